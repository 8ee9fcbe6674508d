use crate::{Check, Finding, Rule, Subject, Topic};

pub struct LockfileExists;

impl Check for LockfileExists {
    fn rule(&self) -> Rule {
        let summary = "The lockfile is there and can be read.";
        Rule::new("lockfile-exists", summary, include_str!("lockfile_exists.md"))
    }

    fn run(&self, Subject { project, .. }: &Subject<'_>) -> Vec<Finding> {
        let help = format!("mend this line or restore the file from git, or {}", project.relock());
        super::problems(project, Topic::Lockfile, &help)
    }
}
