//! What a finding means to the stages after the checks, so that none of them goes by its code or wording.

/// The facts of one finding. A check from outside the crate leaves them at their defaults.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Facts {
    /// Whether only a run with `--policy` finds it.
    pub needs_policy: bool,
    pub cause: Cause,
    /// Counts only if the finding is an error.
    pub distrust: Option<Distrust>,
    /// Whether the edit is all a formatter's.
    pub is_formatting: bool,
    /// Why it may be tampering. `accept` warns with this.
    pub tampering: Option<&'static str>,
}

/// What lies behind a finding, where a later stage must know.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cause {
    #[default]
    Other,
    /// Someone changed what a package deployed, so the package holds their work.
    Edit,
    /// A folder differs from its hash, and nothing shows whether somebody edited it.
    Mismatch,
    /// A locked file is gone.
    Missing,
    /// A link, or an entry of a client's file, is gone.
    Unset,
    /// `restore` could not put something in place.
    LeftOut,
    /// A policy does not allow it.
    Forbidden,
    /// A package is locked, and nothing asks for it.
    Orphan,
    /// A link or an entry has outlived its package.
    StaleEntry,
    /// Files have outlived their package, and nothing can verify them.
    UnlockedFiles,
    /// No lockfile claims a path in a managed folder.
    Unclaimed,
    /// The file at the finding's location cannot be read or understood.
    Unreadable,
    /// A partial clone has not fetched the file.
    NotInClone,
    /// The file only shares its name with a lockfile.
    Foreign,
    /// An upstream did not answer.
    Unreachable,
    /// Agents will run something new or changed.
    Runs,
}

impl Cause {
    /// Whether the finding is settled by pruning, and not by restoring.
    pub fn calls_for_pruning(self) -> bool {
        matches!(self, Self::Orphan | Self::StaleEntry | Self::UnlockedFiles | Self::Unclaimed)
    }
}

/// How far a finding puts the lockfile in doubt. In each case its own package is not restored.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distrust {
    /// No further than that package's entry.
    Entry,
    /// The lockfile contradicts itself, so nothing is pruned either.
    Records,
    /// The manifest does not vouch for it, so nothing is pruned. With no package named, nothing is restored.
    Manifest,
}
