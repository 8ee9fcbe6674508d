//! Reads an entry's resolution: its origin and pin, whether its digest recomputes, and where its source is.

use lockdrift_checks::{Digest, Doubt, Finding, Origin, Package, path};

use super::specifier::Specifier;
use crate::document::Node;
use crate::formats::{Context, intake};
use crate::sources::{Checksum, Part, PinnedArchive, PinnedCommit, Remote, Source};

pub const UNVOUCHED: &str = "the lockfile's digest does not vouch for it";

pub enum Resolution {
    /// A `link:` to this folder, or to one outside the repository.
    Link(Option<String>),
    /// A source, and the skill's folder in it.
    Packed(Source, String),
    Unknown,
}

pub fn resolve(
    context: &Context<'_>,
    record: Node<'_>,
    package: &mut Package,
    faults: &mut Vec<Finding>,
) -> Resolution {
    let name = package.name.clone();
    let typed = record.get("resolution").and_then(|resolution| Some((resolution, resolution.text("type")?)));
    let Some((resolution, kind @ ("git" | "npm" | "file" | "link"))) = typed else {
        let at = record.at_key("resolution");
        faults.push(intake::bad_record("malformed", &at, &name, "it has no resolution of a known type"));
        return Resolution::Unknown;
    };
    let written = resolution.text("path").unwrap_or("/");
    if kind == "link" {
        let folder = context.local(written);
        if folder.is_none() {
            package.origin = Origin::Outside(written.to_owned());
        }
        return Resolution::Link(folder);
    }

    if is_early_folder(resolution) {
        let reason = "an early release locked it from a folder, by a path of the installing machine";
        package.doubt(Doubt::new(reason, "declare it with `link:`, and install it again"));
        return Resolution::Unknown;
    }

    let Some(folder) = path::resolve("", written.trim_start_matches('/')) else {
        faults.push(intake::unsafe_path(&resolution.at_key("path"), &name, written, "leaves the package"));
        return Resolution::Unknown;
    };
    package.pin.part = Some(folder.clone());
    let digest = intake::hash_at(record, "digest", &name, faults);
    if record.get("digest").is_none() {
        faults.push(intake::bad_record("malformed", &package.at, &name, "it has no `digest`"));
    }
    let mut entry = Entry { record, resolution, digest, package, faults };
    let source = match kind {
        "git" => Some(entry.git(&folder)),
        "npm" => Some(entry.npm()),
        _ => entry.tarball(context),
    };
    source.map_or(Resolution::Unknown, |source| Resolution::Packed(source, folder))
}

/// Before 0.4, a `file:` source was a folder.
pub fn is_early_folder(resolution: Node<'_>) -> bool {
    resolution.text("type") == Some("file") && resolution.get("tarball").is_none()
}

/// The fault of a `digest` that is not that of `what`.
pub fn digest_mismatch(record: Node<'_>, package: &Package, what: &str) -> Finding {
    let cause = format!("its `digest` does not recompute from {what}");
    intake::bad_record("digest-mismatch", &record.at_key("digest"), &package.name, &cause)
}

struct Entry<'a> {
    record: Node<'a>,
    resolution: Node<'a>,
    digest: Option<Digest>,
    package: &'a mut Package,
    faults: &'a mut Vec<Finding>,
}

impl<'a> Entry<'a> {
    fn field(&self, key: &str) -> &'a str {
        self.resolution.text(key).unwrap_or_default()
    }

    fn specifier(&self) -> Option<Specifier<'a>> {
        Specifier::parse(self.record.text("specifier")?).ok()
    }

    /// Whether the digest is that of the resolution's `keys`. One that is not is a fault.
    fn digest_covers(&mut self, keys: &[&str], what: &str) -> bool {
        let Some(digest) = self.digest else { return false };
        let covered: Vec<&str> = keys.iter().map(|key| self.field(key)).collect();
        let recomputes = digest == Digest::of(covered.join(":").as_bytes());
        if !recomputes {
            self.faults.push(digest_mismatch(self.record, self.package, what));
        }
        recomputes
    }

    fn git(&mut self, folder: &str) -> Source {
        let address = self.field("url").to_owned();
        let commit = intake::commit_at(self.resolution, "commit", &self.package.name, self.faults);
        let label = self.specifier().and_then(|specifier| specifier.reference).map(str::to_owned);
        self.package.origin = Remote::origin_of(&address);
        self.package.pin.id.clone_from(&commit);
        self.package.pin.is_commit = true;
        self.package.pin.label.clone_from(&label);
        self.package.pin.requested.clone_from(&label);

        let Some(commit) = commit else { return Source::Unusable("the lockfile names no full commit") };
        if !self.digest_covers(&["url", "commit", "path"], "its url, commit and path") {
            return Source::Unusable(UNVOUCHED);
        }
        Source::Commit(PinnedCommit { address, commit, label, cache: None, part: Part::Path(folder.to_owned()) })
    }

    fn npm(&mut self) -> Source {
        let (address, integrity, name) = (self.field("tarball"), self.field("integrity"), self.field("packageName"));
        self.package.origin = match Remote::parse(address) {
            Ok(remote) if remote.is_plain_http() => Origin::Insecure(format!("{}/{name}", remote.host)),
            Ok(remote) => Origin::Remote(format!("{}/{name}", remote.host)),
            Err(_) => Remote::origin_of(address),
        };
        self.package.pin.id = self.digest.map(|digest| digest.to_string());
        self.package.pin.label = Some(self.field("version").to_owned());
        self.package.pin.requested = self.specifier().and_then(|specifier| specifier.npm_range().map(str::to_owned));

        let keys = ["packageName", "version", "tarball", "integrity", "registry", "path"];
        if !self.digest_covers(&keys, "its resolution") {
            return Source::Unusable(UNVOUCHED);
        }
        if integrity.is_empty() {
            return Source::Unusable("the lockfile has no `integrity` for its tarball");
        }
        let (file_name, cache_key) = (path::name(address), Digest::of(address.as_bytes()).to_string());
        let cached = format!(".spm/cache/{}-{file_name}", &cache_key[..16]);
        Source::Archive(PinnedArchive {
            cached_at_home: std::env::home_dir().map(|home| home.join(cached)),
            address: Some(address.to_owned()),
            ..PinnedArchive::new(file_name, Checksum::Integrity(integrity.to_owned()))
        })
    }

    fn tarball(&mut self, context: &Context<'_>) -> Option<Source> {
        let written = self.field("tarball");
        self.package.pin.id = self.digest.map(|digest| digest.to_string());
        let Some(file) = context.local(written) else {
            self.package.origin = Origin::Outside(written.to_owned());
            let help = "move the tarball into the repository";
            self.package.doubt(Doubt::new("its tarball is outside the repository", help));
            return None;
        };
        if !context.workspace.exists(&file) {
            self.package.doubt(Doubt::new(format!("its tarball {file} is absent"), "restore the tarball"));
            return None;
        }
        let Some(digest) = self.digest else { return Some(Source::Unusable(UNVOUCHED)) };
        let archive = PinnedArchive::new(&file, Checksum::Sha256WithSuffix(digest, format!(":{}", self.field("path"))));
        Some(Source::Archive(PinnedArchive { vendored: Some(file), ..archive }))
    }
}
