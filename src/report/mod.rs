//! The result of a run, and one file per way to write it.

mod build;
mod fold;
mod github;
mod gitlab;
mod human;
mod inert;
mod json;
pub(crate) mod list;
mod locate;
mod markdown;
pub(crate) mod mask;
mod restoration;
mod sarif;
mod snippet;
mod status;
mod style;

use lockdrift_checks::changes::PackageChange;
use lockdrift_checks::{Cause, Level, Location, Rule, wording};
use serde::Serialize;

use crate::audit::{Status, Summary};
use crate::workspace::Workspace;
pub(crate) use build::message_of;
pub(crate) use inert::inert;
use restoration::Restoration;
pub(crate) use style::{Paint, Style};

/// What an audit found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Report {
    /// The findings that were not waived or switched off, in a stable order.
    pub findings: Vec<Reported>,
    /// Each project, with the status of each of its packages.
    pub projects: Vec<ProjectStatus>,
    /// The counts.
    pub summary: Summary,
    pub(crate) rules: Vec<Rule>,
    pub(crate) strict: bool,
    passed: bool,
    /// Whether a shallow clone kept something from being known.
    needs_history: bool,
    /// Under `--base`, what changed.
    pub(crate) changes: Option<Changes>,
    /// Under `--fix`, `prune` and `restore`, what was done or would be.
    pub(crate) repair: Option<Repair>,
    pub(crate) undo_command: String,
}

/// A finding as it is reported.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reported {
    /// The check's id.
    pub check: &'static str,
    /// The kind of finding within the check.
    pub code: &'static str,
    /// How much it matters, after `[levels]`.
    pub level: Level,
    /// What is wrong.
    pub message: String,
    /// What to do.
    pub help: String,
    /// Whether `audit --fix` would settle it with what is at hand.
    pub fixable: bool,
    /// Identifies the finding across runs. It holds no line number.
    pub fingerprint: String,
    /// The project's root.
    pub project: String,
    /// The package concerned.
    pub package: Option<String>,
    /// The file or folder concerned.
    pub path: Option<String>,
    /// A line of an existing regular file.
    #[serde(serialize_with = "json::location")]
    pub location: Location,
    /// The commit that made the change, where history shows it.
    pub(crate) commit: Option<crate::audit::Culprit>,
    /// Where a code host can show it: the lockfile's line, if git ignores the file itself.
    #[serde(skip)]
    pub(crate) hosted: Location,
    /// The column after the end of the hosted line.
    #[serde(skip)]
    pub(crate) end_column: u32,
    #[serde(skip)]
    pub(crate) details: Vec<String>,
    #[serde(skip)]
    pub(crate) cause: Cause,
    #[serde(skip)]
    pub(crate) is_formatting: bool,
}

impl Reported {
    /// A line that names the commit that made the change.
    fn since(&self) -> Option<String> {
        let commit = self.commit.as_ref()?;
        Some(format!(
            "since commit {} of {}: {}",
            lockdrift_checks::wording::short(&commit.id),
            commit.date,
            inert::cut(&commit.subject, 100)
        ))
    }

    /// The message, for a report that has no further lines for the commit.
    fn message_with_commit(&self) -> String {
        self.since().map_or_else(|| self.message.clone(), |since| format!("{} ({since})", self.message))
    }
}

/// One project in a report.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct ProjectStatus {
    /// Its folder.
    pub root: String,
    /// Its format's id.
    pub format: &'static str,
    /// Its lockfile, if it has one.
    pub lockfile: Option<String>,
    /// Its packages.
    pub packages: Vec<PackageStatus>,
}

/// One package in a report.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct PackageStatus {
    /// Its name.
    pub name: String,
    /// The verdict on it.
    pub status: Status,
    /// Why it is unverified.
    pub reason: Option<String>,
    /// What would settle that.
    pub help: Option<String>,
}

/// Each change with its project's root.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    pub packages: Vec<(String, PackageChange)>,
    pub runs: Vec<(String, RunChange)>,
}

#[derive(Debug)]
pub(crate) struct Repair {
    actions: Vec<ShownAction>,
    dry_run: bool,
    /// Set for `restore`.
    restoration: Option<Restoration>,
}

/// Something that agents will run, and that is new or changed.
#[derive(Debug, Serialize)]
pub(crate) struct RunChange {
    change: &'static str,
    kind: &'static str,
    name: String,
    package: Option<String>,
    command: Option<String>,
}

#[derive(Debug, Serialize)]
struct ShownAction {
    action: &'static str,
    path: String,
    package: Option<String>,
    detail: Option<String>,
    #[serde(skip)]
    diff: Vec<String>,
}

/// A way to write a report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Output {
    #[default]
    Human,
    Json,
    Sarif,
    Github,
    Markdown,
    Gitlab,
}

impl Report {
    /// Whether nothing failed.
    pub fn passed(&self) -> bool {
        self.passed
    }

    pub(crate) fn render(&self, output: Output, style: Style, workspace: &Workspace) -> String {
        match output {
            Output::Human => human::render(self, style, workspace),
            Output::Json => json::render(self),
            Output::Sarif => sarif::render(self, workspace),
            Output::Github => github::render(self),
            Output::Markdown => markdown::render(self),
            Output::Gitlab => gitlab::render(self),
        }
    }

    /// Whether nothing failed, but nothing was verified either, which must not be called a pass.
    fn is_empty_pass(&self) -> bool {
        self.passed && self.summary.verified == 0
    }

    /// The findings, worst first, for a service that shows only so many.
    fn by_level(&self) -> Vec<&Reported> {
        let mut findings: Vec<&Reported> = self.findings.iter().collect();
        findings.sort_by_key(|finding| finding.level);
        findings
    }

    fn told_once(&self) -> Vec<Reported> {
        fold::told_once(self.by_level())
    }

    fn restoration(&self) -> Option<&Restoration> {
        self.repair.as_ref()?.restoration.as_ref()
    }

    /// Whether the list of what `restore` left out says all that `finding` does.
    fn is_told_as_left_out(&self, finding: &Reported) -> bool {
        let is_listed =
            |(restoration, name): (&Restoration, &String)| restoration.tells_of(&finding.project, name, false);
        let is_its_reason = finding.cause == Cause::Unreachable
            && self.restoration().zip(finding.package.as_ref()).is_some_and(is_listed);
        finding.cause == Cause::LeftOut || is_its_reason
    }

    /// The names of the unverified packages that nothing else tells of.
    fn unverified(&self) -> Vec<Group<'_>> {
        let is_dry_run = self.repair.as_ref().is_some_and(|repair| repair.dry_run);
        let mut unverified = Vec::new();
        for project in &self.projects {
            for package in project.packages.iter().filter(|package| package.status == Status::Unverified) {
                if !self.restoration().is_some_and(|it| it.tells_of(&project.root, &package.name, is_dry_run)) {
                    let [reason, help] =
                        [&package.reason, &package.help].map(|text| text.as_deref().unwrap_or_default());
                    unverified.push((reason, help, placed(&package.name, &project.root)));
                }
            }
        }
        grouped(unverified)
    }

    /// One sentence on what was and was not verified, and what was found.
    fn tally(&self) -> String {
        let Summary { errors, warnings, notes, waived, verified, drifted, unverified } = self.summary;
        let counts = [(errors, "error"), (warnings, "warning"), (notes, "note"), (waived, "waived finding")];
        let found: Vec<String> = counts
            .iter()
            .filter(|(number, _)| *number > 0)
            .map(|(number, noun)| wording::count(*number, noun))
            .collect();
        let found = if found.is_empty() { "No findings".to_owned() } else { found.join(", ") };
        if self.projects.is_empty() {
            return format!("No project found. {found}.");
        }
        let (packages, projects) = (
            wording::count(verified + drifted + unverified, "package"),
            wording::count(self.projects.len(), "project"),
        );
        format!("{packages} in {projects}: {verified} verified, {drifted} drifted, {unverified} unverified. {found}.")
    }
}

/// A reason and its help, with the names that they hold for.
type Group<'a> = (&'a str, &'a str, Vec<String>);

fn grouped<'a>(items: impl IntoIterator<Item = (&'a str, &'a str, String)>) -> Vec<Group<'a>> {
    let mut groups: Vec<Group<'a>> = Vec::new();
    for (reason, help, name) in items {
        match groups.iter_mut().find(|(its_reason, its_help, _)| *its_reason == reason && *its_help == help) {
            Some((_, _, names)) => names.push(name),
            None => groups.push((reason, help, vec![name])),
        }
    }
    groups
}

/// A name with its project's folder, unless that is the root.
fn placed(name: &str, root: &str) -> String {
    if root == "." { name.to_owned() } else { format!("{name} (in {root})") }
}
