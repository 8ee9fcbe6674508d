//! What a lockfile and its manifest say, in terms that every format shares.

#[doc(hidden)]
pub mod command;
mod deployed;
mod governance;
mod graph;
mod package;
#[doc(hidden)]
pub mod path;
mod pin;
mod policy;
mod project;
mod settings;
mod surface;

pub(crate) use deployed::Holders;
pub use deployed::{History, Listing, LockedFile, LockedFolder, LockedLink, Supplied};
#[doc(hidden)]
pub use governance::{Governance, ManifestRules, NameLists, PolicyName, PolicyRemark, Stance, UnmanagedRules};
#[doc(hidden)]
pub use graph::Packages;
#[doc(hidden)]
pub use package::Channel;
pub use package::{Doubt, Origin, Package, Requirement, Upstream};
pub use pin::Pin;
#[doc(hidden)]
pub use policy::{CommandPattern, Policy};
pub(crate) use project::RESTORE;
pub use project::{Declaration, Leftover, Manager, Problem, Project, Term, Topic};
pub use settings::{ClientEntry, Found, Hook, Located, Server, Setting};
#[doc(hidden)]
pub use surface::{CaseTwin, Directive, LinkIntoGit, Role, Script, ScriptsByEntry, Surface, Unread};
