use crate::{Check, Finding, Location, Repository, Rule, Subject, Topic, wording};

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

    fn run_on_repository(&self, repository: &Repository<'_>) -> Vec<Finding> {
        let note = |(folder, at): &(String, Location)| {
            let message = format!("{folder} is a submodule, and any project in it was not audited");
            let help = format!("run `lockdrift audit {}` once it is checked out", wording::shell_word(folder));
            Finding::note("submodule", at, message).path(folder).help(help)
        };
        let first = repository.projects.first().filter(|_| repository.surface.lacks_git);
        let without_git =
            first.map(|it| Finding::note("no-git", &it.project.at, wording::WITHOUT_GIT).help("install git"));
        repository.surface.submodules.iter().map(note).chain(without_git).collect()
    }
}
