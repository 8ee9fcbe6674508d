//! One skill of a shelf, and how a folder is held against its hash.

use std::sync::Arc;

use lockdrift_checks::path;

use super::{FolderHash, Shelf, Skill};
use crate::sources::Finder;
use crate::workspace::{Tree, Workspace};

#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub finder: Finder<'a>,
    pub shelf: &'a Shelf,
    pub skill: &'a Skill,
}

impl<'a> Subject<'a> {
    pub fn workspace(&self) -> &'a Arc<Workspace> {
        self.finder.workspace
    }

    /// What `folder` holds, less what its user or the installer left there.
    pub fn files_in(&self, folder: &str) -> Option<Tree> {
        self.workspace().own_files(folder).map(|files| self.unmarked(files))
    }

    pub fn unmarked(&self, mut files: Tree) -> Tree {
        for marker in self.skill.installer.markers() {
            files.remove(*marker);
        }
        files
    }

    pub fn has_hash(&self, folder: &str) -> bool {
        let Some((hash, files)) = self.skill.hash.as_ref().zip(self.files_in(folder)) else { return false };
        self.proven_files(folder, &files, hash).is_some()
    }

    /// The files of `folder` that have `hash`: its own `files`, or else those and what its user left there.
    pub fn proven_files(&self, folder: &str, files: &Tree, hash: &FolderHash) -> Option<Tree> {
        if let Some(proven) = hash.proven_part(files.clone()) {
            return Some(proven);
        }
        let real = self.workspace().folder_at(folder)?;
        let with_leavings = |left_out: &[&str]| {
            let more = self.workspace().tree(&real, &|path| !left_out.contains(&path::name(path))).ok()?;
            let more = self.unmarked(more);
            if more.len() > files.len() { hash.proven_part(more) } else { None }
        };
        with_leavings(&["node_modules", "__pycache__"]).or_else(|| with_leavings(&["node_modules"]))
    }
}
