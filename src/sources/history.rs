//! The audited repository's own history as a source.

use std::sync::Arc;

use lockdrift_checks::{Content, Digest, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::pinned::load;
use crate::git::{Mode, Objects};
use crate::limits;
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
        for change in changes(objects, workspace.head(), wanted.keys().copied().collect()) {
            for (id, executable) in [&change.new, &change.old].into_iter().zip(change.executable) {
                id.iter().for_each(|id| consider(&mut wanted, &change.path, id, executable));
            }
        }
    }
    found
}

pub struct Commit {
    pub id: String,
    pub date: String,
    pub subject: String,
    pub has_parent: bool,
}

/// What one commit did to one path.
pub struct Change {
    pub commit: Arc<Commit>,
    pub path: String,
    /// The ids of its blobs, where it was a regular file.
    pub old: Option<String>,
    pub new: Option<String>,
    /// Whether the new one and the old one may be run.
    executable: [bool; 2],
}

/// The changes to `paths`, and perhaps to their neighbours, newest first.
pub fn changes(objects: &Objects, head: &str, paths: Vec<&str>) -> Vec<Change> {
    let (log, mut commit, mut changes) = (raw_log(objects, head, paths), None, Vec::new());
    let mut fields = log.split('\0');
    while let Some(field) = fields.next() {
        let Some(record) = field.trim_start().strip_prefix(':') else {
            commit = parse_commit(field).map(Arc::new);
            continue;
        };
        let (Some(path), Some(commit)) = (fields.next(), &commit) else { continue };
        let [old_mode, new_mode, old, new, _] = record.split(' ').collect::<Vec<_>>()[..] else { continue };
        let [old, new] =
            [(old_mode, old), (new_mode, new)].map(|(mode, id)| mode.starts_with("100").then(|| id.to_owned()));
        let executable = [new_mode, old_mode].map(|mode| mode == "100755");
        changes.push(Change { commit: commit.clone(), path: path.to_owned(), old, new, executable });
    }
    changes
}

fn parse_commit(header: &str) -> Option<Commit> {
    let [id, parents, date, subject] = header.trim_start().splitn(4, '\t').collect::<Vec<_>>()[..] else { return None };
    Some(Commit { id: id.into(), date: date.into(), subject: subject.into(), has_parent: !parents.is_empty() })
}

fn raw_log(objects: &Objects, head: &str, mut paths: Vec<&str>) -> String {
    // A command line holds only so many paths, and a few folders are quicker to match.
    while paths.len() > 64 {
        paths = paths.iter().map(|path| path::parent(path)).collect::<FxHashSet<_>>().into_iter().collect();
    }
    let most = format!("--max-count={}", limits::HISTORY_COMMITS);
    let mut arguments = vec!["log", "--format=%H%x09%P%x09%ad%x09%s", "--date=short", "--raw", "--root", "-z"];
    arguments.extend([
        "--full-history",
        "--no-abbrev",
        "--no-renames",
        "--no-color",
        "--no-show-signature",
        &most,
        head,
        "--",
    ]);
    arguments.extend(paths.into_iter().map(path::display));
    String::from_utf8_lossy(&objects.git.run(&arguments).unwrap_or_default()).into_owned()
}
