//! Points a hook's commands at a client's copies of the package's scripts.

use std::sync::LazyLock;

use lockdrift_checks::path;
use regex_lite::{Captures, Regex};
use serde_json::{Map, Value};

use super::Client;
use crate::formats::apm::render::Installed;

const COMMAND_KEYS: [&str; 6] = ["command", "bash", "powershell", "windows", "linux", "osx"];
const QUOTES: [char; 2] = ['"', '\''];

struct Patterns {
    /// `"${PLUGIN_ROOT}"/a.sh`, in which the quotes end before the path.
    half_quoted: Regex,
    /// `${PLUGIN_ROOT}/a.sh`, in double quotes, single quotes or none.
    from_root: Regex,
    /// `./a.sh`
    relative: Regex,
    escaped_character: Regex,
}

static PATTERNS: LazyLock<Option<Patterns>> = LazyLock::new(|| {
    let root = r"\$\{(?:CLAUDE_|CURSOR_|KIRO_)?PLUGIN_ROOT\}";
    let word = r#"[\\/](?:\\[ \t;&|<>()]|[^\s"';&|<>()])+"#;
    let in_quotes = |quote: char| format!(r"{quote}({root}[\\/](?:\\.|[^{quote}\\])+){quote}");
    Some(Patterns {
        half_quoted: Regex::new(&format!(r#"(?:"({root})"|'({root})')({word})"#)).ok()?,
        from_root: Regex::new(&format!("{}|{}|({root}{word})", in_quotes('"'), in_quotes('\''))).ok()?,
        relative: Regex::new(r#"(?:^|[^.$])(\.[\\/][^\s"']+)"#).ok()?,
        escaped_character: Regex::new(r"\\([ \t;&|<>()])").ok()?,
    })
});

pub struct Scripts<'a> {
    package: &'a Installed<'a>,
    client: Client,
    /// Where the client's copies are, from the project.
    deployed_folder: String,
    /// The package's folder that holds the definitions.
    folder: &'a str,
    started: Vec<String>,
}

impl<'a> Scripts<'a> {
    pub fn new(package: &'a Installed<'a>, client: Client, name: &str, folder: &'a str) -> Self {
        Self { package, client, deployed_folder: client.scripts_folder(name), folder, started: Vec::new() }
    }

    /// Rewrites every command of `document`, and returns the deployed scripts that they start.
    pub fn redirect(mut self, document: &mut Map<String, Value>) -> Vec<String> {
        let events = document.get_mut("hooks").and_then(Value::as_object_mut).into_iter().flat_map(Map::values_mut);
        for entry in events.filter_map(Value::as_array_mut).flatten() {
            self.redirect_handler(entry, false);
            for handler in entry.get_mut("hooks").and_then(Value::as_array_mut).into_iter().flatten() {
                let has_powershell = handler["shell"] == "powershell";
                self.redirect_handler(handler, has_powershell);
            }
        }
        self.started
    }

    fn redirect_handler(&mut self, handler: &mut Value, has_powershell: bool) {
        let Some(patterns) = PATTERNS.as_ref() else { return };
        for key in COMMAND_KEYS {
            if let Some(Value::String(command)) = handler.get_mut(key) {
                let is_powershell = key == "powershell" || key == "command" && has_powershell;
                *command = self.redirected(patterns, command, is_powershell || starts_powershell(command));
            }
        }
    }

    fn redirected(&mut self, patterns: &Patterns, written: &str, is_powershell: bool) -> String {
        let unescaped = |text: &str| patterns.escaped_character.replace_all(text, "$1").into_owned();
        let wholly_quoted = |found: &Captures<'_>| format!("\"{}{}\"", first_group(found).1, unescaped(&found[3]));
        let original = patterns.half_quoted.replace_all(written, wholly_quoted).into_owned();
        // APM looks for the quotes in the original, even at an offset that it found after rewriting.
        let is_quoted = |start: usize, reference: &str| {
            let before = original.get(..start).and_then(|before| before.chars().next_back());
            let after = original.get(start + reference.len()..).and_then(|after| after.chars().next());
            before == after && before.is_some_and(|c| QUOTES.contains(&c))
        };

        let mut command = original.clone();
        for (start, reference) in patterns.from_root.captures_iter(&original).map(|found| first_group(&found)) {
            let script = unescaped(reference.split_once('}').unwrap_or_default().1).replace('\\', "/");
            let script = script.trim_start_matches('/');
            if self.is_in("", script) {
                command = command.replace(reference, &self.deploy(script, is_powershell, is_quoted(start, reference)));
            }
        }
        let rooted = command.clone();
        for (start, reference) in patterns.relative.captures_iter(&rooted).map(|found| first_group(&found)) {
            let script = reference[2..].replace('\\', "/");
            if self.is_in(self.folder, &script) || self.is_in("", &script) {
                command = command.replace(reference, &self.deploy(&script, is_powershell, is_quoted(start, reference)));
            }
        }
        command
    }

    fn is_in(&self, folder: &str, script: &str) -> bool {
        path::resolve(folder, script).is_some_and(|file| self.package.has_file(&file))
    }

    /// Notes the copy of `script`, and returns how a command names it.
    fn deploy(&mut self, script: &str, is_powershell: bool, is_quoted: bool) -> String {
        let copy = format!("{}/{script}", self.deployed_folder);
        self.started.extend(path::resolve("", &copy));
        match self.client {
            Client::Claude if is_powershell => format!("$env:CLAUDE_PROJECT_DIR/{copy}"),
            Client::Claude if is_quoted => format!("${{CLAUDE_PROJECT_DIR}}/{copy}"),
            Client::Claude => format!("\"${{CLAUDE_PROJECT_DIR}}/{copy}\""),
            _ => copy,
        }
    }
}

/// The offset and text of the first group that took part in a match.
fn first_group<'t>(found: &Captures<'t>) -> (usize, &'t str) {
    found.iter().skip(1).flatten().next().map(|group| (group.start(), group.as_str())).unwrap_or_default()
}

fn starts_powershell(command: &str) -> bool {
    let program = command.split_whitespace().next().unwrap_or_default().to_lowercase();
    ["powershell", "pwsh"].contains(&program.strip_suffix(".exe").unwrap_or(&program))
}
