//! In JSON, YAML and TOML, keys are shown, and a value only under a key that is known to be harmless.
//!
//! A file that is reported is often malformed, so this goes by tokens and layout, and not by a parser.

use std::sync::LazyLock;

use lockdrift_checks::command::{ADDRESS_KEYS, COMMAND_KEYS, CommandLine};
use rustc_hash::FxHashSet;

use super::{MASK, address, commands, has_key_prefix};
use crate::limits;

/// Nothing below these is shown but the names in it.
pub const SECRET_KEYS: [&str; 7] = ["env", "environment", "headers", "http_headers", "args", "oauth", "bearer_token"];
/// Keys whose values, and whose lists' items, name or describe something.
const HARMLESS_KEYS: &str = "name id version type kind source sourceType sourceUrl specifier repo repo_url host git ref \
    path skillPath subpath alias description resolved_ref resolved_tag resolved_commit resolved_by constraint commit \
    resolvedRef requestedRef requestedVersion skillName computedHash content_hash checksum digest tarball value \
    virtual_path local_path package_type lockfile_version lockfileVersion apm_version transport matcher on runOn label \
    active_owner active_source owners declared_by apm mcp skills skill_subset targets target providers deployed_files \
    local_deployed_files installed_files merged_mcp_servers mcp_servers installDir linkTargets components check reason \
    exclude paths globs applyTo model tools allowed-tools prompt developer_instructions defaultMode tags author \
    title license declared_license argument-hint compatibility discovered_via marketplace_plugin_name runtime scope";
/// Tables whose keys are the user's names, and whose values are sources or hashes.
const HARMLESS_TABLES: [&str; 5] =
    ["skills", "patchedSkills", "deployed_file_hashes", "local_deployed_file_hashes", "bundle_files"];
/// Each value is judged by all the keys around it, so their number and their length are bounded.
const MOST_ENCLOSING_KEYS: usize = 2 * limits::NESTING;
const LONGEST_KEY: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Syntax {
    Json,
    Yaml,
    Toml,
}

#[derive(Clone, Default)]
struct Key {
    /// Cut to `LONGEST_KEY` characters.
    name: String,
    holds_secrets: bool,
}

/// A key around the text that is being read.
struct Enclosing {
    key: Key,
    /// Its column, if indentation ends it. A bracket ends the others.
    column: Option<usize>,
}

pub struct Structured {
    syntax: Syntax,
    /// In a client's settings, `packages` holds the values that packages are configured with.
    is_lockfile: bool,
    enclosing: Vec<Enclosing>,
    /// The key whose value comes next.
    pending_key: Option<Key>,
    /// Whether the keys were once too many to keep track of. Nothing is shown from there on.
    is_too_deep: bool,
}

impl Structured {
    pub fn for_file(name: &str) -> Option<Self> {
        let syntax = match name.rsplit('.').next()? {
            "json" | "jsonc" | "hook" => Syntax::Json,
            "yaml" | "yml" | "lock" => Syntax::Yaml,
            "toml" => Syntax::Toml,
            _ => return None,
        };
        Some(Self { syntax, is_lockfile: name.contains("lock"), ..Self::for_front_matter() })
    }

    pub fn for_front_matter() -> Self {
        Self { syntax: Syntax::Yaml, is_lockfile: false, enclosing: Vec::new(), pending_key: None, is_too_deep: false }
    }

    pub fn mask(&mut self, line: &str) -> String {
        if self.is_too_deep {
            return MASK.to_owned();
        }
        let text = line.trim_start();
        let is_table_header =
            self.syntax == Syntax::Toml && text.starts_with('[') && !text.contains('=') && !self.is_in_brackets();
        if is_table_header {
            let keys = text.split(['[', ']', '.', '"']).filter(|key| !key.trim().is_empty());
            self.enclosing = keys.map(|key| Enclosing { key: self.key(key), column: Some(0) }).collect();
            return line.split('#').next().unwrap_or(line).to_owned();
        }
        if self.syntax == Syntax::Yaml && !self.is_in_brackets() && !text.is_empty() && !text.starts_with('#') {
            // A list's dashes may stand in the column of its key.
            let column = line.len() - text.len() + usize::from(text.starts_with('-'));
            self.enclosing.retain(|outer| outer.column.is_some_and(|outer| outer < column));
        }

        let (mut shown, mut rest) = (String::new(), line);
        while !rest.is_empty() {
            if self.enclosing.len() > MOST_ENCLOSING_KEYS {
                self.is_too_deep = true;
                return shown + MASK;
            }
            let length = self.mask_token(rest, line.len() - rest.len(), &mut shown);
            rest = &rest[length..];
        }
        if self.syntax != Syntax::Json {
            self.pending_key = None;
        }
        shown
    }

    fn key(&self, name: &str) -> Key {
        let is_secret = |part: &str| SECRET_KEYS.contains(&part) || part == "packages" && !self.is_lockfile;
        let holds_secrets = name.split('.').map(str::trim).any(is_secret);
        Key { name: name.chars().take(LONGEST_KEY).collect(), holds_secrets }
    }

    fn is_in_brackets(&self) -> bool {
        self.enclosing.iter().any(|outer| outer.column.is_none())
    }

    /// Masks the token that `rest` starts with, and returns its length.
    fn mask_token(&mut self, rest: &str, column: usize, shown: &mut String) -> usize {
        let first = rest.chars().next().unwrap_or_default();
        let is_dash = rest == "-" || rest.starts_with("- ");
        match first {
            '#' => shown.extend(["# ", MASK]),
            '/' if self.syntax == Syntax::Json => shown.extend(["// ", MASK]),
            '{' | '[' => {
                let inherited = || self.enclosing.last().map(|outer| outer.key.clone());
                let key = self.pending_key.take().or_else(inherited).unwrap_or_default();
                self.enclosing.push(Enclosing { key, column: None });
                shown.push(first);
                return 1;
            }
            _ if "}],".contains(first) || first.is_whitespace() || is_dash => {
                if "}]".contains(first) {
                    self.enclosing.pop_if(|outer| outer.column.is_none());
                }
                self.pending_key = self.pending_key.take().filter(|_| first.is_whitespace());
                shown.push(first);
                return first.len_utf8();
            }
            _ => return self.mask_scalar(rest, column, shown),
        }
        rest.len()
    }

    fn mask_scalar(&mut self, rest: &str, column: usize, shown: &mut String) -> usize {
        let (token, after) = rest.split_at(self.scalar_length(rest));
        let text = token.trim_matches(['"', '\'']);
        let separator = if self.syntax == Syntax::Toml { '=' } else { ':' };
        let Some(value) = after.trim_start().strip_prefix(separator).filter(|_| self.pending_key.is_none()) else {
            let masked = self.mask_value(text);
            shown.push_str(&if text.is_empty() { token.to_owned() } else { token.replacen(text, &masked, 1) });
            return token.len();
        };

        let length = rest.len() - value.len();
        let is_argument = self.enclosing.iter().any(|outer| outer.key.name == "args");
        let shown_key = if is_argument || has_key_prefix(text) {
            format!("{MASK}{separator}")
        } else {
            address::sentence(&rest[..length])
        };
        shown.push_str(&shown_key);
        let key = self.key(text.trim());
        if self.syntax == Syntax::Yaml && !self.is_in_brackets() {
            self.enclosing.push(Enclosing { key: key.clone(), column: Some(column) });
        }
        self.pending_key = Some(key);
        length
    }

    /// The length of the key or value that `rest` starts with, which is at least one character.
    fn scalar_length(&self, rest: &str) -> usize {
        let mut characters = rest.char_indices();
        let first = characters.next().map(|(_, first)| first).unwrap_or_default();
        if "\"'".contains(first) {
            while let Some((at, next)) = characters.next() {
                match next {
                    '\\' if first == '"' => drop(characters.next()),
                    _ if next == first => return at + 1,
                    _ => {}
                }
            }
            return rest.len();
        }
        let may_be_key = self.pending_key.is_none();
        let is_in_brackets = self.syntax != Syntax::Yaml || self.is_in_brackets();
        let ends_it = |(at, next): &(usize, char)| match next {
            ',' | ']' | '}' => is_in_brackets,
            ':' => {
                may_be_key
                    && self.syntax != Syntax::Toml
                    && rest[at + 1..].chars().next().is_none_or(char::is_whitespace)
            }
            '=' => may_be_key && self.syntax == Syntax::Toml,
            ' ' => rest[at + 1..].starts_with('#'),
            _ => false,
        };
        characters.find(ends_it).map_or(rest.len(), |(at, _)| at)
    }

    fn mask_value(&self, text: &str) -> String {
        let mut keys = self.enclosing.iter().map(|outer| &outer.key).chain(&self.pending_key);
        if keys.any(|key| key.holds_secrets) {
            return MASK.to_owned();
        }
        let own_key = self.pending_key.as_ref().map(|key| key.name.as_str());
        let mut outer_keys = self.enclosing.iter().rev().map(|outer| outer.key.name.as_str());
        let table = outer_keys.find(|key| Some(*key) != own_key).unwrap_or_default();
        match own_key {
            _ if matches!(text.trim(), "true" | "false" | "null" | "|" | ">") => text.to_owned(),
            Some(key) if COMMAND_KEYS.contains(&key) || ADDRESS_KEYS.contains(&key) => {
                commands(&[CommandLine::Shell(text.replace("\\\"", "\""))])
            }
            // A folded description may have a colon in any line.
            Some(_) if HARMLESS_TABLES.contains(&table) || table == "description" => address::sentence(text),
            _ if is_harmless(own_key.unwrap_or(table)) && !has_key_prefix(text) => address::sentence(text),
            _ => MASK.to_owned(),
        }
    }
}

fn is_harmless(key: &str) -> bool {
    static KEYS: LazyLock<FxHashSet<&str>> = LazyLock::new(|| HARMLESS_KEYS.split_whitespace().collect());
    KEYS.contains(key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_shown_past_too_deep_a_nesting() {
        let mut file = Structured::for_file("a.json").unwrap();
        let shown = file.mask(&format!("{{\"{}\": {}", "k".repeat(1000), "[".repeat(1000)));
        assert!(shown.ends_with("[***") && shown.matches('[').count() == MOST_ENCLOSING_KEYS, "{shown}");
        assert_eq!(file.mask("\"name\": \"a\""), MASK);
    }

    #[test]
    fn the_end_of_a_long_dotted_key_still_counts() {
        let line = format!("{}.env = {{ name = 'SECRET' }}", "k".repeat(2 * LONGEST_KEY));
        assert!(Structured::for_file("a.toml").unwrap().mask(&line).ends_with(".env = { name = '***' }"));
    }
}
