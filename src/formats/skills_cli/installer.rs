//! What the installer makes of a source folder, in each of its releases.

use lockdrift_checks::path;

use crate::document::front_matter;
use crate::skill::{Installer, Unhashed};
use crate::workspace::{Item, SKILL_FILE, Tree, Workspace, same_files};

/// The tool cuts a folder's name here.
const NAME_BYTES: usize = 255;

pub struct SkillsInstaller;

/// The folder that a skill of this name is installed in.
pub fn folder_name(name: &str) -> String {
    let lower = name.to_lowercase();
    let kept = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '.' || c == '_';
    let joined = lower.split(|c| !kept(c)).filter(|run| !run.is_empty()).collect::<Vec<_>>().join("-");
    let trimmed = joined.trim_matches(['.', '-']);
    if trimmed.is_empty() { "unnamed-skill".to_owned() } else { trimmed[..trimmed.len().min(NAME_BYTES)].to_owned() }
}

impl Installer for SkillsInstaller {
    fn folder_name(&self, name: &str) -> String {
        folder_name(name)
    }

    fn unhashed(&self) -> Unhashed {
        Unhashed::AddedUnlessOld
    }

    fn as_installed(&self, mut source: Tree, installed: Option<&Tree>) -> Tree {
        let may_be_left_out = |name: &str| {
            name.split('/')
                .any(|part| matches!(part, "metadata.json" | "__pycache__" | "__pypackages__" | "node_modules"))
        };
        let is_installed = |name: &str| installed.is_some_and(|installed| installed.contains_key(name));
        source.retain(|name, item| item.blob().is_some() && (is_installed(name) || !may_be_left_out(name)));
        source
    }

    /// Some releases left out every name that starts with `_`, and others every one that starts with `.`.
    fn as_once_installed(&self, mut copied: Tree, installed: &Tree) -> Tree {
        for mark in ['_', '.'] {
            let is_marked = |name: &String| name.split('/').any(|part| part.starts_with(mark));
            if !copied.keys().any(|name| is_marked(name) && installed.contains_key(name)) {
                copied.retain(|name, _| !is_marked(name));
            }
        }
        copied
    }

    /// Those for Eve and its subagents.
    fn rewritten_copies(&self, workspace: &Workspace, root: &str, folder: &str) -> Vec<String> {
        let eve = path::join(root, "agent");
        let subagents = workspace.names_in(&format!("{eve}/subagents"));
        let homes = subagents.iter().map(|name| format!("{eve}/subagents/{name}")).chain([eve.clone()]);
        homes.map(|home| format!("{home}/skills/{folder}")).filter(|copy| workspace.exists(copy)).collect()
    }

    /// Eve's copy lacks some of the front matter.
    fn is_copy_of(&self, mut copy: Tree, mut skill: Tree) -> bool {
        let copied = copy.remove(SKILL_FILE).as_ref().and_then(fields_and_body);
        let original = skill.remove(SKILL_FILE).as_ref().and_then(fields_and_body);
        let Some(((kept_fields, copied_body), (fields, body))) = copied.zip(original) else { return false };
        copied_body == body && kept_fields.iter().all(|field| fields.contains(field)) && same_files(&copy, &skill)
    }
}

fn fields_and_body(item: &Item) -> Option<(front_matter::Fields, String)> {
    let text = item.text()?.replace("\r\n", "\n");
    let (front, body) = front_matter::split(&text);
    Some((front_matter::fields(front.unwrap_or_default()), body.trim_start_matches('\n').to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_become_folders_as_in_the_tool() {
        for (name, folder) in [
            ("Table Helper", "table-helper"),
            ("Bread_Rolls", "bread_rolls"),
            ("ns:skill", "ns-skill"),
            ("a--b", "a-b"),
            ("../x", "x"),
            ("Café 2", "caf-2"),
            ("..", "unnamed-skill"),
        ] {
            assert_eq!(folder_name(name), folder);
        }
        assert_eq!(folder_name(&"aé".repeat(NAME_BYTES)).len(), NAME_BYTES);
    }
}
