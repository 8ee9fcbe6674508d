use std::collections::BTreeMap;

use serde_json::json;

use crate::{Digest, Location, LockedFile, LockedFolder, LockedLink, Pin, PolicyName, Remedy};

/// One entry of a lockfile.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Package {
    /// Its name in reports, unique in its project.
    pub name: String,
    /// Its place in the lockfile.
    pub at: Location,
    /// Where it comes from.
    pub origin: Origin,
    /// Which version of it is locked.
    pub pin: Pin,
    /// Why it is in the lockfile.
    pub requirement: Requirement,
    /// The skills selected from it, if not all.
    pub skills: Option<Vec<String>>,
    /// A hash of the whole package, where the lockfile has one beside the pin.
    pub hash: Option<Digest>,
    /// The files that should be on disk. Each folder has at least one.
    pub files: Vec<LockedFile>,
    /// The folders that are wholly its own.
    pub folders: Vec<LockedFolder>,
    /// The links that should be on disk.
    pub links: Vec<LockedLink>,
    /// Paths that it also claims, although another package's bytes are deployed there.
    pub shared: Vec<String>,
    /// Whether its files were compared with a source that the pin itself vouches for.
    pub matched_to_pin: bool,
    /// Whether its source shows that it has no file to deploy. Otherwise a package with none is unverified.
    pub deploys_no_files: bool,
    /// What its upstream said, if it was asked and disagrees or did not answer.
    pub upstream: Option<Upstream>,
    /// Why it cannot be called verified, even if nothing is found.
    pub doubt: Option<Doubt>,
    /// Advice that deploys this package again, where the manager has a command for just that.
    pub reinstall: Option<String>,
    /// Advice that takes it out of the lockfile, where the manager has a command for that.
    #[doc(hidden)]
    pub removal: Option<String>,
    /// Whether two copies that differ both have its hash, and nothing says which is right.
    #[doc(hidden)]
    pub has_rival_copies: bool,
    /// The files that its registry generates, which may change while the pin stays.
    #[doc(hidden)]
    pub volatile: Vec<String>,
    /// What an organisation's policy knows it by, where its source does not say. Each must be admitted.
    #[doc(hidden)]
    pub policy_names: Vec<PolicyName>,
    /// The folder of the repository that it is installed from.
    #[doc(hidden)]
    pub local_source: Option<String>,
    /// How it is fetched. Looked up only for an inventory.
    #[doc(hidden)]
    pub channel: Option<Channel>,
    /// What `restore` must do besides writing its files and links, such as merging its hooks; or why that cannot be done.
    #[doc(hidden)]
    pub companions: Result<Vec<Remedy>, Doubt>,
}

impl Package {
    /// A package that nothing needs to declare, with no files yet.
    pub fn new(name: &str, at: Location, origin: Origin) -> Self {
        Self {
            name: name.to_owned(),
            at,
            origin,
            pin: Pin::default(),
            requirement: Requirement::Standalone,
            skills: None,
            hash: None,
            files: Vec::new(),
            folders: Vec::new(),
            links: Vec::new(),
            shared: Vec::new(),
            matched_to_pin: false,
            deploys_no_files: false,
            upstream: None,
            doubt: None,
            reinstall: None,
            removal: None,
            has_rival_copies: false,
            volatile: Vec::new(),
            policy_names: Vec::new(),
            local_source: None,
            channel: None,
            companions: Ok(Vec::new()),
        }
    }

    /// Every path that it claims.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        let files = self.files.iter().map(|file| file.path.as_str());
        let folders = self.folders.iter().map(|folder| folder.path.as_str());
        let links = self.links.iter().map(|link| link.path.as_str());
        files.chain(folders).chain(links).chain(self.shared.iter().map(String::as_str))
    }

    /// A hash of what the lockfile says about it. Waivers store this, so it must not depend on what was fetched.
    #[doc(hidden)]
    pub fn record_digest(&self) -> Digest {
        let mut file_hashes = BTreeMap::new();
        // A file without a line of its own is listed only when the source is available, or only when it is not.
        for file in self.files.iter().filter(|file| file.at != self.at) {
            if let Some(hash) = file.hash {
                file_hashes.insert(&file.path, hash.to_string());
            }
        }
        let Pin { id, label, requested, .. } = &self.pin;
        let hash = self.hash.map(|hash| hash.to_string());
        Digest::of_value(&json!([self.name, self.origin.name(), id, label, requested, hash, self.skills, file_hashes]))
    }

    /// Whether it has files that its lockfile does not name.
    #[doc(hidden)]
    pub fn has_unnamed_files(&self) -> bool {
        self.doubt.is_some() && self.paths().next().is_none()
    }

    /// Whether its content may change only with its pin. A folder of the repository is reviewed like any other,
    /// but an archive there is as opaque as one that is downloaded.
    pub(crate) fn is_fixed_by_its_pin(&self) -> bool {
        self.origin != Origin::Repository || self.matched_to_pin
    }

    /// Notes a reason to leave it unverified. The first reason stands.
    pub fn doubt(&mut self, doubt: Doubt) {
        self.doubt.get_or_insert(doubt);
    }
}

/// Where a package comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// The audited repository itself, so a change to it is reviewed like any other.
    Repository,
    /// A path outside the repository, which is never read.
    Outside(String),
    /// A repository or archive, as `host/path` with no scheme or credentials.
    Remote(String),
    /// The same, reached over plain HTTP.
    Insecure(String),
}

impl Origin {
    /// The name that policies match, unless the source is the repository itself.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Repository => None,
            Self::Outside(name) | Self::Remote(name) | Self::Insecure(name) => Some(name),
        }
    }

    /// Whether it is fetched over the network.
    #[doc(hidden)]
    pub fn is_remote(&self) -> bool {
        matches!(self, Self::Remote(_) | Self::Insecure(_))
    }
}

/// How a remote package is fetched.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum Channel {
    Git {
        /// Its path in the repository, or nothing if it is the whole or that is not known.
        part: String,
        /// `None` unless the upstream could say.
        is_outdated: Option<bool>,
    },
    Archive {
        address: String,
        sha256: Option<Digest>,
    },
}

/// Why a package is in the lockfile.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Requirement {
    /// The lockfile is its own wish list.
    Standalone,
    /// The manifest or one of these packages must ask for it.
    DeclaredOr(Vec<String>),
    /// The manifest asks for it, or some package may: the lockfile cannot say.
    Untraceable,
}

/// An upstream's answer that does not confirm the lockfile.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Upstream {
    /// It could not be asked, for this reason.
    Unreachable(String),
    /// It has no such commit.
    NoSuchCommit,
    /// It serves the commit, but no branch or tag leads there.
    Unreferenced,
    /// The tag (first) now points at this commit (second).
    TagMoved(String, String),
    /// It holds other content than the lockfile describes, as this sentence says.
    Differs(String),
}

/// Why a package is unverified.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Doubt {
    /// What is not known.
    pub reason: String,
    /// What would settle it.
    pub help: String,
}

impl Doubt {
    /// A reason, and what would settle it.
    pub fn new(reason: impl Into<String>, help: impl Into<String>) -> Self {
        Self { reason: reason.into(), help: help.into() }
    }
}
