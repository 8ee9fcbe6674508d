//! Another source may supply a package's files only if the manifest asks for that.

use rustc_hash::FxHashMap;

use super::lookup::Lookup;
use crate::{Draft, Finding, LockedFile, Origin, Package, WaiverScope};

/// Whether the manifest, or an update of a package above it, accounts for a change to `name`.
pub fn is_asked_for(base: &Lookup<'_>, head: &Lookup<'_>, name: &str) -> bool {
    let is_declared_otherwise = |name: &str| base.meaning(name) != head.meaning(name);
    let may_ask_for_others = |parent: &str| match (base.packages.named(parent), head.packages.named(parent)) {
        (_, Some(new)) if new.origin == Origin::Repository => true,
        (Some(old), Some(new)) => old.pin.id != new.pin.id,
        _ => false,
    };
    let mut above = base.packages.above(name).chain(head.packages.above(name));
    is_declared_otherwise(name) || above.any(|parent| is_declared_otherwise(parent) || may_ask_for_others(parent))
}

pub fn judge(base: &Lookup<'_>, head: &Lookup<'_>) -> Vec<Finding> {
    let mut suppliers: FxHashMap<&str, &Package> = FxHashMap::default();
    for package in base.project.packages.iter().filter(|package| package.origin != Origin::Repository) {
        suppliers.extend(package.files.iter().map(|file| (file.path.as_str(), package)));
    }

    let mut findings = Vec::new();
    for new in &head.project.packages {
        // The project's own content may override a package's, since its source is in plain sight.
        let is_in_sight = |file: &&LockedFile| new.name == "." && file.source.content().is_some();
        let files = new.files.iter().filter(|file| !is_in_sight(file));
        let former_suppliers = files.filter_map(|file| suppliers.get(file.path.as_str()).copied());
        let namesake = base.packages.named(&new.name);
        let mut predecessors = former_suppliers.chain(namesake.filter(|old| old.origin != Origin::Repository));
        let Some(old) = predecessors.find(|old| old.origin != new.origin) else { continue };

        let is_an_update = namesake.is_some_and(|was| was.origin == new.origin && was.pin != new.pin);
        if !(is_an_update || is_asked_for(base, head, &new.name) || is_asked_for(base, head, &old.name)) {
            findings.push(swapped(old, new));
        }
    }
    findings
}

fn swapped(old: &Package, new: &Package) -> Finding {
    let (was, now) = (old.origin.name().unwrap_or_default(), new.origin.name().unwrap_or("this repository"));
    let message =
        format!("{now} now supplies the files of {}, in place of {was}, and no manifest asks for that", old.name);
    Draft::error("source-swapped", &new.at, message)
        .waiver_covers(WaiverScope::Package)
        .package(new)
        .saw(format!("{now}\0{}", new.pin.id.as_deref().unwrap_or_default()))
        .help("confirm that you trust the new source; if so, run `lockdrift accept --base REV`")
}
