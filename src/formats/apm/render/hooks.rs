//! A package's hooks as each client gets them: in files of their own, or as entries of its settings.

mod client;
mod entries;
mod scripts;

use std::borrow::Cow;
use std::collections::BTreeMap;

use lockdrift_checks::path;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Map, Value, json};

use super::{Installed, python};
pub use client::Client;
use scripts::Scripts;

/// One file of hook definitions, with its commands pointed at one client's copies of the scripts.
struct Definitions {
    stem: String,
    document: Map<String, Value>,
    scripts: Vec<String>,
}

impl Definitions {
    fn events(&self, client: Client) -> impl Iterator<Item = (Event<'_>, &[Value])> {
        let events = self.document.get("hooks").and_then(Value::as_object).into_iter().flatten();
        events.filter_map(move |(written, entries)| {
            let event = Event { name: client.event(written), written };
            Some((event, entries.as_array()?.as_slice()))
        })
    }
}

#[derive(Clone, Copy)]
struct Event<'a> {
    /// The client's name for it.
    name: &'a str,
    written: &'a str,
}

/// What APM merges into one client's settings for one package.
#[derive(Default)]
pub struct Merged {
    /// Each hook, with its event.
    pub hooks: Vec<(String, Value)>,
    /// The deployed scripts that they start, by their paths from the project.
    pub scripts: Vec<String>,
}

/// The `package.json` that APM may put beside JavaScript hooks, so that the project's own does not govern them.
pub fn module_markers() -> [String; 2] {
    ["commonjs", "module"].map(|kind| json_file(&json!({"type": kind})))
}

fn json_file(value: &Value) -> String {
    python::json(value) + "\n"
}

impl Installed<'_> {
    /// The files of definitions that `client` gets of a package called `name`, each with its file name.
    pub fn hook_files(&self, client: Client, name: &str) -> Vec<(String, String)> {
        let files = |definitions: &Definitions| match client {
            Client::Copilot => for_copilot(definitions, name),
            Client::Kiro => for_kiro(definitions, name),
            _ => Vec::new(),
        };
        self.definitions(client, name).iter().flat_map(files).collect()
    }

    /// `None` if APM refuses to convert one of the hooks for `client`.
    pub fn merged_hooks(&self, client: Client, name: &str) -> Option<Merged> {
        let (mut merged, mut seen) = (Merged::default(), FxHashSet::default());
        for definitions in self.definitions(client, name) {
            for (event, written) in definitions.events(client) {
                let hooks = entries::convert(client, event, written)?.into_iter();
                let hooks = hooks.map(|hook| (event.name.to_owned(), hook));
                merged.hooks.extend(hooks.filter(|hook| seen.insert(hook.clone())));
            }
            merged.scripts.extend(definitions.scripts);
        }
        Some(merged)
    }

    fn definitions(&self, client: Client, name: &str) -> Vec<Definitions> {
        let in_folders = self.tree.iter().filter(|(file, _)| [".apm/hooks", "hooks"].contains(&path::parent(file)));
        let mut files: BTreeMap<&str, Cow<'_, [u8]>> =
            in_folders.filter_map(|(file, item)| Some((file.as_str(), item.bytes()?.into()))).collect();
        files.extend(self.staged().hook_files(self.tree));
        // Of two files with one name, that in `.apm/` counts.
        let mut names = FxHashSet::default();
        files.retain(|file, _| file.ends_with(".json") && names.insert(path::name(file).to_lowercase()));

        let stem = |file: &str| path::name(file).strip_suffix(".json").unwrap_or_default().to_owned();
        let has_its_own = files.keys().any(|file| client::addressed_by(&stem(file)).contains(&client));
        files.retain(|file, _| {
            let addressed = client::addressed_by(&stem(file));
            if has_its_own { addressed.contains(&client) } else { addressed.is_empty() }
        });
        let read = |(file, bytes): (&&str, &Cow<'_, [u8]>)| {
            let mut document = parse(bytes)?;
            let scripts = Scripts::new(self, client, name, path::parent(file)).redirect(&mut document);
            Some(Definitions { stem: stem(file), document, scripts })
        };
        files.iter().filter_map(read).collect()
    }
}

/// A file may also be the bare mapping of events.
fn parse(bytes: &[u8]) -> Option<Map<String, Value>> {
    let document: Map<String, Value> = serde_json::from_slice(bytes).ok()?;
    match document.get("hooks") {
        Some(events) => events.is_object().then_some(document),
        None if !document.is_empty() && document.values().all(Value::is_array) => {
            Some(Map::from_iter([("hooks".to_owned(), document.into())]))
        }
        None => Some(document),
    }
}

/// The file as this release writes it, then as earlier ones did, which knew fewer events and added no version.
fn for_copilot(definitions: &Definitions, name: &str) -> Vec<(String, String)> {
    let namings: [fn(Event<'_>) -> &str; 3] = [|event| event.name, earlier_copilot_name, |event| event.written];
    let mut documents = Vec::new();
    for naming in namings {
        let mut events = Map::new();
        for (event, entries) in definitions.events(Client::Copilot) {
            if let Value::Array(all) = events.entry(naming(event)).or_insert(json!([])) {
                all.extend_from_slice(entries);
            }
        }
        let mut renamed = definitions.document.clone();
        renamed.insert("hooks".to_owned(), events.into());
        let mut versioned = renamed.clone();
        versioned.entry("version").or_insert(1.into());
        documents.extend([versioned, renamed].map(Value::from));
    }
    documents.iter().map(|document| (format!("{name}-{}.json", definitions.stem), json_file(document))).collect()
}

fn earlier_copilot_name(event: Event<'_>) -> &str {
    match event.written {
        "SessionStart" => event.written,
        "UserPromptSubmit" | "userPromptSubmit" => "userPromptSubmit",
        _ => event.name,
    }
}

/// Kiro takes one file for each command.
fn for_kiro(definitions: &Definitions, name: &str) -> Vec<(String, String)> {
    let (mut files, mut counts) = (Vec::new(), FxHashMap::<&str, usize>::default());
    for (event, written) in definitions.events(Client::Kiro) {
        for (action, matcher) in entries::kiro_actions(written) {
            let count = counts.entry(event.name).or_default();
            *count += 1;
            let mut hook =
                json!({"name": format!("{name} {} {count}", event.name), "trigger": event.name, "action": action});
            if let Some(matcher) = matcher {
                hook["matcher"] = matcher;
            }
            let slugs = [name, &definitions.stem, event.name].map(slug).join("-");
            files.push((format!("{slugs}-{count}.json"), json_file(&json!({"version": "v1", "hooks": [hook]}))));
        }
    }
    files
}

/// `text` with a hyphen for each run of characters that do not belong in a file's name.
pub fn file_safe(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c));
    let joined = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    joined.trim_matches(['.', '-', '_']).to_owned()
}

fn slug(text: &str) -> String {
    Some(file_safe(text).to_lowercase()).filter(|slug| !slug.is_empty()).unwrap_or_else(|| "hook".to_owned())
}
