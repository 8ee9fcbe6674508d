//! Files that a disk which folds letter case would take for locked ones.

use lockdrift_checks::{CaseTwin, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Surveyor, observe};
use crate::agents;

impl Surveyor<'_> {
    /// Those of the unclaimed `files` that are, or lie in, a locked path but for letter case.
    pub(super) fn case_twins(&self, files: &[String]) -> Vec<CaseTwin> {
        let files: Vec<&String> = files.iter().filter(|file| !self.claims.covers(file) && file.contains('/')).collect();
        if files.is_empty() {
            return Vec::new();
        }
        let has_capitals = |file: &&String| path::parent(file).chars().any(char::is_uppercase);
        let locked = self.places_by_lower_case(files.iter().any(has_capitals));
        let twin = |file: &String| {
            let lower = file.to_lowercase();
            let (place, package) = path::ancestors(&lower).chain([lower.as_str()]).find_map(|path| locked.get(path))?;
            // A locked path that is absent has a finding of its own.
            let is_missing = self.claims.has(place) && !self.workspace.exists(place);
            let seen =
                (!is_missing && !path::within(file, place)).then(|| observe::file(self.workspace, file, None))?;
            Some(CaseTwin { path: file.clone(), locked: place.clone(), package: (*package).to_owned(), seen })
        };
        files.into_iter().filter_map(twin).collect()
    }

    /// Each locked path, and `with_copies` each other place where a copy of a locked skill may be, with its package.
    fn places_by_lower_case(&self, with_copies: bool) -> FxHashMap<String, (String, &str)> {
        let mut places = FxHashMap::default();
        for (project, _) in &self.projects {
            for package in &project.packages {
                let folders = package.folders.iter().filter(|_| with_copies);
                let names: FxHashSet<&str> = folders.map(|folder| path::name(&folder.path)).collect();
                let copies = names.iter().flat_map(|name| {
                    agents::skills_folders().map(|folder| path::join(&path::join(&project.root, &folder), name))
                });
                for place in copies.chain(package.paths().map(str::to_owned)) {
                    places.insert(place.to_lowercase(), (place, package.name.as_str()));
                }
            }
        }
        places
    }
}
