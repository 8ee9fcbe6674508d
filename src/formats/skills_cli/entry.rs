//! One skill in the lockfile.

use lockdrift_checks::{Digest, Doubt, Finding, Level, Origin, Package, path, wording};

use super::hash::ComputedHash;
use super::installer::{SkillsInstaller, folder_name};
use crate::document::Node;
use crate::formats::{Context, intake};
use crate::skill::{FolderHash, GitSource, Mismatch, Provenance, Skill};
use crate::sources::Remote;

/// The tool's own. Other programs add theirs.
const SOURCE_TYPES: [&str; 6] = ["github", "git", "gitlab", "local", "node_modules", "well-known"];
/// Owners whose skills come as a server's snapshot, which need not equal any commit.
const SNAPSHOT_SOURCES: [&str; 5] = ["vercel/", "vercel-labs/", "heygen-com/", "remotion-dev/", "zapier/connectors"];

pub struct Entry<'a> {
    pub name: &'a str,
    key: Node<'a>,
    pub record: Node<'a>,
    /// Its folder's name in each agent's directory.
    pub folder: String,
    hash: Option<Digest>,
}

impl<'a> Entry<'a> {
    pub fn read(key: Node<'a>, record: Node<'a>, faults: &mut Vec<Finding>) -> Self {
        let name = key.spelling();
        let has_hash = record.text("computedHash") != Some("") && record.get("computedHash").is_some();
        let is_known = record.text("sourceType").is_some_and(|kind| SOURCE_TYPES.contains(&kind));
        let hash = match is_known && has_hash {
            true => intake::hash_at(record, "computedHash", name, faults),
            // Other programs write here too, and their hashes need not be ours.
            false => record.text("computedHash").and_then(Digest::parse),
        };
        if !record.is_map() {
            faults.push(intake::bad_record("malformed", &key.at(), name, "its record is not a mapping"));
        } else if is_known && !has_hash {
            let mut finding = intake::bad_record("hash-missing", &key.at(), name, "it has no `computedHash`");
            finding.level = Level::Warning;
            faults.push(finding);
        }
        Self { hash, ..Self::without_hash(key, record) }
    }

    /// The fields that the global lockfile has too.
    pub fn without_hash(key: Node<'a>, record: Node<'a>) -> Self {
        Self { name: key.spelling(), key, record, folder: folder_name(key.spelling()), hash: None }
    }

    pub fn source(&self) -> &'a str {
        self.record.text("source").unwrap_or_default()
    }

    pub fn kind(&self) -> &'a str {
        self.record.text("sourceType").unwrap_or_default()
    }

    /// The skill's folder in its repository or package, where the lockfile says.
    pub fn source_folder(&self) -> Option<String> {
        path::resolve("", self.record.text("skillPath")?).map(|file| path::parent(&file).to_owned())
    }

    /// The address of its repository, if it comes from git.
    pub fn git_address(&self) -> Option<String> {
        let source = self.record.text("sourceUrl").unwrap_or(self.source());
        match self.kind() {
            "github" | "git" | "gitlab" if source.contains(':') => Some(source.to_owned()),
            "github" => Some(format!("https://github.com/{source}.git")),
            "gitlab" => Some(format!("https://gitlab.com/{source}.git")),
            _ => None,
        }
    }

    pub fn package(&self, context: &Context<'_>) -> Package {
        let source = self.source();
        let origin = match (self.kind(), self.git_address()) {
            (_, Some(address)) => Remote::origin_of(&address),
            ("local", _) => {
                context.local(source).map_or_else(|| Origin::Outside(source.to_owned()), |_| Origin::Repository)
            }
            ("node_modules", _) => Origin::Remote(format!("npm:{source}")),
            _ => Remote::origin_of(self.record.text("sourceUrl").unwrap_or(source)),
        };
        let mut package = Package::new(self.name, self.key.at(), origin);
        package.pin.id = self.hash.map(|hash| hash.to_string());
        package.pin.label = self.record.text("ref").or(self.record.text("version")).map(str::to_owned);
        package.pin.requested.clone_from(&package.pin.label);
        self.advise("", &mut package);
        package
    }

    /// Names the commands that add and remove it. `scope` is their further option, with a space before it.
    pub fn advise(&self, scope: &str, package: &mut Package) {
        let source = self.source();
        if self.record.get("via").is_none() && ![source, self.name].iter().any(|word| word.starts_with('-')) {
            let source = self.record.text("ref").map_or(source.to_owned(), |name| format!("{source}#{name}"));
            let (source, name) = (wording::shell_word(&source), wording::shell_word(self.name));
            package.reinstall = Some(format!("run `npx skills add {source}{scope} --skill {name}`"));
            package.removal = Some(format!("run `npx skills remove{scope} {name}`"));
        }
    }

    pub fn skill(&self, context: &Context<'_>) -> Skill {
        Skill {
            hash: self.hash.map(|hash| FolderHash::new(&hash.to_string(), ComputedHash)),
            provenance: self.provenance(context),
            mismatch: self.doubt_of_another_program().map_or(Mismatch::DriftUnlessUnchanged, Mismatch::Meaningless),
            ..Skill::new(self.name, &self.folder, &self.key.at().file, &SkillsInstaller)
        }
    }

    fn provenance(&self, context: &Context<'_>) -> Provenance {
        if let Some(address) = self.git_address() {
            let reference = self.record.text("ref").map(str::to_owned);
            let source = self.source().to_lowercase();
            let may_be_snapshot = reference.is_none() && SNAPSHOT_SOURCES.iter().any(|owner| source.starts_with(owner));
            return Provenance::Git(GitSource {
                address,
                reference,
                folder: self.source_folder(),
                may_be_snapshot,
                is_catalogue: false,
            });
        }
        match self.kind() {
            "local" => context.local(self.source()).map_or(Provenance::Unknown, Provenance::Local),
            "node_modules" => {
                let written = self.source_folder().map(|folder| format!("node_modules/{}/{folder}", self.source()));
                Provenance::NodeModule(written.and_then(|written| context.local(&written)))
            }
            _ => Provenance::Unknown,
        }
    }

    fn doubt_of_another_program(&self) -> Option<Doubt> {
        let kind = self.kind();
        if SOURCE_TYPES.contains(&kind) || kind == "autoskills-registry" {
            return None;
        }
        let reason = format!("another program locked it, as `{kind}`, with a hash that lockdrift cannot recompute");
        Some(Doubt::new(reason, "add the skill again with `npx skills add`"))
    }
}
