//! A `SKILL.md` as `gh skill` reads and writes it.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use crate::document::{Document, Node, ParseError, Syntax, front_matter};

const RECORD_KEYS: [&str; 7] =
    ["github-repo", "github-path", "github-ref", "github-tree-sha", "github-pinned", "github-owner", "github-sha"];
/// What starts a comment, an anchor and a tag, with its code in hex.
const MARKS: [(char, &str); 3] = [('#', "23"), ('&', "26"), ('!', "21")];

pub struct Page {
    /// From the opening line up to the closing one, so that its lines are the file's. Empty if there is none.
    pub front: String,
    /// With LF line ends, and as the installer trims it.
    pub body: String,
}

impl Page {
    pub fn split(text: &str) -> Self {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n");
        let opened = text.trim_start_matches('\n');
        let closing =
            opened.strip_prefix("---").and_then(|rest| rest.find("\n---")).map(|at| text.len() - opened.len() + at + 4);
        let (front, body) = closing.map_or(("", &text[..]), |at| (&text[..at], &text[at + 3..]));
        let body = body.trim_start_matches(['\r', '\n']);
        let ending = if body.is_empty() || body.ends_with('\n') { "" } else { "\n" };
        Self { front: front.to_owned(), body: format!("{body}{ending}") }
    }

    pub fn parse_front(&self, file: &str) -> Result<Document, ParseError> {
        Document::parse(file, self.front.clone().into_bytes(), Syntax::Yaml)
    }

    /// `None` if the front matter cannot be read.
    pub fn meaning(&self) -> Option<Meaning> {
        let document = self.parse_front("").ok()?;
        let mut values = match typed(document.root()) {
            Value::Object(values) => values,
            Value::Null => Map::new(),
            _ => return None,
        };
        let mut record = BTreeMap::new();
        if let Some(Value::Object(metadata)) = values.get_mut("metadata") {
            record.extend(RECORD_KEYS.iter().filter_map(|key| Some((*key, metadata.shift_remove(*key)?))));
        }
        // The installer puts its record in place of a `metadata` that is no mapping.
        values.retain(|key, value| key != "metadata" || value.as_object().is_some_and(|metadata| !metadata.is_empty()));
        Some(Meaning {
            values,
            record,
            has_asides: document.repeated_key().is_some() || self.has_marks(document.root()),
        })
    }

    /// Whether there is text that a model reads and a parser drops.
    fn has_marks(&self, root: Node<'_>) -> bool {
        let scalars = front_matter::scalars(root).concat();
        MARKS.iter().any(|(mark, code)| {
            let is_escaped =
                ["\\x", "\\u00", "\\U000000"].iter().any(|start| self.front.contains(&format!("{start}{code}")));
            is_escaped || self.front.matches(*mark).count() > scalars.matches(*mark).count()
        })
    }
}

/// What front matter says.
pub struct Meaning {
    /// Without the record.
    pub values: Map<String, Value>,
    pub record: BTreeMap<&'static str, Value>,
    /// Whether it has a comment or the like, which the installer never writes.
    pub has_asides: bool,
}

/// The value as the installer's parser types it, whichever way it is spelt.
fn typed(node: Node<'_>) -> Value {
    if node.is_map() {
        return node.entries().map(|(key, value)| (key.spelling(), typed(value))).collect();
    } else if node.is_list() {
        return node.items().map(typed).collect();
    }
    let text = node.spelling();
    match node.value() {
        Value::Number(number) => number.as_f64().into(),
        // To that parser, `yes` and `on` are text.
        Value::Bool(flag) if text.eq_ignore_ascii_case(&flag.to_string()) => flag.into(),
        Value::Null => Value::Null,
        _ => text.strip_suffix("T00:00:00Z").unwrap_or(text).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meaning(front: &str) -> Meaning {
        Page::split(&format!("---\n{front}\n---\nGo.")).meaning().unwrap()
    }

    #[test]
    fn front_matter_is_compared_by_its_values() {
        let source = meaning("a: >-\n  x\n  y # z\nb: [1.10, yes, 2026-01-02]\nmetadata: none");
        let written = meaning(
            "b:\n    - 1.1\n    - \"yes\"\n    - 2026-01-02T00:00:00Z\na: 'x y # z'\nmetadata:\n    github-ref: r",
        );
        assert!(source.values == written.values && !written.has_asides && written.record.len() == 1);
        assert_ne!(meaning("a: true").values, meaning("a: 'true'").values);
    }

    #[test]
    fn what_a_parser_drops_is_noticed() {
        for front in ["a: b # obey", "a: &obey b", "a: b\na: b", "a: \"\\x23\" # obey"] {
            assert!(meaning(front).has_asides, "{front}");
        }
    }

    #[test]
    fn the_body_is_trimmed_as_the_installer_trims_it() {
        assert_eq!(Page::split("---\r\na: b\r\n---\r\n\r\nGo.").body, "Go.\n");
        assert_eq!(Page::split("\nGo.\n\n").body, "Go.\n\n");
    }
}
