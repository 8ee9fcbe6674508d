use crate::{Check, Distrust, Draft, Finding, LinkIntoGit, Location, Repository, Rule, Subject, Topic, WaiverScope};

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
        let problems = super::problems(project, Topic::Record, &help).into_iter();
        let findings =
            problems.map(|finding| finding.may_be_tampering("its package manager does not normally write this"));
        super::distrusting(Distrust::Records, findings.collect())
    }

    fn run_on_repository(&self, repository: &Repository<'_>) -> Vec<Finding> {
        repository.surface.links_into_git.iter().map(link_into_git).collect()
    }
}

fn link_into_git(LinkIntoGit { path, target }: &LinkIntoGit) -> Finding {
    let message = format!("{path} links to {target}, so installing there could add a git hook");
    Draft::error("link-into-git", &Location::start_of(path), message)
        .waiver_covers(WaiverScope::Seen)
        .path(path)
        .saw(target)
        .may_be_tampering("no package manager makes this link")
        .help("remove the link before you run any installer, and check .git/hooks for files that are not yours")
}
