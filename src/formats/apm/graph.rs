//! Says which package brought in which, and holds the lockfile against the packages' own manifests.

use lockdrift_checks::{Finding, Location, Origin, Package, Project, Requirement, Topic, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lock;
use super::contents::Declared;
use super::dependency::{self, Dependency, Kind};
use super::entry::{Entry, Supplier};
use super::manifest::{self, Finder};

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

/// One dependency in a package's own manifest.
struct Ask {
    dependency: Dependency,
    at: Location,
    /// The entry that answers it.
    child: Option<usize>,
}

/// What a package's own manifest asks for.
struct Asks {
    asks: Vec<Ask>,
    /// Whether it is known to ask for nothing else.
    is_complete: bool,
}

impl Asks {
    fn of(parent: &Entry, source: &Declared, finder: &Finder<'_>) -> Self {
        let group = source.manifest.as_ref().and_then(|document| document.root().get("dependencies"));
        // A plugin can name dependencies in a manifest of its own.
        let mut all = Self { asks: Vec::new(), is_complete: source.manifest.is_some() && !source.is_plugin };
        for item in group.into_iter().flat_map(|group| group.list("apm")) {
            let Some(dependency) = Dependency::from_item(item).map(|dependency| as_locked(parent, dependency)) else {
                all.is_complete = false;
                continue;
            };
            let child = finder.find(&dependency).map(|(child, _)| child);
            let ask = Ask { dependency, at: item.at(), child };
            all.is_complete &= ask.child.is_some() || ask.must_be_locked(parent);
            all.asks.push(ask);
        }
        all
    }
}

impl Ask {
    /// Other kinds are matched by what a marketplace or a registry answered, which is not at hand.
    fn must_be_locked(&self, parent: &Entry) -> bool {
        match self.dependency.kind {
            Kind::Git | Kind::Sibling => true,
            Kind::Local => parent.kind == Kind::Local && self.dependency.key.len() > "local:".len(),
            Kind::Registry | Kind::Marketplace => false,
        }
    }
}

/// `dependency` with the key that it has in the lockfile, where `parent` names it by a relative path.
fn as_locked(parent: &Entry, dependency: Dependency) -> Dependency {
    let in_parents_repository = |folder: &str| dependency::key(&parent.host, &parent.repository, folder, false);
    let key = match (dependency.kind, parent.supplier()) {
        (Kind::Local, Supplier::Local(folder)) => {
            let anchored = path::resolve("", &folder).and_then(|folder| path::resolve(&folder, &dependency.key));
            anchored.map_or(dependency.key.clone(), |folder| format!("local:{folder}"))
        }
        (Kind::Local, Supplier::Git { subpath, .. }) => {
            in_parents_repository(&path::resolve(&subpath, &dependency.key).unwrap_or_default())
        }
        (Kind::Sibling, _) => in_parents_repository(&dependency.key),
        _ => return dependency,
    };
    Dependency { key, ..dependency }
}

struct Graph<'a> {
    lock: &'a Lock,
    /// For each entry whose source is at hand.
    asks: Vec<Option<Asks>>,
    /// For each entry, the parents whose manifests ask for it, and how.
    askers: Vec<Vec<(usize, Dependency)>>,
    /// `resolved_by` has no host or subfolder before version 3, so a name may fit several entries.
    by_name: FxHashMap<String, Vec<usize>>,
    /// How many entries' sources are not at hand.
    unread: usize,
    /// Whether all that any entry asks for is known.
    is_complete: bool,
}

/// Sets each package's requirement, and holds the entries against `manifests`, those of the sources at hand.
pub fn link(lock: &Lock, manifests: &[Option<Declared>], project: &mut Project) {
    let graph = Graph::new(lock, manifests);
    let declared: FxHashSet<String> = declared(project).into_iter().map(str::to_owned).collect();
    for (index, package) in project.packages.iter_mut().enumerate().take(lock.entries.len()) {
        package.requirement = graph.requirement(index, &declared);
    }

    let orphans = project.orphans();
    let wanted = (0..lock.entries.len()).filter(|index| !orphans.contains(lock.entries[*index].key.as_str()));
    let mut findings = Vec::new();
    for index in wanted {
        findings.extend(graph.unlocked_children(index, &project.packages[index]));
        if !declared.contains(&lock.entries[index].key) {
            findings.extend(graph.unrequested_ref(index, &project.packages[index]));
        }
    }
    let help = format!("find out who changed the lockfile or that manifest; then {}", project.relock());
    for finding in findings {
        project.report(Topic::Manifest, finding.help(&help));
    }
}

impl<'a> Graph<'a> {
    fn new(lock: &'a Lock, manifests: &[Option<Declared>]) -> Self {
        let finder = Finder::new(lock);
        let mut graph = Self {
            lock,
            asks: Vec::new(),
            askers: vec![Vec::new(); lock.entries.len()],
            by_name: FxHashMap::default(),
            unread: 0,
            is_complete: true,
        };
        for (index, (entry, manifest)) in lock.entries.iter().zip(manifests).enumerate() {
            let asks = manifest.as_ref().map(|manifest| Asks::of(entry, manifest, &finder));
            for ask in asks.iter().flat_map(|asks| &asks.asks) {
                if let Some(child) = ask.child {
                    graph.askers[child].push((index, ask.dependency.clone()));
                }
            }
            graph.unread += usize::from(asks.is_none());
            graph.is_complete &= asks.as_ref().is_some_and(|all| all.is_complete);
            graph.asks.push(asks);
            for name in [entry.key.as_str(), &entry.repository].into_iter().chain(entry.record().text("repo_url")) {
                graph.by_name.entry(name.to_lowercase()).or_default().push(index);
            }
        }
        graph
    }

    /// The entries that `index` names as its parent, unless their manifests show that they are not.
    fn claimed_parents(&self, index: usize) -> Vec<usize> {
        let entries = &self.lock.entries;
        let named = entries[index].record().text("resolved_by").and_then(|name| self.by_name.get(&name.to_lowercase()));
        let may_ask =
            |parent: &usize| *parent != index && self.asks[*parent].as_ref().is_none_or(|all| !all.is_complete);
        let possible: Vec<usize> = named.into_iter().flatten().copied().filter(may_ask).collect();

        let depth =
            |index: usize| entries[index].record().text("depth").and_then(|text| text.parse().ok()).unwrap_or(1_u32);
        let above: Vec<usize> = possible.iter().copied().filter(|parent| depth(*parent) < depth(index)).collect();
        if above.is_empty() { possible } else { above }
    }

    fn requirement(&self, index: usize, declared: &FxHashSet<String>) -> Requirement {
        let (entries, record) = (&self.lock.entries, self.lock.entries[index].record());
        let parents = self.askers[index].iter().map(|(parent, _)| *parent).chain(self.claimed_parents(index));
        let parents: Vec<String> = parents.map(|parent| entries[parent].key.clone()).collect();

        // Before 0.22, a dependency with a ref was written without its parent.
        let may_have_lost_parent =
            !self.lock.since([0, 22, 0]) && record.get("resolved_ref").is_some() && record.get("resolved_by").is_none();
        let is_unexplained = parents.is_empty() && !declared.is_empty() && !declared.contains(&entries[index].key);
        let another_is_unread = self.unread > usize::from(self.asks[index].is_none());
        if may_have_lost_parent && is_unexplained && another_is_unread {
            return Requirement::Untraceable;
        }
        Requirement::DeclaredOr(parents)
    }

    fn unlocked_children(&self, index: usize, package: &Package) -> Vec<Finding> {
        let asks = self.asks[index].iter().filter(|all| all.is_complete).flat_map(|all| &all.asks);
        let finding = |ask: &Ask| {
            // A remote package's manifest is no file of this repository, so the lockfile's line stands for it.
            let at = if package.origin == Origin::Repository { &ask.at } else { &package.at };
            let child = ask.dependency.key.trim_start_matches("local:");
            let message = format!("{} asks for {child}, which is not locked", package.name);
            Finding::error("not-locked", at, message).package(package).key(child)
        };
        asks.filter(|ask| ask.child.is_none()).map(finding).collect()
    }

    /// A transitive package must be locked at a ref that one of its parents asks for.
    fn unrequested_ref(&self, index: usize, package: &Package) -> Option<Finding> {
        let entry = &self.lock.entries[index];
        if !self.is_complete || entry.record().get("replacement").is_some() {
            return None;
        }
        let is_answered =
            |(_, asked): &(usize, Dependency)| asked.kind != Kind::Git || manifest::has_ref_of(entry, asked);
        let (parent, asked) = self.askers[index].first().filter(|_| !self.askers[index].iter().any(is_answered))?;
        let [wanted, locked] = [asked.reference.as_deref(), entry.requested()].map(|name| name.unwrap_or("none"));
        let parent = &self.lock.entries[*parent].key;
        let message =
            format!("{}: {parent} asks for the ref `{wanted}`, but the locked one is `{locked}`", package.name);
        let finding = Finding::error("differs", &entry.record().at_key("resolved_ref"), message);
        Some(finding.package(package).key("ref").saw(format!("{wanted}\0{locked}")))
    }
}
