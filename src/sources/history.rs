//! The audited repository's own history as a source.

use lockdrift_checks::{Content, Digest, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::pinned::load;
use crate::git::{Mode, Objects};
use crate::limits;
use crate::workspace::{Tree, Workspace};

/// What `commit` has in `folder`.
pub fn folder_at(objects: &Objects, commit: &str, folder: &str) -> Option<Tree> {
    let entry = objects.entry(commit, folder).ok()?.filter(|entry| entry.mode == Mode::Tree)?;
    objects.files(&entry.id).and_then(|files| load(objects, &files)).ok()
}

/// The newest committed version of `folder` for which `verify` gives something.
pub fn find_folder<T>(workspace: &Workspace, folder: &str, verify: impl Fn(Tree) -> Option<T>) -> Option<T> {
    let objects = workspace.objects()?;
    let commits = objects.git.commits_touching(&[workspace.head()], &[folder], limits::HISTORY_COMMITS);
    commits.iter().find_map(|commit| verify(folder_at(objects, commit, folder)?))
}

/// Looks for each path's wanted hash among the versions that git has of those paths.
pub fn find_files(workspace: &Workspace, mut wanted: FxHashMap<&str, Digest>) -> Vec<(Digest, Content)> {
    let Some(objects) = workspace.objects() else { return Vec::new() };
    let (mut found, mut tried) = (Vec::new(), FxHashSet::default());
    let mut consider = |wanted: &mut FxHashMap<&str, Digest>, path: &str, id: &str, executable: bool| {
        let Some(&hash) = wanted.get(path).filter(|hash| tried.insert((id.to_owned(), **hash))) else {
            return;
        };
        let content = objects.read(id, "blob").ok().map(|bytes| Content::new(bytes, executable));
        if let Some(content) = content.filter(|content| content.has_hash(hash)) {
            wanted.remove(path);
            found.push((hash, content));
        }
    };

    for path in wanted.keys().copied().collect::<Vec<_>>() {
        if let Some((id, executable)) = workspace.tracked_blob(path) {
            consider(&mut wanted, path, id, executable);
        }
    }
    if !wanted.is_empty() {
        let log = changes(objects, workspace.head(), wanted.keys().copied().collect());
        let mut fields = log.split('\0');
        while let (Some(record), Some(path)) = (fields.find(|field| field.trim_start().starts_with(':')), fields.next())
        {
            if let [old_mode, new_mode, old, new, _] = record.trim_start()[1..].split(' ').collect::<Vec<_>>()[..] {
                for (mode, id) in
                    [(new_mode, new), (old_mode, old)].into_iter().filter(|(mode, _)| mode.starts_with("100"))
                {
                    consider(&mut wanted, path, id, mode == "100755");
                }
            }
        }
    }
    found
}

/// Git's raw record of the changes to `paths`, newest first.
fn changes(objects: &Objects, head: &str, mut paths: Vec<&str>) -> String {
    // A command line holds only so many paths, and a few folders are quicker to match.
    while paths.len() > 64 {
        paths = paths.iter().map(|path| path::parent(path)).collect::<FxHashSet<_>>().into_iter().collect();
    }
    let most = format!("--max-count={}", limits::HISTORY_COMMITS);
    let mut arguments = vec![
        "log",
        "--format=",
        "--raw",
        "--root",
        "-z",
        "--no-abbrev",
        "--no-renames",
        "--no-color",
        &most,
        head,
        "--",
    ];
    arguments.extend(paths.into_iter().map(path::display));
    String::from_utf8_lossy(&objects.git.run(&arguments).unwrap_or_default()).into_owned()
}
