//! Turns a source into the skills that capa installs from it.

use std::collections::BTreeMap;

use lockdrift_checks::path;
use regex_lite::Regex;

use crate::document::{Document, Node, Syntax, front_matter};
use crate::workspace::{Blob, Item, SKILL_FILE, Tree, subtree};

const TEXT_KINDS: [&str; 14] =
    ["md", "txt", "ts", "tsx", "js", "jsx", "mjs", "cjs", "json", "yaml", "yml", "html", "css", "xml"];

/// What the manifest's `security` options do to text.
pub struct Filter {
    allowed: Allowed,
    is_set: bool,
}

/// The characters that stay.
enum Allowed {
    All,
    Ascii,
    AsciiAnd(Regex),
}

impl Allowed {
    /// `class` is the inside of a pattern's brackets, with or without them.
    fn of(class: &str) -> Option<Self> {
        match class.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(class) {
            "" => Some(Self::Ascii),
            class => Regex::new(&format!("[ {class}]")).ok().map(Self::AsciiAnd),
        }
    }

    fn has(&self, character: char) -> bool {
        let is_ascii = matches!(character, '\t' | '\n' | '\r' | ' '..='~');
        match self {
            Self::All => true,
            Self::Ascii => is_ascii,
            Self::AsciiAnd(class) => is_ascii || class.is_match(character.encode_utf8(&mut [0; 4])),
        }
    }
}

impl Filter {
    /// `None` if the class of allowed characters is one that only JavaScript can read.
    pub fn of(manifest: Option<Node<'_>>) -> Option<Self> {
        let security = manifest.and_then(|root| root.dig(&["options", "security"]));
        let class = security.and_then(|options| options.text("allowedCharacters"));
        let allowed = class.map_or(Some(Allowed::All), Allowed::of)?;
        Some(Self { allowed, is_set: security.is_some() })
    }

    /// `tree` as it is installed: without links, and with its text decoded and filtered.
    pub fn apply(&self, mut tree: Tree) -> Tree {
        tree.retain(|_, item| item.blob().is_some());
        for (name, item) in &mut tree {
            let is_text =
                name.rsplit_once('.').is_some_and(|(_, kind)| TEXT_KINDS.contains(&kind.to_lowercase().as_str()));
            if let Some((bytes, blob)) = item.bytes().zip(item.blob()).filter(|_| is_text) {
                *item = Item::File(Blob::new(self.text(&String::from_utf8_lossy(bytes)).as_bytes(), blob.executable));
            }
        }
        tree
    }

    fn text(&self, text: &str) -> String {
        if matches!(self.allowed, Allowed::All) {
            return text.to_owned();
        }
        let units = |c: char| {
            if self.allowed.has(c) { std::iter::repeat_n(c, 1) } else { std::iter::repeat_n(' ', c.len_utf16()) }
        };
        text.chars().flat_map(units).collect()
    }
}

/// The skills, by id, that the plugin in `tree` supplies: its own, and one for each command.
pub fn plugin_skills(tree: &Tree, prefers_cursor: bool, filter: &Filter, plugin: &str) -> BTreeMap<String, Tree> {
    let mut manifests = [".claude-plugin/plugin.json", ".cursor-plugin/plugin.json"];
    manifests.rotate_left(prefers_cursor.into());
    let manifest =
        manifests.iter().find_map(|name| Document::parse(name, tree.get(*name)?.bytes()?.into(), Syntax::Jsonc).ok());
    let paths = |key: &str| {
        let named = manifest.as_ref().and_then(|document| document.root().get(key)).map(front_matter::scalars);
        named.unwrap_or_else(|| vec![key.to_owned()]).into_iter().filter_map(|written| path::resolve("", &written))
    };

    let mut skills = BTreeMap::new();
    for folder in paths("skills") {
        let is_skill = tree.contains_key(&path::join(&folder, SKILL_FILE));
        let holders = tree.keys().filter(|file| path::name(file) == SKILL_FILE).map(|file| path::parent(file));
        let is_named =
            |skill: &&str| if is_skill { *skill == folder } else { !skill.is_empty() && path::parent(skill) == folder };
        for skill in holders.filter(is_named) {
            skills.insert(if skill.is_empty() { plugin } else { path::name(skill) }.to_owned(), subtree(tree, skill));
        }
    }
    if let Some(item) = tree.get(SKILL_FILE).filter(|_| skills.is_empty()) {
        skills.insert(item.text().and_then(front_matter::name).unwrap_or(plugin.to_owned()), tree.clone());
    }
    for folder in paths("commands") {
        for (file, item) in tree.iter().filter(|(file, _)| path::within(file, &folder)) {
            if let Some((stem, text)) = path::name(file).strip_suffix(".md").zip(item.text()) {
                let file = Item::File(Blob::new(named(text, stem).as_bytes(), false));
                skills.entry(stem.to_owned()).or_insert_with(|| Tree::from([(SKILL_FILE.to_owned(), file)]));
            }
        }
    }
    if filter.is_set {
        skills.values_mut().for_each(|skill| *skill = filter.apply(std::mem::take(skill)));
    }
    skills
}

/// A command's text with the name that makes it a skill.
fn named(text: &str, stem: &str) -> String {
    match text.split_once('\n').filter(|(first, _)| first.trim_end() == "---") {
        Some((_, rest)) if rest.contains("name:") => text.to_owned(),
        Some((first, rest)) => format!("{first}\nname: {stem}\n{rest}"),
        None => format!("---\nname: {stem}\n---\n\n{text}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_utf16_unit_that_is_not_allowed_becomes_a_space() {
        let manifest = br"options: {security: {allowedCharacters: '[\u00E0-\u00FF]'}}";
        let document = Document::parse("", manifest.into(), Syntax::Yaml).unwrap();
        assert_eq!(Filter::of(Some(document.root())).unwrap().text("\u{feff}é→😀\n"), " é   \n");
    }

    #[test]
    fn a_command_gains_a_name_unless_it_seems_to_have_one() {
        assert_eq!(named("Go.", "a"), "---\nname: a\n---\n\nGo.");
        assert_eq!(named("---\nx: 1\n---\n", "a"), "---\nname: a\nx: 1\n---\n");
        assert_eq!(named("---\n---\nfilename: b", "a"), "---\n---\nfilename: b");
    }
}
