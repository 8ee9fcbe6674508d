//! What a server, hook or task starts. It may hold secrets, so only a report's mask may show it.

use serde_json::Value;

/// The keys under which clients and managers name what to start.
pub const COMMAND_KEYS: [&str; 9] =
    ["command", "cmd", "bash", "powershell", "commandWindows", "command_windows", "windows", "linux", "osx"];
pub const ADDRESS_KEYS: [&str; 3] = ["url", "httpUrl", "serverUrl"];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CommandLine {
    /// Text for a shell.
    Shell(String),
    /// A program and its arguments, or an address.
    Words(Vec<String>),
}

/// A part of a [`CommandLine`].
#[derive(Debug, PartialEq, Eq)]
pub enum Piece {
    /// One program with its arguments, unquoted.
    Command(Vec<String>),
    Operator(&'static str),
    /// A here-document, or text that no shell would take.
    Opaque,
}

const OPERATORS: [&str; 10] = ["&&", "||", "2>&1", ">&2", ">>", ";", "|", "&", ">", "\n"];

impl CommandLine {
    /// What a server's or hook's `definition` starts or connects to.
    pub fn all_in(definition: &Value) -> Vec<Self> {
        let mut lines = Vec::new();
        for key in COMMAND_KEYS {
            let arguments = if matches!(key, "command" | "cmd") { words_of(&definition["args"]) } else { Vec::new() };
            match &definition[key] {
                Value::String(line) if arguments.is_empty() => lines.push(Self::Shell(line.clone())),
                Value::String(program) => lines.push(Self::Words([vec![program.clone()], arguments].concat())),
                words @ Value::Array(_) => lines.push(Self::Words([words_of(words), arguments].concat())),
                // A task can have a command for each system, and can say how to quote one.
                Value::Object(quoted) if quoted.contains_key("value") => {
                    lines.push(Self::Words([words_of(&quoted["value"]), arguments].concat()));
                }
                variant @ Value::Object(_) => lines.extend(Self::all_in(variant)),
                _ => {}
            }
        }
        let addresses = ADDRESS_KEYS.iter().filter_map(|key| definition[key].as_str()).filter(|url| !url.is_empty());
        lines.extend(addresses.map(|address| Self::Words(vec![address.to_owned()])));
        lines.extend(definition["hooks"].as_array().into_iter().flatten().flat_map(Self::all_in));
        lines
    }

    /// The whole line, as a policy's patterns see it.
    pub fn text(&self) -> String {
        match self {
            Self::Shell(line) => line.trim().to_owned(),
            Self::Words(words) => words.join(" "),
        }
    }

    pub fn pieces(&self) -> Vec<Piece> {
        match self {
            Self::Shell(line) => pieces_of(line.trim()),
            Self::Words(words) => vec![Piece::Command(words.clone())],
        }
    }

    /// Each program that it starts, with its arguments.
    pub fn programs(&self) -> impl Iterator<Item = Vec<String>> + use<> {
        self.pieces().into_iter().filter_map(|piece| if let Piece::Command(words) = piece { Some(words) } else { None })
    }
}

fn words_of(value: &Value) -> Vec<String> {
    match value {
        Value::Null => Vec::new(),
        Value::String(word) => vec![word.clone()],
        Value::Array(items) => items.iter().flat_map(words_of).collect(),
        other => vec![other.to_string()],
    }
}

/// Cuts `line` at the operators that stand outside quotes and substitutions.
fn pieces_of(line: &str) -> Vec<Piece> {
    let (mut pieces, mut start, mut position) = (Vec::new(), 0, 0);
    let (mut quote, mut depth) = (None, 0_usize);
    while let Some(next) = line[position..].chars().next() {
        let rest = &line[position..];
        let is_plain = quote.is_none() && depth == 0;
        if is_plain && rest.starts_with("<<") {
            pieces.extend(command(&line[start..position]));
            pieces.push(Piece::Opaque);
            return pieces;
        }
        if let Some(operator) = OPERATORS.into_iter().find(|operator| is_plain && rest.starts_with(operator)) {
            pieces.extend(command(&line[start..position]));
            pieces.push(Piece::Operator(operator));
            position += operator.len();
            start = position;
            continue;
        }
        position += next.len_utf8();
        match (next, quote) {
            ('\\', None | Some('"')) => position += line[position..].chars().next().map_or(0, char::len_utf8),
            ('"' | '\'' | '`', None) => quote = Some(next),
            (_, Some(opening)) if next == opening => quote = None,
            ('(', None) => depth += 1,
            (')', None) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    pieces.extend(command(&line[start..]));
    pieces
}

fn command(text: &str) -> Option<Piece> {
    // A shell would drop the separators of a Windows path.
    let mut tidied = String::with_capacity(text.len());
    let mut characters = text.chars().peekable();
    while let Some(next) = characters.next() {
        let is_separator =
            next == '\\' && characters.peek().is_some_and(|after| after.is_alphanumeric() || *after == '.');
        tidied.push(if is_separator { '/' } else { next });
    }
    match shlex::split(&tidied.replace("$(git rev-parse --show-toplevel)", "$GIT_ROOT")) {
        Some(words) if words.is_empty() => None,
        Some(words) => Some(Piece::Command(words)),
        None => Some(Piece::Opaque),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operators_count_only_outside_quotes() {
        let programs: Vec<_> = CommandLine::Shell(r#"a 'b; c' "d|e" $(f; g) && .\x\y.cmd"#.into()).programs().collect();
        assert_eq!(programs, [vec!["a", "b; c", "d|e", "$(f;", "g)"], vec!["./x/y.cmd"]]);
        assert_eq!(CommandLine::Shell("cat <<E\nx\nE".into()).pieces().last(), Some(&Piece::Opaque));
    }
}
