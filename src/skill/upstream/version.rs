//! A skill's folder in one commit, and what its links lead to.

use lockdrift_checks::path;

use crate::git::Mode;
use crate::skill::installer::{links, with_links_followed};
use crate::sources::{Commit, Miss};
use crate::workspace::Tree;

pub struct Version {
    pub commit: String,
    pub folder: String,
    pub files: Tree,
}

impl Version {
    /// The path in the repository to which the link `name` leads.
    pub fn target(&self, name: &str, text: &str) -> Option<String> {
        path::resolve(path::parent(&path::join(&self.folder, name)), text)
    }

    /// Its files, with each link replaced by what `commit` has there.
    pub fn as_in(&self, commit: Commit<'_>) -> Result<Tree, Miss> {
        // A link whose target could not be fetched must not pass for one that leads nowhere.
        for target in links(&self.files).filter_map(|(name, text)| self.target(name, text)) {
            if let Err(miss @ Miss::Unreachable(_)) = commit.tree(&target) {
                return Err(miss);
            }
        }
        Ok(with_links_followed(&self.files, |name, text| {
            let target = self.target(name, text)?;
            let files = commit.tree(&target).ok()?;
            if commit.entry(&target).ok()??.mode == Mode::Tree {
                return Some(files);
            }
            Some(files.into_values().map(|item| (String::new(), item)).collect())
        }))
    }
}
