//! The one installer behind `audit --fix`, `prune`, `restore` and `undo`.
//!
//! 1. A `repair` starts from findings, and a `restore` from what is `absent`. The `gate` lets their remedies through,
//!    or says why not, minding other projects' `claims`; `prospects` tells a report the same.
//! 2. Either becomes a [`Plan`], whose `steps` each take one path from one state to another. A `rehearsal` audits the
//!    result beforehand, and what would do harm is dropped.
//! 3. `apply` takes each step on the `disk` if the `guard` allows it. A `journal` makes that safe to interrupt and undo.

mod absent;
mod apply;
mod claims;
mod deliberate_link;
mod disk;
mod documents;
mod gate;
mod guard;
mod journal;
mod local_changes;
mod path_set;
mod place;
mod plan;
mod prospects;
mod prune;
mod rehearsal;
mod repair;
mod restore;
mod steps;
#[cfg(test)]
mod tests;

pub use apply::{GitChange, Installer, Undone};
pub use plan::{Action, Plan};
pub use prospects::{Prospect, Prospects, prospects};
pub use repair::{RepairPlan, plan_repair};
pub use restore::{Omission, Part, PartKind, RestorePlan, plan_restore};

/// What a repair is asked to do. Orphans are pruned in any case.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request {
    /// Whether to restore files, links and settings.
    pub restores: bool,
    /// Whether to prune orphans that are edited or cannot be verified.
    pub force: bool,
    /// Whether to remove what no lockfile claims.
    pub unclaimed: bool,
}
