//! A bill of materials in CycloneDX 1.6. It has no time and no serial number, so that every run gives the same.

use std::collections::{BTreeMap, BTreeSet};

use lockdrift_checks::command::CommandLine;
use lockdrift_checks::{Channel, Project, Requirement, path};
use serde_json::{Value, json};

use super::{purl, ref_of, shown_commands, source_of};
use crate::agents::{self, Registry};
use crate::inventory::{Inventory, Kind, Locked, Unlocked};
use crate::report::{mask, status};

const ROOT: &str = "repository";

#[derive(Default)]
struct Bill {
    components: Vec<Value>,
    services: Vec<Value>,
    /// Has every reference as a key.
    needs: BTreeMap<String, BTreeSet<String>>,
    /// By wanted reference. One settings file may have a great many hooks of one name.
    last_numbers: BTreeMap<String, usize>,
}

pub fn bill(inventory: &Inventory<'_>) -> Value {
    let mut bill = Bill::default();
    for locked in &inventory.packages {
        let reference = bill.claim(package_reference(locked.project, &locked.package.name));
        bill.components.push(package(&reference, locked));
    }
    let direct = directly_needed(inventory);
    inventory.packages.iter().for_each(|locked| bill.link_package(locked, &direct));
    for server in &inventory.servers {
        let place = format!("{}:{}", path::display(&server.project.root), server.project.manager.id);
        let reference = bill.claim(format!("server:{place}:{}", mask::sentence(server.name)));
        bill.add_server(
            &reference,
            server.name,
            &server.commands,
            &[("locked", "true"), ("format", server.project.manager.id)],
        );
        let owner = server.package.map(|name| package_reference(server.project, name));
        bill.link(owner.as_deref().unwrap_or(ROOT), &reference);
    }
    inventory.unlocked.iter().for_each(|unlocked| bill.add_unlocked(unlocked));

    let unreadable: Vec<_> = inventory.unreadable.iter().map(|file| ("unreadable", *file)).collect();
    let needs = bill.needs.iter().map(|(reference, needed)| json!({"ref": reference, "dependsOn": needed}));
    json!({
        "bomFormat": "CycloneDX",
        "specVersion": "1.6",
        "version": 1,
        "metadata": {
            "tools": {"components": [{"type": "application", "name": "lockdrift", "version": env!("CARGO_PKG_VERSION")}]},
            "component": {"type": "application", "bom-ref": ROOT, "name": inventory.name, "properties": properties(&unreadable)},
        },
        "components": bill.components,
        "services": bill.services,
        "dependencies": Value::from_iter(needs),
    })
}

fn package_reference(project: &Project, name: &str) -> String {
    format!("package:{}:{}:{}", path::display(&project.root), project.manager.id, mask::sentence(name))
}

/// The references of what the manifests ask for.
fn directly_needed(inventory: &Inventory<'_>) -> BTreeSet<String> {
    let projects = inventory.packages.chunk_by(|a, b| std::ptr::eq(a.project, b.project)).map(|all| all[0].project);
    let declared =
        projects.flat_map(|project| project.declarations.iter().flatten().map(move |it| (project, &it.name)));
    declared.map(|(project, name)| package_reference(project, name)).collect()
}

impl Bill {
    /// `wanted`, or if that is taken a numbered one.
    fn claim(&mut self, wanted: String) -> String {
        let last_number = self.last_numbers.entry(wanted.clone()).or_insert(1);
        let mut free = wanted.clone();
        while self.needs.contains_key(&free) {
            *last_number += 1;
            free = format!("{wanted}#{last_number}");
        }
        self.needs.insert(free.clone(), BTreeSet::new());
        free
    }

    /// What has no known `holder` is the repository's.
    fn link(&mut self, holder: &str, needed: &str) {
        let holder = if self.needs.contains_key(holder) && holder != needed { holder } else { ROOT };
        self.needs.entry(holder.to_owned()).or_default().insert(needed.to_owned());
    }

    fn link_package(&mut self, Locked { project, package, .. }: &Locked<'_>, direct: &BTreeSet<String>) {
        let reference = package_reference(project, &package.name);
        let parents = if let Requirement::DeclaredOr(parents) = &package.requirement { &parents[..] } else { &[] };
        if parents.is_empty() || direct.contains(&reference) {
            self.link(ROOT, &reference);
        }
        parents.iter().for_each(|parent| self.link(&package_reference(project, parent), &reference));
    }

    fn add_unlocked(&mut self, &Unlocked { kind, name, path, commands }: &Unlocked<'_>) {
        let reference = self.claim(format!("{}:{path}:{}", kind.as_str(), mask::sentence(name)));
        self.link(ROOT, &reference);
        let facts = [("locked", "false"), ("path", path)];
        if kind == Kind::Server {
            return self.add_server(&reference, name, commands, &facts);
        }
        let command = shown_commands(commands).unwrap_or_default();
        self.components.push(json!({
            "type": if kind == Kind::Hook { "application" } else { "library" },
            "bom-ref": reference,
            "name": mask::sentence(name),
            "properties": properties(&[&facts[..], &[("kind", kind.as_str()), ("command", &command)]].concat()),
        }));
    }

    fn add_server(&mut self, reference: &str, name: &str, commands: &[CommandLine], facts: &[(&str, &str)]) {
        let command = shown_commands(commands).unwrap_or_default();
        let properties = properties(&[facts, &[("kind", "server"), ("command", &command)]].concat());
        let mut server = json!({"bom-ref": reference, "name": mask::sentence(name), "properties": properties});
        if let [CommandLine::Words(words)] = commands
            && let [address] = &words[..]
            && (address.contains("://") || address.starts_with('$'))
        {
            server["endpoints"] = Value::from_iter(purl::plain_address(address));
            server["x-trust-boundary"] = true.into();
            return self.services.push(server);
        }
        let launched = agents::launched_by(commands).next();
        let is_image = launched.as_ref().is_some_and(|launched| launched.registry == Registry::Images);
        server["type"] = if is_image { "container" } else { "application" }.into();
        if let Some(purl) = launched.as_ref().and_then(purl::of_launched) {
            server["purl"] = purl.into();
        }
        self.components.push(server);
    }
}

fn package(reference: &str, locked: &Locked<'_>) -> Value {
    let Locked { project, package, standing, .. } = locked;
    let (source, pin) = (source_of(package), package.pin.id.as_deref().map(mask::sentence).unwrap_or_default());
    // These follow the managers' own recipes, so they are no `hashes`.
    let own_hash = package.hash.map(|hash| hash.to_string()).unwrap_or_default();
    let facts = [
        ("locked", "true"),
        ("format", project.manager.id),
        ("project", path::display(&project.root)),
        ("status", status::name(status::of(standing))),
        ("source", &source),
        ("pin", &pin),
        ("package-hash", &own_hash),
    ];
    let address = purl::plain_address(&format!("https://{source}"));
    let vcs = address.filter(|_| matches!(package.channel, Some(Channel::Git { .. })));
    let mut component = json!({
        "type": "library",
        "bom-ref": reference,
        "name": mask::sentence(&package.name),
        "version": ref_of(package),
        "purl": purl::of_package(package),
        "externalReferences": vcs.map(|url| json!([{"type": "vcs", "url": url}])),
        "properties": properties(&facts),
        "components": files(locked),
    });
    if let Some(fields) = component.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    component
}

/// What is in the package's place, with the hashes of the bytes that are there. What is the user's own stays out.
fn files(Locked { package, evidence, .. }: &Locked<'_>) -> Value {
    let unlisted = package.folders.iter().flat_map(|folder| evidence.unlisted_in(&folder.path));
    let paths: BTreeSet<&String> = package.files.iter().map(|file| &file.path).chain(unlisted).collect();
    let file = |path: &String| {
        let hash = Some(evidence.seen(path)).filter(|seen| !seen.private)?.content()?.raw.to_string();
        Some(json!({"type": "file", "name": path, "hashes": [{"alg": "SHA-256", "content": hash}]}))
    };
    paths.into_iter().filter_map(file).collect()
}

fn properties(facts: &[(&str, &str)]) -> Value {
    let known = facts.iter().filter(|(_, value)| !value.is_empty());
    known.map(|(name, value)| json!({"name": format!("lockdrift:{name}"), "value": value})).collect()
}
