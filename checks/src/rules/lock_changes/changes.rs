//! What changed since the base, as a reviewer wants to hear it.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{Content, Evidence, Origin, Package, Project, wording};

/// A package that was added, removed or moved to another pin or source.
#[derive(Clone, Debug, Serialize)]
pub struct PackageChange {
    pub change: &'static str,
    pub package: String,
    pub from: Option<String>,
    pub to: Option<String>,
    pub compare_url: Option<String>,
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
        match before.named(&new.name) {
            None => push("added", new, None, Some(new)),
            Some(old) if old.pin.id != new.pin.id || old.origin != new.origin || takes_other_part(old, new) => {
                push("moved", new, Some(old), Some(new));
            }
            Some(_) => {}
        }
    }
    for old in base.packages.iter().filter(|p| p.name != "." && after.named(&p.name).is_none()) {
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
