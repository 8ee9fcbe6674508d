//! Waives today's findings.

use std::path::{Path, PathBuf};

use lockdrift_checks::{Cause, Finding, Level, path};

use super::{Audit, Judged, Session};
use crate::config::{self, waived_path};
use crate::error::{Error, Result};

/// Writes a waiver for each error and warning, and returns those findings. If `only` has paths, others are left.
pub fn accept<'a>(session: &Session<'_>, audit: &'a Audit, reason: &str, only: &[PathBuf]) -> Result<Vec<&'a Finding>> {
    let places: Vec<String> = only.iter().map(|named| from_root(session, named)).collect::<Result<_>>()?;
    let is_acceptable = |judged: &&Judged| {
        // A network that is down today is nothing to sign off.
        judged.level.is_some_and(|level| level != Level::Note) && judged.finding.facts.cause != Cause::Unreachable
    };
    let is_named = |judged: &&Judged| {
        places.is_empty() || places.iter().any(|place| path::within(waived_path(&judged.finding), place))
    };
    let judged = audit.projects.iter().flat_map(|audited| &audited.findings).chain(&audit.outside_projects);
    let chosen = judged.filter(is_acceptable).filter(is_named);
    let findings: Vec<_> = chosen.map(|judged| (judged.rule, &judged.finding)).collect();
    let file = session.config_file();
    session.root.check_write_path(file.path())?;
    config::append_waivers(&file, &audit.rules, &findings, reason)?;
    Ok(findings.into_iter().map(|(_, finding)| finding).collect())
}

/// The path need not exist, since a finding may be about what is missing.
fn from_root(session: &Session<'_>, named: &Path) -> Result<String> {
    let root = &session.root;
    root.spelling_of(named).ok_or_else(|| {
        Error::new(format_args!("--only names {}, which is not in {}", named.display(), root.folder.display()))
    })
}
