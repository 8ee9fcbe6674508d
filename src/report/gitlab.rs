//! GitLab's Code Quality report.

use lockdrift_checks::Level;
use serde_json::json;

use super::{Report, Reported, inert, json};

pub fn render(report: &Report) -> String {
    let item = |finding: &Reported| {
        let severity = match finding.level {
            Level::Error => "critical",
            Level::Warning => "minor",
            _ => "info",
        };
        json!({
            "description": inert(&format!("{}. Help: {}", finding.message, finding.help)),
            "check_name": finding.check,
            "fingerprint": finding.fingerprint,
            "severity": severity,
            "location": {"path": &*finding.hosted.file, "lines": {"begin": finding.hosted.line}},
        })
    };
    json::text(&report.by_level().into_iter().map(item).collect())
}
