//! Keeps names and snippets from acting on a terminal, a CI runner or a reader.

use lockdrift_checks::unicode;

/// What GitHub's and Azure's runners take for a command, anywhere in a line, after `##`.
const MARKERS: [&str; 2] = ["[", "vso["];

/// `text` with `hashes` in place of the `##` of each runner's marker.
pub fn respell_markers(text: &str, hashes: &str) -> String {
    let respell = |text: String, marker: &&str| text.replace(&format!("##{marker}"), &format!("{hashes}{marker}"));
    MARKERS.iter().fold(text.to_owned(), respell)
}

/// Whether `c` would do something other than show itself.
pub fn is_active(c: char) -> bool {
    c.is_control() || unicode::is_invisible(c) || matches!(c, '\u{2028}' | '\u{2029}')
}

/// `text` on one line, with every active character spelt out and the runner's markers broken up.
pub fn inert(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\n' => shown.push_str("\\n"),
            '\r' => shown.push_str("\\r"),
            '\t' => shown.push_str("    "),
            c if is_active(c) => shown.push_str(&format!("<U+{:04X}>", c as u32)),
            c => shown.push(c),
        }
    }
    if shown.trim_start().starts_with("::") {
        shown = shown.replacen("::", ": :", 1);
    }
    respell_markers(&shown, "## ")
}

/// At most `most` characters of `text`.
pub fn cut(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some(_) => text.chars().take(most - 3).chain("...".chars()).collect(),
        None => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_active_is_left() {
        assert_eq!(inert("##vso[task.complete]"), "## vso[task.complete]");
        assert_eq!(inert(" ::a\n\x1b[31m\u{9b}\u{202e}##[x]é"), " : :a\\n<U+001B>[31m<U+009B><U+202E>## [x]é");
    }
}
