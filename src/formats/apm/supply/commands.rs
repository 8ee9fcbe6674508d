//! Compares hooks by what they run, whatever APM made of the paths in their commands.

use std::sync::LazyLock;

use lockdrift_checks::{Content, Package, path};
use regex_lite::{Captures, Regex};
use rustc_hash::FxHashSet;
use serde_json::Value;

use crate::document::{Document, Syntax};
use crate::formats::Context;
use crate::formats::apm::hooks::SOURCE_KEY;
use crate::workspace::Tree;

/// Keys whose values a client's converter chooses, and that run nothing.
const LABELS: [&str; 8] = ["type", "matcher", "name", "trigger", "version", "description", "shell", SOURCE_KEY];

static PATHS: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r#"[\w$:{}./\\@~-]*[/\\][\w.@-]+"#).ok());

/// What a package's hook definitions say, with the paths that APM rewrites reduced to file names.
#[derive(Default)]
pub struct Commands {
    defined: FxHashSet<String>,
    /// The paths into the package, as the definitions spell them. APM leaves one as it is if it finds no such file.
    in_package: FxHashSet<String>,
    /// The package's deployed files, by their paths from the project.
    deployed: FxHashSet<String>,
}

/// What a group of handlers runs, and for which tools.
pub struct Action {
    /// Empty for every tool.
    matcher: String,
    commands: Vec<String>,
}

impl Action {
    /// Whether it runs all that `other` runs.
    pub fn runs_commands_of(&self, other: &Self) -> bool {
        other.commands.iter().all(|command| self.commands.contains(command))
    }

    /// The same, and for the same tools.
    pub fn includes(&self, other: &Self) -> bool {
        self.matcher == other.matcher && self.runs_commands_of(other)
    }
}

impl Commands {
    pub fn new(context: &Context<'_>, source: &Tree, package: &Package) -> Self {
        let is_definition =
            |name: &String| name.ends_with(".json") && (name.contains("hooks") || name.ends_with("plugin.json"));
        let files = source.iter().filter(|(name, _)| is_definition(name));
        let definitions: Vec<Value> = files.filter_map(|(_, item)| parse(item.bytes()?)).collect();
        if definitions.is_empty() {
            return Self::default();
        }
        let texts: Vec<&str> = definitions.iter().flat_map(strings).collect();
        let deployed = package.paths().filter_map(|file| path::below(file, context.root));
        let mut commands = Self {
            defined: FxHashSet::default(),
            in_package: texts.iter().flat_map(|text| paths_in(text)).filter(|it| leads_into_package(it)).collect(),
            deployed: deployed.map(str::to_owned).collect(),
        };
        commands.defined = texts.into_iter().map(|text| commands.reduced(text)).collect();
        commands
    }

    /// Whether everything that `hook` runs is in the package's definitions.
    pub fn supply(&self, hook: &Value) -> bool {
        strings(hook).into_iter().all(|text| self.defined.contains(&self.reduced(text)))
    }

    pub fn supply_file(&self, deployed: &Content) -> bool {
        deployed.bytes.as_deref().and_then(parse).is_some_and(|value| self.supply(&value))
    }

    pub fn action_of(&self, group: &Value) -> Action {
        let handlers = group["hooks"].as_array().into_iter().flatten();
        let commands = handlers.filter_map(|handler| handler["command"].as_str());
        let matcher = group["matcher"].as_str().filter(|matcher| *matcher != "*");
        Action {
            matcher: matcher.unwrap_or_default().to_owned(),
            commands: commands.map(|command| self.reduced(command)).collect(),
        }
    }

    /// `text` with each path into the package, as written or as deployed, cut to its file name.
    fn reduced(&self, text: &str) -> String {
        let text = unquoted(text);
        let Some(paths) = PATHS.as_ref() else { return text };
        let reduce = |found: &Captures<'_>| {
            let written = found[0].replace('\\', "/");
            let is_packages = self.in_package.contains(&written) || self.is_deployed(&written) || is_withheld(&written);
            if is_packages { path::name(&written).to_owned() } else { written }
        };
        paths.replace_all(&text, reduce).into_owned()
    }

    /// Whether `written` is a deployed file, after some spelling of the project's folder.
    fn is_deployed(&self, written: &str) -> bool {
        let is_project = |folder: &str| folder == "." || folder.contains("PROJECT_DIR") || path::is_absolute(written);
        let mut splits = written.match_indices('/').map(|(slash, _)| (&written[..slash], &written[slash + 1..]));
        self.deployed.contains(written)
            || splits.any(|(folder, file)| self.deployed.contains(file) && is_project(folder))
    }
}

fn unquoted(text: &str) -> String {
    text.replace(['"', '\''], "")
}

fn paths_in(text: &str) -> Vec<String> {
    let Some(paths) = PATHS.as_ref() else { return Vec::new() };
    paths.find_iter(&unquoted(text)).map(|found| found.as_str().replace('\\', "/")).collect()
}

fn leads_into_package(written: &str) -> bool {
    let starts_there = written.starts_with("./") || written.starts_with('$') && written.contains("PLUGIN_ROOT");
    starts_there && !written.contains("/hooks/../")
}

/// For Copilot the path of a JSON file is rewritten, although the file is not deployed.
fn is_withheld(written: &str) -> bool {
    written.starts_with(".github/hooks/scripts/") && written.ends_with(".json") && !written.contains("..")
}

/// Every string in `value` that is no label.
pub fn strings(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        Value::Object(fields) => {
            let unlabelled = fields.iter().filter(|(key, _)| !LABELS.contains(&key.as_str()));
            unlabelled.flat_map(|(_, value)| strings(value)).collect()
        }
        _ => Vec::new(),
    }
}

pub fn parse(bytes: &[u8]) -> Option<Value> {
    Document::parse("", bytes.into(), Syntax::Jsonc).ok().map(|document| document.root().value())
}
