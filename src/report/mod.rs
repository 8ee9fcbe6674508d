//! The result of a run, and one file per way to write it.
//!
//! `build` lays a finished audit out as a [`Report`]: its words go through `mask`, and `locate` gives each finding a
//! line. `human`, `json`, `sarif`, `github`, `markdown` and `gitlab` each write it, and make its text `inert` in their
//! own way. What several of them say alike is in `overview` and `fold`. `list` writes an inventory.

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
mod overview;
mod restoration;
mod sarif;
mod snippet;
mod status;
mod style;

use lockdrift_checks::changes::PackageChange;
use lockdrift_checks::{Cause, Level, Location, Rule, wording};
use serde::Serialize;

use crate::audit::{Culprit, Status, Summary};
use crate::workspace::Workspace;
pub(crate) use build::message_of;
use fold::Group;
pub(crate) use inert::inert;
use overview::placed;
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
    pub(crate) commit: Option<Culprit>,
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
        let (id, subject) = (wording::short(&commit.id), inert::cut(&commit.subject, 100));
        Some(format!("since commit {id} of {}: {subject}", commit.date))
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
}
