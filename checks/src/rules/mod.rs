//! The built-in checks, one file each, with their explanations beside them.

mod content_integrity;
mod dependency_refs_match;
mod deployed_files_present;
mod hidden_characters;
pub mod lock_changes;
mod lockfile_consistent;
mod lockfile_exists;
mod mcp_configs_match;
mod no_orphan_packages;
mod skill_subset_match;
mod source_policy;
mod upstream_match;

use crate::{Check, Distrust, Finding, Project, Topic};

/// The built-in checks, in the order in which reports list them.
pub fn builtin() -> Vec<Box<dyn Check>> {
    vec![
        Box::new(lockfile_exists::LockfileExists),
        Box::new(dependency_refs_match::DependencyRefsMatch),
        Box::new(deployed_files_present::DeployedFilesPresent),
        Box::new(content_integrity::ContentIntegrity),
        Box::new(skill_subset_match::SkillSubsetMatch),
        Box::new(mcp_configs_match::McpConfigsMatch),
        Box::new(no_orphan_packages::NoOrphanPackages),
        Box::new(lockfile_consistent::LockfileConsistent),
        Box::new(hidden_characters::HiddenCharacters),
        Box::new(upstream_match::UpstreamMatch),
        Box::new(lock_changes::LockChanges),
        Box::new(source_policy::SourcePolicy),
    ]
}

/// The problems that reading met on one topic, with `help` for those that bring none.
fn problems(project: &Project, topic: Topic, help: &str) -> Vec<Finding> {
    let helped = |finding: Finding| if finding.help.is_empty() { finding.help(help) } else { finding };
    project.problems_with(topic).map(helped).collect()
}

/// Advice for a file that differs from the lockfile, with or without verified bytes at hand.
fn restore_help(project: &Project, package: Option<&crate::Package>, at_hand: bool) -> String {
    match at_hand {
        true => "run `lockdrift audit --fix` to restore it".to_owned(),
        false if project.was_read_online => format!("no verified copy was found: {}", project.reinstall(package)),
        false => format!(
            "no verified copy is at hand: run `lockdrift audit --fix --online`, or {}",
            project.reinstall(package)
        ),
    }
}

/// Advice for learning what a package's folder should hold.
fn comparison_help(project: &Project) -> &'static str {
    match project.was_read_online {
        true => "compare it with its source by hand, since the locked version was not found",
        false => "run `lockdrift audit --online` to compare it with its source",
    }
}

/// `findings`, each marked as putting the lockfile in doubt this far.
fn distrusting(distrust: Distrust, mut findings: Vec<Finding>) -> Vec<Finding> {
    for finding in &mut findings {
        finding.facts.distrust = Some(distrust);
    }
    findings
}
