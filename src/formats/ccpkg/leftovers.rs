//! Folders, registrations and shares of servers that have outlived their package's record.

use std::collections::BTreeMap;

use lockdrift_checks::{Leftover, Location, Remedy, Step, path};
use serde_json::Value;

use super::host::{self, Host, REGISTRY};
use super::installed::{self, Installed};
use super::{PLUGINS, servers};
use crate::document::Node;
use crate::formats::Context;
use crate::workspace::Kind;

/// One leftover for each name, which removes all its traces as an uninstall would.
pub fn find(context: &Context<'_>, host: &Host<'_>, lock: Node<'_>, records: &[Installed<'_>]) -> Vec<Leftover> {
    let locked = installed::by_name(records);
    let is_locked = |name: &str| locked.contains_key(name);
    let (workspace, lockfile, settings) =
        (context.workspace, lock.at().file.to_string(), context.path(host.settings_file));
    let mut leftovers: BTreeMap<String, Leftover> = BTreeMap::new();
    let mut add = |name: &str, path: &str, at: Location, removal: Remedy| match leftovers.get_mut(name) {
        Some(leftover) => leftover.removal.push(removal),
        None => {
            leftovers.insert(name.to_owned(), Leftover::new(path, format!("the package {name}"), at, removal));
        }
    };

    let plugins = context.path(PLUGINS);
    // A host may keep its own index there, under a dotted name.
    for name in workspace.names_in(&plugins).iter().filter(|name| !is_locked(name) && !name.starts_with('.')) {
        let folder = path::join(&plugins, name);
        if !workspace.is_by_product(&folder) {
            add(name, &folder, lock.at_key("packages"), Remedy::Remove(folder.clone()));
        }
    }
    for (name, at) in host::registrations(host.clients).into_iter().filter(|(name, _)| !is_locked(name)) {
        let (file, route) = (at.file.to_string(), vec![REGISTRY.into(), format!("{name}@ccpkg").as_str().into()]);
        add(&name, &file, at, Remedy::Edit(file.clone(), route, None));
    }
    for (key, shared) in lock.table("shared_mcp_servers") {
        let gone = shared.list("declared_by").enumerate().filter(|(_, item)| !is_locked(item.spelling()));
        for (index, item) in gone {
            for remedy in withdrawal(context, host, (key.spelling(), shared), (index, item.spelling()), records) {
                add(item.spelling(), &lockfile, item.at(), remedy);
            }
        }
    }

    for (name, leftover) in &mut leftovers {
        leftover.holds_files = matches!(workspace.kind(&leftover.path), Some(Kind::Folder | Kind::File))
            && path::within(&leftover.path, &plugins);
        if host.clients.has(host.settings_file, &["packages", name]) {
            leftover.removal.push(Remedy::Edit(settings.clone(), vec!["packages".into(), name.as_str().into()], None));
        }
    }
    leftovers.into_values().collect()
}

/// Takes the declarer at `index` off a shared server, which then goes or passes to another package.
fn withdrawal(
    context: &Context<'_>,
    host: &Host<'_>,
    (key, shared): (&str, Node<'_>),
    (index, name): (usize, &str),
    records: &[Installed<'_>],
) -> Vec<Remedy> {
    let in_lock = |rest: &[Step], value| {
        Remedy::Edit(shared.at().file.to_string(), [&["shared_mcp_servers".into(), key.into()], rest].concat(), value)
    };
    let in_host = |key: &str, value: Option<Value>| {
        let edit = Remedy::Edit(context.path(host.mcp_file), vec![host.container.into(), key.into()], value);
        host.clients.has(host.mcp_file, &[host.container, key]).then_some(edit)
    };
    let version =
        |record: &&Installed<'_>| record.node.text("version").and_then(|text| nodejs_semver::Version::parse(text).ok());
    let remaining = records.iter().filter(|record| shared.texts("declared_by").any(|declarer| declarer == record.name));
    let mut remedies: Vec<Remedy> = in_host(&format!("{key}#{name}"), None).into_iter().collect();
    let Some(heir) = remaining.max_by_key(version) else {
        remedies.extend(in_host(key, None).into_iter().chain([in_lock(&[], None)]));
        return remedies;
    };
    remedies.push(in_lock(&["declared_by".into(), Step::Index(index)], None));
    if shared.text("active_source") == Some(name) {
        remedies.push(in_lock(&["active_source".into()], Some(heir.name.into())));
        let entry =
            servers::rendered(host, heir, key).filter(|_| heir.archive.is_some()).and_then(|shape| shape.sample());
        remedies.extend(entry.and_then(|entry| in_host(key, Some(entry))));
    }
    remedies
}
