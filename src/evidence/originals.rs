//! Finds the locked bytes of edited and missing files, by their hashes.

use std::sync::Arc;

use lockdrift_checks::{Digest, Evidence, Project, Verdict};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::sources::history;
use crate::workspace::Workspace;

/// Looks in the other deployed copies, then in git. Returns whether every original was found.
pub fn find_originals(workspace: &Arc<Workspace>, project: &Project, evidence: &mut Evidence) -> bool {
    let verdicts = || project.packages.iter().flat_map(|package| evidence.files(package));
    let lacking = verdicts().filter(|(file, verdict)| {
        matches!(verdict, Verdict::Modified | Verdict::Missing | Verdict::Replaced) && evidence.original(file).is_none()
    });
    let mut wanted: FxHashMap<&str, Digest> =
        lacking.filter_map(|(file, _)| Some((file.path.as_str(), file.hash?))).collect();
    if wanted.is_empty() {
        return true;
    }

    let mut hashes: FxHashSet<Digest> = wanted.values().copied().collect();
    let mut found = Vec::new();
    for (file, _) in verdicts().filter(|(_, verdict)| matches!(verdict, Verdict::Intact | Verdict::LineEnds)) {
        let Some(hash) = file.hash.filter(|hash| hashes.contains(hash)) else { continue };
        if let Some(content) =
            workspace.blob(&file.path).ok().map(|blob| blob.content()).filter(|c| c.bytes.is_some() && c.has_hash(hash))
        {
            hashes.remove(&hash);
            found.push((hash, content));
        }
    }
    wanted.retain(|_, hash| hashes.contains(hash));
    found.extend(history::find_files(workspace, wanted));
    evidence.originals.extend(found);
    hashes.iter().all(|hash| evidence.originals.contains_key(hash))
}
