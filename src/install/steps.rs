//! Turns wishes for paths into an ordered list of steps, each with the state that it starts from.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;

use lockdrift_checks::{Digest, path};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::disk::{Disk, Owner, State, in_the_way};
use super::guard::{self, WriteGuard};
use super::path_set::PathSet;

/// One path's change. Its form is that of the journal, which later releases must be able to read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Step {
    pub path: String,
    pub before: State,
    pub after: State,
    /// Whose the path was before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<Owner>,
    /// The content of `after`, if that is a file. Only taking a step needs it.
    #[serde(skip)]
    pub bytes: Option<Arc<[u8]>>,
}

impl Step {
    /// Whether it only creates or removes an empty folder.
    pub fn is_folder_only(&self) -> bool {
        [&self.before, &self.after].iter().all(|state| matches!(state, State::Absent | State::Folder { .. }))
    }
}

pub struct Wishes<'a> {
    disk: &'a Disk,
    steps: BTreeMap<String, Step>,
    /// Documents, which are changed after the files that they list.
    documents: FxHashSet<String>,
}

impl<'a> Wishes<'a> {
    pub fn new(disk: &'a Disk) -> Self {
        Self { disk, steps: BTreeMap::new(), documents: FxHashSet::default() }
    }

    /// The step for `path`, which so far may change nothing.
    fn step(&mut self, path: &str) -> io::Result<&mut Step> {
        let step = match self.steps.remove(path) {
            Some(step) => step,
            None => {
                let (state, owner) = (self.disk.state(path)?, self.disk.owner(path)?);
                Step { path: path.to_owned(), before: state.clone(), after: state, owner, bytes: None }
            }
        };
        Ok(self.steps.entry(path.to_owned()).or_insert(step))
    }

    pub fn removes(&self, path: &str) -> bool {
        self.steps.get(path).is_some_and(|step| step.after == State::Absent)
    }

    /// Removes `path` and everything below it, except what is never removed and the folders around that.
    /// Like the other wishes, it says whether that changes anything.
    pub fn remove(&mut self, path: &str) -> io::Result<bool> {
        if guard::is_never_removed(path) || self.step(path)?.after == State::Absent {
            return Ok(false);
        }
        let mut has_changed = false;
        let mut is_emptied = true;
        for name in self.disk.names(path)? {
            let inside = path::join(path, &name);
            has_changed |= self.remove(&inside)?;
            is_emptied &= self.removes(&inside);
        }
        if is_emptied {
            self.step(path)?.after = State::Absent;
        }
        Ok(has_changed || is_emptied)
    }

    pub fn link(&mut self, path: &str, target: String) -> io::Result<bool> {
        self.put(path, State::Link { target }, None)
    }

    pub fn write(&mut self, path: &str, bytes: Arc<[u8]>, executable: bool) -> io::Result<bool> {
        let readable = if let State::File { mode, .. } = self.step(path)?.before { mode & 0o666 } else { 0o644 };
        let mode = if executable { readable | (readable & 0o444) >> 2 } else { readable };
        self.put(path, State::File { sha256: Digest::of(&bytes).to_string(), mode }, Some(bytes))
    }

    /// Replaces a document that held `old` when its edits were worked out.
    pub fn rewrite(&mut self, path: &str, old: &[u8], new: Vec<u8>) -> io::Result<()> {
        let step = self.step(path)?;
        let State::File { mode, .. } = step.before else {
            return Err(io::Error::other("it is not a regular file"));
        };
        step.before = State::File { sha256: Digest::of(old).to_string(), mode };
        (step.after, step.bytes) = (State::File { sha256: Digest::of(&new).to_string(), mode }, Some(new.into()));
        self.documents.insert(path.to_owned());
        Ok(())
    }

    fn put(&mut self, path: &str, state: State, bytes: Option<Arc<[u8]>>) -> io::Result<bool> {
        // A file or link in place of a folder is the user's, unless a finding has it removed.
        for folder in path::ancestors(path) {
            if matches!(self.step(folder)?.after, State::File { .. } | State::Link { .. }) {
                return Ok(false);
            }
        }
        for place in path::ancestors(path).chain([path]) {
            if let Some(twin) = self.disk.case_twin(place)?
                && !self.removes(&twin)
                && !self.remove_if_emptied(&twin)?
            {
                return Err(in_the_way(&twin));
            }
        }
        if self.step(path)?.after == state {
            return Ok(false);
        }
        for folder in path::ancestors(path) {
            let step = self.step(folder)?;
            step.after = if matches!(step.before, State::Folder { .. }) {
                step.before.clone()
            } else {
                State::Folder { mode: None }
            };
        }
        self.remove(path)?;
        if !self.removes(path) {
            return Err(io::Error::other("that would replace a .env file or a git repository"));
        }
        let step = self.step(path)?;
        (step.after, step.bytes) = (state, bytes);
        Ok(true)
    }

    /// Removes `folder` if all its files are being removed, and says whether it did.
    fn remove_if_emptied(&mut self, folder: &str) -> io::Result<bool> {
        if !matches!(self.step(folder)?.before, State::Folder { .. }) {
            return Ok(false);
        }
        for name in self.disk.names(folder)? {
            let inside = path::join(folder, &name);
            if !self.removes(&inside) && !self.remove_if_emptied(&inside)? {
                return Ok(false);
            }
        }
        self.step(folder)?.after = State::Absent;
        Ok(true)
    }

    /// Removes the folders that the removals leave empty, short of the projects' `roots`.
    pub fn remove_emptied_folders(&mut self, roots: &PathSet<'_>, guard: &WriteGuard) -> io::Result<()> {
        let is_removal = |step: &&Step| step.after == State::Absent && step.before != State::Absent;
        let above = self.steps.values().filter(is_removal).flat_map(|step| path::ancestors(&step.path));
        let folders: BTreeSet<String> = above.filter(|folder| !roots.reaches_into(folder)).map(str::to_owned).collect();
        for folder in folders.into_iter().rev() {
            if guard.check_empty_folder(&folder).is_err() {
                continue;
            }
            let prefix = format!("{folder}/");
            let mut below = self.steps.range(prefix.clone()..).take_while(|(path, _)| path.starts_with(&prefix));
            let is_emptied = below.all(|(_, step)| step.after == State::Absent)
                && self.disk.names(&folder)?.iter().all(|name| self.removes(&path::join(&folder, name)));
            if is_emptied && matches!(self.step(&folder)?.after, State::Folder { .. }) {
                self.step(&folder)?.after = State::Absent;
            }
        }
        Ok(())
    }

    /// The steps in an order that works forwards and backwards.
    pub fn into_steps(self, lockfiles: &FxHashSet<&str>) -> Vec<Step> {
        let changes = self.steps.into_values().filter(|step| step.before != step.after);
        let (mut last, files): (Vec<Step>, Vec<Step>) =
            changes.partition(|step| self.documents.contains(&step.path) || lockfiles.contains(step.path.as_str()));
        let (mut removals, additions): (Vec<Step>, Vec<Step>) =
            files.into_iter().partition(|step| step.after == State::Absent);
        // Paths sort parents first. A lock entry goes only after its files have.
        removals.reverse();
        last.sort_by_key(|step| lockfiles.contains(step.path.as_str()));
        [removals, additions, last].concat()
    }
}
