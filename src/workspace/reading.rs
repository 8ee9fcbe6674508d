//! Opens a file of any view, and reads it as bytes, text or a document.

use std::io::{self, Read};
use std::sync::PoisonError;
use std::sync::atomic::Ordering;

use lockdrift_checks::Content;

use super::{Kind, Obstacle, View, Workspace, disk};
use crate::document::{Document, ParseError, Syntax};
use crate::git::NotInClone;
use crate::limits;

/// A regular file being read.
pub struct Opened<'a> {
    pub reader: Box<dyn Read + 'a>,
    pub size: u64,
    pub executable: bool,
}

impl Workspace {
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

    /// Whether so many more bytes of edited files may be kept for their diffs. Asking counts them.
    pub fn may_keep(&self, size: usize) -> bool {
        size <= limits::KEPT_FILE_BYTES && self.kept_bytes.fetch_add(size, Ordering::Relaxed) < limits::KEPT_BYTES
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
