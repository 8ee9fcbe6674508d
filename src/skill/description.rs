//! How a format describes one locked skill.

use lockdrift_checks::{Content, Doubt};

use super::{FolderHash, Installer};
use crate::sources::PinnedCommit;
use crate::workspace::SKILL_FILE;

pub struct Skill {
    pub name: String,
    /// Its folder's name in each agent's directory.
    pub folder: String,
    /// The file that every copy must have.
    pub main_file: String,
    pub installer: &'static dyn Installer,
    pub hash: Option<FolderHash>,
    /// The file that records the hash, or one in each copy.
    pub record_files: Vec<String>,
    pub provenance: Provenance,
    pub whereabouts: Whereabouts,
    pub absence: Absence,
    pub mismatch: Mismatch,
    /// A folder in the manager's cache that may hold it, and to which a link may lead.
    pub cached: Option<String>,
    /// The name and content of the file that `restore` adds to each new copy.
    pub marker: Option<(&'static str, Content)>,
    /// Whether it is known only from a record inside it, which another manager may have copied along.
    pub is_self_recorded: bool,
}

impl Skill {
    /// A skill with no hash and no source, in any agent's directory.
    pub fn new(name: &str, folder: &str, record_file: &str, installer: &'static dyn Installer) -> Self {
        Self {
            name: name.to_owned(),
            folder: folder.to_owned(),
            main_file: SKILL_FILE.to_owned(),
            installer,
            hash: None,
            record_files: vec![record_file.to_owned()],
            provenance: Provenance::Unknown,
            whereabouts: Whereabouts::AnyAgent,
            absence: Absence::Missing,
            mismatch: Mismatch::DriftUnlessUnchanged,
            cached: None,
            marker: None,
            is_self_recorded: false,
        }
    }
}

/// Where a skill was installed from.
pub enum Provenance {
    Unknown,
    /// This folder of the repository, or one below it.
    Local(String),
    /// This folder in `node_modules`, to which an agent's link may lead.
    NodeModule(Option<String>),
    /// Whichever version in this repository has the hash.
    Git(GitSource),
    Commit(PinnedCommit),
    /// An archive that has no checksum of its own.
    Download(String),
}

#[derive(Clone, Default)]
pub struct GitSource {
    pub address: String,
    /// The branch, tag or commit that was asked for.
    pub reference: Option<String>,
    /// The skill's folder in the repository, where the record says.
    pub folder: Option<String>,
    /// Whether a server may have supplied it, in a version that no commit has.
    pub may_be_snapshot: bool,
    /// Whether every skill of the repository can be found by its name, so that one which is not was never there.
    pub is_catalogue: bool,
}

/// What the record says about a skill's places.
pub enum Whereabouts {
    AnyAgent,
    /// It was installed in these directories, although one copy anywhere is enough.
    Agents {
        directories: Vec<String>,
        are_linked: bool,
    },
    /// These folders are its copies.
    Exactly(Vec<String>),
}

/// What it means if a skill is nowhere, and git does not ignore it.
pub enum Absence {
    Missing,
    NotInstalled(Doubt),
    /// It was never meant to be here, so `restore` passes over it too.
    Elsewhere(Doubt),
}

/// What it means if nothing at hand has a skill's hash.
pub enum Mismatch {
    /// The hash was taken of the installed folder.
    Drift,
    /// The hash is of the source, so an untouched copy may lack it. That is a warning.
    DriftUnlessUnchanged,
    /// The same, where no history is kept to ask.
    Suspect,
    /// Untouched copies often lack it, so only history can make that a finding.
    DriftIfChanged(Doubt),
    /// The hash may follow a recipe that is not known.
    Meaningless(Doubt),
}
