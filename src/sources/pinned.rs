//! The files of a pinned commit.

use std::collections::BTreeMap;
use std::io;

use lockdrift_checks::{Upstream, path};

use super::attributes::ATTRIBUTES_FILE;
use super::{Attributes, Found, Mirror, Miss, Part, PinnedCommit, Proof, Remote, Sources, System};
use crate::document::front_matter;
use crate::git::{self, Mode, TreeEntry};
use crate::limits;
use crate::workspace::{Blob, Item, SKILL_FILE, Tree};

/// Up to this many files a commit is fetched whole, since a repository often holds several packages.
const SMALL_COMMIT: usize = 500;

/// A commit in a repository at hand.
pub struct Commit<'a> {
    mirror: &'a Mirror,
    id: &'a str,
}

impl Sources {
    /// The pinned part of a commit. Online, the pin is also held against the upstream's branches and tags.
    pub(super) fn part_of_commit(
        &self,
        pinned: &PinnedCommit,
        objection: &mut Option<Upstream>,
    ) -> Result<Found, Miss> {
        let remote = Remote::parse(&pinned.address).map_err(Miss::Refused)?;
        let id = &pinned.commit.to_ascii_lowercase();
        if !git::is_object_id(id) {
            return Err(Miss::Refused("the lockfile names no full commit".to_owned()));
        }
        let read_from = |mirror: &Mirror| Commit::new(mirror, id).part(&pinned.part);
        let in_managers_cache = || read_from(&Mirror::existing(pinned.cache.as_ref()?)?).ok();
        if !self.is_online() {
            let in_our_cache = self.mirror(&remote).and_then(|mirror| read_from(&mirror)).ok();
            return in_our_cache.or_else(in_managers_cache).ok_or(Miss::Offline);
        }

        let confirmed = self.mirror(&remote).and_then(|mirror| {
            let found = mirror.mending(|| mirror.confirm(id).and_then(|()| read_from(&mirror)));
            if !matches!(found, Err(Miss::Unreachable(_))) {
                *objection = pinned.label.as_deref().and_then(|label| tag_that_left(&mirror, label, id));
            }
            found
        });
        let Err(Miss::Unreachable(cause)) = confirmed else { return confirmed };
        // An upstream that is down must not hide what an offline run would find.
        let cached = self.mirror_as_left(&remote).and_then(|mirror| read_from(&mirror).ok()).or_else(in_managers_cache);
        *objection = Some(Upstream::Unreachable(cause.clone()));
        cached.ok_or(Miss::Unreachable(cause))
    }
}

/// Fetches what `pins` name in one upstream.
pub(super) fn prefetch(mirror: &Mirror, pins: &[&PinnedCommit]) {
    let mut parts: BTreeMap<String, Vec<&Part>> = BTreeMap::new();
    for pinned in pins.iter().filter(|pinned| git::is_object_id(&pinned.commit)) {
        parts.entry(pinned.commit.to_ascii_lowercase()).or_default().push(&pinned.part);
    }
    if mirror.fetch_commits(parts.keys().map(String::as_str)).is_err() {
        return;
    }
    let mut blobs = Vec::new();
    for (id, parts) in &parts {
        let mut files = Commit::new(mirror, id).files("").unwrap_or_default();
        if files.len() > SMALL_COMMIT {
            files.retain(|file| parts.iter().any(|part| may_need(part, &file.path)));
        }
        blobs.extend(files.into_iter().map(|file| file.id));
    }
    let _ = mirror.fetch_blobs(blobs.iter().map(String::as_str));
}

fn may_need(part: &Part, file: &str) -> bool {
    let is_inside = match part {
        Part::Path(folder) => path::within(file, folder),
        Part::Skill { target, by_name, .. } => {
            let target = target.trim_matches('/');
            *by_name && path::name(file) == SKILL_FILE
                || path::ancestors(file).any(|folder| path::above(folder, target).is_some())
        }
    };
    is_inside || path::name(file) == ATTRIBUTES_FILE
}

/// `label` as a tag that no longer points at `commit`, unless it may as well have meant a branch that holds it.
fn tag_that_left(mirror: &Mirror, label: &str, commit: &str) -> Option<Upstream> {
    let (refs, tag) = (mirror.refs()?, label.trim_start_matches("refs/tags/"));
    let now = refs.named("tags", tag).filter(|now| *now != commit)?;
    let may_hold_commit =
        |tip: &str| tip == commit || mirror.fetch_history().is_err() || mirror.is_reached(commit, [tip]);
    if refs.named("heads", tag).is_some_and(may_hold_commit) {
        return None;
    }
    Some(Upstream::TagMoved(tag.to_owned(), now.to_owned()))
}

fn miss(error: io::Error) -> Miss {
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::InvalidData | io::ErrorKind::BrokenPipe => Miss::Offline,
        _ => Miss::Refused(error.to_string()),
    }
}

impl<'a> Commit<'a> {
    pub fn new(mirror: &'a Mirror, id: &'a str) -> Self {
        Self { mirror, id }
    }

    pub(super) fn part(&self, part: &Part) -> Result<Found, Miss> {
        match part {
            Part::Path(path) => {
                let above = self.attribute_files_above(path)?;
                let may_be_filtered = !above.is_empty();
                let tree = self.tree(path)?;
                // A manager's cache may lack these blobs, and line ends decide nothing here.
                let attributes = Attributes::new(&self.load(above).unwrap_or_default(), path, &tree);
                Ok(Found { may_be_filtered, ..Found::new(attributes.checked_out(&tree, System::Unix), Proof::Pin) })
            }
            Part::Skill { target, by_path, by_name } => {
                let folders = self.skill_folders(target, *by_path, *by_name)?;
                let mut trees = folders.iter().map(|folder| self.tree(folder));
                let absent =
                    || Miss::Contradicts(Upstream::Differs(format!("the pinned commit has no skill {target}")));
                let first = trees.next().ok_or_else(absent)??;
                Ok(Found { namesakes: trees.collect::<Result<_, _>>()?, ..Found::new(first, Proof::Pin) })
            }
        }
    }

    /// The attribute files in the folders above `path`, by their paths from the top.
    pub fn attribute_files_above(&self, path: &str) -> Result<Vec<TreeEntry>, Miss> {
        let mut found = Vec::new();
        for file in Attributes::files_above(path) {
            let entry = self.entry(&file)?.filter(|entry| matches!(entry.mode, Mode::File | Mode::Executable));
            found.extend(entry.map(|entry| TreeEntry { path: file, ..entry }));
        }
        Ok(found)
    }

    /// Each folder that `target` may mean, as a skill's path or as its name.
    fn skill_folders(&self, target: &str, by_path: bool, by_name: bool) -> Result<Vec<String>, Miss> {
        let mut skill_files = self.files("")?;
        skill_files.retain(|file| path::name(&file.path) == SKILL_FILE);
        let mut folders = Vec::new();
        if by_path && let Some(folder) = path::resolve("", target.trim_start_matches('/')) {
            folders.extend(skill_files.iter().any(|file| path::parent(&file.path) == folder).then_some(folder));
        }
        if by_name && !target.contains('/') {
            skill_files.retain(|file| !file.path.split('/').any(|part| part == "node_modules"));
            folders.extend(self.folders_named(target, skill_files)?);
        }
        folders.sort();
        folders.dedup();
        Ok(folders)
    }

    /// The folders of `skill_files` that have `name` as their own, or in their front matter.
    fn folders_named(&self, name: &str, skill_files: Vec<TreeEntry>) -> Result<Vec<String>, Miss> {
        let holders = skill_files.iter().map(|file| path::parent(&file.path));
        let mut folders: Vec<String> = holders.filter(|folder| path::name(folder) == name).map(str::to_owned).collect();
        let texts = match self.load(skill_files) {
            Ok(texts) => texts,
            // A cache may hold only the blobs that were checked out, and a folder's name is enough.
            Err(_) if !folders.is_empty() => Tree::new(),
            Err(miss) => return Err(miss),
        };
        for (file, item) in &texts {
            if item.text().and_then(front_matter::name).as_deref() == Some(name) {
                folders.push(path::parent(file).to_owned());
            }
        }
        Ok(folders)
    }

    pub fn entry(&self, path: &str) -> Result<Option<TreeEntry>, Miss> {
        self.mirror.objects.entry(self.id, path).map_err(miss)
    }

    /// The files and links below `folder`, by their paths from it, without their content.
    pub fn files(&self, folder: &str) -> Result<Vec<TreeEntry>, Miss> {
        match self.entry(folder)? {
            Some(entry) if entry.mode == Mode::Tree => self.mirror.objects.files(&entry.id).map_err(miss),
            _ => Ok(Vec::new()),
        }
    }

    /// Reads the content of `files`.
    pub fn load(&self, files: Vec<TreeEntry>) -> Result<Tree, Miss> {
        let read = || load(&self.mirror.objects, &files).map_err(miss);
        match read() {
            Err(Miss::Offline) if self.mirror.refs().is_some() => {
                self.mirror.fetch_blobs(files.iter().map(|file| file.id.as_str())).and_then(|()| read())
            }
            result => result,
        }
    }

    /// What is at `path`: a folder's files, or a single file under its own name.
    pub fn tree(&self, path: &str) -> Result<Tree, Miss> {
        match self.entry(path)? {
            Some(entry) if entry.mode == Mode::Submodule => Err(Miss::Refused(format!("{path} is a submodule"))),
            Some(entry) if entry.mode != Mode::Tree => self.load(vec![entry]),
            Some(_) => self.load(self.files(path)?),
            None => {
                Err(Miss::Contradicts(Upstream::Differs(format!("the pinned commit has no {}", path::display(path)))))
            }
        }
    }
}

/// Reads `files` from a repository's objects, within the limit on a package's size.
pub(super) fn load(objects: &git::Objects, files: &[TreeEntry]) -> io::Result<Tree> {
    let (mut tree, mut total) = (Tree::new(), 0);
    for file in files {
        let bytes = objects.read_shared(&file.id, "blob")?;
        total += bytes.len() as u64;
        if total > limits::UNPACKED_BYTES {
            return Err(io::Error::other(limits::too_large(limits::UNPACKED_BYTES)));
        }
        let item = match file.mode {
            Mode::Link => Item::Link(String::from_utf8_lossy(&bytes).into_owned()),
            mode => Item::File(Blob::new(bytes, mode == Mode::Executable)),
        };
        tree.insert(file.path.clone(), item);
    }
    Ok(tree)
}
