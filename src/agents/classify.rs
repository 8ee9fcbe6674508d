//! Says what a path is to the agents. Letter case is ignored, as some disks ignore it.

use std::sync::LazyLock;

use lockdrift_checks::path;

use super::watched::Holds;
use super::{Agent, Primitive, Section};

/// A file that some agent loads.
pub struct AgentFile {
    pub path: String,
    /// What it holds as a settings file, if it is one.
    pub(super) parts: Vec<Part>,
    pub(super) prompt: Option<Prompt>,
    /// Whether it is a file such as `AGENTS.md`, which may import others.
    pub is_instruction_file: bool,
}

impl AgentFile {
    /// Whether it can neither run anything nor import a file.
    pub fn is_only_text(&self) -> bool {
        self.parts.is_empty() && self.prompt.is_none() && !self.is_instruction_file
    }
}

/// A skill, agent or command.
pub(super) struct Prompt {
    /// The folder that it applies to.
    pub folder: String,
    /// Its path in the agent's subfolder.
    pub place: String,
}

/// One watched value of a file.
pub(super) struct Part {
    pub folder: String,
    pub sought: &'static Sought,
}

/// A value that is watched, and the agents that load its file.
pub(super) struct Sought {
    pub file: &'static str,
    pub route: &'static str,
    pub holds: Holds,
    pub loaders: Vec<&'static Agent>,
}

impl Sought {
    fn is_same_value(&self, route: &str, holds: Holds) -> bool {
        self.route == route && self.holds.role() == holds.role()
    }
}

static SOUGHT: LazyLock<Vec<Sought>> = LazyLock::new(|| {
    let mut all: Vec<Sought> = Vec::new();
    for agent in super::all() {
        let mut add = |Section { file, key }: Section, holds: Holds| {
            let is_same = |known: &Sought| known.file == file && known.is_same_value(key, holds);
            match all.iter_mut().find(|known| is_same(known)) {
                Some(known) => known.loaders.push(agent),
                None => all.push(Sought { file, route: key, holds, loaders: vec![agent] }),
            }
        };
        agent.servers.iter().chain(&agent.home_servers).for_each(|section| add(*section, Holds::Servers));
        agent.language_servers.iter().for_each(|section| add(*section, Holds::LanguageServers));
        agent.hooks.iter().for_each(|section| add(*section, Holds::Hooks));
        for watch in agent.watched {
            watch.routes.iter().for_each(|key| add(Section { file: watch.file, key }, watch.holds));
        }
    }
    // Of two patterns that a path ends in, the longer says which folder it is for.
    all.sort_by_key(|sought| std::cmp::Reverse(sought.file.len()));
    all
});

/// A quick test that every path of a repository can afford. It passes all that the slower ones below do.
pub fn may_be_loaded(path: &str) -> bool {
    let name = path::name(path).as_bytes();
    let starts = ["agents.", "claude.", "gemini.", "qwen.", "opencode.", "codex."];
    let has_known_name = starts
        .iter()
        .any(|start| name.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start.as_bytes())));
    has_known_name || path.starts_with('.') || memchr::memmem::find(path.as_bytes(), b"/.").is_some()
}

pub fn classify(path: &str) -> Option<AgentFile> {
    let lower = path.to_ascii_lowercase();
    let folder_of = |pattern: &str| Some(path[..folder_length(&lower, pattern)?].to_owned());
    let mut parts: Vec<Part> = Vec::new();
    if !lower.ends_with(".md") {
        for sought in SOUGHT.iter() {
            let is_known = parts.iter().any(|part| part.sought.is_same_value(sought.route, sought.holds));
            parts.extend(folder_of(sought.file).filter(|_| !is_known).map(|folder| Part { folder, sought }));
        }
    }
    let in_subfolder = in_subfolder(&lower);
    let is_instruction_file = in_subfolder.is_none()
        && super::all()
            .flat_map(|agent| agent.instruction_files)
            .any(|pattern| folder_length(&lower, pattern).is_some());
    if parts.is_empty() && in_subfolder.is_none() && !is_instruction_file {
        return None;
    }
    let prompt = in_subfolder.filter(|inside| inside.is_prompt()).map(|Inside { folder_length, rest, .. }| Prompt {
        folder: path[..folder_length].to_owned(),
        place: rest.to_owned(),
    });
    Some(AgentFile { path: path.to_owned(), parts, prompt, is_instruction_file })
}

/// Whether `path` is an agent's folder, or one of its subfolders or skills: a link there leads to what agents load.
pub fn is_entrance(path: &str) -> bool {
    let lower = path.to_ascii_lowercase();
    let is_own_folder =
        || super::all().any(|agent| agent.folder.starts_with('.') && path::above(&lower, agent.folder).is_some());
    in_subfolder(&format!("{lower}/")).is_some() || is_own_folder()
}

/// A path in one of an agent's subfolders.
#[derive(Clone, Copy)]
struct Inside<'a> {
    folder_length: usize,
    primitive: Primitive,
    rest: &'a str,
}

impl Inside<'_> {
    fn is_prompt(&self) -> bool {
        match self.primitive {
            Primitive::Skill => path::name(self.rest) == "skill.md",
            Primitive::Instruction | Primitive::Hook => false,
            _ => self.rest.ends_with(".md") || self.rest.ends_with(".toml"),
        }
    }
}

fn in_subfolder(lower: &str) -> Option<Inside<'_>> {
    let mut dotted =
        lower.match_indices('.').map(|(at, _)| at).filter(|at| *at == 0 || lower.as_bytes()[at - 1] == b'/');
    dotted.find_map(|start| {
        super::all().find_map(|agent| {
            let below = lower[start..].strip_prefix(agent.folder)?.strip_prefix('/')?;
            let (subfolder, rest) = below.split_once('/')?;
            let (primitive, _) = agent.subfolders.iter().find(|(_, name)| *name == subfolder)?;
            Some(Inside { folder_length: start.saturating_sub(1), primitive: *primitive, rest })
        })
    })
}

/// The length of the folder from which `pattern` leads to `lower`, if that path ends so.
fn folder_length(lower: &str, pattern: &str) -> Option<usize> {
    let mut folder = lower;
    for wanted in pattern.rsplit('/') {
        let (above, name) = path::split(folder);
        let fits = match wanted.split_once('*') {
            Some((start, end)) => {
                name.strip_prefix(start).is_some_and(|rest| rest.ends_with(end) && is_variant(start, rest, end))
            }
            None => name.eq_ignore_ascii_case(wanted),
        };
        if folder.is_empty() || !fits {
            return None;
        }
        folder = above;
    }
    Some(folder.len())
}

/// After the start of a name, `*` stands only for the spellings that agents know, and not for `settings.old.json`.
fn is_variant(start: &str, rest: &str, end: &str) -> bool {
    start.is_empty() || ["", "s", "a", "c", ".local"].contains(&&rest[..rest.len() - end.len()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_are_known_in_any_folder_and_letter_case() {
        let folder = |path| {
            classify(path)
                .filter(|_| may_be_loaded(path))
                .map(|file| file.parts.first().map(|part| part.folder.clone()))
        };
        assert_eq!(folder("Web/.Claude/settings.local.json"), Some(Some("Web".to_owned())));
        assert_eq!(folder("a/.opencode/opencode.jsonc"), Some(Some("a".to_owned())));
        assert_eq!(folder(".github/hooks/x.json"), Some(Some(String::new())));
        for instructions in ["docs/agents.md", ".cursorrules", "a/.kiro/steering/x/y.md"] {
            assert_eq!(folder(instructions), Some(None), "{instructions}");
        }
        for other in
            [".claude/settings.example.json", ".github/workflows/ci.yml", "skills/a/SKILL.md", "a.claude/rules/x"]
        {
            assert_eq!(folder(other), None, "{other}");
        }
    }
}
