//! Finds files by their paths.

use lockdrift_checks::path;

use super::listing::SKIPPED;
use super::{View, Workspace};
use crate::error::Result;
use crate::git::Mode;

impl Workspace {
    /// The wanted paths below `folders` that git does not ignore. One that git tracks may be absent from a work tree.
    pub fn find(&self, folders: &[String], is_wanted: &dyn Fn(&str) -> bool) -> Result<Vec<String>> {
        let mut found: Vec<String> = if self.view == View::WorkTree {
            self.listing(folders)?.paths().filter(|path| is_wanted(path)).map(str::to_owned).collect()
        } else {
            self.index().entries().iter().map(|entry| &entry.path).filter(|path| is_wanted(path)).cloned().collect()
        };
        let is_searched = |rest: &str| !rest.split('/').any(|name| SKIPPED.contains(&name));
        found.retain(|path| folders.iter().filter_map(|folder| path::below(path, folder)).any(is_searched));
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }

    /// Each submodule's folder and commit.
    pub fn submodules(&self) -> impl Iterator<Item = (&str, &str)> {
        // Reading the index costs a process, which a repository without submodules can do without.
        let may_have_some = self.view != View::WorkTree || self.kind(".gitmodules").is_some();
        let entries = if may_have_some { self.index().entries() } else { &[] };
        entries
            .iter()
            .filter(|entry| entry.mode == Mode::Submodule)
            .map(|entry| (entry.path.as_str(), entry.id.as_str()))
    }

    /// The submodule that is, or holds, `path`.
    pub fn submodule_at<'a>(&self, path: &'a str) -> Option<&'a str> {
        self.kind(".gitmodules")?;
        let is_submodule = |folder: &&str| self.index().get(folder).is_some_and(|entry| entry.mode == Mode::Submodule);
        path::ancestors(path).chain([path]).find(is_submodule)
    }

    pub fn is_in_submodule(&self, path: &str) -> bool {
        self.submodule_at(path).is_some()
    }

    /// Whether `path` is in a submodule that is not checked out, as none is in the index or a commit.
    pub fn is_in_absent_submodule(&self, path: &str) -> bool {
        self.submodule_at(path).is_some_and(|submodule| self.names_in(submodule).is_empty())
    }
}
