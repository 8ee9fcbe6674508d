//! Where agents keep their skills, and what those directories hold for one skill.

mod stray_links;

use std::sync::OnceLock;

use lockdrift_checks::path;

use super::{Skill, Whereabouts};
use crate::agents::{self, Agent, Primitive};
use crate::workspace::{Kind, SKILL_FILE, Workspace};

/// The skills directories that a project has, each real folder once.
pub struct Directories {
    root: String,
    /// The directory that holds the real folders to which the other agents' links lead.
    canonical: String,
    layout: Layout,
    /// Those that only an installer fills.
    dotted: Vec<String>,
    /// The path that agents know each dotted directory by, and where that really leads.
    entrances: Vec<(String, String)>,
    /// Those that are as often a project's own source.
    undotted: Vec<String>,
    /// The first in which one of the project's skills is committed.
    with_committed_skills: OnceLock<Option<String>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    Project,
    Home,
    /// The root is a home folder's `.agents` itself.
    Bare,
}

/// What the directories hold for one skill.
#[derive(Default)]
pub struct Places {
    /// Real folders, and whatever else is no link.
    pub copies: Vec<String>,
    pub links: Vec<String>,
    /// Real folders in directories that may be the project's own.
    pub doubtful: Vec<String>,
}

impl Directories {
    /// For skills whose records say where they are.
    pub fn none(root: &str) -> Self {
        let canonical = path::join(root, agents::SHARED_SKILLS);
        Self {
            root: root.to_owned(),
            canonical,
            layout: Layout::Project,
            dotted: Vec::new(),
            entrances: Vec::new(),
            undotted: Vec::new(),
            with_committed_skills: OnceLock::new(),
        }
    }

    /// For a `root` that is a home folder's `.agents`, whose `skills` only an installer fills.
    pub fn bare(workspace: &Workspace, root: &str) -> Self {
        let canonical = path::join(root, "skills");
        Self {
            dotted: workspace.folder_at(&canonical).into_iter().collect(),
            canonical,
            layout: Layout::Bare,
            ..Self::none(root)
        }
    }

    /// The same directories, as those of a home folder or of a repository's copy of one.
    pub fn of_a_home(self) -> Self {
        Self { layout: Layout::Home, ..self }
    }

    pub(super) fn is_of_a_home(&self) -> bool {
        self.layout != Layout::Project
    }

    /// Where `agent` keeps its skills here.
    pub(super) fn of_agent(&self, agent: &Agent) -> Option<String> {
        match self.layout {
            Layout::Project => Some(path::join(&self.root, &agent.folder_for(Primitive::Skill)?)),
            Layout::Home => Some(path::join(&self.root, &agent.home_skills_folder()?)),
            Layout::Bare => None,
        }
    }

    /// Each directory's entry for the skill `folder`, whether or not there is one.
    pub fn entries_for(&self, folder: &str) -> impl Iterator<Item = String> {
        self.dotted.iter().map(move |directory| path::join(directory, folder))
    }

    /// Those of `candidates`, which are paths from `root`, that are there.
    pub fn survey(workspace: &Workspace, root: &str, candidates: impl Iterator<Item = String>) -> Self {
        let mut directories = Self::none(root);
        for candidate in candidates {
            let entrance = path::join(root, &candidate);
            let Some(real) = workspace.folder_at(&entrance) else { continue };
            if candidate.starts_with('.') {
                directories.entrances.push((entrance, real.clone()));
            }
            if directories.dotted.contains(&real) || directories.undotted.contains(&real) {
                continue;
            }
            match candidate.starts_with('.') {
                true => directories.dotted.push(real),
                false => directories.undotted.push(real),
            }
        }
        directories
    }

    pub fn root(&self) -> &str {
        &self.root
    }

    pub fn canonical(&self) -> String {
        self.canonical.clone()
    }

    /// The directories that a project has unless it chose others.
    fn usual(&self) -> Vec<String> {
        std::iter::once(self.canonical()).chain(self.of_agent(&agents::CLAUDE)).collect()
    }

    /// The directories that may hold the first copy of `skill`, the likeliest first.
    fn likely_for(&self, skill: &Skill) -> Vec<String> {
        match &skill.whereabouts {
            Whereabouts::Agents { directories, are_linked: false } if !directories.is_empty() => directories.clone(),
            Whereabouts::Agents { are_linked: true, .. } => vec![self.canonical()],
            _ => self.usual(),
        }
    }

    /// Those that are there, and the usual ones.
    pub(super) fn all(&self) -> impl Iterator<Item = String> {
        let present = self.dotted.iter().chain(&self.undotted).filter(|real| !real.is_empty());
        present.cloned().chain(self.usual())
    }

    /// The agents' own paths for the directories. What a link leads to is never added, so no link can widen a repair.
    pub fn managed_folders(&self) -> Vec<String> {
        let mut folders = self.usual();
        for (entrance, real) in &self.entrances {
            // In a project, a dotted directory that links to `skills/` leads to what may be the project's own source.
            if self.is_of_a_home() || is_dotted(real, &self.root) {
                folders.push(entrance.clone());
            }
        }
        folders.sort();
        folders.dedup();
        folders
    }

    /// Where the directories that only an installer fills really are.
    pub fn real_dotted(&self) -> impl Iterator<Item = &String> {
        self.dotted.iter().filter(|real| is_dotted(real, &self.root))
    }

    pub(super) fn places(&self, workspace: &Workspace, folder: &str) -> Places {
        let mut places = Places::default();
        for directory in &self.dotted {
            let path = path::join(directory, folder);
            match kind_unless_empty(workspace, &path) {
                Some(Kind::Link) => places.links.push(path),
                Some(_) => places.copies.push(path),
                None => {}
            }
        }
        for directory in &self.undotted {
            let path = path::join(directory, folder);
            match kind_unless_empty(workspace, &path) {
                Some(Kind::Link) if self.leads_to_canonical(workspace, &path) => places.links.push(path),
                Some(Kind::Folder) => places.doubtful.push(path),
                _ => {}
            }
        }
        places
    }

    fn leads_to_canonical(&self, workspace: &Workspace, link: &str) -> bool {
        let canonical = workspace.follow_folder(&self.canonical()).ok();
        workspace.follow_folder(link).is_ok_and(|real| Some(path::parent(&real)) == canonical.as_deref())
    }

    /// Where `skill`, which is nowhere, should be. `None` if git ignores it there.
    pub(super) fn home_of(&self, workspace: &Workspace, skill: &Skill, skills: &[Skill]) -> Option<String> {
        let folder = &skill.folder;
        let skill_file = |directory: &str, skill: &str| format!("{directory}/{skill}/{SKILL_FILE}");
        let is_committed = |file: &str| match workspace.objects() {
            Some(_) => workspace.is_tracked(file),
            None => workspace.kind(file).is_some() && !workspace.is_ignored(file, false),
        };
        let holds_a_sibling =
            |directory: &&String| skills.iter().any(|skill| is_committed(&skill_file(directory, &skill.folder)));
        let is_unplaced = matches!(skill.whereabouts, Whereabouts::AnyAgent);
        let with_siblings =
            self.with_committed_skills.get_or_init(|| self.dotted.iter().find(holds_a_sibling).cloned());
        let with_siblings = with_siblings.as_ref().filter(|_| is_unplaced);

        let usual = self.likely_for(skill);
        let is_ignored_in = |directory: &String| workspace.may_be_absent(&skill_file(directory, folder), false);
        if with_siblings.is_none() && usual.iter().any(is_ignored_in) {
            return None;
        }
        // It may have lived elsewhere than its siblings, and git knows where.
        let mut directories = self.dotted.iter().chain(&usual);
        let tracked_in = directories.find(|directory| workspace.is_tracked(&skill_file(directory, folder)));
        Some(path::join(tracked_in.or(with_siblings).or(usual.first())?, folder))
    }

    /// Where to install `skill`, which git ignores, so that it stays ignored.
    pub(super) fn ignored_home_of(&self, workspace: &Workspace, skill: &Skill) -> String {
        let folder = &skill.folder;
        let mut homes = self.likely_for(skill).into_iter().map(|directory| path::join(&directory, folder));
        let ignored = homes.find(|home| workspace.may_be_absent(&path::join(home, SKILL_FILE), false));
        ignored.unwrap_or_else(|| path::join(&self.canonical(), folder))
    }

    /// Every place where a skill in `folder` may once have been.
    pub(super) fn possible_places(&self, folder: &str) -> Vec<String> {
        agents::skills_folders().map(|directory| path::join(&path::join(&self.root, &directory), folder)).collect()
    }

    /// The usual places of a skill in `folder`, in the folders above the project.
    pub(super) fn places_above(&self, folder: &str) -> Vec<String> {
        let above = path::ancestors(&self.root).chain([""]).filter(|above| *above != self.root);
        let usual = self.usual();
        let from_root = || usual.iter().filter_map(|directory| path::below(directory, &self.root));
        above.flat_map(|above| from_root().map(move |it| path::join(&path::join(above, it), folder))).collect()
    }

    /// Whether the directories that a project usually has are in a submodule that is not at hand.
    pub(super) fn are_not_checked_out(&self, workspace: &Workspace) -> bool {
        self.usual().iter().any(|directory| workspace.is_in_absent_submodule(directory))
    }

    pub(super) fn is_undotted(&self, copy: &str) -> bool {
        self.undotted.iter().any(|directory| path::parent(copy) == directory)
    }
}

pub(super) fn is_dotted(directory: &str, root: &str) -> bool {
    path::below(directory, root).is_some_and(|rest| rest.starts_with('.'))
}

/// Git knows no empty folders, so one that was left behind counts as absent.
fn kind_unless_empty(workspace: &Workspace, path: &str) -> Option<Kind> {
    let is_empty = workspace.list(path).is_some_and(|listed| listed.entries.is_empty() && listed.error.is_none());
    workspace.kind_as_folder(path).filter(|_| !is_empty)
}
