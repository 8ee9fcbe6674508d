//! Parts of users' files that a finding wants shown. A report masks them; no check does.

use crate::command::CommandLine;
use crate::diff::Diff;

#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum Exhibit {
    /// Shown at the end of the message.
    Commands(Vec<CommandLine>),
    Contrast {
        expected: CommandLine,
        found: CommandLine,
    },
    Diff(Diff),
    /// A row of the list of what agents will run.
    Run {
        change: &'static str,
        kind: &'static str,
        name: String,
    },
}
