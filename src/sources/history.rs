//! The audited repository's own history as a source.

use lockdrift_checks::{Content, Digest, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::pinned::load;
use crate::git::{Mode, Objects};
use crate::workspace::{Tree, Workspace};

/// What `commit` has in `folder`.
fn folder_at(objects: &Objects, commit: &str, folder: &str) -> Option<Tree> {
    let entry = objects.entry(commit, folder).ok()?.filter(|entry| entry.mode == Mode::Tree)?;
    files_of(objects, &entry.id)
}

fn files_of(objects: &Objects, tree: &str) -> Option<Tree> {
    objects.files(tree).and_then(|files| load(objects, &files)).ok()
}

/// What `commit` has in the folder that `place` is, or is a link to.
pub fn folder_behind(objects: &Objects, commit: &str, place: &str) -> Option<Tree> {
    let Some(link) = objects.entry(commit, place).ok()?.filter(|entry| entry.mode == Mode::Link) else {
        return folder_at(objects, commit, place);
    };
    let text = String::from_utf8(objects.read(&link.id, "blob").ok()?).ok()?;
    folder_at(objects, commit, &path::resolve(path::parent(place), &text)?)
}

/// The newest committed version of `folder` for which `verify` gives something.
pub fn find_folder<T>(workspace: &Workspace, folder: &str, verify: impl Fn(Tree) -> Option<T>) -> Option<T> {
    let objects = workspace.objects()?;
    let mut tried = FxHashSet::default();
    let untried = |commit: &String| {
        objects.entry(commit, folder).ok()?.filter(|entry| entry.mode == Mode::Tree && tried.insert(entry.id.clone()))
    };
    let commits = workspace.commits_touching(folder);
    commits.iter().filter_map(untried).find_map(|entry| verify(files_of(objects, &entry.id)?))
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
        for change in workspace.changes_to(wanted.keys().copied().collect()) {
            for version in [&change.new, &change.old].into_iter().flatten() {
                consider(&mut wanted, &change.path, &version.id, version.executable);
            }
        }
    }
    found
}
