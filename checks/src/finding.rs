mod exhibit;
mod facts;
mod waiver_scope;
#[doc(hidden)]
pub mod wording;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Content, Digest, Package};
pub use exhibit::Exhibit;
pub use facts::{Cause, Distrust, Facts};
pub(crate) use waiver_scope::Draft;
pub use waiver_scope::WaiverScope;

/// How much a finding matters. Only errors fail a run, unless it is strict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Level {
    /// Fails the run.
    Error,
    /// Fails a strict run.
    Warning,
    /// Never fails.
    Note,
}

impl Level {
    /// The level's name in reports.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

/// A position in a regular file. Lines and columns count characters from 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Location {
    /// The file's path.
    pub file: Arc<str>,
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

impl Location {
    /// A position in `file`.
    pub fn new(file: impl Into<Arc<str>>, line: u32, column: u32) -> Self {
        Self { file: file.into(), line, column }
    }

    /// The first character of `file`.
    pub fn start_of(file: &str) -> Self {
        Self::new(file, 1, 1)
    }
}

/// One step of a route into a structured document.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Step {
    /// A key of a mapping.
    Key(String),
    /// A position in a list.
    Index(usize),
}

impl From<&str> for Step {
    fn from(key: &str) -> Self {
        Self::Key(key.to_owned())
    }
}

/// A change that would settle a finding. The installer decides whether it is safe to make.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Remedy {
    /// Write these verified bytes to the path.
    Restore(String, Content),
    /// Make the first path a relative link to the second.
    Link(String, String),
    /// Remove the path and everything below it.
    Remove(String),
    /// Set the value at a route in a document, or remove it if there is none.
    Edit(String, Vec<Step>, Option<Value>),
    /// Remove the named package with everything that only it owns.
    Prune(String),
    /// Add the value to the end of the list at a route in a document.
    #[doc(hidden)]
    Append(String, Vec<Step>, Value),
}

/// One thing that a check found: what, where, and what to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of finding within its check, in kebab case.
    pub code: &'static str,
    /// How much it matters.
    pub level: Level,
    /// What is wrong, in one line.
    pub message: String,
    /// What to do about it.
    pub help: String,
    /// The line to look at.
    pub location: Location,
    /// The lockfile's line on the matter, where `location` is another file.
    pub record: Option<Location>,
    /// The package concerned.
    pub package: Option<String>,
    /// The packages concerned, where one finding speaks for several.
    pub affects: Vec<String>,
    /// The file or folder concerned.
    pub path: Option<String>,
    /// Tells apart findings that share a code, package and path.
    pub key: String,
    /// The content that was judged, so that a waiver can hold for that content only.
    pub seen: Vec<Digest>,
    /// Further lines for a reader: expected against found, or a short diff.
    pub details: Vec<String>,
    /// What would settle it. Empty if that takes a person or the package manager.
    pub remedies: Vec<Remedy>,
    #[doc(hidden)]
    pub facts: Facts,
    #[doc(hidden)]
    pub exhibits: Vec<Exhibit>,
    #[doc(hidden)]
    pub waiver_scope: WaiverScope,
}

#[expect(clippy::disallowed_methods, reason = "these are the constructors for code outside this crate")]
impl Finding {
    /// A finding with no help, package or path yet.
    pub fn new(level: Level, code: &'static str, at: &Location, message: impl Into<String>) -> Self {
        Self {
            code,
            level,
            message: message.into(),
            help: String::new(),
            location: at.clone(),
            record: None,
            package: None,
            affects: Vec::new(),
            path: None,
            key: String::new(),
            seen: Vec::new(),
            details: Vec::new(),
            remedies: Vec::new(),
            facts: Facts::default(),
            exhibits: Vec::new(),
            // Nothing is known about the caller's finding, so only the widest scope is safe.
            waiver_scope: WaiverScope::Project,
        }
    }

    /// An error.
    pub fn error(code: &'static str, at: &Location, message: impl Into<String>) -> Self {
        Self::new(Level::Error, code, at, message)
    }

    /// A warning.
    pub fn warning(code: &'static str, at: &Location, message: impl Into<String>) -> Self {
        Self::new(Level::Warning, code, at, message)
    }

    /// A note.
    pub fn note(code: &'static str, at: &Location, message: impl Into<String>) -> Self {
        Self::new(Level::Note, code, at, message)
    }

    /// Says what to do.
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = help.into();
        self
    }

    /// Names the package concerned.
    pub fn package(mut self, package: &Package) -> Self {
        self.package = Some(package.name.clone());
        self
    }

    /// Names the file or folder concerned.
    pub fn path(mut self, path: &str) -> Self {
        self.path = Some(path.to_owned());
        self
    }

    /// Sets [`Finding::key`].
    pub fn key(mut self, key: impl Into<String>) -> Self {
        self.key = key.into();
        self
    }

    /// Binds the finding to the value that was judged.
    pub fn saw(mut self, value: impl AsRef<[u8]>) -> Self {
        self.seen.push(Digest::of(value.as_ref()));
        self
    }

    /// Moves the finding into a file that was judged, and keeps the former place as its record.
    pub fn in_file(mut self, at: Location, content: &Content) -> Self {
        self.record = Some(std::mem::replace(&mut self.location, at));
        self.seen = vec![content.canonical(), content.raw];
        self
    }

    /// An error about a file, or a part of one, that cannot be read or understood.
    #[doc(hidden)]
    pub fn unreadable(at: &Location, message: impl Into<String>) -> Self {
        Self::error("unreadable", at, message).because(Cause::Unreadable)
    }

    #[doc(hidden)]
    pub fn because(mut self, cause: Cause) -> Self {
        self.facts.cause = cause;
        self
    }

    pub(crate) fn may_be_tampering(mut self, why: &'static str) -> Self {
        self.facts.tampering.get_or_insert(why);
        self
    }

    pub(crate) fn waiver_covers(mut self, scope: WaiverScope) -> Self {
        self.waiver_scope = scope;
        self
    }

    pub(crate) fn showing(mut self, exhibit: Exhibit) -> Self {
        self.exhibits.push(exhibit);
        self
    }

    pub(crate) fn remedies(mut self, remedies: impl IntoIterator<Item = Remedy>) -> Self {
        self.remedies.extend(remedies);
        self
    }

    pub(crate) fn owner(mut self, package: Option<&String>) -> Self {
        self.package = package.cloned();
        self
    }
}
