//! Says which package brought in which.

use lockdrift_checks::{Project, Requirement, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lock;
use super::contents::Declared;
use super::dependency::{self, Dependency, Kind};
use super::entry::{Entry, Supplier};
use super::manifest::Finder;

fn declared(project: &Project) -> FxHashSet<&str> {
    project.declarations.iter().flatten().map(|declaration| declaration.name.as_str()).collect()
}

/// Whether some entry is neither declared nor says who needs it.
pub fn has_undeclared(lock: &Lock, project: &Project) -> bool {
    let declared = declared(project);
    project.declarations.is_some()
        && lock
            .entries
            .iter()
            .any(|entry| entry.record().get("resolved_by").is_none() && !declared.contains(entry.key.as_str()))
}

/// The entries that a package's own manifest asks for, and whether that is known to be all of them.
fn children(parent: &Entry, source: &Declared, finder: &Finder<'_>) -> (Vec<usize>, bool) {
    let items = source
        .manifest
        .iter()
        .filter_map(|document| document.root().get("dependencies"))
        .flat_map(|group| group.list("apm"));
    // A plugin can name dependencies in a manifest of its own.
    let (mut children, mut is_complete) = (Vec::new(), source.manifest.is_some() && !source.is_plugin);
    for item in items {
        let dependency = Dependency::from_item(item).map(|dependency| match (dependency.kind, parent.supplier()) {
            (Kind::Local, Supplier::Local(folder)) => {
                let key = path::resolve("", &folder).and_then(|folder| path::resolve(&folder, &dependency.key));
                Dependency { key: key.map_or(dependency.key.clone(), |key| format!("local:{key}")), ..dependency }
            }
            (Kind::Local, Supplier::Git { subpath, .. }) => {
                let inside = path::resolve(&subpath, &dependency.key).unwrap_or_default();
                Dependency { key: dependency::key(&parent.host, &parent.repository, &inside, false), ..dependency }
            }
            (Kind::Sibling, _) => Dependency {
                key: dependency::key(&parent.host, &parent.repository, &dependency.key, false),
                ..dependency
            },
            _ => dependency,
        });
        match dependency.and_then(|dependency| finder.find(&dependency)) {
            Some((child, _)) => children.push(child),
            None => is_complete = false,
        }
    }
    (children, is_complete)
}

/// Sets each package's requirement. `manifests` are those of the packages whose source is at hand.
pub fn link(lock: &Lock, manifests: &[Option<Declared>], project: &mut Project) {
    let (entries, finder) = (&lock.entries, Finder::new(lock));
    let known: Vec<_> =
        entries.iter().zip(manifests).map(|(entry, m)| m.as_ref().map(|m| children(entry, m, &finder))).collect();
    let mut parents: Vec<Vec<usize>> = vec![Vec::new(); entries.len()];
    // `resolved_by` has no host or subfolder before version 3, so it may fit several entries.
    let mut by_name: FxHashMap<String, Vec<usize>> = FxHashMap::default();
    for (index, entry) in entries.iter().enumerate() {
        known[index].iter().flat_map(|(children, _)| children).for_each(|child| parents[*child].push(index));
        for name in
            [Some(entry.key.as_str()), Some(&entry.repository), entry.record().text("repo_url")].into_iter().flatten()
        {
            by_name.entry(name.to_lowercase()).or_default().push(index);
        }
    }

    let declared: FxHashSet<String> = declared(project).into_iter().map(str::to_owned).collect();
    let depth = |entry: &Entry| entry.record().text("depth").and_then(|depth| depth.parse().ok()).unwrap_or(1_u32);
    for (index, entry) in entries.iter().enumerate() {
        let named = entry.record().text("resolved_by").and_then(|name| by_name.get(&name.to_lowercase()));
        // A parent whose manifest is known in full, and does not ask for it, is no parent.
        let may_ask =
            |parent: &&usize| **parent != index && known[**parent].as_ref().is_none_or(|(_, is_complete)| !is_complete);
        let named: Vec<usize> = named.into_iter().flatten().filter(may_ask).copied().collect();
        let nearest = named.iter().any(|parent| depth(&entries[*parent]) < depth(entry));
        parents[index].extend(named.iter().filter(|parent| !nearest || depth(&entries[**parent]) < depth(entry)));

        // Before 0.22, a dependency with a ref was written without its parent.
        let lost_its_parent = !lock.since([0, 22, 0])
            && entry.record().get("resolved_ref").is_some()
            && entry.record().get("resolved_by").is_none();
        let some_unread =
            || (0..entries.len()).any(|other| other != index && known[other].is_none()) && !declared.is_empty();
        project.packages[index].requirement =
            if lost_its_parent && parents[index].is_empty() && !declared.contains(&entry.key) && some_unread() {
                Requirement::Untraceable
            } else {
                Requirement::DeclaredOr(parents[index].iter().map(|parent| entries[*parent].key.clone()).collect())
            };
    }
}
