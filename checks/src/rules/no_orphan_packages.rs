use rustc_hash::FxHashSet;

use crate::{
    Cause, Check, Draft, Evidence, Finding, Leftover, Package, Project, Remedy, Requirement, Rule, Subject, WaiverScope,
};

pub struct NoOrphanPackages;

/// One waiver covers `orphan` and `maybe-orphan`, since a fetched source can turn the second into the first.
const ORPHAN: &str = "orphan";

impl Check for NoOrphanPackages {
    fn rule(&self) -> Rule {
        let summary = "Everything that is locked or installed is still asked for.";
        Rule {
            aliases: &["no-orphaned-packages"],
            marks_drift: true,
            ..Rule::new("no-orphan-packages", summary, include_str!("no_orphan_packages.md"))
        }
    }

    fn run(&self, Subject { project, evidence, .. }: &Subject<'_>) -> Vec<Finding> {
        let orphans = project.orphans();
        let declared: FxHashSet<&String> = project.declarations.iter().flatten().map(|it| &it.name).collect();
        let is_undeclared = |package: &Package| project.declarations.is_some() && !declared.contains(&package.name);
        let mut findings = Vec::new();
        for package in &project.packages {
            if orphans.contains(package.name.as_str()) {
                findings.push(orphan(package));
            } else if package.requirement == Requirement::Untraceable && is_undeclared(package) {
                findings.push(maybe_orphan(project, package));
            }
        }
        findings.extend(project.leftovers.iter().map(leftover));
        findings.extend(evidence.unclaimed.iter().map(|path| unclaimed(project, evidence, path)));
        findings
    }
}

fn orphan(package: &Package) -> Finding {
    let message = format!("{} is locked, but nothing in the manifest leads to it", package.name);
    Draft::error("orphan", &package.at, message)
        .waiver_covers(WaiverScope::record(ORPHAN, package))
        .because(Cause::Orphan)
        .package(package)
        .help("run `lockdrift prune` to remove it, or declare it again")
        .remedies([Remedy::Prune(package.name.clone())])
}

fn maybe_orphan(project: &Project, package: &Package) -> Finding {
    let name = &package.name;
    let message = format!("{name} is not declared, and this old lockfile cannot say whether another package needs it");
    let help = format!("run `lockdrift audit --online` to settle it, or with a newer release {}", project.relock());
    Draft::warning("maybe-orphan", &package.at, message)
        .waiver_covers(WaiverScope::record(ORPHAN, package))
        .package(package)
        .help(help)
}

fn leftover(leftover: &Leftover) -> Finding {
    let (code, cause, command) = match leftover.holds_files {
        true => ("not-locked", Cause::UnlockedFiles, "lockdrift prune --force"),
        false => ("stale-entry", Cause::StaleEntry, "lockdrift prune"),
    };
    let mut paths = vec![leftover.path.clone()];
    for remedy in &leftover.removal {
        if let Remedy::Remove(path) = remedy {
            paths.push(path.clone());
        }
    }
    Draft::error(code, &leftover.at, format!("{} is installed, but not locked", leftover.what))
        .waiver_covers(WaiverScope::Paths(paths))
        .because(cause)
        .path(&leftover.path)
        .key(&leftover.what)
        .help(format!("run `{command}` to remove it"))
        .remedies(leftover.removal.iter().cloned())
}

fn unclaimed(project: &Project, evidence: &Evidence, path: &str) -> Finding {
    let is_file = evidence.seen(path).content().is_some();
    let at = if is_file { evidence.line_of(path, 1) } else { project.at.clone() };
    Finding::note("unclaimed", &at, format!("no lockfile claims {path}"))
        .because(Cause::Unclaimed)
        .path(path)
        .help("nothing to do if it is yours; `lockdrift prune --unclaimed` removes it")
        .remedies([Remedy::Remove(path.to_owned())])
}
