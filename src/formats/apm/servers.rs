//! MCP and language servers: in the manifests, in the lockfile, and in the clients' files.

use lockdrift_checks::{Digest, Found, Located, Origin, Project, Server, Setting, Shape};
use serde_json::{Map, Value, json};

use super::client::{self, Client, Renderer};
use super::contents::Declared;
use super::entry::Entry;
use super::{Lock, manifest};
use crate::agents::{Section, SettingsReader};
use crate::document::Node;
use crate::formats::Context;

pub struct Protocol {
    pub name: &'static str,
    /// The start of its keys in manifest and lockfile.
    pub key: &'static str,
    pub clients: fn() -> Vec<Client>,
}

pub static PROTOCOLS: [Protocol; 2] = [
    Protocol { name: "MCP", key: "mcp", clients: client::mcp_clients },
    Protocol { name: "LSP", key: "lsp", clients: client::lsp_clients },
];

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

impl Protocol {
    pub fn section<'a>(&self, lock: Node<'a>, name: &str) -> Option<Node<'a>> {
        lock.get(&format!("{}_{name}", self.key))
    }

    /// A manifest's item as the lockfile would record it.
    fn declaration(&self, item: Node<'_>) -> Option<(String, Located)> {
        let name = item.as_text().or(item.text("name"))?;
        let mut fields = Map::from_iter([("name".to_owned(), name.into())]);
        let written = item.entries().filter(|(key, _)| key.spelling() != "extra").chain(item.table("extra"));
        for (key, value) in
            written.filter(|(_, value)| !value.is_null()).map(|(key, value)| (key.spelling(), value.value()))
        {
            let key = match self.key {
                "lsp" => LSP_KEYS.into_iter().find(|known| known.eq_ignore_ascii_case(&key.replace('_', ""))),
                _ if key == "type" => Some("transport"),
                _ => Some(key).filter(|key| !DROPPED.contains(key)),
            };
            key.map(|key| fields.entry(key).or_insert(value));
        }
        let mut located = item.located(item);
        located.value = fields.into();
        Some((name.to_owned(), located))
    }

    /// How a package's source declares the server `name`, if it does.
    fn declared_by(&self, source: &Declared, name: &str, locked: &Located) -> Option<Located> {
        if let Some(defined) = source.plugin_servers.get(name).filter(|_| self.key == "mcp") {
            return Some(plugin_declaration(defined, locked));
        }
        // The manifest in a plugin's folder may be one that APM made up.
        let group = source.manifest.as_ref().filter(|_| !source.is_plugin)?.root().get("dependencies")?;
        group
            .list(self.key)
            .filter_map(|item| self.declaration(item))
            .find(|(other, _)| other == name)
            .map(|(_, declared)| declared)
    }

    /// The packages that the lockfile says bring the server `name`.
    pub fn providers<'a>(&self, lock: &'a Lock, name: &str) -> Vec<&'a str> {
        let provenance = self.section(lock.root(), "config_provenance").and_then(|table| table.get(name));
        let named: Vec<&str> =
            provenance.into_iter().flat_map(|node| node.items().chain([node])).filter_map(Node::as_text).collect();
        let is_named =
            |candidate: &str| named.iter().any(|name| name.strip_prefix("package:").unwrap_or(name) == candidate);
        lock.entries
            .iter()
            .filter(|entry| is_named(entry.name()) || is_named(&entry.key))
            .map(|entry| entry.key.as_str())
            .collect()
    }
}

pub fn expect(
    context: &Context<'_>,
    clients: &SettingsReader<'_>,
    lock: &Lock,
    manifest: Option<Node<'_>>,
    manifests: &[Option<Declared>],
    project: &mut Project,
) {
    project.manages_servers = true;
    for protocol in &PROTOCOLS {
        for server in servers(protocol, lock, manifest, manifests, project) {
            project.settings.extend(settings(context, clients, protocol, lock, &server));
            project.servers.push(server);
        }
    }
}

/// A bundle has no manifest and configures no client, but an entry that some client does have must be as locked.
pub fn expect_where_configured(context: &Context<'_>, lock: &Lock, project: &mut Project) {
    expect(context, &context.settings(), lock, None, &[], project);
    project.settings.retain(|setting| matches!(setting.found, Found::Entry(_)));
    for server in &mut project.servers {
        server.may_be_declared = true;
    }
}

fn servers(
    protocol: &Protocol,
    lock: &Lock,
    manifest: Option<Node<'_>>,
    manifests: &[Option<Declared>],
    project: &Project,
) -> Vec<Server> {
    let mut servers: Vec<Server> = Vec::new();
    let mut named = |name: &str, change: &mut dyn FnMut(&mut Server)| {
        let index = servers.iter().position(|server| server.name == name).unwrap_or(servers.len());
        servers.extend((index == servers.len()).then(|| Server::new(name, protocol.name)));
        change(&mut servers[index]);
    };
    let configs = protocol.section(lock.root(), "configs");
    for (key, config) in configs.into_iter().flat_map(Node::entries) {
        named(key.spelling(), &mut |server| server.locked = Some(config.located(key)));
    }
    let is_recorded = configs.is_some() || lock.since(if protocol.key == "mcp" { [0, 7, 8] } else { [0, 18, 0] });
    for (name, declared) in manifest
        .into_iter()
        .flat_map(|root| manifest::items(root, protocol.key))
        .filter_map(|item| protocol.declaration(item))
    {
        named(&name, &mut |server| {
            // Before servers were locked, the manifest was the only word on them.
            server.locked = server.locked.take().or((!is_recorded).then(|| declared.clone()));
            server.declared.get_or_insert(declared.clone());
        });
    }

    let first_with_provenance = if protocol.key == "mcp" { [0, 24, 1] } else { [0, 35, 0] };
    let has_provenance =
        lock.since(first_with_provenance) || protocol.section(lock.root(), "config_provenance").is_some();
    let orphans = if servers.is_empty() { Default::default() } else { project.orphans() };
    for server in servers.iter_mut().filter(|server| server.declared.is_none()) {
        let providers = protocol.providers(lock, &server.name);
        server.package = providers.first().map(|key| (*key).to_owned());
        let Some(locked) = server.locked.clone() else { continue };
        let sources = lock.entries.iter().zip(manifests).zip(&project.packages);
        // The lockfile names one package, but another may declare the same server, and outlive it.
        let is_heir = |entry: &Entry, source: &Option<Declared>| {
            let declared = || protocol.declared_by(source.as_ref()?, &server.name, &locked);
            !providers.is_empty()
                && providers.iter().all(|key| orphans.contains(key))
                && !orphans.contains(entry.key.as_str())
                && declared().is_some_and(|declared| Shape::of(&locked.value).accepts(&declared.value))
        };
        let heir = sources.clone().find(|((entry, source), _)| is_heir(entry, source));
        let named = sources.filter(|((entry, _), _)| providers.contains(&entry.key.as_str()) || !has_provenance);
        for ((entry, source), package) in heir.into_iter().chain(named) {
            match source.as_ref().and_then(|source| protocol.declared_by(source, &server.name, &locked)) {
                Some(declared) => {
                    // A remote package's manifest is no file of this repository, so the lockfile's line stands for it.
                    let is_local = package.origin == Origin::Repository;
                    server.declared = Some(if is_local { declared } else { Located::new(declared.value, locked.at) });
                    server.package = Some(entry.key.clone());
                    break;
                }
                // A marketplace, too, can give a plugin servers.
                None => {
                    server.may_be_declared |= source.as_ref().is_none_or(|source| source.is_plugin)
                        || entry.record().get("discovered_via").is_some()
                }
            }
        }
    }
    for (key, name, declared) in of_local_packages(protocol, lock, manifests, project) {
        if servers.iter().all(|server| server.name != name) && !orphans.contains(key) {
            let mut server = Server::new(&name, protocol.name);
            (server.declared, server.package) = (Some(declared), Some(key.to_owned()));
            servers.push(server);
        }
    }
    servers
}

/// The servers that direct, local packages declare. APM may withhold those of other packages.
fn of_local_packages<'a>(
    protocol: &Protocol,
    lock: &'a Lock,
    manifests: &[Option<Declared>],
    project: &Project,
) -> Vec<(&'a str, String, Located)> {
    let mut servers = Vec::new();
    for ((entry, source), package) in lock.entries.iter().zip(manifests).zip(&project.packages) {
        let is_direct = || project.declarations.iter().flatten().any(|declared| declared.name == entry.key);
        let manifest = source.as_ref().filter(|source| !source.is_plugin).and_then(|source| source.manifest.as_ref());
        if let Some(group) = manifest.and_then(|manifest| manifest.root().get("dependencies"))
            && package.origin == Origin::Repository
            && lock.since([0, 35, 0])
            && is_direct()
        {
            let declared = group.list(protocol.key).filter_map(|item| protocol.declaration(item));
            servers.extend(declared.map(|(name, declared)| (entry.key.as_str(), name, declared)));
        }
    }
    servers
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

/// The hash that the ledger has of a client's entry: JSON with sorted keys, no spaces, and only ASCII.
fn entry_hash(entry: &Value) -> Digest {
    let mut sorted = entry.clone();
    sorted.sort_all_objects();
    let escape = |unit: u16| {
        if unit < 0x80 { char::from(unit as u8).to_string() } else { format!("\\u{unit:04x}") }
    };
    Digest::of(sorted.to_string().encode_utf16().map(escape).collect::<String>().as_bytes())
}

fn settings(
    context: &Context<'_>,
    clients: &SettingsReader<'_>,
    protocol: &Protocol,
    lock: &Lock,
    server: &Server,
) -> Vec<Setting> {
    let Some(locked) = &server.locked else { return Vec::new() };
    let given = protocol.section(lock.root(), "target_servers");
    let is_row = |row: &Node<'_>| {
        row.text("kind") == Some("uri")
            && row.text("target") == Some(protocol.key)
            && row.text("value") == Some(&server.name)
    };
    let rows: Vec<Node<'_>> = lock.root().list("deployments").filter(is_row).collect();

    let mut all: Vec<(Client, Setting)> = Vec::new();
    for client in (protocol.clients)() {
        let Some(Section { file, key: container }) = (if context.user { client.at_home } else { client.in_project })
        else {
            continue;
        };
        let route = |key| [container, key].into_iter().filter(|step| !step.is_empty()).collect::<Vec<&str>>();
        // Most clients get only the last part of a name such as `io.example/notes`.
        let (short, whole) = (lockdrift_checks::path::name(&server.name), server.name.as_str());
        let keys = if client.runtime == "vscode" { [whole, short] } else { [short, whole] };
        let key = keys.into_iter().find(|key| clients.has(file, &route(key))).unwrap_or(keys[0]);
        let is_given = given.is_none_or(|given| given.texts(client.runtime).any(|name| name == server.name));
        if !is_given && !clients.has(file, &route(key)) {
            continue;
        }
        let mut setting =
            clients.setting(format!("{} server `{}`", protocol.name, server.name), &locked.at, file, &route(key));
        setting.package.clone_from(&server.package);
        setting.vouched =
            server.declared.as_ref().is_some_and(|declared| Shape::of(&locked.value).accepts(&declared.value));

        // Only the lockfile can say that a client without a file is in use.
        setting.vouched &= given.is_some() || clients.document(file).is_some();

        let hash = rows
            .iter()
            .find(|row| row.text("runtime") == Some(client.runtime))
            .and_then(|row| Digest::parse(row.text("content_hash")?));
        let has_hash =
            matches!((&setting.found, hash), (Found::Entry(found), Some(hash)) if entry_hash(&found.value) == hash);
        let renderer = Renderer {
            runtime: client.runtime,
            may_be_resolved: has_hash || !lock.since([0, 35, 0]),
            may_keep_old_keys: !lock.since([0, 29, 0]),
        };
        let is_self_defined = locked.value["registry"] == false;
        match protocol.key {
            "lsp" if locked.value.get("command").is_some() => setting.expected = renderer.lsp(&locked.value),
            "mcp" if is_self_defined => setting.expected = renderer.mcp(&locked.value),
            // A registry supplied the entry, and only the ledger's hash says what it was.
            _ if hash.is_some() && !has_hash => (setting.expected, setting.opaque) = (Shape::Never, true),
            _ => setting.opaque = !has_hash,
        }
        all.push((client, setting));
    }

    let is_there = |setting: &Setting| matches!(setting.found, Found::Entry(_));
    let has_it = |runtime: &str| all.iter().any(|(client, setting)| client.runtime == runtime && is_there(setting));
    let is_due = |index: usize, client: &Client| match given {
        // Copilot was served through VS Code's file before it had its own.
        Some(given) => {
            let is_served =
                has_it(client.runtime) || client.runtime == "copilot" && !lock.since([0, 35, 0]) && has_it("vscode");
            let is_first = all.iter().position(|(other, _)| other.runtime == client.runtime) == Some(index);
            given.texts(client.runtime).any(|name| name == server.name) && is_first && !is_served
        }
        // The lockfile does not say which clients got it, but some client should have it.
        None => {
            let is_excused =
                all.iter().any(|(_, setting)| is_there(setting) || matches!(setting.found, Found::Ignored));
            !is_excused && index == 0 && !context.user
        }
    };
    let keep: Vec<bool> =
        all.iter().enumerate().map(|(index, (client, setting))| is_there(setting) || is_due(index, client)).collect();
    all.into_iter().zip(keep).filter(|(_, keep)| *keep).map(|((_, setting), _)| setting).collect()
}
