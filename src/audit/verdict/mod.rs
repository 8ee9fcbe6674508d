//! The verdict: each finding's level and identity, each package's status, and whether the run passes.
//!
//! Every check has run by now. `--skip`, `[levels]` and waivers decide what is reported, and never a
//! package's status. Nothing after this module decides anything about the outcome.

mod binder;
mod identity;
mod status;
mod summary;
mod unproven;
mod waiver_index;
mod waivers;

use std::sync::Arc;

use lockdrift_checks::changes::PackageChange;
use lockdrift_checks::{Cause, Evidence, Finding, Level, Project, Rule, ScriptsByEntry, Surface};
use rustc_hash::FxHashMap;

use super::check::{Checked, CheckedProject};
use super::registry::FormatId;
use super::{Advice, Session};
use crate::config::Config;
use crate::workspace::Workspace;
pub use binder::{Binder, FOLDER_CHECK, Folder, digest_within_folder};
use identity::Identities;
pub use status::{Standing, Status};
pub use summary::Summary;
use waivers::Waivers;

/// Everything that one pass over a workspace found.
pub struct Audit {
    pub workspace: Arc<Workspace>,
    pub rules: Vec<Rule>,
    pub projects: Vec<Audited>,
    pub surface: Surface,
    /// Findings about agents' files that lie in no project.
    pub outside_projects: Vec<Judged>,
    /// Findings about the configuration, which belong to no project.
    pub general: Vec<Judged>,
    /// By fingerprint.
    pub advice: FxHashMap<String, Advice>,
    pub summary: Summary,
    pub is_strict: bool,
    pub has_base: bool,
    pub passed: bool,
}

impl Audit {
    /// Every finding in the order of the report, with its project.
    pub fn findings(&self) -> impl Iterator<Item = (Option<&Project>, &Judged)> {
        let placed = self
            .projects
            .iter()
            .flat_map(|audited| audited.findings.iter().map(|judged| (Some(&audited.project), judged)));
        placed.chain(self.outside_projects.iter().chain(&self.general).map(|judged| (None, judged)))
    }
}

/// One project, judged.
pub struct Audited {
    pub format: FormatId,
    pub project: Project,
    pub evidence: Evidence,
    /// In the order of the report.
    pub findings: Vec<Judged>,
    /// One for each package.
    pub standings: Vec<Standing>,
    /// False for another tool's file, and for a lockfile that is no longer there.
    pub is_project: bool,
    pub package_changes: Vec<PackageChange>,
}

/// A finding, with what the configuration and the command line make of it.
pub struct Judged {
    pub rule: Rule,
    pub finding: Finding,
    /// Its level in the report. `None` if it is switched off, skipped or waived.
    pub level: Option<Level>,
    /// `None` if it is not reported, or another project has reported the same.
    pub fingerprint: Option<String>,
    /// The strongest waiver that applies, even if the finding is switched off.
    pub waiver: Option<WaiverKind>,
    /// Whether it counts as waived in the summary.
    is_waived: bool,
}

/// How a waiver picks its findings. The later variant is the stronger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WaiverKind {
    /// It excuses whatever is at its path.
    AnyContent,
    /// It has a digest, so somebody accepted exactly this content.
    ThisContent,
}

pub fn reach(
    session: &Session<'_>,
    config: &Config,
    workspace: Arc<Workspace>,
    checked: Checked,
    surface: Surface,
) -> Audit {
    let rules = session.registry.rules();
    let mut waivers = Waivers::new(session, config, &workspace);
    let scripts = surface.scripts_by_entry();
    let mut projects = Vec::new();
    for project in checked.projects {
        projects.push(judge_project(project, &rules, &mut waivers, &workspace, &scripts));
    }
    let mut outside_projects =
        judge_findings(checked.outside_projects, &rules, &mut waivers, &Binder::new(&workspace, &scripts, None));
    let mut general = waivers.findings(&rules, &projects);

    let mut identities = Identities::default();
    for audited in &mut projects {
        identities.assign(&audited.project.root, &mut audited.findings);
    }
    identities.assign("", &mut outside_projects);
    identities.assign("", &mut general);

    let summary = Summary::of(&projects, outside_projects.iter().chain(&general));
    let is_strict = session.settings.strict;
    let has_projects = projects.iter().any(|audited| audited.is_project);
    let passed = summary.passes(is_strict, has_projects);
    Audit {
        workspace,
        rules,
        projects,
        surface,
        outside_projects,
        general,
        advice: FxHashMap::default(),
        summary,
        is_strict,
        has_base: session.base.is_some(),
        passed,
    }
}

fn judge_project(
    checked: CheckedProject,
    rules: &[Rule],
    waivers: &mut Waivers<'_>,
    workspace: &Workspace,
    scripts: &ScriptsByEntry<'_>,
) -> Audited {
    let CheckedProject { format, project, evidence, findings, package_changes } = checked;
    let findings =
        judge_findings(findings, rules, waivers, &Binder::new(workspace, scripts, Some((&project, &evidence))));
    let standings = status::standings(&project, &evidence, &findings);
    let is_foreign = project.problems.iter().any(|problem| problem.finding.facts.cause == Cause::Foreign);
    let is_project = !is_foreign && (project.lockfile.is_some() || workspace.exists(&project.at.file));
    Audited { format, project, evidence, findings, standings, is_project, package_changes }
}

fn judge_findings(
    findings: Vec<(Rule, Finding)>,
    rules: &[Rule],
    waivers: &mut Waivers<'_>,
    binder: &Binder<'_>,
) -> Vec<Judged> {
    waivers.keep_folder_waivers(binder);
    let mut findings: Vec<Judged> =
        findings.into_iter().map(|(rule, finding)| waivers.judge(rule, finding, binder)).collect();
    findings.sort_by(|a, b| order_of(a, rules).cmp(&order_of(b, rules)));
    findings
}

fn order_of<'a>(judged: &'a Judged, rules: &[Rule]) -> impl Ord + use<'a> {
    let rank = rules.iter().position(|rule| rule.id == judged.rule.id);
    (rank, &judged.finding.path, &judged.finding.location, judged.finding.code)
}
