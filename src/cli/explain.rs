//! The checks' documentation, which is also docs/checks.md.

use lockdrift_checks::Rule;

use crate::Auditor;
use crate::error::Result;

pub fn explain(auditor: &Auditor, check: Option<&str>) -> Result<String> {
    let Some(name) = check else {
        let lines =
            auditor.checks.iter().map(|check| check.rule()).map(|rule| format!("{:<24}{}\n", rule.id, rule.summary));
        return Ok(lines.collect::<String>()
            + "\nRun `lockdrift explain CHECK` for what a check finds, why, and the remedy.\n");
    };
    auditor.rule(name).map(section)
}

fn section(rule: Rule) -> String {
    let aliases: Vec<String> = rule.aliases.iter().map(|alias| format!("`{alias}`")).collect();
    let aliases =
        if aliases.is_empty() { String::new() } else { format!(" Also accepted as {}.", aliases.join(" and ")) };
    format!("## {}\n\n{}{aliases}\n\n{}", rule.id, rule.summary, rule.explanation.replace("\r\n", "\n"))
}
