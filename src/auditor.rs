//! The library's entry: audit, repair if that is asked for, and report.

use std::path::Path;

use lockdrift_checks::Check;

use crate::audit::{self, Occasion, Registry, Session, Settings};
use crate::error::{Error, Result};
use crate::formats::{Format, Restoring};
use crate::install::{self, Installer, RepairPlan, Request, RestorePlan};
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
        Ok(run(&session, &Task::Audit, None)?.report)
    }
}

impl Default for Auditor {
    fn default() -> Self {
        Self::new()
    }
}

/// What a run does about what it finds.
pub(crate) enum Task {
    Audit,
    Repair(Request),
    Restore(Restoring),
}

/// A report, with the audit that it was made from.
pub(crate) struct Finished {
    pub report: Report,
    pub audit: audit::Audit,
}

/// Without an installer, a task is only planned. After a change the audit runs again, so the report describes what remains.
pub(crate) fn run(session: &Session<'_>, task: &Task, installer: Option<&Installer>) -> Result<Finished> {
    let restoring = if let Task::Restore(restoring) = task { Some(restoring) } else { None };
    let mut audit = audit::run(session, Occasion { restoring, ..Occasion::default() })?;
    let is_dry_run = installer.is_none();
    let (request, repair, left_out) = match task {
        Task::Audit => (Request::default(), None, Vec::new()),
        Task::Repair(request) => {
            let RepairPlan { plan, left_out } = install::plan_repair(session, &audit, *request)?;
            if let Some(installer) = installer.filter(|_| !plan.actions.is_empty()) {
                installer.apply(&plan)?;
                audit = audit::run(session, Occasion::default())?;
            }
            (*request, Some(Repair::new(plan.actions, is_dry_run)), left_out)
        }
        Task::Restore(restoring) => {
            let RestorePlan { plan, installed, omissions, remarks } =
                install::plan_restore(session, &audit, restoring)?;
            installer.map_or(Ok(()), |installer| installer.apply(&plan))?;
            audit = audit::run(session, Occasion { restoring: None, remarks: &remarks })?;
            audit.passed &= !omissions.iter().any(|omission| omission.obstacle.fails);
            let repair = Repair::new(plan.actions, is_dry_run).restoring(&installed, &omissions);
            (Request::default(), Some(repair), Vec::new())
        }
    };
    let prospects = install::prospects(session, &audit, request, left_out);
    Ok(Finished { report: Report::new(&audit, &prospects, repair, session.undo_command()), audit })
}
