//! Decides which folder paths are relative to.

use std::env;
use std::path::{Component, Path, PathBuf};

use lockdrift_checks::path;

use crate::error::{Doing, Error, Result};

/// The repository's root, or outside one the current folder, and the audited folders below it.
#[derive(Clone, Debug)]
pub struct Root {
    pub folder: PathBuf,
    pub is_repository: bool,
    pub searched: Vec<String>,
}

impl Root {
    /// Unless `must_exist`, a path may be one that only a snapshot has.
    pub fn of(paths: &[PathBuf], must_exist: bool) -> Result<Self> {
        let here = env::current_dir().and_then(std::fs::canonicalize).doing("find the current folder")?;
        let mut folders = Vec::new();
        for path in paths {
            let real = match path.canonicalize() {
                Ok(file) if file.is_file() => file.parent().map(Path::to_owned).unwrap_or(file),
                Err(_) if !must_exist => here.join(path),
                other => other.doing(format_args!("audit {}", path.display()))?,
            };
            folders.push(real);
        }
        let repository = folders.first().and_then(|first| repository_of(first, &here));
        if let Some(other) = folders.iter().find(|folder| repository_of(folder, &here) != repository) {
            let message = format!("{} and {} are not in the same repository", folders[0].display(), other.display());
            return Err(Error::new(message).with_help("run lockdrift once for each repository"));
        }
        let holds_all = |root: &&Path| folders.iter().all(|folder| folder.starts_with(root));
        let plain =
            std::iter::once(here.as_path()).chain(folders.iter().take(1).flat_map(|f| f.ancestors())).find(holds_all);
        let folder = repository.as_deref().or(plain).ok_or_else(|| Error::new("the paths share no folder"))?.to_owned();
        let searched = folders.iter().map(|path| relative(path, &folder).unwrap_or_default()).collect();
        Ok(Self { folder, is_repository: repository.is_some(), searched })
    }

    /// The home folder, for user-scope installs. That it may be a repository is of no concern.
    pub fn home() -> Result<Self> {
        let home = env::home_dir().ok_or_else(|| Error::new("there is no home folder"))?;
        let folder = home.canonicalize().doing(format_args!("audit {}", home.display()))?;
        Ok(Self { folder, is_repository: false, searched: vec![String::new()] })
    }

    /// `file` as a path from the root, if it lies below it. The file itself need not exist.
    pub fn path_of(&self, file: &Path) -> Option<String> {
        let absolute = std::path::absolute(file).ok()?;
        relative(&absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?), &self.folder)
    }

    /// `named` as a report would spell it, if it lies below the root. No link below the root is followed.
    pub fn spelling_of(&self, named: &Path) -> Option<String> {
        let absolute = std::path::absolute(named).ok()?;
        let is_root = |above: &&Path| above.canonicalize().is_ok_and(|real| real == self.folder);
        let root = absolute.ancestors().filter(is_root).last()?;
        path::resolve("", &relative(&absolute, root)?)
    }
}

/// `path` from `root`, spelt with `/`.
pub(super) fn relative(path: &Path, root: &Path) -> Option<String> {
    let names = path.strip_prefix(root).ok()?.components().filter(|part| *part != Component::CurDir);
    Some(names.map(|part| part.as_os_str().to_string_lossy()).collect::<Vec<_>>().join("/"))
}

/// Looks for `.git` as git would, which spares starting it.
pub(super) fn repository_of(folder: &Path, here: &Path) -> Option<PathBuf> {
    let ceilings = env::var_os("GIT_CEILING_DIRECTORIES").unwrap_or_default();
    let ceilings: Vec<PathBuf> =
        env::split_paths(&ceilings).filter_map(|ceiling| ceiling.canonicalize().ok()).collect();
    let mut candidates = folder.ancestors().take_while(|above| *above == folder || ceilings.iter().all(|c| c != above));
    let found = candidates.find(|above| above.join(".git/HEAD").exists() || above.join(".git").is_file());
    found.map(Path::to_owned).or_else(|| {
        env::var_os("GIT_DIR")?;
        let root =
            env::var_os("GIT_WORK_TREE").map_or(Some(here.to_owned()), |tree| Path::new(&tree).canonicalize().ok());
        root.filter(|root| folder.starts_with(root))
    })
}
