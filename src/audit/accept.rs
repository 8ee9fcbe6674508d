//! Waives today's findings.

use lockdrift_checks::{Cause, Finding, Level};

use super::{Audit, Judged, Session};
use crate::config;
use crate::error::Result;

/// Writes a waiver for each error and warning, and returns those findings.
pub fn accept<'a>(session: &Session<'_>, audit: &'a Audit, reason: &str) -> Result<Vec<&'a Finding>> {
    let is_acceptable = |judged: &&Judged| {
        // A network that is down today is nothing to sign off.
        judged.level.is_some_and(|level| level != Level::Note) && judged.finding.facts.cause != Cause::Unreachable
    };
    let judged = audit
        .projects
        .iter()
        .flat_map(|audited| &audited.findings)
        .chain(&audit.outside_projects)
        .filter(is_acceptable);
    let findings: Vec<_> = judged.map(|judged| (judged.rule, &judged.finding)).collect();
    config::append_waivers(&session.config_file(), &audit.rules, &findings, reason)?;
    Ok(findings.into_iter().map(|(_, finding)| finding).collect())
}
