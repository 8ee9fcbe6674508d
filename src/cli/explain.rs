//! The checks' documentation, which is also docs/checks.md.

use lockdrift_checks::Rule;

use crate::config::rule_named;
use crate::error::Result;

pub fn explain(rules: &[Rule], check: Option<&str>) -> Result<String> {
    match check {
        Some(name) => rule_named(rules, name).map(section),
        None => Ok(overview(rules)),
    }
}

fn overview(rules: &[Rule]) -> String {
    let lines: String = rules.iter().map(|rule| format!("{:<24}{}\n", rule.id, rule.summary)).collect();
    lines + "\nRun `lockdrift explain CHECK` for what a check finds, why, and the remedy.\n"
}

fn section(rule: Rule) -> String {
    let aliases: Vec<String> = rule.aliases.iter().map(|alias| format!("`{alias}`")).collect();
    let aliases =
        if aliases.is_empty() { String::new() } else { format!(" Also accepted as {}.", aliases.join(" and ")) };
    format!("## {}\n\n{}{aliases}\n\n{}", rule.id, rule.summary, rule.explanation.replace("\r\n", "\n"))
}
