//! Follows symbolic links by hand, so that none can lead out of the root.

use std::io;
use std::path::Path;

use lockdrift_checks::path;
use unicode_normalization::UnicodeNormalization;

use super::{Kind, Planned, View, Workspace};
use crate::git::Mode;
use crate::limits;

/// Why a path cannot be reached.
#[derive(Debug)]
pub enum Obstacle {
    /// The link at this path leaves the root, or loops.
    Link(String),
    /// A folder on the way cannot be listed, for this reason.
    Unlistable(String),
}

impl Workspace {
    /// Where `path` really is, whether or not it exists. A link at its end is not followed.
    pub fn locate(&self, path: &str) -> Result<String, Obstacle> {
        if self.kind(path).is_some() { Ok(path.to_owned()) } else { self.travel("", path, false, &mut 0) }
    }

    /// Where `path` really leads, whether or not that exists.
    pub fn follow(&self, path: &str) -> Result<String, Obstacle> {
        self.travel("", path, true, &mut 0)
    }

    /// Whether following `path` takes more links than the limit.
    pub(super) fn is_endless(&self, path: &str) -> bool {
        let mut hops = 0;
        self.travel("", path, true, &mut hops).is_err() && hops > limits::LINK_HOPS
    }

    /// The real folder that `path` leads to.
    pub fn folder_at(&self, path: &str) -> Option<String> {
        let real =
            if self.kind(path) == Some(Kind::Folder) { path.to_owned() } else { self.follow_folder(path).ok()? };
        (self.kind(&real) == Some(Kind::Folder)).then_some(real)
    }

    /// Like [`Self::follow`], for a path that should be a folder and may be a link checked out as text.
    pub fn follow_folder(&self, path: &str) -> Result<String, Obstacle> {
        self.follow(&format!("{path}/"))
    }

    /// Whether anything is at `path`, be it a dangling link.
    pub fn exists(&self, path: &str) -> bool {
        self.locate(path).is_ok_and(|real| self.kind(&real).is_some())
    }

    /// The names in the folder that `path` leads to.
    pub fn names_in(&self, path: &str) -> Vec<String> {
        let listed = self.folder_at(path).and_then(|real| self.list(&real)).unwrap_or_default();
        listed.entries.iter().map(|(name, _)| name.clone()).collect()
    }

    fn travel(&self, from: &str, way: &str, follow_last: bool, hops: &mut usize) -> Result<String, Obstacle> {
        let mut here = from.to_owned();
        let mut names = way.split('/').peekable();
        while let Some(name) = names.next() {
            match name {
                "" | "." => continue,
                ".." if here.is_empty() => return Err(Obstacle::Link(String::new())),
                ".." => {
                    here.truncate(path::parent(&here).len());
                    continue;
                }
                _ => {}
            }
            let next = path::join(&here, &self.spelling(&here, name)?);
            let is_last = names.peek().is_none();
            let kind = if is_last { self.kind(&next) } else { self.kind_as_folder(&next) };
            here = match kind {
                Some(Kind::Link) if follow_last || !is_last => self.hop(&next, is_last, hops)?,
                _ => next,
            };
        }
        Ok(here)
    }

    fn hop(&self, link: &str, is_last: bool, hops: &mut usize) -> Result<String, Obstacle> {
        *hops += 1;
        let blocked = || Obstacle::Link(link.to_owned());
        let text = self.link_text(link).ok().filter(|_| *hops <= limits::LINK_HOPS).ok_or_else(blocked)?;
        let (from, way) = match path::is_absolute(&text) {
            true => ("", self.inside(&text).ok_or_else(blocked)?),
            false => (path::parent(link), text),
        };
        let way = if is_last { way } else { way + "/" };
        self.travel(from, &way, true, hops).map_err(|obstacle| match obstacle {
            Obstacle::Link(_) => blocked(),
            other => other,
        })
    }

    /// An absolute path as a path from the root, if by its spelling it lies there.
    pub fn inside(&self, absolute: &str) -> Option<String> {
        let root = self.root.to_str()?;
        let rest = Path::new(absolute).strip_prefix(root.strip_prefix(r"\\?\").unwrap_or(root)).ok()?;
        path::resolve("", rest.to_str()?)
    }

    /// `name` as `folder` spells it: some systems decompose accents in file names.
    fn spelling(&self, folder: &str, name: &str) -> Result<String, Obstacle> {
        let listed = self.list(folder).unwrap_or_default();
        if let Some(cause) = &listed.error {
            return Err(Obstacle::Unlistable(cause.clone()));
        }
        let unmatched = !name.is_ascii() && listed.kind_of(name).is_none();
        let twin = listed.entries.iter().filter(|_| unmatched).find(|(other, _)| other.nfc().eq(name.nfc()));
        Ok(twin.map_or(name, |(other, _)| other).to_owned())
    }

    /// Like [`Self::kind`], but knows a link that a checkout without symlinks wrote as a text file.
    pub fn kind_as_folder(&self, path: &str) -> Option<Kind> {
        let kind = self.kind(path)?;
        if kind != Kind::File || self.view != View::WorkTree {
            return Some(kind);
        }
        let is_link = match self.objects {
            Some(_) => self.index().get(path).is_some_and(|entry| entry.mode == Mode::Link),
            None => self.link_text(path).is_ok_and(|text| text.starts_with("../") && !text.contains('\n')),
        };
        Some(if is_link { Kind::Link } else { kind })
    }

    pub fn link_text(&self, link: &str) -> io::Result<String> {
        if let Some(Planned::Link(text)) = self.overlay.at(link) {
            return Ok(text.clone());
        }
        if self.view == View::WorkTree && self.kind(link) == Some(Kind::Link) {
            let text = std::fs::read_link(self.root.join(link))?.to_string_lossy().into_owned();
            return Ok(if cfg!(windows) { text.trim_start_matches(r"\\?\").replace('\\', "/") } else { text });
        }
        Ok(String::from_utf8_lossy(&self.open_file(link)?.bytes(4096)?).into_owned())
    }
}
