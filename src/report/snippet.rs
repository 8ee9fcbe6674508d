//! The lines that findings point at.
//!
//! What a line may show depends on those before it, so masking one is costly. It is done only for the findings that
//! a report quotes, and in one pass over each file.

use std::collections::{BTreeMap, BTreeSet};

use lockdrift_checks::{Location, line_ends};
use rustc_hash::FxHashMap;

use super::mask;
use crate::workspace::Workspace;
use crate::{document, limits};

/// Masked lines, by file and number.
pub struct Snippets<'a>(FxHashMap<(&'a str, u32), String>);

impl<'a> Snippets<'a> {
    pub fn at(places: impl Iterator<Item = &'a Location>, workspace: &Workspace) -> Self {
        let mut wanted: BTreeMap<&str, BTreeSet<u32>> = BTreeMap::new();
        for at in places {
            wanted.entry(&at.file).or_default().insert(at.line);
        }
        let mut lines = FxHashMap::default();
        for (file, numbers) in wanted {
            let (Some(text), Some(&last)) = (text_of(file, workspace), numbers.last()) else { continue };
            let numbered = (1..=last).zip(mask::lines(file, &text));
            let quoted = numbered.filter(|(number, _)| numbers.contains(number));
            lines.extend(quoted.map(|(number, line)| ((file, number), line)));
        }
        Self(lines)
    }

    pub fn line(&self, at: &'a Location) -> Option<&str> {
        self.0.get(&(&*at.file, at.line)).map(String::as_str)
    }
}

/// `None` unless `file` is text of a size that can be held in memory.
pub fn text_of(file: &str, workspace: &Workspace) -> Option<String> {
    let (_, bytes) = workspace.read(file, limits::IN_MEMORY_BYTES)?.ok()?;
    let (text, _) = document::decode(bytes).ok()?;
    line_ends::is_text(text.as_bytes()).then_some(text)
}
