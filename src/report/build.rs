//! Turns an audit into a report.

use lockdrift_checks::{Cause, Digest, Level, path, redact};
use rustc_hash::{FxHashMap, FxHashSet};

use super::snippet::Lines;
use super::{Changes, PackageStatus, ProjectStatus, Report, Reported, Status, Summary};
use crate::audit::{Audit, Audited, Judged, Session, status};
use crate::install::{Gate, Request};

impl Report {
    /// `request` is the repair that was asked for, which decides what advice a finding needs.
    pub(crate) fn of(session: &Session<'_>, audit: &Audit, request: &Request) -> Self {
        let mut builder = Builder {
            lines: Lines::new(&audit.workspace),
            told: FxHashSet::default(),
            uses: FxHashMap::default(),
            waived: 0,
        };
        let rules: Vec<_> = session.auditor.checks.iter().map(|check| check.rule()).collect();
        let mut findings = Vec::new();
        for audited in &audit.projects {
            let gate = Gate::new(audit, audited, Request { restores: true, ..*request });
            let mut judged: Vec<&Judged> = audited.findings.iter().collect();
            judged.sort_by_key(|j| {
                (
                    rules.iter().position(|rule| rule.id == j.rule.id),
                    &j.finding.path,
                    &j.finding.location,
                    j.finding.code,
                )
            });
            findings.extend(judged.into_iter().filter_map(|judged| builder.finding(judged, Some((audited, &gate)))));
        }
        findings.extend(audit.general.iter().filter_map(|judged| builder.finding(judged, None)));

        let projects: Vec<ProjectStatus> =
            audit.projects.iter().filter(|audited| is_project(audited, &audit.workspace)).map(statuses).collect();
        let at_level = |level| findings.iter().filter(|finding| finding.level == level).count();
        let with_status = |status| {
            projects.iter().flat_map(|project| &project.packages).filter(|package| package.status == status).count()
        };
        let summary = Summary {
            errors: at_level(Level::Error),
            warnings: at_level(Level::Warning),
            notes: at_level(Level::Note),
            waived: builder.waived,
            verified: with_status(Status::Verified),
            drifted: with_status(Status::Drifted),
            unverified: with_status(Status::Unverified),
        };
        let changes = session.base.as_ref().map(|_| changes(audit));
        Self { findings, projects, summary, rules, strict: session.settings.strict, changes, repair: None }
    }
}

struct Builder<'a> {
    lines: Lines<'a>,
    /// Two formats in one folder may find the same thing.
    told: FxHashSet<(Digest, &'a str, &'a [Digest])>,
    uses: FxHashMap<Digest, usize>,
    waived: usize,
}

impl<'a> Builder<'a> {
    fn finding(&mut self, judged: &'a Judged, project: Option<(&Audited, &Gate<'_>)>) -> Option<Reported> {
        let finding = &judged.finding;
        let root = path::display(project.map_or("", |(audited, _)| &audited.project.root));
        let parts = [
            judged.rule.id,
            finding.code,
            root,
            finding.package.as_deref().unwrap_or_default(),
            finding.path.as_deref().unwrap_or_default(),
            &finding.key,
        ];
        let identity = Digest::of(parts.join("\0").as_bytes());
        if !self.told.insert((identity, &finding.message, &finding.seen)) {
            return None;
        }
        self.waived += usize::from(judged.waived);
        let level = judged.level?;
        let repeat = self.uses.entry(identity).and_modify(|uses| *uses += 1).or_default();
        let fingerprint = Digest::of(format!("{identity}{repeat}").as_bytes()).to_string()[..32].to_owned();

        let gate = project.map(|(_, gate)| gate).filter(|_| !finding.remedies.is_empty());
        let permitted = gate.map(|gate| gate.permitted(finding));
        let fixable = matches!(permitted, Some(Ok(_)))
            && gate.is_some_and(|gate| gate.is_wanted(judged))
            && finding.facts.cause != Cause::Unclaimed;
        let help = permitted.and_then(Result::err).unwrap_or_else(|| finding.help.clone());

        let fallback = project.map(|(audited, _)| &audited.project.at);
        let location = [Some(&finding.location), finding.record.as_ref(), fallback]
            .into_iter()
            .flatten()
            .find(|at| self.lines.is_file(&at.file));
        let neighbour = || self.lines.some_file_in(path::parent(&finding.location.file)).filter(|_| project.is_some());
        let location = location.cloned().or_else(neighbour).unwrap_or_else(|| finding.location.clone());
        let is_ignored = finding.record.is_some() && self.lines.is_ignored(&location.file);
        let hosted = finding.record.clone().filter(|_| is_ignored).unwrap_or_else(|| location.clone());
        Some(Reported {
            check: judged.rule.id,
            code: finding.code,
            level,
            message: redact::urls(&finding.message),
            help: redact::urls(&help),
            fixable,
            fingerprint,
            project: root.to_owned(),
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
}

/// Another tool's file makes no project, and neither does a lockfile that is no longer there.
fn is_project(audited: &Audited, workspace: &crate::workspace::Workspace) -> bool {
    let is_foreign = audited.project.problems.iter().any(|problem| problem.finding.facts.cause == Cause::Foreign);
    !is_foreign && (audited.project.lockfile.is_some() || workspace.exists(&audited.project.at.file))
}

fn statuses(audited: &Audited) -> ProjectStatus {
    let Audited { project, evidence, .. } = audited;
    // Every check counts here, even one that is skipped or waived: it is only not held against the run.
    let errors = || {
        audited
            .findings
            .iter()
            .filter(|judged| judged.rule.marks_drift && judged.finding.level == Level::Error)
            .map(|j| &j.finding)
    };
    let drifted: FxHashSet<&String> =
        errors().flat_map(|finding| finding.package.iter().chain(&finding.affects)).collect();
    let packages = project.packages.iter().map(|package| {
        let is_drifted = drifted.contains(&package.name);
        let doubt = (!is_drifted).then(|| status::doubt(project, package, evidence)).flatten();
        let status = match (is_drifted, &doubt) {
            (true, _) => Status::Drifted,
            (_, Some(_)) => Status::Unverified,
            _ => Status::Verified,
        };
        let (reason, help) = doubt.map(|doubt| (redact::urls(&doubt.reason), redact::urls(&doubt.help))).unzip();
        PackageStatus { name: redact::urls(&package.name), status, reason, help }
    });
    let root = path::display(&project.root).to_owned();
    ProjectStatus { root, format: project.manager.id, lockfile: project.lockfile.clone(), packages: packages.collect() }
}

fn changes(audit: &Audit) -> Changes {
    let mut changes = Changes::default();
    for audited in &audit.projects {
        let root = path::display(&audited.project.root).to_owned();
        changes.packages.extend(audited.package_changes.iter().map(|change| (root.clone(), change.clone())));
        for run in &audited.run_changes {
            if !changes.runs.iter().any(|(_, told)| (told.kind, &told.at, told.seen) == (run.kind, &run.at, run.seen)) {
                changes.runs.push((root.clone(), run.clone()));
            }
        }
    }
    changes
}
