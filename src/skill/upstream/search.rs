//! Looks through an upstream for one skill.

use lockdrift_checks::{Upstream, path};
use rustc_hash::FxHashSet;

use super::form::Likeness;
use super::itinerary::{Itinerary, Place, Start};
use crate::git::{Mode, TreeEntry};
use crate::skill::installer::{links, with_links_followed};
use crate::skill::subject::Subject;
use crate::skill::{FolderHash, GitSource};
use crate::sources::{Attributes, Commit, Mirror, Miss};
use crate::workspace::Tree;

pub struct Published {
    pub files: Tree,
    /// The tag that was asked for, if it no longer has this version; or that the upstream could not be asked.
    pub objection: Option<Upstream>,
}

/// The skill's folder in one commit, before it is read.
struct Listing {
    place: Place,
    files: Vec<TreeEntry>,
    attribute_files: Vec<TreeEntry>,
}

/// The skill's folder in one commit.
struct Version {
    commit: String,
    folder: String,
    files: Tree,
}

pub struct Search<'a> {
    source: &'a GitSource,
    mirror: &'a Mirror,
    itinerary: Itinerary<'a>,
    likeness: Likeness<'a>,
    /// Whether some version equals what is installed, although none may have the hash.
    saw_installed: bool,
    has_unread_versions: bool,
    /// The ids of each folder that was listed, and of its attribute files.
    tried: FxHashSet<Vec<String>>,
    /// The newest version with the hashed skill file, in case none has the installed files beside it.
    nearest: Option<Version>,
}

/// Takes `searches` to their ends, with one request for each round.
pub fn in_step(mirror: &Mirror, mut searches: Vec<Search<'_>>) {
    let starts = searches.iter().filter_map(|search| search.itinerary.start.commit());
    if mirror.fetch_commits(starts).is_err() {
        return;
    }
    while !searches.is_empty() {
        let round: Vec<_> =
            searches.into_iter().filter_map(|mut search| Some((search.next_listings().ok()??, search))).collect();
        if mirror.fetch_blobs(round.iter().flat_map(|(listings, _)| blobs_of(listings))).is_err() {
            return;
        }
        let unfinished =
            round.into_iter().filter_map(|(listings, mut search)| search.among(listings).is_none().then_some(search));
        searches = unfinished.collect();
    }
}

fn blobs_of(listings: &[Listing]) -> impl Iterator<Item = &str> {
    listings
        .iter()
        .flat_map(|listing| listing.files.iter().chain(&listing.attribute_files))
        .map(|entry| entry.id.as_str())
}

impl<'a> Search<'a> {
    pub fn new(
        subject: Subject<'a>,
        source: &'a GitSource,
        mirror: &'a Mirror,
        hash: &'a FolderHash,
        installed: Option<&'a Tree>,
    ) -> Self {
        Self {
            source,
            mirror,
            itinerary: Itinerary::new(subject, source, mirror),
            likeness: Likeness { hash, installer: subject.shelf.installer, installed },
            saw_installed: false,
            has_unread_versions: false,
            tried: FxHashSet::default(),
            nearest: None,
        }
    }

    pub fn run(mut self, repository: &str) -> Result<Published, Miss> {
        let mut found = None;
        while found.is_none()
            && let Some(listings) = self.next_listings()?
        {
            self.mirror.fetch_blobs(blobs_of(&listings))?;
            found = self.among(listings);
        }
        let Some(version) = found.or(self.nearest.take()) else { return Err(self.why_not_found(repository)) };
        let objection = match (&self.itinerary.start, &self.source.reference) {
            (Start::Tag(now), Some(tag)) if !self.itinerary.is_at_start() && !self.is_also_in(&version, now) => {
                Some(Upstream::TagMoved(tag.clone(), now.clone()))
            }
            _ => None,
        };
        Ok(Published { files: self.following_links(&version)?, objection })
    }

    fn why_not_found(&self, repository: &str) -> Miss {
        if self.saw_installed {
            // What is installed is the upstream's, so the hash has a recipe that is unknown, not a forger.
            let reason = format!("it equals a version in {repository}, but no known recipe gives that the locked hash");
            return Miss::Unproven(reason);
        }
        let is_incomplete = self.has_unread_versions || self.itinerary.was_cut_short;
        let has_no_trace = self.tried.is_empty() && self.source.folder.is_none();
        if self.source.may_be_snapshot || is_incomplete || has_no_trace || self.likeness.installed.is_none() {
            return Miss::Unproven(format!("no version with the locked hash was found in {repository}"));
        }
        Miss::Contradicts(Upstream::Differs(format!("no version of it in {repository} has the locked hash")))
    }

    /// The next versions that differ from those so far. `None` at the end.
    fn next_listings(&mut self) -> Result<Option<Vec<Listing>>, Miss> {
        let places = self.itinerary.next_portion()?;
        if places.is_empty() {
            return Ok(None);
        }
        let mut listings = Vec::new();
        for place in places {
            match self.list_if_untried(place) {
                Ok(listing) => listings.extend(listing),
                Err(_) => self.has_unread_versions = true,
            }
        }
        Ok(Some(listings))
    }

    fn list_if_untried(&mut self, place: Place) -> Result<Option<Listing>, Miss> {
        let (commit, folder) = (Commit::new(self.mirror, &place.0), &place.1);
        let Some(entry) = commit.entry(folder)? else { return Ok(None) };
        // The skill may be behind a link or in a submodule, where the search does not go.
        self.has_unread_versions |= matches!(entry.mode, Mode::Link | Mode::Submodule);
        let attribute_files = commit.attribute_files_above(folder)?;
        let ids = attribute_files.iter().chain([&entry]).map(|entry| entry.id.clone());
        if !self.tried.insert(ids.collect()) {
            return Ok(None);
        }
        Ok(Some(Listing { files: commit.files(folder)?, attribute_files, place }))
    }

    /// The first of `listings` that has the hash.
    fn among(&mut self, listings: Vec<Listing>) -> Option<Version> {
        for Listing { place: (commit, folder), files, attribute_files } in listings {
            let reader = Commit::new(self.mirror, &commit);
            let Ok(committed) = reader.load(files) else {
                self.has_unread_versions = true;
                continue;
            };
            let attributes = Attributes::new(&reader.load(attribute_files).unwrap_or_default(), &folder, &committed);
            if let Some(form) = self.likeness.hashed_form(&committed, &attributes, folder.is_empty()) {
                let version = Version { commit, folder, files: form.files };
                if form.is_certain {
                    return Some(version);
                }
                self.nearest.get_or_insert(version);
            }
            self.saw_installed |= self.likeness.is_installed(&committed);
        }
        None
    }

    fn is_also_in(&self, version: &Version, commit: &str) -> bool {
        let folder_id = |commit: &str| Some(Commit::new(self.mirror, commit).entry(&version.folder).ok()??.id);
        folder_id(commit) == folder_id(&version.commit)
    }

    /// The hash does not cover what links lead to, so any commit with this same folder may have supplied it.
    fn following_links(&mut self, version: &Version) -> Result<Tree, Miss> {
        let as_found = version.as_in(Commit::new(self.mirror, &version.commit))?;
        let mut paths: Vec<String> =
            links(&version.files).filter_map(|(name, text)| version.target(name, text)).collect();
        let is_fixed = matches!(self.itinerary.start, Start::Commit(_) | Start::Tag(_));
        if paths.is_empty() || is_fixed || self.likeness.installed.is_none() || self.likeness.is_installed(&as_found) {
            return Ok(as_found);
        }

        paths.push(version.folder.clone());
        let others = self.itinerary.commits_touching(&paths)?;
        let with_same_folder = others.iter().filter(|commit| self.is_also_in(version, commit));
        let mut followed = with_same_folder.filter_map(|commit| version.as_in(Commit::new(self.mirror, commit)).ok());
        Ok(followed.find(|files| self.likeness.is_installed(files)).unwrap_or(as_found))
    }
}

impl Version {
    /// The path in the repository to which the link `name` leads.
    fn target(&self, name: &str, text: &str) -> Option<String> {
        path::resolve(path::parent(&path::join(&self.folder, name)), text)
    }

    /// Its files, with each link replaced by what `commit` has there.
    fn as_in(&self, commit: Commit<'_>) -> Result<Tree, Miss> {
        // A link whose target could not be fetched must not pass for one that leads nowhere.
        for target in links(&self.files).filter_map(|(name, text)| self.target(name, text)) {
            if let Err(miss @ Miss::Unreachable(_)) = commit.tree(&target) {
                return Err(miss);
            }
        }
        Ok(with_links_followed(&self.files, |name, text| {
            let target = self.target(name, text)?;
            let files = commit.tree(&target).ok()?;
            if commit.entry(&target).ok()??.mode == Mode::Tree {
                return Some(files);
            }
            Some(files.into_values().map(|item| (String::new(), item)).collect())
        }))
    }
}
