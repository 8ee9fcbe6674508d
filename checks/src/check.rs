use rustc_hash::FxHashMap;

use crate::{Evidence, Finding, Found, Location, Policy, Project, Setting, Surface};

/// One question asked of every project.
pub trait Check: Send + Sync {
    /// The check's id and documentation.
    fn rule(&self) -> Rule;

    /// Judges one project.
    fn run(&self, subject: &Subject<'_>) -> Vec<Finding>;

    /// Judges, once, what agents load and run in the whole repository.
    #[doc(hidden)]
    fn run_on_repository(&self, _repository: &Repository<'_>) -> Vec<Finding> {
        Vec::new()
    }
}

/// How a check presents itself in `explain`, in reports and in the configuration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Rule {
    /// The stable id, in kebab case.
    pub id: &'static str,
    /// Other names accepted wherever the id is.
    pub aliases: &'static [&'static str],
    /// One sentence saying what holds when the check passes.
    pub summary: &'static str,
    /// Markdown: what is checked, why, and the remedy.
    pub explanation: &'static str,
    /// A score above 0 and up to 10 makes the check's results security alerts in SARIF.
    pub security_severity: Option<&'static str>,
    /// Whether an error about a package makes that package `drifted`.
    pub marks_drift: bool,
}

impl Rule {
    /// A rule with no aliases, whose errors do not mark drift.
    pub const fn new(id: &'static str, summary: &'static str, explanation: &'static str) -> Self {
        Self { id, aliases: &[], summary, explanation, security_severity: None, marks_drift: false }
    }
}

/// Everything that a check may look at.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Subject<'a> {
    /// What is declared and locked.
    pub project: &'a Project,
    /// What is on disk.
    pub evidence: &'a Evidence,
    /// Under `--base`, the same project at the merge base: an empty one if it is new.
    pub base: Option<(&'a Project, &'a Evidence)>,
    #[doc(hidden)]
    pub policy: Option<&'a Policy>,
}

impl<'a> Subject<'a> {
    /// A subject with no base and no policy.
    pub fn new(project: &'a Project, evidence: &'a Evidence) -> Self {
        Self { project, evidence, base: None, policy: None }
    }
}

/// Everything that a check of the whole repository may look at.
#[doc(hidden)]
pub struct Repository<'a> {
    pub surface: &'a Surface,
    /// Under `--base`, the same at the merge base.
    pub base: Option<&'a Surface>,
    pub projects: &'a [Subject<'a>],
    pub policy: &'a Policy,
}

impl<'a> Repository<'a> {
    /// Each entry of a client's file that a project compares with its lockfile, by its place.
    pub(crate) fn managed_entries(&self) -> FxHashMap<&'a Location, (&'a Subject<'a>, &'a Setting)> {
        let mut managed = FxHashMap::default();
        for subject in self.projects {
            for setting in &subject.project.settings {
                if let Found::Entry(found) = &setting.found {
                    managed.insert(&found.at, (subject, setting));
                }
            }
        }
        managed
    }
}
