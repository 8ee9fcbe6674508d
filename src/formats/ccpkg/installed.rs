//! One package's record, with what its archive and its own manifest say.

use lockdrift_checks::{Declaration, Finding, path};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;

use super::record::Record;
use crate::document::{Document, Node, Syntax, front_matter};
use crate::formats::{Context, intake};
use crate::workspace::Tree;

pub struct Installed<'a> {
    context: Context<'a>,
    pub name: &'a str,
    pub node: Node<'a>,
    /// Where it is installed, unless it belongs to the other scope or has an unsafe name.
    pub folder: Option<&'a str>,
    /// The files of its archive, if one with the locked checksum is at hand.
    pub archive: Option<Tree>,
    /// The package's own manifest: the archive's, or else the installed one.
    pub manifest: Option<Document>,
}

pub type ByName<'a> = FxHashMap<&'a str, &'a Installed<'a>>;

pub fn by_name<'a>(records: &'a [Installed<'a>]) -> ByName<'a> {
    records.iter().map(|record| (record.name, record)).collect()
}

impl<'a> Installed<'a> {
    pub fn new(context: &Context<'a>, record: &'a Record, archive: Option<Tree>) -> Self {
        let (name, node, folder) = (record.name.as_str(), record.node(), record.folder.as_deref());
        let mut installed = Self { context: *context, name, node, folder, archive, manifest: None };
        installed.manifest = installed.document("manifest.json");
        installed
    }

    /// A JSON file of the package: from its archive if that is at hand, else as installed.
    pub fn document(&self, name: &str) -> Option<Document> {
        let name = path::resolve("", name)?;
        match &self.archive {
            Some(archive) => Document::parse(&name, archive.get(&name)?.bytes()?.into(), Syntax::Jsonc).ok(),
            None => self.context.workspace.document(&path::join(self.folder?, &name), Some(Syntax::Jsonc))?.ok(),
        }
    }

    /// The component of this kind, as the package's manifest or else the lockfile names it.
    pub fn component(&self, kind: &str) -> Option<&str> {
        self.manifest.as_ref().map_or(self.node, Document::root).get("components")?.text(kind)
    }

    /// That component's path in the package, in its plain spelling.
    pub fn component_file(&self, kind: &str) -> Option<String> {
        path::resolve("", self.component(kind)?)
    }

    /// Whether `name` is, or is in, a component that only some hosts get.
    pub fn is_for_some_hosts(&self, name: &str) -> bool {
        let Some(manifest) = self.manifest.as_ref().map(Document::root) else { return true };
        let restricted =
            items(manifest).filter(|item| item.get("hosts").is_some()).filter_map(|item| item.text("path"));
        let instructions = manifest.dig(&["components", "instructions"]).map(front_matter::scalars).unwrap_or_default();
        let mut paths = restricted.chain(instructions.iter().map(String::as_str));
        paths.any(|written| path::resolve("", written).is_some_and(|component| path::within(name, &component)))
    }

    /// The package's manifest stands in for a wish list, and the link fields must agree.
    pub fn declaration(&self) -> Option<Declaration> {
        self.folder?;
        let (node, source) = (self.node, self.node.text("source").unwrap_or_default());
        // The lockfile has no manifest beside it, so only a new version accounts for a new source.
        let mut declaration =
            Declaration::new(self.name, node.at_key("version"), node.text("version").unwrap_or_default());
        let kind = |linked: bool| Some(if linked { "link" } else { "archive" });
        let is_linked = node.flag("linked");
        declaration.term("kind of source", kind(source.starts_with("link:")), kind(is_linked));
        if is_linked && (node.get("checksum").is_some() || node.list("installed_files").next().is_some()) {
            declaration.term("kind of install", kind(true), kind(false));
        }
        // An author goes on working in a linked folder.
        let Some(manifest) = self.manifest.as_ref().map(Document::root).filter(|_| !is_linked) else {
            return Some(declaration);
        };
        declaration.term("name", manifest.text("name"), Some(self.name));
        for key in ["version", "spec_version"].into_iter().filter(|key| node.get(key).is_some()) {
            declaration.term(key, manifest.text(key), node.text(key));
        }
        for (_, remote) in node.table("remote_sources") {
            let declared =
                remote_items(manifest).find(|item| item.as_text().or(item.text("url")) == remote.text("url"));
            declaration.term("remote component", declared.and(remote.text("url")), remote.text("url"));
            if let Some(checksum) = declared.and_then(|item| item.text("checksum")) {
                let locked = remote.text("checksum").map(str::to_lowercase);
                declaration.term("remote checksum", Some(&checksum.to_lowercase()), locked.as_deref());
            }
        }
        Some(declaration)
    }

    /// Where the lockfile's `components` are not the manifest's, or a skill is in neither.
    pub fn other_components(&self) -> Option<Finding> {
        let manifest = self.manifest.as_ref().filter(|_| !self.node.flag("linked"))?.root();
        let (declared, locked) = (local_components(manifest), local_components(self.node));
        let fault = |code, cause: String| intake::bad_record(code, &self.node.at_key("components"), self.name, &cause);
        if self.node.get("components").is_some() {
            for (side, own, other) in [("the package", &declared, &locked), ("the lockfile", &locked, &declared)] {
                let other: FxHashSet<&String> = other.iter().collect();
                if let Some(item) = own.iter().find(|item| !other.contains(item)) {
                    return Some(fault("differs", format!("only {side} has the component {item}")));
                }
            }
        }
        let stray = self.stray_skill(&declared)?;
        Some(fault("not-supplied", format!("the skill {stray} is installed, but is not among its components")))
    }

    /// The folder of an installed skill that is neither `declared`, remote nor in the archive.
    fn stray_skill(&self, declared: &[String]) -> Option<&str> {
        let is_shipped = |file: &str| self.archive.as_ref().is_some_and(|archive| archive.contains_key(file));
        let is_known = |folder: &str| {
            declared.iter().any(|item| path::within(folder, item))
                || self.node.dig(&["remote_sources", folder]).is_some()
        };
        let files = self.node.texts("installed_files").filter(|file| file.starts_with("skills/") && !is_shipped(file));
        files.filter_map(|file| file.strip_suffix("/SKILL.md")).find(|folder| !is_known(folder))
    }
}

fn items(root: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    root.table("components").flat_map(|(_, value)| value.items().chain(Some(value).filter(|value| !value.is_list())))
}

fn is_remote(item: &Node<'_>) -> bool {
    item.as_text().or(item.text("url")).is_some_and(|text| text.contains("://"))
}

fn remote_items(root: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    items(root).filter(is_remote)
}

fn local_components(root: Node<'_>) -> Vec<String> {
    let name = |item: Node<'_>| match item.as_text().or(item.text("path")) {
        Some(written) => path::resolve("", written).unwrap_or(written.to_owned()),
        None => {
            let mut value: Value = item.value();
            value.sort_all_objects();
            value.to_string()
        }
    };
    items(root).filter(|item| !is_remote(item)).map(name).collect()
}
