//! The command line: its commands, flags and help. `settings` turns what was given into a run's settings.

mod settings;

use std::path::PathBuf;

use clap::{Args, ColorChoice, Parser, Subcommand, ValueEnum};

use crate::agents;
use crate::report::Output;
use crate::report::list::ListOutput;

const EXAMPLES: &str = "\
Examples:
  lockdrift audit                            Audit every project below this folder, offline
  lockdrift audit --fix --dry-run            Show what a repair would change
  lockdrift restore --online                 After a clone, install exactly what is locked
  lockdrift audit --staged                   Audit what is about to be committed
  lockdrift audit --base origin/main --online
                                             Review a branch, and compare with the pinned sources
  lockdrift audit -f sarif -o audit.sarif    Write a report for a security dashboard
  lockdrift list --online                    Show what agents load, and what is outdated
  lockdrift explain content-integrity        Read about a check

Exit codes:
  0  nothing failed
  1  an error-level finding remains
  2  the run could not be done";

/// Proves that installed agent skills, rules, hooks and MCP servers still match their lockfile.
///
/// Reads the records of APM, skills, ClawHub, gh skill, Tech Leads Club, spm, CAPA and ccpkg, with no install, token or network.
#[derive(Parser)]
#[command(name = "lockdrift", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub display: Display,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check installed files against their lockfiles; read-only unless --fix
    #[command(after_help = EXAMPLES)]
    Audit(Audit),
    /// Remove the packages that no manifest leads to
    Prune(Prune),
    /// Install exactly what is locked and absent, ignored or not; overwrites nothing
    Restore(Restore),
    /// Take back the last --fix, prune or restore that changed something
    Undo {
        /// A folder of the repository that was repaired [default: .]
        #[arg(conflicts_with = "user")]
        path: Option<PathBuf>,
        /// Take back a repair of the home folder
        #[arg(long)]
        user: bool,
    },
    /// Show what agents load: each locked package, and whatever nothing locks; with --online, what is outdated
    List(List),
    /// Waive today's findings, each bound to the content that it saw
    Accept(Accept),
    /// Describe a check, or list them all
    Explain {
        /// The check's id
        check: Option<String>,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
#[command(next_help_heading = "Display")]
pub struct Display {
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto", display_order = 100)]
    pub color: ColorChoice,
    /// Print only what fails the run
    #[arg(short, long, global = true, conflicts_with = "verbose", display_order = 101)]
    pub quiet: bool,
    /// Print every finding, notes included, and every package
    #[arg(short, long, global = true, display_order = 102)]
    pub verbose: bool,
}

#[derive(Args)]
pub struct Scope {
    /// Folders to search for projects [default: .]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Audit the user-scope installs in the home folder
    #[arg(long, conflicts_with = "paths")]
    user: bool,
    /// Read this file in place of lockdrift.toml
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Also apply an APM policy: a file, OWNER/REPO, or `org` for that of origin's owner; the last two need --online
    #[arg(long, value_name = "POLICY", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    policy: Option<String>,
    /// Fetch the locked sources and compare with them
    #[arg(long, help_heading = "Network")]
    online: bool,
    /// Also fetch from this host; GitHub, GitLab, Bitbucket and Azure DevOps need no flag [env: LOCKDRIFT_ALLOW_HOSTS]
    #[arg(long, value_name = "HOST", help_heading = "Network")]
    allow_host: Vec<String>,
    /// Give up on a request, with its retries, after this long
    #[arg(long, value_name = "SECONDS", env = "LOCKDRIFT_TIMEOUT", default_value_t = 120, help_heading = "Network")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    timeout: u64,
}

#[derive(Args)]
pub struct Snapshot {
    /// Read the index in place of the work tree
    #[arg(long, conflicts_with_all = ["rev", "user"], help_heading = "Git")]
    staged: bool,
    /// Read a commit in place of the work tree
    #[arg(long, value_name = "REV", conflicts_with = "user", help_heading = "Git")]
    rev: Option<String>,
}

#[derive(Args)]
pub struct Selection {
    /// Report only this check; repeatable
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    check: Vec<String>,
    /// Leave this check out of the report; repeatable
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    skip: Vec<String>,
    #[command(flatten)]
    snapshot: Snapshot,
    /// Also judge what changed since the merge base with REV
    #[arg(long, value_name = "REV", conflicts_with = "user", help_heading = "Git")]
    base: Option<String>,
}

#[derive(Args)]
pub struct Reporting {
    /// The report's format
    #[arg(short, long, value_name = "FORMAT", default_value = "human", help_heading = "Reports")]
    pub format: Output,
    /// Write the report to a file in place of stdout
    #[arg(short, long, value_name = "FILE", help_heading = "Reports")]
    pub output: Option<PathBuf>,
    /// Write a further report from the same run; repeatable
    #[arg(long, value_name = "FORMAT=FILE", value_parser = further_report, help_heading = "Reports")]
    pub report: Vec<(Output, PathBuf)>,
}

#[derive(Args)]
pub struct Audit {
    #[command(flatten)]
    scope: Scope,
    #[command(flatten)]
    selection: Selection,
    /// Fail on warnings and unverified packages too
    #[arg(long)]
    strict: bool,
    /// Restore what can be verified, then prune; `lockdrift undo` takes it back
    #[arg(long, conflicts_with_all = ["staged", "rev"], help_heading = "Repair")]
    pub fix: bool,
    /// Print the plan, with diffs, and change nothing
    #[arg(long, requires = "fix", help_heading = "Repair")]
    pub dry_run: bool,
    /// Also prune orphans that are edited or cannot be verified
    #[arg(long, requires = "fix", help_heading = "Repair")]
    pub force: bool,
    #[command(flatten)]
    pub reporting: Reporting,
}

#[derive(Args)]
pub struct Prune {
    #[command(flatten)]
    scope: Scope,
    /// Print the plan, with diffs, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Also remove orphans that are edited or cannot be verified
    #[arg(long)]
    pub force: bool,
    /// Also remove what no lockfile claims in managed folders, your own skills included
    #[arg(long)]
    pub unclaimed: bool,
    #[command(flatten)]
    pub reporting: Reporting,
}

#[derive(Args)]
pub struct Restore {
    #[command(flatten)]
    scope: Scope,
    /// Link skills for this agent, such as claude-code, where the lockfile names none; repeatable
    #[arg(long, value_name = "ID", value_delimiter = ',', value_parser = skills_folder)]
    pub agent: Vec<String>,
    /// Print the plan, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub reporting: Reporting,
}

#[derive(Args)]
#[command(mut_arg("policy", |policy| policy.hide(true)))]
pub struct List {
    #[command(flatten)]
    scope: Scope,
    #[command(flatten)]
    snapshot: Snapshot,
    /// The list's format
    #[arg(short, long, value_name = "FORMAT", default_value = "human", help_heading = "Reports")]
    pub format: ListOutput,
    /// Write the list to a file in place of stdout
    #[arg(short, long, value_name = "FILE", help_heading = "Reports")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Accept {
    /// Why the findings are acceptable; it is stored with each waiver
    #[arg(long, value_name = "TEXT")]
    pub reason: String,
    /// Accept only the findings at or below this path, which may be an agent's link (repeatable)
    #[arg(long, value_name = "PATH")]
    pub only: Vec<PathBuf>,
    #[command(flatten)]
    scope: Scope,
    #[command(flatten)]
    selection: Selection,
}

fn skills_folder(agent: &str) -> Result<String, String> {
    let nearest = || agents::ids().min_by_key(|id| (!id.starts_with(agent), strsim::levenshtein(id, agent)));
    let unknown = || format!("no such agent is known; the nearest is `{}`", nearest().unwrap_or_default());
    agents::skills_folder_of(agent).ok_or_else(unknown)
}

fn further_report(text: &str) -> Result<(Output, PathBuf), String> {
    let (format, file) = text
        .split_once('=')
        .filter(|(_, file)| !file.is_empty())
        .ok_or("write it as FORMAT=FILE, such as sarif=audit.sarif")?;
    let format = Output::from_str(format, true)
        .map_err(|_| "the formats are human, json, sarif, github, markdown and gitlab")?;
    Ok((format, file.into()))
}
