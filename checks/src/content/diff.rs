//! Says how two versions of a text file differ.

use std::sync::Arc;

use similar::{Algorithm, DiffTag, capture_diff_slices};

use super::formatting;
use crate::line_ends;

/// Lines compared after the first difference. More would cost time and never be shown.
const WINDOW: usize = 400;

/// How a text file differs from its original.
#[derive(Clone, Debug)]
pub struct Diff {
    pub file: String,
    pub old: Arc<[u8]>,
    pub new: Arc<[u8]>,
    /// The first line of the new text that differs, or its last line if it only got shorter.
    pub first_line: u32,
    pub lines: Vec<Line>,
    /// Whether more lines differ.
    pub is_cut: bool,
}

/// A line that only one version has, by its index there.
#[derive(Clone, Copy, Debug)]
pub enum Line {
    Removed(usize),
    Added(usize),
}

/// Compares two versions of `file`, keeping at most `most` lines. `None` unless both are text.
pub fn between(file: &str, old: &Arc<[u8]>, new: &Arc<[u8]>, most: usize) -> Option<Diff> {
    if !line_ends::is_text(old) || !line_ends::is_text(new) {
        return None;
    }
    let (old_text, new_text) = (String::from_utf8_lossy(old), String::from_utf8_lossy(new));
    let (before, after): (Vec<&str>, Vec<&str>) = (old_text.lines().collect(), new_text.lines().collect());
    let same = before.iter().zip(&after).take_while(|(a, b)| a == b).count();
    let end = same.saturating_add(WINDOW.max(most.saturating_mul(20)));

    let mut lines = Vec::new();
    let windows = [&before, &after].map(|lines| &lines[same..end.min(lines.len())]);
    for change in capture_diff_slices(Algorithm::Myers, windows[0], windows[1]) {
        if change.tag() != DiffTag::Equal {
            lines.extend(change.old_range().map(|line| Line::Removed(same + line)));
            lines.extend(change.new_range().map(|line| Line::Added(same + line)));
        }
    }
    let is_cut = lines.len() > most;
    lines.truncate(most);

    let first_line = (same + 1).min(after.len()).max(1) as u32;
    Some(Diff { file: file.to_owned(), old: old.clone(), new: new.clone(), first_line, lines, is_cut })
}

/// Whether two versions of `file` are text, and differ only in what formatters change.
pub fn is_only_formatting(file: &str, old: &[u8], new: &[u8]) -> bool {
    let are_text = line_ends::is_text(old) && line_ends::is_text(new);
    are_text && formatting::is_all_that_differs(file, &String::from_utf8_lossy(old), &String::from_utf8_lossy(new))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_changed_line_always_exists() {
        let line =
            |old: &str, new: &str| between("a", &old.as_bytes().into(), &new.as_bytes().into(), 6).unwrap().first_line;
        assert_eq!(line("a\nb\nc\n", "a\r\nx\r\nc\r\n"), 2);
        assert_eq!(line("a\nb\n", "a\n"), 1);
        assert_eq!(line("a\n", ""), 1);
    }
}
