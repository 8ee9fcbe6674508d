//! The files of a pinned commit.

use std::io;

use lockdrift_checks::{Upstream, path};

use super::{Found, Mirror, Miss, Part, PinnedCommit, Proof, Remote, Sources};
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
        moved_tag: &mut Option<Upstream>,
    ) -> Result<Found, Miss> {
        let remote = Remote::parse(&pinned.address).map_err(Miss::Refused)?;
        let id = &pinned.commit.to_ascii_lowercase();
        if !git::is_object_id(id) {
            return Err(Miss::Refused("the lockfile names no full commit".to_owned()));
        }
        let read_from = |mirror: &Mirror| Commit::new(mirror, id).part(&pinned.part);
        if !self.is_online() {
            let in_our_cache = self.mirror(&remote).and_then(|mirror| read_from(&mirror)).ok();
            let in_managers_cache = || read_from(&Mirror::existing(pinned.cache.as_ref()?)?).ok();
            return in_our_cache.or_else(in_managers_cache).ok_or(Miss::Offline);
        }

        let mirror = self.mirror(&remote)?;
        mirror.confirm(id)?;
        *moved_tag = pinned.label.as_deref().and_then(|label| tag_that_left(&mirror, label, id));
        Commit::new(&mirror, id).prefetch_if_small();
        match read_from(&mirror) {
            // Everything was just fetched, so what still cannot be read is damage in our copy.
            Err(Miss::Offline) => mirror.rebuild().and_then(|()| read_from(&mirror)),
            result => result,
        }
    }
}

/// `label` as a tag that no longer points at `commit`, unless it may as well have meant a branch that holds it.
fn tag_that_left(mirror: &Mirror, label: &str, commit: &str) -> Option<Upstream> {
    let tag = label.trim_start_matches("refs/tags/");
    let now = mirror.named("tags", tag).filter(|now| now != commit)?;
    let holds_commit = |tip: String| mirror.objects.git.run(&["merge-base", "--is-ancestor", commit, &tip]).is_ok();
    if mirror.named("heads", tag).is_some_and(holds_commit) {
        return None;
    }
    Some(Upstream::TagMoved(tag.to_owned(), now))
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

    fn part(&self, part: &Part) -> Result<Found, Miss> {
        match part {
            Part::Path(path) => {
                let tree = self.tree(path)?;
                Ok(Found { may_be_filtered: self.has_attributes_above(path), ..Found::new(tree, Proof::Pin) })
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

    fn has_attributes_above(&self, path: &str) -> bool {
        let mut folders = path::ancestors(path).chain([""]);
        folders.any(|folder| !matches!(self.entry(&path::join(folder, ".gitattributes")), Ok(None)))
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

    fn prefetch_if_small(&self) {
        if let Some(files) = self.files("").ok().filter(|files| files.len() <= SMALL_COMMIT) {
            // A failure shows again, with its reason, when the files are read.
            let _ = self.mirror.fetch_missing(files.iter().map(|file| file.id.as_str()));
        }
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
            Err(Miss::Offline) if self.mirror.is_live() => {
                self.mirror.fetch_missing(files.iter().map(|file| file.id.as_str())).and_then(|()| read())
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
        let bytes = objects.read(&file.id, "blob")?;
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
