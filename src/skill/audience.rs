//! Chooses the agents that `restore` gives a skill to.

use lockdrift_checks::{LockedLink, Package, path};
use rustc_hash::FxHashSet;

use super::places::is_dotted;
use super::{Shelf, Skill, Whereabouts};
use crate::agents::{self, Agent, Primitive};
use crate::workspace::{Kind, SKILL_FILE, Workspace};

/// The directories that should each have every skill.
pub struct Audience {
    directories: Vec<Directory>,
    /// The agents' folders that `restore` needs to write to.
    pub managed_folders: Vec<String>,
}

struct Directory {
    /// Where it really is, or would be.
    path: String,
    /// Whether it holds skills themselves, and not links to them.
    takes_copies: bool,
    /// Whether the user named its agent.
    is_named: bool,
}

impl Audience {
    /// `named` are paths from the project. With none, it is the agents that the project shows signs of.
    pub fn choose(workspace: &Workspace, shelf: &Shelf, named: &[String]) -> Self {
        let root = shelf.directories.root();
        let is_named =
            |agent: &&Agent| agent.folder_for(Primitive::Skill).is_some_and(|folder| named.contains(&folder));
        let chosen: Vec<String> = match named {
            [] => agents::all().filter_map(|agent| if_in_use(workspace, shelf, agent)).collect(),
            _ => agents::all().filter(is_named).filter_map(|agent| shelf.directories.of_agent(agent)).collect(),
        };
        let canonical = workspace.follow_folder(&shelf.directories.canonical()).ok();
        let mut directories: Vec<Directory> = Vec::new();
        let mut managed_folders = Vec::new();
        for folder in chosen {
            let Ok(path) = workspace.follow_folder(&folder) else { continue };
            let holds = |kind| kinds_in(workspace, &path, &shelf.skills).any(|found| found == kind);
            let takes_copies = Some(&path) == canonical.as_ref() || holds(Kind::Folder) && !holds(Kind::Link);
            let is_new = directories.iter().all(|directory| directory.path != path);
            let may_be_a_source = named.is_empty() && !is_dotted(&path, root);
            if !is_new || may_be_a_source {
                continue;
            }
            // The agent's folder may link to another agent's, which does not exist yet.
            let is_another_agents = path != folder
                && path::name(&path) == path::name(&folder)
                && path::name(path::parent(&path)).starts_with('.');
            if is_another_agents && agents::is_install_folder(&path) {
                managed_folders.push(path.clone());
            }
            managed_folders.push(folder);
            directories.push(Directory { path, takes_copies, is_named: !named.is_empty() });
        }
        Self { directories, managed_folders }
    }

    /// Adds the copies and links that `skill` lacks. Links lead to the first of `copies`.
    pub fn serve(&self, workspace: &Workspace, skill: &Skill, copies: &mut Vec<String>, package: &mut Package) {
        let Some(first_copy) = copies.first().cloned() else { return };
        let is_installed = copies.iter().any(|copy| workspace.exists(copy));
        let real_copies: Vec<String> = copies.iter().filter_map(|copy| workspace.locate(copy).ok()).collect();
        let recorded = recorded_for(workspace, skill, is_installed);
        let chosen = self.directories.iter().filter(|directory| recorded.is_none() || directory.is_named);
        let mut places = FxHashSet::default();
        for directory in recorded.iter().flatten().chain(chosen) {
            let place = path::join(&directory.path, &skill.folder);
            if real_copies.contains(&place) || workspace.exists(&place) || !places.insert(place.clone()) {
                continue;
            }
            if !directory.takes_copies {
                package.links.push(LockedLink::new(place, &package.at, Some(first_copy.clone())));
                continue;
            }
            // A committed skill that one directory lacks was installed for other agents only.
            let is_due = workspace.is_tracked(&place) || workspace.is_ignored(&path::join(&place, SKILL_FILE), false);
            if is_due || directory.is_named || !is_installed {
                copies.push(place);
            }
        }
    }
}

/// The directories of the agents that the record names, less those whose copies were deleted on purpose.
fn recorded_for(workspace: &Workspace, skill: &Skill, is_installed: bool) -> Option<Vec<Directory>> {
    let Whereabouts::Agents { directories, are_linked } = &skill.whereabouts else { return None };
    let is_due = |directory: &&String| {
        let place = path::join(directory, &skill.folder);
        workspace.is_tracked(&place) || workspace.is_ignored(&path::join(&place, SKILL_FILE), false)
    };
    let is_any_kept = is_installed || directories.iter().any(|directory| is_due(&directory));
    let kept = directories.iter().filter(|directory| !is_any_kept || is_due(directory));
    let real = kept.filter_map(|directory| workspace.follow_folder(directory).ok());
    Some(real.map(|path| Directory { path, takes_copies: !are_linked, is_named: false }).collect())
}

/// The agent's skills directory, if that is there or an ignore file names it.
fn if_in_use(workspace: &Workspace, shelf: &Shelf, agent: &Agent) -> Option<String> {
    let directory = shelf.directories.of_agent(agent)?;
    // Such an agent's own directory is more often there for its user's skills, and its folder ignored for its settings.
    let needs_none = agents::reads_shared_skills(agent.id) && directory != shelf.directories.canonical();

    let is_there = match needs_none {
        true => kinds_in(workspace, &directory, &shelf.skills).next().is_some(),
        false => workspace.folder_at(&directory).is_some(),
    };
    let names_it = |line: String| {
        let mut parts = line.trim_end().split('/');
        parts.any(|part| part.trim_end_matches('*') == path::name(path::parent(&directory)))
            && (!needs_none || line.contains("skills"))
    };
    let is_named = |skill: &Skill| {
        let file = path::join(&path::join(&directory, &skill.folder), SKILL_FILE);
        workspace.ignoring_line(&file).is_some_and(names_it)
    };
    (is_there || shelf.skills.iter().any(is_named)).then_some(directory)
}

/// What `directory` has for each of `skills` that it has.
fn kinds_in<'a>(workspace: &'a Workspace, directory: &'a str, skills: &'a [Skill]) -> impl Iterator<Item = Kind> {
    skills.iter().filter_map(move |skill| workspace.kind_as_folder(&path::join(directory, &skill.folder)))
}
