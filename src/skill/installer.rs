//! What an installer makes of a source folder.

use lockdrift_checks::{Supplied, path};

use super::expect;
use crate::workspace::{Blob, Item, Tree, Workspace, same_files};

/// How one manager's copies differ from their source. The defaults describe a plain copy.
pub trait Installer: Sync {
    /// The folder that a skill of this name is installed in.
    fn folder_name(&self, name: &str) -> String {
        name.to_owned()
    }

    /// The files that the installer adds to each copy, and that no hash covers.
    fn markers(&self) -> &'static [&'static str] {
        &[]
    }

    fn unhashed(&self) -> Unhashed {
        Unhashed::Added
    }

    /// Whether a link in the source is installed as what it leads to.
    fn follows_links(&self) -> bool {
        true
    }

    /// What `copy` should hold as the file `name` of `source`, which is as it is installed.
    fn supplies(&self, _name: &str, file: &Blob, _source: &Tree, _copy: Option<&Tree>) -> Supplied {
        expect::exactly(file.content())
    }

    /// Whether two versions of a skill differ only in what the installer is free to lay out.
    fn has_same_meaning(&self, one: &Tree, other: &Tree) -> bool {
        same_files(one, other)
    }

    /// The hash that the installer noted in `copy`, if it notes one.
    fn edition_of(&self, _workspace: &Workspace, _copy: &str) -> Option<String> {
        None
    }

    /// `download` with the files that its registry generates anew as `installed` has them.
    fn with_generated_of(&self, download: Tree, _installed: &Tree) -> Tree {
        download
    }

    /// `source` as it is installed. Where releases differ, `installed` shows what this one did.
    fn as_installed(&self, source: Tree, _installed: Option<&Tree>) -> Tree {
        source
    }

    /// `copied` without what only an older release leaves out, unless `installed` shows that it was copied.
    fn as_once_installed(&self, copied: Tree, _installed: &Tree) -> Tree {
        copied
    }

    /// The copies of the skill `folder`, in the project at `root`, that are rewritten and so never have its hash.
    fn rewritten_copies(&self, _workspace: &Workspace, _root: &str, _folder: &str) -> Vec<String> {
        Vec::new()
    }

    /// Whether `copy` is `skill` as it is, or as the installer rewrites it.
    fn is_copy_of(&self, copy: Tree, skill: Tree) -> bool {
        same_files(&copy, &skill)
    }
}

/// What to make of a file in a copy that the hash does not see, while no source is at hand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unhashed {
    /// The installer writes none.
    Added,
    /// The same, but for a whole folder that was there when the hash was locked.
    AddedUnlessOld,
    /// It may have come with the skill, unless history shows otherwise.
    Unproven,
}

/// Each link of `tree`, with its text.
pub fn links(tree: &Tree) -> impl Iterator<Item = (&str, &str)> {
    tree.iter().filter_map(|(name, item)| match item {
        Item::Link(text) => Some((name.as_str(), text.as_str())),
        Item::File(_) => None,
    })
}

/// `tree` with each link replaced by what `target` gives for its name and text. A lone file has the empty name.
pub fn with_links_followed(tree: &Tree, target: impl Fn(&str, &str) -> Option<Tree>) -> Tree {
    let mut followed = tree.clone();
    for (name, text) in links(tree) {
        followed.remove(name);
        let behind = target(name, text).unwrap_or_default();
        followed.extend(behind.into_iter().map(|(inner, item)| (path::join(name, &inner), item)));
    }
    followed
}
