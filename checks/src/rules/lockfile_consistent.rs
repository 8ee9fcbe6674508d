use crate::{Check, Distrust, Finding, Rule, Subject, Topic};

pub struct LockfileConsistent;

impl Check for LockfileConsistent {
    fn rule(&self) -> Rule {
        let summary = "The lockfile's records are well-formed, safe and agree with each other.";
        Rule {
            aliases: &["deployment-ledger-owners"],
            security_severity: Some("7.5"),
            marks_drift: true,
            ..Rule::new("lockfile-consistent", summary, include_str!("lockfile_consistent.md"))
        }
    }

    fn run(&self, Subject { project, .. }: &Subject<'_>) -> Vec<Finding> {
        let help = format!("find out who changed this line; then restore it, or {}", project.relock());
        super::distrusting(Distrust::Records, super::problems(project, Topic::Record, &help))
    }
}
