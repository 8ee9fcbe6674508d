//! Finds the waivers that match a finding.
//!
//! One edit in a skill is reported on the file if the skill's source is available, and on the folder if not.
//! So a waiver with a folder's digest also matches the findings about the files in that folder.

use std::cell::LazyCell;

use lockdrift_checks::{Finding, path};
use rustc_hash::FxHashMap;

use super::binder::{Binder, FOLDER_CHECK, Folder, digest_within_folder, earlier_digests};
use crate::config::{Waiver, waived_path};

pub struct WaiverIndex<'a> {
    waivers: &'a [Waiver],
    /// The waivers' positions, by the fixed parts of their patterns.
    by_place: FxHashMap<&'a str, Vec<usize>>,
    /// Whether any waiver could be for a whole folder.
    has_folder_waivers: bool,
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
        let has_folder_waivers = waivers.iter().any(|waiver| waiver.check == FOLDER_CHECK && waiver.digest.is_some());
        Self { waivers, by_place, has_folder_waivers }
    }

    pub fn find(&self, check: &str, finding: &Finding, binder: &Binder<'_>) -> Matches {
        let mut found = Matches::default();
        if self.waivers.is_empty() {
            return found;
        }
        let changed_folder = binder.changed_folder(check, finding);
        let folder_waivers = changed_folder.map(|folder| self.naming(folder)).unwrap_or_default();
        let is_checked_by_file = changed_folder.is_some_and(|folder| folder.is_checked_by_file());

        let earlier = LazyCell::new(|| earlier_digests(finding));
        let current = LazyCell::new(|| binder.bind(finding).ok().map(|(_, digest)| digest));
        for (position, waiver) in self.applying_to(check, waived_path(finding)) {
            let is_match = match waiver.digest {
                None => true,
                Some(digest) if earlier.contains(&digest) || *current == Some(digest) => true,
                Some(digest) => is_checked_by_file && current.map(digest_within_folder) == Some(digest),
            };
            if is_match {
                found.matching.push(position);
            }
        }
        if found.matching.iter().any(|position| !folder_waivers.contains(position)) {
            found.backing = folder_waivers;
        }

        if let Some(folder) = changed_folder {
            found.matching.extend(self.covering(folder, finding, binder));
        }
        // Copies may differ if each one is either as it was accepted, or has no waiver.
        let mut of_copies = Vec::new();
        for folder in binder.compared_folders(check, finding) {
            let covering = self.covering(folder, finding, binder);
            if covering.is_empty() && !self.naming(folder).is_empty() {
                return found;
            }
            of_copies.extend(covering);
        }
        found.matching.extend(of_copies);
        found
    }

    /// The waivers whose folder is still as it was accepted. An audit without the source may need them.
    pub fn for_unchanged_folders(&self, binder: &Binder<'_>) -> Vec<usize> {
        let mut positions = Vec::new();
        if !self.has_folder_waivers {
            return positions;
        }
        for folder in binder.source_dependent_folders() {
            let digest = LazyCell::new(|| binder.listing(&folder.locked.path).ok().map(|listing| listing.digest()));
            let waivers = self.naming(folder).into_iter();
            positions.extend(waivers.filter(|position| self.waivers[*position].digest == *digest));
        }
        positions
    }

    /// The waivers for `folder` whose digest is that of its content, and so covers `finding`.
    fn covering(&self, folder: Folder<'_>, finding: &Finding, binder: &Binder<'_>) -> Vec<usize> {
        let digest = LazyCell::new(|| binder.folder_digest_for(folder, finding));
        let same_content = self.bound_to(folder).filter(|(_, waiver)| waiver.digest == *digest);
        same_content.map(|(position, _)| position).collect()
    }

    /// The waivers that `accept` wrote for `folder`, whatever it holds now.
    fn naming(&self, folder: Folder<'_>) -> Vec<usize> {
        let named = self.bound_to(folder).filter(|(_, waiver)| waiver.names(&folder.locked.path));
        named.map(|(position, _)| position).collect()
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
