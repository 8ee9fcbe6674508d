//! Audits the work tree as a plan would leave it, so that a repair makes nothing worse.

use std::sync::Arc;

use lockdrift_checks::{Cause, Level};
use rustc_hash::{FxHashMap, FxHashSet};

use super::disk::State;
use super::steps::Step;
use crate::audit::{Audit, Judged, Standing};
use crate::workspace::{Blob, Planned, Workspace};

pub fn work_tree_after(workspace: &Workspace, steps: &[Step]) -> Arc<Workspace> {
    workspace.as_planned(steps.iter().map(|step| (step.path.clone(), planned(step))).collect())
}

/// What is worse in `after` than in `before`, if anything.
pub fn harm_of_repair(before: &Audit, after: &Audit) -> Option<String> {
    // An error about a package that has drifted may only have been uncovered.
    let counts = |judged: &Judged| judged.finding.level == Level::Error && judged.finding.package.is_none();
    worsened_package(before, after).or_else(|| added_error(before, after, counts))
}

/// The same for `restore`. What it leaves out may come to be missed, as once a shared file exists, and that is no harm.
pub fn harm_of_restore(before: &Audit, after: &Audit) -> Option<String> {
    let is_absence = |judged: &Judged| matches!(judged.finding.facts.cause, Cause::Missing | Cause::Unset);
    added_error(before, after, |judged| judged.level == Some(Level::Error) && !is_absence(judged))
}

fn planned(step: &Step) -> Planned {
    match &step.after {
        State::Absent => Planned::Absent,
        State::Folder { .. } => Planned::Folder,
        State::Link { target } => Planned::Link(target.clone()),
        State::File { mode, .. } => Planned::File(Blob::new(step.bytes.clone().unwrap_or_default(), mode & 0o100 != 0)),
    }
}

/// How badly each package stands, by its project's root and format and its own name.
fn ranks(audit: &Audit) -> impl Iterator<Item = ((&str, &str, &str), u8)> {
    audit.projects.iter().flat_map(|audited| {
        let project = &audited.project;
        project.packages.iter().zip(&audited.standings).map(|(package, standing)| {
            let rank = match standing {
                Standing::Verified => 0,
                Standing::Unverified(_) => 1,
                Standing::Drifted => 2,
            };
            ((project.root.as_str(), project.manager.id, package.name.as_str()), rank)
        })
    })
}

fn worsened_package(before: &Audit, after: &Audit) -> Option<String> {
    let before: FxHashMap<_, _> = ranks(before).collect();
    let ((.., name), _) = ranks(after).find(|(package, rank)| before.get(package).is_some_and(|was| was < rank))?;
    Some(format!("it would leave {name} worse off"))
}

fn added_error(before: &Audit, after: &Audit, counts: impl Fn(&Judged) -> bool) -> Option<String> {
    let errors = |audit| Audit::findings(audit).map(|(_, judged)| judged).filter(|judged| counts(judged));
    let known: FxHashSet<_> = errors(before).map(identity).collect();
    let added = errors(after).find(|judged| !known.contains(&identity(judged)))?;
    Some(format!("it would add an error: {}", added.finding.message))
}

fn identity(judged: &Judged) -> (&str, Option<&String>, Option<&String>) {
    (judged.rule.id, judged.finding.package.as_ref(), judged.finding.path.as_ref())
}
