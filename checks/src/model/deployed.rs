use rustc_hash::FxHashMap;

use crate::{Content, Digest, Location, path};

/// A file that should be on disk.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LockedFile {
    /// Where it should be.
    pub path: String,
    /// The lockfile's line for it.
    pub at: Location,
    /// The hash that the lockfile records for this very file.
    pub hash: Option<Digest>,
    /// What the package's verified source supplies for it.
    pub source: Supplied,
    /// Whether the manager rewrites it for a client, so that its bytes depend on the release.
    pub converted: bool,
    /// Whether it defines hooks.
    pub is_hook: bool,
}

impl LockedFile {
    /// A file of which only the presence is known.
    pub fn new(path: String, at: &Location) -> Self {
        let (at, source) = (at.clone(), Supplied::Unknown);
        Self { path, at, hash: None, source, converted: false, is_hook: false }
    }

    /// A file that should hold what its source supplies.
    pub fn supplied(path: String, at: &Location, source: Supplied) -> Self {
        Self { source, ..Self::new(path, at) }
    }

    /// Whether the verified source contradicts the lockfile's hash. `None` if either is unknown.
    #[doc(hidden)]
    pub fn contradicts_source(&self) -> Option<bool> {
        let hash = self.hash?;
        match &self.source {
            Supplied::Unknown => None,
            Supplied::Nothing => Some(true),
            Supplied::Exactly(content) | Supplied::Roughly(content) => Some(!content.has_hash(hash)),
        }
    }
}

/// What a package's verified source supplies for a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Supplied {
    /// The source is not at hand.
    Unknown,
    /// The source has nothing that would become this file.
    Nothing,
    /// These bytes.
    Exactly(Box<Content>),
    /// Something like these bytes, which serve for a diff but never for a repair.
    Roughly(Box<Content>),
}

impl Supplied {
    /// The bytes, exact or not.
    pub fn content(&self) -> Option<&Content> {
        match self {
            Self::Exactly(content) | Self::Roughly(content) => Some(content),
            Self::Unknown | Self::Nothing => None,
        }
    }
}

/// A folder that belongs wholly to one package, such as a skill.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LockedFolder {
    /// Where it should be.
    pub path: String,
    /// The lockfile's line for it.
    pub at: Location,
    /// How much is known of what it should hold.
    pub listing: Listing,
    /// Paths in it that the manager leaves there and no source accounts for.
    pub tolerated: Vec<String>,
}

impl LockedFolder {
    /// A folder with nothing tolerated in it.
    pub fn new(path: String, at: &Location, listing: Listing) -> Self {
        Self { path, at: at.clone(), listing, tolerated: Vec::new() }
    }
}

/// Finds the locked folder around a path. One package may have thousands.
pub(crate) struct Holders<'a> {
    folders: &'a [LockedFolder],
    positions: FxHashMap<&'a str, usize>,
}

impl<'a> Holders<'a> {
    pub fn new(folders: &'a [LockedFolder]) -> Self {
        let positions = folders.iter().enumerate().rev().map(|(position, folder)| (folder.path.as_str(), position));
        Self { folders, positions: positions.collect() }
    }

    /// The first of the folders that is, or holds, `path`.
    pub fn of(&self, path: &str) -> Option<&'a LockedFolder> {
        let around = path::holders(path);
        around.filter_map(|folder| self.positions.get(folder)).min().map(|position| &self.folders[*position])
    }
}

/// How much is known of what a folder should hold.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Listing {
    /// The package lists every file, so any other was added.
    Complete,
    /// Nothing says which files belong.
    Unknown,
    /// One hash covers the folder's source, the folder does not have it, and no source is at hand.
    Differs(History),
}

/// What the repository's history says about a folder that differs from its hash.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum History {
    /// It is as it was when the hash was locked.
    Unchanged,
    /// This path has changed since the hash was locked.
    Changed(String),
    /// Only formatting has changed since the hash was locked, first at this path.
    Reformatted(String),
    /// The clone does not reach back to when the hash was locked.
    Shallow,
    /// It has no record of the folder at that time.
    Silent,
    /// None is kept where the folder is.
    NotKept,
    /// The folder holds an earlier edition, as it did when the hash was locked.
    Stale,
}

/// A symbolic link that should be on disk.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LockedLink {
    /// Where it should be.
    pub path: String,
    /// The lockfile's line for it.
    pub at: Location,
    /// Where it should lead. `None` if that is outside the repository or cannot be known.
    pub target: Option<String>,
}

impl LockedLink {
    /// A link at `path` to `target`.
    pub fn new(path: String, at: &Location, target: Option<String>) -> Self {
        Self { path, at: at.clone(), target }
    }
}
