//! Pairs each locked server with its declaration, in the project's manifest or in a package's.

use lockdrift_checks::{Located, Origin, Package, Project, Server, Shape};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Map, Value, json};

use super::{Protocol, Providers};
use crate::document::Node;
use crate::formats::apm::contents::Declared;
use crate::formats::apm::entry::Entry;
use crate::formats::apm::{Lock, manifest};

/// Keys that APM never passes on from a declaration.
const DROPPED: [&str; 5] = ["id", "environment", "http_headers", "env_http_headers", "bearer_token_env_var"];
const LSP_KEYS: [&str; 13] = [
    "name",
    "command",
    "args",
    "extensionToLanguage",
    "transport",
    "env",
    "initializationOptions",
    "settings",
    "workspaceFolder",
    "startupTimeout",
    "shutdownTimeout",
    "restartOnCrash",
    "maxRestarts",
];

/// Every server that is locked, or that should be.
pub fn servers(
    protocol: Protocol,
    lock: &Lock,
    manifest: Option<Node<'_>>,
    manifests: &[Option<Declared>],
    project: &Project,
) -> Vec<Server> {
    let mut servers = of_project(protocol, lock, manifest);
    let packages = Packages::new(protocol, lock, manifests, project);
    for server in servers.iter_mut().filter(|server| server.declared.is_none()) {
        packages.find_declaration(server);
    }
    let mut names: FxHashSet<String> = servers.iter().map(|server| server.name.clone()).collect();
    servers.extend(packages.due_servers(project).into_iter().filter(|server| names.insert(server.name.clone())));
    servers
}

/// The servers of the lockfile and of the project's own manifest.
fn of_project(protocol: Protocol, lock: &Lock, manifest: Option<Node<'_>>) -> Vec<Server> {
    let configs = protocol.section(lock, "configs");
    let mut servers = Vec::new();
    let mut positions = FxHashMap::default();
    for (key, config) in configs.into_iter().flat_map(Node::entries) {
        let mut server = Server::new(key.spelling(), protocol.name());
        server.locked = Some(config.located(key));
        positions.insert(server.name.clone(), servers.len());
        servers.push(server);
    }

    let first_to_lock = match protocol {
        Protocol::Mcp => [0, 7, 8],
        Protocol::Lsp => [0, 18, 0],
    };
    let are_locked = configs.is_some() || lock.since(first_to_lock);
    let items = manifest.into_iter().flat_map(|root| manifest::items(root, protocol.key()));
    for (name, declared) in items.filter_map(|item| declaration(protocol, item)) {
        let position = *positions.entry(name).or_insert_with_key(|name| {
            servers.push(Server::new(name, protocol.name()));
            servers.len() - 1
        });
        let server = &mut servers[position];
        if !are_locked {
            // Before servers were locked, the manifest was the only word on them.
            server.locked.get_or_insert_with(|| declared.clone());
        }
        server.declared.get_or_insert(declared);
    }
    servers
}

/// A locked package, as far as it may declare servers.
struct Declarer<'a> {
    entry: &'a Entry,
    package: &'a Package,
    /// `None` if it is not at hand.
    source: Option<&'a Declared>,
    /// The servers in its manifest, each with its name.
    listed: Vec<(String, Located)>,
}

impl<'a> Declarer<'a> {
    fn new(protocol: Protocol, entry: &'a Entry, package: &'a Package, source: Option<&'a Declared>) -> Self {
        // The manifest in a plugin's folder may be one that APM made up.
        let manifest = source.filter(|source| !source.is_plugin).and_then(|source| source.manifest.as_ref());
        let group = manifest.and_then(|manifest| manifest.root().get("dependencies"));
        let items = group.into_iter().flat_map(|group| group.list(protocol.key()));
        Self { entry, package, source, listed: items.filter_map(|item| declaration(protocol, item)).collect() }
    }

    /// How it declares the server `name`, if it does.
    fn declaration(&self, protocol: Protocol, name: &str, locked: &Located) -> Option<Located> {
        if let Some(defined) = self.source?.plugin_servers.get(name).filter(|_| protocol == Protocol::Mcp) {
            return Some(plugin_declaration(defined, locked));
        }
        self.listed.iter().find(|(listed, _)| listed == name).map(|(_, declared)| declared.clone())
    }

    /// A marketplace, too, can give a plugin servers.
    fn may_declare_others(&self) -> bool {
        self.source.is_none_or(|source| source.is_plugin) || self.entry.record().get("discovered_via").is_some()
    }
}

struct Packages<'a> {
    protocol: Protocol,
    lock: &'a Lock,
    /// One for each entry, but none in a bundle.
    declarers: Vec<Declarer<'a>>,
    providers: Providers<'a>,
    /// Whether the lockfile says which package brings a server.
    has_provenance: bool,
    orphans: FxHashSet<&'a str>,
}

impl<'a> Packages<'a> {
    fn new(protocol: Protocol, lock: &'a Lock, manifests: &'a [Option<Declared>], project: &'a Project) -> Self {
        let sources = lock.entries.iter().zip(&project.packages).zip(manifests);
        let declarers: Vec<Declarer<'a>> = sources
            .map(|((entry, package), source)| Declarer::new(protocol, entry, package, source.as_ref()))
            .collect();
        let first_with_provenance = match protocol {
            Protocol::Mcp => [0, 24, 1],
            Protocol::Lsp => [0, 35, 0],
        };
        let has_provenance = lock.since(first_with_provenance) || protocol.section(lock, "config_provenance").is_some();
        let orphans = project.orphans();
        Self { protocol, lock, declarers, providers: Providers::new(protocol, lock), has_provenance, orphans }
    }

    fn is_orphan(&self, entry: &Entry) -> bool {
        self.orphans.contains(entry.key.as_str())
    }

    /// Notes on `server` which package brings it, and how that declares it.
    fn find_declaration(&self, server: &mut Server) {
        let providers = self.providers.of(&server.name);
        server.package = providers.first().map(|index| self.lock.entries[*index].key.clone());
        let Some(locked) = &server.locked else { return };
        let named = providers.iter().filter_map(|index| self.declarers.get(*index));
        let candidates: Vec<&Declarer<'_>> =
            if self.has_provenance { named.collect() } else { self.declarers.iter().collect() };
        for declarer in self.heir(&server.name, locked).into_iter().chain(candidates) {
            let Some(declared) = declarer.declaration(self.protocol, &server.name, locked) else {
                server.may_be_declared |= declarer.may_declare_others();
                continue;
            };
            // A remote package's manifest is no file of this repository, so the lockfile's line stands for it.
            let is_local = declarer.package.origin == Origin::Repository;
            server.declared = Some(if is_local { declared } else { Located::new(declared.value, locked.at.clone()) });
            server.package = Some(declarer.entry.key.clone());
            return;
        }
    }

    /// The lockfile names one package, but another may declare the same server, and outlive it.
    fn heir(&self, name: &str, locked: &Located) -> Option<&Declarer<'a>> {
        let providers = self.providers.of(name);
        if providers.is_empty() || !providers.iter().all(|index| self.is_orphan(&self.lock.entries[*index])) {
            return None;
        }
        let shape = Shape::of(&locked.value);
        let declares_it = |declarer: &&Declarer<'a>| {
            declarer.declaration(self.protocol, name, locked).is_some_and(|declared| shape.accepts(&declared.value))
        };
        self.declarers.iter().filter(|declarer| !self.is_orphan(declarer.entry)).find(declares_it)
    }

    /// The servers that direct, local packages declare. APM may withhold those of other packages.
    fn due_servers(&self, project: &Project) -> Vec<Server> {
        if !self.lock.since([0, 35, 0]) {
            return Vec::new();
        }
        let direct: FxHashSet<&str> = project.declarations.iter().flatten().map(|it| it.name.as_str()).collect();
        let mut servers = Vec::new();
        for Declarer { entry, package, listed, .. } in &self.declarers {
            if package.origin != Origin::Repository || !direct.contains(entry.key.as_str()) {
                continue;
            }
            for (name, declared) in listed {
                let mut server = Server::new(name, self.protocol.name());
                server.declared = Some(declared.clone());
                server.package = Some(entry.key.clone());
                servers.push(server);
            }
        }
        servers
    }
}

/// A manifest's item as the lockfile would record it, with its name.
fn declaration(protocol: Protocol, item: Node<'_>) -> Option<(String, Located)> {
    let name = item.as_text().or(item.text("name"))?;
    let mut fields = Map::from_iter([("name".to_owned(), name.into())]);
    let written = item.entries().filter(|(key, _)| key.spelling() != "extra").chain(item.table("extra"));
    for (key, value) in written.filter(|(_, value)| !value.is_null()) {
        if let Some(key) = locked_key(protocol, key.spelling()) {
            fields.entry(key).or_insert(value.value());
        }
    }
    let mut located = item.located(item);
    located.value = fields.into();
    Some((name.to_owned(), located))
}

/// The lockfile's key for a declaration's, if it is recorded.
fn locked_key(protocol: Protocol, key: &str) -> Option<&str> {
    match protocol {
        Protocol::Lsp => LSP_KEYS.into_iter().find(|known| known.eq_ignore_ascii_case(&key.replace('_', ""))),
        Protocol::Mcp if key == "type" => Some("transport"),
        Protocol::Mcp => Some(key).filter(|key| !DROPPED.contains(key)),
    }
}

/// A plugin's server as the lockfile would record it. What it does not say of itself is taken from `locked`.
fn plugin_declaration(defined: &Value, locked: &Located) -> Located {
    // The plugin's folder is written out as it was on the installing machine.
    let with_any_root = |text: &str| Shape::Pieces(text.split("${CLAUDE_PLUGIN_ROOT}").map(str::to_owned).collect());
    let mut declared = locked.clone();
    for key in ["command", "args", "env", "url", "headers"] {
        let is_empty = |value: &Value| value.is_null() || *value == json!([]) || *value == json!({});
        let (ours, theirs) = (&defined[key], &locked.value[key]);
        if let Some(fields) = declared.value.as_object_mut()
            && !(is_empty(ours) && is_empty(theirs) || Shape::from_strings(ours, &with_any_root).accepts(theirs))
        {
            fields.insert(key.to_owned(), ours.clone());
        }
    }
    declared
}
