//! Looks through an upstream for one skill.

use lockdrift_checks::Upstream;
use rustc_hash::FxHashSet;

use super::form::{Form, Likeness};
use super::itinerary::{Itinerary, Place, Start};
use super::version::Version;
use crate::git::{Mode, TreeEntry};
use crate::skill::installer::links;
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
    /// The versions of this leg that do not plainly have the hash.
    unlike_so_far: Vec<Listing>,
    last_read: (FxHashSet<TreeEntry>, Tree),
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
            itinerary: Itinerary::new(subject, source, mirror, hash),
            likeness: Likeness { hash, installer: subject.skill.installer, installed },
            saw_installed: false,
            has_unread_versions: false,
            tried: FxHashSet::default(),
            nearest: None,
            unlike_so_far: Vec::new(),
            last_read: Default::default(),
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
            (Start::Tag(now), Some(tag)) if !self.is_also_in(&version, now) => {
                Some(Upstream::TagMoved(tag.trim_start_matches("refs/tags/").to_owned(), now.clone()))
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
        let has_no_trace = self.tried.is_empty() && self.source.folder.is_none() && !self.source.is_catalogue;
        let may_be_no_commits = self.source.may_be_snapshot && !self.likeness.hash.recipe.is_git_id();
        if may_be_no_commits || is_incomplete || has_no_trace || self.likeness.installed.is_none() {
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
        // The id of a whole repository may be its commit's.
        let has_locked_id =
            entry.id == self.likeness.hash.hex || folder.is_empty() && place.0 == self.likeness.hash.hex;
        if self.likeness.hash.recipe.is_git_id() && !has_locked_id {
            return Ok(None);
        }
        let attribute_files = commit.attribute_files_above(folder)?;
        let ids = attribute_files.iter().chain([&entry]).map(|entry| entry.id.clone());
        if !self.tried.insert(ids.collect()) {
            return Ok(None);
        }
        Ok(Some(Listing { files: commit.files(folder)?, attribute_files, place }))
    }

    /// The first of `listings` that has the hash. The rarer forms cost far more, so they wait for the end of a leg.
    fn among(&mut self, listings: Vec<Listing>) -> Option<Version> {
        let plain = listings.iter().find_map(|listing| {
            let (committed, attributes) = self.read(listing)?;
            if self.likeness.hash.recipe.is_git_id() {
                return Some(listing.version(self.likeness.whole_form(committed, self.source.may_be_snapshot)));
            }
            Some(listing.version(self.likeness.plain_form(&committed, &attributes)?))
        });
        self.unlike_so_far.extend(listings);
        let found = plain.or_else(|| self.itinerary.is_between_legs().then(|| self.in_rarer_forms())?)?;
        self.itinerary.remember((found.commit.clone(), found.folder.clone()));
        Some(found)
    }

    fn in_rarer_forms(&mut self) -> Option<Version> {
        for listing in std::mem::take(&mut self.unlike_so_far) {
            let Some((committed, attributes)) = self.read(&listing) else { continue };
            match self.likeness.rarer_form(&committed, &attributes, listing.place.1.is_empty()) {
                Some(form) if form.is_certain => return Some(listing.version(form)),
                Some(form) => drop(self.nearest.get_or_insert(listing.version(form))),
                None => {}
            }
            self.saw_installed |= self.likeness.is_installed(&committed);
        }
        None
    }

    fn read(
        &mut self,
        Listing { place: (commit, folder), files, attribute_files }: &Listing,
    ) -> Option<(Tree, Attributes)> {
        let reader = Commit::new(self.mirror, commit);
        // Neighbouring versions share most of their files.
        let (last_files, last_tree) = &self.last_read;
        let (same, changed): (Vec<&TreeEntry>, Vec<&TreeEntry>) =
            files.iter().partition(|file| last_files.contains(*file));
        let Ok(mut committed) = reader.load(changed.into_iter().cloned().collect()) else {
            self.has_unread_versions = true;
            return None;
        };
        committed.extend(same.iter().filter_map(|file| Some((file.path.clone(), last_tree.get(&file.path)?.clone()))));
        self.last_read = (files.iter().cloned().collect(), committed.clone());
        let attributes = Attributes::new(&reader.load(attribute_files.clone()).unwrap_or_default(), folder, &committed);
        Some((committed, attributes))
    }

    fn is_also_in(&self, version: &Version, commit: &str) -> bool {
        let folder_id = |commit: &str| Some(Commit::new(self.mirror, commit).entry(&version.folder).ok()??.id);
        folder_id(commit) == folder_id(&version.commit)
    }

    /// The hash does not cover what links lead to, so any commit with this same folder may have supplied it.
    fn following_links(&mut self, version: &Version) -> Result<Tree, Miss> {
        if !self.likeness.installer.follows_links() {
            return Ok(version.files.clone());
        }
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

impl Listing {
    fn version(&self, form: Form) -> Version {
        let (commit, folder) = self.place.clone();
        Version { commit, folder, files: form.files }
    }
}
