//! Works out what each copy of one skill should hold.

use lockdrift_checks::{Doubt, History, Listing, Origin, Package, Upstream, path};

use super::audience::Audience;
use super::locked_since::{self, RecordHistory};
use super::subject::Subject;
use super::{FolderHash, Provenance, Skill, copies, expect, local, upstream};
use crate::sources::{Miss, history};
use crate::workspace::{SKILL_FILE, Tree, same_files};

/// What one skill's judgement shares with the others of its shelf.
pub struct Surroundings<'a> {
    pub history: &'a RecordHistory<'a>,
    /// The skills whose names give the same folder, itself among them.
    pub namesakes: &'a [&'a Skill],
    pub not_installed: &'a Doubt,
    /// Set under `restore`.
    pub audience: Option<&'a Audience>,
}

/// Fills in `package`, and returns the paths that are not the installer's to change.
pub fn expect(subject: Subject<'_>, surroundings: &Surroundings<'_>, package: &mut Package) -> Vec<String> {
    let local = local::source_folder(subject.workspace(), subject.shelf.directories.root(), subject.skill);
    let folders = copies::sort_places(&subject, local.as_deref(), surroundings, package);
    match &subject.skill.hash {
        Some(hash) => {
            let copies =
                folders.copies.into_iter().map(|path| InstalledCopy { files: subject.files_in(&path), path }).collect();
            let links = package.links.iter().map(|link| link.path.clone()).collect();
            let judge = Judge { subject, history: surroundings.history, hash, copies, links };
            judge.expect(surroundings.namesakes, local.as_deref(), &folders.lookalikes, package);
        }
        None => {
            for copy in &folders.copies {
                expect::skill(package, copy, Listing::Unknown);
            }
            package.doubt(Doubt::new("the lockfile has no hash for it that lockdrift knows", "add the skill again"));
        }
    }
    for folder in &mut package.folders {
        folder.tolerated.extend(subject.shelf.installer.markers().iter().map(|name| path::join(&folder.path, name)));
    }
    folders.reserved
}

struct InstalledCopy {
    path: String,
    /// `None` if it is no folder.
    files: Option<Tree>,
}

/// A skill that has a hash, with its copies and links.
struct Judge<'a> {
    subject: Subject<'a>,
    history: &'a RecordHistory<'a>,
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
        let as_installed =
            intact.or_else(|| self.committed_copy()).or_else(|| self.copy_above()).or_else(|| self.own_skill_file());
        let Some(source) = self.source(as_installed, local, package) else {
            return self.expect_without_source(package);
        };
        for copy in &self.copies {
            expect::tree(package, &copy.path, &source);
        }
        self.doubt_changed_lookalikes(lookalikes, &source, package);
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

    /// What `copy`, or failing that another of the skill's places, held when the hash was locked.
    fn when_locked(&self, copy: &str) -> Result<Tree, History> {
        let former = self.subject.shelf.directories.possible_places(&self.subject.skill.folder);
        let places: Vec<&str> =
            std::iter::once(copy).chain(self.places()).chain(former.iter().map(String::as_str)).collect();
        self.history.when_locked(&places, &self.hash.hex).map(|files| self.subject.unmarked(files))
    }

    fn history_of(&self, copy: &str, files: &Tree) -> History {
        match self.when_locked(copy) {
            Ok(then) => locked_since::compare(copy, &then, files),
            Err(history) => history,
        }
    }

    /// What every copy should hold. `as_installed` is a copy that has the hash.
    fn source(&self, as_installed: Option<Tree>, local: Option<&str>, package: &mut Package) -> Option<Tree> {
        let first_copy = self.present().next().map(|(_, files)| files);
        let mut unhashed = first_copy.cloned().unwrap_or_default();
        unhashed.retain(|name, _| !self.hash.recipe.covers(name));
        // A hash of the skill file alone says nothing of the files beside it.
        let is_partial =
            |proven: &&Tree| self.hash.is_of_skill_file_alone(proven) && first_copy.is_some_and(|copy| copy.len() > 1);
        let partial = as_installed.as_ref().filter(is_partial);
        let reference = if partial.is_some() { first_copy } else { as_installed.as_ref().or(first_copy) };
        let is_own_source =
            self.present().next().is_some_and(|(copy, _)| self.subject.shelf.directories.is_undotted(copy));
        let has_unproven_files = partial.is_some() && is_own_source;

        // Offline, a copy that has the hash needs no second opinion.
        let is_settled = as_installed.is_some()
            && partial.is_none()
            && unhashed.is_empty()
            && !self.subject.finder.sources.is_online();
        let published = match (local, &self.subject.skill.provenance) {
            (Some(folder), _) => self.in_local_source(folder, reference, package),
            (None, Provenance::Git(source)) if !is_settled => {
                upstream::find(self.subject, source, self.hash, reference, package)
            }
            _ => None,
        };
        package.has_rival_copies &= published.is_none();
        let Some(published) = published else {
            if has_unproven_files {
                Miss::Offline.explain(package, "its hash covers only its skill file");
                return Some(first_copy?.clone().into_iter().chain(as_installed?).collect());
            }
            return as_installed.map(|source| self.with_unhashed(source, unhashed, package));
        };
        let known: Option<Tree> = reference.map(|files| files.clone().into_iter().chain(unhashed).collect());
        let copied = self.subject.shelf.installer.as_installed(published, known.as_ref());
        Some(if as_installed.is_some() { copied } else { self.less_old_omissions(copied, package) })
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
        let would_install = self.subject.shelf.installer.as_installed(followed, installed);
        let has_moved_on = installed.is_some_and(|installed| !same_files(&would_install, installed));
        if has_moved_on && package.origin == Origin::Repository {
            let how = format!("the local source {folder} has changed, but was not installed again");
            package.upstream = Some(Upstream::Differs(how));
        }
        None
    }

    /// `source` with the `unhashed` files of the first copy, if history shows that they came with the skill.
    fn with_unhashed(&self, mut source: Tree, unhashed: Tree, package: &mut Package) -> Tree {
        let Some((copy, files)) = self.present().next() else { return source };
        let blind_folder =
            unhashed.keys().find_map(|name| path::ancestors(name).find(|up| self.hash.recipe.covers(up)));
        if let Some(folder) = blind_folder
            && self.history_of(copy, files) == History::Unchanged
        {
            Miss::Offline.explain(package, &format!("the hash does not cover its {folder}"));
            source.extend(unhashed.into_iter().filter(|(_, item)| item.blob().is_some()));
        }
        source
    }

    /// `copied` without what an older release would have left out, unless history shows that it was once there.
    fn less_old_omissions(&self, copied: Tree, package: &mut Package) -> Tree {
        let installer = self.subject.shelf.installer;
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

    fn expect_without_source(&self, package: &mut Package) {
        let if_unmatched = &self.subject.skill.if_unmatched;
        for copy in &self.copies {
            match &copy.files {
                Some(files) if if_unmatched.is_none() && files.contains_key(SKILL_FILE) => {
                    expect::skill(package, &copy.path, Listing::Differs(self.history_of(&copy.path, files)));
                    Miss::Offline.explain(package, "its folder differs from the locked hash");
                }
                _ => expect::skill(package, &copy.path, Listing::Unknown),
            }
        }
        if let Some(doubt) = if_unmatched {
            package.doubt(doubt.clone());
        }
    }

    /// A former copy may be where the project develops the skill, so a change there is no finding, and no pass.
    fn doubt_changed_lookalikes(&self, lookalikes: &[String], source: &Tree, package: &mut Package) {
        let as_copy = |files: Tree| self.subject.shelf.installer.is_copy_of(files, source.clone()).then_some(());
        for folder in lookalikes {
            let Some(files) = self.subject.files_in(folder) else { continue };
            if as_copy(files).is_none() && history::find_folder(self.subject.workspace(), folder, as_copy).is_some() {
                let reason = format!("{folder} was a copy of it and has changed, but may be the project's own source");
                package.doubt(Doubt::new(reason, "review that folder; if it is a copy, add the skill again"));
            }
        }
    }
}
