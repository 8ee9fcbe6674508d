//! For `list`: what kind of source each package has, and online whether that has moved on.

use lockdrift_checks::{Channel, Project};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::skill::{Provenance, Shelf};
use crate::sources::{Checksum, Finder, Part, PinnedCommit, Request, Source};

pub fn trace_skills(finder: Finder<'_>, shelf: &Shelf, project: &mut Project) {
    shelf.skills.par_iter().zip(&mut project.packages).for_each(|(skill, package)| {
        package.channel = match &skill.provenance {
            Provenance::Commit(pinned) => Some(of_commit(finder, pinned)),
            Provenance::Git(source) => {
                let is_outdated = shelf.has_newer(finder, skill, package);
                Some(Channel::Git { part: source.folder.clone().unwrap_or_default(), is_outdated })
            }
            _ => None,
        };
    });
}

pub fn trace_requests(finder: Finder<'_>, requests: &[Request], project: &mut Project) {
    let by_package: FxHashMap<&str, &Request> = requests.iter().map(|request| (&*request.package, request)).collect();
    let channel = |source: &Source| match source {
        Source::Commit(pinned) => Some(of_commit(finder, pinned)),
        Source::Archive(archive) => {
            let sha256 = if let Checksum::Sha256(hash) = archive.checksum { Some(hash) } else { None };
            Some(Channel::Archive { address: archive.address.clone()?, sha256 })
        }
        _ => None,
    };
    project.packages.par_iter_mut().for_each(|package| {
        package.channel =
            by_package.get(&*package.name).and_then(|request| request.candidates.iter().find_map(channel));
    });
}

fn of_commit(finder: Finder<'_>, pinned: &PinnedCommit) -> Channel {
    let part = match &pinned.part {
        Part::Path(path) | Part::Skill { target: path, by_name: false, .. } => path.trim_matches('/'),
        Part::Skill { .. } => "",
    };
    Channel::Git { part: part.to_owned(), is_outdated: finder.sources.has_newer(pinned) }
}
