//! `lockdrift accept`: writes a waiver for each current error and warning.

mod selection;
mod tampering;
mod waivers;

use std::path::PathBuf;

use lockdrift_checks::{Cause, Finding, Level};

use super::verdict::Binder;
use super::{Audit, Judged, Session};
use crate::config::{self, waived_path};
use crate::error::Result;
use selection::Selection;
use waivers::WaiverMaker;

/// What `accept` did.
#[derive(Default)]
pub struct Acceptance<'a> {
    pub accepted: Vec<Accepted<'a>>,
    /// The findings that no waiver can be bound to, each with the reason.
    pub refused: Vec<(&'a Finding, String)>,
    /// The paths given with `--only` that have no finding.
    pub unmatched: Vec<String>,
    /// The paths of the findings that `--only` left out, sorted.
    pub other_paths: Vec<&'a str>,
}

pub struct Accepted<'a> {
    pub check: &'static str,
    pub finding: &'a Finding,
    /// Why it may be tampering, if it may.
    pub tampering: Option<&'static str>,
}

/// If `only` has paths, the findings elsewhere stay as they are.
pub fn accept<'a>(session: &Session<'_>, audit: &'a Audit, reason: &str, only: &[PathBuf]) -> Result<Acceptance<'a>> {
    let selection = Selection::new(session, audit, only)?;
    let mut acceptance = Acceptance { unmatched: selection.unmatched(), ..Acceptance::default() };
    let mut new_waivers = Vec::new();
    let scripts = audit.surface.scripts_by_entry();

    let projects =
        audit.projects.iter().map(|audited| (Some((&audited.project, &audited.evidence)), &audited.findings));
    for (project, findings) in projects.chain([(None, &audit.outside_projects)]) {
        let (chosen, others): (Vec<&Judged>, Vec<&Judged>) =
            findings.iter().partition(|judged| is_acceptable(judged) && selection.includes(&judged.finding));
        let left_out = others.iter().filter(|judged| is_acceptable(judged));
        acceptance.other_paths.extend(left_out.map(|judged| waived_path(&judged.finding)));

        let binder = Binder::new(&audit.workspace, &scripts, project);
        let mut maker = WaiverMaker::new(&binder, &others);
        for judged in chosen {
            match maker.waivers_for(judged) {
                Ok(waivers) => {
                    new_waivers.extend(waivers);
                    // Two formats in one folder may report the same finding.
                    if judged.fingerprint.is_some() {
                        let package = binder.package_of(&judged.finding);
                        let tampering = tampering::reason(&judged.finding, package, &audit.workspace);
                        acceptance.accepted.push(Accepted {
                            check: judged.rule.id,
                            finding: &judged.finding,
                            tampering,
                        });
                    }
                }
                Err(why) => acceptance.refused.push((&judged.finding, why)),
            }
        }
    }
    acceptance.other_paths.sort_unstable();
    acceptance.other_paths.dedup();

    let file = session.config_file();
    session.root.check_write_path(file.path())?;
    config::append_waivers(&file, &audit.rules, &new_waivers, reason)?;
    Ok(acceptance)
}

fn is_acceptable(judged: &Judged) -> bool {
    // A network that is down today, or a file that this clone lacks, is nothing to sign off.
    let is_about_this_run = matches!(judged.finding.facts.cause, Cause::Unreachable | Cause::NotInClone);
    judged.level.is_some_and(|level| level != Level::Note) && !is_about_this_run
}
