//! What no lockfile claims: the files in the folders that a policy governs, and for an inventory the skills.

use std::collections::{BTreeMap, BTreeSet};

use lockdrift_checks::{Location, PolicyName, Stance, UnmanagedRules, path};

use super::Surveyor;
use crate::agents;
use crate::error::Result;
use crate::workspace::{Kind, SKILL_FILE};

/// Agents find skills in groups, but not deeper than this.
const SKILL_DEPTH: usize = 4;

impl Surveyor<'_> {
    /// Where agents may look for skills below `searched`, ignored or not.
    pub fn skills_folders(&self, searched: &[String]) -> Result<Vec<String>> {
        let dotted = self.workspace.find(searched, &|file| file.contains("/.") && !self.config.excludes(file))?;
        let holders = dotted.iter().flat_map(|file| file.match_indices("/.").map(|(at, _)| &file[..at]));
        let known = self.projects.iter().map(|(project, _)| &project.root).chain(searched).map(String::as_str);
        let roots: BTreeSet<&str> = holders.chain(known).collect();
        // An undotted folder is an agent's only where a manager installs to it.
        let managed = self.projects.iter().flat_map(|(project, _)| &project.managed_folders);
        let mut folders: Vec<String> = managed.filter(|folder| path::name(folder) == "skills").cloned().collect();
        for root in roots.into_iter().filter(|root| !self.claims.covers(root)) {
            let own = agents::skills_folders().filter(|folder| folder.starts_with('.'));
            folders.extend(own.map(|folder| path::join(root, &folder)));
        }
        Ok(folders)
    }

    /// The skills in `folders` that no lockfile has. One that several links lead to is named once, where it is.
    pub fn unlocked_skills(&self, folders: Vec<String>) -> Vec<String> {
        let (workspace, mut skills) = (self.workspace, BTreeSet::new());
        let mut pending: Vec<(String, usize)> = folders.into_iter().map(|folder| (folder, 0)).collect();
        let mut entered = BTreeSet::new();
        while let Some((folder, depth)) = pending.pop() {
            let Some(real) = workspace.folder_at(&folder).filter(|_| !self.config.excludes(&folder)) else { continue };
            let main_file = path::join(&real, SKILL_FILE);
            if self.claims.covers(&folder) || depth > 0 && self.claims.covers(&main_file) {
                continue;
            }
            if depth > 0 && workspace.exists(&main_file) {
                skills.insert(if real.is_empty() { folder } else { real });
            } else if depth < SKILL_DEPTH && entered.insert(real.clone()) {
                pending.extend(workspace.names_in(&real).iter().map(|name| (path::join(&real, name), depth + 1)));
            }
        }
        skills.into_iter().collect()
    }

    /// Each with a place to report it. `searched` are the audited folders.
    pub fn unmanaged_files(&self, rules: &UnmanagedRules, searched: &[String]) -> Vec<(String, Location)> {
        let roots: BTreeSet<&String> = self.projects.iter().map(|(project, _)| &project.root).chain(searched).collect();
        let mut found = BTreeMap::new();
        for root in roots.into_iter().filter(|_| rules.stance != Stance::Allow) {
            for (name, real) in rules.folders.iter().flat_map(|folder| self.unclaimed_in(root, folder)) {
                let is_excluded = rules.exclude.iter().any(|pattern| PolicyName::exactly(&name).matches(pattern));
                found.extend(self.place_of(&real).filter(|_| !is_excluded).map(|at| (real, at)));
            }
        }
        found.into_iter().collect()
    }

    /// Each by its path from `root`, and where it really is. What git ignores is the user's own.
    fn unclaimed_in(&self, root: &str, folder: &str) -> Vec<(String, String)> {
        let workspace = self.workspace;
        let Some(top) = workspace.folder_at(&path::join(root, folder)) else { return Vec::new() };
        let counts = |path: &str, is_folder| {
            let is_left_out =
                workspace.is_ignored(path, is_folder) || workspace.is_by_product(path) || self.config.excludes(path);
            !is_left_out && !self.claims.covers(path) && !path::has_git_component(path)
        };
        let entries = workspace.walk(&top, &|path| counts(path, true)).into_iter();
        let files = entries
            .filter(|(path, kind)| *kind != Kind::Folder && counts(path, false) && !self.claims.leads_to_some(path));
        files.filter_map(|(real, _)| Some((path::join(folder, path::below(&real, &top)?), real))).collect()
    }

    /// For a link, the first file that it leads to. One that leads to nothing, or to what is locked, adds nothing.
    fn place_of(&self, path: &str) -> Option<Location> {
        let real = self.workspace.follow(path).ok().filter(|real| !self.claims.covers(real))?;
        let own_kind = self.workspace.kind(&real).map(|kind| (real.clone(), kind));
        let mut inside =
            own_kind.into_iter().chain(self.workspace.walk(&real, &|folder| !path::has_git_component(folder)));
        let is_unclaimed_file = |(file, kind): &(String, Kind)| *kind == Kind::File && !self.claims.covers(file);
        inside.find(is_unclaimed_file).map(|(file, _)| Location::start_of(&file))
    }
}
