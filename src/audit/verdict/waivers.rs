//! Applies levels and waivers to findings, and judges the configuration itself.

use jiff::civil::Date;
use jiff::tz::Offset;
use lockdrift_checks::{Cause, Content, Finding, Level, Location, Rule, path};
use rustc_hash::FxHashMap;

use super::{Audited, Judged, Standing, status};
use crate::audit::Session;
use crate::config::{Config, Waiver, waived_path};
use crate::limits;
use crate::workspace::Workspace;

/// The check that reports changes to the configuration.
const LOCK_CHANGES: &str = "lock-changes";
const UPSTREAM_MATCH: &str = "upstream-match";

pub struct Waivers<'a> {
    session: &'a Session<'a>,
    config: &'a Config,
    workspace: &'a Workspace,
    today: Date,
    /// Whether each waiver has matched a finding.
    has_matched: Vec<bool>,
    /// The waivers' positions, by the fixed parts of their patterns.
    by_place: FxHashMap<&'a str, Vec<usize>>,
}

impl<'a> Waivers<'a> {
    pub fn new(session: &'a Session<'a>, config: &'a Config, workspace: &'a Workspace) -> Self {
        let today = Offset::UTC.to_datetime(jiff::Timestamp::now()).date();
        let mut by_place: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (index, waiver) in config.waivers.iter().enumerate() {
            by_place.entry(waiver.fixed_part()).or_default().push(index);
        }
        Self { session, config, workspace, today, has_matched: vec![false; config.waivers.len()], by_place }
    }

    pub fn judge(&mut self, rule: Rule, mut finding: Finding) -> Judged {
        self.bind_to_file(&mut finding);
        let level = self.level(rule.id, finding.level);
        let mut is_excused = false;
        let concerned = waived_path(&finding);
        let places = path::ancestors(concerned).chain([concerned, ""]);
        for &index in places.filter_map(|place| self.by_place.get(place)).flatten() {
            let waiver = &self.config.waivers[index];
            if waiver.matches(rule.id, &finding) {
                self.has_matched[index] = true;
                is_excused |= self.counts(waiver);
            }
        }
        let is_waived = is_excused && level.is_some();
        Judged { rule, finding, level: level.filter(|_| !is_waived), fingerprint: None, is_waived }
    }

    /// The findings about the configuration, once every other finding has been judged.
    pub fn findings(&self, rules: &[Rule], projects: &[Audited]) -> Vec<Judged> {
        let mut shown: Vec<(&str, Finding)> = Vec::new();
        for (waiver, has_matched) in self.config.waivers.iter().zip(&self.has_matched) {
            // No setting of the file can hide that it has gained a waiver.
            if waiver.is_new {
                shown.push((LOCK_CHANGES, added(waiver)));
            }
            if self.level(waiver.check, Level::Warning).is_some() {
                shown.extend(self.lapse(waiver, *has_matched, projects).map(|finding| (waiver.check, finding)));
            }
        }
        if self.level(LOCK_CHANGES, Level::Warning).is_some() {
            shown.extend(self.config_change(projects).map(|finding| (LOCK_CHANGES, finding)));
        }

        let judge = |(check, finding): (&str, Finding)| {
            let rule = *rules.iter().find(|rule| rule.id == check)?;
            Some(Judged { rule, level: Some(finding.level), finding, fingerprint: None, is_waived: false })
        };
        shown.into_iter().filter_map(judge).collect()
    }

    fn level(&self, check: &str, own: Level) -> Option<Level> {
        if !self.session.reports(check) {
            return None;
        }
        match self.config.levels.iter().find(|(id, _)| *id == check) {
            // A note stays a note: it describes what is no fault.
            Some((_, Some(_))) if own == Level::Note => Some(own),
            Some((_, configured)) => *configured,
            None => Some(own),
        }
    }

    fn expiry(&self, waiver: &Waiver) -> Option<Date> {
        waiver.until.filter(|until| *until < self.today)
    }

    fn counts(&self, waiver: &Waiver) -> bool {
        self.expiry(waiver).is_none() && (!waiver.is_new || waiver.digest.is_some())
    }

    /// A waiver for a file that cannot be read must not outlast that version of the file.
    fn bind_to_file(&self, finding: &mut Finding) {
        if finding.seen.is_empty()
            && finding.facts.cause == Cause::Unreadable
            && let Some(Ok((_, bytes))) = self.workspace.read(&finding.location.file, limits::IN_MEMORY_BYTES)
        {
            finding.seen.push(Content::summary(&bytes, false).canonical());
        }
    }

    /// The finding for a waiver that has expired or matches nothing.
    fn lapse(&self, waiver: &Waiver, has_matched: bool, projects: &[Audited]) -> Option<Finding> {
        if let Some(until) = self.expiry(waiver) {
            let finding = about(waiver, "waiver-expired", &format!("expired on {until}"));
            return Some(finding.help("settle the finding, or extend `until`"));
        }
        if has_matched || !self.could_have_matched(waiver, projects) {
            return None;
        }
        let help = "remove it; if the content has changed, review it and accept it again";
        Some(about(waiver, "waiver-unused", "matches nothing").help(help))
    }

    /// Whether this run looked where the waiver's finding would be.
    fn could_have_matched(&self, waiver: &Waiver, projects: &[Audited]) -> bool {
        let has_run = match waiver.check {
            UPSTREAM_MATCH => self.session.sources.is_online(),
            // Such a finding is about one change, and is gone once that is merged.
            LOCK_CHANGES => self.session.base.is_some() && waiver.is_new,
            _ => !waiver.needs_policy || self.session.governance.is_some(),
        };
        let fixed_part = waiver.fixed_part();
        let is_searched = self.session.root.searched.iter().any(|folder| path::within(fixed_part, folder));
        has_run && is_searched && !overlaps_unproven_package(fixed_part, projects)
    }

    fn config_change(&self, projects: &[Audited]) -> Option<Finding> {
        let name = self.config.changed.as_ref()?;
        let (what, at) = if self.workspace.exists(name) {
            ("changed", Location::start_of(name))
        } else {
            let mut places = projects.iter().map(|audited| &audited.project.at);
            ("was removed", places.find(|at| self.workspace.exists(&at.file))?.clone())
        };
        let message = format!("{name} {what}; the base's `exclude`, `[levels]` and `[policy]` apply to this change");
        let help = "review it: it applies to every later change";
        Some(Finding::warning("config-changed", &at, message).path(name).help(help))
    }
}

/// Only a package that was compared in full can show that a finding is gone.
fn overlaps_unproven_package(path: &str, projects: &[Audited]) -> bool {
    projects.iter().any(|Audited { project, evidence, standings, .. }| {
        project.packages.iter().zip(standings).any(|(package, standing)| {
            let folders = || package.folders.iter().map(|folder| folder.path.as_str());
            let holds_path = folders().any(|folder| path::within(path, folder));
            let lies_in_path = folders().any(|folder| path::within(folder, path));
            holds_path && status::doubt(project, package, evidence).is_some()
                || lies_in_path && matches!(standing, Standing::Unverified(_))
        })
    })
}

fn added(waiver: &Waiver) -> Finding {
    match waiver.digest {
        Some(_) => about(waiver, "waiver-added", "is new").help("review what it excuses"),
        None => about(waiver, "waiver-added", "is new and has no `digest`, so it does not count yet")
            .help("remove it, then run `lockdrift accept --reason TEXT`, which writes waivers with digests"),
    }
}

fn about(waiver: &Waiver, code: &'static str, what: &str) -> Finding {
    let (check, pattern) = (waiver.check, waiver.pattern());
    Finding::warning(code, &waiver.at, format!("the waiver of {check} for {pattern} {what}"))
        .path(&waiver.at.file)
        .key(format!("{check} {pattern} {:?}", waiver.digest))
}
