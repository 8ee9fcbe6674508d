//! Everything but its files that must go when a package is pruned: its folder in `apm_modules/`, its merged hooks,
//! its servers, and its records in the lockfile.

use lockdrift_checks::{Found, Location, Project, Remedy, Server, Shape, Step, path};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;

use super::Lock;
use super::entry::Entry;
use super::hooks::{self, Owners};
use super::servers::{Protocol, Providers};
use crate::agents::Section;
use crate::document::{Document, Node};
use crate::formats::Context;

pub fn remedies(context: &Context<'_>, lock: &Lock, project: &Project, packages: &[&str]) -> Vec<Remedy> {
    let gone: FxHashSet<&str> = packages.iter().copied().collect();
    let staying = lock.entries.iter().filter(|entry| !gone.contains(entry.key.as_str()));
    let kept = staying.map(|entry| (entry.key.as_str(), entry)).collect();
    let pruning = Pruning { context, lock, project, gone, kept };

    let mut remedies = pruning.modules();
    pruning.merged_hooks(&mut remedies);
    let mut servers = FxHashSet::default();
    for protocol in Protocol::ALL {
        let names = pruning.servers(protocol, &mut remedies);
        servers.extend(names.into_iter().map(|name| (protocol.key(), name)));
    }
    let mut edits = pruning.lockfile(&mut remedies);
    for entry in pruning.gone_entries() {
        edits.remove(&["dependencies".into(), Step::Index(entry.index)]);
    }
    pruning.ledger(&servers, &mut edits);
    remedies
}

struct Pruning<'a> {
    context: &'a Context<'a>,
    lock: &'a Lock,
    project: &'a Project,
    /// The keys of the packages that go.
    gone: FxHashSet<&'a str>,
    /// The other entries, by key.
    kept: FxHashMap<&'a str, &'a Entry>,
}

impl<'a> Pruning<'a> {
    fn gone_entries(&self) -> impl Iterator<Item = &'a Entry> {
        self.lock.entries.iter().filter(|entry| self.gone.contains(entry.key.as_str()))
    }

    fn lockfile<'r>(&self, remedies: &'r mut Vec<Remedy>) -> Edits<'r> {
        Edits { file: self.lock.root().at().file.to_string(), remedies }
    }

    fn modules(&self) -> Vec<Remedy> {
        let kept: FxHashSet<String> = self.kept.values().filter_map(|entry| entry.module()).collect();
        let above_kept: FxHashSet<&str> = kept.iter().flat_map(|module| path::ancestors(module)).collect();
        // The folder of a whole repository holds those of its subfolders.
        let is_needed = |module: &str| {
            above_kept.contains(module) || path::ancestors(module).chain([module]).any(|folder| kept.contains(folder))
        };
        let unneeded = self.gone_entries().filter_map(Entry::module).filter(|module| !is_needed(module));
        unneeded.map(|module| Remedy::Remove(super::home(self.context).path(&module))).collect()
    }

    fn merged_hooks(&self, remedies: &mut Vec<Remedy>) {
        let clients = self.context.settings();
        let owners = Owners::new(self.lock);
        let is_theirs = |hook: Node<'_>| owners.of(hook).is_some_and(|key| self.gone.contains(key));
        for Section { file, key: container } in hooks::sections() {
            let record_file = hooks::record_beside(file);
            let (settings, record) = (clients.document(file), clients.document(&record_file));
            let record = record.as_ref().map(Document::root);

            let mut edits = Edits { file: clients.path(file), remedies };
            for (event, loaded) in settings.iter().flat_map(|document| document.root().table(container)) {
                let records = record.into_iter().flat_map(|root| root.list(event.spelling()));
                let gone = hooks_to_remove(loaded, records, &is_theirs);
                edits.sift(&[container.into(), event.spelling().into()], loaded, &|hook| gone.contains(&hook.at()));
            }
            let mut edits = Edits { file: clients.path(&record_file), remedies };
            if record.is_some_and(|record| edits.sift_each(&[], record, &is_theirs)) {
                remedies.push(Remedy::Remove(clients.path(&record_file)));
            }
        }
    }

    /// Removes the servers that only the pruned packages bring, and returns their names.
    fn servers(&self, protocol: Protocol, remedies: &mut Vec<Remedy>) -> FxHashSet<&'a str> {
        let providers = Providers::new(protocol, self.lock);
        let is_left_by_all = |server: &&Server| {
            providers.of(&server.name).iter().all(|index| self.gone.contains(self.lock.entries[*index].key.as_str()))
        };
        let left = self.project.servers.iter().filter(|it| it.protocol == protocol.name()).filter(is_left_by_all);
        let is_theirs = |server: &&Server| server.package.as_deref().is_some_and(|key| self.gone.contains(key));
        let names: FxHashSet<&str> = left.clone().filter(is_theirs).map(|server| server.name.as_str()).collect();

        let described: FxHashSet<String> = names.iter().map(|name| protocol.describe(name)).collect();
        for setting in &self.project.settings {
            if matches!(setting.found, Found::Entry(_)) && described.contains(&setting.what) {
                remedies.push(Remedy::Edit(setting.file.clone(), setting.route.clone(), None));
            }
        }

        let mut edits = self.lockfile(remedies);
        let is_gone = |node: Node<'_>| names.contains(node.spelling());
        let key = |section: &str| Step::Key(protocol.section_key(section));
        for section in ["servers", "configs", "config_provenance"] {
            if let Some(node) = protocol.section(self.lock, section) {
                edits.sift(&[key(section)], node, &is_gone);
            }
        }
        for server in left.filter(|server| !providers.of(&server.name).is_empty()) {
            if let Some(heir) = server.package.as_deref().and_then(|key| self.kept.get(key)) {
                edits.set(&[key("config_provenance"), server.name.as_str().into()], heir.name());
            }
        }
        let route = [key("target_servers")];
        if protocol.section(self.lock, "target_servers").is_some_and(|table| edits.sift_each(&route, table, &is_gone)) {
            edits.remove(&route);
        }
        names
    }

    /// `servers` has the protocol's key and the name of each server that goes.
    fn ledger(&self, servers: &FxHashSet<(&str, &str)>, edits: &mut Edits<'_>) {
        let in_lowercase: FxHashSet<String> = self.gone.iter().map(|key| key.to_ascii_lowercase()).collect();
        let is_gone = |owner: &str| in_lowercase.contains(&owner.to_ascii_lowercase());
        for (index, row) in self.lock.root().list("deployments").enumerate() {
            let route = ["deployments".into(), Step::Index(index)];
            let is_gone_server = row.text("target").zip(row.text("value")).is_some_and(|it| servers.contains(&it));
            let heir = row.texts("owners").filter(|owner| !is_gone(owner)).last();
            let Some(heir) = heir.filter(|_| !is_gone_server) else {
                edits.remove(&route);
                continue;
            };
            if let Some(owners) = row.get("owners") {
                edits.sift(&below(&route, "owners".into()), owners, &|owner| is_gone(owner.spelling()));
            }
            if row.text("active_owner").is_some_and(is_gone) {
                edits.set(&below(&route, "active_owner".into()), heir);
                self.drop_stale_hash(row, heir, edits);
            }
        }
    }

    /// The file of `row` stays as it is, so the heir's own record of it must not say otherwise.
    fn drop_stale_hash(&self, row: Node<'_>, heir: &str, edits: &mut Edits<'_>) {
        const HASHES: &str = "deployed_file_hashes";
        let Some(entry) = self.kept.get(heir) else { return };
        let file = row.text("value").unwrap_or_default();
        if entry.record().dig(&[HASHES, file]).is_some_and(|own| own.as_text() != row.text("content_hash")) {
            edits.remove(&["dependencies".into(), Step::Index(entry.index), HASHES.into(), file.into()]);
        }
    }
}

/// The places of those of the `loaded` hooks of one event that the pruned packages brought.
fn hooks_to_remove<'a>(
    loaded: Node<'_>,
    records: impl Iterator<Item = Node<'a>>,
    is_theirs: &dyn Fn(Node<'_>) -> bool,
) -> FxHashSet<Location> {
    let (marked, others): (Vec<_>, Vec<_>) = loaded.items().partition(|hook| is_theirs(*hook));
    let mut gone: FxHashSet<Location> = marked.into_iter().map(Node::at).collect();
    let mut others: Vec<(Location, Value)> = others.into_iter().map(|hook| (hook.at(), hook.value())).collect();
    // Each record takes one hook with it, since the user or another package may have an equal one.
    for record in records.filter(|record| is_theirs(*record)) {
        let shape = Shape::of(&hooks::unmarked(record).value);
        if let Some(position) = others.iter().position(|(_, hook)| shape.accepts(hook)) {
            let (at, _) = others.remove(position);
            gone.insert(at);
        }
    }
    gone
}

fn below(route: &[Step], step: Step) -> Vec<Step> {
    [route, &[step]].concat()
}

/// Collects the edits of one file.
struct Edits<'a> {
    file: String,
    remedies: &'a mut Vec<Remedy>,
}

impl Edits<'_> {
    fn set(&mut self, route: &[Step], text: &str) {
        self.remedies.push(Remedy::Edit(self.file.clone(), route.to_vec(), Some(text.into())));
    }

    fn remove(&mut self, route: &[Step]) {
        self.remedies.push(Remedy::Edit(self.file.clone(), route.to_vec(), None));
    }

    /// Removes the items or keys of `node` that are gone. If that empties it, removes `node` itself and says so.
    fn sift(&mut self, route: &[Step], node: Node<'_>, is_gone: &dyn Fn(Node<'_>) -> bool) -> bool {
        let items = node.items().enumerate().map(|(index, item)| (Step::Index(index), item));
        let keys = node.entries().map(|(key, _)| (Step::from(key.spelling()), key));
        let (gone, kept): (Vec<_>, Vec<_>) = items.chain(keys).partition(|(_, child)| is_gone(*child));
        if kept.is_empty() && !gone.is_empty() {
            self.remove(route);
            return true;
        }
        for (step, _) in gone {
            self.remove(&below(route, step));
        }
        false
    }

    /// Sifts each list of `table`. Returns whether that empties the table.
    fn sift_each(&mut self, route: &[Step], table: Node<'_>, is_gone: &dyn Fn(Node<'_>) -> bool) -> bool {
        let mut is_emptied = table.entries().next().is_some();
        for (key, list) in table.entries() {
            is_emptied &= self.sift(&below(route, key.spelling().into()), list, is_gone);
        }
        is_emptied
    }
}
