//! What git's history says about paths. Each question costs one process for all the skills of a folder.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use lockdrift_checks::path;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Workspace;
use crate::git::{self, Git};
use crate::limits;

#[derive(Default)]
pub struct Past {
    head: OnceLock<Option<String>>,
    /// The commits whose parents a shallow clone lacks.
    boundary: OnceLock<FxHashSet<String>>,
    was_missed: AtomicBool,
    /// By folder of skills. `None` if its history is too long to read as one.
    logs: Mutex<FxHashMap<String, Arc<OnceLock<Option<Log>>>>>,
}

/// For each path below a folder, the commits that changed it, newest first.
type Log = FxHashMap<String, Vec<Arc<str>>>;

impl Workspace {
    /// The id of [`Self::head`]. `None` before the first commit.
    pub fn head_commit(&self) -> Option<&str> {
        self.past.head.get_or_init(|| self.objects()?.git.commit(self.head())).as_deref()
    }

    /// The commits that changed `path`, newest first, even on a side that a merge dropped.
    pub fn commits_touching(&self, path: &str) -> Vec<String> {
        let Some(git) = self.objects().map(|objects| &objects.git) else { return Vec::new() };
        if let Some(folder) = path::ancestors(path).find(|folder| path::name(folder) == "skills") {
            let mut logs = self.past.logs.lock().unwrap_or_else(PoisonError::into_inner);
            let cell = logs.entry(folder.to_owned()).or_default().clone();
            drop(logs);
            if let Some(log) = cell.get_or_init(|| log_of(git, self.head(), folder)) {
                let commits = log.get(path).into_iter().flatten().take(limits::HISTORY_COMMITS);
                return commits.map(|commit| commit.to_string()).collect();
            }
        }
        git.commits_touching(self.head(), path, limits::HISTORY_COMMITS)
    }

    /// Whether a shallow clone hides what came before `commit`. The run remembers that it had to ask.
    pub fn is_cut_off_at(&self, commit: &str) -> bool {
        let Some(objects) = self.objects() else { return false };
        let read = || std::fs::read_to_string(objects.git.own_path("shallow")?).ok();
        let boundary =
            self.past.boundary.get_or_init(|| read().unwrap_or_default().lines().map(str::to_owned).collect());
        let is_cut_off = boundary.contains(commit) && objects.has_parent(commit);
        self.past.was_missed.fetch_or(is_cut_off, Ordering::Relaxed);
        is_cut_off
    }

    /// Whether a shallow clone kept something from being known.
    pub fn has_missed_history(&self) -> bool {
        self.past.was_missed.load(Ordering::Relaxed)
    }
}

fn log_of(git: &Git, head: &str, folder: &str) -> Option<Log> {
    let most = format!("--max-count={}", limits::SHARED_LOG_COMMITS);
    let walk = ["-c", "log.diffMerges=separate", "log", "--full-history", "-m", "--root", &most];
    let output =
        ["--format=%H", "--raw", "-z", "--no-renames", "--no-color", "--no-relative", "--ignore-submodules=none"];
    let printed = git.run(&[&walk[..], &output, &[head, "--", folder]].concat()).ok()?;
    let printed = String::from_utf8_lossy(&printed);

    let (mut log, mut commit, mut headers) = (Log::default(), Arc::<str>::from(""), 0);
    let mut fields = printed.split('\0').map(|field| field.trim_start_matches('\n'));
    while let Some(field) = fields.next() {
        if git::is_object_id(field) {
            (commit, headers) = (field.into(), headers + 1);
        } else if let Some(file) = field.starts_with(':').then(|| fields.next()).flatten() {
            for changed in path::ancestors(file).take_while(|above| *above != folder).chain([file]) {
                let commits = log.entry(changed.to_owned()).or_default();
                commits.extend((commits.last() != Some(&commit)).then(|| commit.clone()));
            }
        }
    }
    (headers < limits::SHARED_LOG_COMMITS).then_some(log)
}
