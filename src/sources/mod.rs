//! Finds a package's verified bytes: in the repository's history, in a cache, or on the network.
//!
//! A format describes a `source` and wraps it in a `request`; the `finder` answers it. `Sources` holds
//! what one run has fetched. Nothing counts as a source until it matches the lockfile's commit, checksum or hash.

pub mod archive;
mod attributes;
mod download;
mod finder;
pub mod history;
mod hosts;
mod mirror;
mod newest;
mod pinned;
mod remote;
mod request;
mod retry;
mod source;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use lockdrift_checks::{Digest, Doubt, Package, Upstream};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::progress::Progress;
pub use attributes::{Attributes, System};
use download::read_limited;
pub use finder::Finder;
pub use hosts::Hosts;
pub use mirror::Mirror;
pub use newest::newest_commit;
pub use pinned::Commit;
pub use remote::{Remote, without_credentials};
pub use request::{Answer, Found, Need, Proof, Request};
pub use source::{Checksum, CopyPlace, HashedCopy, LocalFolder, Part, PinnedArchive, PinnedCommit, Source};

/// Why a source is not at hand.
#[derive(Clone, Debug)]
pub enum Miss {
    Offline,
    NotAllowed(String),
    Unreachable(String),
    /// It was reached, and is not what the lockfile describes.
    Contradicts(Upstream),
    /// It cannot be used, for this reason.
    Refused(String),
    /// It was searched, and as this sentence says, that settled nothing.
    Unproven(String),
}

impl Miss {
    /// Leaves `package` unverified for this reason. `lacking` says what the lockfile lacks.
    pub fn explain(self, package: &mut Package, lacking: &str) {
        let doubt = match self {
            Self::Offline => {
                Doubt::new(format!("{lacking}, and its source is not at hand"), "run `lockdrift audit --online`")
            }
            Self::NotAllowed(host) => Doubt::new(
                format!("its source is on {host}, which is not an allowed host"),
                format!("if you trust it, add `--allow-host {host}`"),
            ),
            Self::Unreachable(cause) => {
                package.upstream = Some(Upstream::Unreachable(cause));
                Doubt::new("its source could not be reached", "check the network and your credentials")
            }
            Self::Contradicts(upstream) => {
                package.upstream = Some(upstream);
                Doubt::new("its source contradicts the lockfile", "see `lockdrift explain upstream-match`")
            }
            Self::Unproven(reason) => Doubt::new(reason, "review its files, or install it again"),
            Self::Refused(cause) => Doubt::new(format!("its source was refused: {cause}"), "pin a sound version of it"),
        };
        package.doubt(doubt);
    }
}

type Slot<T> = Arc<OnceLock<Result<T, Miss>>>;

/// What a run has fetched, or failed to.
struct Remembered<T>(Mutex<FxHashMap<String, Slot<T>>>);

impl<T> Default for Remembered<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> Remembered<T> {
    /// What `fetch` gives for `key`. It runs once in a run, and other threads wait for it.
    fn get_or_fetch(&self, key: &str, fetch: impl FnOnce() -> Result<T, Miss>) -> Result<T, Miss> {
        let slot = self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(key.to_owned()).or_default().clone();
        slot.get_or_init(fetch).clone()
    }
}

/// What `--online` may do.
#[derive(Clone, Debug)]
pub struct Network {
    pub hosts: Hosts,
    /// For each request, with its retries.
    pub time_limit: Duration,
}

/// The sources of one run. Each repository and archive is fetched at most once.
#[derive(Default)]
pub struct Sources {
    /// `None` offline.
    network: Option<Network>,
    /// The cache that outlasts the run, if there is one.
    shared_cache: Option<PathBuf>,
    /// That folder, or else the one in `scratch`.
    cache: OnceLock<Option<PathBuf>>,
    /// Stands in for the cache where there is no writable home.
    scratch: OnceLock<Option<tempfile::TempDir>>,
    mirrors: Remembered<Arc<Mirror>>,
    downloads: Remembered<Arc<[u8]>>,
    progress: Progress,
}

impl Sources {
    pub fn offline(shared_cache: Option<PathBuf>) -> Self {
        Self { shared_cache, ..Self::default() }
    }

    pub fn online(shared_cache: Option<PathBuf>, network: Network, show_progress: bool) -> Self {
        let progress = Progress::new("fetching sources", show_progress);
        Self { network: Some(network), progress, ..Self::offline(shared_cache) }
    }

    /// Offline sources with the same cache.
    pub fn without_network(&self) -> Self {
        Self::offline(self.shared_cache.clone())
    }

    pub fn is_online(&self) -> bool {
        self.network.is_some()
    }

    /// Clears the progress bar.
    pub fn finish(&self) {
        self.progress.finish();
    }

    /// Where the cache keeps what came from `address`.
    fn cached(&self, kind: &str, address: &str) -> Option<PathBuf> {
        let folder = self.cache.get_or_init(|| {
            if !self.is_online() || self.shared_cache.as_deref().is_some_and(is_writable) {
                return self.shared_cache.clone();
            }
            self.scratch.get_or_init(|| tempfile::tempdir().ok()).as_ref().map(|folder| folder.path().to_owned())
        });
        Some(folder.as_ref()?.join(kind).join(&Digest::of(address.as_bytes()).to_string()[..32]))
    }

    /// The terms on which `remote` may be asked.
    fn permit(&self, remote: &Remote) -> Result<&Network, Miss> {
        match &self.network {
            None => Err(Miss::Offline),
            Some(network) if network.hosts.allow(remote) => Ok(network),
            Some(_) => Err(Miss::NotAllowed(remote.host.clone())),
        }
    }

    fn with_progress<T>(&self, remote: &Remote, fetch: impl FnOnce() -> T) -> T {
        self.progress.expect(1);
        self.progress.step(&remote.host, fetch)
    }

    /// Our copy of `remote`: in touch with it if online, else as an earlier run left it.
    pub fn mirror(&self, remote: &Remote) -> Result<Arc<Mirror>, Miss> {
        self.mirrors.get_or_fetch(&remote.identity(), || {
            let mirror = match self.permit(remote) {
                Ok(network) => {
                    let folder = self.cached("git", &remote.identity());
                    let folder = folder.ok_or_else(|| Miss::Unreachable("there is no folder to fetch into".into()))?;
                    self.with_progress(remote, || Mirror::connect(&folder, remote, network.time_limit))?
                }
                Err(Miss::Offline) => self.mirror_as_left(remote).ok_or(Miss::Offline)?,
                Err(miss) => return Err(miss),
            };
            Ok(Arc::new(mirror))
        })
    }

    pub fn mirror_as_left(&self, remote: &Remote) -> Option<Mirror> {
        Mirror::existing(&self.cached("git", &remote.identity())?)
    }

    /// Lets `fetch` get all that `wanted` needs from each upstream at once, and so in few requests.
    /// What fails here fails again, with its reason, when it is read.
    pub fn for_each_upstream<'a, T: Send>(
        &self,
        wanted: impl Iterator<Item = (&'a str, T)>,
        fetch: impl Fn(&Mirror, &[T]) + Sync,
    ) {
        if !self.is_online() {
            return;
        }
        let mut upstreams: FxHashMap<String, (Remote, Vec<T>)> = FxHashMap::default();
        for (address, item) in wanted {
            let Ok(remote) = Remote::parse(address) else { continue };
            upstreams.entry(remote.identity()).or_insert_with(|| (remote, Vec::new())).1.push(item);
        }
        Vec::from_iter(upstreams.into_values()).into_par_iter().for_each(|(remote, items)| {
            if let Ok(mirror) = self.mirror(&remote) {
                self.with_progress(&remote, || fetch(&mirror, &items));
            }
        });
    }
}

/// Where the user wants the cache.
pub fn cache_folder() -> Option<PathBuf> {
    crate::home::from("LOCKDRIFT_CACHE_DIR").or_else(|| Some(crate::home::caches()?.join("lockdrift")))
}

fn is_writable(folder: &Path) -> bool {
    std::fs::create_dir_all(folder).is_ok() && tempfile::tempfile_in(folder).is_ok()
}
