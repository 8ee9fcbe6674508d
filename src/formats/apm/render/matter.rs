//! Reads front matter as APM does, which finds its end in one way for agents and in another for the rest.

use std::sync::LazyLock;

use regex_lite::Regex;
use serde_json::{Map, Value};

use super::python;
use crate::document::{Document, Syntax, front_matter};

/// One way to read a Markdown file.
pub struct Reading<'a> {
    pub fields: Map<String, Value>,
    pub body: &'a str,
    pub has_front_matter: bool,
}

impl Reading<'_> {
    /// The value under `key`, unless it is null.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.fields.get(key).filter(|value| !value.is_null())
    }
}

/// How a rule or a prompt may have been read.
pub fn readings(text: &str) -> Vec<Reading<'_>> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    read(split_at_fences(text), text)
}

/// How an agent may have been read. Its body starts at the first character that is no space.
pub fn agent_readings(text: &str) -> Vec<Reading<'_>> {
    static FRONT: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"(?s)\A---\s*\n(.*?)\n---").ok());
    let found = FRONT.as_ref().and_then(|front| front.captures(text));
    let parts = found.and_then(|found| Some((found.get(1)?.as_str(), text[found.get(0)?.end()..].trim_start())));
    read(parts, text)
}

fn split_at_fences(text: &str) -> Option<(&str, &str)> {
    let is_fence = |line: &&str| line.starts_with("---") && python::strip(line.trim_start_matches('-')).is_empty();
    let mut lines = text.split_inclusive('\n');
    let start = lines.next().filter(is_fence)?.len();
    let mut end = start;
    for line in lines {
        if is_fence(&line) {
            return Some((&text[start..end], &text[end + line.len()..]));
        }
        end += line.len();
    }
    None
}

fn read<'a>(parts: Option<(&str, &'a str)>, whole: &'a str) -> Vec<Reading<'a>> {
    let Some((front, body)) = parts else {
        return vec![Reading { fields: Map::new(), body: whole, has_front_matter: false }];
    };
    let with = |fields| Reading { fields, body, has_front_matter: true };
    match Document::parse("", front.into(), Syntax::Yaml).map(|document| document.root().value()) {
        Ok(Value::Object(fields)) => vec![with(fields)],
        Ok(_) => vec![with(Map::new())],
        // APM passes over what its parser refuses too, but that parser takes more, such as a key with two values.
        Err(_) => vec![with(Map::new()), with(line_by_line(front))],
    }
}

fn line_by_line(front: &str) -> Map<String, Value> {
    let value = |values: Vec<String>| match values.split_first() {
        Some((first, items)) if first.is_empty() && !items.is_empty() => Value::from(items),
        _ => values.join(" ").into(),
    };
    front_matter::fields(front).into_iter().map(|(key, values)| (key, value(values))).collect()
}
