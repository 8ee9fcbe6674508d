//! The ids by which the `skills` tool knows agents, where they say more than the table does.

use super::{Primitive, SHARED_SKILLS};

/// These read the shared folder, so the tool gives them no links.
const SHARING: [&str; 24] = [
    "amp",
    "antigravity",
    "antigravity-cli",
    "cline",
    "codex",
    "cursor",
    "deepagents",
    "dexto",
    "droid",
    "firebender",
    "fx",
    "gemini-cli",
    "github-copilot",
    "kilo",
    "kimi-code-cli",
    "loaf",
    "opencode",
    "pi",
    "promptscript",
    "replit",
    "sarvam-code",
    "universal",
    "warp",
    "zed",
];
/// Each with the agent whose folder it uses.
const NAMESAKES: [(&str, &str); 3] = [("qoder-cn", "qoder"), ("trae-cn", "trae"), ("zenflow", "zencoder")];

pub fn reads_shared_skills(id: &str) -> bool {
    SHARING.contains(&id)
}

/// The folder of a project in which skills are installed for the agent `id`.
pub fn skills_folder_of(id: &str) -> Option<String> {
    if reads_shared_skills(id) {
        return Some(SHARED_SKILLS.to_owned());
    }
    let id = NAMESAKES.iter().find(|(namesake, _)| *namesake == id).map_or(id, |(_, agent)| agent);
    super::named(id)?.folder_for(Primitive::Skill)
}

/// Every id for which there is such a folder.
pub fn ids() -> impl Iterator<Item = &'static str> {
    let in_table = super::all().map(|agent| agent.id).filter(|id| !reads_shared_skills(id));
    let all = in_table.chain(SHARING).chain(NAMESAKES.map(|(id, _)| id));
    all.filter(|id| skills_folder_of(id).is_some())
}
