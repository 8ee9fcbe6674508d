//! Settles what every copy of a skill should hold.

use lockdrift_checks::{Doubt, History, Origin, Package, Upstream};

use super::Judge;
use crate::skill::{Provenance, local, pinned, upstream};
use crate::sources::Miss;
use crate::workspace::{Tree, same_files};

pub struct Source {
    pub files: Tree,
    /// Whether it is the skill's whole source, and not only what the hash vouches for.
    pub is_published: bool,
}

impl Judge<'_> {
    /// `as_installed` is a copy that has the hash.
    pub(super) fn source(
        &self,
        as_installed: Option<Tree>,
        local: Option<&str>,
        package: &mut Package,
    ) -> Option<Source> {
        let first_copy = self.present().next().map(|(_, files)| files);
        let mut unhashed = first_copy.map(|files| self.hash.recipe.blind_spots(files)).unwrap_or_default();
        unhashed.retain(|name, _| as_installed.as_ref().is_none_or(|proven| !proven.contains_key(name)));
        // A hash of the skill file alone says nothing of the files beside it.
        let is_partial =
            |proven: &&Tree| self.hash.is_of_skill_file_alone(proven) && first_copy.is_some_and(|copy| copy.len() > 1);
        let partial = as_installed.as_ref().filter(is_partial);
        let reference = if partial.is_some() { first_copy } else { as_installed.as_ref().or(first_copy) };
        let is_own_source =
            self.present().next().is_some_and(|(copy, _)| self.subject.shelf.directories.is_undotted(copy));
        let has_unproven_files = partial.is_some() && is_own_source;
        let known: Option<Tree> = reference.map(|files| unhashed.clone().into_iter().chain(files.clone()).collect());

        // Offline, a copy that has the hash needs no second opinion.
        let is_settled = as_installed.is_some()
            && partial.is_none()
            && unhashed.is_empty()
            && !self.subject.finder.sources.is_online();
        let published = match (local, &self.subject.skill.provenance) {
            (Some(folder), _) => self.in_local_source(folder, reference, package),
            _ if is_settled => None,
            (None, Provenance::Git(source)) => upstream::find(self.subject, source, self.hash, reference, package),
            (None, _) => pinned::find(self.subject, known.as_ref(), as_installed.is_some(), package),
        };
        package.has_rival_copies &= published.is_none();
        let Some(published) = published else {
            if has_unproven_files {
                Miss::Offline.explain(package, "its hash covers only its skill file");
                return Some(Source {
                    files: first_copy?.clone().into_iter().chain(as_installed?).collect(),
                    is_published: false,
                });
            }
            return Some(Source {
                files: self.with_old_folders(as_installed?, unhashed, package),
                is_published: false,
            });
        };
        let copied = self.subject.skill.installer.as_installed(published, known.as_ref());
        let files = if as_installed.is_some() { copied } else { self.less_old_omissions(copied, package) };
        Some(Source { files, is_published: true })
    }

    /// The local source, if it still has the hash. If it has moved on from `installed`, that is noted.
    fn in_local_source(&self, folder: &str, installed: Option<&Tree>, package: &mut Package) -> Option<Tree> {
        let files = self.subject.workspace().own_files(folder)?;
        let followed = local::following_links(self.subject.workspace(), folder, &files);
        if let Some(mut source) = self.subject.proven_files(folder, &files, self.hash) {
            source.extend(followed);
            return Some(source);
        }
        // The hash may also cover leavings that only the installing machine had.
        let would_install = self.subject.skill.installer.as_installed(followed, installed);
        let has_moved_on = installed.is_some_and(|installed| !same_files(&would_install, installed));
        if has_moved_on && package.origin == Origin::Repository {
            let how = format!("the local source {folder} has changed, but was not installed again");
            package.upstream = Some(Upstream::Differs(how));
        }
        None
    }

    /// `copied` without what an older release would have left out, unless history shows that it was once there.
    fn less_old_omissions(&self, copied: Tree, package: &mut Package) -> Tree {
        let installer = self.subject.skill.installer;
        let Some((copy, files)) = self.present().next() else { return copied };
        let fewer = installer.as_once_installed(copied.clone(), files);
        let Some(omitted) = copied.keys().find(|name| !fewer.contains_key(*name)) else { return copied };
        match self.when_locked(copy) {
            Ok(then) => installer.as_once_installed(copied, &then),
            Err(History::Unchanged) => fewer,
            Err(_) => {
                let reason = format!("it lacks {omitted}, which was either removed or left out by an old installer");
                package.doubt(Doubt::new(reason, "add the skill again, or audit a clone with its whole history"));
                fewer
            }
        }
    }
}
