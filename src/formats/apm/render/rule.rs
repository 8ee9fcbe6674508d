//! An instruction as a client's rule: `applyTo` becomes that client's way to name files.

use serde_json::Value;

use super::matter::Reading;
use super::{python, yaml};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Client {
    Antigravity,
    Claude,
    Cursor,
    Kiro,
    Windsurf,
}

pub fn render(client: Client, source: &Reading<'_>) -> String {
    let body = source.body.trim_start_matches('\n');
    let mut globs = source.get("applyTo").map(globs).unwrap_or_default();
    if !matches!(client, Client::Claude | Client::Cursor) {
        globs = globs.iter().map(|glob| glob.replace(['\n', '\r'], " ")).collect();
    }
    let front = match (client, globs.is_empty()) {
        (Client::Cursor, _) => for_cursor(source, &globs),
        (Client::Claude | Client::Antigravity, true) => return body.to_owned(),
        (Client::Claude, false) => format!("paths:\n{}", listed(&globs)),
        (Client::Kiro, true) => "inclusion: always\n".to_owned(),
        (Client::Kiro, false) => format!("inclusion: fileMatch\nfileMatchPattern:{}", one_or_listed(&globs)),
        (Client::Windsurf, true) => "trigger: always_on\n".to_owned(),
        (Client::Windsurf | Client::Antigravity, false) => format!("trigger: glob\nglobs:{}", one_or_listed(&globs)),
    };
    format!("---\n{front}---\n\n{body}")
}

fn quoted(glob: &str) -> String {
    python::json(&glob.into())
}

pub fn listed(globs: &[String]) -> String {
    globs.iter().map(|glob| format!("  - {}\n", quoted(glob))).collect()
}

pub fn one_or_listed(globs: &[String]) -> String {
    match globs {
        [only] => format!(" {}\n", quoted(only)),
        several => format!("\n{}", listed(several)),
    }
}

fn for_cursor(source: &Reading<'_>, globs: &[String]) -> String {
    let given = source.fields.get("description").map(python::text_of).unwrap_or_default();
    let description = Some(python::strip(&given)).filter(|given| !given.is_empty());
    let description = description.unwrap_or_else(|| first_sentence(source.body));
    let mut front = String::new();
    if !description.is_empty() {
        let spelt = match with_escapes(description) {
            Some(escaped) => escaped,
            None if yaml::reads_as_itself(description) => description.to_owned(),
            None => format!("'{}'", description.replace('\'', "''")),
        };
        front += &format!("description: {spelt}\n");
    }
    if !globs.is_empty() {
        // Cursor reads this line as it is, although a leading `*` makes it invalid YAML.
        let joined = globs.iter().map(|glob| escaped(glob)).collect::<Vec<_>>().join(", ");
        front += &format!("globs: {}\n", with_escapes(&joined).unwrap_or(joined));
    }
    front
}

/// What stands in for a missing description.
pub fn first_sentence(body: &str) -> &str {
    let mut lines = body.lines().map(|line| python::strip(python::strip(line).trim_start_matches('#')));
    let first = lines.find(|line| !line.is_empty()).unwrap_or_default();
    python::strip(first.split('.').next().unwrap_or_default())
}

/// `text` in double quotes, if it has a character that only an escape can spell.
fn with_escapes(text: &str) -> Option<String> {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}');
    text.contains(is_unsafe).then(|| python::escaped_json(&Value::from(text).to_string(), is_unsafe))
}

/// Follows a glob's braces and brackets, inside which a comma separates nothing.
#[derive(Default)]
struct Nesting {
    braces: usize,
    in_class: bool,
}

impl Nesting {
    /// Steps over `c`, and returns whether it separates two globs.
    fn separates(&mut self, c: char) -> bool {
        match c {
            _ if self.in_class => self.in_class = c != ']',
            '[' => self.in_class = true,
            '{' => self.braces += 1,
            '}' => self.braces = self.braces.saturating_sub(1),
            _ => return c == ',' && self.braces == 0,
        }
        false
    }
}

/// One glob, fit to be joined to others by commas.
fn escaped(glob: &str) -> String {
    let (mut nesting, mut escaped) = (Nesting::default(), String::new());
    for c in glob.chars() {
        if nesting.separates(c) || c == '\\' && !nesting.in_class {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}

/// The globs of `applyTo`, which is a list or one comma-separated text.
pub fn globs(apply_to: &Value) -> Vec<String> {
    let written = match apply_to {
        Value::Array(items) => items.iter().filter(|item| !item.is_null()).map(python::text_of).collect(),
        other => split(&python::text_of(other)),
    };
    written.iter().map(|glob| python::strip(glob).to_owned()).filter(|glob| !glob.is_empty()).collect()
}

fn split(joined: &str) -> Vec<String> {
    let (mut nesting, mut globs, mut glob) = (Nesting::default(), Vec::new(), String::new());
    let mut chars = joined.chars().peekable();
    while let Some(c) = chars.next() {
        match chars.next_if(|next| c == '\\' && matches!(next, ',' | '\\')) {
            Some(literal) => glob.push(literal),
            None if nesting.separates(c) => globs.push(std::mem::take(&mut glob)),
            None => glob.push(c),
        }
    }
    globs.push(glob);
    globs
}
