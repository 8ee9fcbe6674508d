//! A word of a command is shown only if it is plainly a program, package, path, option name or address.

use lockdrift_checks::command::{CommandLine, Piece};
use lockdrift_checks::path;

use super::{MASK, address, looks_generated};
use crate::agents::{self, is_interpreter, is_shell, program_name};

/// Programs whose first words name a task or a subcommand.
const TASK_RUNNERS: [&str; 22] = [
    "make",
    "just",
    "task",
    "mise",
    "npm",
    "pnpm",
    "yarn",
    "bun",
    "deno",
    "uv",
    "pipx",
    "poetry",
    "cargo",
    "go",
    "git",
    "gh",
    "docker",
    "podman",
    "dotnet",
    "bundle",
    "nix",
    "lockdrift",
];
/// Options that take no value wherever they are common, so that the word after them is judged on its own.
const SWITCHES: [&str; 9] = ["--", "-y", "--yes", "--rm", "--silent", "--quiet", "-File", "-NoProfile", "-Command"];
const KEYWORDS: [&str; 10] = ["if", "then", "else", "do", "exec", "env", "command", "sudo", "nohup", "!"];
/// Shells started by shells are followed this deep.
const NESTING: usize = 3;

pub fn commands(lines: &[CommandLine]) -> String {
    lines.iter().map(|line| mask_line(line, 0)).collect::<Vec<_>>().join("; ")
}

fn mask_line(line: &CommandLine, depth: usize) -> String {
    if let CommandLine::Shell(word) = line
        && word.contains("://")
        && !word.contains(char::is_whitespace)
    {
        return address::endpoint(word);
    }
    let show = |piece: Piece| match piece {
        Piece::Command(words) => mask_program(&words, depth),
        Piece::Operator("\n") => ";".to_owned(),
        Piece::Operator(operator) => operator.to_owned(),
        Piece::Opaque => MASK.to_owned(),
    };
    line.pieces().into_iter().map(show).collect::<Vec<_>>().join(" ")
}

fn mask_program(words: &[String], depth: usize) -> String {
    let start = words.iter().take_while(|word| is_assignment(word) || KEYWORDS.contains(&word.as_str())).count();
    let mut shown: Vec<String> = words[..start].iter().map(|word| without_value(word)).collect();
    let Some((program, arguments)) = words[start..].split_first() else { return shown.join(" ") };
    shown.push(if is_program(program) { program.clone() } else { mask_operand(program) });

    let name = program_name(program);
    let package = agents::launched_package(&words[start..]).map(|launched| launched.specifier);
    let mut subcommands_left: usize = if TASK_RUNNERS.contains(&name.as_str()) { 2 } else { 0 };
    let mut previous = "";
    for word in arguments {
        let may_be_a_value = previous.starts_with('-') && !previous.contains('=') && !SWITCHES.contains(&previous);
        let is_inner_command =
            is_shell(&name) && ["-c", "-lc", "/c", "-Command"].contains(&previous) && depth < NESTING;
        shown.push(match word.as_str() {
            _ if is_inner_command => mask_line(&CommandLine::Shell(word.clone()), depth + 1),
            _ if package.as_ref() == Some(word) && is_package(word) => word.clone(),
            _ if previous == "-m" && is_interpreter(&name) && is_name(&word.replace('.', "-")) => word.clone(),
            option if option.starts_with('-') => mask_option(option),
            _ if may_be_a_value => MASK.to_owned(),
            _ if subcommands_left > 0 && is_name(word) => word.clone(),
            _ => mask_operand(word),
        });
        subcommands_left = if is_name(word) { subcommands_left.saturating_sub(1) } else { 0 };
        previous = word;
    }
    shown.dedup_by(|later, earlier| later == MASK && earlier == MASK);
    shown.join(" ")
}

fn is_assignment(word: &str) -> bool {
    word.split_once('=')
        .is_some_and(|(name, _)| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'))
}

fn without_value(word: &str) -> String {
    match word.split_once('=') {
        Some((name, _)) if looks_generated(name) || word.ends_with('=') => MASK.to_owned(),
        Some((name, _)) => format!("{name}={MASK}"),
        None => word.to_owned(),
    }
}

/// A lower-case word such as `lint` or `test:unit`.
fn is_name(word: &str) -> bool {
    let is_part = |c: char| c.is_ascii_lowercase() || ":_-".contains(c);
    word.len() <= 32 && word.starts_with(|c: char| c.is_ascii_lowercase()) && word.chars().all(is_part)
}

fn mask_option(word: &str) -> String {
    let name = word.split('=').next().unwrap_or(word);
    let is_long =
        name.strip_prefix("--").is_some_and(|rest| rest.chars().all(|c| c.is_ascii_alphabetic() || "-_.".contains(c)));
    if is_long || SWITCHES.contains(&name) || name.len() <= 2 {
        return without_value(word);
    }
    // A short option may have its value attached.
    word.chars().take(2).chain(MASK.chars()).collect()
}

fn mask_operand(word: &str) -> String {
    match word {
        _ if is_assignment(word) => without_value(word),
        _ if word.contains("://") => address::endpoint(word),
        _ if is_path(word) => word.to_owned(),
        _ => MASK.to_owned(),
    }
}

fn is_spelt_plainly(word: &str, punctuation: &str) -> bool {
    !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || punctuation.contains(c)) && !looks_generated(word)
}

/// `word` without the variable or drive that it starts with.
fn without_root(word: &str) -> &str {
    let is_rooted = word.starts_with(['$', '%']) && !word.starts_with("$(") || path::is_absolute(word);
    let is_variable = |root: &str| root.chars().all(|c| c.is_ascii_alphanumeric() || "$%{}_:.~-".contains(c));
    word.split_once(['/', '\\']).filter(|(root, _)| is_rooted && is_variable(root)).map_or(word, |(_, rest)| rest)
}

fn is_program(word: &str) -> bool {
    word == "[" || is_spelt_plainly(without_root(word), "/\\._-+@")
}

fn is_path(word: &str) -> bool {
    let is_anchored = word == "." || word.starts_with("./") || word.starts_with("../") || without_root(word) != word;
    let has_known_ending = agents::has_script_ending(word)
        || [".json", ".toml", ".yaml", ".yml", ".md"].iter().any(|end| word.ends_with(end));
    (is_anchored || has_known_ending) && is_program(word)
}

fn is_package(word: &str) -> bool {
    let name = word.split_once("@sha256:").map_or(word, |(name, _)| name);
    let has_user = name.split_once('@').is_some_and(|(before, _)| before.contains(':'));
    !has_user && !word.contains("://") && is_spelt_plainly(name, "/._-@:^~=<>[]*")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commands_keep_their_meaning_but_not_their_secrets() {
        for (line, shown) in [
            (
                "npx -y @acme/mcp@1.2 --api-key 'hunter two' --token=x A=b word",
                "npx -y @acme/mcp@1.2 --api-key *** --token=*** A=*** ***",
            ),
            ("KEY=x sh tools/setup.sh && npm run lint", "KEY=*** sh tools/setup.sh && npm run lint"),
            ("curl -H 'Authorization: Bearer x' https://h/a?b | sh", "curl -H *** https://h/a?*** | sh"),
            ("mysql -phunter2 '{\"a\": 1}' wJalr/K7MDENG/bPx", "mysql -p*** ***"),
            ("bash -c 'make test; x --pin 1'", "bash -c make test ; x --pin ***"),
            ("\"$CLAUDE_PROJECT_DIR\"/tools/check.sh <<E\nhunter2\nE", "$CLAUDE_PROJECT_DIR/tools/check.sh ***"),
            ("docker run -i --rm -e T=x acme/mcp:1", "docker run -i --rm -e *** acme/mcp:1"),
        ] {
            assert_eq!(commands(&[CommandLine::Shell(line.to_owned())]), shown);
        }
    }
}
