//! What all formats of hashed folders share.
//!
//! Such a lockfile has one hash for each skill, no list of files, and no list of agents. Its format
//! describes it as a [`Shelf`], with a [`Recipe`] for its hashes and an [`Installer`] for its ways of
//! copying. For each skill, `places` and `copies` then find the copies and links, and `judge` looks for anything
//! that has the hash: a copy, the repository's history, a `local` source or the `upstream`. With that,
//! each file can be judged. Without it, `locked_since` says whether the folder has changed.

mod audience;
mod copies;
pub mod expect;
mod installer;
mod judge;
mod local;
mod locked_since;
mod places;
pub mod recipe;
mod subject;
#[cfg(test)]
mod tests;
mod upstream;

use lockdrift_checks::{Doubt, Package, Project};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::sources::Finder;
use audience::Audience;
pub use installer::Installer;
use judge::Surroundings;
use locked_since::RecordHistory;
pub use places::Directories;
pub use recipe::{FolderHash, Recipe};
use subject::Subject;

/// The skills of one project.
pub struct Shelf {
    pub directories: Directories,
    pub installer: &'static dyn Installer,
    /// One for each of the project's packages.
    pub skills: Vec<Skill>,
}

/// One locked skill.
pub struct Skill {
    pub name: String,
    /// Its folder's name in each agent's directory.
    pub folder: String,
    pub hash: Option<FolderHash>,
    /// The file that records the hash.
    pub record_file: String,
    pub provenance: Provenance,
    /// Set if the hash may follow a recipe that is not known, so that a mismatch proves nothing.
    pub if_unmatched: Option<Doubt>,
}

/// Where a skill was installed from.
pub enum Provenance {
    Unknown,
    /// This folder of the repository, or one below it.
    Local(String),
    /// This folder in `node_modules`, to which an agent's link may lead.
    NodeModule(Option<String>),
    Git(GitSource),
}

pub struct GitSource {
    pub address: String,
    /// The branch, tag or commit that was asked for.
    pub reference: Option<String>,
    /// The skill's folder in the repository, where the record says.
    pub folder: Option<String>,
    /// Whether a server may have supplied it, in a version that no commit has.
    pub may_be_snapshot: bool,
}

impl Shelf {
    /// Gives each package of `project` the folders, files and links that should be on disk.
    /// Under `restore`, `named` has the skills directories of the agents that the user named.
    pub fn expect(&self, finder: Finder<'_>, named: Option<&[String]>, project: &mut Project) {
        let audience = named.map(|named| Audience::choose(finder.workspace, self, named));
        project.managed_folders.extend(audience.iter().flat_map(Audience::directories));
        upstream::prefetch(finder, self);
        let mut histories: FxHashMap<&str, RecordHistory<'_>> = FxHashMap::default();
        let mut by_folder: FxHashMap<&str, Vec<&Skill>> = FxHashMap::default();
        for skill in &self.skills {
            let file = &skill.record_file;
            histories.entry(file).or_insert_with(|| RecordHistory::new(finder.workspace, file));
            by_folder.entry(&skill.folder).or_default().push(skill);
        }

        let not_installed = match self.directories.are_not_checked_out(finder.workspace) {
            true => project.not_checked_out(),
            false => project.not_installed(false),
        };
        let expect_one = |(skill, package): (&Skill, &mut Package)| {
            let history = &histories[skill.record_file.as_str()];
            let namesakes = &by_folder[skill.folder.as_str()];
            let surroundings =
                Surroundings { history, namesakes, not_installed: &not_installed, audience: audience.as_ref() };
            judge::expect(Subject { finder, shelf: self, skill }, &surroundings, package)
        };
        let each = self.skills.par_iter().zip(&mut project.packages);
        project.reserved.par_extend(each.flat_map_iter(expect_one));
        self.directories.note_lone_gaps(finder.workspace, &self.skills, project);
    }
}
