//! Ways of hashing a folder, and the variations that every one of them must allow for.

use std::cmp::Ordering;
use std::sync::{Arc, LazyLock, OnceLock};

use icu_collator::{Collator, CollatorBorrowed};
use icu_locale_core::Locale;
use lockdrift_checks::{Digest, line_ends};
use sha2::{Digest as _, Sha256};
use unicode_normalization::UnicodeNormalization;

use crate::workspace::{Blob, Tree};

/// One manager's way of hashing a folder.
pub trait Recipe: Send + Sync {
    /// Whether the hash takes in the file at `name`.
    fn covers(&self, name: &str) -> bool;

    /// Whether `tree` has `hash`, on whichever system it was hashed and checked out.
    fn matches(&self, tree: &Tree, hash: &str) -> bool;

    /// Whether `tree` has `hash` as it is, in the commonest way. It spares a long search most of its hashing.
    fn matches_plainly(&self, tree: &Tree, hash: &str) -> bool {
        self.matches(tree, hash)
    }

    /// What `hash` vouches for, if it is that of `tree`.
    fn proven_part(&self, mut tree: Tree, hash: &str) -> Option<Tree> {
        if !self.matches(&tree, hash) {
            return None;
        }
        tree.retain(|name, item| self.covers(name) && item.blob().is_some());
        Some(tree)
    }

    /// The part of `tree` that the hash may not have seen.
    fn blind_spots(&self, tree: &Tree) -> Tree {
        tree.iter().filter(|(name, _)| !self.covers(name)).map(|(name, item)| (name.clone(), item.clone())).collect()
    }

    /// Whether a file that the hash does not see is accepted, as long as history shows no change to it.
    fn excuses(&self, _name: &str) -> bool {
        false
    }

    /// What the record says of single files, given the files of one `copy`.
    fn file_list(&self, _copy: &Tree) -> Option<FileList> {
        None
    }

    /// Whether the hash is git's id of the source, which an upstream shows without giving out any file.
    fn is_git_id(&self) -> bool {
        false
    }
}

/// Files by their names in the skill. One without a hash belongs there, whatever it holds.
pub struct FileList {
    pub files: Vec<(String, Option<Digest>)>,
    pub is_complete: bool,
}

/// A locked hash, with the recipe that gives it.
pub struct FolderHash {
    /// In lower case.
    pub hex: String,
    pub recipe: Arc<dyn Recipe>,
    /// The first tree that lacked it. That is usually the installed copy, which history and other places repeat,
    /// and proving a mismatch takes every recipe.
    refuted: OnceLock<Tree>,
}

impl FolderHash {
    pub fn new(hex: &str, recipe: impl Recipe + 'static) -> Self {
        Self { hex: hex.to_ascii_lowercase(), recipe: Arc::new(recipe), refuted: OnceLock::new() }
    }

    /// Another hash of the same recipe.
    pub fn with_hex(&self, hex: String) -> Self {
        Self { hex, recipe: self.recipe.clone(), refuted: OnceLock::new() }
    }

    pub fn is_of(&self, tree: &Tree) -> bool {
        self.recipe.matches(tree, &self.hex)
    }

    pub fn is_plainly_of(&self, tree: &Tree) -> bool {
        self.recipe.matches_plainly(tree, &self.hex)
    }

    /// Whether this is the plain hash of the one file in `proven`, which would be the same with any others beside it.
    pub fn is_of_skill_file_alone(&self, proven: &Tree) -> bool {
        let mut contents = proven.values().filter_map(|item| Some(item.blob()?.content()));
        proven.len() == 1 && Digest::parse(&self.hex).is_some_and(|hash| contents.any(|content| content.has_hash(hash)))
    }

    pub fn proven_part(&self, tree: Tree) -> Option<Tree> {
        if self.refuted.get() == Some(&tree) {
            return None;
        }
        let proven = self.recipe.proven_part(tree.clone(), &self.hex);
        if proven.is_none() {
            self.refuted.get_or_init(|| tree);
        }
        proven
    }
}

/// A file as a recipe sees it.
#[derive(Clone)]
pub struct File {
    pub name: String,
    pub blob: Blob,
}

/// The regular files of `tree` that `recipe` covers, in byte order.
pub fn covered_files(tree: &Tree, recipe: &dyn Recipe) -> Vec<File> {
    let covered = tree.iter().filter(|(name, _)| recipe.covers(name));
    covered.filter_map(|(name, item)| Some(File { name: name.clone(), blob: item.blob()?.clone() })).collect()
}

/// The hash of each path and its bytes in turn, with `separator` after each.
pub fn concatenated(files: &[File], separator: &[u8]) -> Digest {
    let mut hasher = Sha256::new();
    for File { name, blob } in files {
        hasher.update(name);
        hasher.update(separator);
        blob.feed(&mut |bytes| hasher.update(bytes));
        hasher.update(separator);
    }
    <[u8; 32]>::from(hasher.finalize()).into()
}

/// `files` as other checkouts may have held them: with other line ends, and with names composed or decomposed.
pub fn checkouts(files: Vec<File>) -> impl Iterator<Item = Vec<File>> {
    let is_for_windows = |name: &str| [".bat", ".cmd", ".ps1", ".sln"].iter().any(|ending| name.ends_with(ending));
    let crlf_rules: [fn(&str) -> bool; 3] = [|_| false, |_| true, is_for_windows];
    let turned = crlf_rules.map(|has_crlf| with_line_ends(&files, has_crlf));
    std::iter::once(files).chain(turned.into_iter().flatten()).flat_map(spellings)
}

/// `None` if no file changes.
fn with_line_ends(files: &[File], has_crlf: fn(&str) -> bool) -> Option<Vec<File>> {
    let (mut turned, mut has_changed) = (files.to_vec(), false);
    for File { name, blob } in &mut turned {
        let turn = if has_crlf(name) { line_ends::with_crlf } else { line_ends::with_lf };
        if let Some(bytes) = blob.bytes().and_then(turn) {
            *blob = Blob::new(bytes, blob.executable);
            has_changed = true;
        }
    }
    has_changed.then_some(turned)
}

fn spellings(files: Vec<File>) -> Vec<Vec<File>> {
    let renamed = |spell: fn(&str) -> String| {
        files.iter().map(|file| File { name: spell(&file.name), blob: file.blob.clone() }).collect()
    };
    let (composed, decomposed) = (renamed(|name| name.nfc().collect()), renamed(|name| name.nfd().collect()));
    distinct([files, composed, decomposed])
}

/// JavaScript's `localeCompare` in the root locale.
pub fn locale_order(a: &str, b: &str) -> Ordering {
    static ROOT: LazyLock<Option<CollatorBorrowed<'static>>> = LazyLock::new(|| collator("und"));
    ROOT.as_ref().map_or_else(|| a.cmp(b), |collator| collator.compare(a, b))
}

/// `files` as they are, in byte order, and as `localeCompare` sorts them where that differs on ASCII names or on Han.
pub fn other_orders(files: &[File]) -> Vec<Vec<File>> {
    static LOCALES: LazyLock<Vec<CollatorBorrowed<'static>>> =
        LazyLock::new(|| ["cs", "da", "lt", "th", "zh"].into_iter().filter_map(collator).collect());
    let sorted = |order: &dyn Fn(&str, &str) -> Ordering| {
        let mut files = files.to_vec();
        files.sort_by(|a, b| order(&a.name, &b.name));
        files
    };
    let by_locale = LOCALES.iter().map(|collator| sorted(&|a, b| collator.compare(a, b)));
    distinct([files.to_vec(), sorted(&str::cmp)].into_iter().chain(by_locale))
}

fn collator(locale: &str) -> Option<CollatorBorrowed<'static>> {
    Collator::try_new(locale.parse::<Locale>().ok()?.into(), Default::default()).ok()
}

/// The first of each run of names among `versions`.
fn distinct(versions: impl IntoIterator<Item = Vec<File>>) -> Vec<Vec<File>> {
    let same_names = |a: &[File], b: &[File]| a.iter().map(|file| &file.name).eq(b.iter().map(|file| &file.name));
    let mut kept: Vec<Vec<File>> = Vec::new();
    for files in versions {
        if !kept.iter().any(|other| same_names(other, &files)) {
            kept.push(files);
        }
    }
    kept
}

#[cfg(test)]
pub mod samples {
    use crate::workspace::{Blob, Item, Tree};

    pub fn tree_of(files: &[(&str, &str)]) -> Tree {
        let file = |name: &str, text: &str| Item::File(Blob::new(text.as_bytes(), name == "run.sh"));
        files.iter().map(|(name, text)| (name.to_string(), file(name, text))).collect()
    }

    /// The folder that each real tool was made to hash, with `x` and a line end in each file.
    pub fn vector_files(text: &str) -> Tree {
        tree_of(&["SKILL.md", "a.md", "a-b.md", "a/b.md", "run.sh"].map(|name| (name, text)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_sort_as_in_javascript() {
        let sorted = "😀 a A ab aB Ab e E é É è ez f ø p ss ß st z я 日".split(' ').map(|name| format!("{name}.md"));
        assert!(sorted.is_sorted_by(|a, b| locale_order(a, b).is_lt()));
    }
}
