//! Holds deployed and merged hooks against their definitions in the source.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use lockdrift_checks::{Content, Doubt, Hook, Located, LockedFile, Package, Upstream, path};
use regex_lite::{Captures, Regex};
use serde_json::{Value, json};

use crate::document::{Document, Syntax};
use crate::formats::apm::Lock;
use crate::formats::apm::hooks::{self, SOURCE_KEY};
use crate::formats::apm::targets::{self, Primitive};
use crate::formats::{Context, context};
use crate::workspace::Tree;

/// What a package's hook definitions say, with the paths that APM rewrites reduced to file names.
pub struct Commands {
    defined: Vec<String>,
    /// The package's deployed files, by their paths from the project.
    deployed: Vec<String>,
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
        let mut commands = Self { defined: Vec::new(), deployed: deployed.map(str::to_owned).collect() };
        let mut found = Vec::new();
        values.iter().for_each(|value| strings(value, &mut found));
        commands.defined = found.into_iter().map(|text| commands.reduced(text)).collect();
        commands
    }

    /// `text` with each path into the package, as written or as deployed, cut to its file name.
    fn reduced(&self, text: &str) -> String {
        static PATHS: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r#"[\w$:{}./\\@~-]*[/\\][\w.@-]+"#).ok());
        let text = text.replace(['"', '\''], "");
        let reduce = |found: &Captures<'_>| {
            let written = found[0].replace('\\', "/");
            let is_start = |start: &str| start.is_empty() || start.contains("PROJECT_DIR") || path::is_absolute(start);
            let is_deployed =
                self.deployed.iter().any(|file| written.strip_suffix(file.as_str()).is_some_and(is_start));
            let is_in_package = (written.starts_with("./")
                || written.starts_with('$') && written.contains("PLUGIN_ROOT"))
                && !written.contains("/hooks/../");
            // For Copilot the path of a JSON file is rewritten, although the file is not deployed.
            let is_withheld = written.starts_with(".github/hooks/scripts/") && written.ends_with(".json");
            if is_deployed || is_in_package || is_withheld && !written.contains("..") {
                path::name(&written).to_owned()
            } else {
                written
            }
        };
        PATHS.as_ref().map_or(text.clone(), |paths| paths.replace_all(&text, reduce).into_owned())
    }

    /// Whether everything that `hook` runs is in the package's definitions.
    fn supply(&self, hook: &Value) -> bool {
        let mut found = Vec::new();
        strings(hook, &mut found);
        found.into_iter().all(|text| self.defined.contains(&self.reduced(text)))
    }

    /// Whether `merged` runs what `defined` runs, for the same tools.
    fn same(&self, defined: &Value, merged: &Value) -> bool {
        let meaning = |hook: &Value| {
            let handlers = hook["hooks"].as_array().into_iter().flatten();
            let commands: Vec<String> =
                handlers.filter_map(|handler| Some(self.reduced(handler["command"].as_str()?))).collect();
            (hook["matcher"].as_str().filter(|matcher| *matcher != "*").unwrap_or_default().to_owned(), commands)
        };
        let ((matcher, commands), (found_matcher, found)) = (meaning(defined), meaning(merged));
        matcher == found_matcher && commands.iter().all(|command| found.contains(command))
    }

    pub fn supply_file(&self, deployed: &Content) -> bool {
        deployed.bytes.as_deref().and_then(parse).is_some_and(|value| self.supply(&value))
    }
}

fn parse(bytes: &[u8]) -> Option<Value> {
    Document::parse("", bytes.into(), Syntax::Jsonc).ok().map(|document| document.root().value())
}

/// Some releases deploy the script of a hook without listing it. It is the package's all the same.
pub fn claim_unlisted_scripts(
    context: &Context<'_>,
    lock: &Lock,
    source: &Tree,
    merged: &[Hook],
    package: &mut Package,
) {
    let own = merged.iter().filter(|hook| hook.package.as_ref() == Some(&package.name));
    let mut texts = Vec::new();
    own.filter_map(|hook| hook.record.as_ref()).for_each(|record| strings(&record.value, &mut texts));
    let words = texts.into_iter().flat_map(|text| text.split([' ', '"', '\'']));
    let names = words.filter_map(|word| context::safe_path(word.rsplit("DIR}/").next()?).ok());
    for name in names.collect::<BTreeSet<String>>() {
        let is_in_a_hooks_folder =
            targets::of(context, &name).is_some_and(|(target, _)| target.primitive == Primitive::Hook);
        let is_shipped = source.keys().any(|file| path::name(file) == path::name(&name));
        if is_in_a_hooks_folder && is_shipped && !lock.lists(&name) {
            package.files.push(LockedFile::new(context.path(&name), &package.at));
        }
    }
}

/// Notes where the `merged` hooks of `package` are not those of its `source`.
pub fn compare(context: &Context<'_>, source: &Tree, commands: &Commands, merged: &[Hook], package: &mut Package) {
    let name = package.name.clone();
    let own = || merged.iter().filter(|hook| hook.package.as_ref() == Some(&name));
    if let Some(hook) = own().find(|hook| hook.record.as_ref().is_some_and(|record| !commands.supply(&record.value))) {
        let how = format!("a merged {} hook in {} is not what its source defines", hook.event, hook.file);
        package.upstream.get_or_insert(Upstream::Differs(how));
        return;
    }
    if let Some(hook) = own().find(|hook| has_another_trigger(source, commands, hook)) {
        let reason =
            format!("a merged {} hook in {} runs on other occasions than its source defines", hook.event, hook.file);
        package.doubt(Doubt::new(reason, "find out who changed it; `apm install` merges it again"));
    }
    if context.restoring.is_some() {
        // What is absent is about to be merged.
        return;
    }
    // Only this client gets events and matchers as they are defined.
    let Some(file) = hooks::native_settings(context, package.paths()) else { return };
    let is_loaded = |(event, defined): &(String, Value)| {
        let loaded = merged.iter().filter(|hook| hook.file == file && hook.event == *event);
        // A hook that differs from its record is reported as that.
        loaded.flat_map(|hook| hook.loaded.iter().chain(&hook.record)).any(|hook| commands.same(defined, &hook.value))
    };
    let Some((event, _)) = native_definitions(source).into_iter().find(|defined| !is_loaded(defined)) else { return };
    let how = format!("its source defines a {event} hook that {file} does not have");
    if own().any(|hook| hook.file == file) {
        package.upstream.get_or_insert(Upstream::Differs(how));
    } else {
        // APM holds a package's hooks back until they are approved.
        package.doubt(Doubt::new(how, "find out whether it was removed; `apm install` merges it again"));
    }
}

/// Whether the source defines what `hook` runs, but only for other events or tools.
///
/// Releases differ in how they rename these for each client, so this is a doubt and no proof.
fn has_another_trigger(source: &Tree, commands: &Commands, hook: &Hook) -> bool {
    let Some(Located { value: merged, .. }) = &hook.record else { return false };
    let with_matcher_of_merged = |defined: &Value| json!({"matcher": merged["matcher"], "hooks": defined["hooks"]});
    let mut definitions = native_definitions(source);
    definitions.retain(|(_, defined)| commands.same(&with_matcher_of_merged(defined), merged));
    let fits =
        |(event, defined): &(String, Value)| occasion(event) == occasion(&hook.event) && commands.same(defined, merged);
    !definitions.is_empty() && !definitions.iter().any(fits)
}

/// One name for the events that APM takes for the same.
fn occasion(event: &str) -> String {
    let event = event.to_lowercase();
    let usual = match event.as_str() {
        "beforetool" => "pretooluse",
        "aftertool" => "posttooluse",
        "agentstop" | "sessionend" => "stop",
        "beforesubmitprompt" | "promptsubmit" | "userpromptsubmitted" => "userpromptsubmit",
        other => other,
    };
    usual.to_owned()
}

/// The events and hooks that APM merges into Claude Code's settings unconverted.
fn native_definitions(source: &Tree) -> Vec<(String, Value)> {
    const CLIENTS: [&str; 9] =
        ["antigravity", "claude", "codex", "copilot", "cursor", "gemini", "kiro", "vscode", "windsurf"];
    let is_definition = |name: &str| name.ends_with(".json") && [".apm/hooks", "hooks"].contains(&path::parent(name));
    let mut files: Vec<_> = source.iter().filter(|(name, _)| is_definition(name)).collect();
    // A client's name in a file's name routes the files, by rules that vary between releases.
    if files.iter().any(|(name, _)| CLIENTS.iter().any(|client| name.to_lowercase().contains(client))) {
        return Vec::new();
    }
    files.retain(|(name, _)| name.starts_with(".apm") || !source.contains_key(&path::join(".apm", name)));
    let mut defined = Vec::new();
    for file in files.into_iter().filter_map(|(_, item)| parse(item.bytes()?)) {
        let events = file["hooks"].as_object().into_iter().flatten();
        for (event, items) in events.filter(|(event, _)| event.starts_with(char::is_uppercase) && *event != "AgentStop")
        {
            let items = items.as_array().into_iter().flatten().filter(|item| item["hooks"][0]["command"].is_string());
            defined.extend(items.map(|item| (event.clone(), item.clone())));
        }
    }
    defined
}
