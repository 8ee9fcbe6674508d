//! What `gh skill` makes of a source folder.

use lockdrift_checks::{Content, Supplied, path};

use super::page::{Meaning, Page};
use crate::skill::{Installer, expect};
use crate::workspace::{Blob, Item, SKILL_FILE, Tree, same_files};

pub struct GhInstaller;

impl Installer for GhInstaller {
    fn follows_links(&self) -> bool {
        false
    }

    fn as_installed(&self, source: Tree, _: Option<&Tree>) -> Tree {
        let written = |(name, item): (String, Item)| {
            let blob = match &item {
                Item::Link(text) => Blob::new(text.as_bytes(), false),
                Item::File(blob) => Blob::new(blob.bytes()?, false),
            };
            Some((name, Item::File(blob)))
        };
        source.into_iter().filter_map(written).collect()
    }

    fn supplies(&self, name: &str, file: &Blob, source: &Tree, copy: Option<&Tree>) -> Supplied {
        if path::name(name) != SKILL_FILE {
            return expect::exactly(file.content());
        }
        let Some((page, meaning)) = read(source, name) else { return Supplied::Unknown };
        let Some((copy, (_, outer))) = copy.zip(copy.and_then(|copy| read(copy, SKILL_FILE))) else {
            return expect::roughly(file.content());
        };
        let found = read(copy, name).filter(|(_, found)| is_written_from(found, &meaning, &outer));
        match (found, copy.get(name).and_then(Item::blob)) {
            (Some((found, _)), Some(blob)) if found.body == page.body => expect::exactly(blob.content()),
            // The source is an earlier install, with the same record.
            _ if meaning.record == outer.record && !meaning.has_asides => expect::exactly(file.content()),
            (Some((found, _)), _) => {
                expect::exactly(Content::new(format!("{}---\n{}", found.front, page.body).into_bytes(), false))
            }
            (None, _) => expect::roughly(file.content()),
        }
    }

    fn has_same_meaning(&self, written: &Tree, other: &Tree) -> bool {
        let is_same_page = |name: &String| {
            let (Some((page, found)), Some((original, meaning)), Some((_, outer))) =
                (read(written, name), read(other, name), read(written, SKILL_FILE))
            else {
                return false;
            };
            page.body == original.body && is_written_from(&found, &meaning, &outer)
        };
        let without_pages = |tree: &Tree| {
            let mut others = tree.clone();
            others.retain(|name, _| path::name(name) != SKILL_FILE);
            others
        };
        let mut pages = written.keys().chain(other.keys()).filter(|name| path::name(name) == SKILL_FILE);
        pages.all(is_same_page) && same_files(&without_pages(written), &without_pages(other))
    }
}

fn read(tree: &Tree, name: &str) -> Option<(Page, Meaning)> {
    let page = Page::split(tree.get(name)?.text()?);
    let meaning = page.meaning()?;
    Some((page, meaning))
}

/// A nested file gets the record of the `outer` one, and has none of its own in which to hide words.
pub fn is_written_from(found: &Meaning, source: &Meaning, outer: &Meaning) -> bool {
    found.values == source.values && !found.has_asides && (found.record.is_empty() || found.record == outer.record)
}
