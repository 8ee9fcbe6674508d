//! Where agents keep their skills, and what those directories hold for one skill.

use lockdrift_checks::{Finding, Leftover, Location, Package, Project, Remedy, Topic, path};

use super::Skill;
use crate::agents::{self, Primitive};
use crate::workspace::{Kind, SKILL_FILE, Workspace};

/// The skills directories that a project has, each real folder once.
pub struct Directories {
    root: String,
    /// Those that only an installer fills.
    dotted: Vec<String>,
    /// Those that are as often a project's own source.
    undotted: Vec<String>,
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
    /// Those of `candidates`, which are paths from `root`, that are there.
    pub fn survey(workspace: &Workspace, root: &str, candidates: impl Iterator<Item = String>) -> Self {
        let mut directories = Self { root: root.to_owned(), dotted: Vec::new(), undotted: Vec::new() };
        for candidate in candidates {
            let Some(real) = workspace.folder_at(&path::join(root, &candidate)) else { continue };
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

    /// The directory that holds the real folders to which the other agents' links lead.
    pub fn canonical(&self) -> String {
        path::join(&self.root, agents::SHARED_SKILLS)
    }

    /// The directories that a project has unless it chose others.
    fn usual(&self) -> Vec<String> {
        let claudes = agents::CLAUDE.folder_for(Primitive::Skill).map(|folder| path::join(&self.root, &folder));
        std::iter::once(self.canonical()).chain(claudes).collect()
    }

    pub fn managed_folders(&self) -> Vec<String> {
        // A dotted directory that links to `skills/` leads to what may be the project's own source.
        let is_still_dotted = |real: &&String| path::below(real, &self.root).is_some_and(|rest| rest.starts_with('.'));
        let mut folders: Vec<String> =
            self.dotted.iter().filter(is_still_dotted).cloned().chain(self.usual()).collect();
        folders.sort();
        folders.dedup();
        folders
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

    /// Where the skill `folder`, which is nowhere, should be. `None` if git ignores it there.
    pub(super) fn home_of(&self, workspace: &Workspace, folder: &str, skills: &[Skill]) -> Option<String> {
        let skill_file = |directory: &str, skill: &str| format!("{directory}/{skill}/{SKILL_FILE}");
        let is_committed = |file: &str| match workspace.objects() {
            Some(_) => workspace.is_tracked(file),
            None => workspace.kind(file).is_some() && !workspace.is_ignored(file, false),
        };
        let holds_a_sibling =
            |directory: &&String| skills.iter().any(|skill| is_committed(&skill_file(directory, &skill.folder)));
        let with_siblings = self.dotted.iter().find(holds_a_sibling);

        let usual = self.usual();
        let is_ignored_in = |directory: &String| workspace.may_be_absent(&skill_file(directory, folder), false);
        if with_siblings.is_none() && usual.iter().any(is_ignored_in) {
            return None;
        }
        // It may have lived elsewhere than its siblings, and git knows where.
        let mut directories = self.dotted.iter().chain(&usual);
        let tracked_in = directories.find(|directory| workspace.is_tracked(&skill_file(directory, folder)));
        Some(path::join(tracked_in.or(with_siblings).or(usual.first())?, folder))
    }

    /// Where to install the skill `folder`, which git ignores, so that it stays ignored.
    pub(super) fn ignored_home_of(&self, workspace: &Workspace, folder: &str) -> String {
        let mut homes = self.usual().into_iter().map(|directory| path::join(&directory, folder));
        let ignored = homes.find(|home| workspace.may_be_absent(&path::join(home, SKILL_FILE), false));
        ignored.unwrap_or_else(|| path::join(&self.canonical(), folder))
    }

    /// Reports links into the canonical directory for skills that are neither there nor among `skills`.
    pub fn report_dangling_links(&self, workspace: &Workspace, skills: &[Skill], project: &mut Project) {
        let is_gone = |real: String| {
            workspace.kind(&real).is_none() && !workspace.may_be_absent(&path::join(&real, SKILL_FILE), false)
        };
        let dangles = |link: &String| {
            workspace.kind(link) == Some(Kind::Link)
                && self.leads_to_canonical(workspace, link)
                && workspace.follow_folder(link).is_ok_and(is_gone)
        };
        for directory in &self.dotted {
            let mut names = workspace.names_in(directory);
            names.retain(|name| skills.iter().all(|skill| skill.folder != *name));
            for link in names.iter().map(|name| path::join(directory, name)).filter(dangles) {
                if let Some(finding) = mistyped_link(workspace, &link, &project.at) {
                    project.report(Topic::Deployment, finding);
                    continue;
                }
                let what = format!("the dangling link {link}");
                project.leftovers.push(Leftover::new(&link, what, project.at.clone(), Remedy::Remove(link.clone())));
            }
        }
    }

    /// Notes each agent that has a link to every installed skill but one.
    pub(super) fn note_lone_gaps(&self, workspace: &Workspace, skills: &[Skill], project: &mut Project) {
        let canonical = self.canonical();
        let is_installed =
            |(skill, _): &(&Skill, _)| workspace.folder_at(&path::join(&canonical, &skill.folder)).is_some();
        let installed: Vec<(&Skill, &Package)> = skills.iter().zip(&project.packages).filter(is_installed).collect();
        let mut notes = Vec::new();
        for directory in &self.dotted {
            let place = |skill: &Skill| path::join(directory, &skill.folder);
            let is_linked = |(skill, _): &&(&Skill, _)| workspace.kind_as_folder(&place(skill)) == Some(Kind::Link);
            let others: Vec<_> = installed.iter().filter(|it| !is_linked(it)).take(2).collect();
            let [(skill, package)] = others[..] else { continue };
            let link = place(skill);
            if installed.len() > 1 && workspace.kind(&link).is_none() && !workspace.may_be_absent(&link, false) {
                let message = format!("{directory} has a link to every skill but {}", skill.name);
                let help = format!("if that agent should have it, {}", project.reinstall(Some(package)));
                notes.push(Finding::note("unlinked", &package.at, message).package(package).path(&link).help(help));
            }
        }
        notes.into_iter().for_each(|note| project.report(Topic::Deployment, note));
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

/// A link that would lead to a skill, but for a newline at the end of its text.
fn mistyped_link(workspace: &Workspace, link: &str, at: &Location) -> Option<Finding> {
    let text = workspace.link_text(link).ok().filter(|text| text.ends_with(['\n', '\r']))?;
    let target = workspace.folder_at(&path::resolve(path::parent(link), text.trim_end())?)?;
    let message = format!("the link {link} dangles, because its text ends in a newline");
    let mut finding =
        Finding::error("dangling", at, message).path(link).help("run `lockdrift audit --fix` to remake it");
    finding.remedies.push(Remedy::Link(link.to_owned(), target));
    Some(finding)
}

/// Git knows no empty folders, so one that was left behind counts as absent.
fn kind_unless_empty(workspace: &Workspace, path: &str) -> Option<Kind> {
    let is_empty = workspace.list(path).is_some_and(|listed| listed.entries.is_empty() && listed.error.is_none());
    workspace.kind_as_folder(path).filter(|_| !is_empty)
}
