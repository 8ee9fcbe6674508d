//! Arguments in, exit code out.

mod args;
mod explain;
mod output;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use lockdrift_checks::wording;

use crate::Auditor;
use crate::audit::{Session, Settings};
use crate::error::{Error, Result};
use crate::install::{Installer, Plan, Request, Undone};
use crate::report::{Repair, Report, inert};
use args::{Cli, Command, Reporting};
use output::{Console, Outputs};

/// Threads for `--online`, which mostly wait.
const FETCHING_THREADS: usize = 8;

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    let cli = Cli::parse();
    let console = Console::new(&cli.display);
    match dispatch(cli.command, &console) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(error) => {
            console.error(&error);
            ExitCode::from(2)
        }
    }
}

/// Whether the command passed.
fn dispatch(command: Command, console: &Console) -> Result<bool> {
    let auditor = Auditor::new();
    let open = |mut settings: Settings| {
        // Some CI runners give a job a terminal, and keep every redraw in the log.
        settings.shows_progress = !console.is_quiet() && std::env::var_os("CI").is_none();
        if settings.online.is_some() {
            let threads = std::thread::available_parallelism().map_or(1, usize::from).max(FETCHING_THREADS);
            // Failing that, the default pool does the same work more slowly.
            let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
        }
        Session::open(&auditor, settings)
    };
    match command {
        Command::Audit(args) => {
            let session = open(args.settings(&auditor)?)?;
            let repair =
                args.fix.then_some((Request { restores: true, force: args.force, unclaimed: false }, args.dry_run));
            audit(&session, repair, &args.reporting, console)
        }
        Command::Prune(args) => {
            let session = open(args.settings())?;
            let request = Request { restores: false, force: args.force, unclaimed: args.unclaimed };
            audit(&session, Some((request, args.dry_run)), &args.reporting, console)
        }
        Command::Undo { user } => {
            let undone = Installer::open(&open(Settings { user, ..Settings::default() })?)?.undo()?;
            console.say(&undone.as_ref().map_or("There is no repair to take back.\n".to_owned(), describe))
        }
        Command::Accept(args) => accept(&open(args.settings(&auditor)?)?, &args.reason, console),
        Command::Explain { check } => output::print(&explain::explain(&auditor, check.as_deref())?).map(|()| true),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "lockdrift", &mut script);
            output::print(&String::from_utf8_lossy(&script)).map(|()| true)
        }
    }
}

/// Audits, and if a repair is asked for, plans it, applies it unless it is a dry run, and audits again.
fn audit(
    session: &Session<'_>,
    repair: Option<(Request, bool)>,
    reporting: &Reporting,
    console: &Console,
) -> Result<bool> {
    let outputs = Outputs::new(reporting)?;
    let installer = repair.filter(|(_, dry_run)| !dry_run).map(|_| Installer::open(session)).transpose()?;
    match &installer {
        Some(installer) => installer.recover()?.iter().for_each(|undone| console.notice(&describe(undone))),
        None if Installer::is_interrupted(session) => {
            console.notice("A repair is running or was cut short here; `lockdrift undo` rolls it back.\n")
        }
        None => {}
    }

    let mut audit = session.audit()?;
    let plan = repair.map(|(request, _)| Plan::new(session, &audit, request)).transpose()?;
    if let Some((installer, plan)) = installer.as_ref().zip(plan.as_ref()).filter(|(_, plan)| !plan.actions.is_empty())
    {
        installer.apply(plan)?;
        audit = session.audit()?;
    }
    let mut report = Report::of(session, &audit, &repair.map(|(request, _)| request).unwrap_or_default());
    report.repair = plan.map(|plan| Repair { actions: plan.actions, dry_run: installer.is_none() });
    outputs.write(&report, console)?;
    // The process is about to end, and freeing a large model would only delay that.
    std::mem::forget(audit);
    Ok(report.passed())
}

fn describe(undone: &Undone) -> String {
    let what =
        if undone.was_interrupted { "Rolled back a repair that was cut short" } else { "Took back the last repair" };
    let paths = undone.paths.iter().map(|path| format!("  put back {}\n", inert(path)));
    format!("{what}: {} as before.\n{}", wording::count(undone.paths.len(), "path"), paths.take(20).collect::<String>())
}

fn accept(session: &Session<'_>, reason: &str, console: &Console) -> Result<bool> {
    if reason.trim().is_empty() {
        return Err(Error::new("--reason is empty")
            .with_help("say why these findings are acceptable, for whoever reads the waiver"));
    }
    let (messages, file) = crate::config::accept(session, &session.audit()?, reason)?;
    let lines: String = messages.iter().take(20).map(|message| format!("  waived: {}\n", inert(message))).collect();
    console.say(&match messages.len() {
        0 => "There is nothing to accept.\n".to_owned(),
        number => format!(
            "{lines}Waived {} in {}, each for today's content only. Commit that file.\n",
            wording::count(number, "finding"),
            inert(&file)
        ),
    })
}
