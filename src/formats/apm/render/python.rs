//! How Python and its libraries spell values, where that differs from Rust.

use std::fmt::Write;

use serde_json::Value;

/// Text as Python reads it from a file.
pub fn with_universal_newlines(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

pub fn strip(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || ('\u{1c}'..='\u{1f}').contains(&c))
}

/// A scalar as `str` gives it.
pub fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => "None".to_owned(),
        Value::Bool(true) => "True".to_owned(),
        Value::Bool(false) => "False".to_owned(),
        other => other.to_string(),
    }
}

pub fn is_truthy(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(flag) => *flag,
        Value::Number(number) => number.as_f64() != Some(0.0),
        Value::String(text) => !text.is_empty(),
        Value::Array(items) => !items.is_empty(),
        Value::Object(fields) => !fields.is_empty(),
    }
}

/// `json` with each character that `is_escaped` picks as `\u` escapes.
pub fn escaped_json(json: &str, is_escaped: fn(char) -> bool) -> String {
    let mut escaped = String::with_capacity(json.len());
    for c in json.chars() {
        if !is_escaped(c) {
            escaped.push(c);
            continue;
        }
        for unit in c.encode_utf16(&mut [0; 2]) {
            let _ = write!(escaped, "\\u{unit:04x}");
        }
    }
    escaped
}

/// `json` with the escapes that Python uses by default.
pub fn in_ascii(json: &str) -> String {
    escaped_json(json, |c| c > '~')
}

/// JSON in ASCII, indented by two spaces.
pub fn json(value: &Value) -> String {
    in_ascii(&format!("{value:#}"))
}

/// A table of the `toml` package, which leaves out nulls.
pub fn toml<'a>(fields: impl IntoIterator<Item = (&'a str, &'a Value)>) -> String {
    let given = fields.into_iter().filter(|(_, value)| !value.is_null());
    given.map(|(key, value)| format!("{key} = {}\n", toml_value(value))).collect()
}

fn toml_value(value: &Value) -> String {
    match value {
        Value::String(text) => format!("\"{}\"", with_mangled_hex_escapes(&escaped_as_repr(text))),
        Value::Array(items) => {
            let items: String = items.iter().map(|item| format!(" {},", toml_value(item))).collect();
            format!("[{items}]")
        }
        other => other.to_string(),
    }
}

fn escaped_as_repr(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        let _ = match (c, u32::from(c)) {
            ('\\' | '"' | '\n' | '\r' | '\t', _) => write!(escaped, "{}", c.escape_default()),
            _ if is_printable(c) => escaped.write_char(c),
            (_, code @ ..=0xff) => write!(escaped, "\\x{code:02x}"),
            (_, code @ ..=0xffff) => write!(escaped, "\\u{code:04x}"),
            (_, code) => write!(escaped, "\\U{code:08x}"),
        };
    }
    escaped
}

/// Rust escapes the same categories as Python, and a combining mark too if it comes first.
fn is_printable(c: char) -> bool {
    if c.is_ascii() { !c.is_ascii_control() } else { format!("a{c}").escape_debug().count() == 2 }
}

/// TOML has no `\x`. At each, the package drops that backslash and halves the doubled ones before it.
fn with_mangled_hex_escapes(escaped: &str) -> String {
    let mut pieces = escaped.strip_prefix("\\x").unwrap_or(escaped).split("\\x");
    let mut mangled = pieces.next().unwrap_or_default().to_owned();
    // No backslash is doubled before this offset, which keeps a text full of `\x` from taking quadratic time.
    let mut settled = 0;
    for piece in pieces {
        let unsettled = mangled.split_off(settled).replace("\\\\", "\\");
        settled += unsettled.find("\\\\").unwrap_or(unsettled.trim_end_matches('\\').len());
        mangled.push_str(&unsettled);
        let backslashes = mangled.len() - mangled.trim_end_matches('\\').len();
        mangled.push_str(if backslashes > 0 && backslashes.is_multiple_of(2) { "u00" } else { "x" });
        mangled.push_str(piece);
    }
    mangled
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn toml_keeps_the_quirks_of_its_writer() {
        let spelt = |text: &str| toml([("k", &json!(text)), ("absent", &Value::Null)]);
        assert_eq!(spelt("it's \"e\u{301}\"\n\u{200d}"), "k = \"it's \\\"e\u{301}\\\"\\n\\u200d\"\n");
        assert_eq!(spelt("a\\b\u{a0}c\\d"), "k = \"a\\bxa0c\\\\d\"\n");
    }
}
