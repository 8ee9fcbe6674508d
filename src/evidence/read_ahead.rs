//! Hashes and scans agents' files on an idle core, while a large lockfile is still being parsed.

use std::sync::atomic::{AtomicBool, Ordering};

use super::observe;
use crate::agents;
use crate::workspace::{Kind, Workspace};

/// Nothing waits for more than one file this large, and a file that nobody asks for wastes no more.
const LARGEST: u64 = 1 << 20;

/// Works through the files below `folders` until it is `called_off`. Only those with nothing to show are kept.
pub fn read_ahead(workspace: &Workspace, folders: &[String], called_off: &AtomicBool) {
    let goes_on = || !called_off.load(Ordering::Relaxed);
    let files = goes_on().then(|| workspace.find(folders, &agents::may_be_loaded).ok()).flatten();
    for file in files.into_iter().flatten().take_while(|_| goes_on()) {
        if workspace.kind(&file) == Some(Kind::File)
            && agents::classify(&file).is_some()
            && let Some(content) = observe::plain_summary(workspace, &file, LARGEST)
        {
            workspace.keep_summary(file, content);
        }
    }
}
