//! What a waiver for a finding must be bound to.
//!
//! A built-in check can only make an error or a warning from a [`Draft`], and so must choose a [`WaiverScope`].

use crate::{Digest, Finding, Level, Location, Package};

/// All the content that accepting a finding excuses. The waiver stops matching when any of it changes.
///
/// There is no default on purpose: a scope that is too narrow lets later changes through.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum WaiverScope {
    /// The finding is about something absent, so there is no content.
    Nothing,
    /// What the check stored in [`Finding::seen`]. If that is empty, the same as `Path`.
    Seen,
    /// The hook, server or task in [`Finding::seen`], and the scripts that its entry at this location starts.
    Command(Location),
    /// The values that the check judged. Users store this digest as it is.
    Values(Digest),
    /// Whatever agents read at the finding's path, through links too.
    Path,
    /// The same, for each of these paths.
    Paths(Vec<String>),
    /// Every file in the locked folder at the finding's path.
    Folder,
    /// The record, files and local source of the finding's package. Without a package, the same as `Project`.
    Package,
    /// The file at the finding's location.
    File,
    /// That file, the lockfile, and everything in the project that agents load.
    Project,
}

impl WaiverScope {
    /// `label` tells this kind of finding from the others of its check. Users store its hash, so it cannot change.
    pub(crate) fn values(label: &str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut parts = vec![label.to_owned()];
        parts.extend(values.into_iter().map(|value| value.to_string()));
        Self::Values(Digest::of_value(&parts.into()))
    }

    /// The lockfile's record of `package`. Other checks compare the files with that record.
    pub(crate) fn record(label: &str, package: &Package) -> Self {
        Self::values(label, [package.record_digest()])
    }
}

/// A finding whose [`WaiverScope`] is still to be chosen.
#[must_use]
pub(crate) struct Draft(Finding);

impl Draft {
    #[expect(clippy::disallowed_methods, reason = "`waiver_covers` sets the scope")]
    pub fn new(level: Level, code: &'static str, at: &Location, message: impl Into<String>) -> Self {
        Self(Finding::new(level, code, at, message))
    }

    pub fn error(code: &'static str, at: &Location, message: impl Into<String>) -> Self {
        Self::new(Level::Error, code, at, message)
    }

    pub fn warning(code: &'static str, at: &Location, message: impl Into<String>) -> Self {
        Self::new(Level::Warning, code, at, message)
    }

    pub fn waiver_covers(self, scope: WaiverScope) -> Finding {
        self.0.waiver_covers(scope)
    }
}
