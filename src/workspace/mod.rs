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
mod past;
mod planned;
mod root;
mod snapshot;

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

use lockdrift_checks::{Content, path};
use rustc_hash::FxHashMap;

use crate::document::{Document, ParseError, Syntax};
use crate::error::{Doing, Result};
use crate::git::{Git, Mode, NotInClone, Objects};
use crate::limits;
pub use blob::{Blob, Item, SKILL_FILE, TURNS, Tree, Turn, first_difference, same_files, subtree};
use index::Index;
pub use large::summarise_large;
pub use links::Obstacle;
use planned::Overlay;
pub use planned::Planned;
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

/// A regular file being read.
pub struct Opened<'a> {
    pub reader: Box<dyn Read + 'a>,
    pub size: u64,
    pub executable: bool,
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
    listings: discovery::Listings,
    /// Files that a format has read, so that the evidence is of the same bytes.
    held: Mutex<FxHashMap<String, Blob>>,
    past: past::Past,
    /// Of files that were read before anyone asked for them.
    summaries: Mutex<FxHashMap<String, Content>>,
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
        let (overlay, folders, held, listings, past, summaries, work_tree) = Default::default();
        Self { overlay, root, view, objects, index, folders, rules, held, listings, past, summaries, work_tree }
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

    /// Opens a path that [`Self::kind`] calls a file.
    pub fn open_file(&self, path: &str) -> io::Result<Opened<'_>> {
        let Some(objects) = self.objects().filter(|_| self.view != View::WorkTree) else {
            return self.overlay.open(path).map_or_else(|| self.open_on_disk(path), Ok);
        };
        self.open_in_snapshot(objects, path)
    }

    fn open_on_disk(&self, path: &str) -> io::Result<Opened<'static>> {
        let mut opened = disk::open(&self.root.join(path))?;
        // There only the index knows what may be run.
        opened.executable |= cfg!(windows) && self.tracked_blob(path).is_some_and(|(_, executable)| executable);
        Ok(opened)
    }

    pub fn keep_summary(&self, path: String, content: Content) {
        self.summaries.lock().unwrap_or_else(PoisonError::into_inner).insert(path, content);
    }

    pub fn take_summary(&self, path: &str) -> Option<Content> {
        self.summaries.lock().unwrap_or_else(PoisonError::into_inner).remove(path)
    }

    /// The bytes of the file that `path` leads to, and where it really is. `None` if nothing is there.
    pub fn read(&self, path: &str, limit: u64) -> Option<io::Result<(String, Vec<u8>)>> {
        let fail = |cause: &str| Some(Err(io::Error::other(cause.to_owned())));
        let real = match self.follow(path) {
            Ok(real) => real,
            Err(Obstacle::Link(link)) if link != path => return None,
            Err(Obstacle::Link(_)) if self.is_endless(path) => {
                return fail(&format!("it is a symbolic link that loops, or passes over {} others", limits::LINK_HOPS));
            }
            Err(Obstacle::Link(_)) => {
                return fail("it is a symbolic link that leaves the repository");
            }
            Err(Obstacle::Unlistable(cause)) => return fail(&cause),
        };
        if self.kind(&real)? != Kind::File {
            return fail("it is not a regular file");
        }
        Some(self.open_file(&real).and_then(|opened| opened.bytes(limit)).map(|bytes| (real, bytes)))
    }

    /// The text of a small file, if it is there and readable.
    pub fn text(&self, path: &str) -> Option<String> {
        let (_, bytes) = self.read(path, limits::IN_MEMORY_BYTES)?.ok()?;
        crate::document::decode(bytes).ok().map(|(text, _)| text)
    }

    /// The parsed file at `path`, in the given syntax or the one that its name suggests.
    pub fn document(&self, path: &str, syntax: Option<Syntax>) -> Option<Result<Document, ParseError>> {
        let limit = syntax.unwrap_or(Syntax::of(path, b"")).size_limit();
        let (real, bytes) = match self.read(path, limit)? {
            Ok(found) => found,
            Err(error) => {
                let is_not_in_clone = NotInClone::is_cause_of(&error);
                return Some(Err(ParseError { is_not_in_clone, ..ParseError::whole(path, error) }));
            }
        };
        let syntax = syntax.unwrap_or_else(|| Syntax::of(path, &bytes));
        Some(Document::parse(&real, bytes, syntax))
    }
}

impl Folder {
    pub fn kind_of(&self, name: &str) -> Option<Kind> {
        let index = self.entries.binary_search_by(|(entry, _)| entry.as_str().cmp(name)).ok()?;
        Some(self.entries[index].1)
    }
}

impl Opened<'_> {
    pub fn bytes(self, limit: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read_into(&mut bytes, limit).map(|()| bytes)
    }

    /// Replaces the content of `buffer` with the file's.
    pub fn read_into(mut self, buffer: &mut Vec<u8>, limit: u64) -> io::Result<()> {
        if self.size > limit {
            return Err(io::Error::other(limits::too_large(limit)));
        }
        // Asking for one byte more than expected shows the end without a second system call.
        buffer.resize(self.size as usize + 1, 0);
        let mut filled = 0;
        while filled < self.size as usize {
            match self.reader.read(&mut buffer[filled..])? {
                0 => break,
                length => filled += length,
            }
        }
        buffer.truncate(filled);
        if filled as u64 == self.size { Ok(()) } else { Err(io::Error::other("it changed while it was read")) }
    }
}
