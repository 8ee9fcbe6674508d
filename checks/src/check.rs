use crate::{Evidence, Finding, Policy, Project};

/// One question asked of every project.
pub trait Check: Send + Sync {
    /// The check's id and documentation.
    fn rule(&self) -> Rule;

    /// Judges one project.
    fn run(&self, subject: &Subject<'_>) -> Vec<Finding>;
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
