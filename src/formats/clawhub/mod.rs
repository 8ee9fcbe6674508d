//! ClawHub: `.clawhub/lock.json`, and an `origin.json` in each skill. Its CLI and OpenClaw both write them.
//!
//! An `entry` joins the two records of one skill. Its `hashes` follow several `recipes`, all taken of the installed folder.

mod entry;
mod hashes;
mod installer;
mod recipes;

use std::collections::{BTreeMap, BTreeSet};

use lockdrift_checks::{Finding, Location, Manager, Project, Topic, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Reader, Reading, intake};
use crate::document::{Document, Node, ParseError, Syntax};
use crate::skill::Directories;
use crate::workspace::Workspace;
use entry::Entry;
use installer::{RECORD_FOLDERS, is_record_folder};

const LOCKFILES: [&str; 2] = [".clawhub/lock.json", ".clawdhub/lock.json"];
const ORIGIN: &str = "origin.json";
const SKILLS: &str = "skills";
const MANAGER: Manager =
    Manager::new("clawhub", "run `clawhub install SLUG --force`", "run `clawhub install SLUG --force`");
/// Where OpenClaw keeps its workspace and its shared skills, from the home folder.
const HOME_ROOTS: [&str; 3] = ["", ".openclaw", ".openclaw/workspace"];

pub struct ClawHub;

impl Reader for ClawHub {
    fn lockfiles(&self) -> &'static [&'static str] {
        &LOCKFILES
    }

    fn has_user_scope(&self) -> bool {
        true
    }

    fn home_roots(&self) -> &'static [&'static str] {
        &HOME_ROOTS
    }

    fn record_name(&self) -> Option<&'static str> {
        Some(ORIGIN)
    }

    fn root_of_record(&self, workspace: &Workspace, file: &str, _: &str) -> Option<String> {
        let skill = skill_of(file).filter(|_| workspace.exists(file))?;
        let has_entry = |root: &&str| {
            let text = LOCKFILES.iter().find_map(|name| workspace.text(&path::join(root, name)));
            text.is_some_and(|text| text.contains(&format!("{}\"", path::name(skill))))
        };
        // A published skill may hold another's folder, whose record is then mere content.
        if path::ancestors(skill).any(|outer| origin_in(workspace, outer).is_some()) {
            return None;
        }
        let usual = path::parent(directory_of(skill));
        let has_lockfile = |root: &&str| LOCKFILES.iter().any(|name| workspace.exists(&path::join(root, name)));
        let mut locked_roots = path::ancestors(skill).chain([""]).filter(has_lockfile);
        // Reading a large lockfile for each of its skills would be quadratic, and seldom changes the answer.
        if locked_roots.clone().all(|root| root == usual) {
            return Some(usual.to_owned());
        }
        Some(locked_roots.find(has_entry).unwrap_or(usual).to_owned())
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        let parsed = LOCKFILES.iter().find_map(|name| context.document(name, Some(Syntax::Json)));
        let recorded =
            context.records.map(|files| files.iter().filter_map(|file| skill_of(file)).map(str::to_owned).collect());
        let mut folders: Vec<String> = recorded.unwrap_or_else(|| in_skills_folder(context));
        folders.retain(|folder| origin_in(context.workspace, folder).is_some());
        if parsed.is_none() && folders.is_empty() {
            return None;
        }
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILES[0]));
        let lock = parsed.and_then(|parsed| intake::take_lockfile(&mut project, parsed));
        let lock = lock.filter(|lock| intake::check_skills_outline(lock.root(), &mut project));

        let by_name = by_name(&folders);
        let records = lock.iter().flat_map(|lock| lock.root().table("skills"));
        let mut entries: Vec<Entry<'_>> = records
            .map(|(key, record)| {
                let (name, at) = (key.spelling(), key.at());
                Entry { name, at, folder: folder_of(context, name, &by_name), locked: Some(record), origin: None }
            })
            .collect();
        folders.extend(entries.iter().filter_map(|entry| entry.folder.clone()));
        let origins = read_origins(context.workspace, &folders, &mut project);
        intake::report_records(&mut project, entries.iter().filter_map(Entry::fault_in_lock).collect());
        join_origins(&mut entries, &origins);
        Some(describe(context, &entries, project))
    }
}

/// A skill's `origin.json`.
struct OriginFile {
    at: Location,
    /// `None` if it is broken.
    document: Option<Document>,
}

impl OriginFile {
    fn root(&self) -> Option<Node<'_>> {
        self.document.as_ref().map(Document::root)
    }
}

/// Gives each locked entry the record in its folder, and adds an entry for each other record.
fn join_origins<'a>(entries: &mut Vec<Entry<'a>>, origins: &'a BTreeMap<String, OriginFile>) {
    for entry in entries.iter_mut() {
        entry.origin = entry.folder.as_ref().and_then(|folder| origins.get(folder)?.root());
    }
    let locked: FxHashSet<String> = entries.iter().filter_map(|entry| entry.folder.clone()).collect();
    let mut names: FxHashSet<&str> = entries.iter().map(|entry| entry.name).collect();
    for (folder, file) in origins.iter().filter(|(folder, _)| !locked.contains(*folder)) {
        let origin = file.root();
        let slug = origin.and_then(|origin| origin.text("slug")).unwrap_or(path::name(folder));
        let name = if names.contains(slug) { folder.as_str() } else { slug };
        names.insert(name);
        entries.push(Entry { name, at: file.at.clone(), folder: Some(folder.clone()), locked: None, origin });
    }
}

fn describe(context: &Context<'_>, entries: &[Entry<'_>], mut project: Project) -> Reading {
    if let Some(first) = entries.first().filter(|_| project.lockfile.is_none()) {
        project.lockfile = Some(first.at.file.to_string());
        project.at = first.at.clone();
    }
    let mut faults = Vec::new();
    let (packages, skills) = entries.iter().map(|entry| entry.describe(context.workspace, &mut faults)).unzip();
    project.packages = packages;
    intake::report_records(&mut project, faults);

    // A record can be put anywhere, and must not have a repair write there.
    let directories = entries.iter().filter_map(|entry| entry.folder.as_deref()).map(directory_of);
    project.managed_folders =
        directories.filter(|directory| path::name(directory) == SKILLS).map(str::to_owned).collect();
    project.managed_folders.sort();
    project.managed_folders.dedup();
    project.shares_its_folders = true;
    Reading::shelved(project, Directories::none(context.root), skills)
}

/// The skill that `file` is the record of.
fn skill_of(file: &str) -> Option<&str> {
    let (skill, records) = path::split(path::parent(file));
    (is_record_folder(records) && !skill.is_empty()).then_some(skill)
}

/// The folder of skills that holds `skill`, which may be one level down in its owner's.
fn directory_of(skill: &str) -> &str {
    let parent = path::parent(skill);
    if path::name(parent).starts_with('@') { path::parent(parent) } else { parent }
}

fn origin_in(workspace: &Workspace, skill: &str) -> Option<String> {
    RECORD_FOLDERS.iter().map(|name| format!("{skill}/{name}/{ORIGIN}")).find(|file| workspace.exists(file))
}

/// For a project that was not searched: the home folder, or one that holds an audited path.
fn in_skills_folder(context: &Context<'_>) -> Vec<String> {
    let inside =
        |folder: String| context.workspace.names_in(&folder).into_iter().map(move |name| path::join(&folder, &name));
    let (owners, skills): (Vec<String>, Vec<String>) =
        inside(context.path(SKILLS)).partition(|it| path::name(it).starts_with('@'));
    skills.into_iter().chain(owners.into_iter().flat_map(inside)).collect()
}

/// The first of `folders` for each name, which may start with its owner's.
fn by_name(folders: &[String]) -> FxHashMap<&str, &str> {
    let mut named = FxHashMap::default();
    for folder in folders {
        if let Some(name) = path::below(folder, directory_of(folder)) {
            named.entry(name).or_insert(folder.as_str());
        }
    }
    named
}

/// Where the skill `key` is, given the `recorded` folders, or else should be. `None` if that is unsafe.
fn folder_of(context: &Context<'_>, key: &str, recorded: &FxHashMap<&str, &str>) -> Option<String> {
    let name = if key.starts_with("skills-sh:") { path::name(key) } else { key };
    let levels = if name.starts_with('@') { 2 } else { 1 };
    intake::safe_path(name)
        .ok()
        .filter(|safe| safe == name && safe.split('/').count() == levels && !safe.starts_with('.'))?;

    let (usual, beside) = (context.path(&path::join(SKILLS, name)), context.path(name));
    let is_in_skills_folder = path::name(context.root) == SKILLS;
    let is_a_skill = |folder: &str| {
        origin_in(context.workspace, folder).is_some() || context.workspace.exists(&format!("{folder}/SKILL.md"))
    };
    if context.workspace.exists(&usual) {
        Some(usual)
    } else if is_a_skill(&beside) {
        Some(beside)
    } else if let Some(elsewhere) = recorded.get(name) {
        Some((*elsewhere).to_owned())
    } else {
        Some(if is_in_skills_folder { beside } else { usual })
    }
}

/// The record in each of `folders` that has one. Any that is broken is reported.
fn read_origins(workspace: &Workspace, folders: &[String], project: &mut Project) -> BTreeMap<String, OriginFile> {
    let mut origins = BTreeMap::new();
    for folder in folders.iter().collect::<BTreeSet<_>>() {
        let Some(parsed) = origin_in(workspace, folder).and_then(|file| workspace.document(&file, Some(Syntax::Json)))
        else {
            continue;
        };
        let at = Location::start_of(parsed.as_ref().map_or_else(|error| &*error.at.file, Document::file));
        let checked = parsed.and_then(|document| match document.root().text("version") {
            Some("1" | "1.0") => Ok(document),
            _ => Err(ParseError {
                at: document.root().at_key("version"),
                ..ParseError::whole(&at.file, "its `version` is not 1")
            }),
        });
        if let Err(ParseError { at, cause, .. }) = &checked {
            project.report(
                Topic::Lockfile,
                Finding::unreadable(at, format!("{} cannot be read: {cause}", at.file)).path(&at.file),
            );
        }
        origins.insert(folder.clone(), OriginFile { at, document: checked.ok() });
    }
    origins
}
