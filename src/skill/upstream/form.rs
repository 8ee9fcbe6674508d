//! Whether one version of an upstream's folder is what was locked, in any form that an install gives it.

use lockdrift_checks::line_ends;

use crate::skill::installer::links;
use crate::skill::{FolderHash, Installer};
use crate::sources::{Attributes, System};
use crate::workspace::{Item, SKILL_FILE, Tree, same_files};

pub struct Likeness<'a> {
    pub hash: &'a FolderHash,
    pub installer: &'a dyn Installer,
    pub installed: Option<&'a Tree>,
}

/// The part of a version that has the hash.
pub struct Form {
    pub files: Tree,
    /// False if only its skill file is known to be right. Versions that share that can differ in the rest.
    pub is_certain: bool,
}

impl Likeness<'_> {
    /// A version that is known by its id.
    pub fn whole_form(&self, committed: Tree, may_be_snapshot: bool) -> Form {
        let snapshot = self.as_snapshot(&committed).filter(|fewer| may_be_snapshot && self.is_installed(fewer));
        Form { files: snapshot.unwrap_or(committed), is_certain: true }
    }

    /// `committed` as it is checked out here, if some system's checkout of it has the hash in the commonest way.
    pub fn plain_form(&self, committed: &Tree, attributes: &Attributes) -> Option<Form> {
        let here = attributes.checked_out(committed, System::Unix);
        let has_hash_on = |system| self.hash.is_plainly_of(&attributes.checked_out(committed, system));
        let has_hash = self.hash.is_plainly_of(&here)
            || has_hash_on(System::WindowsTurningAll)
            || attributes.has_rules() && has_hash_on(System::Windows);
        has_hash.then_some(Form { files: here, is_certain: true })
    }

    /// The part of `committed` that has the hash in any other way.
    pub fn rarer_form(&self, committed: &Tree, attributes: &Attributes, is_whole_repository: bool) -> Option<Form> {
        let has_hash = |files: &Tree| self.stands_for_installed(files) || self.hash.is_of(files);
        let certain = |files: Tree| {
            has_hash(&files).then(|| Form { files: attributes.checked_out(&files, System::Unix), is_certain: true })
        };
        if let Some(form) = certain(committed.clone()).or_else(|| certain(self.as_snapshot(committed)?)) {
            return Some(form);
        }
        if !is_whole_repository && links(committed).next().is_some() {
            return None;
        }

        // Some releases took, or hashed, only the skill file.
        let lone = Tree::from([(SKILL_FILE.to_owned(), committed.get(SKILL_FILE)?.clone())]);
        if !self.hash.is_of_skill_file_alone(&lone) {
            return certain(lone);
        }
        let mut files = committed.clone();
        files.retain(|name, _| name == SKILL_FILE || self.is_name_installed(name));
        Some(Form { is_certain: has_hash(&files) || self.is_installed(&files), files })
    }

    /// `files` without the binary ones, which a server's snapshot leaves out. `None` if it has none.
    fn as_snapshot(&self, files: &Tree) -> Option<Tree> {
        let is_binary = |item: &Item| item.bytes().is_some_and(|bytes| !line_ends::is_text(bytes));
        let mut fewer = files.clone();
        fewer.retain(|name, item| !is_binary(item) || self.is_name_installed(name));
        (fewer.len() < files.len()).then_some(fewer)
    }

    fn is_name_installed(&self, name: &str) -> bool {
        self.installed.is_some_and(|files| files.contains_key(name))
    }

    /// The installed copy may have the hash with line ends that no rule accounts for.
    fn stands_for_installed(&self, files: &Tree) -> bool {
        self.installed.is_some_and(|installed| same_files(files, installed) && self.hash.is_of(installed))
    }

    pub fn is_installed(&self, files: &Tree) -> bool {
        let Some(installed) = self.installed else { return false };
        let copied = self.installer.as_installed(files.clone(), Some(installed));
        same_files(&self.installer.as_once_installed(copied, installed), installed)
    }
}
