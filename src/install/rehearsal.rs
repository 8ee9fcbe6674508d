//! Audits the work tree as a plan would leave it, so that a repair makes nothing worse.

use lockdrift_checks::Level;
use rustc_hash::{FxHashMap, FxHashSet};

use super::disk::State;
use super::steps::Step;
use crate::audit::{self, Audit, Session, Standing};
use crate::error::Result;
use crate::workspace::{Blob, Planned};

/// What `steps` would make worse than it is in `before`, if anything.
pub fn harm_of(session: &Session<'_>, before: &Audit, steps: &[Step]) -> Result<Option<String>> {
    if steps.is_empty() {
        return Ok(None);
    }
    let planned = steps.iter().map(|step| (step.path.clone(), planned(step)));
    let after = audit::run_on(session, before.workspace.as_planned(planned.collect()))?;
    Ok(worsened_package(before, &after).or_else(|| added_error(before, &after)))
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

/// A new error about no package. One about a package that has drifted may only have been uncovered.
fn added_error(before: &Audit, after: &Audit) -> Option<String> {
    let errors = |audit| {
        let findings = Audit::findings(audit).map(|(_, judged)| judged);
        findings.filter(|it| it.finding.level == Level::Error && it.finding.package.is_none())
    };
    let known: FxHashSet<_> = errors(before).map(|it| (it.rule.id, &it.finding.path)).collect();
    let added = errors(after).find(|it| !known.contains(&(it.rule.id, &it.finding.path)))?;
    Some(format!("it would add an error: {}", added.finding.message))
}
