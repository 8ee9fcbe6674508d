//! Everything but its files that must go when a package is pruned.

use lockdrift_checks::{Found, Project, Remedy, Shape, Step, path};
use serde_json::Value;

use super::servers::{PROTOCOLS, Protocol};
use super::{Lock, hooks};
use crate::agents::Section;
use crate::document::Node;
use crate::formats::Context;

/// Collects the edits of one file.
struct Edits<'a> {
    file: String,
    remedies: &'a mut Vec<Remedy>,
}

impl Edits<'_> {
    fn put(&mut self, route: &[Step], value: Option<Value>) {
        self.remedies.push(Remedy::Edit(self.file.clone(), route.to_vec(), value));
    }

    /// Removes the items or entries of `node` that are `gone`, and `node` itself once that empties it.
    fn sift(&mut self, route: &[Step], node: Option<Node<'_>>, gone: &dyn Fn(Node<'_>) -> bool) -> bool {
        let items = node.into_iter().flat_map(Node::items).enumerate().map(|(index, item)| (Step::Index(index), item));
        let children: Vec<(Step, Node<'_>)> = items
            .chain(node.into_iter().flat_map(Node::entries).map(|(key, _)| (key.spelling().into(), key)))
            .collect();
        let steps: Vec<&Step> = children.iter().filter(|(_, child)| gone(*child)).map(|(step, _)| step).collect();
        let is_emptied = !steps.is_empty() && steps.len() == children.len();
        match is_emptied {
            true => self.put(route, None),
            false => steps.into_iter().for_each(|step| self.put(&[route, std::slice::from_ref(step)].concat(), None)),
        }
        is_emptied
    }
}

pub fn remedies(context: &Context<'_>, lock: &Lock, project: &Project, packages: &[&str]) -> Vec<Remedy> {
    let mut remedies = Vec::new();
    let (gone, kept): (Vec<_>, Vec<_>) = lock.entries.iter().partition(|entry| packages.contains(&entry.key.as_str()));
    let kept_modules: Vec<String> = kept.iter().filter_map(|entry| entry.module()).collect();
    for module in gone.iter().filter_map(|entry| entry.module()) {
        // The folder of a whole repository holds those of its subfolders.
        if !kept_modules.iter().any(|other| path::within(other, &module) || path::within(&module, other)) {
            remedies.push(Remedy::Remove(super::home(context).path(&module)));
        }
    }
    merged_hooks(context, lock, packages, &mut remedies);

    let is_gone = |name: &str| packages.iter().any(|package| package.eq_ignore_ascii_case(name));
    let mut servers = Vec::new();
    for protocol in &PROTOCOLS {
        servers.extend(
            forget_servers(protocol, lock, project, packages, &mut remedies)
                .into_iter()
                .map(|name| (protocol.key, name)),
        );
    }
    let mut edits = Edits { file: lock.root().at().file.to_string(), remedies: &mut remedies };
    gone.iter().for_each(|entry| edits.put(&["dependencies".into(), Step::Index(entry.index)], None));
    for (index, row) in lock.root().list("deployments").enumerate() {
        let route = |rest: &[Step]| [&["deployments".into(), Step::Index(index)], rest].concat();
        let is_server =
            servers.iter().any(|(key, name)| row.text("target") == Some(key) && row.text("value") == Some(name));
        match row.texts("owners").filter(|owner| !is_gone(owner)).last().filter(|_| !is_server) {
            None => edits.put(&route(&[]), None),
            Some(heir) => {
                edits.sift(&route(&["owners".into()]), row.get("owners"), &|owner| is_gone(owner.spelling()));
                if row.text("active_owner").is_some_and(is_gone) {
                    edits.put(&route(&["active_owner".into()]), Some(heir.into()));
                    // The file stays as it is, so the heir's own record of it must say the same.
                    let (file, hash) = (row.text("value").unwrap_or_default(), row.text("content_hash"));
                    let heir = kept.iter().find(|entry| entry.key == heir);
                    let stale = heir.filter(|e| {
                        e.record().dig(&["deployed_file_hashes", file]).is_some_and(|own| own.as_text() != hash)
                    });
                    stale.iter().for_each(|entry| {
                        edits.put(
                            &[
                                "dependencies".into(),
                                Step::Index(entry.index),
                                "deployed_file_hashes".into(),
                                file.into(),
                            ],
                            None,
                        )
                    });
                }
            }
        }
    }
    remedies
}

/// Removes the servers that only `packages` bring, and returns their names.
fn forget_servers(
    protocol: &Protocol,
    lock: &Lock,
    project: &Project,
    packages: &[&str],
    remedies: &mut Vec<Remedy>,
) -> Vec<String> {
    let is_theirs = |package: &Option<String>| package.as_deref().is_some_and(|name| packages.contains(&name));
    let servers =
        project.servers.iter().filter(|server| server.protocol == protocol.name && is_theirs(&server.package));
    let names: Vec<String> = servers
        .filter(|s| protocol.providers(lock, &s.name).iter().all(|key| packages.contains(key)))
        .map(|s| s.name.clone())
        .collect();
    for setting in project.settings.iter().filter(|setting| matches!(setting.found, Found::Entry(_))) {
        if names.iter().any(|name| setting.what == format!("{} server `{name}`", protocol.name)) {
            remedies.push(Remedy::Edit(setting.file.clone(), setting.route.clone(), None));
        }
    }

    let mut edits = Edits { file: lock.root().at().file.to_string(), remedies };
    let is_gone = |node: Node<'_>| names.iter().any(|name| name == node.spelling());
    let key = |section: &str| Step::Key(format!("{}_{section}", protocol.key));
    for section in ["servers", "configs", "config_provenance"] {
        edits.sift(&[key(section)], protocol.section(lock.root(), section), &is_gone);
    }
    for server in project.servers.iter().filter(|server| server.protocol == protocol.name) {
        let providers = protocol.providers(lock, &server.name);
        let heir = lock.entries.iter().find(|entry| Some(&entry.key) == server.package.as_ref());
        if let Some(heir) = heir.filter(|heir| !packages.contains(&heir.key.as_str()))
            && !providers.is_empty()
            && providers.iter().all(|key| packages.contains(key))
        {
            edits.put(&[key("config_provenance"), server.name.as_str().into()], Some(heir.name().into()));
        }
    }
    let given = protocol.section(lock.root(), "target_servers").into_iter().flat_map(Node::entries);
    let emptied: Vec<bool> = given
        .map(|(runtime, list)| edits.sift(&[key("target_servers"), runtime.spelling().into()], Some(list), &is_gone))
        .collect();
    if !emptied.is_empty() && !emptied.contains(&false) {
        edits.put(&[key("target_servers")], None);
    }
    names
}

fn merged_hooks(context: &Context<'_>, lock: &Lock, packages: &[&str], remedies: &mut Vec<Remedy>) {
    let clients = context.settings();
    let is_theirs = |item: Node<'_>| {
        item.text(hooks::SOURCE_KEY)
            .and_then(|source| hooks::owner(lock, source))
            .is_some_and(|key| packages.contains(&key.as_str()))
    };
    for Section { file, key: container } in hooks::sections() {
        let (record_file, settings) = (hooks::record_beside(file), clients.document(file));
        let record = clients.document(&record_file);
        let record = record.as_ref().map(|document| document.root());
        for (event, items) in settings.iter().flat_map(|document| document.root().table(container)) {
            // Each record takes one hook with it, since the user or another package may have an equal one.
            let mut gone: Vec<_> = items.items().filter(|item| is_theirs(*item)).map(Node::at).collect();
            for recorded in
                record.into_iter().flat_map(|root| root.list(event.spelling())).filter(|item| is_theirs(*item))
            {
                let shape = Shape::of(&hooks::unmarked(recorded).value);
                gone.extend(
                    items.items().find(|item| !gone.contains(&item.at()) && shape.accepts(&item.value())).map(Node::at),
                );
            }
            let mut edits = Edits { file: clients.path(file), remedies };
            edits.sift(&[container.into(), event.spelling().into()], Some(items), &|item| gone.contains(&item.at()));
        }
        let mut edits = Edits { file: clients.path(&record_file), remedies };
        let events = record.into_iter().flat_map(Node::entries);
        let emptied: Vec<bool> =
            events.map(|(event, items)| edits.sift(&[event.spelling().into()], Some(items), &is_theirs)).collect();
        if !emptied.is_empty() && !emptied.contains(&false) {
            remedies.push(Remedy::Remove(clients.path(&record_file)));
        }
    }
}
