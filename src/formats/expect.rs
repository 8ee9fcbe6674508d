//! Says what a package's folder should hold.

use lockdrift_checks::{Content, Doubt, Listing, LockedFile, LockedFolder, LockedLink, Package, Supplied, path};

use super::Context;
use crate::workspace::{Item, Tree};

pub const SKILL_FILE: &str = "SKILL.md";

pub fn exactly(content: Content) -> Supplied {
    Supplied::Exactly(Box::new(content))
}

pub fn roughly(content: Content) -> Supplied {
    Supplied::Roughly(Box::new(content))
}

/// `folder` should hold the files of `source` and no others.
pub fn tree(package: &mut Package, folder: &str, source: &Tree) {
    let at = package.at.clone();
    package.folders.push(LockedFolder::new(folder.to_owned(), &at, Listing::Complete));
    let files = source.iter().filter_map(|(name, item)| Some((path::join(folder, name), item.blob()?.content())));
    package.files.extend(files.map(|(path, content)| LockedFile::supplied(path, &at, exactly(content))));
}

/// `folder` should hold a skill, of which no more is known than `listing` says.
pub fn skill(package: &mut Package, folder: &str, listing: Listing) {
    let at = package.at.clone();
    package.folders.push(LockedFolder::new(folder.to_owned(), &at, listing));
    package.files.push(LockedFile::new(path::join(folder, SKILL_FILE), &at));
}

/// `folder` should hold `source` if that is at hand, and else some skill.
pub fn skill_from(package: &mut Package, folder: &str, source: Option<&Tree>) {
    match source {
        Some(source) => tree(package, folder, source),
        None => skill(package, folder, Listing::Unknown),
    }
}

/// `folder` should hold the links of `source`, whose targets cannot be known for this `reason`.
pub fn unknown_links(package: &mut Package, folder: &str, source: Option<&Tree>, reason: &str) {
    for (name, _) in source.into_iter().flatten().filter(|(_, item)| matches!(item, Item::Link(_))) {
        package.links.push(LockedLink::new(path::join(folder, name), &package.at, None));
        package.doubt(Doubt::new(reason, "replace the link in its source"));
    }
}

/// Whether two trees have the same files with the same text.
pub fn same_files(a: &Tree, b: &Tree) -> bool {
    first_difference(a, b).is_none()
}

/// The first path at which two trees differ by more than line ends.
pub fn first_difference<'a>(a: &'a Tree, b: &'a Tree) -> Option<&'a String> {
    let same = |name: &String| match (a.get(name), b.get(name)) {
        (Some(Item::File(a)), Some(Item::File(b))) => a.content().same_text(&b.content()),
        (Some(Item::Link(a)), Some(Item::Link(b))) => a == b,
        _ => false,
    };
    a.keys().find(|name| !same(name)).or_else(|| b.keys().find(|name| !a.contains_key(*name)))
}

impl Context<'_> {
    /// What `folder` holds, less what its user left there: untracked by-products, and what git
    /// ignores in a folder that it does not ignore as a whole.
    pub(crate) fn own_files(&self, folder: &str) -> Option<Tree> {
        let workspace = self.workspace;
        let real = workspace.folder_at(folder)?;
        workspace.tree(&real, &|path| !workspace.is_by_product(path) && !workspace.is_private(path, &real)).ok()
    }

    /// How many of `source`'s files `folder` holds unchanged, to choose among versions of a source.
    pub(crate) fn likeness(&self, folder: &str, source: &Tree) -> usize {
        let holds = |(name, item): &(&String, &Item)| {
            let found = self.workspace.blob(&path::join(folder, name)).ok();
            found.zip(item.blob()).is_some_and(|(found, wanted)| found.content().same_text(&wanted.content()))
        };
        source.iter().filter(holds).count()
    }
}
