//! The servers that packages merge into the host's file, alone or shared.

use lockdrift_checks::{Doubt, Finding, Found, Located, Project, Server, Shape, Topic};
use serde_json::{Value, json};

use super::host::Host;
use super::installed::Installed;
use super::template::{render, with_markers_open};
use crate::document::Node;

/// The entry for `key` in the package's template. `None` if the template is not at hand.
fn template(record: &Installed<'_>, key: &str) -> Option<Option<Value>> {
    let Some(name) = record.component("mcp") else { return record.manifest.as_ref().map(|_| None) };
    let key = key.split('#').next().unwrap_or(key);
    Some(record.document(name)?.root().dig(&["mcpServers", key]).map(Node::value))
}

/// The entry that `record` should have put in the host's file. `None` if that cannot be said.
pub fn rendered(host: &Host<'_>, record: &Installed<'_>, key: &str) -> Option<Shape> {
    let mut entry = template(record, key)??;
    if entry.get("bundle").or(entry.get("source")).is_some() {
        return None;
    }
    let version = entry.as_object_mut()?.shift_remove("version");
    let has_settings = host.clients.document(host.settings_file).is_some();
    let value = |name: &str| {
        let option = record
            .manifest
            .as_ref()?
            .root()
            .dig(&["config", name])
            .filter(|option| option.text("type") != Some("secret"))?;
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
    let words = entry["args"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let command = || {
        Some(format!(
            "command::{}",
            std::iter::once(entry["command"].as_str()?).chain(words).collect::<Vec<_>>().join(" ")
        ))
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

pub fn expect(host: &Host<'_>, lock: Node<'_>, records: &[Installed<'_>], project: &mut Project) {
    let find = |name: &str| records.iter().find(|record| record.name == name);
    let mut wanted: Vec<(&str, Node<'_>, &Installed<'_>, Option<&str>)> = Vec::new();
    for (key, shared) in lock.table("shared_mcp_servers") {
        if let Some((at, cause)) = contradiction(key.spelling(), shared, &find) {
            let finding = Finding::error(
                "inconsistent",
                &shared.at_key(at),
                format!("shared MCP server `{}`: {cause}", key.spelling()),
            );
            project.report(Topic::Server, finding.key(key.spelling()));
        } else if let Some(active) = shared.text("active_source").and_then(find)
            && shared.get("dedup").is_none_or(|_| shared.flag("dedup"))
        {
            wanted.push((key.spelling(), key, active, shared.text("origin")));
        }
    }
    for record in records {
        for (key, node) in record.node.list("merged_mcp_servers").filter_map(|node| Some((node.as_text()?, node))) {
            let is_shared = lock
                .dig(&["shared_mcp_servers", key])
                .is_some_and(|shared| shared.get("dedup").is_none_or(|_| shared.flag("dedup")));
            if !is_shared && wanted.iter().all(|(other, ..)| *other != key) {
                wanted.push((key, node, record, None));
            }
        }
    }

    for (record, package) in records.iter().zip(&mut project.packages) {
        if let Some(key) = unrecorded(host, lock, record) {
            let reason = format!("the host runs its MCP server `{key}`, which the lockfile does not record");
            package.doubt(Doubt::new(reason, "review that server, or install the package again"));
        }
    }

    for (key, node, record, locked_origin) in wanted.into_iter().filter(|(_, _, record, _)| record.folder.is_some()) {
        let mut setting =
            host.clients.setting(format!("MCP server `{key}`"), &node.at(), host.mcp_file, &[host.container, key]);
        setting.package = Some(record.name.to_owned());
        match (
            rendered(host, record, key),
            locked_origin.filter(|origin| origin.starts_with("command::")),
            &setting.found,
        ) {
            (Some(shape), ..) => (setting.expected, setting.vouched) = (shape, record.archive.is_some()),
            (None, Some(locked), Found::Entry(found))
                if !origin(&found.value).is_some_and(|o| with_markers_open(locked).accepts(&o.into())) =>
            {
                let mut expected = entry_of(locked);
                let others = found
                    .value
                    .as_object()
                    .into_iter()
                    .flatten()
                    .filter(|(key, _)| !["command", "args"].contains(&key.as_str()));
                others.for_each(|(key, value)| expected[key] = value.clone());
                setting.expected = Shape::of(&expected);
            }
            _ => setting.opaque = true,
        }
        let definition = template(record, key).flatten().or(locked_origin.map(entry_of)).unwrap_or_default();
        let mut server = Server::new(key, "MCP");
        (server.locked, server.may_be_declared) = (Some(Located::new(definition, node.at())), true);
        server.package.clone_from(&setting.package);
        project.servers.push(server);
        project.settings.push(setting);
    }
}

/// A server of the package's template that the host has, and that no record accounts for.
fn unrecorded(host: &Host<'_>, lock: Node<'_>, record: &Installed<'_>) -> Option<String> {
    let merged = || lock.table("packages").flat_map(|(_, package)| package.texts("merged_mcp_servers"));
    let recorded = || lock.table("shared_mcp_servers").map(|(key, _)| key.spelling()).chain(merged());
    let template = record.document(record.component("mcp")?)?;
    let mut keys = template.root().table("mcpServers").map(|(key, _)| key.spelling());
    keys.find(|key| {
        host.clients.has(host.mcp_file, &[host.container, key])
            && recorded().all(|known| known.split('#').next() != Some(key))
    })
    .map(str::to_owned)
}

/// The key at fault in a shared server's record, and what is wrong.
fn contradiction<'a>(
    key: &str,
    shared: Node<'_>,
    find: &dyn Fn(&str) -> Option<&'a Installed<'a>>,
) -> Option<(&'static str, String)> {
    let declarers = shared.texts("declared_by");
    if !declarers.clone().any(|name| Some(name) == shared.text("active_source")) {
        return Some(("active_source", "its active package is not among those that declare it".to_owned()));
    }
    declarers.filter_map(find).filter(|record| record.folder.is_some()).find_map(|record| {
        let Some(entry) = template(record, key)? else {
            return Some(("declared_by", format!("{} does not declare it", record.name)));
        };
        // The origin may have been taken before or after rendering.
        let (declared, locked) = (origin(&entry)?, shared.text("origin")?);
        let is_active = shared.text("active_source") == Some(record.name);
        (is_active && !with_markers_open(&declared).accepts(&locked.into()))
            .then(|| ("origin", format!("its origin is not what {} declares", record.name)))
    })
}
