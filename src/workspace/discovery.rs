//! Finds files by name.

use lockdrift_checks::path;

use super::{View, Workspace};
use crate::error::{Error, Result};

/// Folders that hold other people's projects.
const SKIPPED: [&str; 3] = [".git", "node_modules", "apm_modules"];

impl Workspace {
    /// The paths below `folders` that have one of `names` and that git does not ignore.
    pub fn find(&self, folders: &[String], names: &[&str]) -> Result<Vec<String>> {
        let is_named = |path: &str| names.contains(&path::name(path));
        let mut found: Vec<String> = match (self.objects(), &self.view) {
            (Some(objects), View::WorkTree) => {
                let mut arguments = vec!["ls-files", "-z", "--cached", "--others", "--exclude-standard", "--"];
                arguments.extend(folders.iter().filter(|_| !folders.contains(&String::new())).map(String::as_str));
                let listing = objects.git.run(&arguments).map_err(refused)?;
                let paths = listing.split(|byte| *byte == 0).filter_map(|path| str::from_utf8(path).ok());
                paths.filter(|path| is_named(path)).map(str::to_owned).collect()
            }
            (Some(_), _) => {
                self.index().entries().iter().filter(|entry| is_named(&entry.path)).map(|e| e.path.clone()).collect()
            }
            (None, _) => {
                let enter = |folder: &str| !SKIPPED.contains(&path::name(folder)) && !self.is_ignored(folder, true);
                let paths = folders.iter().flat_map(|folder| self.walk(folder, &enter)).map(|(path, _)| path);
                paths.filter(|path| is_named(path) && !self.is_ignored(path, false)).collect()
            }
        };
        found.retain(|path| {
            let mut below = folders.iter().filter_map(|folder| path::below(path, folder));
            below.any(|rest| !rest.split('/').any(|name| SKIPPED.contains(&name))) && self.kind(path).is_some()
        });
        Ok(found)
    }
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
