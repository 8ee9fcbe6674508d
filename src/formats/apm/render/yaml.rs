//! Writes a mapping as PyYAML does: block style, the plainest quoting, and lines folded past column 80.

use std::sync::LazyLock;

use regex_lite::Regex;
use serde_json::{Map, Value};

const WIDTH: usize = 80;

/// PyYAML has two emitters, which differ in what they escape and where they fold double quotes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Emitter {
    LibYaml,
    Python,
}

/// `fields` in their order, with a final line break.
pub fn dump(fields: &Map<String, Value>, emitter: Emitter) -> String {
    if fields.is_empty() {
        return "{}\n".to_owned();
    }
    let mut writer = Writer { text: String::new(), column: 0, emitter };
    writer.mapping(fields, 0);
    writer.text + "\n"
}

/// Whether one line of printable text, unquoted, reads back as that text.
pub fn reads_as_itself(text: &str) -> bool {
    let is_mark = |mark: &&str| text.strip_prefix(*mark).is_some_and(|rest| rest.is_empty() || rest.starts_with(' '));
    !(text.starts_with(|c| " #,[]{}&*!|>'\"%@`".contains(c))
        || ["-", "?", "---", "..."].iter().any(is_mark)
        || text.ends_with([' ', ':'])
        || text.contains(": ")
        || text.contains(" #")
        || has_another_type(text))
}

/// Whether YAML 1.1 takes `text` for a null, a boolean, a number, a date or a special key.
fn has_another_type(text: &str) -> bool {
    const TYPES: [&str; 6] = [
        "|~|null|Null|NULL|<<|=",
        "yes|Yes|YES|no|No|NO|true|True|TRUE|false|False|FALSE|on|On|ON|off|Off|OFF",
        r"[-+]?(0b[01_]+|0[0-7_]*|0x[0-9a-fA-F_]+|[1-9][\d_]*(:[0-5]?\d)*)",
        r"([-+]?\d[\d_]*\.[\d_]*|\.\d[\d_]*)([eE][-+]\d+)?",
        r"[-+]?\d[\d_]*(:[0-5]?\d)+\.[\d_]*|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
        r"\d{4}-\d\d-\d\d|\d{4}-\d\d?-\d\d?([Tt]| +)\d\d?:\d\d:\d\d(\.\d*)?( *(Z|[-+]\d\d?(:\d\d)?))?",
    ];
    static TYPED: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(&format!("^({})$", TYPES.join("|"))).ok());
    TYPED.as_ref().is_some_and(|typed| typed.is_match(text))
}

/// Whether both emitters write `c` as it is, even between double quotes.
fn is_ordinary(c: char) -> bool {
    matches!(c, ' '..='~' | '\u{a0}'..='\u{fffd}') && !matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}')
}

fn escape(c: char) -> Option<String> {
    const NAMED: &str = "\0\u{7}\u{8}\t\n\u{b}\u{c}\r\u{1b}\"\\\u{85}\u{2028}\u{2029}";
    const NAMES: &str = "0abtnvfre\"\\NLP";
    let name = NAMED.chars().zip(NAMES.chars()).find(|(named, _)| *named == c);
    match (name, u32::from(c)) {
        (Some((_, name)), _) => Some(format!("\\{name}")),
        _ if is_ordinary(c) => None,
        (_, code @ ..=0xff) => Some(format!("\\x{code:02X}")),
        (_, code @ ..=0xffff) => Some(format!("\\u{code:04X}")),
        (_, code) => Some(format!("\\U{code:08X}")),
    }
}

struct Writer {
    text: String,
    column: usize,
    emitter: Emitter,
}

impl Writer {
    fn write(&mut self, text: &str) {
        self.text.push_str(text);
        self.column += text.chars().count();
    }

    fn put(&mut self, c: char) {
        self.write(c.encode_utf8(&mut [0; 4]));
    }

    fn new_line(&mut self, indent: usize) {
        self.text.push('\n');
        self.column = 0;
        self.write(&" ".repeat(indent));
    }

    fn mapping(&mut self, fields: &Map<String, Value>, indent: usize) {
        for (index, (key, value)) in fields.iter().enumerate() {
            if index > 0 {
                self.new_line(indent);
            }
            self.string(key, indent);
            self.write(":");
            // A list is not indented under its key.
            let inner = if value.is_array() { indent } else { indent + 2 };
            match value {
                Value::Array(items) if !items.is_empty() => self.new_line(inner),
                Value::Object(fields) if !fields.is_empty() => self.new_line(inner),
                _ => self.write(" "),
            }
            self.value(value, inner);
        }
    }

    fn value(&mut self, value: &Value, indent: usize) {
        match value {
            Value::Object(fields) if !fields.is_empty() => self.mapping(fields, indent),
            Value::Array(items) if !items.is_empty() => {
                for (index, item) in items.iter().enumerate() {
                    if index > 0 {
                        self.new_line(indent);
                    }
                    self.write("- ");
                    self.value(item, indent + 2);
                }
            }
            Value::String(text) => self.string(text, indent),
            other => self.write(&other.to_string()),
        }
    }

    fn string(&mut self, text: &str, indent: usize) {
        let chars: Vec<char> = text.chars().collect();
        let is_python = self.emitter == Emitter::Python;
        let needs_no_escape = |&c: &char| is_ordinary(c) || c == '\n' || is_python && c > '\u{ffff}';
        let may_end_a_document = text.starts_with("---") || text.starts_with("...");
        if !chars.iter().all(needs_no_escape) || text.contains(" \n") || text.contains("\n ") {
            self.write("\"");
            match self.emitter {
                Emitter::LibYaml => self.escaped_folding_at_spaces(&chars, indent),
                Emitter::Python => self.escaped_folding_with_backslashes(&chars, indent),
            }
            self.write("\"");
        } else if text.contains('\n') || may_end_a_document || !reads_as_itself(text) {
            self.write("'");
            self.folded(&text.replace('\'', "''").chars().collect::<Vec<_>>(), indent);
            self.write("'");
        } else {
            self.folded(&chars, indent);
        }
    }

    /// Plain or single-quoted text, in which a lone line break reads as a space.
    fn folded(&mut self, chars: &[char], indent: usize) {
        for (index, &c) in chars.iter().enumerate() {
            let (before, after) = (chars[..index].last(), chars.get(index + 1));
            let is_lone = [before, after].iter().all(|next| next.is_some_and(|next| *next != ' '));
            match c {
                ' ' if is_lone && self.column > WIDTH => self.new_line(indent),
                '\n' => {
                    self.text.push('\n');
                    if after != Some(&'\n') {
                        self.new_line(indent);
                    }
                }
                _ => self.put(c),
            }
        }
    }

    fn escaped_folding_at_spaces(&mut self, chars: &[char], indent: usize) {
        for (index, &c) in chars.iter().enumerate() {
            let is_inner = index > 0 && index + 1 < chars.len();
            if let Some(escaped) = escape(c) {
                self.write(&escaped);
            } else if c == ' ' && is_inner && chars[index - 1] != ' ' && self.column > WIDTH {
                self.new_line(indent);
                self.protect_leading(chars[index + 1]);
            } else {
                self.put(c);
            }
        }
    }

    fn escaped_folding_with_backslashes(&mut self, chars: &[char], indent: usize) {
        for (index, &c) in chars.iter().enumerate() {
            let is_inner = index > 0 && index + 1 < chars.len();
            if let Some(escaped) = escape(c) {
                self.write(&escaped);
                if is_inner && self.column > WIDTH + 1 {
                    self.continue_with(chars[index + 1], indent);
                }
                continue;
            }
            if is_inner && self.column > WIDTH && (c == ' ' || escape(chars[index - 1]).is_some()) {
                self.continue_with(c, indent);
            }
            self.put(c);
        }
    }

    fn continue_with(&mut self, next: char, indent: usize) {
        self.write("\\");
        self.new_line(indent);
        self.protect_leading(next);
    }

    /// A space at the start of a line would be read as indentation.
    fn protect_leading(&mut self, next: char) {
        if next == ' ' {
            self.write("\\");
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_is_written_reads_back(text in "([a-c]{1,9} |[ \n\t:#'\"\\\\é😀-]){0,40}") {
            let value = json!({"a": text, "b": [text, {"c": [text], "d": {}}]});
            for emitter in [Emitter::LibYaml, Emitter::Python] {
                let written = dump(value.as_object().unwrap(), emitter);
                prop_assert_eq!(&yaml_serde::from_str::<Value>(&written).unwrap(), &value, "{}", written);
            }
        }
    }
}
