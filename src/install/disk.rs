//! Looks at and changes paths below one folder, without ever following a link.

mod spelling;
#[cfg_attr(unix, path = "disk/unix.rs")]
#[cfg_attr(windows, path = "disk/windows.rs")]
mod system;

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use cap_std::fs::{Dir, Metadata, OpenOptions};
use lockdrift_checks::path;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::git::hex;
pub use spelling::in_the_way;

const TEMPORARY_PREFIX: &str = ".lockdrift-";

/// A new file or link is made here, then renamed. The name is that path's own, so no user's file has it.
fn temporary_for(path: &str) -> String {
    path::join(path::parent(path), &format!("{TEMPORARY_PREFIX}{}", &hex(&Sha256::digest(path))[..16]))
}

pub fn is_temporary(name: &str) -> bool {
    name.starts_with(TEMPORARY_PREFIX)
}

/// A user's id and a group's.
pub type Owner = (u32, u32);

/// What is at a path.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum State {
    Absent,
    File { sha256: String, mode: u32 },
    Link { target: String },
    Folder { mode: Option<u32> },
}

impl State {
    /// Whether both hold the same. A mode is restored, but a new one is no reason to refuse.
    pub fn holds_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File { sha256: a, .. }, Self::File { sha256: b, .. }) => a == b,
            (Self::Folder { .. }, Self::Folder { .. }) => true,
            // A journal that was written on Windows may have either separator.
            (Self::Link { target: a }, Self::Link { target: b }) => a.split(['/', '\\']).eq(b.split(['/', '\\'])),
            _ => self == other,
        }
    }
}

pub struct Disk {
    dir: Dir,
    folder: PathBuf,
    /// The paths that are known to be spelt as they were asked for.
    confirmed: Mutex<FxHashSet<String>>,
    /// In tests, how many more changes succeed, and whether every later one fails too.
    #[cfg(test)]
    pub fuse: std::rc::Rc<std::cell::Cell<Option<(usize, bool)>>>,
}

impl Disk {
    pub fn open(folder: &Path) -> io::Result<Self> {
        Ok(Self {
            dir: Dir::open_ambient_dir(folder, cap_std::ambient_authority())?,
            folder: folder.to_owned(),
            confirmed: Mutex::default(),
            #[cfg(test)]
            fuse: Default::default(),
        })
    }

    /// Called before each change, so that a test can stop a repair there.
    fn tick(&self) -> io::Result<()> {
        #[cfg(test)]
        match self.fuse.get() {
            Some((0, lasting)) => {
                self.fuse.set(lasting.then_some((0, true)));
                return Err(io::ErrorKind::StorageFull.into());
            }
            fuse => self.fuse.set(fuse.map(|(left, lasting)| (left - 1, lasting))),
        }
        Ok(())
    }

    /// The metadata of `path`, if it is there with only real folders above it.
    fn metadata(&self, path: &str) -> io::Result<Option<Metadata>> {
        let above: Vec<&str> = path::ancestors(path).collect();
        for folder in above.into_iter().rev() {
            if !self.own_metadata(folder)?.is_some_and(|metadata| metadata.is_dir()) {
                return Ok(None);
            }
        }
        self.own_metadata(path)
    }

    /// The metadata of `path` as it is spelt, whatever is above it.
    fn own_metadata(&self, path: &str) -> io::Result<Option<Metadata>> {
        match self.dir.symlink_metadata(path) {
            Ok(metadata) => Ok(self.is_spelt_so(path)?.then_some(metadata)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn is_real_folder(&self, path: &str) -> io::Result<bool> {
        Ok(path.is_empty() || self.metadata(path)?.is_some_and(|metadata| metadata.is_dir()))
    }

    pub fn state(&self, path: &str) -> io::Result<State> {
        let Some(metadata) = self.metadata(path)? else { return Ok(State::Absent) };
        if metadata.is_dir() {
            Ok(State::Folder { mode: Some(system::mode(&metadata)) })
        } else if metadata.is_symlink() {
            let target = self.dir.read_link_contents(path)?.into_os_string().into_string();
            let written = target.map_err(|_| io::Error::other(format!("the target of {path} is not UTF-8")))?;
            Ok(State::Link { target: system::link_target(self, path, written) })
        } else {
            let (mut file, mut hasher, mut buffer) = (self.open_file(path)?, Sha256::new(), vec![0; 1 << 16]);
            while let length @ 1.. = file.read(&mut buffer)? {
                hasher.update(&buffer[..length]);
            }
            Ok(State::File { sha256: hex(&hasher.finalize()), mode: system::mode(&metadata) })
        }
    }

    pub fn owner(&self, path: &str) -> io::Result<Option<Owner>> {
        Ok(self.metadata(path)?.as_ref().and_then(system::owner))
    }

    /// Gives `path`, which holds `state`, to `owner`. Only a privileged user can, so a failure is no error.
    pub fn give(&self, path: &str, state: &State, owner: Option<Owner>) -> io::Result<()> {
        let (Some(owner), Some(now)) = (owner, self.owner(path)?) else { return Ok(()) };
        if owner == now {
            return Ok(());
        }
        let _ = system::set_owner(&self.folder.join(path), owner);
        // A new owner costs a file its set-id bits.
        if let State::File { mode, .. } = state { system::set_mode(&self.dir, path, *mode) } else { Ok(()) }
    }

    pub fn open_file(&self, path: &str) -> io::Result<cap_std::fs::File> {
        match self.metadata(path)? {
            Some(metadata) if metadata.is_file() => self.dir.open(path),
            Some(_) => Err(io::Error::other(format!("{path} is not a regular file, so it cannot be saved"))),
            None => {
                Err(io::Error::new(io::ErrorKind::NotFound, format!("{path} is absent, or behind a symbolic link")))
            }
        }
    }

    pub fn read(&self, path: &str, limit: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open_file(path)?.take(limit.saturating_add(1)).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > limit { Err(io::Error::other(crate::limits::too_large(limit))) } else { Ok(bytes) }
    }

    /// The names in a real folder. Anything else has none.
    pub fn names(&self, folder: &str) -> io::Result<Vec<String>> {
        if !self.is_real_folder(folder)? {
            return Ok(Vec::new());
        }
        let name = |entry: io::Result<cap_std::fs::DirEntry>| {
            entry?.file_name().into_string().map_err(|name| io::Error::other(format!("the name {name:?} is not UTF-8")))
        };
        self.dir.read_dir(path::display(folder))?.map(name).collect()
    }

    /// Puts `state` at `path`: atomically, unless it is or was a folder. A file's bytes come from `content`.
    pub fn set(&self, path: &str, state: &State, content: &mut dyn Read) -> io::Result<()> {
        let (folder, temporary) = (path::parent(path), temporary_for(path));
        let present = self.metadata(path)?;
        if *state != State::Absent && !self.is_real_folder(folder)? {
            return Err(io::Error::other(format!("{folder} is not a folder")));
        }
        if let Some(twin) = self.case_twin(path)?.filter(|_| *state != State::Absent) {
            return Err(in_the_way(&twin));
        }
        self.forget_spelling(path);
        let is_made_aside = matches!(state, State::File { .. } | State::Link { .. });
        if is_made_aside {
            self.sweep(path)?;
            self.tick()?;
        }
        match state {
            State::File { mode, .. } => {
                let mut file = self.dir.open_with(&temporary, OpenOptions::new().write(true).create_new(true))?;
                // Before the content, which may be a secret that only its owner could read.
                system::set_mode(&self.dir, &temporary, *mode)?;
                self.tick()?;
                io::copy(content, &mut file).and_then(|_| file.sync_data())?;
            }
            State::Link { target } => system::make_link(self, target, &temporary)?,
            State::Absent | State::Folder { .. } => {}
        }

        // Windows renames only a file over a file.
        let is_renamed_over =
            |old: &Metadata| is_made_aside && cfg!(unix) || old.is_file() && matches!(state, State::File { .. });
        match present {
            Some(old) if old.is_dir() => self.tick().and_then(|()| self.dir.remove_dir(path))?,
            Some(old) if !is_renamed_over(&old) => self.unlink(path)?,
            _ => {}
        }
        match state {
            State::Absent => Ok(()),
            State::Folder { mode } => {
                self.tick().and_then(|()| self.dir.create_dir(path))?;
                mode.map_or(Ok(()), |mode| system::set_mode(&self.dir, path, mode | 0o700))
            }
            _ => self.tick().and_then(|()| self.dir.rename(&temporary, &self.dir, path)),
        }
    }

    /// Removes what an interrupted write of `path` left.
    pub fn sweep(&self, path: &str) -> io::Result<()> {
        let temporary = temporary_for(path);
        self.metadata(&temporary)?.map_or(Ok(()), |_| self.unlink(&temporary))
    }

    /// On Windows a link to a folder is removed as a folder.
    fn unlink(&self, path: &str) -> io::Result<()> {
        self.tick()?;
        self.dir.remove_file(path).or_else(|error| self.dir.remove_dir(path).map_err(|_| error))
    }

    pub fn remove_tree(&self, folder: &str) -> io::Result<()> {
        self.tick().and_then(|()| self.dir.remove_dir_all(folder))
    }
}
