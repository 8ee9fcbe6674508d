//! Hooks that APM merges into a client's settings, with a record of them beside it.

use lockdrift_checks::support::path;
use lockdrift_checks::{Content, Finding, Found, Hook, Located, Package, Project, Shape, Topic};
use regex_lite::{Captures, Regex};
use serde_json::Value;

use super::{Lock, OWN};
use crate::document::{Document, Node, ParseError, Syntax};
use crate::formats::Context;
use crate::formats::clients::Clients;
use crate::workspace::Tree;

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
        if let Some(ParseError { at, cause }) = clients.fault(&record_file) {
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
}

fn shared_start(a: &Value, b: &Value) -> usize {
    a.to_string().bytes().zip(b.to_string().bytes()).take_while(|(a, b)| a == b).count()
}

/// What a package's hook definitions say, with the paths that APM rewrites reduced to file names.
pub struct Commands {
    defined: Vec<String>,
    /// The package's deployed files, by their paths from the project.
    deployed: Vec<String>,
    paths: Option<Regex>,
}

/// Keys whose values a client's converter chooses, and that run nothing.
const LABELS: [&str; 8] = ["type", "matcher", "name", "trigger", "version", "description", "shell", SOURCE_KEY];

fn strings<'a>(value: &'a Value, found: &mut Vec<&'a str>) {
    match value {
        Value::String(text) => found.push(text),
        Value::Array(items) => items.iter().for_each(|item| strings(item, found)),
        Value::Object(fields) => {
            fields.iter().filter(|(key, _)| !LABELS.contains(&key.as_str())).for_each(|(_, v)| strings(v, found))
        }
        _ => {}
    }
}

impl Commands {
    pub fn new(context: &Context<'_>, source: &Tree, package: &Package) -> Self {
        let is_definition =
            |name: &String| name.ends_with(".json") && (name.contains("hooks") || name.ends_with("plugin.json"));
        let definitions = source.iter().filter(|(name, _)| is_definition(name));
        let values: Vec<Value> = definitions.filter_map(|(_, item)| parse(item.bytes()?)).collect();
        let deployed =
            package.paths().filter(|_| !values.is_empty()).filter_map(|file| path::below(file, context.root));
        let paths = (!values.is_empty()).then(|| Regex::new(r#"[\w$:{}./\\@~-]*[/\\][\w.@-]+"#).ok()).flatten();
        let mut commands = Self { defined: Vec::new(), deployed: deployed.map(str::to_owned).collect(), paths };
        let mut found = Vec::new();
        values.iter().for_each(|value| strings(value, &mut found));
        commands.defined = found.into_iter().map(|text| commands.reduced(text)).collect();
        commands
    }

    /// `text` with each path into the package, as written or as deployed, cut to its file name.
    fn reduced(&self, text: &str) -> String {
        let text = text.replace(['"', '\''], "");
        let reduce = |found: &Captures<'_>| {
            let written = found[0].replace('\\', "/");
            let is_start = |start: &str| start.is_empty() || start.contains("PROJECT_DIR") || path::is_absolute(start);
            let is_deployed =
                self.deployed.iter().any(|file| written.strip_suffix(file.as_str()).is_some_and(is_start));
            let is_in_package = (written.starts_with("./")
                || written.starts_with('$') && written.contains("PLUGIN_ROOT"))
                && !written.contains("/hooks/../");
            if is_deployed || is_in_package { path::name(&written).to_owned() } else { written }
        };
        self.paths.as_ref().map_or(text.clone(), |paths| paths.replace_all(&text, reduce).into_owned())
    }

    /// Whether everything that `hook` runs is in the package's definitions.
    pub fn supply(&self, hook: &Value) -> bool {
        let mut found = Vec::new();
        strings(hook, &mut found);
        found.into_iter().all(|text| self.defined.contains(&self.reduced(text)))
    }

    pub fn supply_file(&self, deployed: &Content) -> bool {
        deployed.bytes.as_deref().and_then(parse).is_some_and(|value| self.supply(&value))
    }
}

fn parse(bytes: &[u8]) -> Option<Value> {
    Document::parse("", bytes.into(), Syntax::Jsonc).ok().map(|document| document.root().value())
}
