//! The record of each repair, with every byte that it replaced. docs/repair.md describes the format.

use std::cell::OnceCell;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use lockdrift_checks::{Digest, path};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::disk::{Disk, State};
use super::steps::Step;
use crate::error::{Doing, Error, Result};
use crate::git::Git;
use crate::home;

const VERSION: u64 = 1;
pub const LOCK: &str = "lock";
const RECORD: &str = "journal.json";
/// How many repairs can be taken back.
const KEPT: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Progress {
    Applying,
    Applied,
    Undoing,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Journal {
    version: u64,
    pub progress: Progress,
    pub steps: Vec<Step>,
    /// The name of its folder: a number that grows with each repair.
    #[serde(skip)]
    name: String,
    #[serde(skip)]
    paths: OnceCell<FxHashSet<String>>,
}

impl Journal {
    pub fn has_step_for(&self, path: &str) -> bool {
        self.paths.get_or_init(|| self.steps.iter().map(|step| step.path.clone()).collect()).contains(path)
    }
}

/// One work tree's journals. Holding it keeps every other repair out.
pub struct Journals {
    pub disk: Disk,
    pub folder: PathBuf,
    lock: File,
}

impl Drop for Journals {
    fn drop(&mut self) {
        // Closing is not enough: a child that another thread is starting shares the lock until it runs its program.
        let _ = self.lock.unlock();
    }
}

/// In the git folder, which moves with the repository and needs no home. Outside git, in the user's state folder.
pub fn folder_for(root: &Path, git: Option<&Git>) -> Option<PathBuf> {
    match git {
        Some(_) if root.join(".git").is_dir() => Some(root.join(".git/lockdrift")),
        Some(git) => git.own_path("lockdrift"),
        None => {
            let state = home::from("XDG_STATE_HOME").or_else(|| home::folder("LOCALAPPDATA", ".local/state"))?;
            let digest = Digest::of(root.as_os_str().as_encoded_bytes()).to_string();
            Some(state.join(format!("lockdrift/{}", &digest[..16])))
        }
    }
}

/// The journals' folders in `disk`, oldest first.
fn names(disk: &Disk) -> io::Result<Vec<String>> {
    let mut names = disk.names("")?;
    names.retain(|name| name.parse::<u64>().is_ok());
    names.sort();
    Ok(names)
}

/// Whether the newest journal in `folder` is of a repair that did not finish.
pub fn is_interrupted(folder: &Path) -> bool {
    let start_of_newest = || {
        let disk = Disk::open(folder).ok()?;
        let newest = names(&disk).ok()?.pop()?;
        let record = disk.open_file(&path::join(&newest, RECORD)).ok()?;
        // The progress comes before the steps, of which there may be many.
        io::read_to_string(record.take(64)).ok()
    };
    start_of_newest().is_some_and(|start| start.contains("\"applying\"") || start.contains("\"undoing\""))
}

impl Journals {
    pub fn open(folder: PathBuf) -> Result<Self> {
        let mut builder = fs::DirBuilder::new();
        // What a repair replaces may hold secrets.
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let what = format!("keep a journal in {}", folder.display());
        builder.recursive(true).create(&folder).doing(&what)?;
        let lock = File::create(folder.join(LOCK)).doing(&what)?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                return Err(
                    Error::new("another repair is running in this repository").with_help("wait for it to finish")
                );
            }
            other => other.doing(&what)?,
        }
        Ok(Self { disk: Disk::open(&folder).doing(&what)?, folder, lock })
    }

    /// The newest journal. A folder with no record is of a repair that never began, and is cleared away.
    pub fn newest(&self) -> Result<Option<Journal>> {
        for name in names(&self.disk).doing("list the journals")?.into_iter().rev() {
            let what = format!("read the journal in {}", self.folder.join(&name).display());
            match self.disk.read(&path::join(&name, RECORD), u64::MAX) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => self.disk.remove_tree(&name).doing(&what)?,
                bytes => {
                    let journal = parse(&bytes.doing(&what)?).doing(&what)?;
                    return Ok(Some(Journal { name, ..journal }));
                }
            }
        }
        Ok(None)
    }

    /// Saves everything that `steps` will replace, and only then records that they are about to be taken.
    pub fn begin(&self, work_tree: &Disk, steps: Vec<Step>) -> io::Result<Journal> {
        let number = names(&self.disk)?.last().and_then(|name| name.parse::<u64>().ok()).unwrap_or(0) + 1;
        let name = format!("{number:08}");
        let mut journal =
            Journal { version: VERSION, progress: Progress::Applying, steps, name, paths: OnceCell::new() };
        self.disk.set(&journal.name, &State::Folder { mode: Some(0o700) }, &mut io::empty())?;
        for step in &journal.steps {
            if let State::File { sha256, .. } = &step.before {
                let copy = path::join(&journal.name, sha256);
                let state = State::File { sha256: sha256.clone(), mode: 0o600 };
                if self.disk.state(&copy)? == State::Absent {
                    self.disk.set(&copy, &state, &mut work_tree.open_file(&step.path)?)?;
                }
                if !self.disk.state(&copy)?.holds_same(&state) {
                    return Err(io::Error::other(format!("{} changed after the repair was planned", step.path)));
                }
            }
        }
        self.mark(&mut journal, Progress::Applying)?;
        Ok(journal)
    }

    pub fn mark(&self, journal: &mut Journal, progress: Progress) -> io::Result<()> {
        journal.progress = progress;
        let state = State::File { sha256: String::new(), mode: 0o600 };
        self.disk.set(&path::join(&journal.name, RECORD), &state, &mut &serde_json::to_vec(journal)?[..])
    }

    /// The saved content of a state, checked against its hash. What is no file has none.
    pub fn saved(&self, journal: &Journal, state: &State) -> io::Result<Box<dyn Read>> {
        let State::File { sha256, .. } = state else { return Ok(Box::new(io::empty())) };
        let copy = path::join(&journal.name, sha256);
        if !self.disk.state(&copy)?.holds_same(state) {
            return Err(io::Error::other(format!(
                "its saved copy, {}, is missing or damaged",
                self.folder.join(copy).display()
            )));
        }
        Ok(Box::new(self.disk.open_file(&copy)?))
    }

    /// The record goes first, so that no journal is ever left without its saved files.
    pub fn discard(&self, journal: &Journal) -> io::Result<()> {
        self.disk.set(&path::join(&journal.name, RECORD), &State::Absent, &mut io::empty())?;
        self.disk.remove_tree(&journal.name)
    }

    /// Takes `journal` out of the sequence but keeps its files. Returns the folder that they are in now.
    pub fn archive(&self, journal: &Journal) -> io::Result<PathBuf> {
        // A later journal gets the same number, so the name needs more than that.
        let prefix = format!("{}-kept-", journal.name);
        let folder = tempfile::Builder::new().prefix(&prefix).tempdir_in(&self.folder)?.path().to_owned();
        fs::rename(self.place_of(journal), &folder)?;
        Ok(folder)
    }

    /// Where the files that `journal` replaced are.
    pub fn place_of(&self, journal: &Journal) -> PathBuf {
        self.folder.join(&journal.name)
    }

    pub fn drop_oldest(&self) -> io::Result<()> {
        names(&self.disk)?.iter().rev().skip(KEPT).try_for_each(|name| self.disk.remove_tree(name))
    }
}

fn parse(bytes: &[u8]) -> Result<Journal, String> {
    let value: serde_json::Value = serde_json::from_slice(bytes).map_err(|error| error.to_string())?;
    if value["version"] != VERSION {
        return Err(format!("its version is {}, which takes a newer lockdrift", value["version"]));
    }
    let journal: Journal = serde_json::from_value(value).map_err(|error| error.to_string())?;
    match journal.steps.iter().find(|step| path::resolve("", &step.path).is_none()) {
        Some(step) => Err(format!("it names the unsafe path {}", step.path)),
        None => Ok(journal),
    }
}
