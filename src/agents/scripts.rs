//! The scripts in the repository that a command starts.

use std::sync::Arc;

use lockdrift_checks::command::CommandLine;
use lockdrift_checks::{Script, path};

use super::program_name;
use crate::workspace::Workspace;

const SHELLS: [&str; 8] = ["sh", "bash", "zsh", "dash", "fish", "pwsh", "powershell", "cmd"];
const INTERPRETERS: [&str; 11] =
    ["node", "deno", "bun", "tsx", "ts-node", "python", "ruby", "perl", "php", "source", "."];
const SCRIPT_ENDINGS: &str = "sh bash zsh fish ps1 bat cmd py js mjs cjs ts mts cts rb pl php lua go nu jar exe";
/// A `cd` is followed from this many of the possible folders, or each one would double their number.
const READINGS_OF_A_MOVE: usize = 2;

/// `name` is as [`program_name`] gives it.
pub fn is_shell(name: &str) -> bool {
    SHELLS.contains(&name)
}

pub fn is_interpreter(name: &str) -> bool {
    let without_version = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    is_shell(name) || INTERPRETERS.contains(&name) || INTERPRETERS.contains(&without_version)
}

pub fn has_script_ending(word: &str) -> bool {
    word.rsplit_once('.').is_some_and(|(_, ending)| SCRIPT_ENDINGS.split(' ').any(|known| known == ending))
}

/// The scripts that `commands` name, from any of `folders`. One that git ignores is no part of the repository.
pub fn started_by(workspace: &Arc<Workspace>, commands: &[CommandLine], mut folders: Vec<String>) -> Vec<Script> {
    let mut scripts: Vec<Script> = Vec::new();
    for words in commands.iter().flat_map(readings) {
        let mut is_run = true;
        for (index, word) in words.iter().enumerate() {
            let relative = without_variable(word);
            let candidates: Vec<String> = folders.iter().filter_map(|folder| path::resolve(folder, relative)).collect();
            if index > 0 && ["cd", "pushd", "-C", "--directory"].contains(&words[index - 1].as_str()) {
                for folder in candidates.into_iter().take(READINGS_OF_A_MOVE) {
                    if !folders.contains(&folder) {
                        folders.push(folder);
                    }
                }
                continue;
            }
            scripts.extend(candidates.iter().filter_map(|file| script_at(workspace, file, is_run)));
            is_run = is_interpreter(&program_name(word)) || is_run && word.starts_with('-');
        }
    }
    scripts.sort_by(|a, b| a.path.cmp(&b.path));
    scripts.dedup_by(|a, b| a.path == b.path);
    scripts
}

/// `line` as a shell splits it, and cut at every mark, which also reaches into quotes and substitutions.
fn readings(line: &CommandLine) -> Vec<Vec<String>> {
    let text = line.text().replace(['"', '\''], "");
    let parts = text.split(|c: char| c.is_whitespace() || ";&|<>()`=,".contains(c));
    let finely_cut = parts.filter(|part| !part.is_empty()).map(str::to_owned).collect();
    line.programs().chain([finely_cut]).collect()
}

/// Agents name the project's folder by a variable or a substitution, each by its own.
pub fn without_variable(word: &str) -> &str {
    match word.split_once(['/', '\\']) {
        Some((first, rest)) if first.is_empty() || first.starts_with(['$', '%', '{']) => rest,
        _ => word,
    }
}

fn script_at(workspace: &Arc<Workspace>, file: &str, is_run: bool) -> Option<Script> {
    let real = workspace.follow(file).ok()?;
    let blob = workspace.blob(&real).ok()?;
    let has_interpreter_line = blob.bytes().is_some_and(|bytes| bytes.starts_with(b"#!"));
    let is_script = is_run || has_script_ending(&real) || has_interpreter_line;
    let is_versioned = || !workspace.is_ignored(&real, false) && !workspace.is_in_submodule(&real);
    (is_script && is_versioned()).then(|| Script { digest: blob.content().canonical(), path: real })
}
