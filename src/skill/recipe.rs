//! Ways of hashing a folder, and the variations that every one of them must allow for.

use std::cmp::Ordering;
use std::sync::LazyLock;

use icu_collator::{Collator, CollatorBorrowed};
use icu_locale_core::Locale;
use lockdrift_checks::{Digest, line_ends};
use sha2::{Digest as _, Sha256};
use unicode_normalization::UnicodeNormalization;

use crate::workspace::{Blob, Tree};

/// One manager's way of hashing a folder.
pub trait Recipe: Sync {
    /// Whether the hash takes in the file at `name`.
    fn covers(&self, name: &str) -> bool;

    /// Whether `tree` has `hash`, on whichever system it was hashed and checked out.
    fn matches(&self, tree: &Tree, hash: &str) -> bool;

    /// Whether `tree` has `hash` as it is, in the commonest way. It spares a long search most of its hashing.
    fn matches_plainly(&self, tree: &Tree, hash: &str) -> bool {
        self.matches(tree, hash)
    }
}

/// A locked hash, with the recipe that gives it.
pub struct FolderHash {
    /// In lower case.
    pub hex: String,
    pub recipe: &'static dyn Recipe,
}

impl FolderHash {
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

    /// What the hash vouches for, if it is that of `tree`.
    pub fn proven_part(&self, mut tree: Tree) -> Option<Tree> {
        if !self.is_of(&tree) {
            return None;
        }
        tree.retain(|name, item| self.recipe.covers(name) && item.blob().is_some());
        Some(tree)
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
mod tests {
    use super::*;

    #[test]
    fn names_sort_as_in_javascript() {
        let sorted = "😀 a A ab aB Ab e E é É è ez f ø p ss ß st z я 日".split(' ').map(|name| format!("{name}.md"));
        assert!(sorted.is_sorted_by(|a, b| locale_order(a, b).is_lt()));
    }
}
