//! Files as the work tree, the index or a commit holds them.
//!
//! Paths are reached only through listings of real folders, so no read leaves the root.

mod blob;
mod discovery;
mod disk;
mod ignore;
mod index;
mod large;
mod links;
mod listing;
mod past;
mod planned;
mod reading;
mod root;
mod snapshot;
mod write_paths;

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

use lockdrift_checks::{Content, path};
use rustc_hash::FxHashMap;

use crate::error::{Doing, Result};
use crate::git::{Git, Mode, Objects};
use crate::limits;
pub use blob::{Blob, Item, SKILL_FILE, TURNS, Tree, Turn, first_difference, same_files, subtree};
use index::Index;
pub use large::summarise_large;
pub use links::Obstacle;
use planned::Overlay;
pub use planned::Planned;
pub use reading::Opened;
pub use root::Root;

/// Which version of the files to look at.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum View {
    #[default]
    WorkTree,
    Staged,
    /// A commit, by its id.
    Commit(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File,
    Folder,
    Link,
    /// A pipe, socket or device, or a name that is not UTF-8. It is never opened.
    Special,
}

/// The entries of a folder, sorted by name.
#[derive(Debug, Default)]
pub struct Folder {
    pub entries: Vec<(String, Kind)>,
    /// Why it cannot be listed.
    pub error: Option<String>,
}

pub struct Workspace {
    overlay: Overlay,
    root: PathBuf,
    view: View,
    objects: Option<Objects>,
    /// The snapshot, or for the work tree what git tracks, which is read only when it matters.
    index: OnceLock<Index>,
    folders: RwLock<FxHashMap<String, Arc<Folder>>>,
    rules: ignore::Rules,
    last_listing: listing::LastListing,
    /// Files that a format has read, so that the evidence is of the same bytes.
    held: Mutex<FxHashMap<String, Blob>>,
    past: past::Past,
    /// Of files that were read before anyone asked for them.
    summaries: Mutex<FxHashMap<String, Content>>,
    kept_bytes: AtomicUsize,
    /// For a snapshot, the files on disk.
    work_tree: OnceLock<Box<Self>>,
}

impl Workspace {
    pub fn open(root: &Path, git: Option<Git>, view: View) -> Result<Arc<Self>> {
        let index = match (&view, &git) {
            (View::Staged, Some(git)) => Index::staged(git)
                .and_then(Index::merged)
                .map(|index| index.without_intents(git))
                .doing("read the index")?
                .into(),
            (View::Commit(id), Some(git)) => Index::of_commit(git, id).doing(format_args!("read commit {id}"))?.into(),
            _ => OnceLock::new(),
        };
        Ok(Arc::new(Self::with_index(root, git, view, index)))
    }

    fn with_index(root: &Path, git: Option<Git>, view: View, index: OnceLock<Index>) -> Self {
        let (root, objects, rules) = (root.to_owned(), git.map(Objects::new), ignore::Rules::default());
        let (overlay, folders, held, last_listing, past, summaries, kept_bytes, work_tree) = Default::default();
        Self {
            overlay,
            root,
            view,
            objects,
            index,
            folders,
            rules,
            held,
            last_listing,
            past,
            summaries,
            kept_bytes,
            work_tree,
        }
    }

    /// This work tree, as it would be after `changes`.
    pub fn as_planned(&self, changes: Overlay) -> Arc<Self> {
        let git = self.objects().map(|objects| objects.git.clone());
        Arc::new(Self { overlay: changes, ..Self::with_index(&self.root, git, View::WorkTree, OnceLock::new()) })
    }

    /// This snapshot, as if the folder `from` had been copied to `to`.
    pub fn with_copy(&self, from: &str, to: &str) -> Arc<Self> {
        let git = self.objects().map(|objects| objects.git.clone());
        Arc::new(Self::with_index(&self.root, git, self.view.clone(), self.index().with_copy(from, to).into()))
    }

    /// The last component of `folder`. For the root, that is its name on disk.
    pub fn folder_name<'a>(&'a self, folder: &'a str) -> &'a str {
        if folder.is_empty() {
            return self.root.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        }
        path::name(folder)
    }

    pub fn objects(&self) -> Option<&Objects> {
        self.objects.as_ref()
    }

    /// The commit whose history leads up to this view.
    pub fn head(&self) -> &str {
        match &self.view {
            View::Commit(id) => id,
            _ => "HEAD",
        }
    }

    fn index(&self) -> &Index {
        self.index
            .get_or_init(|| self.objects().and_then(|objects| Index::staged(&objects.git).ok()).unwrap_or_default())
    }

    /// Whether git tracks `path`, or anything below it.
    pub fn is_tracked(&self, path: &str) -> bool {
        self.index().holds(path)
    }

    /// The id of the blob that the index or snapshot has at `path`, and whether it may be run.
    pub fn tracked_blob(&self, path: &str) -> Option<(&str, bool)> {
        self.index().get(path).map(|entry| (entry.id.as_str(), entry.mode == Mode::Executable))
    }

    /// The entries of `folder`, if it is a real folder with only real folders above it.
    pub fn list(&self, folder: &str) -> Option<Arc<Folder>> {
        if let Some(known) = self.folders.read().unwrap_or_else(PoisonError::into_inner).get(folder) {
            return Some(known.clone());
        }
        // Each level of a path costs a level of recursion.
        if folder.matches('/').count() > limits::PATH_DEPTH || self.kind(folder)? != Kind::Folder {
            return None;
        }
        let mut listed = match self.view {
            View::WorkTree => self.overlay.list(folder, || disk::list(&self.root.join(folder))),
            _ => Folder { entries: self.index().children(folder), error: None },
        };
        // No link or lockfile may lead into the repository's own git folder.
        listed.entries.retain(|(name, _)| !folder.is_empty() || name != ".git");
        listed.entries.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
        let listed = Arc::new(listed);
        self.folders.write().unwrap_or_else(PoisonError::into_inner).insert(folder.to_owned(), listed.clone());
        Some(listed)
    }

    /// What is at `path`, following no link on the way or at the end.
    pub fn kind(&self, path: &str) -> Option<Kind> {
        if path.is_empty() {
            return Some(Kind::Folder);
        }
        let (folder, name) = path::split(path);
        self.list(folder)?.kind_of(name)
    }

    /// Everything below the real folder `folder` but folders, by full path. `enter` picks the
    /// folders to go into; one that it refuses, or that cannot be listed, is itself returned.
    pub fn walk(&self, folder: &str, enter: &dyn Fn(&str) -> bool) -> Vec<(String, Kind)> {
        let (mut found, mut pending) = (Vec::new(), vec![folder.to_owned()]);
        while let Some(folder) = pending.pop() {
            let Some(listed) = self.list(&folder).filter(|listed| listed.error.is_none()) else {
                found.extend((self.kind(&folder) == Some(Kind::Folder)).then_some((folder, Kind::Folder)));
                continue;
            };
            for (name, kind) in &listed.entries {
                match path::join(&folder, name) {
                    path if *kind == Kind::Folder && enter(&path) => pending.push(path),
                    path => found.push((path, *kind)),
                }
            }
        }
        found.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
        found
    }
}

impl Folder {
    pub fn kind_of(&self, name: &str) -> Option<Kind> {
        let index = self.entries.binary_search_by(|(entry, _)| entry.as_str().cmp(name)).ok()?;
        Some(self.entries[index].1)
    }
}
