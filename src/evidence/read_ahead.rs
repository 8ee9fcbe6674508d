//! Hashes and scans files on a core that would otherwise wait: for a large lockfile to be read, or for git's listing.

use super::observe;
use crate::workspace::{Kind, Workspace};

/// Nothing waits for more than one file this large, and a file that nobody asks for wastes no more.
const LARGEST: u64 = 1 << 20;

/// Keeps the summaries of those `files` that have nothing to show. The caller ends them when the wait is over.
pub fn read_ahead<'a>(workspace: &Workspace, files: impl Iterator<Item = &'a str>) {
    for file in files.filter(|file| workspace.kind(file) == Some(Kind::File)) {
        if let Some(content) = observe::plain_summary(workspace, file, LARGEST) {
            workspace.keep_summary(file.to_owned(), content);
        }
    }
}
