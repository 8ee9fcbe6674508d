//! Says what a package's folder should hold.

use lockdrift_checks::{Content, Doubt, Listing, LockedFile, LockedFolder, LockedLink, Package, Supplied, path};

use crate::workspace::{Item, SKILL_FILE, Tree};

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

/// `folder` should hold `main_file`. Of the rest, no more is known than `listing` says.
pub fn folder_with(package: &mut Package, folder: &str, main_file: &str, listing: Listing) {
    let at = package.at.clone();
    package.folders.push(LockedFolder::new(folder.to_owned(), &at, listing));
    package.files.push(LockedFile::new(path::join(folder, main_file), &at));
}

/// `folder` should hold `source` if that is at hand, and else some skill.
pub fn skill_from(package: &mut Package, folder: &str, source: Option<&Tree>) {
    match source {
        Some(source) => tree(package, folder, source),
        None => folder_with(package, folder, SKILL_FILE, Listing::Unknown),
    }
}

/// `folder` should hold the links of `source`, whose targets cannot be known for this `reason`.
pub fn unknown_links(package: &mut Package, folder: &str, source: Option<&Tree>, reason: &str) {
    for (name, _) in source.into_iter().flatten().filter(|(_, item)| matches!(item, Item::Link(_))) {
        package.links.push(LockedLink::new(path::join(folder, name), &package.at, None));
        package.doubt(Doubt::new(reason, "replace the link in its source"));
    }
}
