//! A bare copy of an upstream repository, with its commits and trees and the blobs needed so far.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};
use std::{env, thread};

use lockdrift_checks::Upstream;
use rustc_hash::FxHashSet;

use super::{Miss, Remote, hosts};
use crate::git::{self, Git, Objects};
use crate::limits;

const REFS: [&str; 2] = ["+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*"];

pub struct Mirror {
    pub objects: Objects,
    /// Where missing blobs come from. `None` offline.
    remote: Option<Remote>,
    /// Set once this run has made the copy from nothing.
    made_afresh: OnceLock<Result<(), Miss>>,
}

impl Mirror {
    fn new(folder: &Path, remote: Option<Remote>) -> Self {
        Self { objects: Objects::new(Git::bare(folder)), remote, made_afresh: OnceLock::new() }
    }

    /// A bare repository that is only read: ours from an earlier run, or a manager's.
    pub fn existing(folder: &Path) -> Option<Self> {
        folder.join("HEAD").is_file().then(|| Self::new(folder, None))
    }

    /// Fetches branches and tags, and nothing else: only they show what really is the upstream's.
    pub fn fetch(folder: &Path, remote: &Remote) -> Result<Self, Miss> {
        let (mirror, had_copy) = (Self::new(folder, Some(remote.clone())), folder.exists());
        match mirror.update(false) {
            Ok(()) if !had_copy => mirror.made_afresh.get_or_init(|| Ok(())).clone(),
            // The fault may be the copy's. It is given up only once the upstream has answered.
            Err(_) if had_copy && mirror.ask_upstream(&["ls-remote", "origin", "HEAD"], b"").is_ok() => {
                mirror.rebuild()
            }
            result => result,
        }?;
        Ok(mirror)
    }

    /// Replaces a copy that an earlier run left, and that may be damaged. It happens once in a run.
    pub fn rebuild(&self) -> Result<(), Miss> {
        self.made_afresh.get_or_init(|| self.update(true)).clone()
    }

    pub fn is_live(&self) -> bool {
        self.remote.is_some()
    }

    fn update(&self, afresh: bool) -> Result<(), Miss> {
        let (git, _lock) = (&self.objects.git, self.lock()?);
        if afresh || !git.folder().join("HEAD").is_file() {
            let _ = fs::remove_dir_all(git.folder());
            fs::create_dir_all(git.folder())
                .and_then(|()| git.run(&["init", "-q", "--bare", "--template="]))
                .map_err(unreachable)?;
        }
        self.ask_upstream(&[&["fetch", "--prune", "--filter=blob:none", "origin"], &REFS[..]].concat(), b"")
    }

    /// Keeps other runs, and other threads, from writing to the copy at the same time.
    fn lock(&self) -> Result<File, Miss> {
        let path = self.objects.git.folder().with_extension("lock");
        let file = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(&path));
        file.and_then(|file| file.lock().map(|()| file)).map_err(unreachable)
    }

    /// Fetches those of the objects `ids` that the copy lacks.
    pub fn fetch_missing<'a>(&self, ids: impl IntoIterator<Item = &'a str>) -> Result<(), Miss> {
        let ids: FxHashSet<&str> = ids.into_iter().collect();
        if !self.is_live() || ids.is_empty() {
            return Ok(());
        }
        let _lock = self.lock()?;
        let present =
            self.objects.git.lines(&["cat-file", "--batch-all-objects", "--unordered", "--batch-check=%(objectname)"]);
        let present: FxHashSet<&str> = present.iter().map(String::as_str).collect();
        let missing: String = ids.difference(&present).flat_map(|id| [id, "\n"]).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let by_id = ["-c", "fetch.negotiationAlgorithm=noop", "fetch", "--filter=blob:none", "--stdin", "origin"];
        // Some servers refuse ids that they did not advertise.
        let whole = [&["fetch", "--refetch", "--no-filter", "origin"], &REFS[..]].concat();
        self.ask_upstream(&by_id, missing.as_bytes()).or_else(|_| self.ask_upstream(&whole, b""))
    }

    /// Makes sure that a branch or tag of the upstream leads to `commit`, which must be an object id.
    pub fn confirm(&self, commit: &str) -> Result<(), Miss> {
        let containing = ["for-each-ref", "--count=1", "--contains", commit, "refs/heads", "refs/tags"];
        let is_reached = || !self.objects.git.lines(&containing).is_empty();
        if is_reached() {
            return Ok(());
        }
        // No upstream is accused on the word of an old copy.
        let _lock = self.rebuild().and_then(|()| self.lock())?;
        if is_reached() {
            return Ok(());
        }
        let is_served = self.ask_upstream(&["fetch", "--filter=blob:none", "origin", commit], b"").is_ok()
            && self.objects.read(commit, "commit").is_ok();
        Err(Miss::Contradicts(if is_served { Upstream::Unreferenced } else { Upstream::NoSuchCommit }))
    }

    /// The commit of the tag or branch of exactly this name, with `kind` "tags" or "heads".
    pub fn named(&self, kind: &str, name: &str) -> Option<String> {
        // What git allows in a ref's name has no meaning in a revision.
        let plain = !name.contains(|c: char| c.is_control() || " ~^:?*[\\".contains(c))
            && !name.contains("..")
            && !name.contains("@{");
        plain.then(|| self.objects.git.commit(&format!("refs/{kind}/{name}")))?
    }

    /// Runs a command that talks to the upstream, within limits of time and size.
    fn ask_upstream(&self, arguments: &[&str], input: &[u8]) -> Result<(), Miss> {
        let remote = self.remote.as_ref().ok_or(Miss::Offline)?;
        let mut command = self.networked(remote);
        for argument in arguments {
            command.arg(argument);
            if *argument == "fetch" {
                command.args(["--quiet", "--no-tags", "--no-write-fetch-head", "--recurse-submodules=no"]);
            }
        }
        let mut run = || {
            // A file, since a helper that outlives a killed git would hold a pipe open.
            let mut errors = tempfile::tempfile()?;
            command.stdin(git::spooled(input)?).stdout(Stdio::null()).stderr(errors.try_clone()?);
            if supervise(command.spawn().map_err(git::not_started)?, self.objects.git.folder())? {
                return Ok(());
            }
            let mut text = Vec::new();
            errors.rewind().and_then(|()| errors.take(limits::MIB).read_to_end(&mut text))?;
            Err(io::Error::other(git::complaint(&text)))
        };
        let result = run().map_err(unreachable);
        self.objects.refresh();
        result
    }

    fn networked(&self, remote: &Remote) -> Command {
        let git = &self.objects.git;
        let mut command = git.command();
        command.env("GIT_ALLOW_PROTOCOL", env::var_os("GIT_ALLOW_PROTOCOL").unwrap_or("https:ssh".into()));
        let own_ssh = || ["GIT_SSH_COMMAND", "GIT_SSH"].iter().any(|name| env::var_os(name).is_some());
        if !own_ssh() && git.lines(&["config", "core.sshCommand"]).is_empty() {
            command.env(
                "GIT_SSH_COMMAND",
                format!("ssh -o BatchMode=yes -o ConnectTimeout={}", limits::SILENCE.as_secs()),
            );
        }
        // Forges redirect a renamed repository to themselves; any other host could send us anywhere.
        let redirects = if hosts::is_forge(&remote.host) { "initial" } else { "false" };
        for setting in [
            &format!("remote.origin.url={}", remote.url()),
            &format!("http.followRedirects={redirects}"),
            &format!("http.lowSpeedTime={}", limits::SILENCE.as_secs()),
            "http.lowSpeedLimit=1",
            "remote.origin.promisor=true",
            "credential.interactive=false",
            "gc.auto=0",
            "maintenance.auto=false",
        ] {
            command.args(["-c", setting]);
        }
        command
    }
}

fn unreachable(cause: io::Error) -> Miss {
    Miss::Unreachable(cause.to_string())
}

/// Waits for `child`, and says whether it succeeded. It is killed if it takes or writes too much.
fn supervise(mut child: Child, folder: &Path) -> io::Result<bool> {
    let started = Instant::now();
    let packs = || fs::read_dir(folder.join("objects/pack")).into_iter().flatten().flatten();
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status.success());
        }
        let size: u64 = packs().filter_map(|pack| pack.metadata().ok()).map(|metadata| metadata.len()).sum();
        let cause = if started.elapsed() > limits::FETCH_TIME {
            format!("no complete answer in {} seconds", limits::FETCH_TIME.as_secs())
        } else if size > limits::MIRROR_BYTES {
            limits::too_large(limits::MIRROR_BYTES)
        } else {
            thread::sleep((started.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(100)));
            continue;
        };
        child.kill().and_then(|()| child.wait())?;
        return Err(io::Error::other(cause));
    }
}
