//! The files of git's index or of a commit.

use std::io;

use lockdrift_checks::path;
use rustc_hash::FxHashSet;

use super::Kind;
use crate::git::{Git, Mode};

#[derive(Clone)]
pub struct IndexEntry {
    pub path: String,
    pub id: String,
    pub mode: Mode,
    /// Left out of the work tree by a sparse checkout.
    pub sparse: bool,
    unmerged: bool,
}

/// Entries sorted by path.
#[derive(Default)]
pub struct Index(Vec<IndexEntry>);

impl Index {
    pub fn staged(git: &Git) -> io::Result<Self> {
        if let Some(index) = git.absent_index().filter(|_| git.commit("HEAD").is_some()) {
            return Err(io::Error::other(format!("GIT_INDEX_FILE names {}, which does not exist", index.display())));
        }
        let listing = git.run(&["ls-files", "-z", "--stage", "-t"])?;
        Ok(Self::parse(&listing, |[tag, mode, id, stage]| (mode, id, tag == b"S", stage != b"0")))
    }

    pub fn of_commit(git: &Git, id: &str) -> io::Result<Self> {
        let listing = git.run(&["ls-tree", "-r", "-z", "--full-tree", id])?;
        Ok(Self::parse(&listing, |[mode, _, id, _]| (mode, id, false, false)))
    }

    fn parse<'a>(listing: &'a [u8], fields: impl Fn([&'a [u8]; 4]) -> (&'a [u8], &'a [u8], bool, bool)) -> Self {
        let entry = |record: &'a [u8]| {
            let tab = memchr::memchr(b'\t', record)?;
            let mut words = record[..tab].split(|byte| *byte == b' ');
            let (mode, id, sparse, unmerged) = fields(std::array::from_fn(|_| words.next().unwrap_or_default()));
            let [path, id] = [&record[tab + 1..], id].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
            Some(IndexEntry { path, id, mode: Mode::parse(mode), sparse, unmerged })
        };
        let mut entries: Vec<IndexEntry> = listing.split(|byte| *byte == 0).filter_map(entry).collect();
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        Self(entries)
    }

    /// The index, unless a merge has left it with no single version of some file.
    pub fn merged(self) -> io::Result<Self> {
        match self.0.iter().find(|entry| entry.unmerged) {
            Some(entry) => Err(io::Error::other(format!("{} has an unresolved merge conflict", entry.path))),
            None => Ok(self),
        }
    }

    /// The index without what `git add -N` only announced, which a commit leaves out.
    pub fn without_intents(mut self, git: &Git) -> Self {
        const EMPTY_BLOBS: [&str; 2] = [
            "e69de29bb2d1d6434b8b29ae775ad8c2e48c5391",
            "473a0f4c3be8a93681a267e3b1e9a7dcda1185436fe141f7749120a303721813",
        ];
        if self.0.iter().any(|entry| EMPTY_BLOBS.contains(&entry.id.as_str())) {
            let arguments = ["diff-files", "-z", "--name-only", "--diff-filter=A", "--ignore-submodules"];
            let listing = git.run(&arguments).unwrap_or_default();
            let announced: FxHashSet<&[u8]> = listing.split(|byte| *byte == 0).collect();
            self.0.retain(|entry| !announced.contains(entry.path.as_bytes()));
        }
        self
    }

    /// These entries, with what is in `from` at `to` as well, in place of any namesake there.
    pub fn with_copy(&self, from: &str, to: &str) -> Self {
        let copy = |entry: &IndexEntry| {
            Some(IndexEntry { path: path::join(to, path::below(&entry.path, from)?), ..entry.clone() })
        };
        let mut entries: Vec<IndexEntry> =
            self.below(from).iter().filter_map(copy).chain(self.0.iter().cloned()).collect();
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        entries.dedup_by(|later, first| later.path == first.path);
        Self(entries)
    }

    pub fn entries(&self) -> &[IndexEntry] {
        &self.0
    }

    pub fn get(&self, path: &str) -> Option<&IndexEntry> {
        self.0.binary_search_by(|entry| entry.path.as_str().cmp(path)).ok().map(|index| &self.0[index])
    }

    pub fn below(&self, folder: &str) -> &[IndexEntry] {
        if folder.is_empty() {
            return &self.0;
        }
        let prefix = format!("{folder}/");
        let from = &self.0[self.0.partition_point(|entry| entry.path < prefix)..];
        &from[..from.partition_point(|entry| entry.path.starts_with(&prefix))]
    }

    pub fn holds(&self, path: &str) -> bool {
        self.get(path).is_some() || !self.below(path).is_empty()
    }

    pub fn children(&self, folder: &str) -> Vec<(String, Kind)> {
        let skipped = if folder.is_empty() { 0 } else { folder.len() + 1 };
        let (mut rest, mut children) = (self.below(folder), Vec::new());
        while let Some(entry) = rest.first() {
            let (name, kind, length) = match (entry.path[skipped..].split_once('/'), entry.mode) {
                (Some((name, _)), _) => (name, Kind::Folder, self.below(&entry.path[..skipped + name.len()]).len()),
                (None, Mode::Link) => (&entry.path[skipped..], Kind::Link, 1),
                (None, Mode::Submodule | Mode::Tree) => (&entry.path[skipped..], Kind::Folder, 1),
                (None, _) => (&entry.path[skipped..], Kind::File, 1),
            };
            children.push((name.to_owned(), kind));
            rest = &rest[length.clamp(1, rest.len())..];
        }
        children
    }
}
