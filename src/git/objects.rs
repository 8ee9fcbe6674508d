//! Reads objects through long-lived `git cat-file --batch` processes.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};
use std::sync::{Arc, Mutex, PoisonError};

use lockdrift_checks::path;
use rustc_hash::FxHashMap;
use sha2::Digest;

use super::{Git, hex};
use crate::limits;

/// An object that a partial clone has not fetched.
#[derive(Debug, thiserror::Error)]
#[error("this clone lacks its content; `--online` lets git fetch it")]
pub struct NotInClone;

impl NotInClone {
    pub fn is_cause_of(error: &io::Error) -> bool {
        error.get_ref().is_some_and(|cause| cause.is::<Self>())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    File,
    Executable,
    Link,
    Tree,
    Submodule,
}

impl Mode {
    pub fn parse(octal: &[u8]) -> Self {
        match octal {
            b"100755" => Self::Executable,
            b"120000" => Self::Link,
            b"40000" | b"040000" => Self::Tree,
            b"160000" => Self::Submodule,
            _ => Self::File,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TreeEntry {
    pub path: String,
    pub mode: Mode,
    pub id: String,
}

/// Whether an object of this `kind` that holds `bytes` has `id`.
pub fn has_id(bytes: &[u8], kind: &str, id: &str) -> bool {
    let header = format!("{kind} {}\0", bytes.len());
    let actual = match id.len() {
        40 => hex(&sha1::Sha1::new().chain_update(header).chain_update(bytes).finalize()),
        _ => hex(&sha2::Sha256::new().chain_update(header).chain_update(bytes).finalize()),
    };
    actual.eq_ignore_ascii_case(id)
}

/// The entries of the tree `id`, which holds `bytes`, whose names are wanted.
fn entries_of(id: &str, mut bytes: &[u8], is_wanted: impl Fn(&[u8]) -> bool) -> io::Result<Vec<TreeEntry>> {
    let (mut entries, malformed) = (Vec::new(), || io::Error::other(format!("tree {id} is malformed")));
    while let Some(name_end) = memchr::memchr(0, bytes) {
        let mode_end = memchr::memchr(b' ', &bytes[..name_end]).ok_or_else(malformed)?;
        let (own_id, rest) = bytes[name_end + 1..].split_at_checked(id.len() / 2).ok_or_else(malformed)?;
        let (mode, name) = (&bytes[..mode_end], &bytes[mode_end + 1..name_end]);
        if is_wanted(name) {
            entries.push(TreeEntry {
                path: String::from_utf8_lossy(name).into(),
                mode: Mode::parse(mode),
                id: hex(own_id),
            });
        }
        bytes = rest;
    }
    Ok(entries)
}

const RECENT_BYTES: usize = 8 << 20;

/// The objects that were read last, since neighbouring paths and versions share most of theirs.
#[derive(Default)]
struct Recent {
    by_kind_and_id: FxHashMap<String, Arc<[u8]>>,
    bytes: usize,
}

struct Process {
    child: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
}

impl Drop for Process {
    fn drop(&mut self) {
        // It only reads, so there is nothing to let it finish.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A repository's objects. A process is started for each thread that reads, on first use.
pub struct Objects {
    pub git: Git,
    idle: Mutex<Vec<Process>>,
    recent: Mutex<Recent>,
}

/// An object being read.
pub struct Object<'a> {
    kind: String,
    pub size: u64,
    left: u64,
    process: Option<Process>,
    home: &'a Objects,
}

impl Objects {
    pub fn new(git: Git) -> Self {
        Self { git, idle: Mutex::default(), recent: Mutex::default() }
    }

    /// Forgets the running processes, which may not notice objects that have arrived since.
    pub fn refresh(&self) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).clear();
        *self.recent.lock().unwrap_or_else(PoisonError::into_inner) = Recent::default();
    }

    /// Starts reading the object that `name` names.
    pub fn open(&self, name: &str) -> io::Result<Object<'_>> {
        let missing = || io::Error::new(io::ErrorKind::NotFound, NotInClone);
        if name.contains(['\n', '\r']) {
            return Err(missing());
        }
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let mut process = idle.map_or_else(|| self.start(), Ok)?;
        let mut header = String::new();
        process.input.write_all(format!("{name}\n").as_bytes())?;
        process.output.read_line(&mut header)?;
        let mut words = header.split_whitespace();
        match (words.next(), words.next(), words.next_back().and_then(|size| size.parse().ok())) {
            (Some(_), Some(kind), Some(size)) => {
                Ok(Object { kind: kind.into(), size, left: size, process: Some(process), home: self })
            }
            (first, ..) => {
                self.idle.lock().unwrap_or_else(PoisonError::into_inner).extend(first.map(|_| process));
                Err(missing())
            }
        }
    }

    fn start(&self) -> io::Result<Process> {
        let mut command = self.git.command();
        command.args(["cat-file", "--batch"]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().map_err(super::not_started)?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (input, output) = pipes.ok_or_else(|| io::Error::other("git has no pipes"))?;
        Ok(Process { child, input, output: BufReader::with_capacity(1 << 16, output) })
    }

    /// The bytes of the object `id`, checked against that id: git does not, and a cache can be edited.
    pub fn read(&self, id: &str, kind: &str) -> io::Result<Vec<u8>> {
        let mut object = self.open(id)?;
        if object.size > limits::UNPACKED_BYTES {
            return Err(io::Error::other(limits::too_large(limits::UNPACKED_BYTES)));
        }
        let mut bytes = Vec::with_capacity(object.size as usize);
        let complete = object.read_to_end(&mut bytes).is_ok();
        if !complete || !has_id(&bytes, &object.kind, id) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, format!("object {id} is damaged")));
        } else if object.kind != kind {
            return Err(io::Error::new(io::ErrorKind::NotFound, format!("{id} is not a {kind}")));
        }
        Ok(bytes)
    }

    /// Whether `commit` records a parent, which in a shallow clone may be absent.
    pub fn has_parent(&self, commit: &str) -> bool {
        let bytes = self.read(commit, "commit").unwrap_or_default();
        bytes.split(|byte| *byte == b'\n').nth(1).is_some_and(|line| line.starts_with(b"parent "))
    }

    /// Like [`Self::read`], for an object that may well be wanted again.
    pub fn read_shared(&self, id: &str, kind: &str) -> io::Result<Arc<[u8]>> {
        let key = format!("{kind} {id}");
        let recent = || self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = recent().by_kind_and_id.get(&key) {
            return Ok(known.clone());
        }
        let bytes: Arc<[u8]> = self.read(id, kind)?.into();
        let mut recent = recent();
        recent.bytes += key.len() + bytes.len();
        recent.by_kind_and_id.insert(key, bytes.clone());
        if recent.bytes > RECENT_BYTES {
            *recent = Recent::default();
        }
        Ok(bytes)
    }

    fn children(&self, tree: &str) -> io::Result<Vec<TreeEntry>> {
        entries_of(tree, &self.read_shared(tree, "tree")?, |_| true)
    }

    /// What `commit` has at `path`, reached by verified steps from the commit id.
    pub fn entry(&self, commit: &str, path: &str) -> io::Result<Option<TreeEntry>> {
        let bytes = self.read_shared(commit, "commit")?;
        let root = bytes.get(5..5 + commit.len()).unwrap_or_default();
        let mut entry = TreeEntry { path: String::new(), mode: Mode::Tree, id: String::from_utf8_lossy(root).into() };
        for name in path.split('/').filter(|name| !name.is_empty()) {
            if entry.mode != Mode::Tree {
                return Ok(None);
            }
            let named = entries_of(&entry.id, &self.read_shared(&entry.id, "tree")?, |own| own == name.as_bytes())?;
            let Some(child) = named.into_iter().next() else { return Ok(None) };
            entry = child;
        }
        Ok(Some(entry))
    }

    /// Every file and link below the tree `id`, by its path from there.
    pub fn files(&self, id: &str) -> io::Result<Vec<TreeEntry>> {
        let (mut files, mut pending, mut visited) = (Vec::new(), vec![(String::new(), id.to_owned())], 0);
        while let Some((folder, tree)) = pending.pop() {
            for child in self.children(&tree)? {
                // No checkout could hold such a name, so no install came from it.
                if matches!(child.path.as_str(), "" | "." | "..")
                    || child.path.contains(['/', '\\'])
                    || path::has_git_component(&child.path)
                {
                    continue;
                }
                visited += 1;
                if visited > limits::SOURCE_FILES {
                    return Err(io::Error::other(format!("it has over {} files", limits::SOURCE_FILES)));
                }
                let path = path::join(&folder, &child.path);
                match child.mode {
                    Mode::Tree => pending.push((path, child.id)),
                    Mode::Submodule => {}
                    _ => files.push(TreeEntry { path, ..child }),
                }
            }
        }
        Ok(files)
    }
}

impl Read for Object<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(process) = self.process.as_mut().filter(|_| self.left > 0 && !buffer.is_empty()) else {
            return Ok(0);
        };
        let length = (&mut process.output).take(self.left).read(buffer)?;
        self.left -= length as u64;
        if length == 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(length) }
    }
}

impl Drop for Object<'_> {
    fn drop(&mut self) {
        // A process in the middle of an object is of no further use.
        if let Some(mut process) = self.process.take().filter(|_| self.left == 0)
            && process.output.read_exact(&mut [0]).is_ok()
        {
            self.home.idle.lock().unwrap_or_else(PoisonError::into_inner).push(process);
        }
    }
}
