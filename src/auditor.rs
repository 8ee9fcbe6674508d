//! The library's entry: audit, repair if that is asked for, and report.

use std::path::Path;

use lockdrift_checks::Check;

use crate::audit::{self, Registry, Session, Settings};
use crate::error::{Error, Result};
use crate::formats::Format;
use crate::install::{self, Installer, Plan, Request};
use crate::report::{Repair, Report};

/// Runs checks over the projects of a set of formats.
pub struct Auditor {
    registry: Registry,
}

impl Auditor {
    /// An auditor with the built-in formats and checks.
    pub fn new() -> Self {
        Self { registry: Registry::builtin() }
    }

    /// Adds a check.
    pub fn with_check(mut self, check: impl Check + 'static) -> Self {
        self.registry.add_check(Box::new(check));
        self
    }

    /// Adds a format.
    pub fn with_format(mut self, format: impl Format + 'static) -> Self {
        self.registry.add_format(Box::new(format));
        self
    }

    /// Audits the work tree below `paths`, offline, as `lockdrift audit` does.
    pub fn audit(&self, paths: &[impl AsRef<Path>]) -> Result<Report, Error> {
        let paths = paths.iter().map(|path| path.as_ref().to_owned()).collect();
        let session = Session::open(&self.registry, Settings { paths, ..Settings::default() })?;
        Ok(run(&session, Task::Audit)?.report)
    }
}

impl Default for Auditor {
    fn default() -> Self {
        Self::new()
    }
}

/// What a run does about its findings.
#[derive(Clone, Copy)]
pub(crate) enum Task<'a> {
    Audit,
    DryRun(Request),
    Repair(Request, &'a Installer),
}

/// A report, with the audit that it was made from.
pub(crate) struct Finished {
    pub report: Report,
    pub audit: audit::Audit,
}

/// After a repair the audit runs again, so the report describes what remains.
pub(crate) fn run(session: &Session<'_>, task: Task<'_>) -> Result<Finished> {
    let mut audit = audit::run(session)?;
    let (request, repair, left_out) = match task {
        Task::Audit => (Request::default(), None, Vec::new()),
        Task::DryRun(request) => {
            let plan = Plan::new(session, &audit, request)?;
            (request, Some(Repair::new(plan.actions, true)), plan.left_out)
        }
        Task::Repair(request, installer) => {
            let plan = Plan::new(session, &audit, request)?;
            if !plan.actions.is_empty() {
                installer.apply(&plan)?;
                audit = audit::run(session)?;
            }
            (request, Some(Repair::new(plan.actions, false)), plan.left_out)
        }
    };
    let prospects = install::prospects(&audit, request, left_out);
    Ok(Finished { report: Report::new(&audit, &prospects, repair, session.undo_command()), audit })
}
