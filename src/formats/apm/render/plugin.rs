//! APM copies a plugin's parts into `.apm/` and deploys the copies, so their links and scripts start from there.

use std::borrow::Cow;
use std::collections::BTreeMap;

use lockdrift_checks::path;
use serde_json::Value;

use crate::document::{Document, Syntax};
use crate::formats::apm::contents::files_below;
use crate::formats::apm::{MANIFEST, manifest};
use crate::workspace::{Item, SKILL_FILE, Tree};

const MANIFESTS: [&str; 4] =
    ["plugin.json", ".github/plugin/plugin.json", ".claude-plugin/plugin.json", ".cursor-plugin/plugin.json"];
const HOOKS: &str = ".apm/hooks/hooks.json";

fn has_folder(tree: &Tree, folder: &str) -> bool {
    tree.keys().any(|name| path::within(name, folder))
}

/// Such a package is no plugin, whatever else it has. The lockfile cannot say: it has the type after the copying.
fn is_apm_package(tree: &Tree) -> bool {
    let Some(bytes) = tree.get(MANIFEST).and_then(Item::bytes) else { return false };
    let has_dependencies =
        |own: Document| ["apm", "mcp"].iter().any(|kind| manifest::items(own.root(), kind).next().is_some());
    has_folder(tree, ".apm") || Document::parse(MANIFEST, bytes.into(), Syntax::Yaml).is_ok_and(has_dependencies)
}

#[derive(Default)]
pub struct Staged {
    /// Each copy, with its original.
    originals: BTreeMap<String, String>,
    /// Each original, with its copies.
    copies: BTreeMap<String, Vec<String>>,
    /// The hooks that the manifest spells out.
    inline_hooks: Option<String>,
}

impl Staged {
    pub fn of(tree: &Tree) -> Self {
        let written = MANIFESTS.iter().find_map(|name| tree.get(*name)?.bytes());
        let manifest: Value = written.and_then(|bytes| serde_json::from_slice(bytes).ok()).unwrap_or_default();
        let mut staged = Self::default();
        if written.is_none() && !has_folder(tree, ".claude-plugin") || is_apm_package(tree) {
            return staged;
        }
        for part in ["agents", "skills", "commands", "hooks"] {
            let places: Vec<&str> = match &manifest[part] {
                Value::String(place) => vec![place],
                Value::Array(places) => places.iter().filter_map(Value::as_str).collect(),
                Value::Object(_) if part == "hooks" => Vec::new(),
                _ => vec![part],
            };
            for place in places.into_iter().filter_map(|place| path::resolve("", place)) {
                staged.copy(tree, part, &place);
            }
        }
        staged.inline_hooks = manifest["hooks"].is_object().then(|| manifest["hooks"].to_string());
        staged
    }

    fn copy(&mut self, tree: &Tree, part: &str, place: &str) {
        let is_one_skill = part == "skills" && tree.contains_key(&path::join(place, SKILL_FILE));
        for (file, inside) in files_below(tree, place).filter(|(file, _)| !path::within(file, ".apm")) {
            let name = if inside.is_empty() { path::name(file) } else { inside };
            let copy = match (part, name.strip_suffix(".md")) {
                ("hooks", _) if inside.is_empty() => HOOKS.to_owned(),
                ("commands", Some(stem)) => format!(".apm/prompts/{}.prompt.md", stem.trim_end_matches(".prompt")),
                ("commands", None) => format!(".apm/prompts/{name}"),
                _ if is_one_skill => format!(".apm/skills/{}/{name}", path::name(place)),
                _ => format!(".apm/{part}/{name}"),
            };
            self.copies.entry(file.to_owned()).or_default().push(copy.clone());
            self.originals.insert(copy, file.to_owned());
        }
    }

    pub fn has_file(&self, name: &str) -> bool {
        self.originals.contains_key(name)
    }

    pub fn copies_of<'s>(&'s self, original: &str) -> impl Iterator<Item = &'s str> + use<'s> {
        let copies: &[String] = self.copies.get(original).map_or(&[], Vec::as_slice);
        copies.iter().map(String::as_str)
    }

    /// The copies in `.apm/hooks/`, with their bytes.
    pub fn hook_files<'a>(&self, tree: &'a Tree) -> impl Iterator<Item = (&str, Cow<'a, [u8]>)> {
        let copies = self.originals.iter().filter(|(copy, _)| path::parent(copy) == ".apm/hooks");
        let copied = copies.filter_map(|(copy, original)| Some((copy.as_str(), tree.get(original)?.bytes()?.into())));
        copied.chain(self.inline_hooks.iter().map(|hooks| (HOOKS, hooks.clone().into_bytes().into())))
    }
}
