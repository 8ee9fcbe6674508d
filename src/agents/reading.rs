//! Reads one of the agents' files into directives.

use std::sync::Arc;

use lockdrift_checks::{Directive, Location, Role, Unread, path};

use super::classify::{AgentFile, Part, Prompt};
use super::directives::{Site, reach};
use super::watched::{Holds, VSCODE_SETTINGS, VSCODE_TASKS};
use super::{PROJECT_SERVERS, prompts, settings, tasks};
use crate::document::{self, ParseError, Syntax};
use crate::limits;
use crate::workspace::Workspace;

/// What one file has agents run or trust.
#[derive(Default)]
pub struct Loaded {
    pub directives: Vec<Directive>,
    pub unread: Option<Unread>,
}

/// Skills, agents and commands are many, so they are read only `with_prompts`.
pub fn read(workspace: &Arc<Workspace>, file: &AgentFile, with_prompts: bool) -> Loaded {
    let mut loaded = Loaded::default();
    let mut take = |result: Result<Vec<Directive>, ParseError>, roles: Vec<Role>| match result {
        Ok(directives) => loaded.directives.extend(directives),
        Err(ParseError { at, cause, .. }) => loaded.unread = Some(Unread { at, cause, roles }),
    };
    if !file.parts.is_empty() {
        take(settings_file(workspace, file), file.parts.iter().map(|part| part.sought.holds.role()).collect());
    }
    if with_prompts
        && let Some(Prompt { folder, place }) = &file.prompt
        && let Some(text) = text_of(workspace, &file.path)
    {
        let site = Site { workspace, folder, place, loaders: &[] };
        let directives = text.and_then(|(real, text)| prompts::read(&site, &real, &text));
        take(directives, vec![Role::Hook, Role::Server]);
    }
    loaded
}

/// Where `path` really is, and its text. Agents read past bytes that are not UTF-8.
fn text_of(workspace: &Arc<Workspace>, path: &str) -> Option<Result<(String, String), ParseError>> {
    let (real, bytes) = match workspace.read(path, limits::IN_MEMORY_BYTES)? {
        Ok(found) => found,
        Err(error) => {
            let real = workspace.follow(path).ok()?;
            let is_too_large = workspace.blob(&real).ok()?.bytes().is_none();
            return is_too_large.then(|| Err(ParseError::whole(&real, error)));
        }
    };
    let lossy = || String::from_utf8_lossy(&bytes).into_owned();
    let text = document::decode(bytes.clone()).map_or_else(|_| lossy(), |(text, _)| text);
    // Some readers end a line at a lone CR, so a file with no other line ends must not be taken for one line.
    Some(Ok((real, if text.contains('\n') { text } else { text.replace('\r', "\n") })))
}

fn settings_file(workspace: &Arc<Workspace>, file: &AgentFile) -> Result<Vec<Directive>, ParseError> {
    let site = |part| site_of(workspace, part);
    for part in &file.parts {
        match part.sought.holds {
            Holds::DotEnv(is_watched) => return variables(&site(part), &file.path, is_watched),
            Holds::Rules if !may_approve(workspace, &file.path) => return Ok(Vec::new()),
            holds @ (Holds::Code | Holds::Rules) => {
                return Ok(whole_file(&site(part), holds.role(), &file.path).into_iter().collect());
            }
            _ => {}
        }
    }

    let lower = file.path.to_ascii_lowercase();
    let syntax = if lower.ends_with(".hook") { Syntax::Jsonc } else { Syntax::of(&lower, b"") };
    let document = match workspace.document(&file.path, Some(syntax)) {
        Some(Ok(document)) => document,
        Some(Err(error)) if may_concern_agents(workspace, file) => return Err(error),
        _ => return Ok(Vec::new()),
    };
    let mut directives = Vec::new();
    for part in &file.parts {
        if part.sought.file == PROJECT_SERVERS.file {
            let servers = settings::server_entries(document.root(), PROJECT_SERVERS);
            directives.extend(servers.into_iter().flat_map(|(key, value)| site(part).server(Role::Server, key, value)));
            continue;
        }
        for reached in reach(document.root(), part.sought.route) {
            if matches!(part.sought.holds, Holds::Tasks) {
                tasks::check_size(reached.value)?;
            }
            directives.extend(site(part).read(part.sought.holds, &reached));
        }
    }
    Ok(directives)
}

fn site_of<'a>(workspace: &'a Arc<Workspace>, Part { folder, sought }: &'a Part) -> Site<'a> {
    Site { workspace, folder, place: sought.file, loaders: &sought.loaders }
}

/// The editor's files are often sloppy, and mostly about other things. One that names nothing watched is let be.
fn may_concern_agents(workspace: &Workspace, file: &AgentFile) -> bool {
    if !file.parts.iter().any(|part| [VSCODE_SETTINGS, VSCODE_TASKS].contains(&part.sought.file)) {
        return true;
    }
    let Some(text) = workspace.text(&file.path).map(|text| text.to_lowercase()) else { return true };
    ["\\u", "autoapprove", "chat.permissions", "allowautomatictasks", "\"mcp\"", "folderopen"]
        .iter()
        .any(|word| text.contains(word))
}

fn may_approve(workspace: &Workspace, rules_file: &str) -> bool {
    workspace.text(rules_file).is_none_or(|text| text.contains("prefix_rule"))
}

/// One directive, which changes with any of the file's text.
fn whole_file(site: &Site<'_>, role: Role, file: &str) -> Option<Directive> {
    let real = site.workspace.follow(file).ok()?;
    let digest = site.workspace.blob(&real).ok()?.content().canonical();
    let name = path::below(file, site.folder)?;
    Some(site.directive(role, name, Location::start_of(&real), &digest.to_string().into()))
}

/// The watched ones among a file's `NAME=value` lines.
fn variables(site: &Site<'_>, file: &str, is_watched: fn(&str) -> bool) -> Result<Vec<Directive>, ParseError> {
    let Some((real, text)) = text_of(site.workspace, file).transpose()? else { return Ok(Vec::new()) };
    let variable = |(line, text): (u32, &str)| {
        let (name, value) = text.trim().trim_start_matches("export ").split_once('=')?;
        let name = name.trim();
        let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let at = Location::new(real.as_str(), line, 1);
        (is_name && is_watched(name)).then(|| site.directive(Role::Variable, name, at, &value.into()))
    };
    Ok((1..).zip(text.lines()).filter_map(variable).collect())
}
