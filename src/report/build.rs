//! Lays a finished audit out as a report: its words made safe to show, and each finding given a line to show.

use lockdrift_checks::{Finding, Location, Package, Project, path, redact};

use super::snippet::Lines;
use super::{Changes, PackageStatus, ProjectStatus, Repair, Report, Reported};
use crate::audit::{Audit, Audited, Judged, Standing, Status};
use crate::install::{Prospect, Prospects};

impl Report {
    pub(crate) fn new(audit: &Audit, prospects: &Prospects, repair: Option<Repair>) -> Self {
        let mut layout = Layout { lines: Lines::new(&audit.workspace), prospects };
        let mut findings = Vec::new();
        for audited in &audit.projects {
            findings
                .extend(audited.findings.iter().filter_map(|judged| layout.finding(judged, Some(&audited.project))));
        }
        findings.extend(audit.general.iter().filter_map(|judged| layout.finding(judged, None)));

        Self {
            findings,
            projects: audit.projects.iter().filter(|audited| audited.is_project).map(project_status).collect(),
            summary: audit.summary,
            rules: audit.rules.clone(),
            strict: audit.is_strict,
            passed: audit.passed,
            changes: audit.has_base.then(|| changes(audit)),
            repair,
        }
    }
}

struct Layout<'a> {
    lines: Lines<'a>,
    prospects: &'a Prospects,
}

impl Layout<'_> {
    /// `None` if the finding is not reported.
    fn finding(&mut self, judged: &Judged, project: Option<&Project>) -> Option<Reported> {
        let (level, fingerprint) = judged.level.zip(judged.fingerprint.clone())?;
        let finding = &judged.finding;
        let prospect = self.prospects.get(&fingerprint);
        let help = if let Some(Prospect::Refused(advice)) = prospect { advice } else { &finding.help };

        let location = self.regular_file_for(finding, project);
        let hosted = match &finding.record {
            Some(record) if self.lines.is_ignored(&location.file) => record.clone(),
            _ => location.clone(),
        };
        Some(Reported {
            check: judged.rule.id,
            code: finding.code,
            level,
            message: redact::urls(&finding.message),
            help: redact::urls(help),
            fixable: matches!(prospect, Some(Prospect::Fixable)),
            fingerprint,
            project: path::display(project.map_or("", |project| &project.root)).to_owned(),
            package: finding.package.as_deref().map(redact::urls),
            path: finding.path.clone(),
            end_column: self.lines.end_column(&hosted),
            line: self.lines.shown(&location),
            location,
            hosted,
            cause: finding.facts.cause,
            details: finding.details.clone(),
        })
    }

    /// The finding's own place if that is in a regular file, and else the nearest that is.
    fn regular_file_for(&self, finding: &Finding, project: Option<&Project>) -> Location {
        let candidates = [Some(&finding.location), finding.record.as_ref(), project.map(|project| &project.at)];
        if let Some(at) = candidates.into_iter().flatten().find(|at| self.lines.is_file(&at.file)) {
            return at.clone();
        }
        let neighbour = project.and_then(|_| self.lines.some_file_in(path::parent(&finding.location.file)));
        neighbour.unwrap_or_else(|| finding.location.clone())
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
    let (status, doubt) = match standing {
        Standing::Verified => (Status::Verified, None),
        Standing::Drifted => (Status::Drifted, None),
        Standing::Unverified(doubt) => (Status::Unverified, Some(doubt)),
    };
    PackageStatus {
        name: redact::urls(&package.name),
        status,
        reason: doubt.map(|doubt| redact::urls(&doubt.reason)),
        help: doubt.map(|doubt| redact::urls(&doubt.help)),
    }
}

fn changes(audit: &Audit) -> Changes {
    let mut changes = Changes::default();
    for audited in &audit.projects {
        let root = path::display(&audited.project.root).to_owned();
        changes.packages.extend(audited.package_changes.iter().map(|change| (root.clone(), change.clone())));
        for run in &audited.run_changes {
            let mut listed = changes.runs.iter().map(|(_, listed)| listed);
            if !listed.any(|listed| (listed.kind, &listed.at, listed.seen) == (run.kind, &run.at, run.seen)) {
                changes.runs.push((root.clone(), run.clone()));
            }
        }
    }
    changes
}
