//! Plans `restore`: whatever is locked and absent, a whole package at a time.

use lockdrift_checks::{Cause, Finding, Level, Location, Package, Verdict};
use rustc_hash::FxHashSet;
use serde::Serialize;

use super::absent::Absentees;
use super::claims::Claims;
use super::plan::{Dropped, Errand, Plan};
use super::rehearsal;
use crate::audit::{self, Audit, Audited, Occasion, Remark, Session};
use crate::error::Result;
use crate::formats::Restoring;

pub struct RestorePlan {
    pub plan: Plan,
    /// The packages and entries that go in.
    pub installed: Vec<Part>,
    pub omissions: Vec<Omission>,
    /// A finding for each omission that fails the run, and that no other finding stands for.
    pub remarks: Vec<Remark>,
}

/// What goes in, or stays out, as a whole.
#[derive(Clone)]
pub struct Part {
    pub root: String,
    pub name: String,
    pub kind: PartKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PartKind {
    Package,
    /// An entry in a client's file.
    Entry,
    /// A lockfile that cannot be read, with whatever it locks.
    Lockfile,
}

pub struct Omission {
    pub part: Part,
    pub obstacle: Obstacle,
}

/// Why something stays out.
pub struct Obstacle {
    pub reason: String,
    pub help: String,
    /// False for what no lockfile has enough of, such as an entry with a secret.
    pub fails: bool,
    /// Whether the audit reports its cause as an error, so that a second error would repeat it.
    pub(super) is_already_reported: bool,
}

impl Obstacle {
    pub(super) fn new(reason: impl Into<String>, help: impl Into<String>) -> Self {
        Self { reason: reason.into(), help: help.into(), fails: true, is_already_reported: false }
    }
}

/// One part of a project, and where its lockfile has it.
struct Candidate<'a> {
    audited: &'a Audited,
    kind: PartKind,
    package: Option<&'a Package>,
    name: String,
    at: &'a Location,
    has_reported_error: bool,
}

/// `audit` must have been made for `restoring`.
pub fn plan_restore(session: &Session<'_>, audit: &Audit, restoring: &Restoring) -> Result<RestorePlan> {
    let (mut errands, mut candidates, mut refused) = (Vec::new(), Vec::new(), Vec::new());
    let claims = Claims::of(session, audit);
    for (candidate, errand) in audit.projects.iter().flat_map(|audited| errands_of(session, &claims, audited)) {
        match errand {
            Ok(errand) if errand.is_empty() => {}
            Ok(errand) => {
                errands.push(errand);
                candidates.push(Some(candidate));
            }
            Err(obstacle) => refused.push((candidate, obstacle)),
        }
    }

    let occasion = Occasion { restoring: Some(restoring), ..Occasion::default() };
    let harm_in = |planned| Ok(rehearsal::harm_of_restore(audit, &audit::run_on(session, planned, occasion)?));
    let (plan, dropped) = Plan::harmless(session, &claims, &errands, &harm_in)?;
    for Dropped { index, why } in dropped {
        let obstacle = Obstacle::new(why, "settle that first, then run `lockdrift restore` again");
        refused.extend(candidates[index].take().map(|candidate| (candidate, obstacle)));
    }

    Ok(RestorePlan {
        plan,
        installed: candidates.iter().flatten().map(Candidate::part).collect(),
        remarks: refused.iter().filter_map(|(candidate, obstacle)| candidate.remark(obstacle)).collect(),
        omissions: refused
            .into_iter()
            .map(|(candidate, obstacle)| Omission { part: candidate.part(), obstacle })
            .collect(),
    })
}

fn errands_of<'a>(
    session: &Session<'_>,
    claims: &'a Claims<'a>,
    audited: &'a Audited,
) -> Vec<(Candidate<'a>, Result<Errand, Obstacle>)> {
    let absentees = Absentees::new(claims, audited, session.sources.is_online());
    let with_errors = packages_with_reported_errors(audited);
    let candidate = |kind, package, name: String, at| Candidate {
        audited,
        kind,
        package,
        has_reported_error: with_errors.contains(&name),
        name,
        at,
    };
    let mut errands = Vec::new();
    for package in &audited.project.packages {
        let candidate = candidate(PartKind::Package, Some(package), package.name.clone(), &package.at);
        errands.push((candidate, absentees.of_package(package)));
    }
    if let Some(lockfile) = &audited.project.lockfile
        && audited.project.is_unreadable()
        && !audited.project.is_left_out
    {
        let has_reported_error = audited.findings.iter().any(|judged| judged.level == Some(Level::Error));
        // Otherwise a level or a waiver would make it look as if there were nothing to install.
        if !has_reported_error {
            let obstacle = Obstacle::new("it cannot be read", "fix the lockfile, then run `lockdrift restore` again");
            errands.push((candidate(PartKind::Lockfile, None, lockfile.clone(), &audited.project.at), Err(obstacle)));
        }
    }
    for setting in absentees.separate_settings() {
        let name = format!("{} in {}", setting.what, setting.file);
        errands.push((candidate(PartKind::Entry, None, name, &setting.at), absentees.of_setting(setting)));
    }
    errands
}

fn packages_with_reported_errors(audited: &Audited) -> FxHashSet<&String> {
    let errors = audited.findings.iter().filter(|judged| judged.level == Some(Level::Error));
    errors.flat_map(|judged| judged.finding.package.iter().chain(&judged.finding.affects)).collect()
}

impl Candidate<'_> {
    fn part(&self) -> Part {
        Part { root: self.audited.project.root.clone(), name: self.name.clone(), kind: self.kind }
    }

    fn remark(&self, obstacle: &Obstacle) -> Option<Remark> {
        let Audited { format, project, evidence, .. } = self.audited;
        let is_missed = |package| {
            evidence
                .files(package)
                .any(|(file, verdict)| verdict == Verdict::Missing && !evidence.seen(&file.path).ignored)
        };
        let is_reported_as_missing = self.has_reported_error && self.package.is_some_and(is_missed);
        if !obstacle.fails || obstacle.is_already_reported || is_reported_as_missing {
            return None;
        }
        let message = format!("{} was left out: {}", self.name, obstacle.reason);
        let mut finding = Finding::error("not-restored", self.at, message)
            .because(Cause::LeftOut)
            .key(&self.name)
            .help(&obstacle.help);
        finding.package = self.package.map(|package| package.name.clone());
        Some(Remark { format: *format, root: project.root.clone(), finding })
    }
}
