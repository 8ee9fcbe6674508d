//! What changed since the base, as a reviewer wants to hear it.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::{Content, Digest, Evidence, Located, Location, Origin, Package, Project, redact, wording};

/// A package that was added, removed or moved to another pin or source.
#[derive(Clone, Debug, Serialize)]
pub struct PackageChange {
    pub change: &'static str,
    pub package: String,
    pub from: Option<String>,
    pub to: Option<String>,
    pub compare_url: Option<String>,
}

/// A server, hook or executable that is new or changed.
#[derive(Clone, Debug, Serialize)]
pub struct RunChange {
    pub change: &'static str,
    pub kind: &'static str,
    pub name: String,
    pub package: Option<String>,
    /// What it runs, with credentials masked.
    pub command: Option<String>,
    #[serde(skip)]
    pub at: Location,
    #[serde(skip)]
    pub seen: Digest,
}

/// A project with what is on disk for it.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub project: &'a Project,
    pub evidence: &'a Evidence,
}

/// Each readable file that `package` has on disk, listed in the lockfile or not.
pub fn contents<'a>(package: &'a Package, evidence: &'a Evidence) -> BTreeMap<&'a str, &'a Content> {
    let unlisted = package.folders.iter().flat_map(|folder| evidence.unlisted_in(&folder.path));
    let paths = package.files.iter().map(|file| &file.path).chain(unlisted);
    paths.filter_map(|path| Some((path.as_str(), evidence.seen(path).content()?))).collect()
}

/// The packages added, removed and moved between `base` and `head`.
pub fn packages(base: &Project, head: &Project) -> Vec<PackageChange> {
    let (before, after) = (base.packages_by_name(), head.packages_by_name());
    let mut changes = Vec::new();
    let mut push = |change, package: &Package, old: Option<&Package>, new: Option<&Package>| {
        let moved_source = old.zip(new).is_some_and(|(old, new)| old.origin != new.origin);
        let moved_part = old.zip(new).is_some_and(|(old, new)| takes_other_part(old, new));
        let describe = |package: &Package| match package.pin.part.as_ref().filter(|_| moved_part) {
            Some(part) => format!("{part} at {}", version(package, moved_source)),
            None => version(package, moved_source),
        };
        changes.push(PackageChange {
            change,
            package: package.name.clone(),
            from: old.map(describe),
            to: new.map(describe),
            compare_url: old.zip(new).and_then(|(old, new)| compare_url(old, new)),
        });
    };
    for new in head.packages.iter().filter(|package| package.name != ".") {
        match before.get(new.name.as_str()) {
            None => push("added", new, None, Some(new)),
            Some(old) if old.pin.id != new.pin.id || old.origin != new.origin || takes_other_part(old, new) => {
                push("moved", new, Some(old), Some(new));
            }
            Some(_) => {}
        }
    }
    for old in base.packages.iter().filter(|p| p.name != "." && !after.contains_key(p.name.as_str())) {
        push("removed", old, Some(old), None);
    }
    changes
}

/// Whether `new` is another folder of its source than `old`.
pub fn takes_other_part(old: &Package, new: &Package) -> bool {
    old.pin.part.as_ref().zip(new.pin.part.as_ref()).is_some_and(|(was, now)| was != now)
}

fn version(package: &Package, with_source: bool) -> String {
    let pin = match (&package.pin.label, package.pin.id.as_deref().map(wording::short)) {
        (Some(label), Some(id)) if !label.starts_with(id) => format!("{label} ({id})"),
        (_, Some(id)) => id.to_owned(),
        (Some(label), None) => label.clone(),
        (None, None) => "local".to_owned(),
    };
    match package.origin.name().filter(|_| with_source) {
        Some(source) => format!("{source} {pin}"),
        None => pin,
    }
}

fn compare_url(old: &Package, new: &Package) -> Option<String> {
    let Origin::Remote(source) = &new.origin else { return None };
    let plain = |text: &str| text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._/".contains(&b));
    let revision = |package: &Package| {
        let id = if package.pin.is_commit { &package.pin.id } else { &package.pin.label };
        id.clone().filter(|id| plain(id) && !id.contains(".."))
    };
    let (from, to) = (revision(old)?, revision(new)?);
    if old.origin != new.origin || from == to || !plain(source) || source.contains("..") {
        return None;
    }
    match source.split('/').next()? {
        "github.com" => Some(format!("https://{source}/compare/{from}...{to}")),
        "gitlab.com" => Some(format!("https://{source}/-/compare/{from}...{to}")),
        "bitbucket.org" => Some(format!("https://{source}/branches/compare/{to}%0D{from}")),
        _ => None,
    }
}

/// The servers, hooks and executables that are new or changed in `head`.
pub fn runs(base: Side<'_>, head: Side<'_>) -> Vec<RunChange> {
    let before = everything_run(base);
    let unchanged: FxHashSet<_> = before.iter().map(|run| (run.kind, &run.name, run.seen)).collect();
    let known: FxHashSet<_> = before.iter().map(|run| (run.kind, &run.name)).collect();
    let mut changes = everything_run(head);
    changes.retain(|run| !unchanged.contains(&(run.kind, &run.name, run.seen)));
    // Each client has its own copy of a server, hook or script: one line speaks for them all.
    let mut listed = FxHashSet::default();
    changes.retain(|run| match &run.command {
        Some(command) => listed.insert((run.kind, run.name.clone(), command.clone())),
        None => listed.insert((run.kind, run.package.clone().unwrap_or_default(), run.seen.to_string())),
    });
    for run in changes.iter_mut().filter(|run| known.contains(&(run.kind, &run.name))) {
        run.change = "changed";
    }
    changes
}

fn everything_run(Side { project, evidence }: Side<'_>) -> Vec<RunChange> {
    let defined = |kind, name: &str, package: Option<&String>, definition: &Located| {
        let mut value = definition.value.clone();
        value.sort_all_objects();
        RunChange {
            change: "new",
            kind,
            name: name.to_owned(),
            package: package.cloned(),
            command: Some(redact::launch(&value)),
            at: definition.at.clone(),
            seen: Digest::of(value.to_string().as_bytes()),
        }
    };
    let mut runs = Vec::new();
    for server in &project.servers {
        let kind = if server.protocol == "MCP" { "MCP server" } else { "LSP server" };
        runs.extend(server.locked.iter().map(|s| defined(kind, &server.name, server.package.as_ref(), s)));
    }
    // A client's copy of a locked server is compared with the lockfile, unless that proves nothing.
    let compared = |file: &str, name: &str| {
        let mut settings = project.settings.iter().filter(|setting| !setting.opaque);
        settings.any(|setting| setting.file == file && setting.route.last() == Some(&name.into()))
    };
    for client in project.client_entries.iter().filter(|c| !compared(&c.entry.at.file, &c.name)) {
        runs.push(defined("MCP server", &client.name, None, &client.entry));
    }
    for hook in &project.hooks {
        runs.extend(hook.loaded.iter().map(|h| defined("hook", &hook.event, hook.package.as_ref(), h)));
    }
    for package in project.packages.iter().filter(|package| package.origin != Origin::Repository) {
        let hooks: FxHashSet<&str> =
            package.files.iter().filter(|file| file.is_hook).map(|file| file.path.as_str()).collect();
        for (path, content) in contents(package, evidence) {
            // The base is a commit, so it cannot have what git ignores.
            if (content.executable || hooks.contains(path)) && !evidence.seen(path).ignored {
                runs.push(RunChange {
                    change: "new",
                    kind: if hooks.contains(path) { "hook" } else { "executable" },
                    name: path.to_owned(),
                    package: Some(package.name.clone()),
                    command: None,
                    at: evidence.line_of(path, 1),
                    seen: content.canonical(),
                });
            }
        }
    }
    runs
}
