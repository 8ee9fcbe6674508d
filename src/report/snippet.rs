//! The lines that findings point at.

use lockdrift_checks::{Location, line_ends, path};
use rustc_hash::FxHashMap;

use super::mask;
use crate::workspace::{Kind, Workspace};
use crate::{document, limits};

/// A file's lines: each one's length in characters, and its text with secrets masked.
type Read = Vec<(u32, String)>;

pub struct Lines<'a> {
    workspace: &'a Workspace,
    /// Findings come sorted by file, apart from those in lockfiles, so a few files are enough to keep.
    recent: FxHashMap<String, Read>,
}

impl<'a> Lines<'a> {
    pub fn new(workspace: &'a Workspace) -> Self {
        Self { workspace, recent: FxHashMap::default() }
    }

    pub fn is_file(&self, file: &str) -> bool {
        self.workspace.kind(file) == Some(Kind::File)
    }

    /// A stand-in for a lockfile that is itself no regular file: likely the manifest beside it.
    pub fn some_file_in(&self, folder: &str) -> Option<Location> {
        let files = self.workspace.names_in(folder).into_iter().map(|name| path::join(folder, &name));
        let is_document = |file: &String| [".yml", ".yaml", ".json"].iter().any(|kind| file.ends_with(kind));
        let rank = |file: &String| (!is_document(file), path::name(file).starts_with('.'));
        files.filter(|file| self.is_file(file)).min_by_key(rank).map(|file| Location::start_of(&file))
    }

    pub fn is_ignored(&self, file: &str) -> bool {
        self.workspace.is_ignored(file, false)
    }

    fn line(&mut self, at: &Location) -> Option<&(u32, String)> {
        if !self.recent.contains_key(&*at.file) {
            if self.recent.len() > 64 {
                self.recent.retain(|_, lines| lines.len() > 10_000);
            }
            self.recent.insert(at.file.to_string(), self.read(&at.file).unwrap_or_default());
        }
        self.recent.get(&*at.file)?.get(at.line.checked_sub(1)? as usize)
    }

    fn read(&self, file: &str) -> Option<Read> {
        let (_, bytes) = self.workspace.read(file, limits::IN_MEMORY_BYTES)?.ok()?;
        let (decoded, _) =
            document::decode(bytes).ok().filter(|(decoded, _)| line_ends::is_text(decoded.as_bytes()))?;
        // Real files are far shorter, and a line costs more memory than its bytes.
        let lines = decoded.lines().map(|line| line.chars().count() as u32).zip(mask::lines(file, &decoded));
        Some(lines.take(500_000).collect())
    }

    /// The column after the last character of the line, which is always past `at`.
    pub fn end_column(&mut self, at: &Location) -> u32 {
        self.line(at).map_or(0, |(length, _)| *length).max(at.column) + 1
    }

    pub fn shown(&mut self, at: &Location) -> Option<String> {
        self.line(at).map(|(_, text)| text.chars().take(at.column as usize + 400).collect())
    }
}
