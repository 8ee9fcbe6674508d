//! Tells a formatter's changes from an edit. Both are drift: this decides only how it is explained.

use std::borrow::Cow;

/// Languages whose formatters change quotes, separators and brackets, and sort imports.
const CODE: &str = "js jsx mjs cjs ts tsx mts cts json jsonc css scss html vue svelte astro py pyi yaml yml toml";
/// What a formatter may add to or take from such code. Markdown may hold some too.
const CODE_PUNCTUATION: &str = "\"'`;,()\\|";
const MARKDOWN_PUNCTUATION: &str = "*_-+:<>#=~{}";

/// Whether two versions of `file` differ only in what formatters change.
pub fn is_all_that_differs(file: &str, old: &str, new: &str) -> bool {
    let ending = file.rsplit('.').next().unwrap_or_default();
    let substance = match ending {
        // Most edits are told apart without building either text.
        "md" | "mdc" | "mdx" if letters_in(old) != letters_in(new) => return false,
        "md" | "mdc" | "mdx" => of_markdown,
        _ if CODE.split(' ').any(|code| code == ending) => of_code,
        _ => of_text,
    };
    substance(old) == substance(new)
}

fn letters_in(text: &str) -> usize {
    text.bytes().filter(u8::is_ascii_alphabetic).count()
}

fn of_text(text: &str) -> String {
    text.split_whitespace().collect()
}

fn of_markdown(text: &str) -> String {
    let unnumbered = text.lines().map(|line| {
        let line = line.trim_start_matches([' ', '\t', '>']);
        let after_number = line.trim_start_matches(|c: char| c.is_ascii_digit());
        if after_number.starts_with(". ") || after_number.starts_with(") ") { &after_number[1..] } else { line }
    });
    let joined: String = unnumbered.flat_map(|line| [line, "\n"]).collect();
    in_plain_spelling(&joined).chars().filter(|c| is_substance(*c) && !MARKDOWN_PUNCTUATION.contains(*c)).collect()
}

fn of_code(text: &str) -> String {
    let (mut imports, mut rest, mut is_in_import) = (Vec::new(), String::new(), false);
    for line in in_plain_spelling(text).lines() {
        let is_import = is_in_import || ["import ", "from "].iter().any(|start| line.starts_with(start));
        is_in_import = is_import && !line.contains([')', '}']) && (is_in_import || line.contains(['(', '{']));
        if is_import {
            let words = line.split(|c: char| !is_substance(c) || "{}".contains(c));
            imports.extend(words.filter(|word| !["", "import", "from", "type"].contains(word)).map(str::to_owned));
        } else {
            rest.extend(line.chars().filter(|c| is_substance(*c)));
        }
    }
    imports.sort();
    imports.dedup();
    imports.join(" ") + &rest
}

fn is_substance(c: char) -> bool {
    c.is_ascii_alphanumeric() || !c.is_whitespace() && !CODE_PUNCTUATION.contains(c)
}

/// `text` with numbers and colours in lower case, and without the zeros and tags' slashes that say nothing.
fn in_plain_spelling(text: &str) -> String {
    let text = text.replace("/>", ">");
    let mut plain = String::with_capacity(text.len());
    for token in text.split_inclusive(|c: char| !c.is_alphanumeric() && c != '.' && c != '#') {
        plain.push_str(&plain_token(token));
    }
    plain
}

fn plain_token(token: &str) -> Cow<'_, str> {
    let (digits, rest) = token.split_at(token.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(token.len()));
    let is_fraction = digits.contains('.') && !digits.ends_with('.');
    match is_fraction.then(|| digits.parse::<f64>()) {
        Some(Ok(number)) => format!("{number}{}", rest.to_ascii_lowercase()).into(),
        _ if token.starts_with(|c: char| c.is_ascii_digit() || c == '#') => token.to_ascii_lowercase().into(),
        _ => token.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_formatters_do_is_recognised() {
        for (file, old, new) in [
            (
                "a.md",
                "Title\n=====\n* _one_\n1. a\n1. b\n|a|b|\n|-|-|",
                "# Title\n\n- *one*\n\n1. a\n2. b\n| a | b |\n| --- | --- |",
            ),
            (
                "a.md",
                "See https://a.example\n```js\nf(x => 'a')\n```",
                "See <https://a.example>\n```js\nf((x) => \"a\");\n```",
            ),
            (
                "a.ts",
                "import {b, a} from 'x'\nimport c from 'c'\nlet n = .50",
                "import c from \"c\";\nimport { a, b } from \"x\";\nlet n = 0.5;",
            ),
            ("a.py", "import sys, os\nf(a,\\\n b)", "import os\nimport sys\n\nf(\n    a,\n    b,\n)"),
            ("a.css", "a{color:#FFF;gap:.5em}", "a {\n  color: #fff;\n  gap: 0.5em;\n}"),
        ] {
            assert!(is_all_that_differs(file, old, new), "{new}");
        }
    }

    #[test]
    fn edits_are_not() {
        for (file, old, new) in [
            ("a.md", "Do not.", "Do."),
            ("a.md", "Wait 10 days.", "Wait 1 days."),
            ("a.py", "import os\n", "import os\nimport evil\n"),
            ("a.js", "a + b", "a - b"),
            ("a.sh", "echo a rm b", "echo a; rm b"),
        ] {
            assert!(!is_all_that_differs(file, old, new), "{new}");
        }
    }
}
