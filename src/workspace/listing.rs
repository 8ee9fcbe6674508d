//! Lists what git does not ignore in the work tree: by asking git, or without it by walking.

use std::sync::{Arc, Mutex, PoisonError};

use lockdrift_checks::path;
use rustc_hash::FxHashSet;

use super::{Kind, Workspace};
use crate::error::{Error, Result};
use crate::git::Git;

/// Folders that hold other people's projects.
pub const SKIPPED: [&str; 3] = [".git", "node_modules", "apm_modules"];

/// Git takes about as long to look through so many skills as to start once more.
const MANY_SKILLS: usize = 50;

/// The last listing, with the folders that it is of.
pub type LastListing = Mutex<Option<(Vec<String>, Arc<Listing>)>>;

/// Paths, each ended by a NUL.
#[derive(Default)]
pub struct Listing(String);

impl Listing {
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        // A repository that git does not track is listed as its folder.
        self.0.split_terminator('\0').map(|path| path.strip_suffix('/').unwrap_or(path))
    }

    fn push(&mut self, path: &str) {
        self.0.push_str(path);
        self.0.push('\0');
    }

    /// Adds what git printed, but for the paths that are not UTF-8.
    fn add_output(&mut self, output: &[u8]) {
        if let Ok(text) = str::from_utf8(output) {
            return self.0.push_str(text);
        }
        let paths = output.split(|byte| *byte == 0).filter_map(|path| str::from_utf8(path).ok());
        paths.filter(|path| !path.is_empty()).for_each(|path| self.push(path));
    }
}

impl Workspace {
    pub(super) fn listing(&self, folders: &[String]) -> Result<Arc<Listing>> {
        let mut last = self.last_listing.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, listing)) = last.as_ref().filter(|(listed, _)| listed == folders) {
            return Ok(listing.clone());
        }
        let listing = Arc::new(match self.objects() {
            Some(objects) => self.listed_by_git(&objects.git, folders)?,
            None => self.listed_by_walking(folders),
        });
        *last = Some((folders.to_vec(), listing.clone()));
        Ok(listing)
    }

    fn listed_by_walking(&self, folders: &[String]) -> Listing {
        let mut listing = Listing::default();
        let is_open = |folder: &&String| folder.is_empty() || !self.is_ignored(folder, true);
        let mut pending: Vec<String> = folders.iter().filter(is_open).cloned().collect();
        while let Some(folder) = pending.pop() {
            for (path, kind) in self.unignored_in(&folder) {
                if kind != Kind::Folder {
                    listing.push(&path);
                } else if !SKIPPED.contains(&path::name(&path)) {
                    pending.push(path);
                }
            }
        }
        listing
    }

    /// An audit lists each skill's folder itself. So git looks through a large folder of skills only if that
    /// shows something untracked, and git alone still decides what is ignored.
    fn listed_by_git(&self, git: &Git, folders: &[String]) -> Result<Listing> {
        let put_off: Vec<String> = folders.iter().flat_map(|folder| self.large_skills_folders_in(folder)).collect();
        let exclusions: Vec<String> = put_off.iter().map(|folder| format!("--exclude=/{folder}/")).collect();
        let options: Vec<&str> = exclusions.iter().map(String::as_str).chain(["--cached"]).collect();
        let mut listing = Listing::default();
        listing.add_output(&list_files(git, &options, folders)?);

        let is_put_off = |path: &&str| put_off.iter().any(|folder| path::within(path, folder));
        let tracked: FxHashSet<&str> = listing.paths().filter(is_put_off).collect();
        let mut unsettled = put_off.clone();
        unsettled.retain(|folder| !self.holds_only(folder, &tracked));
        if !unsettled.is_empty() {
            listing.add_output(&list_files(git, &[], &unsettled)?);
        }
        Ok(listing)
    }

    /// Each `.NAME/skills` of `folder` that has many entries, and that an ignore pattern can name as it is.
    fn large_skills_folders_in(&self, folder: &str) -> Vec<String> {
        let listed = self.list(folder).unwrap_or_default();
        let dotted = listed.entries.iter().map(|(name, _)| name).filter(|name| name.starts_with('.'));
        let is_literal =
            |path: &String| path.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"./_-".contains(&byte));
        let is_large = |path: &String| self.list(path).is_some_and(|listed| listed.entries.len() >= MANY_SKILLS);
        dotted.map(|name| path::join(folder, &format!("{name}/skills"))).filter(is_literal).filter(is_large).collect()
    }

    /// Whether every folder below `folder` can be listed, and everything else there is among `known`.
    fn holds_only(&self, folder: &str, known: &FxHashSet<&str>) -> bool {
        let is_known = |(name, kind): &(String, Kind)| {
            let path = path::join(folder, name);
            known.contains(path.as_str()) || *kind == Kind::Folder && self.holds_only(&path, known)
        };
        self.list(folder).is_some_and(|listed| listed.error.is_none() && listed.entries.iter().all(is_known))
    }
}

/// The untracked files below `folders` that are not ignored, and whatever `options` add.
fn list_files(git: &Git, options: &[&str], folders: &[String]) -> Result<Vec<u8>> {
    let mut arguments = [&["ls-files", "-z", "--others", "--exclude-standard"], options, &["--"]].concat();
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::fs;
    use std::path::Path;

    use super::*;
    use crate::workspace::View;

    fn put(root: &Path, file: &str, text: &str) {
        fs::create_dir_all(root.join(path::parent(file))).unwrap();
        fs::write(root.join(file), text).unwrap();
    }

    fn listed(root: &Path, git: Option<&Git>, folder: &str) -> BTreeSet<String> {
        let workspace = Workspace::open(root, git.cloned(), View::WorkTree).unwrap();
        workspace.listing(&[folder.to_owned()]).unwrap().paths().map(str::to_owned).collect()
    }

    fn as_git_lists(git: &Git, folder: &str) -> BTreeSet<String> {
        let lines = git.lines(&["ls-files", "--cached", "--others", "--exclude-standard", "--", path::display(folder)]);
        lines.iter().map(|line| line.trim_end_matches('/').to_owned()).collect()
    }

    #[test]
    fn a_large_folder_of_skills_is_listed_as_git_lists_it() {
        let folder = tempfile::tempdir().unwrap();
        let (root, git) = (folder.path(), Git::work_tree(folder.path(), false));
        git.run(&["init", "-q"]).unwrap();
        for skills in [".claude/skills", ".agents/skills", "web/.claude/skills", ".[ac]laude/skills"] {
            (0..MANY_SKILLS).for_each(|number| put(root, &format!("{skills}/{number}/SKILL.md"), ""));
        }
        put(root, ".gitignore", "*.log\n");
        let agree =
            || ["", "web"].map(|folder| assert_eq!(listed(root, Some(&git), folder), as_git_lists(&git, folder)));
        agree();
        git.run(&["add", "."]).unwrap();
        agree();
        for addition in
            [".claude/skills/7/a.log", ".claude/skills/7/deep/a.md", "web/.claude/skills/a", ".aaude/skills/a"]
        {
            put(root, addition, "");
            agree();
        }
        git.run(&["init", "-q", ".agents/skills/clone"]).unwrap();
        agree();
        assert!(listed(root, Some(&git), "").contains(".claude/skills/7/deep/a.md"));
    }

    #[test]
    fn a_walk_lists_what_git_lists() {
        let folder = tempfile::tempdir().unwrap();
        let (root, git) = (folder.path(), Git::work_tree(folder.path(), false));
        git.run(&["init", "-q"]).unwrap();
        put(root, ".gitignore", "out/\n!out/kept\n*.log\n/top\n");
        put(root, "sub/.gitignore", "!a.log\nown\n");
        for file in
            "out/kept out/in/a a.log top own sub/top sub/own sub/a.log sub/in/a.log sub/in/b.log sub/out".split(' ')
        {
            put(root, file, "");
        }
        for folder in ["", "sub", "sub/in", "out", "out/in"] {
            assert_eq!(listed(root, None, folder), as_git_lists(&git, folder), "{folder}");
        }
    }
}
