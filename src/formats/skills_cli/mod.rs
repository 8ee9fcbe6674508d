//! Vercel's `skills`: `skills-lock.json`, with one hash per source folder.

mod content;
mod copying;
mod hash;
mod layout;
mod locked_since;
mod manifest;
pub(crate) mod source;
mod upstream;

use lockdrift_checks::{Digest, Finding, Manager, Origin, Package, Project, Remedy, path, wording};
use rayon::prelude::*;

use super::{Context, Format, context};
use crate::document::{Node, Syntax};
use crate::sources::Remote;
pub(super) use hash::locale_order;
use layout::Layout;

const LOCKFILE: &str = "skills-lock.json";
/// The tool's own. Other programs add theirs.
const SOURCE_TYPES: [&str; 6] = ["github", "git", "gitlab", "local", "node_modules", "well-known"];
const MANAGER: Manager =
    Manager::new("skills-cli", "run `npx skills experimental_install`", "run `npx skills experimental_sync`");

pub struct SkillsCli;

/// One skill in the lockfile.
struct Entry<'a> {
    name: &'a str,
    key: Node<'a>,
    record: Node<'a>,
    /// Its folder's name in each agent's directory.
    folder: String,
    hash: Option<Digest>,
}

impl<'a> Entry<'a> {
    fn source(&self) -> &'a str {
        self.record.text("source").unwrap_or_default()
    }

    fn kind(&self) -> &'a str {
        self.record.text("sourceType").unwrap_or_default()
    }

    /// The skill's folder in its repository or package, where the lockfile says.
    fn source_folder(&self) -> Option<String> {
        path::resolve("", self.record.text("skillPath")?).map(|file| path::parent(&file).to_owned())
    }

    /// The address of its repository, if it comes from git.
    fn git_address(&self) -> Option<String> {
        let source = self.record.text("sourceUrl").unwrap_or(self.source());
        match self.kind() {
            "github" | "git" | "gitlab" if source.contains(':') => Some(source.to_owned()),
            "github" => Some(format!("https://github.com/{source}.git")),
            "gitlab" => Some(format!("https://gitlab.com/{source}.git")),
            _ => None,
        }
    }

    fn package(&self, context: &Context<'_>) -> Package {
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
        if self.record.get("via").is_none() && ![source, self.name].iter().any(|word| word.starts_with('-')) {
            let source = self.record.text("ref").map_or(source.to_owned(), |name| format!("{source}#{name}"));
            let (source, name) = (wording::shell_word(&source), wording::shell_word(self.name));
            package.reinstall = Some(format!("run `npx skills add {source} --skill {name}`"));
        }
        package
    }
}

impl Format for SkillsCli {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[LOCKFILE]
    }

    fn read(&self, context: &Context<'_>) -> Option<Project> {
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILE));
        let Some(parsed) = context.document(LOCKFILE, Some(Syntax::Json)) else {
            project.at = manifest::call_for_lockfile(context)?;
            let at = project.at.clone();
            context::lockfile_missing(&mut project, &at, LOCKFILE);
            return Some(project);
        };
        if let Some(document) = parsed.as_ref().ok().filter(|document| is_foreign(document.root())) {
            return Some(context::foreign(project, document.file()));
        }
        let Some(document) = context::lockfile(&mut project, parsed) else { return Some(project) };
        let root = document.root();
        if !context::has_version(&mut project, root, "version", &["1"]) {
            return Some(project);
        } else if !root.get("skills").is_some_and(Node::is_map) {
            context::refuse(&mut project, &root.at_key("skills"), "`skills` is not a mapping");
            return Some(project);
        }

        let mut faults = Vec::new();
        let entries: Vec<Entry<'_>> =
            root.table("skills").map(|(key, record)| entry(key, record, &mut faults)).collect();
        context::report_records(&mut project, faults);
        let layout = Layout::survey(context, &entries);
        let history = locked_since::Log::new(context, document.file());
        let judged: Vec<_> =
            entries.par_iter().map(|entry| content::expect(context, &layout, &history, entry)).collect();
        for (package, reserved) in judged {
            project.packages.push(package);
            project.reserved.extend(reserved);
        }
        project.managed_folders = layout.managed_folders();
        project.leftovers = layout.dangling_links(&project.at);
        manifest::read(context, &entries, &mut project);
        Some(project)
    }

    fn forget(&self, _: &Context<'_>, project: &Project, packages: &[&str]) -> Option<Vec<Remedy>> {
        let lockfile = project.lockfile.as_ref()?;
        Some(
            packages
                .iter()
                .map(|name| Remedy::Edit(lockfile.clone(), vec!["skills".into(), (*name).into()], None))
                .collect(),
        )
    }
}

fn is_foreign(root: Node<'_>) -> bool {
    let has = |key: &str| root.table("skills").any(|(_, record)| record.get(key).is_some());
    let is_first_version = root.text("version") == Some("1");
    let is_empty = root.get("skills").is_none_or(|skills| skills.is_map() && skills.entries().next().is_none());
    let ours = has("computedHash") || is_first_version && has("sourceType") || is_empty && root.entries().count() <= 2;
    !ours
}

fn entry<'a>(key: Node<'a>, record: Node<'a>, faults: &mut Vec<Finding>) -> Entry<'a> {
    let name = key.spelling();
    let has_hash = record.text("computedHash") != Some("") && record.get("computedHash").is_some();
    let is_known = record.text("sourceType").is_some_and(|kind| SOURCE_TYPES.contains(&kind));
    let hash = match is_known && has_hash {
        true => context::hash_at(record, "computedHash", name, faults),
        // Other programs write here too, and their hashes need not be ours.
        false => record.text("computedHash").and_then(Digest::parse),
    };
    if !record.is_map() {
        faults.push(context::bad_record("malformed", &key.at(), name, "its record is not a mapping"));
    } else if is_known && !has_hash {
        let mut finding = context::bad_record("hash-missing", &key.at(), name, "it has no `computedHash`");
        finding.level = lockdrift_checks::Level::Warning;
        faults.push(finding);
    }
    Entry { name, key, record, folder: layout::folder_name(name), hash }
}
