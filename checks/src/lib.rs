//! The model and the checks behind `lockdrift`.
//!
//! A [`Project`] says what is declared, what is locked and what should be on disk. [`Evidence`]
//! says what is on disk. A [`Check`] is a pure function of both, so nothing here does I/O or knows
//! one package manager from another.
//!
//! Every path is relative to the repository root and uses `/`. The root itself is the empty string.

mod check;
mod content;
mod evidence;
mod finding;
mod model;
mod rules;
mod shape;

pub use check::{Check, Rule, Subject};
pub use content::{Content, Digest};
pub use evidence::{Entry, Evidence, Seen, Verdict};
pub(crate) use finding::Draft;
pub use finding::{Finding, Level, Location, Remedy, Step};
pub use model::*;
pub use rules::builtin;
pub use shape::Shape;

// Shared with the `lockdrift` crate only, and free to change in any release.
#[doc(hidden)]
pub use {
    check::Repository,
    content::{diff, line_ends, unicode},
    finding::{Cause, Distrust, Exhibit, Facts, WaiverScope, wording},
    rules::lock_changes::changes,
};
