//! What all formats of hashed folders share.
//!
//! Such a record has one hash for each skill, and seldom a list of files or of agents. Its format gives a
//! `description` of each skill, with a [`Recipe`] for its hash and an [`Installer`] for its way of copying.
//! `places` and `copies` then find the copies and links, and `judge` looks for anything that has the hash: a copy,
//! the repository's history, a `local` or `pinned` source, or the `upstream`. With that, each file can be judged.
//! Without it, `locked_since` says whether the folder has changed.

mod audience;
mod copies;
mod description;
pub mod expect;
mod installer;
mod judge;
mod local;
mod locked_since;
mod pinned;
mod places;
pub mod recipe;
mod subject;
#[cfg(test)]
mod tests;
pub mod tree_id;
mod upstream;

use lockdrift_checks::{Package, Project};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::sources::Finder;
use audience::Audience;
pub use description::{Absence, GitSource, Mismatch, Provenance, Skill, Whereabouts};
pub use installer::{Installer, Unhashed};
use judge::Surroundings;
use locked_since::RecordHistory;
pub use places::Directories;
pub use recipe::{FileList, FolderHash, Recipe};
use subject::Subject;
pub use tree_id::TreeId;

/// The skills of one project.
pub struct Shelf {
    pub directories: Directories,
    /// One for each of the project's packages.
    pub skills: Vec<Skill>,
}

impl Shelf {
    /// Whether the upstream of `skill` has other content for it by now.
    pub fn has_newer(&self, finder: Finder<'_>, skill: &Skill, package: &Package) -> Option<bool> {
        let Provenance::Git(source) = &skill.provenance else { return None };
        let first_copy = package.folders.first().filter(|_| finder.sources.is_online());
        let installed = first_copy.and_then(|folder| finder.workspace.own_files(&folder.path));
        upstream::has_newer(Subject { finder, shelf: self, skill }, source, installed.as_ref())
    }

    /// The paths whose history may be asked for.
    pub fn places(&self, project: &Project) -> Vec<String> {
        self.directories.all().chain(project.lockfile.clone()).collect()
    }

    /// Gives each package of `project` the folders, files and links that should be on disk.
    /// Under `restore`, `named` has the skills directories of the agents that the user named.
    pub fn expect(&self, finder: Finder<'_>, named: Option<&[String]>, project: &mut Project) {
        let has_a_choice = self.skills.iter().any(|skill| !matches!(skill.whereabouts, Whereabouts::Exactly(_)));
        let audience = named.filter(|_| has_a_choice).map(|named| Audience::choose(finder.workspace, self, named));
        if let Some(audience) = &audience {
            project.managed_folders.extend_from_slice(&audience.managed_folders);
        }
        upstream::prefetch(finder, self);
        finder.workspace.walk_history_together(self.places(project));
        let mut histories: FxHashMap<&str, RecordHistory<'_>> = FxHashMap::default();
        let mut by_folder: FxHashMap<&str, Vec<&Skill>> = FxHashMap::default();
        for skill in &self.skills {
            for file in &skill.record_files {
                histories.entry(file).or_insert_with(|| RecordHistory::new(finder.workspace, file));
            }
            by_folder.entry(&skill.folder).or_default().push(skill);
        }

        let not_installed = match self.directories.are_not_checked_out(finder.workspace) {
            true => project.not_checked_out(),
            false => project.not_installed(false),
        };
        let expect_one = |(skill, package): (&Skill, &mut Package)| {
            let namesakes = &by_folder[skill.folder.as_str()];
            let surroundings = Surroundings {
                histories: &histories,
                namesakes,
                not_installed: &not_installed,
                audience: audience.as_ref(),
            };
            judge::expect(Subject { finder, shelf: self, skill }, &surroundings, package)
        };
        let each = self.skills.par_iter().zip(&mut project.packages);
        project.reserved.par_extend(each.flat_map_iter(expect_one));
        self.directories.note_lone_gaps(finder.workspace, &self.skills, project);
    }
}
