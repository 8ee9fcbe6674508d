//! Arguments in, exit code out.
//!
//! `args` reads the command line, this file runs the command, and `output` writes what comes of it.

mod accept;
mod args;
mod explain;
mod output;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use lockdrift_checks::wording;

use crate::audit::{self, Occasion, Registry, Session, Settings};
use crate::auditor::{self, Finished, Task};
use crate::error::Result;
use crate::formats::Restoring;
use crate::install::{GitChange, Installer, Request, Undone};
use crate::inventory::Inventory;
use crate::report::{inert, list};
use args::{Cli, Command, Reporting};
use output::{Console, Destination, Outputs};

/// Threads for `--online`, which mostly wait.
const FETCHING_THREADS: usize = 8;

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    let cli = Cli::parse();
    let console = Console::new(&cli.display);
    match dispatch(cli.command, &console) {
        Ok(Outcome::Passed) => ExitCode::SUCCESS,
        Ok(Outcome::Failed) => ExitCode::from(1),
        Err(error) => {
            console.error(&error);
            ExitCode::from(2)
        }
    }
}

/// How a command ended that could be done. Only one with a report can fail.
enum Outcome {
    Passed,
    Failed,
}

fn dispatch(command: Command, console: &Console) -> Result<Outcome> {
    let registry = Registry::builtin();
    let rules = registry.rules();
    match command {
        Command::Audit(args) => {
            let session = open(&registry, args.settings(&rules)?, console)?;
            let request = Request { restores: true, force: args.force, unclaimed: false };
            let task = if args.fix { Task::Repair(request) } else { Task::Audit };
            audit(&session, &task, args.dry_run, &args.reporting, console)
        }
        Command::Prune(args) => {
            let session = open(&registry, args.settings(), console)?;
            let request = Request { restores: false, force: args.force, unclaimed: args.unclaimed };
            audit(&session, &Task::Repair(request), args.dry_run, &args.reporting, console)
        }
        Command::Restore(args) => {
            let session = open(&registry, args.settings(), console)?;
            let task = Task::Restore(Restoring { skills_folders: args.agent });
            audit(&session, &task, args.dry_run, &args.reporting, console)
        }
        Command::Undo { path, user } => {
            let session =
                open(&registry, Settings { paths: path.into_iter().collect(), user, ..Settings::default() }, console)?;
            let undone = Installer::undo_newest(&session)?;
            console.say(&undone.as_ref().map_or("There is no repair to take back.\n".to_owned(), describe))?;
            if let Some(undone) = &undone {
                warn_of_git_changes(&undone.git_changes, console);
            }
            Ok(Outcome::Passed)
        }
        Command::List(args) => {
            let session = open(&registry, args.settings(), console)?;
            let audit = audit::run_on(&session, session.workspace(session.view.clone())?, Occasion::default())?;
            let inventory = Inventory::of(&session, &audit);
            let destination = Destination::named(args.output.as_deref());
            destination.check(&session.root)?;
            console.write(destination, |style| list::render(&inventory, args.format, style))?;
            Ok(Outcome::Passed)
        }
        Command::Accept(args) => {
            let session = open(&registry, args.settings(&rules)?, console)?;
            accept::run(&session, &args, console)?;
            Ok(Outcome::Passed)
        }
        Command::Explain { check } => {
            output::print(&explain::explain(&rules, check.as_deref())?)?;
            Ok(Outcome::Passed)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "lockdrift", &mut script);
            output::print(&String::from_utf8_lossy(&script))?;
            Ok(Outcome::Passed)
        }
    }
}

fn open<'a>(registry: &'a Registry, mut settings: Settings, console: &Console) -> Result<Session<'a>> {
    // Some CI runners give a job a terminal, and keep every redraw in the log.
    settings.shows_progress = !console.is_quiet() && std::env::var_os("CI").is_none();
    start_threads(settings.online.is_some());
    let session = Session::open(registry, settings)?;
    if session.lacks_git() && !console.is_quiet() {
        console.notice(&format!("Note: {}.\n", wording::WITHOUT_GIT));
    }
    if let Some(folder) = &session.refused_cache {
        let folder = inert(&folder.to_string_lossy());
        console.warning(&format!(
            "not using the cache in {folder}: the repository holds a link to it, or files in it\n  \
             help: set LOCKDRIFT_CACHE_DIR to a folder that is not in the repository"
        ));
    }
    Ok(session)
}

fn start_threads(is_online: bool) {
    // With this thread among them, small jobs are done before another has woken.
    let mut pool = rayon::ThreadPoolBuilder::new().use_current_thread();
    if is_online {
        pool = pool.num_threads(std::thread::available_parallelism().map_or(1, usize::from).max(FETCHING_THREADS));
    }
    // Failing that, the default pool does the same work more slowly.
    let _ = pool.build_global();
}

fn audit(
    session: &Session<'_>,
    task: &Task,
    is_dry_run: bool,
    reporting: &Reporting,
    console: &Console,
) -> Result<Outcome> {
    let outputs = Outputs::new(reporting, &session.root)?;
    let writes = !is_dry_run && !matches!(task, Task::Audit);
    let installer = writes.then(|| Installer::open(session)).transpose()?;
    if let Some(installer) = &installer {
        if let Some(undone) = installer.recover()? {
            console.notice(&describe(&undone));
            warn_of_git_changes(&undone.git_changes, console);
        }
        warn_of_git_changes(&installer.last_git_changes()?, console);
    } else if Installer::is_interrupted(session) {
        console.notice("A repair is running or was cut short here; `lockdrift undo` rolls it back.\n");
    }

    let Finished { report, audit } = auditor::run(session, task, installer.as_ref())?;
    outputs.write(&report, &audit.workspace, console)?;
    // The process is about to end, and freeing a large model would only delay that.
    std::mem::forget(audit);
    Ok(if report.passed() { Outcome::Passed } else { Outcome::Failed })
}

/// How many paths `undo` names.
const LISTED: usize = 20;

fn describe(undone: &Undone) -> String {
    let what =
        if undone.was_interrupted { "Rolled back a repair that was cut short" } else { "Took back the last repair" };
    let lines: String = undone.paths.iter().take(LISTED).map(|path| format!("  put back {}\n", inert(path))).collect();
    format!("{what}: {} as before.\n{lines}", wording::count(undone.paths.len(), "path"))
}

fn warn_of_git_changes(changes: &[GitChange], console: &Console) {
    if changes.is_empty() {
        return;
    }
    let mut text = "an earlier version of lockdrift changed these files in .git:\n".to_owned();
    for GitChange { path, backup } in changes {
        text += &format!("  {}\n", inert(path));
        if let Some(backup) = backup {
            text += &format!("    your version is saved as {}\n", inert(&backup.to_string_lossy()));
        }
    }
    text += "  help: lockdrift no longer writes in .git, so check them yourself.\n";
    text += "        Delete any hook that is not yours before you run git again.";
    console.warning(&text);
}
