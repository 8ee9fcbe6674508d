//! What git's history says about paths. One walk answers for all of a project's skills, or for many projects.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use lockdrift_checks::path;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Workspace;
use crate::git::{Change, Git, Log};
use crate::limits;

/// A command line holds only so many paths, and a few folders are quicker to match.
const PATHS_AT_ONCE: usize = 64;
/// Half of the longest command line that Windows takes.
const PATH_BYTES_AT_ONCE: usize = 16 * 1024;

#[derive(Default)]
pub struct Past {
    head: OnceLock<Option<String>>,
    /// The commits whose parents a shallow clone lacks.
    boundary: OnceLock<FxHashSet<String>>,
    was_missed: AtomicBool,
    /// By each of their places.
    walks: Mutex<FxHashMap<String, Arc<Walk>>>,
}

/// Places whose history is read as one, when it is first needed.
struct Walk {
    places: Vec<String>,
    /// Whether it stands in for so many walks that it pays even for a question about a few files.
    spans_projects: bool,
    /// `None` if the history is too long for that.
    changes: OnceLock<Option<ChangesByPath>>,
}

/// For each file and folder, the changes at or below it, newest first.
type ChangesByPath = FxHashMap<String, Vec<Arc<Change>>>;

impl Workspace {
    /// The id of [`Self::head`]. `None` before the first commit.
    pub fn head_commit(&self) -> Option<&str> {
        self.past.head.get_or_init(|| self.objects()?.git.commit(self.head())).as_deref()
    }

    /// Has the first question about the history of any of `places` answer those about the others.
    pub fn walk_history_together(&self, places: Vec<String>) {
        self.plan_walk(places, false);
    }

    /// The same for each project's places, with as many projects to a walk as a command line holds.
    pub fn walk_projects_together(&self, projects: impl Iterator<Item = Vec<String>>) {
        let (mut group, mut bytes) = (Vec::new(), 0);
        for places in projects {
            let length: usize = places.iter().map(|place| place.len() + 1).sum();
            if bytes + length > PATH_BYTES_AT_ONCE {
                self.plan_walk(std::mem::take(&mut group), true);
                bytes = 0;
            }
            bytes += length;
            group.extend(places);
        }
        self.plan_walk(group, true);
    }

    fn plan_walk(&self, places: Vec<String>, spans_projects: bool) {
        let mut walks = self.past.walks.lock().unwrap_or_else(PoisonError::into_inner);
        let walk = Arc::new(Walk { places, spans_projects, changes: OnceLock::new() });
        for place in &walk.places {
            walks.entry(place.clone()).or_insert_with(|| walk.clone());
        }
    }

    fn walk_that_covers(&self, path: &str) -> Option<Arc<Walk>> {
        let walks = self.past.walks.lock().unwrap_or_else(PoisonError::into_inner);
        path::ancestors(path).chain([path]).find_map(|place| walks.get(place).cloned())
    }

    /// The commits that changed `path`, newest first, even on a side that a merge dropped.
    pub fn commits_touching(&self, path: &str) -> Vec<String> {
        let Some(git) = self.objects().map(|objects| &objects.git) else { return Vec::new() };
        let walk = self.walk_that_covers(path).or_else(|| {
            let skills_folder = path::ancestors(path).find(|folder| path::name(folder) == "skills")?;
            self.walk_history_together(vec![skills_folder.to_owned()]);
            self.walk_that_covers(path)
        });
        let Some(changes) = walk.as_ref().and_then(|walk| walk.changes(git, self.head())) else {
            return git.commits_touching(self.head(), path, limits::HISTORY_COMMITS);
        };
        let by_commit = changes.get(path).into_iter().flat_map(|all| all.chunk_by(|a, b| a.commit.id == b.commit.id));
        by_commit.take(limits::HISTORY_COMMITS).map(|changes| changes[0].commit.id.clone()).collect()
    }

    /// What commits other than merges did to `files`, and perhaps to their neighbours. Each file's newest is first.
    pub fn changes_to(&self, files: Vec<&str>) -> Vec<Arc<Change>> {
        let Some(git) = self.objects().map(|objects| &objects.git) else { return Vec::new() };
        let from_a_walk = |file: &&str| {
            let walk =
                self.walk_that_covers(file).filter(|walk| walk.spans_projects || walk.changes.get().is_some())?;
            Some(walk.changes(git, self.head())?.get(*file).cloned().unwrap_or_default())
        };
        let files: FxHashSet<&str> = files.into_iter().collect();
        let mut changes = match files.iter().map(from_a_walk).collect::<Option<Vec<_>>>() {
            Some(known) => known.concat(),
            None => git.log(self.head(), &few_around(files), limits::HISTORY_COMMITS).unwrap_or_default().changes,
        };
        changes.retain(|change| change.commit.parent_count < 2);
        changes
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

impl Walk {
    fn changes(&self, git: &Git, head: &str) -> Option<&ChangesByPath> {
        let read = || {
            let places: Vec<&str> = self.places.iter().map(String::as_str).collect();
            let log = git.log(head, &places, limits::SHARED_LOG_COMMITS)?;
            (log.commit_count < limits::SHARED_LOG_COMMITS).then(|| by_path(&log))
        };
        self.changes.get_or_init(read).as_ref()
    }
}

fn by_path(log: &Log) -> ChangesByPath {
    let mut by_path: FxHashMap<&str, Vec<Arc<Change>>> = FxHashMap::default();
    for change in &log.changes {
        for changed in path::ancestors(&change.path).chain([change.path.as_str()]) {
            by_path.entry(changed).or_default().push(change.clone());
        }
    }
    by_path.into_iter().map(|(path, changes)| (path.to_owned(), changes)).collect()
}

/// `paths`, or if they are many the folders that hold them.
fn few_around(mut paths: FxHashSet<&str>) -> Vec<&str> {
    while paths.len() > PATHS_AT_ONCE {
        paths = paths.into_iter().map(path::parent).collect();
    }
    paths.into_iter().collect()
}
