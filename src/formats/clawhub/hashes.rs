//! All the hashes that are recorded of one skill. Each must match.

use lockdrift_checks::Digest;
use rustc_hash::FxHashSet;

use super::installer::{CARD, META, is_generated_meta, is_record_folder};
use super::recipes;
use crate::skill::recipe::{self, File};
use crate::skill::{FileList, Recipe};
use crate::workspace::{Item, Tree};

#[derive(Clone, Debug, Default)]
pub struct Hashes {
    pub fingerprint: Option<Digest>,
    pub content_hash: Option<Digest>,
    pub file_tree: Option<Digest>,
    /// By name: the main file, the card, and what the registry lists.
    files: Vec<(String, Digest)>,
    /// The names in `files`.
    listed: FxHashSet<String>,
    /// Whether `files` has all but the generated ones.
    pub lists_all: bool,
    /// The work tree's, which `file_tree` may cover and git does not keep.
    pub empty_folders: Vec<String>,
}

impl Hashes {
    /// Of two hashes for one file, the first holds.
    pub fn add_file(&mut self, name: String, hash: Digest) {
        // The registry replaces a published file of this name, and goes on listing it.
        if name != META && self.listed.insert(name.clone()) {
            self.files.push((name, hash));
        }
    }

    /// The one by which history is asked since when they are recorded. `None` if there is none at all.
    pub fn foremost(&self) -> Option<Digest> {
        self.fingerprint.or(self.file_tree).or(self.content_hash).or(self.files.first().map(|(_, hash)| *hash))
    }

    /// A value that changes with any of them.
    pub fn together(&self) -> Option<Digest> {
        let Self { fingerprint, content_hash, file_tree, files, .. } = self;
        self.foremost()
            .map(|_| Digest::of(format!("{fingerprint:?} {content_hash:?} {file_tree:?} {files:?}").as_bytes()))
    }

    fn covers_the_folder(&self) -> bool {
        self.fingerprint.or(self.file_tree).or(self.content_hash).is_some()
    }

    fn is_listed(&self, name: &str) -> bool {
        self.listed.contains(name)
    }

    /// The files that the hashes of the whole folder see, if those match.
    fn hashed_files(&self, tree: &Tree) -> Option<Vec<File>> {
        let all = recipe::covered_files(tree, self);
        let is_left_out = recipes::left_out_of_fingerprint(tree);
        let visible: Vec<File> = all.iter().filter(|file| !is_left_out(&file.name)).cloned().collect();
        let has = |files: &Vec<File>, hash_of: &dyn Fn(&[File]) -> Digest, wanted| {
            hash_of(files) == wanted || recipe::checkouts(files.clone()).skip(1).any(|files| hash_of(&files) == wanted)
        };

        let mut hashed = Vec::new();
        if let Some(wanted) = self.fingerprint {
            let texts = visible.iter().filter(|file| recipes::is_text(file)).cloned().collect();
            hashed = [visible.clone(), texts].into_iter().find(|files| has(files, &recipes::fingerprint, wanted))?;
        }
        if let Some(wanted) = self.content_hash {
            let mut candidates = [&visible, &all].into_iter();
            hashed.extend(candidates.find(|files| has(files, &recipes::content_hash, wanted))?.clone());
        }
        if let Some(wanted) = self.file_tree {
            let has_with = |folders: &[String]| has(&all, &|files| recipes::file_tree(files, folders), wanted);
            hashed.extend((has_with(&[]) || has_with(&self.empty_folders)).then(|| all.clone())?);
        }
        Some(hashed)
    }

    fn has_listed_files(&self, tree: &Tree) -> bool {
        let has_hash = |(name, hash): &(String, Digest)| {
            tree.get(name).and_then(Item::blob).is_some_and(|blob| blob.content().has_hash(*hash))
        };
        let belongs =
            |name: &String| self.is_listed(name) || [META, CARD].contains(&name.as_str()) || !self.covers(name);
        self.files.iter().all(has_hash) && (!self.lists_all || tree.keys().all(belongs))
    }
}

impl Recipe for Hashes {
    fn covers(&self, name: &str) -> bool {
        !is_record_folder(name.split('/').next().unwrap_or(name))
    }

    fn matches(&self, tree: &Tree, hash: &str) -> bool {
        self.proven_part(tree.clone(), hash).is_some()
    }

    fn proven_part(&self, mut tree: Tree, _: &str) -> Option<Tree> {
        if !self.has_listed_files(&tree) {
            return None;
        }
        let hashed: FxHashSet<String> = self.hashed_files(&tree)?.into_iter().map(|file| file.name).collect();
        let is_hashed = |name: &str| hashed.contains(name) || self.is_listed(name);
        if tree.get(META).is_some_and(|meta| !is_hashed(META) && !meta.blob().is_some_and(is_generated_meta)) {
            return None;
        }
        tree.retain(|name, _| is_hashed(name) || name == META);
        Some(tree)
    }

    fn blind_spots(&self, tree: &Tree) -> Tree {
        let is_left_out = recipes::left_out_of_fingerprint(tree);
        let is_blind = |name: &String, item: &Item| match item.blob() {
            _ if self.file_tree.is_some() || self.is_listed(name) || name == META || !self.covers(name) => false,
            _ if self.lists_all => name == CARD,
            Some(blob) if self.covers_the_folder() => {
                is_left_out(name) || !recipes::is_text(&File { name: name.clone(), blob: blob.clone() })
            }
            _ => true,
        };
        tree.iter()
            .filter(|(name, item)| is_blind(name, item))
            .map(|(name, item)| (name.clone(), item.clone()))
            .collect()
    }

    fn excuses(&self, name: &str) -> bool {
        name == CARD && !self.covers_the_folder()
    }

    fn file_list(&self, copy: &Tree) -> Option<FileList> {
        self.files.first()?;
        let mut files: Vec<_> = self.files.iter().map(|(name, hash)| (name.clone(), Some(*hash))).collect();
        if copy.get(META).and_then(Item::blob).is_some_and(is_generated_meta) {
            files.push((META.to_owned(), None));
        }
        if copy.contains_key(CARD) && !self.is_listed(CARD) {
            files.push((CARD.to_owned(), None));
        }
        Some(FileList { files, is_complete: self.lists_all })
    }
}
