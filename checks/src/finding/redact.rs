//! Keeps credentials out of reports.

use serde_json::Value;

const MASK: &str = "***";
const SECRET_WORDS: [&str; 10] =
    ["token", "secret", "pass", "key", "auth", "credential", "bearer", "header", "cookie", "pwd"];
/// Options that commonly carry a password, token or header.
const SECRET_OPTIONS: [&str; 8] = ["-H", "-p", "-k", "-t", "-u", "--pat", "--user", "Basic"];
const SECRET_BLOCKS: [&str; 7] = ["env", "environment", "headers", "http_headers", "args", "oauth", "bearer_token"];
/// Where a client's settings keep the values, secret or not, that packages are configured with.
const PACKAGE_SETTINGS: [&str; 1] = ["packages"];
const LAUNCH_KEYS: [&str; 8] = ["command", "cmd", "bash", "args", "url", "httpUrl", "serverUrl", "origin"];

/// Masks the user, password and query of every URL in `text`.
pub fn urls(text: &str) -> String {
    let mut masked = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = rest.find("://").map(|at| at + 3) {
        masked.push_str(&rest[..start]);
        rest = &rest[start..];
        let length = rest.find(|c: char| c.is_whitespace() || "\"'`".contains(c)).unwrap_or(rest.len());
        let (url, query) = rest[..length].split_once('?').map_or((&rest[..length], false), |(u, _)| (u, true));
        let authority = url.split('/').next().unwrap_or(url);
        // A password may itself hold a slash, which then looks like the end of a bad port.
        let odd_port = authority.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_err());
        match authority.rfind('@').or_else(|| url.find('@').filter(|_| odd_port)) {
            Some(at) if &url[..at] != "git" => masked.extend([MASK, &url[at..]]),
            _ => masked.push_str(url),
        }
        if query {
            masked.extend(["?", MASK]);
        }
        rest = &rest[length..];
    }
    masked + rest
}

fn names_secret(word: &str) -> bool {
    let word = word.to_ascii_lowercase();
    SECRET_WORDS.iter().any(|secret| word.contains(secret))
}

/// Masks long runs of mixed letters and digits, which is what generated keys look like.
fn generated_keys(word: &str) -> String {
    let is_part = |c: char| c.is_ascii_alphanumeric() || "_-+".contains(c);
    let masked = word.split_inclusive(|c| !is_part(c)).map(|piece| {
        let run = piece.trim_end_matches(|c| !is_part(c));
        let prefixed = ["sk-", "ghp_", "github_pat_", "glpat-", "xox"].iter().any(|p| run.starts_with(p));
        let random = |part: &str| part.len() >= 12 && part.contains(|c: char| c.is_ascii_digit());
        if prefixed || run.split('-').any(random) { format!("{MASK}{}", &piece[run.len()..]) } else { piece.to_owned() }
    });
    masked.collect()
}

/// A command line with whatever looks like a credential masked.
pub fn command<'a>(arguments: impl IntoIterator<Item = &'a str>) -> String {
    let mut shown = Vec::new();
    let mut secret_follows = false;
    for argument in arguments {
        if std::mem::take(&mut secret_follows) {
            shown.push(MASK.to_owned());
            continue;
        }
        let mut words = argument.split_whitespace();
        while let Some(word) = words.next() {
            let assignment = word.split_once('=').filter(|(name, _)| !name.contains("://"));
            shown.push(match assignment {
                Some((name, _)) if names_secret(name) || !name.starts_with('-') => {
                    format!("{name}={MASK}")
                }
                _ => generated_keys(&urls(word)),
            });
            let announces = word.starts_with('-') || word.ends_with(':') || word.ends_with("earer");
            if assignment.is_none() && (announces && names_secret(word) || SECRET_OPTIONS.contains(&word)) {
                // Within one string there is no telling where the value ends.
                match words.next() {
                    Some(_) => shown.push(MASK.to_owned()),
                    None => secret_follows = true,
                }
                break;
            }
        }
    }
    shown.join(" ")
}

/// What a server or hook definition runs or connects to.
pub fn launch(definition: &Value) -> String {
    if let Some(handlers) = definition["hooks"].as_array() {
        return handlers.iter().map(launch).collect::<Vec<_>>().join("; ");
    }
    let words = LAUNCH_KEYS.iter().flat_map(|key| match &definition[key] {
        Value::Array(items) => items.as_slice(),
        other => std::slice::from_ref(other),
    });
    let words: Vec<String> = words
        .filter(|word| !word.is_null())
        .map(|word| word.as_str().map_or_else(|| word.to_string(), str::to_owned))
        .collect();
    command(words.iter().map(String::as_str))
}

/// The lines of a file as a report may show them, one for one.
///
/// The file may be malformed, so this goes by layout: whatever stands in or under an `env`,
/// `headers` or `args` key is masked.
pub fn lines<'a>(file: &str, text: &'a str) -> impl Iterator<Item = String> + use<'a> {
    let name = crate::path::name(file).to_ascii_lowercase();
    let wholly = name.starts_with(".env") || name.ends_with(".env");
    let kinds = [".json", ".jsonc", ".yaml", ".yml", ".toml", ".lock"];
    let structured = kinds.iter().any(|kind| name.ends_with(kind));
    let is_client_file = !name.contains("lock") && !name.ends_with("ml") || name.ends_with(".toml");
    let mut block: Option<Block> = None;
    text.lines().map(move |line| {
        let indent = line.len() - line.trim_start().len();
        block = block.take().and_then(|block| block.continued_by(line, indent));
        if ["<<<<<<<", "=======", ">>>>>>>"].iter().any(|marker| line.starts_with(marker)) {
            return line.to_owned();
        }
        if wholly || block.is_some() {
            return format!("{}{MASK}", &line[..indent]);
        }
        let Some((end, is_command)) = structured.then(|| sensitive_key(line, is_client_file)).flatten() else {
            return urls(line);
        };
        let table = line.trim_start().starts_with('[') && line.trim_end().ends_with(']');
        let key_column = line.len() - line.trim_start_matches([' ', '\t', '-']).len();
        block = Some(Block { indent: key_column, depth: nesting(&line[end..]), table });
        let (key, value) = (urls(&line[..end]), &line[end..]);
        match value.trim_matches(|c| " \t[{".contains(c)) {
            "" => urls(line),
            _ if is_command && !value.contains(['[', '{']) => format!("{key} {}", command([value])),
            _ => format!("{key} {MASK}"),
        }
    })
}

struct Block {
    indent: usize,
    depth: isize,
    table: bool,
}

impl Block {
    fn continued_by(self, line: &str, indent: usize) -> Option<Self> {
        let text = line.trim_start();
        let inside = if self.table {
            !text.starts_with('[')
        } else {
            let aside = text.is_empty() || text.starts_with(['#', '<', '=', '>', '{']);
            let item = indent == self.indent && text.starts_with('-');
            self.depth > 0 || indent > self.indent || item || aside
        };
        inside.then(|| Self { depth: self.depth + nesting(line), ..self })
    }
}

fn nesting(text: &str) -> isize {
    text.matches(['{', '[']).count() as isize - text.matches(['}', ']']).count() as isize
}

/// The end of the first key in `line` whose value may be secret, with its `:`, `=`, `]` or `.`, and
/// whether the line holds no more than a command or an address.
fn sensitive_key(line: &str, is_client_file: bool) -> Option<(usize, bool)> {
    let first_of = |keys: &[&str]| {
        let ends = keys.iter().flat_map(|key| line.match_indices(key)).filter_map(|(at, key)| {
            let starts_word = !line[..at].ends_with(|c: char| c.is_alphanumeric() || "/-".contains(c));
            let after = line[at + key.len()..].trim_start_matches(['"', '\'', ' ']);
            (starts_word && after.starts_with([':', '=', ']', '.'])).then(|| line.len() - after.len() + 1)
        });
        ends.min()
    };
    let settings = first_of(&PACKAGE_SETTINGS).filter(|_| is_client_file);
    let (secret, command) = (first_of(&SECRET_BLOCKS).into_iter().chain(settings).min(), first_of(&LAUNCH_KEYS));
    Some((secret.into_iter().chain(command).min()?, secret.is_none()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_lose_credentials_and_queries() {
        assert_eq!(urls("see https://me:pw@h/a@b?k=v now"), "see https://***@h/a@b?*** now");
        assert_eq!(urls("https://me:p/w@h/a"), "https://***@h/a");
        assert_eq!(urls("ssh://git@h:22/a https://h/@scope/a"), "ssh://git@h:22/a https://h/@scope/a");
    }

    #[test]
    fn commands_keep_their_meaning_but_not_their_secrets() {
        let line = ["npx", "-y", "@acme/mcp@1.2", "--api-key", "hunter two", "--token=x", "A=b", "--root=docs"];
        assert_eq!(command(line), "npx -y @acme/mcp@1.2 --api-key *** --token=*** A=*** --root=docs");
        assert_eq!(command(["curl -H 'Authorization: Bearer x' h"]), "curl -H ***");
        assert_eq!(command(["https://h/s/a1b2c3d4e5f6a7b8/mcp"]), "https://h/s/***/mcp");
    }

    #[test]
    fn secret_blocks_are_masked_in_every_layout() {
        for (file, text) in [
            ("a.yml", "- env:\n    A: SECRET\n  name: shown"),
            ("a.yml", "args:\n- SECRET\nname: shown"),
            ("a.yml", "env:\n<<<<<<< a\n  A: SECRET\n=======\n  A: SECRET\nname: shown"),
            ("a.json", "{\"shown\": 1, \"headers\": {\"A\": \"SECRET\"}}"),
            ("a.json", "\"env\": {\n\"A\": \"SECRET\"\n},\n\"shown\": 1"),
            ("a.json", "\"command\": \"shown --token SECRET\","),
            ("a.json", "\"shown\": {\"command\": [\n\"SECRET\"\n]}"),
            ("settings.json", "\"packages\": {\n\"p\": {\n\"A\": \"SECRET\"}},\n\"shown\": 1"),
            ("a.toml", "[s.env]\nA = \"SECRET\"\n[shown]"),
        ] {
            let shown: Vec<_> = lines(file, text).collect();
            assert_eq!(shown.len(), text.lines().count());
            assert!(!shown.concat().contains("SECRET") && shown.concat().contains("shown"), "{shown:?}");
        }
    }
}
