//! Runs every check over each project.

use lockdrift_checks::changes::{self, PackageChange, RunChange, Side};
use lockdrift_checks::{Check, Evidence, Finding, Policy, Project, Rule, Subject};
use rayon::prelude::*;

use super::Registry;
use super::base::Base;
use super::gather::Gathered;
use super::registry::FormatId;

/// A project with what the checks found.
pub struct Checked {
    pub format: FormatId,
    pub project: Project,
    pub evidence: Evidence,
    pub findings: Vec<(Rule, Finding)>,
    pub package_changes: Vec<PackageChange>,
    pub run_changes: Vec<RunChange>,
}

pub fn run_checks(registry: &Registry, policy: &Policy, projects: Vec<Gathered>, base: Option<&Base>) -> Vec<Checked> {
    projects.into_par_iter().map(|gathered| check_project(registry, policy, gathered, base)).collect()
}

fn check_project(registry: &Registry, policy: &Policy, gathered: Gathered, base: Option<&Base>) -> Checked {
    let Gathered { format, project, evidence } = gathered;
    let (no_project, no_evidence) = (Project::new(project.manager, &project.root, ""), Evidence::default());
    let mut subject = Subject::new(&project, &evidence);
    subject.policy = Some(policy);
    subject.base = base.map(|base| match base.of(format, &project.root) {
        Some(before) => (&before.project, &before.evidence),
        None => (&no_project, &no_evidence),
    });

    let run = |check: &dyn Check| {
        let rule = check.rule();
        check.run(&subject).into_iter().map(move |finding| (rule, finding))
    };
    let findings = registry.checks().par_iter().flat_map_iter(|check| run(&**check)).collect();

    let has_moved = base.and_then(|base| base.of(format, &project.root)).is_some_and(|before| before.has_moved);
    let (mut package_changes, mut run_changes) = (Vec::new(), Vec::new());
    if let Some((base_project, base_evidence)) = subject.base.filter(|_| !project.is_unreadable() && !has_moved) {
        package_changes = changes::packages(base_project, &project);
        run_changes = changes::runs(
            Side { project: base_project, evidence: base_evidence },
            Side { project: &project, evidence: &evidence },
        );
    }
    Checked { format, project, evidence, findings, package_changes, run_changes }
}
