//! Applies levels and waivers to findings, and judges the configuration itself.

use std::cell::LazyCell;

use jiff::civil::Date;
use jiff::tz::Offset;
use lockdrift_checks::{Cause, Content, Finding, Level, Location, Rule, path};

use super::binder::Binder;
use super::unproven::Unproven;
use super::waiver_index::{Matches, WaiverIndex};
use super::{Audited, Judged, WaiverKind};
use crate::audit::Session;
use crate::config::{Config, Waiver};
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
    index: WaiverIndex<'a>,
}

impl<'a> Waivers<'a> {
    pub fn new(session: &'a Session<'a>, config: &'a Config, workspace: &'a Workspace) -> Self {
        let today = Offset::UTC.to_datetime(jiff::Timestamp::now()).date();
        let index = WaiverIndex::new(&config.waivers);
        Self { session, config, workspace, today, has_matched: vec![false; config.waivers.len()], index }
    }

    pub fn judge(&mut self, rule: Rule, mut finding: Finding, binder: &Binder<'_>) -> Judged {
        // Levels and waivers are about audits. They cannot make `restore` succeed without installing.
        if finding.facts.cause == Cause::LeftOut {
            return unconfigured(rule, finding);
        }
        self.bind_to_file(&mut finding);
        let level = self.level(rule.id, finding.level);
        let mut strongest = None;
        let Matches { matching, backing } = self.index.find(rule.id, &finding, binder);
        for position in backing {
            self.has_matched[position] = true;
        }
        for position in matching {
            self.has_matched[position] = true;
            let waiver = &self.config.waivers[position];
            if self.counts(waiver) {
                let kind = if waiver.digest.is_some() { WaiverKind::ThisContent } else { WaiverKind::AnyContent };
                strongest = strongest.max(Some(kind));
            }
        }
        let is_waived = strongest.is_some() && level.is_some();
        Judged { rule, finding, level: level.filter(|_| !is_waived), fingerprint: None, waiver: strongest, is_waived }
    }

    /// Keeps the waivers that only a machine without the sources needs from being reported as unused.
    pub fn keep_folder_waivers(&mut self, binder: &Binder<'_>) {
        for position in self.index.for_unchanged_folders(binder) {
            self.has_matched[position] = true;
        }
    }

    /// The findings about the configuration, once every other finding has been judged.
    pub fn findings(&self, rules: &[Rule], projects: &[Audited]) -> Vec<Judged> {
        let unproven = LazyCell::new(|| Unproven::new(projects));
        let mut shown: Vec<(&str, Finding)> = Vec::new();
        for (waiver, has_matched) in self.config.waivers.iter().zip(&self.has_matched) {
            // No setting of the file can hide that it has gained a waiver.
            if waiver.is_new {
                shown.push((LOCK_CHANGES, added(waiver)));
            }
            if self.level(waiver.check, Level::Warning).is_some() {
                let is_unused = || !has_matched && self.was_sought(waiver) && !unproven.may_need(waiver);
                let lapse = self.expired(waiver).or_else(|| is_unused().then(|| unused(waiver)));
                shown.extend(lapse.map(|finding| (waiver.check, finding)));
            }
        }
        if self.level(LOCK_CHANGES, Level::Warning).is_some() {
            shown.extend(self.config_change(projects).map(|finding| (LOCK_CHANGES, finding)));
        }

        let judge = |(check, finding): (&str, Finding)| {
            let rule = *rules.iter().find(|rule| rule.id == check)?;
            Some(unconfigured(rule, finding))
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

    fn expired(&self, waiver: &Waiver) -> Option<Finding> {
        let finding = about(waiver, "waiver-expired", &format!("expired on {}", self.expiry(waiver)?));
        Some(finding.help("settle the finding, or extend `until`"))
    }

    /// Whether this run looked where the waiver's finding would be.
    fn was_sought(&self, waiver: &Waiver) -> bool {
        let has_run = match waiver.check {
            UPSTREAM_MATCH => self.session.sources.is_online(),
            // Such a finding is about one change, and is gone once that is merged.
            LOCK_CHANGES => self.session.base.is_some() && waiver.is_new,
            _ => !waiver.needs_policy || self.session.governance.is_some(),
        };
        let fixed_part = waiver.fixed_part();
        let is_searched = self.session.root.searched.iter().any(|folder| path::within(fixed_part, folder));
        has_run && is_searched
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

/// `finding` at its own level, whatever the configuration says.
fn unconfigured(rule: Rule, finding: Finding) -> Judged {
    Judged { rule, level: Some(finding.level), finding, fingerprint: None, waiver: None, is_waived: false }
}

fn unused(waiver: &Waiver) -> Finding {
    let help = "remove it; if the content has changed, review it and accept it again";
    about(waiver, "waiver-unused", "matches nothing").help(help)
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
