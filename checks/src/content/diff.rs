//! Says how two versions of a text file differ.

use similar::{Algorithm, DiffTag, capture_diff_slices};

use crate::{line_ends, redact};

/// Lines compared after the first difference. More would cost time and never be shown.
const WINDOW: usize = 400;

/// How a text file differs from its original.
pub struct Diff {
    /// The first line of the new text that differs, or its last line if it only got shorter.
    pub first_line: u32,
    /// Removed and added lines, each starting with `-` or `+`, with secrets masked.
    pub lines: Vec<String>,
    /// Whether only whitespace and Markdown punctuation differ.
    pub formatting_only: bool,
}

/// Compares two versions of `file`, keeping at most `most` lines. `None` unless both are text.
pub fn between(file: &str, old: &[u8], new: &[u8], most: usize) -> Option<Diff> {
    if !line_ends::is_text(old) || !line_ends::is_text(new) {
        return None;
    }
    let (old, new) = (String::from_utf8_lossy(old), String::from_utf8_lossy(new));
    let (before, after): (Vec<&str>, Vec<&str>) = (old.lines().collect(), new.lines().collect());
    let same = before.iter().zip(&after).take_while(|(a, b)| a == b).count();
    let reach = WINDOW.max(most.saturating_mul(20));
    let window = |lines: &[&str]| same..lines.len().min(same.saturating_add(reach));
    let (from, to) = (window(&before), window(&after));
    let shown = |text, lines: usize| redact::lines(file, text).skip(same).take(lines).collect::<Vec<_>>();
    let (shown_before, shown_after) = (shown(&old, from.len()), shown(&new, to.len()));

    let mut lines = Vec::new();
    for change in capture_diff_slices(Algorithm::Myers, &before[from], &after[to]) {
        if change.tag() != DiffTag::Equal {
            lines.extend(change.old_range().map(|line| format!("- {}", shown_before[line])));
            lines.extend(change.new_range().map(|line| format!("+ {}", shown_after[line])));
        }
    }
    if lines.len() > most {
        lines.truncate(most);
        lines.push("  ...".to_owned());
    }
    let first_line = (same + 1).min(after.len()).max(1) as u32;
    let markdown = file.ends_with(".md") || file.ends_with(".mdc");
    let is_substance = |c: &char| !(c.is_whitespace() || markdown && "*_-+|:\\\"'`<>".contains(*c));
    let formatting_only = old.chars().filter(is_substance).eq(new.chars().filter(is_substance));
    Some(Diff { first_line, lines, formatting_only })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_changed_line_always_exists() {
        let line = |old: &str, new: &str| between("a", old.as_bytes(), new.as_bytes(), 6).unwrap().first_line;
        assert_eq!(line("a\nb\nc\n", "a\r\nx\r\nc\r\n"), 2);
        assert_eq!(line("a\nb\n", "a\n"), 1);
        assert_eq!(line("a\n", ""), 1);
    }

    #[test]
    fn a_formatter_is_told_from_an_edit() {
        let formatted = |new: &str| between("a.md", b"* _one_\n", new.as_bytes(), 6).unwrap().formatting_only;
        assert!(formatted("\n- *one*\n"));
        assert!(!formatted("* _none_\n"));
    }
}
