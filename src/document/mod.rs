//! YAML, JSON and TOML behind one guarded tree that keeps positions and leaves scalars as text.

mod builder;
mod edit;
mod encoding;
pub mod front_matter;
mod json;
mod node;
mod screen;
#[cfg(test)]
mod second_opinion;
mod toml;
mod yaml;

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use lockdrift_checks::Location;

use crate::limits;
use builder::{Builder, Fault, Raw};
pub use edit::{Edit, append, edit};
pub use encoding::{Encoding, decode};
pub use node::{HeldNode, Node};
#[cfg(any(fuzzing, test))]
pub use yaml::compare_readings;

/// The language of a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Yaml,
    Json,
    /// JSON with comments and trailing commas, as editors' settings have.
    Jsonc,
    Toml,
}

impl Syntax {
    /// The most forgiving syntax that a file of this name and content may have.
    pub fn of(file: &str, bytes: &[u8]) -> Self {
        let first = bytes.iter().find(|byte| byte.is_ascii_graphic());
        match file.rsplit('.').next() {
            Some("json" | "jsonc") => Self::Jsonc,
            Some("toml") => Self::Toml,
            Some("lock") if first == Some(&b'{') => Self::Json,
            _ => Self::Yaml,
        }
    }

    pub fn size_limit(self) -> u64 {
        match self {
            Self::Yaml => limits::YAML_BYTES,
            Self::Json | Self::Jsonc => limits::JSON_BYTES,
            Self::Toml => limits::TOML_BYTES,
        }
    }
}

/// Where and why a document cannot be read.
#[derive(Clone, Debug)]
pub struct ParseError {
    pub at: Location,
    pub cause: String,
    /// Whether the file is only absent from a partial clone.
    pub is_not_in_clone: bool,
}

impl ParseError {
    pub fn new(at: Location, cause: String) -> Self {
        Self { at, cause, is_not_in_clone: false }
    }

    /// A fault of the file as a whole.
    pub fn whole(file: &str, cause: impl ToString) -> Self {
        Self::new(Location::start_of(file), cause.to_string())
    }
}

/// A parsed file. A clone is another handle to the same one.
#[derive(Clone, Debug)]
pub struct Document(Arc<Parsed>);

impl Deref for Document {
    type Target = Parsed;

    fn deref(&self) -> &Parsed {
        &self.0
    }
}

#[derive(Debug)]
pub struct Parsed {
    file: Arc<str>,
    text: String,
    encoding: Encoding,
    /// The tree in pre-order, flat because a large lockfile has millions of values.
    nodes: Vec<Raw>,
    /// The scalars that are not spelt in `text` as they read.
    decoded: String,
    line_starts: OnceLock<Vec<u32>>,
}

impl Document {
    pub fn parse(file: &str, bytes: Vec<u8>, syntax: Syntax) -> Result<Self, ParseError> {
        if bytes.len() as u64 > syntax.size_limit() {
            return Err(ParseError::whole(file, limits::too_large(syntax.size_limit())));
        }
        let (text, encoding) =
            decode(bytes).map_err(|(line, cause)| ParseError::new(Location::new(file, line, 1), cause))?;
        let built = screen::screen(&text, syntax).and_then(|()| {
            let mut builder = Builder::new(&text);
            match syntax {
                Syntax::Yaml => yaml::parse(&text, &mut builder),
                Syntax::Json | Syntax::Jsonc => json::parse(&text, syntax, &mut builder),
                Syntax::Toml => toml::parse(&text, &mut builder),
            }?;
            builder.finish()
        });
        let (nodes, decoded, line_starts) = (Vec::new(), String::new(), OnceLock::new());
        let parsed = Parsed { file: file.into(), text, encoding, nodes, decoded, line_starts };
        match built {
            Ok((nodes, decoded)) => Ok(Self(Arc::new(Parsed { nodes, decoded, ..parsed }))),
            Err(Fault { offset, cause }) => Err(ParseError::new(parsed.locate(offset), cause)),
        }
    }

    /// The top value, which is null in an empty document.
    pub fn root(&self) -> Node<'_> {
        Node::new(self, 0)
    }

    pub fn file(&self) -> &str {
        &self.file
    }

    /// The first key that repeats another of its mapping, with the same value.
    pub fn repeated_key(&self) -> Option<Node<'_>> {
        self.nodes.iter().position(|raw| raw.is_repeat).map(|index| Node::new(self, index))
    }

    pub fn is_utf16(&self) -> bool {
        matches!(self.encoding, Encoding::Utf16 { .. })
    }
}

impl Parsed {
    fn locate(&self, offset: usize) -> Location {
        let starts = self.line_starts.get_or_init(|| {
            let breaks = memchr::memchr_iter(b'\n', self.text.as_bytes()).take(limits::YAML_SEPARATORS);
            let breaks = breaks.map(|at| at as u32 + 1);
            // The end of the last line starts no further line.
            std::iter::once(0).chain(breaks.filter(|start| (*start as usize) < self.text.len())).collect()
        });
        let line = starts.partition_point(|start| *start as usize <= offset);
        let before = &self.text.as_bytes()[starts[line - 1] as usize..offset.min(self.text.len())];
        // Counting characters afresh for each value of a minified file would be quadratic.
        let is_char_start = |byte: &&u8| **byte & 0xC0 != 0x80 && **byte != b'\n';
        let column = if before.len() > 4096 { 0 } else { before.iter().filter(is_char_start).count() };
        Location::new(self.file.clone(), line as u32, column as u32 + 1)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn parse(text: impl Into<Vec<u8>>, syntax: Syntax) -> Result<Document, (u32, String)> {
        Document::parse("f", text.into(), syntax).map_err(|error| (error.at.line, error.cause))
    }

    #[test]
    fn scalars_stay_text_and_know_their_place() {
        let document = parse("a:\n  é: 1.10\n  b: 12e4567\n  c: ~\n", Syntax::Yaml).unwrap();
        let a = document.root().get("a").unwrap();
        assert_eq!((a.text("é"), a.text("b"), a.text("c")), (Some("1.10"), Some("12e4567"), None));
        assert_eq!(a.get("é").unwrap().at(), Location::new("f", 2, 6));
    }

    #[test]
    fn each_syntax_gives_the_same_value() {
        let wanted = json!({"a": {"b": [1, "x", true]}});
        for (text, syntax) in [
            ("a:\r\n  b: [1, x, yes]\r\n", Syntax::Yaml),
            ("\u{feff}{\"a\": {\"b\": [1, \"\\u0078\", true]}}", Syntax::Json),
            ("{\"a\": {\"b\": [1, \"x\", true,]} // note\n}", Syntax::Jsonc),
            ("[a]\nb = [1, 'x', true]\n", Syntax::Toml),
        ] {
            assert_eq!(parse(text, syntax).unwrap().root().value(), wanted, "{text}");
        }
    }

    #[test]
    fn aliases_expand_within_a_budget() {
        let document = parse("a: &x {k: v}\nb: *x\n", Syntax::Yaml).unwrap();
        assert_eq!(document.root().value(), json!({"a": {"k": "v"}, "b": {"k": "v"}}));
        let wide = (1..9).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9)));
        let error = parse(format!("a0: &a0 x\n{}", wide.collect::<String>()), Syntax::Yaml).unwrap_err();
        assert!(error.1.contains("alias"), "{error:?}");
        let deep = (1..99).map(|n| format!("a{n}: &a{n} [*a{}]\n", n - 1));
        let error = parse(format!("a0: &a0 x\n{}", deep.collect::<String>()), Syntax::Yaml).unwrap_err();
        assert!(error.1.contains("nest"), "{error:?}");
    }

    #[test]
    fn what_parsers_read_differently_is_refused_with_its_line() {
        let many: String = (0..40).map(|n| format!("k{n}: 1\n")).collect();
        for (text, syntax, line, cause) in [
            ("a: 1\nb: 2\n'a': 3\n".to_owned(), Syntax::Yaml, 3, "twice"),
            (many + "k7: 2\n", Syntax::Yaml, 41, "twice"),
            ("{\"a\": 1,\n\"a\": 2}".to_owned(), Syntax::Json, 2, "twice"),
            ("a: &x {k: v}\nb:\n  <<: *x\n".to_owned(), Syntax::Yaml, 3, "merge key"),
            ("a: 1\nb: x\u{2028}y\n".to_owned(), Syntax::Yaml, 2, "U+2028"),
            ("a: 1\n---\nb: 2\n".to_owned(), Syntax::Yaml, 2, "second document"),
            ("a: &x [*x]\n".to_owned(), Syntax::Yaml, 1, "alias"),
            ("a: 1\n<<<<<<< HEAD\n".to_owned(), Syntax::Yaml, 2, "conflict"),
            ("{\n// note\n}".to_owned(), Syntax::Json, 2, "omment"),
            ("[".repeat(100) + &"]".repeat(100), Syntax::Json, 1, "nest"),
        ] {
            let error = parse(text.clone(), syntax).unwrap_err();
            assert!(error.0 == line && error.1.contains(cause), "{text}: {error:?}");
        }
    }
}
