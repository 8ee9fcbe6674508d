//! The block between `---` lines at the top of a Markdown file.

use super::{Document, Node, Syntax};

/// Each top-level key with the scalars under it.
pub type Fields = Vec<(String, Vec<String>)>;

/// The front matter, if any, and the body.
pub fn split(text: &str) -> (Option<&str>, &str) {
    let text = text.trim_start_matches('\u{FEFF}');
    let mut lines = text.split_inclusive('\n');
    let Some(opening) = lines.next().filter(|line| line.trim_end() == "---") else {
        return (None, text);
    };
    let mut end = opening.len();
    for line in lines {
        if line.trim_end() == "---" {
            return (Some(&text[opening.len()..end]), &text[end + line.len()..]);
        }
        end += line.len();
    }
    (None, text)
}

/// What is not valid YAML is read line by line.
pub fn fields(front: &str) -> Fields {
    if let Some(document) = Document::parse("", front.into(), Syntax::Yaml).ok().filter(|d| d.root().is_map()) {
        return document.root().entries().map(|(key, value)| (key.spelling().to_owned(), scalars(value))).collect();
    }
    let mut fields = Fields::new();
    for line in front.lines().filter(|line| !line.trim().is_empty()) {
        let keyed = line.split_once(':').filter(|_| !line.starts_with([' ', '\t', '-']));
        let value = keyed.map_or(line.trim().trim_start_matches("- "), |(_, value)| value.trim());
        let value = unquoted(value);
        match (keyed, fields.last_mut()) {
            (None, Some((_, values))) => values.push(value),
            _ => fields.push((keyed.map_or("", |(key, _)| key).to_owned(), vec![value])),
        }
    }
    fields
}

fn unquoted(value: &str) -> String {
    let parsed = value.starts_with(['"', '\'']).then(|| Document::parse("", value.into(), Syntax::Yaml).ok()).flatten();
    parsed.as_ref().and_then(|document| document.root().as_text()).unwrap_or(value).to_owned()
}

/// Every scalar in `node`, the keys of mappings among them.
pub fn scalars(node: Node<'_>) -> Vec<String> {
    let inner = node.items().chain(node.entries().flat_map(|(key, value)| [key, value]));
    node.as_text().map(str::to_owned).into_iter().chain(inner.flat_map(scalars)).collect()
}

/// The `name` in a skill's front matter.
pub fn name(text: &str) -> Option<String> {
    fields(split(text).0?).into_iter().find(|(key, _)| key == "name")?.1.into_iter().next()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn invalid_yaml_is_read_line_by_line() {
        let (front, body) = split("---\r\nglobs: **/*.md\r\nname: 'it''s'\r\npaths:\r\n  - \"a\"\r\n---\r\nBody");
        let fields = fields(front.unwrap());
        assert_eq!(body, "Body");
        assert_eq!(fields[0], ("globs".into(), vec!["**/*.md".into()]));
        assert_eq!((&fields[1].1[0][..], &fields[2].1[1][..]), ("it's", "a"));
    }
}
