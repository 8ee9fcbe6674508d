//! What several ways of writing a report say alike.

use lockdrift_checks::{Cause, wording};

use super::{Group, Report, Reported, Restoration, fold};
use crate::audit::{Status, Summary};

impl Report {
    /// Whether nothing failed, but nothing was verified either, which must not be called a pass.
    pub(super) fn is_empty_pass(&self) -> bool {
        self.passed && self.summary.verified == 0
    }

    /// The findings, worst first, for a service that shows only so many.
    pub(super) fn by_level(&self) -> Vec<&Reported> {
        let mut findings: Vec<&Reported> = self.findings.iter().collect();
        findings.sort_by_key(|finding| finding.level);
        findings
    }

    pub(super) fn told_once(&self) -> Vec<Reported> {
        fold::told_once(self.by_level())
    }

    pub(super) fn restoration(&self) -> Option<&Restoration> {
        self.repair.as_ref()?.restoration.as_ref()
    }

    /// Whether the list of what `restore` left out says all that `finding` does.
    pub(super) fn is_told_as_left_out(&self, finding: &Reported) -> bool {
        match (finding.cause, self.restoration(), &finding.package) {
            (Cause::LeftOut, ..) => true,
            (Cause::Unreachable, Some(restoration), Some(name)) => restoration.leaves_out(&finding.project, name),
            _ => false,
        }
    }

    /// Whether the lists of `restore` already say why a package is not there.
    fn is_told_by_restore(&self, project: &str, name: &str) -> bool {
        let is_dry_run = self.repair.as_ref().is_some_and(|repair| repair.dry_run);
        self.restoration().is_some_and(|restoration| {
            restoration.leaves_out(project, name) || is_dry_run && restoration.installs(project, name)
        })
    }

    /// The names of the unverified packages that nothing else tells of.
    pub(super) fn unverified(&self) -> Vec<Group<'_>> {
        let mut unverified = Vec::new();
        for project in &self.projects {
            for package in &project.packages {
                if package.status == Status::Unverified && !self.is_told_by_restore(&project.root, &package.name) {
                    unverified.push(Group {
                        reason: package.reason.as_deref().unwrap_or_default(),
                        help: package.help.as_deref().unwrap_or_default(),
                        names: vec![placed(&package.name, &project.root)],
                    });
                }
            }
        }
        fold::by_reason(unverified)
    }

    /// One sentence on what was and was not verified, and what was found.
    pub(super) fn tally(&self) -> String {
        let Summary { errors, warnings, notes, waived, verified, drifted, unverified } = self.summary;
        let found = counts(&[(errors, "error"), (warnings, "warning"), (notes, "note"), (waived, "waived finding")]);
        let found = if found.is_empty() { "No findings" } else { &found };
        if self.projects.is_empty() {
            return format!("No project found. {found}.");
        }
        let packages = wording::count(verified + drifted + unverified, "package");
        let projects = wording::count(self.projects.len(), "project");
        format!("{packages} in {projects}: {verified} verified, {drifted} drifted, {unverified} unverified. {found}.")
    }
}

/// "2 errors, 1 note", without the nouns of which there are none.
pub fn counts(numbers: &[(usize, &str)]) -> String {
    let present = numbers.iter().filter(|(number, _)| *number > 0);
    present.map(|(number, noun)| wording::count(*number, noun)).collect::<Vec<_>>().join(", ")
}

/// A name with its project's folder, unless that is the root.
pub fn placed(name: &str, root: &str) -> String {
    if root == "." { name.to_owned() } else { format!("{name} (in {root})") }
}
