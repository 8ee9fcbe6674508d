//! Applies levels and waivers to an audit's findings, and judges the configuration itself.

use jiff::tz::Offset;
use lockdrift_checks::{Cause, Content, Finding, Level, Location, path};

use super::{Config, Waiver};
use crate::audit::{Audited, Judged, Session};
use crate::workspace::Workspace;

impl Config {
    /// Sets each finding's level in the report, and returns the findings about the configuration.
    pub fn apply(&self, session: &Session<'_>, workspace: &Workspace, projects: &mut [Audited]) -> Vec<Judged> {
        let today = Offset::UTC.to_datetime(jiff::Timestamp::now()).date();
        let is_expired = |waiver: &Waiver| waiver.until.is_some_and(|until| until < today);
        let counts = |waiver: &Waiver| !is_expired(waiver) && (!waiver.is_new || waiver.digest.is_some());
        let mut used = vec![false; self.waivers.len()];
        for judged in projects.iter_mut().flat_map(|audited| &mut audited.findings) {
            bind_to_file(workspace, &mut judged.finding);
            judged.level = self.level(session, judged.rule.id, judged.finding.level);
            for (waiver, used) in
                self.waivers.iter().zip(&mut used).filter(|(waiver, _)| waiver.matches(judged)).collect::<Vec<_>>()
            {
                *used = true;
                judged.waived |= counts(waiver) && judged.level.is_some();
            }
            judged.level = judged.level.filter(|_| !judged.waived);
        }

        let mut findings = Vec::new();
        for (waiver, used) in self.waivers.iter().zip(used) {
            let about = |code, what: &str| {
                let message = format!("the waiver of {} for {} {what}", waiver.check, waiver.pattern());
                Finding::warning(code, &waiver.at, message).path(&waiver.at.file).key(format!(
                    "{} {} {:?}",
                    waiver.check,
                    waiver.pattern(),
                    waiver.digest
                ))
            };
            if waiver.is_new {
                let what = if waiver.digest.is_some() {
                    "is new"
                } else {
                    "is new and has no `digest`, so it does not count yet"
                };
                findings.push((
                    "lock-changes",
                    about("waiver-added", what)
                        .help("review what it excuses; `lockdrift accept` writes waivers with digests"),
                ));
            }
            if let Some(until) = waiver.until.filter(|_| is_expired(waiver)) {
                findings.push((
                    waiver.check,
                    about("waiver-expired", &format!("expired on {until}"))
                        .help("settle the finding, or extend `until`"),
                ));
            } else if !used && could_have_matched(session, projects, waiver) {
                findings.push((
                    waiver.check,
                    about("waiver-unused", "matches nothing")
                        .help("remove it; if the content has changed, review it and accept it again"),
                ));
            }
        }
        findings.extend(self.change(workspace, projects).map(|finding| ("lock-changes", finding)));

        let judge = |(check, finding): (&str, Finding)| {
            // No setting of the file can hide that it has gained a waiver.
            let is_shown = finding.code == "waiver-added" || self.level(session, check, Level::Warning).is_some();
            Some(Judged::new(session.auditor.rule(check).ok().filter(|_| is_shown)?, finding))
        };
        findings.into_iter().filter_map(judge).collect()
    }

    fn level(&self, session: &Session<'_>, check: &str, own: Level) -> Option<Level> {
        match self.levels.iter().find(|(id, _)| *id == check) {
            _ if !session.reports(check) => None,
            // A note stays a note: it describes what is no fault.
            Some((_, level)) => level.map(|level| if own == Level::Note { own } else { level }),
            None => Some(own),
        }
    }

    fn change(&self, workspace: &Workspace, projects: &[Audited]) -> Option<Finding> {
        let name = self.changed.as_ref()?;
        let (what, at) = match workspace.exists(name) {
            true => ("changed", Location::start_of(name)),
            false => (
                "was removed",
                projects.iter().map(|audited| &audited.project.at).find(|at| workspace.exists(&at.file))?.clone(),
            ),
        };
        let message = format!("{name} {what}; the base's `exclude`, `[levels]` and `[policy]` apply to this change");
        Some(
            Finding::warning("config-changed", &at, message)
                .path(name)
                .help("review it: it applies to every later change"),
        )
    }
}

/// A waiver for a file that cannot be read must not outlast that version of the file.
fn bind_to_file(workspace: &Workspace, finding: &mut Finding) {
    if finding.seen.is_empty()
        && finding.facts.cause == Cause::Unreadable
        && let Some(Ok((_, bytes))) = workspace.read(&finding.location.file, crate::limits::IN_MEMORY_BYTES)
    {
        finding.seen.push(Content::summary(&bytes, false).canonical());
    }
}

/// Whether this run looked where the waiver's finding would be.
fn could_have_matched(session: &Session<'_>, projects: &[Audited], waiver: &Waiver) -> bool {
    let has_run = match waiver.check {
        "upstream-match" => session.sources.is_online(),
        // Such a finding is about one change, and is gone once that is merged.
        "lock-changes" => session.base.is_some() && waiver.is_new,
        _ => true,
    };
    let fixed_part = waiver.pattern().split(['*', '?', '[', '{']).next().unwrap_or_default();
    // Only a package that was compared in full can show that a finding is gone.
    let mut packages =
        projects.iter().flat_map(|audited| audited.project.packages.iter().map(move |package| (audited, package)));
    let is_unproven = packages.any(|(audited, package)| {
        package.folders.iter().any(|folder| path::within(fixed_part.trim_end_matches('/'), &folder.path))
            && crate::audit::status::doubt(&audited.project, package, &audited.evidence).is_some()
    });
    has_run && !is_unproven && session.root.searched.iter().any(|folder| path::within(fixed_part, folder))
}
