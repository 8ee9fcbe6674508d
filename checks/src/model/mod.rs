//! What a lockfile and its manifest say, in terms that every format shares.

mod deployed;
mod package;
mod project;
mod settings;

pub use deployed::{History, Listing, LockedFile, LockedFolder, LockedLink, Supplied};
pub use package::{Doubt, Origin, Package, Pin, Requirement, Upstream};
pub use project::{Declaration, Leftover, Manager, Problem, Project, Term, Topic};
pub use settings::{ClientEntry, Found, Hook, Located, Server, Setting};
