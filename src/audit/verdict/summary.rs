//! The counts of a run, and whether they pass.

use lockdrift_checks::Level;
use serde::Serialize;

use super::{Audited, Judged, Standing};

/// The counts of a report.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Findings that fail the run.
    pub errors: usize,
    /// Findings that fail a strict run.
    pub warnings: usize,
    /// Findings that never fail.
    pub notes: usize,
    /// Findings that a waiver excuses.
    pub waived: usize,
    /// Packages that are verified.
    pub verified: usize,
    /// Packages that have drifted.
    pub drifted: usize,
    /// Packages that are unverified.
    pub unverified: usize,
}

impl Summary {
    pub(super) fn of<'a>(projects: &'a [Audited], others: impl Iterator<Item = &'a Judged>) -> Self {
        let mut summary = Self::default();
        for judged in projects.iter().flat_map(|audited| &audited.findings).chain(others) {
            summary.waived += usize::from(judged.is_waived);
            match judged.level.filter(|_| judged.fingerprint.is_some()) {
                Some(Level::Error) => summary.errors += 1,
                Some(Level::Warning) => summary.warnings += 1,
                Some(_) => summary.notes += 1,
                None => {}
            }
        }
        for standing in projects.iter().filter(|audited| audited.is_project).flat_map(|audited| &audited.standings) {
            match standing {
                Standing::Verified => summary.verified += 1,
                Standing::Drifted => summary.drifted += 1,
                Standing::Unverified(_) => summary.unverified += 1,
            }
        }
        summary
    }

    pub(super) fn passes(&self, is_strict: bool, has_projects: bool) -> bool {
        let leaves_doubt = self.warnings > 0 || self.unverified > 0 || !has_projects;
        self.errors == 0 && !(is_strict && leaves_doubt)
    }
}
