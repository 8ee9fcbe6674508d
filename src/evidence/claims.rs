//! What all the lockfiles of a run claim. One format's file is no orphan to another.

use std::borrow::Cow;
use std::collections::hash_map::Entry;

use lockdrift_checks::{Project, Remedy, path};
use rustc_hash::{FxHashMap, FxHashSet};
use unicode_normalization::UnicodeNormalization;

use crate::workspace::Workspace;

#[derive(Default)]
pub struct Claims<'a> {
    /// Each path, with the first project that claims it.
    paths: FxHashMap<Cow<'a, str>, &'a Project>,
    further_claimants: FxHashMap<String, Vec<&'a Project>>,
    /// The folders above those paths.
    ancestors: FxHashSet<String>,
}

impl<'a> Claims<'a> {
    pub fn of(workspace: &Workspace, projects: impl Iterator<Item = &'a Project>) -> Self {
        let mut claims = Self::default();
        for project in projects {
            claims.add_project(workspace, project);
        }
        claims
    }

    fn add_project(&mut self, workspace: &Workspace, project: &'a Project) {
        self.paths.reserve(project.packages.iter().map(|package| package.paths().count()).sum());
        let real = |folder: &'a String| Some((folder, workspace.folder_at(folder).filter(|real| real != folder)?));
        let linked_folders: Vec<(&String, String)> = project.managed_folders.iter().filter_map(real).collect();
        let removals = project.leftovers.iter().flat_map(|leftover| &leftover.removal);
        let leftovers = removals.filter_map(|remedy| if let Remedy::Remove(path) = remedy { Some(path) } else { None });
        let others = project.reserved.iter().chain(leftovers).map(String::as_str);
        for path in project.packages.iter().flat_map(|package| package.paths()).chain(others) {
            self.add(Cow::Borrowed(path), project);
            for (folder, real) in &linked_folders {
                if let Some(rest) = path::below(path, folder) {
                    self.add(path::join(real, rest).into(), project);
                }
            }
            if !path.is_ascii() {
                self.add(path.nfc().collect::<String>().into(), project);
                self.add(path.nfd().collect::<String>().into(), project);
            }
        }
    }

    fn add(&mut self, path: Cow<'a, str>, project: &'a Project) {
        for folder in path::ancestors(&path) {
            if self.ancestors.contains(folder) {
                break;
            }
            self.ancestors.insert(folder.to_owned());
        }
        match self.paths.entry(path) {
            Entry::Vacant(vacant) => drop(vacant.insert(project)),
            Entry::Occupied(first) if std::ptr::eq(*first.get(), project) => {}
            Entry::Occupied(first) => self.further_claimants.entry(first.key().to_string()).or_default().push(project),
        }
    }

    pub fn has(&self, path: &str) -> bool {
        self.paths.contains_key(path)
    }

    pub fn is_claimed_by(&self, path: &str, project: &Project) -> bool {
        let is_it = |claimant: &&Project| std::ptr::eq(*claimant, project);
        self.paths.get(path).is_some_and(is_it)
            || self.further_claimants.get(path).is_some_and(|all| all.iter().any(is_it))
    }

    /// Whether `path`, or a folder above it, is claimed.
    pub fn covers(&self, path: &str) -> bool {
        self.has(path) || path::ancestors(path).any(|folder| self.has(folder))
    }

    /// Whether something below `folder` is claimed.
    pub fn leads_to_some(&self, folder: &str) -> bool {
        self.ancestors.contains(folder)
    }
}
