//! Judges what changed since the base. Each submodule has one question:
//!
//! - `same_pin`: did content change under a pin that stayed?
//! - `unlocked`: did a record go while its files stayed, or stay out of sight?
//! - `sources`: does another source now supply the same files?
//! - `unattributed`: did a file change that may be an opaque package's?
//! - `runs` and `directives`: will agents run something new, by a lockfile's word or by their own files'?

#[doc(hidden)]
pub mod changes;
mod directives;
mod lookup;
mod runs;
mod same_pin;
mod sources;
mod unattributed;
mod unlocked;

use rustc_hash::FxHashMap;

use crate::{Check, Draft, Evidence, Finding, Package, Repository, Rule, Subject, WaiverScope, wording};
use changes::Side;
use lookup::Lookup;
use same_pin::Version;

pub struct LockChanges;

impl Check for LockChanges {
    fn rule(&self) -> Rule {
        let summary = "What changed since the base is an ordinary update.";
        Rule {
            security_severity: Some("8.0"),
            marks_drift: true,
            ..Rule::new("lock-changes", summary, include_str!("lock_changes.md"))
        }
    }

    fn run(&self, subject: &Subject<'_>) -> Vec<Finding> {
        let Some((project, evidence)) = subject.base else { return Vec::new() };
        // An unreadable lockfile is another check's finding, and says nothing about what changed.
        if subject.project.is_unreadable() {
            return Vec::new();
        }
        let base = Side { project, evidence };
        let head = Side { project: subject.project, evidence: subject.evidence };
        let mut findings = unlocked::judge(base, head);
        let (before, after) = (Lookup::new(base.project), Lookup::new(head.project));
        findings.extend(sources::judge(&before, &after));
        findings.extend(kept_packages((&before, base.evidence), (&after, head.evidence)));
        findings.extend(unattributed::judge(base, head));
        findings.extend(runs::in_packages(base, head));
        let why = "an ordinary update does not make this change";
        findings.into_iter().map(|finding| finding.may_be_tampering(why)).collect()
    }

    fn run_on_repository(&self, repository: &Repository<'_>) -> Vec<Finding> {
        directives::judge(repository)
    }
}

/// Judges each package that the base had too, from the same source.
fn kept_packages<'p>((base, then): (&Lookup<'p>, &Evidence), (head, now): (&Lookup<'p>, &Evidence)) -> Vec<Finding> {
    let mut departed_owners: FxHashMap<&str, &Package> = FxHashMap::default();
    for old in base.project.packages.iter().filter(|old| head.packages.named(&old.name).is_none()) {
        departed_owners.extend(old.files.iter().map(|file| (file.path.as_str(), old)));
    }
    let mut findings = Vec::new();
    for new in &head.project.packages {
        let mut former_owners = new.files.iter().filter_map(|file| departed_owners.get(file.path.as_str()).copied());
        let renamed = || former_owners.find(|old| has_same_pin(old, new));
        let Some(old) = base.packages.named(&new.name).or_else(renamed) else { continue };
        if old.origin != new.origin || !old.is_fixed_by_its_pin() {
            continue;
        }
        if changes::takes_other_part(old, new) && sources::is_asked_for(base, head, &new.name) {
            continue;
        }
        if old.pin.id == new.pin.id {
            findings.extend(same_pin::judge(Version::new(base, then, old), Version::new(head, now, new)));
        } else {
            findings.extend(moved_pin(old, new));
        }
    }
    findings
}

fn has_same_pin(old: &Package, new: &Package) -> bool {
    old.origin == new.origin && old.pin.id == new.pin.id && old.pin.part == new.pin.part
}

fn moved_pin(old: &Package, new: &Package) -> Option<Finding> {
    let (name, from) = (&new.name, wording::short(old.pin.id.as_deref()?));
    let finding = match (new.pin.id.as_deref(), new.pin.label.as_deref()) {
        (None, _) => Draft::error("hash-removed", &new.at, format!("{name} lost its pin, {from}"))
            .waiver_covers(WaiverScope::Package)
            .help("restore the record"),
        (Some(to), Some(tag)) if old.pin.label == new.pin.label && new.pin.is_release() => {
            let message =
                format!("{name} moved from {from} to {}, although it is still locked to {tag}", wording::short(to));
            let help = "a release should not change: run `lockdrift audit --online`, and review the difference";
            Draft::warning("tag-moved", &new.at, message).waiver_covers(WaiverScope::Seen).saw(to).help(help)
        }
        _ => return None,
    };
    Some(finding.package(new))
}
