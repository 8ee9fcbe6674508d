//! What a format may ask while it reads a project.

use std::sync::Arc;

use lockdrift_checks::{Governance, path};

use crate::agents::{Relocations, SettingsReader};
use crate::document::{Document, ParseError, Syntax};
use crate::workspace::Workspace;

/// The folder that a [`Format`](super::Format) reads, in the work tree, the index or a commit.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub(crate) workspace: &'a Arc<Workspace>,
    pub(crate) root: &'a str,
    /// Whether the folder is the user's home.
    pub(crate) user: bool,
    pub(crate) relocations: &'a Relocations,
    /// The files in which its skills record themselves. `None` if they were not searched for.
    pub(crate) records: Option<&'a [String]>,
    pub(crate) governance: Option<&'a Governance>,
    /// Set when the project is read to be restored, so that what is not installed must be described too.
    pub(crate) restoring: Option<&'a Restoring>,
}

/// What `restore` was asked for.
#[derive(Debug, Default)]
pub(crate) struct Restoring {
    /// The skills folders of the agents that the user named.
    pub skills_folders: Vec<String>,
}

impl Context<'_> {
    /// The folder's path from the repository root.
    pub fn root(&self) -> &str {
        self.root
    }

    /// The path from the repository root of `name` in the folder.
    pub fn path(&self, name: &str) -> String {
        path::join(self.root, name)
    }

    /// The text of `name` in the folder, if it is a readable text file inside the repository.
    pub fn text(&self, name: &str) -> Option<String> {
        self.workspace.text(&path::resolve(self.root, name)?)
    }

    pub(crate) fn document(&self, name: &str, syntax: Option<Syntax>) -> Option<Result<Document, ParseError>> {
        self.workspace.document(&self.path(name), syntax)
    }

    pub(crate) fn settings(&self) -> SettingsReader<'_> {
        SettingsReader::new(self.workspace, self.root, self.relocations)
    }

    /// Where a local source is, unless that is outside the repository.
    pub(crate) fn local(&self, written: &str) -> Option<String> {
        let spelt = match written.strip_prefix("~/") {
            Some(rest) if self.user => path::resolve("", rest),
            _ if path::is_absolute(written) => self.workspace.inside(written),
            _ => path::resolve(self.root, written),
        };
        self.workspace.follow(&spelt?).ok()
    }
}
