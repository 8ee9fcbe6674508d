//! Finds the waivers that match a finding.
//!
//! One edit in a skill is reported on the file if the skill's source is available, and on the folder if not.
//! So a waiver with a folder's digest also matches the findings about the files in that folder.

use std::cell::LazyCell;

use lockdrift_checks::{Finding, path};
use rustc_hash::FxHashMap;

use super::binder::{Binder, FOLDER_CHECK, Folder, earlier_digests};
use crate::config::{Waiver, waived_path};

pub struct WaiverIndex<'a> {
    waivers: &'a [Waiver],
    /// The waivers' positions, by the fixed parts of their patterns.
    by_place: FxHashMap<&'a str, Vec<usize>>,
}

/// The positions of the waivers that concern one finding.
#[derive(Default)]
pub struct Matches {
    pub matching: Vec<usize>,
    /// Folder waivers that back up a matching file waiver, for audits that lack the source.
    pub backing: Vec<usize>,
}

impl<'a> WaiverIndex<'a> {
    pub fn new(waivers: &'a [Waiver]) -> Self {
        let mut by_place: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (position, waiver) in waivers.iter().enumerate() {
            by_place.entry(waiver.fixed_part()).or_default().push(position);
        }
        Self { waivers, by_place }
    }

    pub fn find(&self, check: &str, finding: &Finding, binder: &Binder<'_>) -> Matches {
        let mut found = Matches::default();
        if self.waivers.is_empty() {
            return found;
        }
        let changed_folder = binder.changed_folder(check, finding);
        let mut folder_waivers = Vec::new();
        if let Some(folder) = changed_folder {
            let bound = self.bound_to(folder).filter(|(_, waiver)| waiver.names(&folder.locked.path));
            folder_waivers.extend(bound.map(|(position, _)| position));
        }
        // Without a list of the folder's files, a file's digest cannot show that the rest is still as it was accepted.
        let needs_folder_digest = !folder_waivers.is_empty()
            && changed_folder
                .is_some_and(|folder| !folder.is_checked_by_file() && folder.locked.path != waived_path(finding));

        let earlier = LazyCell::new(|| earlier_digests(finding));
        let current = LazyCell::new(|| binder.bind(finding).ok().map(|(_, digest)| digest));
        for (position, waiver) in self.applying_to(check, waived_path(finding)) {
            let is_match = match waiver.digest {
                None => true,
                Some(_) if needs_folder_digest => false,
                Some(digest) => earlier.contains(&digest) || *current == Some(digest),
            };
            if is_match {
                found.matching.push(position);
            }
        }
        if found.matching.iter().any(|position| !folder_waivers.contains(position)) {
            found.backing = folder_waivers;
        }

        for folder in changed_folder.into_iter().chain(binder.compared_folders(check, finding)) {
            let digest = LazyCell::new(|| binder.folder_digest_for(folder, finding));
            let same_content = self.bound_to(folder).filter(|(_, waiver)| waiver.digest == *digest);
            found.matching.extend(same_content.map(|(position, _)| position));
        }
        found
    }

    /// The waivers with a digest that apply to `folder` as a whole.
    fn bound_to(&self, folder: Folder<'_>) -> impl Iterator<Item = (usize, &'a Waiver)> {
        self.applying_to(FOLDER_CHECK, &folder.locked.path).filter(|(_, waiver)| waiver.digest.is_some())
    }

    fn applying_to(&self, check: &str, path: &str) -> impl Iterator<Item = (usize, &'a Waiver)> {
        let positions = path::holders(path).filter_map(|place| self.by_place.get(place)).flatten();
        let candidates = positions.map(|position| (*position, &self.waivers[*position]));
        candidates.filter(move |(_, waiver)| waiver.applies_to(check, path))
    }
}
