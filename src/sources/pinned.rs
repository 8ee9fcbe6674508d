//! The files of a pinned commit.

use std::io;
use std::path::PathBuf;

use lockdrift_checks::{Package, Upstream, path};

use super::{Mirror, Miss, Remote, Sources};
use crate::git::{self, Mode, TreeEntry};
use crate::limits;
use crate::workspace::{Blob, Item, Tree};

/// Up to this many files a commit is fetched whole, since a repository often holds several packages.
const SMALL_COMMIT: usize = 500;

/// A commit that a lockfile names.
pub struct Pinned<'a> {
    pub address: &'a str,
    pub commit: &'a str,
    /// The name that it was resolved from, which may be a tag.
    pub label: Option<&'a str>,
    /// Bare repositories in which the manager may have cached it.
    pub caches: Vec<PathBuf>,
}

/// A commit in a repository at hand.
pub struct Commit<'a> {
    mirror: &'a Mirror,
    id: &'a str,
}

impl Sources {
    /// Has `read` take what it needs from the pinned commit. Online, it also holds the pin against
    /// the upstream's branches and tags, and notes on `package` a tag that has moved.
    pub fn at_commit<T>(
        &self,
        pinned: &Pinned<'_>,
        package: &mut Package,
        read: impl Fn(&Commit<'_>) -> Result<T, Miss>,
    ) -> Result<T, Miss> {
        let remote = Remote::parse(pinned.address).map_err(Miss::Refused)?;
        let id = &pinned.commit.to_ascii_lowercase();
        if !git::is_object_id(id) {
            return Err(Miss::Refused("the lockfile names no full commit".to_owned()));
        }
        if !self.is_online() {
            let ours = self.mirror(&remote).ok().and_then(|mirror| read(&Commit::new(&mirror, id)).ok());
            let theirs =
                || pinned.caches.iter().find_map(|folder| read(&Commit::new(&Mirror::existing(folder)?, id)).ok());
            return ours.or_else(theirs).ok_or(Miss::Offline);
        }

        let mirror = self.mirror(&remote)?;
        mirror.confirm(id)?;
        if let Some(tag) = pinned.label.map(|label| label.trim_start_matches("refs/tags/"))
            && let Some(now) = mirror.named("tags", tag).filter(|now| now != id)
            && mirror
                .named("heads", tag)
                .is_none_or(|branch| mirror.objects.git.run(&["merge-base", "--is-ancestor", id, &branch]).is_err())
        {
            package.upstream = Some(Upstream::TagMoved(tag.to_owned(), now));
        }
        let commit = Commit::new(&mirror, id);
        commit.prefetch_if_small();
        match read(&commit) {
            // Everything was just fetched, so what still cannot be read is damage in our copy.
            Err(Miss::Offline) => mirror.rebuild().and_then(|()| read(&commit)),
            result => result,
        }
    }
}

fn miss(error: io::Error) -> Miss {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::InvalidData | io::ErrorKind::BrokenPipe => Miss::Offline,
        _ => Miss::Refused(error.to_string()),
    }
}

impl<'a> Commit<'a> {
    pub fn new(mirror: &'a Mirror, id: &'a str) -> Self {
        Self { mirror, id }
    }

    pub fn prefetch_if_small(&self) {
        if let Some(files) = self.files("").ok().filter(|files| files.len() <= SMALL_COMMIT) {
            // A failure shows again, with its reason, when the files are read.
            let _ = self.mirror.want(files.iter().map(|file| file.id.as_str()));
        }
    }

    pub fn entry(&self, path: &str) -> Result<Option<TreeEntry>, Miss> {
        self.mirror.objects.entry(self.id, path).map_err(miss)
    }

    /// The files and links below `folder`, by their paths from it, without their content.
    pub fn files(&self, folder: &str) -> Result<Vec<TreeEntry>, Miss> {
        match self.entry(folder)? {
            Some(entry) if entry.mode == Mode::Tree => self.mirror.objects.files(&entry.id).map_err(miss),
            _ => Ok(Vec::new()),
        }
    }

    /// Reads the content of `files`.
    pub fn load(&self, files: Vec<TreeEntry>) -> Result<Tree, Miss> {
        let read = || load(&self.mirror.objects, &files).map_err(miss);
        match read() {
            Err(Miss::Offline) if self.mirror.is_live() => {
                self.mirror.want(files.iter().map(|file| file.id.as_str())).and_then(|()| read())
            }
            result => result,
        }
    }

    /// What is at `path`: a folder's files, or a single file under its own name.
    pub fn tree(&self, path: &str) -> Result<Tree, Miss> {
        match self.entry(path)? {
            Some(entry) if entry.mode == Mode::Submodule => Err(Miss::Refused(format!("{path} is a submodule"))),
            Some(entry) if entry.mode != Mode::Tree => self.load(vec![entry]),
            Some(_) => self.load(self.files(path)?),
            None => {
                Err(Miss::Contradicts(Upstream::Differs(format!("the pinned commit has no {}", path::display(path)))))
            }
        }
    }
}

/// Reads `files` from a repository's objects, within the limit on a package's size.
pub(super) fn load(objects: &git::Objects, files: &[TreeEntry]) -> io::Result<Tree> {
    let (mut tree, mut total) = (Tree::new(), 0);
    for file in files {
        let bytes = objects.read(&file.id, "blob")?;
        total += bytes.len() as u64;
        if total > limits::UNPACKED_BYTES {
            return Err(io::Error::other(limits::too_large(limits::UNPACKED_BYTES)));
        }
        let item = match file.mode {
            Mode::Link => Item::Link(String::from_utf8_lossy(&bytes).into_owned()),
            mode => Item::File(Blob::new(bytes, mode == Mode::Executable)),
        };
        tree.insert(file.path.clone(), item);
    }
    Ok(tree)
}
