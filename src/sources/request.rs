//! What a format asks for, and what it is told.

use lockdrift_checks::{Content, LockedFile, Package, Upstream};

use super::{Miss, Source};
use crate::workspace::Tree;

/// The contents that a source may have become as a deployed file. Only one with the locked hash is ever used.
pub type Rebuild = fn(&Tree, &LockedFile) -> Vec<Content>;

/// A package's source, and when it is worth finding.
pub struct Request {
    pub package: String,
    /// Tried in this order, until one is at hand.
    pub candidates: Vec<Source>,
    pub need: Need,
    pub rebuild: Rebuild,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// Nothing else says what the package's files should hold.
    Always,
    /// The lockfile's hashes do, unless the run is online or the change under review disputes them.
    IfInDoubt,
    /// The same, but the package's own manifest is needed in any case.
    ForManifest,
    /// Only to supply a file that is edited or missing.
    ForOriginals,
}

impl Request {
    pub fn always(package: &Package, candidates: Vec<Source>) -> Self {
        Self { package: package.name.clone(), candidates, need: Need::Always, rebuild: unchanged_files }
    }
}

fn unchanged_files(source: &Tree, _: &LockedFile) -> Vec<Content> {
    source.values().filter_map(|item| Some(item.blob()?.content())).collect()
}

/// What came of a request. One that was not looked for has neither a find nor a miss.
#[derive(Default)]
pub struct Answer {
    pub found: Option<Found>,
    /// Why the first candidate is not at hand, even if a later one is.
    pub miss: Option<Miss>,
    /// Whether the package's files are to be compared with what was found.
    pub is_for_files: bool,
    pub was_online: bool,
    /// What the upstream has against the pin although its content was found: a tag has moved, or it cannot be asked.
    pub objection: Option<Upstream>,
    /// The vendored archive, if it is there and lacks the locked checksum.
    pub mismatched_archive: Option<String>,
}

impl Answer {
    /// Notes on `package` what concerns its pin, and returns the rest. A source that was not looked for is not at hand.
    pub fn note_pin(self, package: &mut Package) -> Result<Found, Miss> {
        package.upstream = self.objection.or(package.upstream.take());
        package.matched_to_pin = self.found.as_ref().is_some_and(|found| found.proof == Proof::Pin);
        self.found.ok_or(self.miss.unwrap_or(Miss::Offline))
    }
}

pub struct Found {
    pub tree: Tree,
    /// Further folders that a skill's name may mean.
    pub namesakes: Vec<Tree>,
    pub proof: Proof,
    /// Whether attributes above it may have changed its bytes in a checkout.
    pub may_be_filtered: bool,
}

impl Found {
    pub(super) fn new(tree: Tree, proof: Proof) -> Self {
        Self { tree, namesakes: Vec::new(), proof, may_be_filtered: false }
    }
}

/// Why what was found counts as the source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Proof {
    /// It has the locked commit or checksum.
    Pin,
    /// It is, or once was, this folder, and has the package's hash.
    Hash(String),
    /// It is this folder of the repository.
    Local(String),
}
