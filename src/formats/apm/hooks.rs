//! Hooks that APM merges into a client's settings, with a record of them beside it.

use lockdrift_checks::{Doubt, Finding, Found, Hook, Located, Project, Shape, Topic, path};
use serde_json::Value;

use super::{Lock, OWN};
use crate::document::{Node, ParseError};
use crate::formats::Context;
use crate::formats::clients::Clients;

/// Each client's settings file, and the key that holds its hooks.
pub const SETTINGS: [(&str, &str); 6] = [
    (".claude/settings.json", "hooks"),
    (".codex/hooks.json", "hooks"),
    (".cursor/hooks.json", "hooks"),
    (".gemini/settings.json", "hooks"),
    (".windsurf/hooks.json", "hooks"),
    (".agents/hooks.json", "apm"),
];
pub const SOURCE_KEY: &str = "_apm_source";

pub fn record_beside(settings: &str) -> String {
    path::join(path::parent(settings), "apm-hooks.json")
}

/// The package that a record's source stands for.
pub fn owner(lock: &Lock<'_>, source: &str) -> Option<String> {
    let by_key = lock.entries.iter().find(|entry| {
        entry.key.eq_ignore_ascii_case(source)
            || entry.kind == super::dependency::Kind::Local && entry.repository == source
    });
    let by_name = || lock.entries.iter().find(|entry| entry.name() == source || path::name(&entry.key) == source);
    by_key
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

pub fn read(context: &Context<'_>, clients: &Clients<'_>, lock: &Lock<'_>, project: &mut Project) {
    for (file, container) in SETTINGS {
        let (full, record_file) = (context.path(file), record_beside(file));
        let mut hooks: Vec<Hook> = Vec::new();
        for (event, items) in clients.document(file).iter().flat_map(|settings| settings.root().table(container)) {
            for item in items.items() {
                let mut hook = Hook::new(event.spelling(), &full);
                // Old releases marked the hook itself, and kept no record.
                hook.package = item.text(SOURCE_KEY).and_then(|source| owner(lock, source));
                hook.loaded = Some(unmarked(item));
                hooks.push(hook);
            }
        }
        if let Some(ParseError { at, cause, .. }) = clients.fault(&record_file) {
            project.report(
                Topic::Record,
                Finding::error("malformed", &at, format!("{} cannot be read: {cause}", at.file)).path(&at.file),
            );
        }
        let record = clients.document(&record_file).filter(|_| !matches!(clients.found(file, &[]), Found::Ignored));
        let records = record
            .iter()
            .flat_map(|record| record.root().entries())
            .flat_map(|(event, items)| items.items().map(move |item| (event.spelling(), item)));
        let mut records: Vec<_> = records
            .map(|(event, item)| (event, item.text(SOURCE_KEY).and_then(|source| owner(lock, source)), unmarked(item)))
            .collect();
        // Exact matches pair off first, so that an edited hook is left with its own record.
        for exact in [true, false] {
            records.retain(|(event, package, record)| {
                let fits = |loaded: &Located| {
                    if exact { Shape::of(&record.value).accepts(&loaded.value) } else { true }
                };
                let is_free = |hook: &&mut Hook| {
                    hook.event == *event && hook.record.is_none() && hook.loaded.as_ref().is_some_and(fits)
                };
                let likeness =
                    |hook: &&mut Hook| hook.loaded.as_ref().map(|loaded| shared_start(&loaded.value, &record.value));
                let Some(hook) = hooks.iter_mut().filter(is_free).rev().max_by_key(likeness) else {
                    return true;
                };
                (hook.record, hook.package) = (Some(record.clone()), package.clone());
                false
            });
        }
        for (event, package, record) in records {
            let mut hook = Hook::new(event, &full);
            (hook.record, hook.package) = (Some(record), package);
            hooks.push(hook);
        }
        project.hooks.extend(hooks);
    }

    let scripts = context.path(".claude/hooks");
    for package in &mut project.packages {
        let scripts = package.files.iter().map(|file| file.path.as_str()).filter(|file| path::within(file, &scripts));
        if let Some(file) = native_settings(context, scripts)
            && !project.hooks.iter().any(|hook| hook.file == file && hook.package.as_ref() == Some(&package.name))
        {
            let reason =
                format!("its hook scripts are deployed, but nothing records which hooks in {file} are its own");
            package.doubt(Doubt::new(reason, format!("restore {}, or run `apm install`", record_beside(&file))));
        }
    }
}

/// Claude Code's settings, if one of `paths` is deployed for that client and the file should be there.
pub fn native_settings<'a>(context: &Context<'_>, mut paths: impl Iterator<Item = &'a str>) -> Option<String> {
    let file = context.path(SETTINGS[0].0);
    let is_due = || context.workspace.exists(&file) || !context.workspace.may_be_absent(&file, false);
    (paths.any(|path| path::within(path, path::parent(&file))) && is_due()).then_some(file)
}

fn shared_start(a: &Value, b: &Value) -> usize {
    a.to_string().bytes().zip(b.to_string().bytes()).take_while(|(a, b)| a == b).count()
}
