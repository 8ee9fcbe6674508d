//! Lays a finished audit out as a report: its words made safe to show, and each finding given a line to show.

use lockdrift_checks::{Exhibit, Finding, Package, Project, path};
use rustc_hash::FxHashSet;

use super::locate::Locator;
use super::{
    Changes, PackageStatus, ProjectStatus, Repair, Report, Reported, Restoration, RunChange, ShownAction, mask, status,
};
use crate::audit::{Audit, Audited, Culprit, Judged, Standing};
use crate::install::{Action, Omission, Part, Prospect, Prospects};

impl Report {
    pub(crate) fn new(audit: &Audit, prospects: &Prospects, repair: Option<Repair>, undo_command: String) -> Self {
        let mut layout = Layout { locator: Locator::new(&audit.workspace), prospects, audit };
        let findings = audit.findings().filter_map(|(project, judged)| layout.finding(judged, project)).collect();

        Self {
            findings,
            projects: audit.projects.iter().filter(|audited| audited.is_project).map(project_status).collect(),
            summary: audit.summary,
            rules: audit.rules.clone(),
            strict: audit.is_strict,
            passed: audit.passed,
            needs_history: audit.workspace.has_missed_history(),
            changes: audit.has_base.then(|| changes(audit)),
            repair,
            undo_command,
        }
    }
}

struct Layout<'a> {
    locator: Locator<'a>,
    prospects: &'a Prospects,
    audit: &'a Audit,
}

impl Layout<'_> {
    /// `None` if the finding is not reported.
    fn finding(&mut self, judged: &Judged, project: Option<&Project>) -> Option<Reported> {
        let (level, fingerprint) = judged.level.zip(judged.fingerprint.clone())?;
        let finding = &judged.finding;
        let prospect = self.prospects.get(&fingerprint);
        let help = if let Some(Prospect::Refused(advice)) = prospect { advice } else { &finding.help };
        let advice = self.audit.advice.get(&fingerprint);
        let clauses = std::iter::once(help).chain(advice.into_iter().flat_map(|advice| &advice.afterwords));
        let help = clauses.map(String::as_str).collect::<Vec<_>>().join("; ");
        let culprit = advice.and_then(|advice| advice.culprit.as_ref());

        let location = self.locator.in_regular_file(finding, project);
        let hosted = self.locator.hosted(finding, &location);
        Some(Reported {
            check: judged.rule.id,
            code: finding.code,
            level,
            message: message_of(finding),
            help: mask::sentence(&help),
            fixable: matches!(prospect, Some(Prospect::Fixable)),
            fingerprint,
            project: root_of(project),
            package: finding.package.as_deref().map(mask::sentence),
            path: finding.path.clone(),
            end_column: self.locator.end_column(&hosted),
            location,
            hosted,
            cause: finding.facts.cause,
            details: details_of(finding, culprit),
            is_formatting: finding.facts.is_formatting,
            commit: culprit.map(|it| Culprit { subject: mask::sentence(&it.subject), diff: None, ..it.clone() }),
        })
    }
}

fn project_status(Audited { project, standings, .. }: &Audited) -> ProjectStatus {
    ProjectStatus {
        root: path::display(&project.root).to_owned(),
        format: project.manager.id,
        lockfile: project.lockfile.clone(),
        packages: project.packages.iter().zip(standings).map(package_status).collect(),
    }
}

fn package_status((package, standing): (&Package, &Standing)) -> PackageStatus {
    let doubt = if let Standing::Unverified(doubt) = standing { Some(doubt) } else { None };
    PackageStatus {
        name: mask::sentence(&package.name),
        status: status::of(standing),
        reason: doubt.map(|doubt| mask::sentence(&doubt.reason)),
        help: doubt.map(|doubt| mask::sentence(&doubt.help)),
    }
}

fn changes(audit: &Audit) -> Changes {
    let mut changes = Changes::default();
    for audited in &audit.projects {
        for change in &audited.package_changes {
            let mut shown = change.clone();
            for text in [&mut shown.from, &mut shown.to].into_iter().flatten().chain([&mut shown.package]) {
                *text = mask::sentence(text);
            }
            changes.packages.push((root_of(Some(&audited.project)), shown));
        }
    }
    let mut listed = FxHashSet::default();
    for (project, Judged { finding, .. }) in audit.findings() {
        for exhibit in &finding.exhibits {
            let Exhibit::Run { change, kind, name } = exhibit else { continue };
            if listed.insert((kind, &finding.location, &finding.seen)) {
                let package = finding.package.as_deref().map(mask::sentence);
                let run =
                    RunChange { change, kind, name: mask::sentence(name), package, command: commands_of(finding) };
                changes.runs.push((root_of(project), run));
            }
        }
    }
    changes
}

fn root_of(project: Option<&Project>) -> String {
    path::display(project.map_or("", |project| &project.root)).to_owned()
}

fn commands_of(finding: &Finding) -> Option<String> {
    finding.exhibits.iter().find_map(|exhibit| match exhibit {
        Exhibit::Commands(commands) if !commands.is_empty() => Some(mask::commands(commands)),
        _ => None,
    })
}

/// The finding's message, with the commands that it is about.
pub fn message_of(finding: &Finding) -> String {
    let message = mask::sentence(&finding.message);
    match commands_of(finding) {
        Some(commands) => format!("{message}: {commands}"),
        None => message,
    }
}

fn details_of(finding: &Finding, culprit: Option<&Culprit>) -> Vec<String> {
    let mut details: Vec<String> = finding.details.iter().map(|line| mask::sentence(line)).collect();
    for exhibit in &finding.exhibits {
        match exhibit {
            Exhibit::Diff(diff) => details.extend(mask::diff(diff)),
            Exhibit::Contrast { expected, found } => {
                let [expected, found] = [expected, found].map(|line| mask::commands(std::slice::from_ref(line)));
                details.push(format!("expected `{expected}`, found `{found}`"));
            }
            Exhibit::Commands(_) | Exhibit::Run { .. } => {}
        }
    }
    let shows_a_diff = finding.exhibits.iter().any(|exhibit| matches!(exhibit, Exhibit::Diff(_)));
    if !shows_a_diff && let Some(diff) = culprit.and_then(|culprit| culprit.diff.as_ref()) {
        details.extend(mask::diff(diff));
    }
    details
}

impl Repair {
    pub(crate) fn new(actions: Vec<Action>, dry_run: bool) -> Self {
        let shown = |action: Action| ShownAction {
            action: action.kind.as_str(),
            path: action.path,
            package: action.package.as_deref().map(mask::sentence),
            detail: action.detail.as_deref().map(mask::sentence),
            diff: action.diff.as_ref().filter(|_| dry_run).map(mask::diff).unwrap_or_default(),
        };
        Self { actions: actions.into_iter().map(shown).collect(), dry_run, restoration: None }
    }

    pub(crate) fn restoring(self, installed: &[Part], omissions: &[Omission]) -> Self {
        Self { restoration: Some(Restoration::new(installed, omissions)), ..self }
    }
}
