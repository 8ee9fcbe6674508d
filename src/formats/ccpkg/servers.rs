//! The servers that packages merge into the host's file, alone or shared.

use lockdrift_checks::{Doubt, Finding, Found, Located, Location, Project, Server, Setting, Shape, Topic};
use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::host::{self, Host};
use super::installed::{self, ByName, Installed};
use super::template::{render, with_markers_open};
use crate::document::Node;

/// What a package's template says of one server.
enum Template {
    NotAtHand,
    Lacking,
    Entry(Value),
}

impl Template {
    fn of(record: &Installed<'_>, key: &str) -> Self {
        let document = match record.component("mcp") {
            Some(name) => record.document(name),
            None if record.manifest.is_some() => return Self::Lacking,
            None => None,
        };
        let Some(document) = document else { return Self::NotAtHand };
        let entry = document.root().dig(&["mcpServers", without_package(key)]);
        entry.map_or(Self::Lacking, |entry| Self::Entry(entry.value()))
    }

    fn entry(self) -> Option<Value> {
        if let Self::Entry(entry) = self { Some(entry) } else { None }
    }
}

/// A server that is not shared goes by `name#package`.
fn without_package(key: &str) -> &str {
    key.split_once('#').map_or(key, |(name, _)| name)
}

/// The entry that `record` should have put in the host's file. `None` if that cannot be said.
pub fn rendered(host: &Host<'_>, record: &Installed<'_>, key: &str) -> Option<Shape> {
    let mut entry = Template::of(record, key).entry()?;
    if entry.get("bundle").or(entry.get("source")).is_some() {
        return None;
    }
    let version = entry.as_object_mut()?.shift_remove("version");
    let has_settings = host.clients.document(host.settings_file).is_some();
    let value = |name: &str| {
        let option = record.manifest.as_ref()?.root().dig(&["config", name])?;
        if option.text("type") == Some("secret") {
            return None;
        }
        let is_stored = record.node.texts("config_keys").any(|key| key == name);
        let fallback = || (has_settings && !is_stored).then(|| option.get("default").map_or("".into(), Node::value));
        let value = host.stored(record.name, name).or_else(fallback)?;
        Some(value.as_str().map_or_else(|| value.to_string(), str::to_owned))
    };
    let Shape::Map(mut fields) = Shape::from_strings(&entry, &|text| render(text, &value)) else {
        return None;
    };
    fields.extend(version.map(|version| ("version".to_owned(), Shape::of(&version).optional())));
    if entry.get("type").is_none() {
        fields.push(("type".to_owned(), Shape::Scalar("stdio".into()).optional()));
    }
    Some(Shape::Map(fields))
}

fn origin(entry: &Value) -> Option<String> {
    let arguments = entry["args"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let command = || {
        let words: Vec<&str> = std::iter::once(entry["command"].as_str()?).chain(arguments).collect();
        Some(format!("command::{}", words.join(" ")))
    };
    let bundle = entry["bundle"].as_str().map(|path| format!("bundle::{path}"));
    bundle.or(entry["source"].as_str().map(str::to_owned)).or_else(command)
}

/// The entry that an origin stands for, as far as it says.
fn entry_of(origin: &str) -> Value {
    match origin.strip_prefix("command::").map(|line| line.split(' ').collect::<Vec<_>>()).as_deref() {
        Some([command, args @ ..]) => json!({"command": command, "args": args}),
        _ => json!({"url": origin}),
    }
}

/// A server that the host's file should have.
struct Wanted<'a> {
    key: &'a str,
    at: Location,
    supplier: &'a Installed<'a>,
    /// Only a shared server's record has one.
    origin: Option<&'a str>,
}

pub fn expect<'a>(host: &Host<'_>, lock: Node<'a>, records: &'a [Installed<'a>], project: &mut Project) {
    let mut wanted = shared_servers(lock, &installed::by_name(records), project);
    wanted.extend(merged_servers(lock, records));

    let recorded: FxHashSet<&str> = host::server_keys(lock).map(without_package).collect();
    for (record, package) in records.iter().zip(&mut project.packages) {
        if let Some(key) = unrecorded(host, &recorded, record) {
            let reason = format!("the host runs its MCP server `{key}`, which the lockfile does not record");
            package.doubt(Doubt::new(reason, "review that server, or install the package again"));
        }
    }
    for server in wanted.iter().filter(|server| server.supplier.folder.is_some()) {
        project.servers.push(server.as_locked());
        project.settings.push(server.setting(host));
    }
}

/// Whether the packages that declare a server have one entry between them, as they do by default.
fn is_deduplicated(shared: Node<'_>) -> bool {
    shared.get("dedup").is_none() || shared.flag("dedup")
}

/// A record that contradicts itself or its packages is reported, and left out.
fn shared_servers<'a>(lock: Node<'a>, records: &ByName<'a>, project: &mut Project) -> Vec<Wanted<'a>> {
    let mut wanted = Vec::new();
    for (head, shared) in lock.table("shared_mcp_servers") {
        let key = head.spelling();
        if let Some(finding) = contradiction(key, shared, records) {
            project.report(Topic::Server, finding);
        } else if let Some(supplier) = shared.text("active_source").and_then(|name| records.get(name))
            && is_deduplicated(shared)
        {
            wanted.push(Wanted { key, at: head.at(), supplier, origin: shared.text("origin") });
        }
    }
    wanted
}

/// Those that are not shared, each from the first package that lists it.
fn merged_servers<'a>(lock: Node<'a>, records: &'a [Installed<'a>]) -> Vec<Wanted<'a>> {
    let shared = lock.table("shared_mcp_servers").filter(|(_, shared)| !shared.is_null() && is_deduplicated(*shared));
    let mut taken: FxHashSet<&str> = shared.map(|(key, _)| key.spelling()).collect();
    let mut wanted = Vec::new();
    for supplier in records {
        for item in supplier.node.list("merged_mcp_servers") {
            if let Some(key) = item.as_text()
                && taken.insert(key)
            {
                wanted.push(Wanted { key, at: item.at(), supplier, origin: None });
            }
        }
    }
    wanted
}

impl Wanted<'_> {
    fn as_locked(&self) -> Server {
        let definition = Template::of(self.supplier, self.key).entry().or(self.origin.map(entry_of));
        let mut server = Server::new(self.key, "MCP");
        server.locked = Some(Located::new(definition.unwrap_or_default(), self.at.clone()));
        server.may_be_declared = true;
        server.package = Some(self.supplier.name.to_owned());
        server
    }

    fn setting(&self, host: &Host<'_>) -> Setting {
        let what = format!("MCP server `{}`", self.key);
        let mut setting = host.clients.setting(what, &self.at, host.mcp_file, &[host.container, self.key]);
        setting.package = Some(self.supplier.name.to_owned());
        if let Some(shape) = rendered(host, self.supplier, self.key) {
            setting.expected = shape;
            setting.vouched = self.supplier.archive.is_some();
        } else if let Some(entry) = self.with_locked_command(&setting.found) {
            setting.expected = Shape::of(&entry);
        } else {
            setting.opaque = true;
        }
        setting
    }

    /// The entry that was `found` with the origin's command, if it has another.
    fn with_locked_command(&self, found: &Found) -> Option<Value> {
        let locked = self.origin.filter(|origin| origin.starts_with("command::"))?;
        let Found::Entry(found) = found else { return None };
        if origin(&found.value).is_some_and(|actual| with_markers_open(locked).accepts(&actual.into())) {
            return None;
        }
        let mut entry = entry_of(locked);
        for (key, value) in found.value.as_object().into_iter().flatten() {
            if key != "command" && key != "args" {
                entry[key] = value.clone();
            }
        }
        Some(entry)
    }
}

/// A server of the package's template that the host has, and that is not `recorded`.
fn unrecorded(host: &Host<'_>, recorded: &FxHashSet<&str>, record: &Installed<'_>) -> Option<String> {
    let template = record.document(record.component("mcp")?)?;
    let mut keys = template.root().table("mcpServers").map(|(key, _)| key.spelling());
    let key = keys.find(|key| !recorded.contains(key) && host.clients.has(host.mcp_file, &[host.container, key]))?;
    Some(key.to_owned())
}

/// What is wrong with the record of the shared server `key`.
fn contradiction(key: &str, shared: Node<'_>, records: &ByName<'_>) -> Option<Finding> {
    let fault = |field: &str, cause: &str| {
        let message = format!("shared MCP server `{key}`: {cause}");
        Some(Finding::error("inconsistent", &shared.at_key(field), message).key(key))
    };
    let is_active = |name: &str| shared.text("active_source") == Some(name);
    if !shared.texts("declared_by").any(is_active) {
        return fault("active_source", "its active package is not among those that declare it");
    }
    // The origin may have been taken before or after rendering.
    let has_other_origin = |entry: &Value| {
        let origins = origin(entry).zip(shared.text("origin"));
        origins.is_some_and(|(declared, locked)| !with_markers_open(&declared).accepts(&locked.into()))
    };
    let declarers = shared.texts("declared_by").filter_map(|name| records.get(name));
    declarers.filter(|record| record.folder.is_some()).find_map(|record| match Template::of(record, key) {
        Template::Lacking => fault("declared_by", &format!("{} does not declare it", record.name)),
        Template::Entry(entry) if is_active(record.name) && has_other_origin(&entry) => {
            fault("origin", &format!("its origin is not what {} declares", record.name))
        }
        _ => None,
    })
}
