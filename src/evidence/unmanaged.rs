//! The files that no lockfile claims, in the folders that a policy governs.

use std::collections::{BTreeMap, BTreeSet};

use lockdrift_checks::{Location, PolicyName, Stance, UnmanagedRules, path};

use super::Surveyor;
use crate::workspace::Kind;

impl Surveyor<'_> {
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
