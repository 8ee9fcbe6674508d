use serde_json::Value;

use crate::{Location, Shape, Step};

/// A value from a structured file, with the places of its parts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Located {
    /// The value. It may hold secrets, and must not be shown as it is.
    pub value: Value,
    /// Where it starts.
    pub at: Location,
    /// Where its parts start, by their routes from the value.
    pub parts: Vec<(Vec<Step>, Location)>,
}

impl Located {
    /// A value whose parts have no places of their own.
    pub fn new(value: Value, at: Location) -> Self {
        Self { value, at, parts: Vec::new() }
    }

    /// The place of the deepest part on the way along `route`.
    pub fn place_of(&self, route: &[Step]) -> &Location {
        let on_the_way = self.parts.iter().filter(|(part, _)| route.starts_with(part));
        on_the_way.max_by_key(|(part, _)| part.len()).map_or(&self.at, |(_, at)| at)
    }
}

/// An MCP or language server in the manifest, the lockfile or both.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Server {
    /// Its name.
    pub name: String,
    /// "MCP" or "LSP".
    pub protocol: &'static str,
    /// The package that brings it.
    pub package: Option<String>,
    /// What a manifest declares.
    pub declared: Option<Located>,
    /// What the lockfile records.
    pub locked: Option<Located>,
    /// Whether a manifest that is not at hand may declare it.
    pub may_be_declared: bool,
}

impl Server {
    /// A server that is neither declared nor locked yet.
    pub fn new(name: &str, protocol: &'static str) -> Self {
        let name = name.to_owned();
        Self { name, protocol, package: None, declared: None, locked: None, may_be_declared: false }
    }
}

/// What a shared file holds where a [`Setting`] should be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Found {
    /// The file is absent, and git ignores it.
    Ignored,
    /// The file is absent.
    NoFile,
    /// The file cannot be read, at this place and for this reason.
    Unreadable(Location, String),
    /// The file has no such entry.
    NoEntry,
    /// This entry.
    Entry(Located),
}

/// An entry that the manager put in a file that it shares with the user.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// What it is, such as "MCP server `notes`".
    pub what: String,
    /// The package that it belongs to.
    pub package: Option<String>,
    /// The line of the lockfile or manifest that calls for it.
    pub at: Location,
    /// The shared file.
    pub file: String,
    /// Its route in that file.
    pub route: Vec<Step>,
    /// What it should be.
    pub expected: Shape,
    /// What is there.
    pub found: Found,
    /// Whether more than the lockfile's word stands behind `expected`, so that a repair may write it.
    pub vouched: bool,
    /// Whether the lockfile says too little about it for a comparison to prove anything.
    pub opaque: bool,
    /// Whether git ignores the file. Looked up only if the entry is missing from it.
    #[doc(hidden)]
    pub is_in_ignored_file: bool,
}

impl Setting {
    /// A setting that nothing but the lockfile vouches for.
    pub fn new(what: String, at: &Location, file: &str, route: Vec<Step>, found: Found) -> Self {
        Self {
            what,
            package: None,
            at: at.clone(),
            file: file.to_owned(),
            route,
            expected: Shape::Any,
            found,
            vouched: false,
            opaque: false,
            is_in_ignored_file: false,
        }
    }

    /// Whether it is there, and is what it should be.
    pub(crate) fn fits(&self) -> bool {
        matches!(&self.found, Found::Entry(found) if self.expected.accepts(&found.value))
    }
}

/// An MCP server in a client's file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ClientEntry {
    /// Its key.
    pub name: String,
    /// Its definition.
    pub entry: Located,
}

impl ClientEntry {
    /// An entry under the key `name`.
    pub fn new(name: &str, entry: Located) -> Self {
        Self { name: name.to_owned(), entry }
    }
}

/// A hook in a client's settings, in the manager's record of what it merged there, or in both.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hook {
    /// The event that triggers it.
    pub event: String,
    /// The client's settings file.
    pub file: String,
    /// The package that it came from.
    pub package: Option<String>,
    /// What the manager recorded.
    pub record: Option<Located>,
    /// What the client loads.
    pub loaded: Option<Located>,
    /// Whether `file` is one that is watched whatever lockfiles there are.
    #[doc(hidden)]
    pub is_in_agent_file: bool,
    /// Whether there is no `file` at all.
    #[doc(hidden)]
    pub is_file_absent: bool,
}

impl Hook {
    /// A hook that is neither recorded nor loaded yet.
    pub fn new(event: &str, file: &str) -> Self {
        let (event, file) = (event.to_owned(), file.to_owned());
        Self { event, file, package: None, record: None, loaded: None, is_in_agent_file: false, is_file_absent: false }
    }
}
