//! Assembles the flat tree, and enforces what must hold in every syntax.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Null,
    /// Unquoted: it may be a number or a boolean.
    Plain,
    Text,
    List,
    Map,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Raw {
    pub kind: Kind,
    /// Whether a scalar's text is in the document's decoded strings rather than in its source.
    pub decoded: bool,
    /// Whether a collection is written in brackets.
    pub flow: bool,
    /// Whether it is a key that its mapping already has, with the same value.
    pub is_repeat: bool,
    /// The number of nodes in its subtree, itself included.
    pub size: u32,
    pub span: (u32, u32),
    pub text: (u32, u32),
}

impl Raw {
    pub fn text_length(&self) -> usize {
        (self.text.1 - self.text.0) as usize
    }

    pub fn text<'a>(&self, source: &'a str, decoded: &'a str) -> &'a str {
        &(if self.decoded { decoded } else { source })[self.text.0 as usize..self.text.1 as usize]
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Fault {
    pub offset: usize,
    pub cause: String,
}

impl Fault {
    pub fn new(offset: usize, cause: impl Into<String>) -> Self {
        Self { offset, cause: cause.into() }
    }
}

pub struct Builder<'a> {
    source: &'a str,
    nodes: Vec<Raw>,
    decoded: String,
    /// Each collection that has not ended, and the number of nodes directly in it.
    open: Vec<(usize, usize)>,
    /// Reused by each mapping, to spare an allocation.
    keys: Vec<usize>,
    aliased_values: usize,
    aliased_bytes: usize,
    last_end: u32,
}

impl<'a> Builder<'a> {
    pub fn new(source: &'a str) -> Self {
        let (nodes, open, keys) = (Vec::new(), Vec::new(), Vec::new());
        Self { source, nodes, decoded: String::new(), open, keys, aliased_values: 0, aliased_bytes: 0, last_end: 0 }
    }

    pub fn next_index(&self) -> usize {
        self.nodes.len()
    }

    pub fn is_in_brackets(&self) -> bool {
        self.open.iter().any(|(index, _)| self.nodes[*index].flow)
    }

    fn push(&mut self, kind: Kind, span: &Range<usize>) -> Result<&mut Raw, Fault> {
        let index = self.nodes.len();
        if index >= limits::DOCUMENT_VALUES {
            return Err(Fault::new(span.start, format!("it has over {} values", limits::DOCUMENT_VALUES)));
        }
        let span = (span.start as u32, span.end as u32);
        self.nodes.push(Raw { kind, decoded: false, flow: false, is_repeat: false, size: 1, span, text: (0, 0) });
        Ok(&mut self.nodes[index])
    }

    fn count_entry(&mut self, start: usize) -> Result<(), Fault> {
        let Some((parent, count)) = self.open.last_mut() else { return Ok(()) };
        *count += 1;
        let per_entry = if self.nodes[*parent].kind == Kind::Map { 2 } else { 1 };
        if *count > limits::ENTRIES * per_entry {
            return Err(Fault::new(
                start,
                format!("a list or mapping is over the limit of {} entries", limits::ENTRIES),
            ));
        }
        Ok(())
    }

    pub fn scalar(&mut self, kind: Kind, text: &str, span: Range<usize>) -> Result<(), Fault> {
        self.count_entry(span.start)?;
        let spelt = self.source.get(span.clone()) == Some(text);
        let start = if spelt { span.start } else { self.decoded.len() };
        if !spelt {
            self.decoded.push_str(text);
        }
        if kind != Kind::Null || spelt && !text.is_empty() {
            self.last_end = span.end as u32;
        }
        let raw = self.push(kind, &span)?;
        (raw.decoded, raw.text) = (!spelt, (start as u32, (start + text.len()) as u32));
        Ok(())
    }

    pub fn open(&mut self, kind: Kind, start: usize, flow: bool) -> Result<(), Fault> {
        if self.open.len() >= limits::NESTING {
            return Err(too_deep(start));
        }
        self.count_entry(start)?;
        self.open.push((self.nodes.len(), 0));
        self.push(kind, &(start..start))?.flow = flow;
        Ok(())
    }

    /// Ends the innermost collection. One in block style ends with its last value, not at `end`.
    pub fn close(&mut self, end: usize) -> Result<(), Fault> {
        let Some((index, _)) = self.open.pop() else { return Ok(()) };
        let size = (self.nodes.len() - index) as u32;
        let raw = &mut self.nodes[index];
        if raw.flow {
            self.last_end = end as u32;
        }
        (raw.size, raw.span.1) = (size, self.last_end.max(raw.span.0));
        if raw.kind == Kind::Map { self.check_keys(index) } else { Ok(()) }
    }

    fn check_keys(&mut self, map: usize) -> Result<(), Fault> {
        const FEW: usize = 16;
        self.keys.clear();
        let (mut many, mut repeats) = (FxHashMap::default(), Vec::new());
        let text = |index: usize| self.nodes[index].text(self.source, &self.decoded);
        let mut index = map + 1;
        while index + 1 < self.nodes.len() {
            let (raw, key) = (&self.nodes[index], text(index));
            let fault = |cause: String| Err(Fault::new(raw.span.0 as usize, cause));
            if matches!(raw.kind, Kind::List | Kind::Map) {
                return fault("a key is not a scalar".to_owned());
            } else if raw.kind == Kind::Plain && key == "<<" {
                return fault("it uses the merge key `<<`, which parsers read differently".to_owned());
            }
            let among_few = self.keys.iter().copied().find(|earlier| text(*earlier) == key);
            match among_few.or_else(|| many.get(key).copied()) {
                Some(earlier) if self.are_equal(earlier + 1, index + 1) => repeats.push(index),
                Some(_) => return fault(format!("the key `{key}` appears twice in one mapping")),
                None if self.keys.len() < FEW => self.keys.push(index),
                None => drop(many.insert(key, index)),
            }
            index += 1 + self.nodes[index + 1].size as usize;
        }
        for index in repeats {
            self.nodes[index].is_repeat = true;
        }
        Ok(())
    }

    fn are_equal(&self, first: usize, second: usize) -> bool {
        let subtree = |index: usize| {
            let nodes = self.nodes[index..][..self.nodes[index].size as usize].iter();
            nodes.map(|raw| (raw.kind, raw.size, raw.text(self.source, &self.decoded)))
        };
        subtree(first).eq(subtree(second))
    }

    /// Repeats the subtree at `target`, as written at `span`.
    pub fn alias(&mut self, target: usize, span: Range<usize>) -> Result<(), Fault> {
        self.count_entry(span.start)?;
        if self.open.iter().any(|(index, _)| *index == target) {
            return Err(Fault::new(span.start, "an alias refers to a value that contains it"));
        }
        let subtree = target..target + self.nodes[target].size as usize;
        self.aliased_values += subtree.len();
        let mut ends: Vec<usize> = Vec::new();
        for index in subtree {
            let raw = self.nodes[index];
            self.aliased_bytes += raw.text_length();
            if self.aliased_values > limits::ALIAS_VALUES || self.aliased_bytes > limits::ALIAS_BYTES {
                return Err(Fault::new(span.start, "its aliases expand past the limit"));
            }
            ends.retain(|end| *end > index);
            ends.push(index + raw.size as usize);
            if self.open.len() + ends.len() > limits::NESTING + 1 {
                return Err(too_deep(span.start));
            }
            let copy = self.push(raw.kind, &span)?;
            *copy = Raw { span: copy.span, ..raw };
        }
        self.last_end = span.end as u32;
        Ok(())
    }

    pub fn finish(mut self) -> Result<(Vec<Raw>, String), Fault> {
        if self.nodes.is_empty() {
            self.push(Kind::Null, &(0..0))?;
        }
        Ok((self.nodes, self.decoded))
    }
}

pub fn too_deep(offset: usize) -> Fault {
    Fault::new(offset, format!("it nests deeper than the limit of {} levels", limits::NESTING))
}
