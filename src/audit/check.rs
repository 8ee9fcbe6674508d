//! Runs every check over each project, and once over the repository.

use std::cell::LazyCell;

use lockdrift_checks::changes::{self, PackageChange};
use lockdrift_checks::{Check, Evidence, Finding, Policy, Project, Repository, Rule, Subject, Surface, path};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Registry;
use super::base::Base;
use super::gather::Gathered;
use super::registry::FormatId;

type Findings = Vec<(Rule, Finding)>;

/// What the checks found.
pub struct Checked {
    pub projects: Vec<CheckedProject>,
    /// The findings about agents' files that lie in no project.
    pub outside_projects: Findings,
}

pub struct CheckedProject {
    pub format: FormatId,
    pub project: Project,
    pub evidence: Evidence,
    pub findings: Findings,
    pub package_changes: Vec<PackageChange>,
}

pub fn run_checks(
    registry: &Registry,
    policy: &Policy,
    gathered: Vec<Gathered>,
    surface: &Surface,
    base: Option<&Base>,
) -> Checked {
    let no_evidence = Evidence::default();
    let empty_project = |Gathered { project, .. }: &Gathered| Project::new(project.manager, &project.root, "");
    let empty_projects: Vec<Option<Project>> = gathered.iter().map(|one| base.map(|_| empty_project(one))).collect();
    let mut subjects = Vec::new();
    for (Gathered { format, project, evidence }, empty) in gathered.iter().zip(&empty_projects) {
        let before =
            base.and_then(|base| base.of(*format, &project.root)).map(|before| (&before.project, &before.evidence));
        let mut subject = Subject::new(project, evidence);
        subject.policy = Some(policy);
        subject.base = before.or(empty.as_ref().map(|empty| (empty, &no_evidence)));
        subjects.push(subject);
    }

    let repository = Repository { surface, base: base.map(|base| &base.surface), projects: &subjects, policy };
    let of_repository = run_each(registry, |check| check.run_on_repository(&repository));
    let of_project = |subject: &Subject<'_>| (run_each(registry, |check| check.run(subject)), package_changes(subject));
    let of_projects: Vec<_> = subjects.par_iter().map(of_project).collect();

    let mut checked = Checked { projects: Vec::new(), outside_projects: Vec::new() };
    for (Gathered { format, project, evidence }, (findings, mut package_changes)) in
        gathered.into_iter().zip(of_projects)
    {
        if base.and_then(|base| base.of(format, &project.root)).is_some_and(|before| before.has_moved) {
            package_changes.clear();
        }
        checked.projects.push(CheckedProject { format, project, evidence, findings, package_changes });
    }
    checked.distribute(of_repository);
    checked
}

fn run_each(registry: &Registry, run: impl Fn(&dyn Check) -> Vec<Finding> + Sync) -> Findings {
    let with_rule = |check: &dyn Check| {
        let rule = check.rule();
        run(check).into_iter().map(move |finding| (rule, finding))
    };
    registry.checks().par_iter().flat_map_iter(|check| with_rule(&**check)).collect()
}

fn package_changes(Subject { project, base, .. }: &Subject<'_>) -> Vec<PackageChange> {
    match base {
        Some((before, _)) if !project.is_unreadable() => changes::packages(before, project),
        _ => Vec::new(),
    }
}

impl Checked {
    fn distribute(&mut self, findings: Findings) {
        for (home, finding) in self.homes_of(&findings).into_iter().zip(findings) {
            match home {
                Some(position) => self.projects[position].findings.push(finding),
                None => self.outside_projects.push(finding),
            }
        }
    }

    /// For each finding, the position of the project that has its package, or else lies nearest around its file.
    fn homes_of(&self, findings: &Findings) -> Vec<Option<usize>> {
        let mut by_root: FxHashMap<&str, Vec<_>> = FxHashMap::default();
        for (position, CheckedProject { project, .. }) in self.projects.iter().enumerate() {
            by_root.entry(&project.root).or_default().push((position, LazyCell::new(|| project.packages_by_name())));
        }
        let home_of = |(_, finding): &(Rule, Finding)| {
            let file = finding.path.as_deref().unwrap_or(&finding.location.file);
            let around = || path::holders(file).filter_map(|root| by_root.get(root)).flatten();
            let package = finding.package.as_ref();
            let owner = package.and_then(|name| around().find(|(_, packages)| packages.named(name).is_some()));
            owner.or_else(|| around().next()).map(|(position, _)| *position)
        };
        findings.iter().map(home_of).collect()
    }
}
