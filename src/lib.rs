//! Proves that the skills, rules, hooks and MCP servers installed in a repository still match their lockfile.
//!
//! ```no_run
//! let report = lockdrift::Auditor::new().audit(&["."])?;
//! for finding in &report.findings {
//!     println!("{}: {}", finding.check, finding.message);
//! }
//! # Ok::<(), lockdrift::Error>(())
//! ```
//!
//! An [`Auditor`] also takes checks and formats of your own: see `examples/custom_check.rs`.

mod agents;
mod audit;
mod auditor;
mod cli;
mod config;
mod document;
mod error;
mod evidence;
mod formats;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
mod git;
mod home;
mod install;
mod inventory;
mod limits;
mod progress;
mod report;
mod skill;
mod sources;
mod workspace;

pub use audit::{Status, Summary};
pub use auditor::Auditor;
#[doc(hidden)]
pub use cli::run;
pub use error::Error;
pub use formats::{Context, Format};
pub use lockdrift_checks as checks;
pub use report::{PackageStatus, ProjectStatus, Report, Reported};
