//! Hooks that APM merges into a client's settings, with a record of them beside it.
//!
//! Each record names its package by a mark. `pairing` finds the loaded hook that it stands for.

mod pairing;

use std::cell::OnceCell;

use lockdrift_checks::{Doubt, Finding, Found, Hook, Located, Origin, Package, Project, Topic, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::dependency::Kind;
use super::entry::Entry;
use super::{Lock, OWN, identity};
pub use crate::agents::SOURCE_KEY;
use crate::agents::{self, Primitive, Section, SettingsReader};
use crate::document::{Node, ParseError};
use crate::formats::Context;

/// Where APM merges hooks for each client.
pub fn sections() -> impl Iterator<Item = Section> {
    let by_event = [&agents::CLAUDE, &agents::CODEX, &agents::CURSOR, &agents::GEMINI, &agents::WINDSURF];
    // This file holds named groups of hooks, of which APM's is one.
    let own_group = Section { key: "apm", ..agents::UNIVERSAL.hooks[0] };
    by_event.into_iter().map(|agent| agent.hooks[0]).chain([own_group])
}

pub fn record_beside(settings: &str) -> String {
    path::join(path::parent(settings), "apm-hooks.json")
}

/// Tells which package the mark on a hook stands for.
pub struct Owners<'a> {
    lock: &'a Lock,
    /// Filled when the first mark is met, as most projects have none.
    index: OnceCell<OwnerIndex<'a>>,
}

/// The packages' keys, by each name that some release marks hooks with.
#[derive(Default)]
struct OwnerIndex<'a> {
    by_lowercase_key: FxHashMap<String, &'a str>,
    by_other_name: FxHashMap<String, &'a str>,
}

impl<'a> OwnerIndex<'a> {
    fn new(entries: &'a [Entry]) -> Self {
        let mut index = Self::default();
        for entry in entries {
            index.by_lowercase_key.entry(entry.key.to_ascii_lowercase()).or_insert(&entry.key);
        }
        let marks = entries.iter().map(|entry| (identity::mark(entry), entry));
        let local = entries.iter().filter(|entry| entry.kind == Kind::Local);
        let folders = local.map(|entry| (entry.repository.clone(), entry));
        let names = entries
            .iter()
            .flat_map(|entry| [entry.name(), path::name(&entry.key)].map(|name| (name.to_owned(), entry)));
        // The more telling kind of name comes first, and wins.
        for (name, entry) in marks.chain(folders).chain(names) {
            index.by_other_name.entry(name).or_insert(&entry.key);
        }
        index
    }
}

impl<'a> Owners<'a> {
    pub fn new(lock: &'a Lock) -> Self {
        Self { lock, index: OnceCell::new() }
    }

    /// The package whose mark `hook` has.
    pub fn of(&self, hook: Node<'_>) -> Option<&'a str> {
        let mark = hook.text(SOURCE_KEY)?;
        let index = self.index.get_or_init(|| OwnerIndex::new(&self.lock.entries));
        let locked = index.by_lowercase_key.get(&mark.to_ascii_lowercase()).or_else(|| index.by_other_name.get(mark));
        locked.copied().or_else(|| mark.starts_with("_local").then_some(OWN))
    }
}

/// A hook without APM's mark, which clients do not get.
pub fn unmarked(item: Node<'_>) -> Located {
    let mut located = item.located(item);
    if let Some(fields) = located.value.as_object_mut() {
        fields.shift_remove(SOURCE_KEY);
    }
    located
}

/// APM's record of one hook that it merged.
struct Record {
    event: String,
    package: Option<String>,
    hook: Located,
}

pub fn read(context: &Context<'_>, settings: &SettingsReader<'_>, lock: &Lock, project: &mut Project) {
    let owners = Owners::new(lock);
    for section in sections() {
        if let Some(ParseError { at, cause, .. }) = settings.fault(&record_beside(section.file)) {
            let finding = Finding::error("malformed", &at, format!("{} cannot be read: {cause}", at.file));
            project.report(Topic::Record, finding.path(&at.file));
        }
        let hooks = paired(settings, section, &owners);
        if !hooks.is_empty() && !matches!(settings.found(section.file, &[]), Found::Ignored) {
            project.hooks.extend(hooks);
        }
    }
    match context.restoring {
        Some(_) => add_own_package(context, lock, project),
        None => doubt_unrecorded_hooks(context, project),
    }
}

/// The project's own hooks leave no trace in the lockfile unless they have scripts, and are merged all the same.
fn add_own_package(context: &Context<'_>, lock: &Lock, project: &mut Project) {
    let names = context.workspace.names_in(&super::home(context).path(".apm/hooks"));
    if project.package(OWN).is_none() && names.iter().any(|name| name.ends_with(".json")) {
        project.packages.push(Package::new(OWN, lock.root().at(), Origin::Repository));
    }
}

/// The hooks that one client loads, each with its record, and then the records that are left over.
pub fn paired(settings: &SettingsReader<'_>, section: Section, owners: &Owners<'_>) -> Vec<Hook> {
    let file = settings.path(section.file);
    let mut hooks = loaded_hooks(settings, section, owners, &file);
    for record in pairing::pair_off(records(settings, section, owners), &mut hooks) {
        let mut hook = Hook::new(&record.event, &file);
        hook.record = Some(record.hook);
        hook.package = record.package;
        hook.is_file_absent = matches!(settings.found(section.file, &[]), Found::NoFile);
        hooks.push(hook);
    }
    hooks
}

fn loaded_hooks(settings: &SettingsReader<'_>, section: Section, owners: &Owners<'_>, file: &str) -> Vec<Hook> {
    let document = settings.document(section.file);
    let Some(events) = document.as_ref().and_then(|document| document.root().get(section.key)) else {
        return Vec::new();
    };
    let mut hooks = Vec::new();
    for (event, item) in agents::hook_items(events) {
        let mut hook = Hook::new(event, file);
        // Old releases marked the hook itself, and kept no record.
        hook.package = owners.of(item).map(str::to_owned);
        hook.loaded = Some(unmarked(item));
        hook.is_in_agent_file = true;
        hooks.push(hook);
    }
    hooks
}

fn records(settings: &SettingsReader<'_>, section: Section, owners: &Owners<'_>) -> Vec<Record> {
    let Some(document) = settings.document(&record_beside(section.file)) else { return Vec::new() };
    let record = |(event, item): (&str, Node<'_>)| Record {
        event: event.to_owned(),
        package: owners.of(item).map(str::to_owned),
        hook: unmarked(item),
    };
    agents::hook_items(document.root()).map(record).collect()
}

fn doubt_unrecorded_hooks(context: &Context<'_>, project: &mut Project) {
    let scripts_folder = context.path(&agents::CLAUDE.folder_for(Primitive::Hook).unwrap_or_default());
    let owned = project.hooks.iter().filter_map(|hook| Some((hook.file.as_str(), hook.package.as_deref()?)));
    let recorded: FxHashSet<(&str, &str)> = owned.collect();
    for package in &mut project.packages {
        let files = package.files.iter().map(|file| file.path.as_str());
        let scripts = files.filter(|file| path::within(file, &scripts_folder));
        let Some(file) = native_settings(context, scripts) else { continue };
        if recorded.contains(&(file.as_str(), package.name.as_str())) {
            continue;
        }
        let reason = format!("its hook scripts are deployed, but nothing records which hooks in {file} are its own");
        package.doubt(Doubt::new(reason, format!("restore {}, or run `apm install`", record_beside(&file))));
    }
}

/// Claude Code's settings, if one of `paths` is deployed for that client and the file should be there.
pub fn native_settings<'a>(context: &Context<'_>, mut paths: impl Iterator<Item = &'a str>) -> Option<String> {
    let file = context.settings().path(agents::CLAUDE_SETTINGS);
    let is_due = || context.workspace.exists(&file) || !context.workspace.may_be_absent(&file, false);
    (paths.any(|path| path::within(path, path::parent(&file))) && is_due()).then_some(file)
}
