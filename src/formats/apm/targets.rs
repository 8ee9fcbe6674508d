//! The folders that APM deploys to, and what each is for.

use std::sync::LazyLock;

use lockdrift_checks::path;

pub use crate::agents::Primitive;
use crate::agents::{self, Agent};
use crate::formats::Context;
use Primitive::{Agent as Subagent, Hook, Instruction, Other, Prompt, Skill};

/// Holds the language servers for Claude Code. APM writes it and does not list it.
pub const LSP_PLUGIN: &str = ".claude/skills/apm-lsp";

/// A managed folder, and whether its files are converted or copied.
pub struct Target {
    pub folder: String,
    pub primitive: Primitive,
    pub converted: bool,
}

/// What APM gives one agent.
struct Service {
    agent: &'static Agent,
    copied: &'static [Primitive],
    converted: &'static [Primitive],
}

static SERVICES: [Service; 11] = [
    Service { agent: &agents::UNIVERSAL, copied: &[Skill, Hook], converted: &[Instruction] },
    Service { agent: &agents::CLAUDE, copied: &[Skill, Subagent, Hook], converted: &[Instruction, Prompt] },
    Service { agent: &agents::CODEX, copied: &[Skill, Hook], converted: &[Subagent] },
    Service { agent: &agents::COPILOT, copied: &[Skill, Instruction, Subagent, Prompt, Hook, Other], converted: &[] },
    Service { agent: &agents::CURSOR, copied: &[Skill, Subagent, Hook], converted: &[Instruction, Prompt] },
    Service { agent: &agents::GEMINI, copied: &[Skill, Hook], converted: &[Prompt] },
    Service { agent: &agents::GROK, copied: &[Skill, Instruction, Subagent], converted: &[Prompt] },
    Service { agent: &agents::HERMES, copied: &[Skill], converted: &[] },
    Service { agent: &agents::KIRO, copied: &[Skill, Hook], converted: &[Instruction, Subagent, Prompt] },
    Service { agent: &agents::OPENCODE, copied: &[Skill, Subagent], converted: &[Prompt] },
    Service { agent: &agents::WINDSURF, copied: &[Skill, Hook], converted: &[Instruction, Prompt] },
];

static TARGETS: LazyLock<Vec<Target>> = LazyLock::new(|| {
    let mut targets = Vec::new();
    for Service { agent, copied, converted } in &SERVICES {
        for &primitive in copied.iter().chain(*converted) {
            for name in agent.subfolders(primitive) {
                let folder = path::join(agent.folder, name);
                targets.push(Target { folder, primitive, converted: converted.contains(&primitive) });
            }
        }
    }
    // These agents' folders of the home folder turn up in projects too, which often are one.
    let from_home: [(&Agent, &[Primitive]); 2] =
        [(&agents::COPILOT, &[Skill, Instruction, Subagent, Prompt, Hook]), (&agents::OPENCLAW, &[Skill])];
    for (agent, primitives) in from_home {
        for &primitive in primitives {
            let folder = agent.subfolders(primitive).next().map(|name| path::join(agent.home_folder, name));
            targets.extend(folder.map(|folder| Target { folder, primitive, converted: false }));
        }
    }
    targets.push(Target { folder: "agent-data/workflows".to_owned(), primitive: Skill, converted: false });
    targets
});

/// A folder of the home folder that holds what `in_project` holds in a project.
struct HomeFolder {
    at_home: &'static str,
    in_project: &'static str,
}

static HOME_FOLDERS: [HomeFolder; 3] = [
    HomeFolder { at_home: agents::OPENCODE.home_folder, in_project: agents::OPENCODE.folder },
    HomeFolder { at_home: agents::WINDSURF.home_folder, in_project: agents::WINDSURF.folder },
    HomeFolder { at_home: agents::ANTIGRAVITY.home_folder, in_project: agents::UNIVERSAL.folder },
];

fn inside<'a>(file: &'a str, folder: &str) -> Option<&'a str> {
    path::below(file, folder).filter(|rest| !rest.is_empty())
}

/// The managed folder that holds `file`, a path from the project, and the path from there.
pub fn of<'a>(context: &Context<'_>, file: &'a str) -> Option<(&'static Target, &'a str)> {
    let Some(usual) = context.relocations.usual(file) else { return in_usual_place(file) };
    let (target, rest) = in_usual_place(&usual)?;
    Some((target, &file[file.len().checked_sub(rest.len())?..]))
}

/// The managed folder that holds `file`, in a project that may be at any depth.
pub fn at_any_depth(file: &str) -> Option<&'static Target> {
    path::suffixes(file).find_map(in_usual_place).map(|(target, _)| target)
}

fn in_usual_place(file: &str) -> Option<(&'static Target, &str)> {
    let in_project = all().find_map(|target| Some((target, inside(file, &target.folder)?)));
    in_project.or_else(|| {
        let (home, rest) = HOME_FOLDERS.iter().find_map(|home| Some((home, inside(file, home.at_home)?)))?;
        all().find_map(|target| Some((target, inside(rest, inside(&target.folder, home.in_project)?)?)))
    })
}

pub fn all() -> impl Iterator<Item = &'static Target> + Clone {
    TARGETS.iter()
}

/// Whether `file` may be a newer release's, although it is in no folder that this one knows.
pub fn may_be_newer(file: &str) -> bool {
    // These run in CI, with its secrets, and no agent loads them.
    let is_ci = [".github/workflows/", ".github/actions/"].iter().any(|folder| file.to_lowercase().starts_with(folder));
    (file.starts_with('.') || file.starts_with("agent-data/")) && file.contains('/') && !is_ci
}

pub fn managed_folders(context: &Context<'_>) -> Vec<String> {
    let mut folders: Vec<String> = all().map(|target| context.path(&target.folder)).collect();
    let moved = folders.iter().map(|folder| context.relocations.actual(folder));
    let moved: Vec<String> = moved.filter(|folder| !folders.contains(folder) && !path::is_absolute(folder)).collect();
    folders.extend(moved);
    for home in HOME_FOLDERS.iter().filter(|_| context.user) {
        let subfolders = all().filter_map(|target| path::below(&target.folder, home.in_project));
        folders.extend(subfolders.map(|name| context.path(&path::join(home.at_home, name))));
    }
    folders
}

/// The folder that a skill of this name is deployed in.
pub fn skill_folder_name(name: &str) -> String {
    let mut spaced = String::new();
    for c in path::name(name).chars() {
        if c.is_ascii_uppercase() && spaced.ends_with(|before: char| before.is_ascii_lowercase()) {
            spaced.push('-');
        }
        spaced.push(c);
    }
    let word = |word: &str| word.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
    let words: Vec<String> = spaced.split(['-', '_', ' ']).map(word).filter(|word| !word.is_empty()).collect();
    words.join("-").chars().take(64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repair_may_write_wherever_apm_deploys() {
        for target in all() {
            assert!(agents::is_install_folder(&target.folder), "{}", target.folder);
        }
        for section in super::super::hooks::sections() {
            assert!(agents::is_settings_file(&super::super::hooks::record_beside(section.file)), "{}", section.file);
        }
    }

    #[test]
    fn skill_names_are_hyphenated() {
        assert_eq!(
            ["My_Skill", "group/camelCase", "a.b  c"].map(skill_folder_name),
            ["my-skill", "camel-case", "ab-c"]
        );
    }
}
