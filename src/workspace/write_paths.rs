//! Keeps a repository from redirecting lockdrift's own files: reports, the configuration, journals and the cache.
//!
//! The user names those paths, but a cloned repository decides what its links lead to.

use std::path::{Path, PathBuf};
use std::{env, fs};

use super::Root;
use super::root::{relative, repository_of};
use crate::error::{Error, Result};
use crate::git::Git;

impl Root {
    /// Fails if writing to `path` would follow a symbolic link that the repository holds.
    pub fn check_write_path(&self, path: &Path) -> Result<()> {
        let Some(link) = self.repository_link_on_the_way(path) else { return Ok(()) };
        let link = link.strip_prefix(&self.folder).unwrap_or(&link).display();
        let message = format!("cannot write {}: {link} is a symbolic link in the repository", path.display());
        Err(Error::new(message).with_help("remove the link, or name a path that does not pass through it"))
    }

    /// Whether the repository can redirect `folder`, or supplies something in it.
    pub fn controls_folder(&self, folder: &Path) -> bool {
        if self.repository_link_on_the_way(folder).is_some() {
            return true;
        }
        let Ok(folder) = folder.canonicalize() else { return false };
        let mut around = self.checkouts().into_iter().filter(|checkout| folder.starts_with(checkout));
        around.any(|checkout| is_tracked(&checkout, &folder) || !holds_home(&checkout) && contains_a_link(&folder))
    }

    fn repository_link_on_the_way(&self, path: &Path) -> Option<PathBuf> {
        let links = links_on_the_way(path);
        if links.is_empty() {
            return None;
        }
        for checkout in self.checkouts() {
            for link in links.iter().filter(|link| link.starts_with(&checkout)) {
                if !is_users_own(&checkout, link) {
                    return Some(link.clone());
                }
            }
        }
        None
    }

    /// The audited folder, and the repository of the current folder, where relative paths start.
    fn checkouts(&self) -> Vec<PathBuf> {
        let here = env::current_dir().and_then(fs::canonicalize).ok();
        let current = here.and_then(|here| repository_of(&here, &here));
        let mut checkouts = vec![self.folder.clone()];
        checkouts.extend(current.filter(|current| *current != self.folder));
        checkouts
    }
}

/// Every link that opening `path` would follow, including those in the targets of other links.
fn links_on_the_way(path: &Path) -> Vec<PathBuf> {
    let mut links = Vec::new();
    let mut pending = Vec::from_iter(std::path::absolute(path));
    while let Some(path) = pending.pop() {
        // This drops a trailing slash, which would hide a link at the end.
        let path: PathBuf = path.components().collect();
        for prefix in path.ancestors() {
            let Ok(target) = fs::read_link(prefix) else { continue };
            let Some(Ok(parent)) = prefix.parent().map(fs::canonicalize) else { continue };
            let link = parent.join(prefix.file_name().unwrap_or_default());
            if !links.contains(&link) {
                pending.push(parent.join(target));
                links.push(link);
            }
        }
    }
    links
}

/// Whether the user made `link`, and it did not come with `checkout`.
fn is_users_own(checkout: &Path, link: &Path) -> bool {
    // A home folder is full of the user's own links, such as `~/.cache`.
    if holds_home(checkout) {
        return !is_tracked(checkout, link);
    }
    // Users link a build folder to another disk. A link to a file is never followed, since an unpacked archive
    // could bring both the link and the rule that ignores it.
    link.is_dir() && is_ignored(checkout, link)
}

fn holds_home(folder: &Path) -> bool {
    let home = env::home_dir().and_then(|home| home.canonicalize().ok());
    home.is_some_and(|home| home.starts_with(folder))
}

/// Whether git tracks `path`, or anything below it.
fn is_tracked(checkout: &Path, path: &Path) -> bool {
    if !checkout.join(".git").exists() {
        return false;
    }
    let name = Path::new(".").join(path.strip_prefix(checkout).unwrap_or(path));
    !Git::work_tree(checkout, false).lines(&["ls-files", "--", &name.to_string_lossy()]).is_empty()
}

/// Whether git lists exactly `path` as untracked and ignored. It does not if it fails, or if a submodule holds the path.
fn is_ignored(checkout: &Path, path: &Path) -> bool {
    if !checkout.join(".git").exists() {
        return false;
    }
    let Some(name) = relative(path, checkout) else { return false };
    let arguments = ["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--", &name];
    let listed = Git::work_tree(checkout, false).run(&arguments).unwrap_or_default();
    listed == format!("{name}\0").as_bytes()
}

fn contains_a_link(folder: &Path) -> bool {
    let entries = ::ignore::WalkBuilder::new(folder).standard_filters(false).build();
    entries.flatten().any(|entry| entry.path_is_symlink())
}
