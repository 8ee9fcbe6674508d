//! A folder's files in hand: a package's source, or a deployed copy.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::{Arc, PoisonError};

use lockdrift_checks::{Content, Digest, line_ends, path};

use super::{Kind, Workspace, summarise_large};
use crate::limits;

/// Files and links by their paths from the folder.
pub type Tree = BTreeMap<String, Item>;

/// The file that makes a folder a skill.
pub const SKILL_FILE: &str = "SKILL.md";

/// Gives text other line ends, or `None` to leave the bytes as they are.
pub type Turn = fn(&[u8]) -> Option<Vec<u8>>;

/// What a checkout may have done to the line ends of a folder since it was hashed.
pub const TURNS: [Turn; 3] = [|_| None, line_ends::with_lf, line_ends::with_crlf];

#[derive(Clone, PartialEq)]
pub enum Item {
    File(Blob),
    Link(String),
}

#[derive(Clone)]
pub struct Blob {
    body: Body,
    pub executable: bool,
}

#[derive(Clone)]
enum Body {
    Held(Arc<[u8]>),
    /// Too large to hold, so read anew each time.
    Streamed(Arc<Workspace>, String),
}

/// Files that are too large to hold are never taken for equal.
impl PartialEq for Blob {
    fn eq(&self, other: &Self) -> bool {
        self.executable == other.executable && self.bytes().is_some() && self.bytes() == other.bytes()
    }
}

impl Item {
    pub fn blob(&self) -> Option<&Blob> {
        match self {
            Self::File(blob) => Some(blob),
            Self::Link(_) => None,
        }
    }

    pub fn bytes(&self) -> Option<&[u8]> {
        self.blob()?.bytes()
    }

    pub fn text(&self) -> Option<&str> {
        str::from_utf8(self.bytes()?).ok()
    }
}

impl Blob {
    pub fn new(bytes: impl Into<Arc<[u8]>>, executable: bool) -> Self {
        Self { body: Body::Held(bytes.into()), executable }
    }

    /// The bytes, unless there are too many to hold.
    pub fn bytes(&self) -> Option<&[u8]> {
        match &self.body {
            Body::Held(bytes) => Some(bytes),
            Body::Streamed(..) => None,
        }
    }

    /// Passes the bytes to `sink` in pieces. A failure passes its own text, which no hash matches.
    pub fn feed(&self, sink: &mut dyn FnMut(&[u8])) {
        match &self.body {
            Body::Held(bytes) => sink(bytes),
            Body::Streamed(workspace, path) => {
                if let Err(error) = workspace.stream(path, sink) {
                    sink(error.to_string().as_bytes());
                }
            }
        }
    }

    /// Like [`Self::feed`], with the line ends of text turned.
    pub fn feed_turned(&self, turn: Turn, sink: &mut dyn FnMut(&[u8])) {
        match self.bytes().and_then(turn) {
            Some(turned) => sink(&turned),
            None => self.feed(sink),
        }
    }

    /// The hash of the bytes as they are.
    pub fn digest(&self) -> Digest {
        self.bytes().map_or_else(|| self.content().raw, Digest::of)
    }

    pub fn content(&self) -> Content {
        match &self.body {
            Body::Held(bytes) => Content::new(bytes.clone(), self.executable),
            Body::Streamed(..) => summarise_large(&|sink| self.feed(sink), self.executable, None),
        }
    }
}

/// The part of `tree` below `folder`.
pub fn subtree(tree: &Tree, folder: &str) -> Tree {
    let from = tree.range(folder.to_owned()..).take_while(|(path, _)| path.starts_with(folder));
    let inside = from.filter_map(|(path, item)| Some((path::below(path, folder)?.to_owned(), item.clone())));
    inside.filter(|(path, _)| !path.is_empty()).collect()
}

/// Whether two trees have the same files with the same text.
pub fn same_files(a: &Tree, b: &Tree) -> bool {
    first_difference(a, b).is_none()
}

/// The first path at which two trees differ by more than line ends.
pub fn first_difference<'a>(a: &'a Tree, b: &'a Tree) -> Option<&'a String> {
    let is_same = |name: &String| match (a.get(name), b.get(name)) {
        (Some(Item::File(a)), Some(Item::File(b))) => a == b || a.content().same_text(&b.content()),
        (Some(Item::Link(a)), Some(Item::Link(b))) => a == b,
        _ => false,
    };
    a.keys().find(|name| !is_same(name)).or_else(|| b.keys().find(|name| !a.contains_key(*name)))
}

impl Workspace {
    pub fn stream(&self, path: &str, sink: &mut dyn FnMut(&[u8])) -> io::Result<()> {
        let mut reader = self.open_file(path)?.reader;
        let mut buffer = vec![0; 1 << 18];
        loop {
            match reader.read(&mut buffer)? {
                0 => return Ok(()),
                length => sink(&buffer[..length]),
            }
        }
    }

    /// A file that was read before.
    pub fn held(&self, path: &str) -> Option<Blob> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner).get(path).cloned()
    }

    /// The regular file at `path`, following links above it but not at its end.
    pub fn blob(self: &Arc<Self>, path: &str) -> io::Result<Blob> {
        let path = self.locate(path).ok().filter(|real| self.kind(real) == Some(Kind::File));
        let path = path.ok_or(io::ErrorKind::NotFound)?;
        if let Some(blob) = self.held(&path) {
            return Ok(blob);
        }
        let opened = self.open_file(&path)?;
        let executable = opened.executable;
        if opened.size > limits::IN_MEMORY_BYTES {
            return Ok(Blob { body: Body::Streamed(self.clone(), path), executable });
        }
        let blob = Blob::new(opened.bytes(limits::IN_MEMORY_BYTES)?, executable);
        self.held.lock().unwrap_or_else(PoisonError::into_inner).insert(path, blob.clone());
        Ok(blob)
    }

    /// What the real folder `folder` holds, but for `.git` and the paths that `keep` refuses.
    pub fn tree(self: &Arc<Self>, folder: &str, keep: &dyn Fn(&str) -> bool) -> io::Result<Tree> {
        let keep = |path: &str| path::name(path) != ".git" && keep(path);
        let mut tree = Tree::new();
        for (path, kind) in self.walk(folder, &keep).into_iter().filter(|(path, _)| keep(path)) {
            let item = match kind {
                Kind::File => Item::File(self.blob(&path)?),
                Kind::Link => Item::Link(self.link_text(&path)?),
                Kind::Folder => return Err(io::Error::other(format!("{path} cannot be listed"))),
                Kind::Special => continue,
            };
            tree.insert(path::below(&path, folder).unwrap_or(&path).to_owned(), item);
        }
        Ok(tree)
    }

    /// What `folder` holds, less what its user left there: untracked by-products, and what git
    /// ignores in a folder that it does not ignore as a whole.
    pub fn own_files(self: &Arc<Self>, folder: &str) -> Option<Tree> {
        let real = self.folder_at(folder)?;
        self.tree(&real, &|path| !self.is_by_product(path) && !self.is_private(path, &real)).ok()
    }

    /// How many of `source`'s files `folder` holds unchanged, to choose among versions of a source.
    pub fn likeness(self: &Arc<Self>, folder: &str, source: &Tree) -> usize {
        let is_held = |(name, item): &(&String, &Item)| {
            let found = self.blob(&path::join(folder, name)).ok();
            found.zip(item.blob()).is_some_and(|(found, wanted)| found.content().same_text(&wanted.content()))
        };
        source.iter().filter(is_held).count()
    }
}
