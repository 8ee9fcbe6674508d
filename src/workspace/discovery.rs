//! Finds files by their paths.

use std::sync::{Arc, Mutex, PoisonError};

use lockdrift_checks::path;

use super::{View, Workspace};
use crate::error::{Error, Result};
use crate::git::{Git, Mode};

/// Folders that hold other people's projects.
const SKIPPED: [&str; 3] = [".git", "node_modules", "apm_modules"];

/// The last listing of the work tree, with the folders that it is of. Its paths end in NUL.
pub type Listings = Mutex<Option<(Vec<String>, Arc<[u8]>)>>;

impl Workspace {
    /// The wanted paths below `folders` that git does not ignore. One that git tracks may be absent from a work tree.
    pub fn find(&self, folders: &[String], is_wanted: &dyn Fn(&str) -> bool) -> Result<Vec<String>> {
        let mut found: Vec<String> = if self.view == View::WorkTree {
            let listing = self.listing(folders)?;
            let paths = listing.split(|byte| *byte == 0).filter_map(|path| str::from_utf8(path).ok());
            // A repository that git does not track is listed as its folder.
            let paths = paths.map(|path| path.strip_suffix('/').unwrap_or(path));
            paths.filter(|path| is_wanted(path)).map(str::to_owned).collect()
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

    fn listing(&self, folders: &[String]) -> Result<Arc<[u8]>> {
        let mut last = self.listings.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, listing)) = last.as_ref().filter(|(listed, _)| listed == folders) {
            return Ok(listing.clone());
        }
        let listing: Arc<[u8]> = match self.objects() {
            Some(objects) => listed_by_git(&objects.git, folders)?.into(),
            None => self.listed_by_walking(folders).into(),
        };
        *last = Some((folders.to_vec(), listing.clone()));
        Ok(listing)
    }

    fn listed_by_walking(&self, folders: &[String]) -> Vec<u8> {
        let enter = |folder: &str| !SKIPPED.contains(&path::name(folder)) && !self.is_ignored(folder, true);
        let mut listing = Vec::new();
        for (path, kind) in folders.iter().flat_map(|folder| self.walk(folder, &enter)) {
            if kind != super::Kind::Folder && !self.is_ignored(&path, false) {
                listing.extend(path.bytes().chain([0]));
            }
        }
        listing
    }
}

fn listed_by_git(git: &Git, folders: &[String]) -> Result<Vec<u8>> {
    let mut arguments = vec!["ls-files", "-z", "--cached", "--others", "--exclude-standard", "--"];
    if !folders.iter().any(String::is_empty) {
        arguments.extend(folders.iter().map(String::as_str));
    }
    git.run(&arguments).map_err(refused)
}

fn refused(cause: std::io::Error) -> Error {
    let error = Error::new(format_args!("cannot list the repository's files: {cause}"));
    if cause.to_string().contains("dubious ownership") {
        return error.with_help(
            "run as the folder's owner, or trust it with `git config --global --add safe.directory FOLDER`",
        );
    }
    error
}
