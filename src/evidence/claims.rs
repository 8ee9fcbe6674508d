//! What all the lockfiles of a run claim. One format's file is no orphan to another.

use std::borrow::Cow;

use lockdrift_checks::{Project, Remedy, path};
use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

use crate::workspace::Workspace;

#[derive(Default)]
pub struct Claims<'a> {
    paths: FxHashSet<Cow<'a, str>>,
    /// The folders above those paths.
    ancestors: FxHashSet<String>,
}

impl<'a> Claims<'a> {
    pub fn of(workspace: &Workspace, projects: impl Iterator<Item = &'a Project>) -> Self {
        let mut claims = Self::default();
        for project in projects {
            let real = |folder: &'a String| Some((folder, workspace.folder_at(folder).filter(|real| real != folder)?));
            let linked: Vec<(&String, String)> = project.managed_folders.iter().filter_map(real).collect();
            let removals = project.leftovers.iter().flat_map(|leftover| &leftover.removal);
            let leftovers =
                removals.filter_map(|remedy| if let Remedy::Remove(path) = remedy { Some(path) } else { None });
            let others = project.reserved.iter().chain(leftovers).map(String::as_str);
            for path in project.packages.iter().flat_map(|package| package.paths()).chain(others) {
                claims.add(Cow::Borrowed(path));
                for (folder, real) in &linked {
                    path::below(path, folder).into_iter().for_each(|rest| claims.add(path::join(real, rest).into()));
                }
                if !path.is_ascii() {
                    claims.add(path.nfc().collect::<String>().into());
                    claims.add(path.nfd().collect::<String>().into());
                }
            }
        }
        claims
    }

    fn add(&mut self, path: Cow<'a, str>) {
        for folder in path::ancestors(&path) {
            if self.ancestors.contains(folder) {
                break;
            }
            self.ancestors.insert(folder.to_owned());
        }
        self.paths.insert(path);
    }

    pub fn has(&self, path: &str) -> bool {
        self.paths.contains(path)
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
