//! What commits did to paths.

use std::sync::Arc;

use lockdrift_checks::path;

use super::Git;

pub struct Commit {
    pub id: String,
    pub date: String,
    pub subject: String,
    pub parent_count: usize,
}

/// One version of a regular file.
pub struct FileVersion {
    pub id: String,
    pub executable: bool,
}

/// What one commit did to one path, against one of its parents.
pub struct Change {
    pub commit: Arc<Commit>,
    pub path: String,
    /// `None` where it was absent, or no regular file.
    pub old: Option<FileVersion>,
    pub new: Option<FileVersion>,
}

#[derive(Default)]
pub struct Log {
    /// Newest first.
    pub changes: Vec<Arc<Change>>,
    pub commit_count: usize,
}

impl Git {
    /// The changes at or below `paths` in at most `most` commits, even on a side that a merge dropped.
    /// `head` must not be user input.
    pub fn log(&self, head: &str, paths: &[&str], most: usize) -> Option<Log> {
        let most = format!("--max-count={most}");
        let mut arguments = vec!["-c", "log.diffMerges=separate", "log", "--full-history", "-m", "--root", &most];
        arguments.extend(["--format=%H%x09%P%x09%ad%x09%s", "--date=short", "--raw", "-z", "--no-abbrev"]);
        // These undo what a user's configuration may ask for.
        arguments.extend(["--no-renames", "--no-color", "--no-relative", "--ignore-submodules=none"]);
        arguments.extend([head, "--"]);
        arguments.extend(paths.iter().map(|path| path::display(path)));
        Some(parse(&String::from_utf8_lossy(&self.run(&arguments).ok()?)))
    }
}

fn parse(printed: &str) -> Log {
    let mut log = Log::default();
    let mut commit: Option<Arc<Commit>> = None;
    let mut fields = printed.split('\0');
    while let Some(field) = fields.next() {
        let field = field.trim_start();
        if let Some(record) = field.strip_prefix(':') {
            let change = fields.next().and_then(|path| parse_change(commit.as_ref()?, record, path));
            log.changes.extend(change.map(Arc::new));
        } else if let Some(next) = parse_commit(field) {
            // A merge is printed once for each parent.
            log.commit_count += usize::from(commit.as_ref().is_none_or(|last| last.id != next.id));
            commit = Some(Arc::new(next));
        }
    }
    log
}

fn parse_commit(header: &str) -> Option<Commit> {
    let [id, parents, date, subject] = header.splitn(4, '\t').collect::<Vec<_>>()[..] else { return None };
    let parent_count = parents.split_whitespace().count();
    Some(Commit { id: id.into(), date: date.into(), subject: subject.into(), parent_count })
}

fn parse_change(commit: &Arc<Commit>, record: &str, path: &str) -> Option<Change> {
    let [old_mode, new_mode, old_id, new_id, _] = record.split(' ').collect::<Vec<_>>()[..] else { return None };
    let version = |mode: &str, id: &str| {
        mode.starts_with("100").then(|| FileVersion { id: id.to_owned(), executable: mode == "100755" })
    };
    let (old, new) = (version(old_mode, old_id), version(new_mode, new_id));
    Some(Change { commit: commit.clone(), path: path.to_owned(), old, new })
}
