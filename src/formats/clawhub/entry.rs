//! One skill, as its entry in the lock and its own `origin.json` describe it. It may lack either.

use lockdrift_checks::{Digest, Finding, Level, Location, Origin, Package, path, wording};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;

use super::hashes::Hashes;
use super::installer::{CARD, ClawHubInstaller, META};
use crate::document::Node;
use crate::formats::intake;
use crate::git;
use crate::skill::{FolderHash, Mismatch, Provenance, Skill, Whereabouts};
use crate::sources::{Part, PinnedCommit, Remote};
use crate::workspace::{Kind, Workspace};

/// The registry that the tool uses unless it is told otherwise, and its former names.
const REGISTRY: &str = "clawhub.ai";
const FORMER_REGISTRIES: [&str; 3] = ["clawdhub.com", "clawhub.com", "www.clawhub.ai"];
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
const MAIN_FILES: [&str; 4] = ["SKILL.md", "skill.md", "skills.md", "SKILL.MD"];

pub struct Entry<'a> {
    pub name: &'a str,
    pub at: Location,
    /// `None` if its name is unsafe.
    pub folder: Option<String>,
    pub locked: Option<Node<'a>>,
    pub origin: Option<Node<'a>>,
}

impl<'a> Entry<'a> {
    pub fn describe(&self, workspace: &Workspace, faults: &mut Vec<Finding>) -> (Package, Skill) {
        let mut hashes = self.hashes(faults);
        faults.extend(self.contradictions());
        let (provenance, origin) = self.source();
        let mut package = Package::new(self.name, self.at.clone(), origin);
        package.pin.id = self.version().map(str::to_owned);
        package.pin.is_commit = self.version().is_some_and(git::is_object_id);
        package.pin.requested.clone_from(&package.pin.id);
        package.hash = hashes.together();
        package.volatile =
            self.folder.iter().flat_map(|folder| [META, CARD].map(|name| path::join(folder, name))).collect();
        if !self.name.starts_with('-') {
            let version = self
                .version()
                .filter(|_| !package.pin.is_commit)
                .map(|it| format!(" --version {}", wording::shell_word(it)));
            let name = wording::shell_word(self.name);
            package.reinstall = Some(format!("run `clawhub install {name}{} --force`", version.unwrap_or_default()));
            package.removal = Some(format!("run `clawhub uninstall {name}`"));
        }

        let foremost = hashes.foremost().map(|hash| hash.to_string());
        let has_foremost = |origin: &Node<'_>| {
            foremost.as_ref().is_some_and(|hash| origin.value().to_string().to_ascii_lowercase().contains(hash))
        };
        let record_file = self.origin.filter(has_foremost).map_or(self.at.clone(), Node::at).file;
        if let Some(folder) = self.folder.as_ref().filter(|_| hashes.file_tree.is_some()) {
            hashes.empty_folders = empty_folders(workspace, folder);
        }
        let skill = Skill {
            main_file: self.main_file(workspace),
            hash: foremost.map(|hex| FolderHash::new(&hex, hashes)),
            provenance,
            whereabouts: Whereabouts::Exactly(self.folder.iter().cloned().collect()),
            mismatch: Mismatch::Drift,
            is_self_recorded: self.locked.is_none(),
            ..Skill::new(self.name, self.slug(), &record_file, &ClawHubInstaller)
        };
        (package, skill)
    }

    /// What makes its entry in the lock unusable.
    pub fn fault_in_lock(&self) -> Option<Finding> {
        if self.folder.is_none() {
            return Some(intake::unsafe_path(&self.at, self.name, self.name, "is not a skill's name"));
        }
        let is_malformed = !self.locked?.is_map();
        is_malformed.then(|| intake::bad_record("malformed", &self.at, self.name, "its record is not a mapping"))
    }

    fn slug(&self) -> &'a str {
        self.origin
            .and_then(|origin| origin.text("slug"))
            .filter(|_| self.locked.is_none())
            .unwrap_or(path::name(self.name))
    }

    /// What is installed, which an update may have left behind the lock.
    fn version(&self) -> Option<&'a str> {
        self.origin
            .and_then(|origin| origin.text("installedVersion"))
            .or(self.locked.and_then(|locked| locked.text("version")))
    }

    /// The records of what is installed, the nearer first.
    fn records(&self) -> impl Iterator<Item = Node<'a>> + use<'a> {
        let has_own_hash =
            self.origin.is_some_and(|origin| ["fingerprint", "skillFile"].iter().any(|key| origin.get(key).is_some()));
        let is_of_another_version =
            self.locked.and_then(|locked| locked.text("version")).is_some_and(|it| Some(it) != self.version());
        self.origin.into_iter().chain(self.locked.filter(|_| !(has_own_hash && is_of_another_version)))
    }

    fn text(&self, key: &str) -> Option<&'a str> {
        self.records().find_map(|record| record.text(key))
    }

    fn hashes(&self, faults: &mut Vec<Finding>) -> Hashes {
        let mut hashes = Hashes::default();
        for record in self.records() {
            hashes.fingerprint = hashes.fingerprint.or(intake::hash_at(record, "fingerprint", self.name, faults));
            hashes.file_tree = hashes.file_tree.or(intake::hash_at(record, "fileTreeSha256", self.name, faults));
            let identity: Option<Value> =
                record.text("artifactIdentity").and_then(|text| serde_json::from_str(text).ok());
            hashes.content_hash =
                hashes.content_hash.or(identity.and_then(|it| Digest::parse(it["contentHash"].as_str()?)));

            let listed = record.dig(&["verification", "artifact", "files"]).into_iter().flat_map(Node::items);
            hashes.lists_all |= listed.clone().next().is_some();
            let card = record.dig(&["verification", "card"]).filter(|card| card.get("sha256").is_some());
            for item in record.get("skillFile").into_iter().chain(card).chain(listed) {
                if let Some((name, hash)) = self.listed_file(item, faults) {
                    hashes.add_file(name, hash);
                }
            }
        }
        hashes
    }

    fn listed_file(&self, item: Node<'_>, faults: &mut Vec<Finding>) -> Option<(String, Digest)> {
        let written = item.text("path").unwrap_or_default();
        let name = intake::safe_path(written);
        if let Err(why) = name {
            faults.push(intake::unsafe_path(&item.at_key("path"), self.name, written, why));
        }
        name.ok().zip(intake::hash_at(item, "sha256", self.name, faults))
    }

    fn contradictions(&self) -> Vec<Finding> {
        let Some((locked, origin)) = self.locked.zip(self.origin) else { return Vec::new() };
        if let Some((ours, theirs)) =
            locked.text("version").zip(origin.text("installedVersion")).filter(|(a, b)| a != b)
        {
            let what = format!("version {ours} is locked, but {theirs} is installed");
            let mut finding = intake::bad_record("contradiction", &locked.at_key("version"), self.name, &what);
            finding.level = Level::Warning;
            return vec![
                finding.help("`clawhub update` can leave it so; install the version that you want with `--force`"),
            ];
        }
        let differs = |route: &&[&str]| {
            let [ours, theirs] =
                [locked, origin].map(|record| record.dig(route).and_then(|node| Digest::parse(node.as_text()?)));
            ours.zip(theirs).is_some_and(|(ours, theirs)| ours != theirs)
        };
        let routes: [&[&str]; 2] = [&["fileTreeSha256"], &["skillFile", "sha256"]];
        let fault = |route: &[&str]| {
            let what = format!("its `{}` is another in {}", route[0], origin.at().file);
            intake::bad_record("contradiction", &locked.at_key(route[0]), self.name, &what)
        };
        routes.into_iter().filter(differs).map(fault).collect()
    }

    fn main_file(&self, workspace: &Workspace) -> String {
        let recorded = self.records().find_map(|record| record.dig(&["skillFile", "path"])?.as_text());
        let is_there =
            |name: &&str| self.folder.as_ref().is_some_and(|folder| workspace.exists(&path::join(folder, name)));
        recorded
            .filter(|name| MAIN_FILES.contains(name))
            .or(MAIN_FILES.into_iter().find(is_there))
            .unwrap_or(MAIN_FILES[0])
            .to_owned()
    }

    fn source(&self) -> (Provenance, Origin) {
        if let Some(pinned) = self.pinned_commit() {
            let origin = Remote::origin_of(&pinned.address);
            return (Provenance::Commit(pinned), origin);
        }
        let registry = self
            .text("registry")
            .map_or(format!("https://{REGISTRY}"), |written| written.trim_end_matches('/').to_owned());
        let Ok(remote) = Remote::parse(&registry) else { return (Provenance::Unknown, Remote::origin_of(&registry)) };
        let host = if FORMER_REGISTRIES.contains(&remote.host.as_str()) { REGISTRY } else { &remote.host };
        let name = format!("{host}/{}", self.name);
        let origin = if remote.is_plain_http() { Origin::Insecure(name) } else { Origin::Remote(name) };

        let Some(version) = self.version().filter(|version| !git::is_object_id(version)) else {
            return (Provenance::Unknown, origin);
        };
        let owner = self.text("ownerHandle").or_else(|| self.name.strip_prefix('@')?.split('/').next());
        let fields = [("slug", Some(self.slug())), ("version", Some(version)), ("ownerHandle", owner)];
        let field =
            |(key, value): (&str, Option<&str>)| Some(format!("{key}={}", utf8_percent_encode(value?, RESERVED)));
        let query = fields.into_iter().filter_map(field).collect::<Vec<_>>().join("&");
        (Provenance::Download(format!("{registry}/api/v1/download?{query}")), origin)
    }

    /// Unless the version is a commit, `sourceUrl` only says where the publisher imported from.
    fn pinned_commit(&self) -> Option<PinnedCommit> {
        let commit = self.version().filter(|version| git::is_object_id(version))?.to_owned();
        let by_address = self.text("sourceUrl").and_then(|address| {
            let (repository, rest) = address.split_once("/tree/")?;
            let folder =
                percent_decode_str(rest.split_once('/').map_or("", |(_, folder)| folder)).decode_utf8().ok()?;
            Some((repository.to_owned(), folder.into_owned()))
        });
        let by_parts = || {
            Some((
                format!("https://github.com/{}", self.text("sourceRepository")?),
                self.text("sourcePath")?.to_owned(),
            ))
        };
        let (repository, folder) = by_address.or_else(by_parts)?;
        let part = Part::Path(path::resolve("", &folder)?);
        Some(PinnedCommit { address: format!("{repository}.git"), commit, label: None, cache: None, part })
    }
}

/// By their paths from `skill`.
fn empty_folders(workspace: &Workspace, skill: &str) -> Vec<String> {
    let is_filled = |folder: &str| workspace.list(folder).is_some_and(|listed| !listed.entries.is_empty());
    let empty = workspace.walk(skill, &is_filled).into_iter().filter(|(_, kind)| *kind == Kind::Folder);
    empty.filter_map(|(folder, _)| Some(path::below(&folder, skill)?.to_owned())).collect()
}
