//! In Markdown and scripts, text is shown unless something marks it as a secret or a command.

use lockdrift_checks::command::CommandLine;

use super::structured::SECRET_KEYS;
use super::{MASK, address, commands, has_key_prefix};

const SECRET_WORDS: [&str; 10] =
    ["token", "secret", "pass", "key", "auth", "credential", "bearer", "header", "cookie", "pwd"];
/// Words after which a password, token or header commonly follows.
const ANNOUNCERS: [&str; 5] = ["-H", "-u", "--user", "Basic", "Bearer"];
const BLANKS: [char; 2] = [' ', '\t'];

#[derive(Default)]
pub struct Prose {
    /// An `env` or its like in a document that the text quotes.
    block: Option<Block>,
}

struct Block {
    indent: usize,
    open_brackets: isize,
}

impl Prose {
    /// Takes note of a line that will not be shown. Only one in a block, or with a key, can affect those after it.
    pub fn pass_over(&mut self, line: &str) -> String {
        if self.block.is_some() || line.contains([':', '=']) { self.mask(line) } else { String::new() }
    }

    pub fn mask(&mut self, line: &str) -> String {
        let text = line.trim_start();
        let indent = line.len() - text.len();
        self.block = self.block.take().filter(|block| block.holds(text, indent));
        if let Some(block) = &mut self.block {
            block.open_brackets += opened_brackets(line);
            return if text.is_empty() { String::new() } else { format!("{}{MASK}", &line[..indent]) };
        }
        if let Some(end) = end_of_secret_key(line) {
            self.block = Some(Block { indent, open_brackets: opened_brackets(&line[end..]) });
            return format!("{} {MASK}", words(&line[..end]));
        }
        match line.split_once("!`").and_then(|(before, rest)| Some((before, rest.split_once('`')?.0))) {
            Some((before, command)) if before.is_empty() || before.ends_with(' ') => {
                format!("{}!`{}`", words(before), commands(&[CommandLine::Shell(command.to_owned())]))
            }
            _ => words(line),
        }
    }
}

impl Block {
    fn holds(&self, text: &str, indent: usize) -> bool {
        let is_item = indent == self.indent && text.starts_with('-');
        !text.starts_with("```") && (self.open_brackets > 0 || indent > self.indent || is_item)
    }
}

fn opened_brackets(text: &str) -> isize {
    text.matches(['{', '[']).count() as isize - text.matches(['}', ']']).count() as isize
}

/// The end of the first key in `line` whose value may be secret, with its `:` or `=`.
fn end_of_secret_key(line: &str) -> Option<usize> {
    let places = SECRET_KEYS.iter().flat_map(|key| line.match_indices(key));
    let end = |(at, key): (usize, &str)| {
        let starts_a_word = !line[..at].ends_with(|c: char| c.is_alphanumeric() || "/-".contains(c));
        let after = line[at + key.len()..].trim_start_matches(['"', '\'', ' ']);
        (starts_a_word && after.starts_with([':', '='])).then(|| line.len() - after.len() + 1)
    };
    places.filter_map(end).min()
}

/// `line` up to the first value that may be a secret. Within a line there is no telling where such a value ends.
fn words(line: &str) -> String {
    let (mut shown, mut previous) = (String::new(), "");
    for piece in line.split_inclusive(BLANKS) {
        let word = piece.trim().trim_start_matches(['"', '\'', '`', '(']);
        if let Some(label) = label_of_value(word, previous) {
            let opening = &piece[..piece.find(word).unwrap_or(0)];
            return format!("{}{opening}{label}{MASK}", address::sentence(&shown));
        }
        shown.push_str(if has_key_prefix(word) { "*** " } else { piece });
        if piece.ends_with(BLANKS) && announces_secret(word, previous) {
            return address::sentence(&shown) + MASK;
        }
        if !word.is_empty() {
            previous = word;
        }
    }
    address::sentence(&shown)
}

/// The start of `word`, if the rest may be a secret: `KEY=`, `token":`, or the `=` after a name.
fn label_of_value<'a>(word: &'a str, previous: &str) -> Option<&'a str> {
    let assigned = word.split_once('=').filter(|(name, value)| match *name {
        "" => may_hold_secret(previous) && !value.starts_with(['=', '>']),
        name => may_hold_secret(name),
    });
    let keyed = word.split_once("\":").filter(|(key, _)| names_secret(key) && !key.contains("://"));
    let values = assigned.into_iter().chain(keyed).map(|(_, value)| value.len());
    let longest = values.max().filter(|length| *length > 0)?;
    Some(&word[..word.len() - longest])
}

/// Whether the word after `word` may be a secret.
fn announces_secret(word: &str, previous: &str) -> bool {
    let is_label = word.starts_with('-') || word.ends_with([':', '=']);
    let is_assignment = matches!(word, "=" | ":=") && may_hold_secret(previous);
    is_label && names_secret(word) || is_assignment || ANNOUNCERS.contains(&word)
}

fn may_hold_secret(name: &str) -> bool {
    (is_variable(name) || names_secret(name)) && !name.contains("://")
}

fn is_variable(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_')
}

fn names_secret(word: &str) -> bool {
    let word = word.to_ascii_lowercase();
    SECRET_WORDS.iter().any(|secret| word.contains(secret))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_assignment_is_masked_however_it_is_spaced() {
        for (line, shown) in [
            ("export API_KEY=x y", "export API_KEY=***"),
            ("API_KEY  = \"x\"", "API_KEY  = ***"),
            ("API_KEY =\"x\"", "API_KEY =***"),
            ("API_KEY= x", "API_KEY= ***"),
            ("password := x", "password := ***"),
            ("{\"token\":\"x\"}", "{\"token\":***"),
            ("{\"token\":\"eA==\"}", "{\"token\":***"),
            ("run --password\tx", "run --password\t***"),
            ("if key == other: count = 1", "if key == other: count = 1"),
        ] {
            assert_eq!(words(line), shown);
        }
    }
}
