//! What lies in locked and managed folders, although no lockfile lists it.

use lockdrift_checks::{Listing, LockedFolder, Project, path};
use rustc_hash::FxHashSet;

use super::{Gatherer, OPAQUE, Observations, is_worth_scanning, observe};
use crate::workspace::Kind;

/// Files that only keep a folder in git, or out of it.
const PLACEHOLDERS: [&str; 3] = [".gitkeep", ".gitignore", ".keep"];

impl Gatherer<'_> {
    /// What the locked `folder`, which really is at `real`, holds that its own lockfile does not list.
    ///
    /// What another lockfile lists there is an addition too, or adding a lockfile would hide it.
    pub(super) fn extras(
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
    pub(super) fn unclaimed(&self, project: &Project) -> (Vec<String>, Observations) {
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
                if self.claims.covers(&path) || path::is_by_product(name) || PLACEHOLDERS.contains(&name.as_str()) {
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
        (unclaimed, self.observe_each(files))
    }
}
