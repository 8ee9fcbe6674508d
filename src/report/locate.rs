//! Gives each finding a line of a regular file, as editors and code hosts need.

use std::sync::Arc;

use lockdrift_checks::{Finding, Location, Project, path};
use rustc_hash::FxHashMap;

use super::snippet::text_of;
use crate::workspace::{Kind, Workspace};

/// Real files are far shorter, and a line's length may cost more memory than the line.
const MOST_LINES: usize = 500_000;

pub struct Locator<'a> {
    workspace: &'a Workspace,
    /// By file, in characters.
    line_lengths: FxHashMap<Arc<str>, Vec<u32>>,
}

impl<'a> Locator<'a> {
    pub fn new(workspace: &'a Workspace) -> Self {
        Self { workspace, line_lengths: FxHashMap::default() }
    }

    /// The finding's own place if that is in a regular file, and else the nearest that is.
    pub fn in_regular_file(&self, finding: &Finding, project: Option<&Project>) -> Location {
        let own = &finding.location;
        let candidates = [Some(own), finding.record.as_ref(), project.map(|project| &project.at)];
        if let Some(at) = candidates.into_iter().flatten().find(|at| self.is_file(&at.file)) {
            return at.clone();
        }
        // A configuration file may lie outside the repository.
        if path::is_absolute(&own.file) && project.is_none() || own.file.starts_with("..") {
            return own.clone();
        }
        let neighbour = path::ancestors(&own.file).chain([""]).find_map(|folder| self.some_file_in(folder));
        neighbour.unwrap_or_else(|| own.clone())
    }

    /// Where a code host can show a finding that is `at` this place: the lockfile's line, if git ignores that file.
    pub fn hosted(&self, finding: &Finding, at: &Location) -> Location {
        let record = finding.record.as_ref().filter(|_| self.workspace.is_ignored(&at.file, false));
        record.unwrap_or(at).clone()
    }

    /// The column after the last character of the line, which is always past `at`.
    pub fn end_column(&mut self, at: &Location) -> u32 {
        let lengths = self.line_lengths.entry(at.file.clone()).or_insert_with(|| {
            let text = text_of(&at.file, self.workspace).unwrap_or_default();
            text.lines().take(MOST_LINES).map(|line| line.chars().count() as u32).collect()
        });
        let length = at.line.checked_sub(1).and_then(|index| lengths.get(index as usize));
        length.copied().unwrap_or(0).max(at.column).saturating_add(1)
    }

    fn is_file(&self, file: &str) -> bool {
        self.workspace.kind(file) == Some(Kind::File)
    }

    /// A stand-in for a lockfile that is itself no regular file: likely the manifest beside it.
    fn some_file_in(&self, folder: &str) -> Option<Location> {
        let files = self.workspace.names_in(folder).into_iter().map(|name| path::join(folder, &name));
        let is_document = |file: &String| [".yml", ".yaml", ".json"].iter().any(|kind| file.ends_with(kind));
        let rank = |file: &String| (!is_document(file), path::name(file).starts_with('.'));
        files.filter(|file| self.is_file(file)).min_by_key(rank).map(|file| Location::start_of(&file))
    }
}
