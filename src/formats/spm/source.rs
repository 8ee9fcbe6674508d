//! Checks an entry's digest, and gets its verified source.

use std::fs;

use base64::Engine;
use lockdrift_checks::{Digest, Doubt, Finding, Origin, Package, Upstream, line_ends, path};
use sha2::Digest as _;

use super::specifier::Specifier;
use crate::document::Node;
use crate::formats::{Context, context, skills_cli};
use crate::git::Git;
use crate::limits;
use crate::sources::{self, Miss, Pinned, Remote, archive};
use crate::workspace::{Blob, Item, TURNS, Tree, Turn, subtree};

pub enum Resolved {
    /// A `link:` to this folder, or to one outside the repository.
    Link(Option<String>),
    /// The source's files.
    Files(Tree),
    Unknown,
}

struct Case<'a> {
    context: &'a Context<'a>,
    record: Node<'a>,
    resolution: Node<'a>,
    digest: Option<Digest>,
    /// The skill's folder in its source.
    folder: String,
}

pub fn resolve(context: &Context<'_>, record: Node<'_>, package: &mut Package, faults: &mut Vec<Finding>) -> Resolved {
    let name = package.name.clone();
    let kind = record.get("resolution").and_then(|resolution| Some((resolution, resolution.text("type")?)));
    let Some((resolution, kind @ ("git" | "npm" | "file" | "link"))) = kind else {
        faults.push(context::bad_record(
            "malformed",
            &record.at_key("resolution"),
            &name,
            "it has no resolution of a known type",
        ));
        return Resolved::Unknown;
    };
    let written = resolution.text("path").unwrap_or("/");
    if kind == "link" {
        let folder = context.local(written);
        if folder.is_none() {
            package.origin = Origin::Outside(written.to_owned());
        }
        return Resolved::Link(folder);
    }
    let Some(folder) = path::resolve("", written.trim_start_matches('/')) else {
        faults.push(context::unsafe_path(&resolution.at_key("path"), &name, written, "leaves the package"));
        return Resolved::Unknown;
    };
    package.pin.part = Some(folder.clone());
    let digest = context::hash_at(record, "digest", &name, faults);
    if record.get("digest").is_none() {
        faults.push(context::bad_record("malformed", &package.at, &name, "it has no `digest`"));
    }
    let case = Case { context, record, resolution, digest, folder };
    let files = match kind {
        "git" => case.git(package, faults),
        "npm" => case.npm(package, faults),
        _ => case.tarball(package, faults),
    };
    match files {
        Ok(files) if files.is_empty() => {
            let how = format!("its source has nothing at {written}");
            Miss::Contradicts(Upstream::Differs(how)).explain(package, "");
        }
        Ok(files) => {
            package.matched_to_pin = true;
            return Resolved::Files(files);
        }
        Err(miss) => miss.explain(package, "the lockfile has no hash of its files"),
    }
    Resolved::Unknown
}

impl Case<'_> {
    fn requested(&self) -> Option<Specifier<'_>> {
        Specifier::parse(self.record.text("specifier")?).ok()
    }

    /// Whether the digest is that of `covered`. If not, that is a fault.
    fn recomputes(&self, covered: &[u8], what: &str, package: &Package, faults: &mut Vec<Finding>) -> Result<(), Miss> {
        match self.digest {
            Some(digest) if digest == Digest::of(covered) => return Ok(()),
            Some(_) => {
                let cause = format!("its `digest` does not recompute from {what}");
                faults.push(context::bad_record(
                    "digest-mismatch",
                    &self.record.at_key("digest"),
                    &package.name,
                    &cause,
                ));
            }
            None => {}
        }
        Err(Miss::Refused("the lockfile's digest does not vouch for it".to_owned()))
    }

    fn coordinates(&self, keys: &[&str]) -> Vec<u8> {
        keys.iter().map(|key| self.resolution.text(key).unwrap_or_default()).collect::<Vec<_>>().join(":").into_bytes()
    }

    fn pin(package: &mut Package, id: Option<String>, label: Option<&str>) {
        package.pin.id = id;
        package.pin.label = label.map(str::to_owned);
    }

    fn git(&self, package: &mut Package, faults: &mut Vec<Finding>) -> Result<Tree, Miss> {
        let address = self.resolution.text("url").unwrap_or_default();
        let commit = context::commit_at(self.resolution, "commit", &package.name, faults);
        let requested = self.requested();
        let label = requested.as_ref().and_then(|specifier| specifier.reference);
        package.origin = Remote::origin_of(address);
        Self::pin(package, commit.clone(), label);
        (package.pin.is_commit, package.pin.requested) = (true, label.map(str::to_owned));
        let commit = commit.ok_or(Miss::Refused("the lockfile names no full commit".to_owned()))?;
        self.recomputes(&self.coordinates(&["url", "commit", "path"]), "its url, commit and path", package, faults)?;
        let pinned = Pinned { address, commit: &commit, label, caches: Vec::new() };
        self.context.sources.at_commit(&pinned, &mut package.upstream, |commit| commit.tree(&self.folder))
    }

    fn npm(&self, package: &mut Package, faults: &mut Vec<Finding>) -> Result<Tree, Miss> {
        let field = |key| self.resolution.text(key).unwrap_or_default();
        let (address, integrity) = (field("tarball"), field("integrity"));
        package.origin = match Remote::parse(address) {
            Ok(remote) if remote.is_plain_http() => {
                Origin::Insecure(format!("{}/{}", remote.host, field("packageName")))
            }
            Ok(remote) => Origin::Remote(format!("{}/{}", remote.host, field("packageName"))),
            Err(_) => Remote::origin_of(address),
        };
        Self::pin(package, self.digest.map(|digest| digest.to_string()), Some(field("version")));
        package.pin.requested = self.requested().and_then(|specifier| specifier.npm().1.map(str::to_owned));
        let keys = ["packageName", "version", "tarball", "integrity", "registry", "path"];
        self.recomputes(&self.coordinates(&keys), "its resolution", package, faults)?;
        if integrity.is_empty() {
            return Err(Miss::Refused("the lockfile has no `integrity` for its tarball".to_owned()));
        }

        let verify = |bytes: &[u8]| has_integrity(bytes, integrity);
        let cached =
            format!(".spm/cache/{}-{}", &Digest::of(address.as_bytes()).to_string()[..16], path::name(address));
        let cached = std::env::home_dir().and_then(|home| sources::read_limited(&home.join(cached)));
        let bytes = match cached.filter(|bytes| verify(bytes)) {
            Some(bytes) => bytes.into(),
            None => self.context.sources.download(address, integrity, &verify)?,
        };
        self.unpack(path::name(address), &bytes)
    }

    fn tarball(&self, package: &mut Package, faults: &mut Vec<Finding>) -> Result<Tree, Miss> {
        let written = self.resolution.text("tarball").unwrap_or_default();
        Self::pin(package, self.digest.map(|digest| digest.to_string()), None);
        let Some(file) = self.context.local(written) else {
            package.origin = Origin::Outside(written.to_owned());
            package.doubt(Doubt::new("its tarball is outside the repository", "move the tarball into the repository"));
            return Err(Miss::Offline);
        };
        let Some(read) = self.context.workspace.read(&file, limits::ARCHIVE_BYTES) else {
            package.doubt(Doubt::new(format!("its tarball {file} is absent"), "restore the tarball"));
            return Err(Miss::Offline);
        };
        let (_, mut bytes) = read.map_err(|cause| Miss::Refused(format!("{file}: {cause}")))?;
        let length = bytes.len();
        bytes.extend([b":", self.resolution.text("path").unwrap_or_default().as_bytes()].concat());
        self.recomputes(&bytes, &file, package, faults)?;
        self.unpack(&file, &bytes[..length])
    }

    fn unpack(&self, name: &str, bytes: &[u8]) -> Result<Tree, Miss> {
        let tree = archive::unpack(bytes).map_err(|cause| Miss::Refused(format!("{name}: {cause}")))?;
        Ok(subtree(&archive::unwrapped(tree), &self.folder))
    }
}

/// Whether `bytes` have the strongest hash in a Subresource Integrity value.
fn has_integrity(bytes: &[u8], integrity: &str) -> bool {
    let algorithms: [(&str, &dyn Fn() -> Vec<u8>); 4] = [
        ("sha512-", &|| sha2::Sha512::digest(bytes).to_vec()),
        ("sha384-", &|| sha2::Sha384::digest(bytes).to_vec()),
        ("sha256-", &|| sha2::Sha256::digest(bytes).to_vec()),
        ("sha1-", &|| sha1::Sha1::digest(bytes).to_vec()),
    ];
    algorithms.iter().find(|(prefix, _)| integrity.contains(prefix)).is_some_and(|(prefix, hash)| {
        let wanted = format!("{prefix}{}", base64::engine::general_purpose::STANDARD.encode(hash()));
        integrity.split_whitespace().any(|one| one == wanted)
    })
}

/// Whether `tree` has the digest that releases up to 0.8 gave a `link:` source.
pub fn has_tree_digest(tree: &Tree, digest: Digest) -> bool {
    TURNS.into_iter().any(|turn| {
        let mut hasher = sha2::Sha256::new();
        feed_tree(tree, "", turn, &mut hasher);
        Digest::from(<[u8; 32]>::from(hasher.finalize())) == digest
    })
}

fn feed_tree(tree: &Tree, prefix: &str, turn: Turn, hasher: &mut sha2::Sha256) {
    let mut names: Vec<&str> = tree.keys().filter_map(|name| name.split('/').next()).collect();
    names.sort_by(|a, b| skills_cli::locale_order(a, b));
    names.dedup();
    for name in names {
        match tree.get(name) {
            Some(Item::Link(target)) => hasher.update(format!("symlink:{prefix}{name}\n{target}\n")),
            Some(Item::File(blob)) => {
                hasher.update(format!("file:{prefix}{name}\n"));
                blob.feed_turned(turn, &mut |bytes| hasher.update(bytes));
                hasher.update("\n");
            }
            None => {
                hasher.update(format!("dir:{prefix}{name}\n"));
                feed_tree(&subtree(tree, name), &format!("{prefix}{name}/"), turn, hasher);
            }
        }
    }
}

/// `source` with the entry's patch applied, if the patch has its locked digest and applies.
pub fn patched(context: &Context<'_>, patch: Node<'_>, source: &Tree) -> Option<Tree> {
    let blob = context.workspace.blob(&context.local(patch.text("path")?)?).ok()?;
    blob.content().has_hash(Digest::parse(patch.text("digest")?)?).then_some(())?;
    let scratch = tempfile::tempdir().ok()?;
    // Links stay out of the scratch folder, so the patch has none to write through.
    for (name, bytes) in source.iter().filter_map(|(name, item)| Some((name, item.bytes()?))) {
        let file = scratch.path().join(name);
        fs::create_dir_all(file.parent()?).and_then(|()| fs::write(&file, bytes)).ok()?;
    }
    let apply =
        |patch: &[u8]| Git::outside(scratch.path()).run_with(&["apply", "--whitespace=nowarn", "-"], Some(patch)).ok();
    apply(blob.bytes()?).or_else(|| apply(&line_ends::with_lf(blob.bytes()?)?))?;

    let workspace = crate::workspace::Workspace::open(scratch.path(), None, Default::default()).ok()?;
    let mut tree = workspace.tree("", &|_| true).ok()?;
    for (name, old) in source {
        match (old, tree.get_mut(name)) {
            (Item::File(old), Some(Item::File(new))) => {
                *new = Blob::new(new.bytes()?, new.executable || old.executable)
            }
            (Item::Link(_), _) => drop(tree.insert(name.clone(), old.clone())),
            _ => {}
        }
    }
    Some(tree)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_real_tools_tree_digest_is_reproduced() {
        let names = "_a.md,-a.md,.a.md,1.md,10.md,2.md,a b.md,a_b.md,a-b.md,a.md,a/b.md,a1.md,ab.md,B2.md,e2.md,\
                     é2.md,E3.md,README.md,references/x.md,z.md";
        let files =
            names.split(',').map(|name| (name, "x\n")).chain([("SKILL.md", "---\nname: v\ndescription: v\n---\n")]);
        let tree = files.map(|(name, text)| (name.to_owned(), Item::File(Blob::new(text.as_bytes(), false)))).collect();
        let digest = Digest::parse("349c364b057932822f5700facf980f3845bdee90a899a2384d1bb192e58f0a57").unwrap();
        assert!(has_tree_digest(&tree, digest));
    }

    #[test]
    fn a_weak_hash_cannot_stand_in_for_a_strong_one() {
        let sha1 = "sha1-EfatjsUqKYSrqv18O1FlA3hcIHI=";
        assert!(has_integrity(b"x", sha1));
        assert!(!has_integrity(b"x", &format!("sha512-AAAA {sha1}")));
    }
}
