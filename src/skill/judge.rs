//! Works out what each copy of one skill should hold.
//!
//! Something that has the hash becomes the `source`. `unhashed` deals with the files that the hash does not
//! see, and `unmatched` with a skill for which there is no such thing.

mod source;
mod unhashed;
mod unmatched;

use lockdrift_checks::{Doubt, History, Listing, LockedFile, LockedFolder, Package, Remedy, Supplied, path};
use rustc_hash::FxHashMap;

use super::audience::Audience;
use super::locked_since::{self, RecordHistory};
use super::subject::Subject;
use super::{FolderHash, Provenance, Skill, copies, expect, local, pinned};
use crate::sources::history;
use crate::workspace::{SKILL_FILE, Tree, same_files};

/// What one skill's judgement shares with the others of its shelf.
pub struct Surroundings<'a> {
    /// By record file.
    pub histories: &'a FxHashMap<&'a str, RecordHistory<'a>>,
    /// The skills whose names give the same folder, itself among them.
    pub namesakes: &'a [&'a Skill],
    pub not_installed: &'a Doubt,
    /// Set under `restore`.
    pub audience: Option<&'a Audience>,
}

/// Fills in `package`, and returns the paths that are not the installer's to change.
pub fn expect(subject: Subject<'_>, surroundings: &Surroundings<'_>, package: &mut Package) -> Vec<String> {
    let skill = subject.skill;
    let local = local::source_folder(subject.workspace(), subject.shelf.directories.root(), skill);
    package.local_source.clone_from(&local);
    let folders = copies::sort_places(&subject, local.as_deref(), surroundings, package);
    let copies: Vec<InstalledCopy> =
        folders.copies.into_iter().map(|path| InstalledCopy { files: subject.files_in(&path), path }).collect();
    if let Some((name, content)) = skill.marker.as_ref().filter(|_| surroundings.audience.is_some()) {
        let new_copies = copies.iter().filter(|copy| !subject.workspace().exists(&copy.path));
        package.companions =
            Ok(new_copies.map(|copy| Remedy::Restore(path::join(&copy.path, name), content.clone())).collect());
    }
    match &skill.hash {
        Some(hash) => {
            let links = package.links.iter().map(|link| link.path.clone()).collect();
            let mut judge = Judge { subject, histories: surroundings.histories, hash, copies, links };
            judge.set_stale_copies_aside(package);
            judge.expect(surroundings.namesakes, local.as_deref(), &folders.lookalikes, package);
        }
        None => expect_without_hash(subject, &copies, package),
    }
    for folder in &mut package.folders {
        folder.tolerated.extend(skill.installer.markers().iter().map(|name| path::join(&folder.path, name)));
    }
    folders.reserved
}

fn expect_without_hash(subject: Subject<'_>, copies: &[InstalledCopy], package: &mut Package) {
    let (skill, installed) = (subject.skill, copies.iter().find_map(|copy| copy.files.as_ref()));
    if let Some(published) = pinned::find(subject, installed, false, package) {
        let source = skill.installer.as_installed(published, installed);
        return copies.iter().for_each(|copy| expect::tree(package, &copy.path, &source));
    }
    for copy in copies {
        expect::folder_with(package, &copy.path, &skill.main_file, Listing::Unknown);
    }
    let help = match skill.provenance {
        Provenance::Commit(_) | Provenance::Download(_) => "install it again, or run `lockdrift audit --online`",
        _ => "add the skill again",
    };
    package.doubt(Doubt::new("the lockfile has no hash for it that lockdrift knows", help));
}

struct InstalledCopy {
    path: String,
    /// `None` if it is no folder.
    files: Option<Tree>,
}

/// A skill that has a hash, with its copies and links.
struct Judge<'a> {
    subject: Subject<'a>,
    histories: &'a FxHashMap<&'a str, RecordHistory<'a>>,
    hash: &'a FolderHash,
    copies: Vec<InstalledCopy>,
    links: Vec<String>,
}

impl Judge<'_> {
    fn expect(&self, namesakes: &[&Skill], local: Option<&str>, lookalikes: &[String], package: &mut Package) {
        let intact = self.intact_copy(self.hash);
        if intact.is_none()
            && let Some(rival) = self.overwriter(namesakes)
        {
            package.shared = self.places().map(str::to_owned).collect();
            package.links.clear();
            package.doubt(Doubt::new(format!("{} was installed over it", rival.name), "remove one of the two skills"));
            return;
        }
        let intact = intact.map(|first| self.among_rivals(first, package));
        let elsewhere = || self.committed_copy().or_else(|| self.cached_copy()).or_else(|| self.copy_above());
        let as_installed = intact.or_else(elsewhere).or_else(|| self.own_skill_file());
        let Some(source) = self.source(as_installed, local, package) else {
            return self.expect_without_source(package);
        };
        for copy in &self.copies {
            self.expect_copy(copy, &source.files, package);
            if !source.is_published {
                self.expect_unhashed(copy, &source.files, package);
            }
        }
        self.doubt_changed_lookalikes(lookalikes, &source.files, package);
    }

    fn expect_copy(&self, copy: &InstalledCopy, source: &Tree, package: &mut Package) {
        let (installer, at) = (self.subject.skill.installer, package.at.clone());
        let supplied_by = |source: &Tree, name: &str| {
            Some(installer.supplies(name, source.get(name)?.blob()?, source, copy.files.as_ref()))
        };
        package.folders.push(LockedFolder::new(copy.path.clone(), &at, Listing::Complete));
        for (name, supplied) in source.keys().filter_map(|name| Some((name, supplied_by(source, name)?))) {
            // Only the installer can write such a file, so an earlier install must supply it.
            let as_once_written = |files: Tree| {
                let supplied = installer.has_same_meaning(&files, source).then(|| supplied_by(&files, name))??;
                matches!(supplied, Supplied::Exactly(_)).then_some(supplied)
            };
            let written = matches!(supplied, Supplied::Roughly(_)).then(|| self.in_copies_or_history(as_once_written));
            package.files.push(LockedFile::supplied(
                path::join(&copy.path, name),
                &at,
                written.flatten().unwrap_or(supplied),
            ));
        }
    }

    fn in_copies_or_history<T>(&self, verify: impl Fn(Tree) -> Option<T>) -> Option<T> {
        let in_history =
            || self.copies.iter().find_map(|copy| history::find_folder(self.subject.workspace(), &copy.path, &verify));
        self.present().find_map(|(_, files)| verify(files.clone())).or_else(in_history)
    }

    /// The copies that are there, with their files.
    fn present(&self) -> impl Iterator<Item = (&str, &Tree)> {
        self.copies.iter().filter_map(|copy| Some((copy.path.as_str(), copy.files.as_ref()?)))
    }

    fn places(&self) -> impl Iterator<Item = &str> {
        self.copies.iter().map(|copy| &copy.path).chain(&self.links).map(String::as_str)
    }

    fn intact_copy(&self, hash: &FolderHash) -> Option<Tree> {
        self.present().find_map(|(copy, files)| self.subject.proven_files(copy, files, hash))
    }

    /// A hash without separators is the same for two files and for one that holds both, so copies that have it can differ.
    fn among_rivals(&self, first: Tree, package: &mut Package) -> Tree {
        let mut unlike = self.present().skip(1).filter(|(_, files)| !first.keys().eq(files.keys()));
        let is_rival = |(copy, files): &(&str, &Tree)| {
            self.subject.proven_files(copy, files, self.hash).is_some_and(|proven| !same_files(&proven, &first))
        };
        if !unlike.any(|copy| is_rival(&copy)) {
            return first;
        }
        let mut when_locked =
            self.present().filter_map(|(copy, _)| self.hash.proven_part(self.when_locked(copy).ok()?));
        let settled = when_locked.next().filter(|then| when_locked.all(|other| same_files(then, &other)));
        package.has_rival_copies = settled.is_none();
        settled.unwrap_or(first)
    }

    /// The skill file of a folder that may be the project's own source, if the hash is of that file alone.
    fn own_skill_file(&self) -> Option<Tree> {
        let (copy, files) = self.present().next()?;
        let lone = Tree::from([(SKILL_FILE.to_owned(), files.get(SKILL_FILE)?.clone())]);
        (self.subject.shelf.directories.is_undotted(copy) && self.hash.is_of_skill_file_alone(&lone)).then_some(lone)
    }

    /// Skills are often gathered at the top of a repository, while a lockfile stays below.
    fn copy_above(&self) -> Option<Tree> {
        if self.present().next().is_some() {
            return None;
        }
        let places = self.subject.shelf.directories.places_above(&self.subject.skill.folder);
        places.iter().find_map(|place| self.subject.proven_files(place, &self.subject.files_in(place)?, self.hash))
    }

    fn overwriter<'s>(&self, namesakes: &[&'s Skill]) -> Option<&'s Skill> {
        let is_installed = |skill: &&Skill| skill.hash.as_ref().is_some_and(|hash| self.intact_copy(hash).is_some());
        namesakes.iter().copied().filter(|skill| skill.name != self.subject.skill.name).find(is_installed)
    }

    fn committed_copy(&self) -> Option<Tree> {
        let proven = |files| self.hash.proven_part(self.subject.unmarked(files));
        self.copies.iter().find_map(|copy| history::find_folder(self.subject.workspace(), &copy.path, proven))
    }

    fn cached_copy(&self) -> Option<Tree> {
        self.hash.proven_part(self.subject.files_in(self.subject.skill.cached.as_ref()?)?)
    }

    /// What `copy`, or failing that another of the skill's places, held when the hash was locked.
    fn when_locked(&self, copy: &str) -> Result<Tree, History> {
        let Subject { shelf, skill, .. } = self.subject;
        let own_record = skill.record_files.iter().find(|file| path::within(file, copy));
        let record = own_record.or(skill.record_files.first()).ok_or(History::Silent)?;
        let former = shelf.directories.possible_places(&skill.folder);
        let places: Vec<&str> =
            std::iter::once(copy).chain(self.places()).chain(former.iter().map(String::as_str)).collect();
        self.histories[record.as_str()].when_locked(&places, &self.hash.hex).map(|files| self.subject.unmarked(files))
    }

    fn history_of(&self, copy: &str, files: &Tree) -> History {
        match self.when_locked(copy) {
            Ok(then) if self.subject.skill.installer.has_same_meaning(files, &then) => History::Unchanged,
            Ok(then) => locked_since::compare(copy, &then, files),
            Err(history) => history,
        }
    }

    /// A former copy may be where the project develops the skill, so a change there is no finding, and no pass.
    fn doubt_changed_lookalikes(&self, lookalikes: &[String], source: &Tree, package: &mut Package) {
        let as_copy = |files: Tree| self.subject.skill.installer.is_copy_of(files, source.clone()).then_some(());
        for folder in lookalikes {
            let Some(files) = self.subject.files_in(folder) else { continue };
            if as_copy(files).is_none() && history::find_folder(self.subject.workspace(), folder, as_copy).is_some() {
                let reason = format!("{folder} was a copy of it and has changed, but may be the project's own source");
                package.doubt(Doubt::new(reason, "review that folder; if it is a copy, add the skill again"));
            }
        }
    }
}
