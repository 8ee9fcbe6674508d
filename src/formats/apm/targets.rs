//! The folders that APM deploys to, and what each is for.

use lockdrift_checks::path;

use crate::formats::Context;

/// Holds the language servers for Claude Code. APM writes it and does not list it.
pub const LSP_PLUGIN: &str = ".claude/skills/apm-lsp";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    Skill,
    Instruction,
    Agent,
    Prompt,
    Hook,
    Other,
}

/// A managed folder, and whether its files are converted or copied.
pub struct Target {
    pub folder: &'static str,
    pub primitive: Primitive,
    pub converted: bool,
}

const fn copied(folder: &'static str, primitive: Primitive) -> Target {
    Target { folder, primitive, converted: false }
}

const fn converted(folder: &'static str, primitive: Primitive) -> Target {
    Target { folder, primitive, converted: true }
}

use Primitive::{Agent, Hook, Instruction, Other, Prompt, Skill};

static TARGETS: [Target; 50] = [
    copied(".agents/skills", Skill),
    copied(".claude/skills", Skill),
    converted(".agents/rules", Instruction),
    copied(".agents/hooks", Hook),
    converted(".claude/rules", Instruction),
    copied(".claude/agents", Agent),
    converted(".claude/commands", Prompt),
    copied(".claude/hooks", Hook),
    copied(".codex/skills", Skill),
    converted(".codex/agents", Agent),
    copied(".codex/hooks", Hook),
    copied(".copilot/skills", Skill),
    copied(".copilot/instructions", Instruction),
    copied(".copilot/agents", Agent),
    copied(".copilot/prompts", Prompt),
    copied(".copilot/hooks", Hook),
    copied(".cursor/skills", Skill),
    converted(".cursor/rules", Instruction),
    copied(".cursor/agents", Agent),
    converted(".cursor/commands", Prompt),
    copied(".cursor/hooks", Hook),
    copied(".gemini/skills", Skill),
    converted(".gemini/commands", Prompt),
    copied(".gemini/hooks", Hook),
    copied(".github/skills", Skill),
    copied(".github/instructions", Instruction),
    copied(".github/agents", Agent),
    copied(".github/chatmodes", Agent),
    copied(".github/prompts", Prompt),
    copied(".github/hooks", Hook),
    copied(".github/extensions", Other),
    copied(".grok/skills", Skill),
    copied(".grok/rules", Instruction),
    copied(".grok/agents", Agent),
    converted(".grok/commands", Prompt),
    copied(".kiro/skills", Skill),
    converted(".kiro/steering", Instruction),
    converted(".kiro/agents", Agent),
    converted(".kiro/prompts", Prompt),
    copied(".kiro/hooks", Hook),
    copied(".opencode/skills", Skill),
    copied(".opencode/agents", Agent),
    converted(".opencode/commands", Prompt),
    copied(".windsurf/skills", Skill),
    converted(".windsurf/rules", Instruction),
    converted(".windsurf/workflows", Prompt),
    copied(".windsurf/hooks", Hook),
    copied("agent-data/workflows", Skill),
    copied(".hermes/skills", Skill),
    copied(".openclaw/skills", Skill),
];

/// Where some clients keep in the home folder what they keep under a plain dot-folder in a project.
const USER_ROOTS: [(&str, &str); 3] =
    [(".config/opencode", ".opencode"), (".codeium/windsurf", ".windsurf"), (".gemini/antigravity-cli", ".agents")];

/// The managed folder that holds `file`, a path from the project, and the path from there.
pub fn of(file: &str) -> Option<(&'static Target, &str)> {
    let inside = |file, folder| path::below(file, folder).filter(|rest| !rest.is_empty());
    TARGETS.iter().find_map(|target| Some((target, inside(file, target.folder)?))).or_else(|| {
        let (usual, rest) = USER_ROOTS.iter().find_map(|(root, usual)| Some((usual, inside(file, root)?)))?;
        TARGETS.iter().find_map(|target| Some((target, inside(rest, inside(target.folder, usual)?)?)))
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
    let at_home = USER_ROOTS.iter().filter(|_| context.user).flat_map(|(root, usual)| {
        TARGETS.iter().filter_map(move |target| Some(path::join(root, path::below(target.folder, usual)?)))
    });
    TARGETS.iter().map(|target| target.folder.to_owned()).chain(at_home).map(|folder| context.path(&folder)).collect()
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
    fn skill_names_are_hyphenated() {
        assert_eq!(
            ["My_Skill", "group/camelCase", "a.b  c"].map(skill_folder_name),
            ["my-skill", "camel-case", "ab-c"]
        );
    }
}
