//! Finds the version of a skill, in its upstream, that has the locked hash.
//!
//! The `itinerary` says where to look, the cheapest places first. The `search` looks there, and asks `form` whether
//! a version is the one. Online, all of an upstream's searches first go in step, so that they share their requests.

mod form;
mod itinerary;
mod search;
mod version;

use lockdrift_checks::{Package, Upstream};

use super::subject::Subject;
use super::{FolderHash, GitSource, Provenance, Shelf};
use crate::sources::{Finder, Mirror, Miss, Remote, newest_commit};
use crate::workspace::Tree;
use search::{Published, Search};

/// Fetches what the searches for the skills of `shelf` will read.
pub fn prefetch(finder: Finder<'_>, shelf: &Shelf) {
    let pins = shelf.skills.iter().filter_map(|skill| match &skill.provenance {
        Provenance::Commit(pinned) => Some(pinned),
        _ => None,
    });
    finder.prefetch_commits(pins);
    let from_git = shelf.skills.iter().filter_map(|skill| {
        let Provenance::Git(source) = &skill.provenance else { return None };
        Some((source.address.as_str(), (Subject { finder, shelf, skill }, source, skill.hash.as_ref()?)))
    });
    finder.sources.for_each_upstream(from_git, |mirror, skills| {
        let searches = skills.iter().map(|(subject, source, hash)| Search::new(*subject, source, mirror, hash, None));
        search::in_step(mirror, searches.collect());
    });
}

/// The skill's source folder in the version that has `hash`. Online, why there is none is noted on `package`.
pub fn find(
    subject: Subject<'_>,
    source: &GitSource,
    hash: &FolderHash,
    installed: Option<&Tree>,
    package: &mut Package,
) -> Option<Tree> {
    let sources = subject.finder.sources;
    let found = Remote::parse(&source.address).map_err(Miss::Refused).and_then(|remote| {
        let search = |mirror: &Mirror| Search::new(subject, source, mirror, hash, installed).run(&remote.identity());
        match sources.mirror(&remote).and_then(|mirror| mirror.mending(|| search(&mirror))) {
            // An upstream that is down must not hide what an offline run would find.
            Err(Miss::Unreachable(cause)) if sources.is_online() => {
                let cached = sources.mirror_as_left(&remote).and_then(|mirror| search(&mirror).ok());
                let objection = Some(Upstream::Unreachable(cause.clone()));
                cached.map(|published| Published { objection, ..published }).ok_or(Miss::Unreachable(cause))
            }
            result => result,
        }
    });
    match found {
        Ok(Published { files, objection }) => {
            package.upstream = objection;
            Some(files)
        }
        Err(miss) => {
            if sources.is_online() && !matches!(miss, Miss::Offline) {
                miss.explain(package, "");
            }
            None
        }
    }
}

/// Whether the version that an update would take is another. `None` offline, or if the locked one is not found either.
pub fn has_newer(subject: Subject<'_>, source: &GitSource, installed: Option<&Tree>) -> Option<bool> {
    let (remote, hash) = (Remote::parse(&source.address).ok()?, subject.skill.hash.as_ref()?);
    let mirror = subject.finder.sources.mirror(&remote).ok()?;
    let newest = newest_commit(mirror.refs()?, source.reference.as_deref())?;
    let search = |source| Search::new(subject, source, &mirror, hash, installed).run(&remote.identity());
    let at_newest = GitSource { reference: Some(newest.to_owned()), ..source.clone() };
    match search(&at_newest) {
        Ok(_) => Some(false),
        Err(Miss::Contradicts(_) | Miss::Unproven(_)) => search(source).ok().map(|_| true),
        Err(_) => None,
    }
}
