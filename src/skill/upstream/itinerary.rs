//! The commits and folders in which a skill's locked version may be.

use std::collections::BTreeSet;

use lockdrift_checks::path;
use rustc_hash::FxHashSet;

use crate::document::front_matter;
use crate::git::{self, Mode, TreeEntry};
use crate::limits;
use crate::skill::subject::Subject;
use crate::skill::{FolderHash, GitSource};
use crate::sources::{Attributes, Commit, Mirror, Miss};
use crate::workspace::SKILL_FILE;

/// The locked version is usually a recent one, so history is taken in portions of this many places.
const PORTION: usize = 100;

/// A commit, and a folder in it.
pub type Place = (String, String);

/// What the reference that was asked for names today.
pub enum Start {
    Commit(String),
    Tag(String),
    Branch(String),
    /// Offline, or the upstream has no such reference and no default branch.
    Unknown,
}

impl Start {
    pub fn commit(&self) -> Option<&str> {
        match self {
            Self::Commit(id) | Self::Tag(id) | Self::Branch(id) => Some(id),
            Self::Unknown => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Leg {
    /// The start itself, which needs no history.
    Start,
    /// Every version of the recorded folder, or of the folders that have the skill's name.
    History,
    /// Every version of any folder whose skill file ever had that name.
    Moved,
    Done,
}

pub struct Itinerary<'a> {
    subject: Subject<'a>,
    source: &'a GitSource,
    mirror: &'a Mirror,
    pub start: Start,
    /// All that the answer depends on.
    question: String,
    next_leg: Leg,
    /// Last first.
    pending: Vec<Place>,
    walked_folders: BTreeSet<String>,
    /// Whether there was more history than the limits allow.
    pub was_cut_short: bool,
}

impl<'a> Itinerary<'a> {
    pub fn new(subject: Subject<'a>, source: &'a GitSource, mirror: &'a Mirror, hash: &FolderHash) -> Self {
        let question = format!("{} {} {:?} {:?}", subject.skill.name, hash.hex, source.reference, source.folder);
        Self {
            subject,
            source,
            mirror,
            start: start_of(source, mirror),
            next_leg: Leg::Start,
            pending: mirror.places_found().get(&question).cloned().into_iter().collect(),
            question,
            walked_folders: BTreeSet::new(),
            was_cut_short: false,
        }
    }

    /// Has this run's later searches for the same skill begin at `place`.
    pub fn remember(&self, place: Place) {
        self.mirror.places_found().insert(self.question.clone(), place);
    }

    pub fn is_between_legs(&self) -> bool {
        self.pending.is_empty()
    }

    /// The next places to look in. There are none once the whole history is searched.
    pub fn next_portion(&mut self) -> Result<Vec<Place>, Miss> {
        let is_fixed = matches!(self.start, Start::Commit(_));
        while self.pending.is_empty() {
            let (places, next_leg) = match self.next_leg {
                Leg::Start => (self.at_start(false)?, Leg::History),
                Leg::History if is_fixed => (self.at_start(true)?, Leg::Done),
                Leg::History => (self.versions_of(self.likely_folders()?)?, Leg::Moved),
                Leg::Moved => (self.versions_of(self.named_folders(self.all_skill_files()?)?)?, Leg::Done),
                Leg::Done => break,
            };
            (self.pending, self.next_leg) = (places.into_iter().rev().collect(), next_leg);
        }
        let rest = self.pending.len().saturating_sub(PORTION);
        Ok(self.pending.drain(rest..).rev().collect())
    }

    fn at_start(&self, is_thorough: bool) -> Result<Vec<Place>, Miss> {
        let Some(commit) = self.start.commit() else { return Ok(Vec::new()) };
        self.mirror.confirm(commit)?;
        if let Some(folder) = self.source.folder.as_ref().filter(|_| !is_thorough) {
            return Ok(vec![(commit.to_owned(), folder.clone())]);
        }
        let mut skill_files = Commit::new(self.mirror, commit).files("")?;
        skill_files.retain(|file| path::name(&file.path) == SKILL_FILE);
        let mut folders = self.folders_of_its_name(&skill_files);
        if folders.is_empty() || is_thorough {
            folders = self.named_folders(skill_files)?;
        }
        Ok(folders.into_iter().map(|folder| (commit.to_owned(), folder)).collect())
    }

    fn likely_folders(&self) -> Result<BTreeSet<String>, Miss> {
        match &self.source.folder {
            Some(folder) => Ok([folder.clone()].into()),
            None => Ok(self.folders_of_its_name(&self.all_skill_files()?)),
        }
    }

    fn folders_of_its_name(&self, skill_files: &[TreeEntry]) -> BTreeSet<String> {
        let skill = self.subject.skill;
        let folders = skill_files.iter().map(|file| path::parent(&file.path));
        folders
            .filter(|folder| skill.installer.folder_name(path::name(folder)) == skill.folder)
            .map(str::to_owned)
            .collect()
    }

    /// The folders of `skill_files` that have the skill's name as their own, or in their front matter.
    fn named_folders(&self, skill_files: Vec<TreeEntry>) -> Result<BTreeSet<String>, Miss> {
        let mut folders = self.folders_of_its_name(&skill_files);
        if skill_files.len() > limits::HISTORY_SKILL_FILES {
            return Err(Miss::Unproven("its upstream has too many skills to search them all".to_owned()));
        }
        self.mirror.fetch_blobs(skill_files.iter().map(|file| file.id.as_str()))?;
        for file in skill_files {
            let folder = path::parent(&file.path);
            if folders.contains(folder) {
                continue;
            }
            let bytes = match self.mirror.objects.read(&file.id, "blob") {
                Err(_) if self.mirror.refs().is_none() => continue,
                read => read.map_err(|error| Miss::Refused(error.to_string()))?,
            };
            let name = front_matter::name(&String::from_utf8_lossy(&bytes));
            if name.is_some_and(|name| self.subject.skill.installer.folder_name(&name) == self.subject.skill.folder) {
                folders.insert(folder.to_owned());
            }
        }
        Ok(folders)
    }

    /// Each version of each skill file that the upstream ever had.
    fn all_skill_files(&self) -> Result<Vec<TreeEntry>, Miss> {
        let log = [
            "--no-literal-pathspecs",
            "log",
            "--format=",
            "--raw",
            "--root",
            "-m",
            "-z",
            "--no-abbrev",
            "--no-renames",
        ];
        let printed = self
            .mirror
            .walk(&[&["-c", "log.diffMerges=separate"], &log[..]].concat(), &[&format!(":(glob)**/{SKILL_FILE}")])?;
        let (mut fields, mut seen, mut files) = (printed.split('\0'), FxHashSet::default(), Vec::new());
        while let Some(field) = fields.next() {
            let Some(record) = field.trim_start().strip_prefix(':') else { continue };
            let (Some(path), [_, mode, _, id, _]) = (fields.next(), &record.split(' ').collect::<Vec<_>>()[..]) else {
                continue;
            };
            if mode.starts_with("100") && seen.insert((path, *id)) {
                files.push(TreeEntry { path: path.to_owned(), mode: Mode::File, id: (*id).to_owned() });
            }
        }
        Ok(files)
    }

    fn versions_of(&mut self, folders: BTreeSet<String>) -> Result<Vec<Place>, Miss> {
        let mut places = Vec::new();
        for folder in folders {
            if self.walked_folders.insert(folder.clone()) {
                let paths = [vec![folder.clone()], Attributes::files_above(&folder)].concat();
                places.extend(self.commits_touching(&paths)?.into_iter().map(|commit| (commit, folder.clone())));
            }
        }
        Ok(places)
    }

    /// Newest first.
    pub fn commits_touching(&mut self, paths: &[String]) -> Result<Vec<String>, Miss> {
        let paths: Vec<&str> = paths.iter().map(|path| path::display(path)).collect();
        let listed = self.mirror.walk(&["rev-list", &format!("--max-count={}", limits::HISTORY_COMMITS)], &paths)?;
        let commits: Vec<String> = listed.lines().map(str::to_owned).collect();
        self.was_cut_short |= commits.len() == limits::HISTORY_COMMITS;
        Ok(commits)
    }
}

fn start_of(source: &GitSource, mirror: &Mirror) -> Start {
    let reference = source.reference.as_deref();
    if let Some(commit) = reference.filter(|name| git::is_object_id(name)) {
        return Start::Commit(commit.to_ascii_lowercase());
    }
    let Some(refs) = mirror.refs() else { return Start::Unknown };
    let as_tag =
        reference.filter(|name| !name.starts_with("refs/heads/")).map(|name| name.trim_start_matches("refs/tags/"));
    if let Some(tagged) = as_tag.and_then(|name| refs.named("tags", name)) {
        return Start::Tag(tagged.to_owned());
    }
    let branch =
        reference.and_then(|name| refs.named("heads", name.trim_start_matches("refs/heads/"))).or(refs.default_tip());
    branch.map_or(Start::Unknown, |tip| Start::Branch(tip.to_owned()))
}
