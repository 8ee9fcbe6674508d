//! Gathers what is on disk. Each file is read once, for hash and scan alike.
//!
//! A [`Gatherer`] has each locked path of a project `observe`d, and finds the `strays` beside them; `claims` tell it
//! what other lockfiles account for. A [`Surveyor`] reads the `inventory` of what agents load besides.

mod case_twins;
mod claims;
mod content_listing;
mod inventory;
mod observe;
mod originals;
mod read_ahead;
mod scan;
mod strays;
mod surface;
mod unmanaged;

use lockdrift_checks::{Entry, Evidence, LockedFile, Package, Project, Seen, path};
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

use crate::workspace::{Obstacle, Workspace};
pub use claims::Claims;
pub use content_listing::{ContentListing, Unhashable};
pub use inventory::{Inventory, Stocktaker};
pub use originals::find_originals;
pub use read_ahead::read_ahead;
pub use surface::Surveyor;

/// Folders that are one entry, not thousands, unless a lockfile lists what is in them.
const OPAQUE: [&str; 2] = [".git", "node_modules"];

pub struct Gatherer<'a> {
    pub workspace: &'a Workspace,
    /// What every project in the run claims.
    pub claims: &'a Claims<'a>,
    /// Whether to ask of every path if git ignores it, as a comparison with a commit needs.
    pub notes_all_ignored: bool,
}

type Observations = Vec<(String, Seen)>;

fn is_worth_scanning(folder: &str) -> bool {
    !OPAQUE.contains(&path::name(folder)) && !path::is_by_product(folder) && path::name(folder) != ".venv"
}

impl Gatherer<'_> {
    pub fn gather(&self, project: &Project) -> Evidence {
        let (packages, (unclaimed, others)) = rayon::join(
            || project.packages.par_iter().map(|package| self.package(project, package)).collect::<Vec<_>>(),
            || self.unclaimed(project),
        );
        let mut evidence = Evidence::default();
        evidence.paths.reserve(packages.iter().map(|(seen, _)| seen.len()).sum());
        evidence.paths.extend(others);
        for (seen, unlisted) in packages {
            evidence.paths.extend(seen);
            evidence.unlisted.extend(unlisted);
        }
        for link in project.packages.iter().flat_map(|package| &package.links) {
            let leads = if let Entry::Link(_, leads) = &evidence.seen(&link.path).entry { leads.clone() } else { None };
            for path in link.target.iter().cloned().chain(leads) {
                evidence
                    .paths
                    .entry(path)
                    .or_insert_with_key(|path| self.noting_absence(path, true, observe::place(self.workspace, path)));
            }
        }
        evidence.unclaimed = unclaimed;
        evidence
    }

    /// Adds what has become of the files that were locked at the base.
    pub fn follow_up(&self, evidence: &mut Evidence, base: &Project, base_evidence: &Evidence) {
        let files = base.packages.iter().flat_map(|package| &package.files).map(|file| &file.path);
        let links = base.packages.iter().flat_map(|package| &package.links).map(|link| &link.path);
        let of_opaque_packages = base_evidence.unclaimed.iter().filter(|_| base.has_unknown_files);
        for path in files.chain(links).chain(base_evidence.unlisted.values().flatten()).chain(of_opaque_packages) {
            if !self.claims.covers(path) {
                evidence.abandoned.insert(path.clone());
            }
            if !evidence.paths.contains_key(path) {
                evidence.paths.insert(path.clone(), observe::file(self.workspace, path, None));
            }
        }
    }

    fn noting_absence(&self, path: &str, is_folder: bool, mut seen: Seen) -> Seen {
        let real = seen.real.as_deref().unwrap_or(path);
        seen.ignored = match seen.entry {
            Entry::Absent => [path, real].iter().any(|path| self.workspace.may_be_absent(path, is_folder)),
            _ => self.notes_all_ignored && self.workspace.is_ignored(real, is_folder),
        };
        seen.is_in_absent_submodule = seen.is_absent() && self.workspace.is_in_absent_submodule(real);
        seen
    }

    fn package(&self, project: &Project, package: &Package) -> (Observations, Vec<(String, Vec<String>)>) {
        let place = |path: &String, is_folder| {
            (path.clone(), self.noting_absence(path, is_folder, observe::place(self.workspace, path)))
        };
        let folders: Observations = package.folders.iter().map(|folder| place(&folder.path, true)).collect();
        let file =
            |file: &LockedFile| (file.path.clone(), self.noting_absence(&file.path, false, self.file(file, &folders)));
        let mut seen = Observations::with_capacity(package.paths().count());
        seen.par_extend(package.files.par_iter().with_min_len(16).map(file));
        seen.extend(package.links.iter().map(|link| place(&link.path, false)));
        if seen.iter().any(|(_, seen)| seen.ignored && seen.is_absent()) {
            // Whether that absence is a fault depends on what else of the package git ignores.
            for (path, seen) in seen.iter_mut().filter(|(_, seen)| !seen.is_absent()) {
                seen.ignored = self.workspace.is_ignored(seen.real.as_deref().unwrap_or(path), false);
            }
        }

        let behind_links = self.behind_links(package, &seen);
        let respelt: FxHashSet<String> = seen.iter().filter_map(|(_, seen)| seen.real.clone()).collect();
        let mut unlisted = Vec::new();
        for (folder, (_, place)) in
            package.folders.iter().zip(&folders).filter(|(_, (_, place))| matches!(place.entry, Entry::Folder))
        {
            let extras = self.extras(project, folder, place.real.as_deref().unwrap_or(&folder.path), &respelt);
            if !extras.is_empty() {
                unlisted.push((folder.path.clone(), extras.iter().map(|(path, _)| path.clone()).collect()));
                seen.extend(extras);
            }
        }
        seen.extend(folders);
        seen.extend(behind_links);
        (seen, unlisted)
    }

    /// The files that agents read through the package's links, or in their place, and that nothing lists.
    fn behind_links(&self, package: &Package, seen: &Observations) -> Observations {
        let links = &seen[package.files.len()..];
        let mut folders: Vec<&String> = links
            .iter()
            .filter_map(|(path, seen)| match &seen.entry {
                Entry::Link(_, leads) => leads.as_ref(),
                Entry::Folder => Some(path),
                _ => None,
            })
            .filter(|real| !real.is_empty() && !self.claims.leads_to_some(real))
            .collect();
        folders.dedup();
        let files = folders.into_iter().flat_map(|folder| self.workspace.walk(folder, &is_worth_scanning));
        self.observe_each(files.map(|(path, _)| path).filter(|path| !path::is_by_product(path)).collect())
    }

    /// Looks at files that no lockfile lists.
    fn observe_each(&self, paths: Vec<String>) -> Observations {
        let observed = |path: String| {
            let seen = observe::file(self.workspace, &path, None);
            (path, seen)
        };
        paths.into_par_iter().map(observed).collect()
    }

    fn file(&self, file: &LockedFile, folders: &Observations) -> Seen {
        let is_plain = self.workspace.kind(&file.path).is_some();
        let holder = folders
            .iter()
            .filter(|_| !is_plain)
            .find_map(|(folder, place)| Some((folder, place, path::below(&file.path, folder)?)));
        // A link in place of the package's folder, or inside it, is a finding and not a way to its files.
        if let Some((folder, place, rest)) =
            holder.filter(|(_, place, _)| !matches!(place.entry, Entry::Behind(_) | Entry::Unreadable(_)))
        {
            let expected = path::join(place.real.as_deref().unwrap_or(folder), rest);
            let is_direct = match self.workspace.locate(&file.path) {
                Ok(real) => real.nfc().eq(expected.nfc()),
                Err(obstacle) => matches!(obstacle, Obstacle::Unlistable(_)),
            };
            if !is_direct {
                return Seen::default();
            }
        }
        observe::file(self.workspace, &file.path, Some(file))
    }
}
