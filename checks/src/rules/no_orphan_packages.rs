use crate::{Check, Finding, Remedy, Requirement, Rule, Subject};

pub struct NoOrphanPackages;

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
        let mut findings = Vec::new();
        let orphans = project.orphans();
        let undeclared =
            |name: &str| project.declarations.as_ref().is_some_and(|all| all.iter().all(|d| d.name != name));
        for package in &project.packages {
            let name = &package.name;
            if orphans.contains(name.as_str()) {
                let finding = Finding::error(
                    "orphan",
                    &package.at,
                    format!("{name} is locked, but nothing in the manifest leads to it"),
                )
                .help("run `lockdrift prune` to remove it, or declare it again")
                .remedies([Remedy::Prune(name.clone())]);
                findings.push(finding.package(package));
            } else if package.requirement == Requirement::Untraceable && undeclared(name) {
                let message = format!(
                    "{name} is not declared, and this old lockfile cannot say whether another package needs it"
                );
                let help = format!(
                    "run `lockdrift audit --online` to settle it, or with a newer release {}",
                    project.relock()
                );
                findings.push(Finding::warning("maybe-orphan", &package.at, message).package(package).help(help));
            }
        }
        for leftover in &project.leftovers {
            let command = if leftover.holds_files { "lockdrift prune --force" } else { "lockdrift prune" };
            let code = if leftover.holds_files { "not-locked" } else { "stale-entry" };
            let finding = Finding::error(code, &leftover.at, format!("{} is installed, but not locked", leftover.what));
            let finding =
                finding.path(&leftover.path).key(&leftover.what).help(format!("run `{command}` to remove it"));
            findings.push(finding.remedies(leftover.removal.iter().cloned()));
        }
        for path in &evidence.unclaimed {
            let at = evidence.seen(path).content().map_or_else(|| project.at.clone(), |_| evidence.line_of(path, 1));
            let finding = Finding::note("unclaimed", &at, format!("no lockfile claims {path}")).path(path);
            findings.push(
                finding
                    .help("nothing to do if it is yours; `lockdrift prune --unclaimed` removes it")
                    .remedies([Remedy::Remove(path.clone())]),
            );
        }
        findings
    }
}
