//! Has the files that may be text scanned for hidden characters, whole or in pieces.

use lockdrift_checks::line_ends;
use lockdrift_checks::unicode::{self, Hidden};

use crate::document;

/// Files that agents read whatever else is in them.
const PROSE: [&str; 5] = [".md", ".mdc", ".txt", ".toml", "rules"];

fn is_prose_file(path: &str) -> bool {
    let name = path.to_ascii_lowercase();
    PROSE.iter().any(|kind| name.ends_with(kind))
}

pub fn scan(path: &str, bytes: &[u8], hidden: &mut Vec<Hidden>) {
    let is_prose = || is_prose_file(path);
    if matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..])
        && is_prose()
        && let Ok((text, _)) = document::decode(bytes.to_vec())
    {
        return unicode::scan(text.as_bytes(), 1, hidden);
    }
    // Any bytes turn up in an image, but a stray NUL must not exempt a skill's text.
    if is_prose() || line_ends::is_text(bytes) {
        unicode::scan(bytes, 1, hidden);
    }
}

/// The scan of a file that is too large to hold.
pub struct PiecewiseScan<'a> {
    hidden: &'a mut Vec<Hidden>,
    is_prose: bool,
    is_binary: bool,
    line: u32,
    /// The end of the last piece, which may be the start of a character.
    carried: Vec<u8>,
}

impl<'a> PiecewiseScan<'a> {
    pub fn new(path: &str, hidden: &'a mut Vec<Hidden>) -> Self {
        Self { hidden, is_prose: is_prose_file(path), is_binary: false, line: 1, carried: Vec::new() }
    }

    pub fn update(&mut self, piece: &[u8]) {
        self.is_binary = self.is_binary || !self.is_prose && memchr::memchr(0, piece).is_some();
        if self.is_binary {
            return;
        }
        let after_last_line = memchr::memrchr(b'\n', piece).map(|at| at + 1);
        let last_character = || piece.iter().rposition(|byte| byte & 0xC0 != 0x80);
        let (head, tail) = piece.split_at(after_last_line.or_else(last_character).unwrap_or(piece.len()));
        self.carried.extend_from_slice(head);
        unicode::scan(&self.carried, self.line, self.hidden);
        self.line = self.line.saturating_add(memchr::memchr_iter(b'\n', head).count() as u32);
        self.carried = tail.to_vec();
    }

    pub fn finish(self) {
        if !self.is_binary {
            unicode::scan(&self.carried, self.line, self.hidden);
        }
    }
}
