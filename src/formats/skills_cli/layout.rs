//! Where agents keep their skills, and what each directory holds for one skill.

use lockdrift_checks::{Digest, Leftover, Location, Remedy, path};

use super::Entry;
use crate::agents;
use crate::formats::Context;
use crate::workspace::{Kind, SKILL_FILE};

pub const CANONICAL: &str = ".agents/skills";

/// The folder that a skill of this name is installed in.
pub fn folder_name(name: &str) -> String {
    let lower = name.to_lowercase();
    let kept = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '.' || c == '_';
    let joined = lower.split(|c| !kept(c)).filter(|run| !run.is_empty()).collect::<Vec<_>>().join("-");
    let trimmed = joined.trim_matches(['.', '-']);
    if trimmed.is_empty() { "unnamed-skill".to_owned() } else { trimmed[..trimmed.len().min(255)].to_owned() }
}

/// The agent directories that a project has, each real folder once.
pub struct Layout<'a> {
    context: Context<'a>,
    dotted: Vec<String>,
    undotted: Vec<String>,
    entries: &'a [Entry<'a>],
}

/// What the agent directories hold for one skill.
#[derive(Default)]
pub struct Places {
    /// Real folders, and whatever else is no link.
    pub copies: Vec<String>,
    pub links: Vec<String>,
    /// Real folders in directories that may be the project's own.
    pub doubtful: Vec<String>,
    /// Eve's copies, whose `SKILL.md` the installer rewrites.
    pub rewritten: Vec<String>,
}

impl<'a> Layout<'a> {
    pub fn survey(context: &Context<'a>, entries: &'a [Entry<'a>]) -> Self {
        let mut known: Vec<String> = Vec::new();
        let mut real = |directories: Vec<String>| {
            let start = known.len();
            for folder in directories.iter().filter_map(|name| context.workspace.folder_at(&context.path(name))) {
                if !known.contains(&folder) {
                    known.push(folder);
                }
            }
            known[start..].to_vec()
        };
        let (dotted, undotted) = agents::skills_folders().partition(|folder| folder.starts_with('.'));
        let (dotted, undotted) = (real(dotted), real(undotted));
        Self { context: *context, dotted, undotted, entries }
    }

    /// The names and hashes of the other skills whose names give the same folder.
    pub fn rivals(&self, entry: &Entry<'_>) -> impl Iterator<Item = (&str, Digest)> {
        let rivals = self.entries.iter().filter(move |other| other.folder == entry.folder && other.name != entry.name);
        rivals.filter_map(|other| Some((other.name, other.hash?)))
    }

    pub fn managed_folders(&self) -> Vec<String> {
        // A dotted directory that links to `skills/` leads to what may be the project's own source.
        let is_dotted =
            |folder: &&String| path::below(folder, self.context.root).is_some_and(|rest| rest.starts_with('.'));
        let usual = [CANONICAL, ".claude/skills"].map(|name| self.context.path(name));
        let mut folders: Vec<String> = self.dotted.iter().filter(is_dotted).cloned().chain(usual).collect();
        folders.sort();
        folders.dedup();
        folders
    }

    pub fn places(&self, folder: &str) -> Places {
        let workspace = self.context.workspace;
        let mut places = Places::default();
        for directory in self.dotted.iter().chain(&self.undotted) {
            let path = path::join(directory, folder);
            let is_dotted = self.dotted.contains(directory);
            match workspace.kind_as_folder(&path) {
                Some(Kind::Link) if is_dotted || self.leads_to_canonical(&path) => places.links.push(path),
                // Git knows no empty folders, so one that was left behind counts as absent.
                Some(Kind::Folder)
                    if workspace
                        .list(&path)
                        .is_some_and(|listed| listed.entries.is_empty() && listed.error.is_none()) => {}
                Some(Kind::Folder) if !is_dotted => places.doubtful.push(path),
                Some(_) if is_dotted => places.copies.push(path),
                _ => {}
            }
        }
        let subagents = workspace.names_in(&self.context.path("agent/subagents"));
        let eve =
            subagents.iter().map(|name| format!("agent/subagents/{name}/skills")).chain(["agent/skills".to_owned()]);
        places.rewritten =
            eve.map(|name| path::join(&self.context.path(&name), folder)).filter(|p| workspace.exists(p)).collect();
        places
    }

    fn leads_to_canonical(&self, link: &str) -> bool {
        let workspace = self.context.workspace;
        let canonical = workspace.follow_folder(&self.context.path(CANONICAL)).ok();
        workspace.follow_folder(link).is_ok_and(|real| Some(path::parent(&real)) == canonical.as_deref())
    }

    /// Where a skill that is nowhere should be, or `None` if git ignores it there.
    pub fn home_of(&self, folder: &str) -> Option<String> {
        let workspace = self.context.workspace;
        let file_in = |directory: &str, skill: &str| format!("{directory}/{skill}/{SKILL_FILE}");
        let holding = |has: &dyn Fn(&str) -> bool| {
            self.dotted
                .iter()
                .find(|directory| self.entries.iter().any(|entry| has(&file_in(directory, &entry.folder))))
        };
        let tracked = match workspace.objects() {
            Some(_) => holding(&|file| workspace.is_tracked(file)),
            None => holding(&|file| workspace.kind(file).is_some() && !workspace.is_ignored(file, false)),
        };
        let usual = [CANONICAL, ".claude/skills"].map(|name| self.context.path(name));
        let is_excused = |directory: &String| workspace.may_be_absent(&file_in(directory, folder), false);
        match tracked {
            None if usual.iter().any(is_excused) => None,
            _ => {
                // It may have lived elsewhere than its siblings, and git knows where.
                let own = self
                    .dotted
                    .iter()
                    .chain(&usual)
                    .find(|directory| workspace.is_tracked(&file_in(directory, folder)));
                Some(path::join(own.or(tracked).unwrap_or(&usual[0]), folder))
            }
        }
    }

    /// Links into the canonical directory for skills that are neither there nor locked.
    pub fn dangling_links(&self, at: &Location) -> Vec<Leftover> {
        let workspace = self.context.workspace;
        let mut leftovers = Vec::new();
        for directory in &self.dotted {
            for name in
                workspace.names_in(directory).iter().filter(|name| self.entries.iter().all(|e| e.folder != **name))
            {
                let link = path::join(directory, name);
                let is_ours = workspace.kind(&link) == Some(Kind::Link) && self.leads_to_canonical(&link);
                let is_gone = |real: String| {
                    workspace.kind(&real).is_none() && !workspace.may_be_absent(&path::join(&real, SKILL_FILE), false)
                };
                if is_ours && workspace.follow_folder(&link).is_ok_and(is_gone) {
                    leftovers.push(Leftover::new(
                        &link,
                        format!("the dangling link {link}"),
                        at.clone(),
                        Remedy::Remove(link.clone()),
                    ));
                }
            }
        }
        leftovers
    }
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
    }
}
