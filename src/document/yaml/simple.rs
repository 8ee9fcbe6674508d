//! Reads the simple block style that managers write, several times as fast as the full parser.
//!
//! It knows one entry or item a line, in ASCII, with values that end on their line. It declines anything else, every
//! mistake included, and the full parser then starts afresh. What it does read gives the full parser's very tree,
//! which `crate::fuzzing` holds it to.

use std::ops::Range;

use crate::document::builder::{Builder, Kind};

/// YAML allows no longer key on the line of its value.
const LONGEST_KEY: usize = 1000;
const DASH: &str = "- ";

/// `None` if `text` is not simple, in which case `builder` is of no further use.
pub fn parse(text: &str, builder: &mut Builder<'_>) -> Option<()> {
    if !is_printable_ascii(text.as_bytes()) {
        return None;
    }
    let mut reader = Reader { text, builder, blocks: Vec::new(), awaits_block: true };
    let mut start = 0;
    for end in memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]) {
        let has_return = text[start..end].ends_with('\r');
        reader.line(start..end - usize::from(has_return))?;
        start = end + 1;
    }
    reader.finish()
}

fn is_printable_ascii(bytes: &[u8]) -> bool {
    let is_allowed = |byte: u8| matches!(byte, b' '..=b'~' | b'\n' | b'\r');
    // Without an early exit, the compiler tests many bytes at once.
    let are_all_allowed = bytes.iter().fold(true, |so_far, byte| so_far & is_allowed(*byte));
    are_all_allowed && memchr::memchr_iter(b'\r', bytes).all(|at| bytes.get(at + 1) == Some(&b'\n'))
}

/// A list or mapping that has not ended.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Block {
    kind: Kind,
    column: usize,
}

struct Reader<'a, 'b> {
    text: &'a str,
    builder: &'a mut Builder<'b>,
    blocks: Vec<Block>,
    /// Whether the last key, dash or the document itself has no value yet.
    awaits_block: bool,
}

impl Reader<'_, '_> {
    fn line(&mut self, line: Range<usize>) -> Option<()> {
        let content = self.text[line.clone()].trim_ascii_start();
        if content.is_empty() || content.starts_with('#') {
            return Some(());
        }
        let mut start = line.end - content.len();
        let is_item = content.starts_with(DASH);
        if is_item {
            self.enter(Block { kind: Kind::List, column: start - line.start }, start)?;
            self.awaits_block = true;
            start += DASH.len();
        }
        let Some(colon) = key_end(&self.text[start..line.end]).map(|length| start + length) else {
            return if is_item { self.value(start..line.end) } else { None };
        };
        self.enter(Block { kind: Kind::Map, column: start - line.start }, start)?;
        self.key(start..colon)?;
        if colon + 1 == line.end { Some(()) } else { self.value(colon + ": ".len()..line.end) }
    }

    /// Makes `block` the innermost, for a key or dash at `start`.
    fn enter(&mut self, block: Block, start: usize) -> Option<()> {
        if self.awaits_block {
            self.awaits_block = false;
            return self.open(block, start);
        }
        while *self.blocks.last()? != block {
            self.blocks.pop();
            self.builder.close(start).ok()?;
        }
        Some(())
    }

    fn open(&mut self, block: Block, start: usize) -> Option<()> {
        let outer = self.blocks.last().copied();
        // A key's list may stand right below the key. The full parser then has it start at its first item.
        let is_level = block.kind == Kind::List && outer == Some(Block { kind: Kind::Map, ..block });
        if !is_level && outer.is_some_and(|outer| block.column <= outer.column) {
            return None;
        }
        let start = if is_level { start + DASH.len() } else { start };
        self.blocks.push(block);
        self.builder.open(block.kind, start, false).ok()
    }

    fn key(&mut self, span: Range<usize>) -> Option<()> {
        self.awaits_block = true;
        if span.len() > LONGEST_KEY { None } else { self.unquoted(span) }
    }

    fn value(&mut self, span: Range<usize>) -> Option<()> {
        self.awaits_block = false;
        match &self.text[span.clone()] {
            "[]" => self.empty(Kind::List, span),
            "{}" => self.empty(Kind::Map, span),
            quoted if quoted.starts_with('\'') => {
                let inside = quoted[1..].strip_suffix('\'').filter(|inside| !inside.contains('\''))?;
                self.builder.scalar(Kind::Text, inside, span).ok()
            }
            unquoted if key_end(unquoted).is_some() => None,
            _ => self.unquoted(span),
        }
    }

    fn empty(&mut self, kind: Kind, span: Range<usize>) -> Option<()> {
        self.builder.open(kind, span.start, true).ok()?;
        self.builder.close(span.end).ok()
    }

    fn unquoted(&mut self, span: Range<usize>) -> Option<()> {
        let text = &self.text[span.clone()];
        let starts_plainly = text.starts_with(|first: char| first.is_ascii_alphanumeric() || "./_$".contains(first));
        let may_end_the_document = text.starts_with("...");
        if !starts_plainly || may_end_the_document || text.ends_with(' ') || has_comment(text) {
            return None;
        }
        self.builder.scalar(super::kind_of_unquoted(text), text, span).ok()
    }

    fn finish(self) -> Option<()> {
        if self.awaits_block {
            return None;
        }
        self.blocks.iter().try_for_each(|_| self.builder.close(self.text.len()).ok())
    }
}

/// The position of the first colon that ends a key.
fn key_end(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    memchr::memchr_iter(b':', bytes).find(|at| bytes.get(at + 1).is_none_or(|next| *next == b' '))
}

fn has_comment(text: &str) -> bool {
    let bytes = text.as_bytes();
    memchr::memchr_iter(b'#', bytes).any(|at| bytes[..at].ends_with(b" "))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::strategy::ValueTree;
    use proptest::test_runner::TestRunner;

    use crate::document::compare_readings;

    #[test]
    fn what_a_manager_writes_is_simple() {
        let lockfile = "# note\nv: '1'\nl:\n- a: x/y#v1\n  b:\n  - .c/d e.md\n\n  m:\n    .c/d: sha256:0\n  n: null\n  e: []\nz: {}";
        assert!(compare_readings(lockfile) && compare_readings(&lockfile.replace('\n', "\r\n")));
    }

    #[test]
    fn a_simple_text_is_read_as_the_full_parser_reads_it() {
        let indent = select(vec!["", "", "", " ", "  ", "  ", "    "]);
        let head = select(vec!["- ", "- ", "a:", "b:", "c: ", "d: ", "e f: ", "- a:", "- b: ", "null: ", "# "]);
        let odd =
            ["", " ", "-", "- ", ":", ": ", " #", "#", "'", "'q'", "[]", "{}", "...", "null", ",", "[", "?", "\r"];
        let rest = prop_oneof![2 => Just(""), 4 => Just("x"), 1 => select(odd.to_vec())];
        let line = (indent, head, rest, prop::option::weighted(0.1, select(odd.to_vec())));
        let line = line.prop_map(|(indent, head, rest, tail)| [indent, head, rest, tail.unwrap_or(""), "\n"].concat());
        let texts = prop::collection::vec(line, 1..6).prop_map(|lines| lines.concat());
        let mut runner = TestRunner::deterministic();
        let simple = (0..100_000).filter(|_| compare_readings(&texts.new_tree(&mut runner).unwrap().current())).count();
        assert!(simple > 5_000, "{simple}");
    }
}
