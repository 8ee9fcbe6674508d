//! One package's record, with its archive and its manifest.

use lockdrift_checks::{Declaration, Digest, Doubt, Finding, LockedLink, Origin, Package, path};
use serde_json::Value;

use super::{PLUGINS, files};
use crate::document::{Document, Node, Syntax};
use crate::formats::{Context, context};
use crate::limits;
use crate::sources::{Miss, Remote, archive};
use crate::workspace::Tree;

pub struct Record<'a> {
    context: Context<'a>,
    pub name: &'a str,
    pub node: Node<'a>,
    /// Where it is installed, unless it belongs to the other scope or has an unsafe name.
    pub folder: Option<String>,
    /// The files of its archive, if one with the locked checksum is at hand.
    pub archive: Option<Tree>,
    /// The package's own manifest: the archive's, or else the installed one.
    pub manifest: Option<Document>,
    /// The author's folder, for a link into the repository.
    pub linked_folder: Option<String>,
}

impl<'a> Record<'a> {
    pub fn read(context: &Context<'a>, key: Node<'a>, node: Node<'a>) -> (Self, (Package, Vec<Finding>)) {
        let (name, source, mut faults) = (key.spelling(), node.text("source").unwrap_or_default(), Vec::new());
        let mut package = Package::new(name, key.at(), origin(context, source));
        let checksum = context::hash_at(node, "checksum", name, &mut faults);
        context::hash_at(node, "config_hash", name, &mut faults);
        package.pin.id = checksum.map(|checksum| checksum.to_string());
        package.pin.label = node.text("version").map(str::to_owned);
        package.pin.requested.clone_from(&package.pin.label);

        let mut record =
            Self { context: *context, name, node, folder: None, archive: None, manifest: None, linked_folder: None };
        // A record cannot take what is in the project out of the audit by naming the other scope.
        let is_in_project = || context.workspace.names_in(&context.path(PLUGINS)).iter().any(|found| found == name);
        match context::safe_path(name)
            .and_then(|safe| if safe == name && !name.contains('/') { Ok(()) } else { Err("is not a folder's name") })
        {
            Err(why) => faults.push(context::unsafe_path(&key.at(), name, name, why)),
            Ok(()) if node.text("scope") == Some("user") && !context.user && !is_in_project() => {
                package.doubt(Doubt::new(
                    "it is installed in the home folder, not in the project",
                    "run `lockdrift audit --user`",
                ));
            }
            Ok(()) => record.folder = Some(path::join(&context.path(PLUGINS), name)),
        }
        if let Some(folder) = record.folder.clone() {
            if node.flag("linked") {
                record.linked_folder = context.workspace.follow_folder(&folder).ok().filter(|real| *real != folder);
                record.expect_link(folder, &mut package);
            } else {
                match checksum
                    .ok_or(Miss::Refused("the lockfile has no checksum for it".to_owned()))
                    .and_then(|sum| record.open_archive(sum, &mut faults))
                {
                    Ok(archive) => (record.archive, package.matched_to_pin) = (Some(archive), true),
                    Err(Miss::Offline) if !source.contains("://") => {
                        package.doubt(Doubt::new(
                            "no archive with the locked checksum is at hand",
                            format!("restore {source}"),
                        ));
                    }
                    Err(miss) => miss.explain(&mut package, "the lockfile has no hash of its files"),
                }
                record.manifest = record.document("manifest.json");
                files::expect(context, &record, &folder, &mut package, &mut faults);
            }
        }
        (record, (package, faults))
    }

    fn expect_link(&mut self, folder: String, package: &mut Package) {
        self.manifest = self.document("manifest.json");
        let is_there = self.context.workspace.exists(&folder);
        // The author's folder is on one machine only, so elsewhere the link may well be absent.
        match self.linked_folder.clone() {
            _ if !is_there => package.shared.push(folder),
            target => package.links.push(LockedLink::new(folder, &package.at, target)),
        }
        package
            .doubt(Doubt::new("it is a development link, which no checksum covers", "install a packed version of it"));
    }

    /// The archive from the cache, its local source or its address, whichever first has the checksum.
    fn open_archive(&self, checksum: Digest, faults: &mut Vec<Finding>) -> Result<Tree, Miss> {
        let (context, source) = (&self.context, self.node.text("source").unwrap_or_default());
        let verify = |bytes: &[u8]| Digest::of(bytes) == checksum;
        let read = |written: &str| context.workspace.read(&context.local(written)?, limits::ARCHIVE_BYTES)?.ok();
        let vendored = Some(source).filter(|source| !source.contains("://")).and_then(read);
        if let Some((file, _)) = vendored.as_ref().filter(|(_, bytes)| !verify(bytes)) {
            let cause = format!("{file} does not have the locked checksum");
            faults.push(
                context::bad_record("digest-mismatch", &self.node.at_key("checksum"), self.name, &cause).path(file),
            );
        }
        let cached = || read(&format!(".ccpkg/cache/archives/{}-{}.ccpkg", self.name, self.node.text("version")?));
        let bytes =
            match vendored.into_iter().chain(std::iter::once_with(cached).flatten()).find(|(_, bytes)| verify(bytes)) {
                Some((_, bytes)) => bytes.into(),
                None if source.contains("://") => context.sources.download(source, &checksum.to_string(), &verify)?,
                None => return Err(Miss::Offline),
            };
        archive::unpack(&bytes).map_err(|cause| Miss::Refused(format!("{}: {cause}", path::name(source))))
    }

    /// A JSON file of the package: from its archive if that is at hand, else as installed.
    pub fn document(&self, name: &str) -> Option<Document> {
        let name = path::resolve("", name)?;
        match &self.archive {
            Some(archive) => Document::parse(&name, archive.get(&name)?.bytes()?.into(), Syntax::Jsonc).ok(),
            None => {
                self.context.workspace.document(&path::join(self.folder.as_ref()?, &name), Some(Syntax::Jsonc))?.ok()
            }
        }
    }

    /// The component of this kind, as the package's manifest or else the lockfile names it.
    pub fn component(&self, kind: &str) -> Option<&str> {
        self.manifest.as_ref().map_or(self.node, Document::root).get("components")?.text(kind)
    }

    /// Whether `name` is, or is in, a component that every host gets.
    pub fn is_for_all_hosts(&self, name: &str) -> bool {
        let Some(manifest) = &self.manifest else { return false };
        let kinds = manifest.root().table("components").filter(|(kind, _)| kind.spelling() != "instructions");
        let mut paths = kinds.flat_map(|(_, value)| value.items().chain([value])).filter_map(Node::as_text);
        paths.any(|written| path::resolve("", written).is_some_and(|component| path::within(name, &component)))
    }

    /// The package's manifest stands in for a wish list, and the link fields must agree.
    pub fn declaration(&self) -> Option<Declaration> {
        self.folder.as_ref()?;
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
        let differs = || {
            let only = declared.iter().find(|item| !locked.contains(item)).map(|item| ("the package", item));
            let (side, item) = only
                .or_else(|| locked.iter().find(|item| !declared.contains(item)).map(|item| ("the lockfile", item)))?;
            Some(("differs", format!("only {side} has the component {item}")))
        };
        let undeclared = || {
            let is_known = |folder: &str| {
                declared.iter().any(|item| path::within(folder, item))
                    || self.node.dig(&["remote_sources", folder]).is_some()
            };
            let skills = self
                .node
                .texts("installed_files")
                .filter(|file| file.starts_with("skills/"))
                .filter_map(|file| file.strip_suffix("/SKILL.md"));
            let is_shipped = |folder: &str| {
                self.archive.as_ref().is_some_and(|archive| archive.contains_key(&format!("{folder}/SKILL.md")))
            };
            let stray = skills.into_iter().find(|folder| !is_known(folder) && !is_shipped(folder))?;
            Some(("not-supplied", format!("the skill {stray} is installed, but is not among its components")))
        };
        let (code, cause) = self.node.get("components").and_then(|_| differs()).or_else(undeclared)?;
        Some(context::bad_record(code, &self.node.at_key("components"), self.name, &cause))
    }
}

fn origin(context: &Context<'_>, source: &str) -> Origin {
    let written = source.trim_start_matches("link:");
    match Remote::parse(source) {
        Ok(remote) => remote.origin(),
        Err(_) if context.local(written).is_some() => Origin::Repository,
        Err(_) => Origin::Outside(written.to_owned()),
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
