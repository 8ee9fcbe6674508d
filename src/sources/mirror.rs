//! A bare copy of as much of an upstream repository as has been needed.
//!
//! A run first asks for the upstream's `refs`. A commit at a branch's or tag's tip is then fetched alone, any other
//! takes the history, and both come without blobs, which are fetched by id. The `transport` makes each request, and the
//! `store` keeps what came.

mod refs;
mod store;
mod transport;

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use lockdrift_checks::Upstream;
use rustc_hash::{FxHashMap, FxHashSet};

use super::retry::{Fault, FaultKind};
use super::{Miss, Remote};
use crate::git::{Git, Objects};
use crate::limits;
pub use refs::Refs;
use store::{HISTORY, TIPS};
use transport::Transport;

pub struct Mirror {
    pub objects: Objects,
    /// `None` offline.
    live: Option<Live>,
    /// What each walk of the history printed, by its arguments.
    walks: Mutex<FxHashMap<String, Arc<str>>>,
    places_found: Mutex<FxHashMap<String, (String, String)>>,
}

struct Live {
    transport: Transport,
    refs: Refs,
    has_history: AtomicBool,
    /// A fault that further requests of this run would only meet again.
    given_up: OnceLock<Fault>,
    was_damaged: OnceLock<bool>,
}

/// Whether a fetch tells the upstream what the copy has. That costs requests, and spares bytes.
#[derive(Clone, Copy)]
enum Negotiation {
    Off,
    On,
}

impl Mirror {
    fn new(folder: &Path, live: Option<Live>) -> Self {
        Self { objects: Objects::new(Git::bare(folder)), live, walks: Mutex::default(), places_found: Mutex::default() }
    }

    /// A bare repository that is only read: ours from an earlier run, or a manager's.
    pub fn existing(folder: &Path) -> Option<Self> {
        folder.join("HEAD").is_file().then(|| Self::new(folder, None))
    }

    /// Asks `remote` for its branches and tags: only they show what really is the upstream's.
    pub fn connect(folder: &Path, remote: &Remote, time_limit: Duration) -> Result<Self, Miss> {
        fs::create_dir_all(folder).map_err(Fault::other)?;
        let silence = format!("http.lowSpeedTime={}", limits::SILENCE.as_secs());
        // A pack may take long to start, but a list does not.
        let listing = [
            "-c",
            &silence,
            "-c",
            "http.lowSpeedLimit=1",
            "ls-remote",
            "origin",
            "HEAD",
            "refs/heads/*",
            "refs/tags/*",
        ];
        let list = |remote: Remote| {
            let transport = Transport { remote, time_limit };
            let listed = transport.ask(&Git::outside(folder), &listing, b"")?;
            Ok::<_, Fault>((transport, Refs::parse(&String::from_utf8_lossy(&listed))))
        };
        // Someone with only a key, or only a token, can reach a private repository one way.
        let (transport, refs) = list(remote.clone()).or_else(|fault| {
            let other_way = remote.by_other_transport().filter(|_| fault.kind == FaultKind::Other);
            other_way.and_then(|remote| list(remote).ok()).ok_or(fault)
        })?;
        let live = Live {
            transport,
            refs,
            has_history: false.into(),
            given_up: OnceLock::new(),
            was_damaged: OnceLock::new(),
        };
        Ok(Self::new(folder, Some(live)))
    }

    /// `None` offline.
    pub fn refs(&self) -> Option<&Refs> {
        self.live.as_ref().map(|live| &live.refs)
    }

    /// Runs `read`, and again if it failed because the copy was damaged. No upstream is accused on a damaged copy's word.
    pub fn mending<T>(&self, read: impl Fn() -> Result<T, Miss>) -> Result<T, Miss> {
        read().or_else(|miss| if self.discard_if_damaged() { read() } else { Err(miss) })
    }

    fn discard_if_damaged(&self) -> bool {
        let Some(live) = &self.live else { return false };
        let discard = || {
            let Ok(_lock) = store::lock(self.git()) else { return false };
            if store::is_sound(self.git(), live.refs.object_format()) {
                return false;
            }
            self.objects.refresh();
            self.walks().clear();
            self.places_found().clear();
            live.has_history.store(false, Ordering::SeqCst);
            fs::remove_dir_all(self.git().folder()).is_ok()
        };
        live.given_up.get().is_none() && *live.was_damaged.get_or_init(discard)
    }

    /// Fetches `commits` with their trees, as far as a branch or tag leads to them.
    pub fn fetch_commits<'a>(&self, commits: impl IntoIterator<Item = &'a str>) -> Result<(), Miss> {
        let Some(refs) = self.refs() else { return Ok(()) };
        let commits: Vec<&str> = commits.into_iter().collect();
        if commits.iter().any(|commit| refs.id_for(commit).is_none()) {
            return self.fetch_history();
        }
        let lock = store::lock(self.git())?;
        let absent = store::absent(self.git(), commits);
        let wanted = refspecs(absent.iter().filter_map(|commit| refs.id_for(commit)), TIPS);
        match self.fetch(&["--depth=1"], &wanted, Negotiation::Off) {
            // A plain web server cannot cut history short.
            Err(fault) if fault.cause.contains("shallow") => {
                drop(lock);
                self.fetch_history()
            }
            result => Ok(result?),
        }
    }

    /// Fetches every commit and tree that a branch or tag leads to.
    pub fn fetch_history(&self) -> Result<(), Miss> {
        let Some(live) = self.live.as_ref().filter(|live| !live.has_history.load(Ordering::SeqCst)) else {
            return Ok(());
        };
        let _lock = store::lock(self.git())?;
        if live.has_history.load(Ordering::SeqCst) {
            return Ok(());
        }
        let is_shallow = self.git().folder().join("shallow").exists();
        if is_shallow || !store::absent(self.git(), live.refs.ids()).is_empty() {
            let depth = if is_shallow { "--unshallow" } else { "--update-shallow" };
            let is_first_time = store::own_refs(self.git(), HISTORY).is_empty();
            let negotiation = if is_first_time { Negotiation::Off } else { Negotiation::On };
            self.fetch(&[depth], &refspecs(live.refs.ids(), HISTORY), negotiation)?;
        }
        live.has_history.store(true, Ordering::SeqCst);
        Ok(())
    }

    /// Fetches those of the blobs `ids` that the copy lacks.
    pub fn fetch_blobs<'a>(&self, ids: impl IntoIterator<Item = &'a str>) -> Result<(), Miss> {
        let Some(live) = &self.live else { return Ok(()) };
        let _lock = store::lock(self.git())?;
        let absent: String = store::absent(self.git(), ids).iter().flat_map(|id| [id, "\n"]).collect();
        let result = self.fetch(&[], &absent, Negotiation::Off);
        if !result.as_ref().is_err_and(|fault| transport::refuses_ids(&fault.cause)) {
            return Ok(result?);
        }
        if live.has_history.load(Ordering::SeqCst) {
            let everything = refspecs(live.refs.ids(), HISTORY);
            return Ok(self.fetch(&["--refetch", "--no-filter"], &everything, Negotiation::Off)?);
        }
        let fetched: FxHashSet<String> =
            [TIPS, HISTORY].into_iter().flat_map(|folder| store::own_refs(self.git(), folder)).collect();
        let tips = live.refs.ids().filter(|id| fetched.contains(*id));
        Ok(self.fetch(&["--refetch", "--no-filter", "--depth=1"], &refspecs(tips, TIPS), Negotiation::Off)?)
    }

    /// Makes sure that a branch or tag of the upstream leads to `commit`, which must be an object id.
    pub fn confirm(&self, commit: &str) -> Result<(), Miss> {
        let Some(refs) = self.refs() else { return Ok(()) };
        self.fetch_commits([commit])?;
        if refs.id_for(commit).is_some() || self.is_reached(commit, refs.commits()) {
            return Ok(());
        }
        let _lock = store::lock(self.git())?;
        if let Err(fault) = self.fetch(&["--depth=1"], commit, Negotiation::Off)
            && fault.kind != FaultKind::Other
        {
            return Err(fault.into());
        }
        let is_served = self.objects.read(commit, "commit").is_ok();
        Err(Miss::Contradicts(if is_served { Upstream::Unreferenced } else { Upstream::NoSuchCommit }))
    }

    /// Whether the history of one of `tips`, which must have been fetched, has `commit`.
    pub fn is_reached<'a>(&self, commit: &str, tips: impl IntoIterator<Item = &'a str>) -> bool {
        let others: String = tips.into_iter().map(|tip| format!("^{tip}\n")).collect();
        let arguments = ["rev-list", "--max-count=1", commit, "--ignore-missing", "--stdin"];
        let unreached = self.git().run_with(&arguments, Some(others.as_bytes()));
        unreached.is_ok_and(|listed| listed.is_empty()) && self.objects.read(commit, "commit").is_ok()
    }

    /// What a git command prints that walks the upstream's history, or offline all that was ever fetched.
    pub fn walk(&self, command: &[&str], paths: &[&str]) -> Result<Arc<str>, Miss> {
        let start = if self.live.is_some() { "--stdin" } else { "--all" };
        let arguments = [command, &["--full-history", "--ignore-missing", start, "--"], paths].concat();
        let key = arguments.join("\0");
        if let Some(known) = self.walks().get(&key) {
            return Ok(known.clone());
        }
        self.fetch_history()?;
        let tips: String = self.refs().into_iter().flat_map(Refs::commits).flat_map(|tip| [tip, "\n"]).collect();
        let printed = self.git().run_with(&arguments, Some(tips.as_bytes())).map_err(Fault::other)?;
        Ok(self.walks().entry(key).or_insert(String::from_utf8_lossy(&printed).into()).clone())
    }

    /// The commit and folder at which each of this run's searches ended.
    pub fn places_found(&self) -> MutexGuard<'_, FxHashMap<String, (String, String)>> {
        self.places_found.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn git(&self) -> &Git {
        &self.objects.git
    }

    fn walks(&self) -> MutexGuard<'_, FxHashMap<String, Arc<str>>> {
        self.walks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fetches `wanted`, which has a refspec on each line.
    fn fetch(&self, options: &[&str], wanted: &str, negotiation: Negotiation) -> Result<(), Fault> {
        let Some(live) = self.live.as_ref().filter(|_| !wanted.is_empty()) else { return Ok(()) };
        if let Some(fault) = live.given_up.get() {
            return Err(fault.clone());
        }
        store::prepare(self.git(), live.refs.object_format()).map_err(Fault::other)?;
        let negotiation = match negotiation {
            Negotiation::Off => "fetch.negotiationAlgorithm=noop",
            Negotiation::On => "fetch.negotiationAlgorithm=skipping",
        };
        let fetch =
            ["-c", negotiation, "fetch", "--quiet", "--no-tags", "--no-write-fetch-head", "--recurse-submodules=no"];
        let arguments = [&fetch, options, &["--stdin", "origin"]].concat();
        let result = live.transport.ask(self.git(), &arguments, wanted.as_bytes());
        self.objects.refresh();
        if let Some(fault) = result.as_ref().err().filter(|fault| fault.kind != FaultKind::Other) {
            live.given_up.get_or_init(|| fault.clone());
        }
        result.map(drop)
    }
}

fn refspecs<'a>(ids: impl Iterator<Item = &'a str>, folder: &str) -> String {
    ids.map(|id| format!("+{id}:{folder}/{id}\n")).collect()
}
