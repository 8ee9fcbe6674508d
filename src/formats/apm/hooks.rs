//! Hooks that APM merges into a client's settings, with a record of them beside it.

use lockdrift_checks::{Doubt, Finding, Found, Hook, Located, Origin, Package, Project, Shape, Topic, path};
use serde_json::Value;

use super::dependency::Kind;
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

/// The package that a record's source stands for.
pub fn owner(lock: &Lock, source: &str) -> Option<String> {
    let by_key = lock.entries.iter().find(|entry| entry.key.eq_ignore_ascii_case(source));
    let by_mark = || lock.entries.iter().find(|entry| identity::mark(entry) == source);
    let by_folder = || lock.entries.iter().find(|entry| entry.kind == Kind::Local && entry.repository == source);
    let by_name = || lock.entries.iter().find(|entry| entry.name() == source || path::name(&entry.key) == source);
    by_key
        .or_else(by_mark)
        .or_else(by_folder)
        .or_else(by_name)
        .map(|entry| entry.key.clone())
        .or_else(|| source.starts_with("_local").then(|| OWN.to_owned()))
}

/// A hook without APM's mark, which clients do not get.
pub fn unmarked(item: Node<'_>) -> Located {
    let mut located = item.located(item);
    located.value.as_object_mut().map(|fields| fields.shift_remove(SOURCE_KEY));
    located
}

/// APM's record of one hook that it merged.
struct Record {
    event: String,
    package: Option<String>,
    hook: Located,
}

pub fn read(context: &Context<'_>, settings: &SettingsReader<'_>, lock: &Lock, project: &mut Project) {
    for section in sections() {
        if let Some(ParseError { at, cause, .. }) = settings.fault(&record_beside(section.file)) {
            let finding = Finding::error("malformed", &at, format!("{} cannot be read: {cause}", at.file));
            project.report(Topic::Record, finding.path(&at.file));
        }
        let hooks = paired(settings, section, lock);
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
pub fn paired(settings: &SettingsReader<'_>, section: Section, lock: &Lock) -> Vec<Hook> {
    let file = settings.path(section.file);
    let mut hooks = loaded_hooks(settings, section, lock, &file);
    let mut records = records(settings, section, lock);
    // Exact matches pair off first, so that an edited hook is left with its own record.
    records.retain(|record| !pair_off(record, &mut hooks, &Shape::of(&record.hook.value)));
    records.retain(|record| !pair_off(record, &mut hooks, &Shape::Any));
    for record in records {
        let mut hook = Hook::new(&record.event, &file);
        hook.record = Some(record.hook);
        hook.package = record.package;
        hook.is_file_absent = matches!(settings.found(section.file, &[]), Found::NoFile);
        hooks.push(hook);
    }
    hooks
}

fn marked_owner(lock: &Lock, item: Node<'_>) -> Option<String> {
    owner(lock, item.text(SOURCE_KEY)?)
}

fn loaded_hooks(settings: &SettingsReader<'_>, section: Section, lock: &Lock, file: &str) -> Vec<Hook> {
    let document = settings.document(section.file);
    let Some(events) = document.as_ref().and_then(|document| document.root().get(section.key)) else {
        return Vec::new();
    };
    let mut hooks = Vec::new();
    for (event, item) in agents::hook_items(events) {
        let mut hook = Hook::new(event, file);
        // Old releases marked the hook itself, and kept no record.
        hook.package = marked_owner(lock, item);
        hook.loaded = Some(unmarked(item));
        hook.is_in_agent_file = true;
        hooks.push(hook);
    }
    hooks
}

fn records(settings: &SettingsReader<'_>, section: Section, lock: &Lock) -> Vec<Record> {
    let Some(document) = settings.document(&record_beside(section.file)) else { return Vec::new() };
    let record = |(event, item): (&str, Node<'_>)| Record {
        event: event.to_owned(),
        package: marked_owner(lock, item),
        hook: unmarked(item),
    };
    agents::hook_items(document.root()).map(record).collect()
}

/// Gives `record` to the likest loaded hook that has none yet and fits `shape`. Returns whether there was one.
fn pair_off(record: &Record, hooks: &mut [Hook], shape: &Shape) -> bool {
    let fits = |hook: &Hook| hook.loaded.as_ref().is_some_and(|loaded| shape.accepts(&loaded.value));
    let candidates = hooks.iter_mut().filter(|hook| hook.event == record.event && hook.record.is_none() && fits(hook));
    let likeness = |hook: &&mut Hook| hook.loaded.as_ref().map(|found| shared_start(&found.value, &record.hook.value));
    let Some(hook) = candidates.rev().max_by_key(likeness) else { return false };
    hook.record = Some(record.hook.clone());
    hook.package.clone_from(&record.package);
    true
}

fn doubt_unrecorded_hooks(context: &Context<'_>, project: &mut Project) {
    let scripts_folder = context.path(&agents::CLAUDE.folder_for(Primitive::Hook).unwrap_or_default());
    for package in &mut project.packages {
        let files = package.files.iter().map(|file| file.path.as_str());
        let scripts = files.filter(|file| path::within(file, &scripts_folder));
        let Some(file) = native_settings(context, scripts) else { continue };
        if project.hooks.iter().any(|hook| hook.file == file && hook.package.as_ref() == Some(&package.name)) {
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

fn shared_start(a: &Value, b: &Value) -> usize {
    a.to_string().bytes().zip(b.to_string().bytes()).take_while(|(a, b)| a == b).count()
}
