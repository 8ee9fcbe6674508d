//! Gathers what is on disk for a project. Each file is read once, for hash and scan alike.

mod claims;
mod observe;
mod originals;
mod read_ahead;
mod surface;
mod unmanaged;

use lockdrift_checks::{Entry, Evidence, Listing, LockedFile, LockedFolder, Package, Project, Seen, path};
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

use crate::workspace::{Kind, Workspace};
pub use claims::Claims;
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
        let mut seen: Observations = package.files.par_iter().with_min_len(16).map(file).collect();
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
        files
            .filter(|(path, _)| !path::is_by_product(path))
            .map(|(path, _)| (observe::file(self.workspace, &path, None), path))
            .map(|(seen, path)| (path, seen))
            .collect()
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
                Err(obstacle) => matches!(obstacle, crate::workspace::Obstacle::Unlistable(_)),
            };
            if !is_direct {
                return Seen::default();
            }
        }
        observe::file(self.workspace, &file.path, Some(file))
    }

    /// What the locked `folder`, which really is at `real`, holds that its own lockfile does not list.
    ///
    /// What another lockfile lists there is an addition too, or adding a lockfile would hide it.
    fn extras(
        &self,
        project: &Project,
        folder: &LockedFolder,
        real: &str,
        respelt: &FxHashSet<String>,
    ) -> Observations {
        let workspace = self.workspace;
        let enter = |path: &str| {
            // Where no hash covers the folder, only a comparison of each file with the base can show a change.
            let is_compared_by_file = || folder.listing == Listing::Unknown && workspace.is_tracked(path);
            let is_opaque = || {
                OPAQUE.contains(&path::name(path)) && !is_compared_by_file()
                    || workspace.is_by_product(path)
                    || workspace.is_private(path, real)
            };
            self.claims.leads_to_some(path) || !self.claims.is_claimed_by(path, project) && !is_opaque()
        };
        let mut extras = Vec::new();
        for (found, kind) in workspace.walk(real, &enter) {
            if self.claims.is_claimed_by(&found, project)
                || respelt.contains(&found)
                || workspace.is_by_product(&found)
                || kind == Kind::Folder && self.claims.leads_to_some(&found)
            {
                continue;
            }
            let path = path::join(&folder.path, path::below(&found, real).unwrap_or_default());
            if folder.tolerated.contains(&path) {
                continue;
            }
            let mut seen = self.noting_absence(&path, kind == Kind::Folder, observe::file(workspace, &path, None));
            seen.is_anothers = self.claims.has(&found);
            seen.private = workspace.is_private(&found, real);
            extras.push((path, seen));
        }
        extras
    }

    /// The topmost unclaimed paths in the project's managed folders, and the files at or below them.
    fn unclaimed(&self, project: &Project) -> (Vec<String>, Observations) {
        if project.shares_its_folders {
            return Default::default();
        }
        let workspace = self.workspace;
        let mut pending: Vec<String> =
            project.managed_folders.iter().filter_map(|folder| workspace.folder_at(folder)).collect();
        pending.sort();
        pending.dedup();
        let (mut unclaimed, mut files) = (Vec::new(), Vec::new());
        while let Some(folder) = pending.pop() {
            for (name, kind) in &workspace.list(&folder).unwrap_or_default().entries {
                let path = path::join(&folder, name);
                if self.claims.covers(&path)
                    || path::is_by_product(name)
                    || [".gitkeep", ".gitignore", ".keep"].contains(&name.as_str())
                {
                    continue;
                } else if self.claims.leads_to_some(&path) {
                    pending.extend((*kind == Kind::Folder).then_some(path));
                    continue;
                }
                // Agents follow a link to the project's own skill, so its text is scanned too.
                let real = workspace
                    .follow(&path)
                    .ok()
                    .filter(|real| !real.is_empty() && !self.claims.covers(real) && !self.claims.leads_to_some(real));
                let inside = real.as_ref().map(|real| workspace.walk(real, &is_worth_scanning)).unwrap_or_default();
                if *kind != Kind::Folder || inside.iter().any(|(file, _)| !path::is_by_product(file)) {
                    files.extend(inside.into_iter().map(|(file, _)| file).chain(real));
                    unclaimed.push(path);
                }
            }
        }
        unclaimed.sort();
        (
            unclaimed,
            files
                .into_par_iter()
                .map(|path| (observe::file(workspace, &path, None), path))
                .map(|(seen, path)| (path, seen))
                .collect(),
        )
    }
}
