//! What agents load and run in a repository, whatever lockfiles it has.

use rustc_hash::FxHashMap;
use serde_json::Value;

use crate::command::CommandLine;
use crate::{Digest, Location, Seen};

#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Surface {
    pub directives: Vec<Directive>,
    pub unread: Vec<Unread>,
    /// The files with hidden characters that no project's evidence holds.
    pub suspect_files: Vec<(String, Seen)>,
    /// The files that agents load, and whose content a partial clone lacks.
    pub not_in_clone: Vec<String>,
    pub case_twins: Vec<CaseTwin>,
    pub links_into_git: Vec<LinkIntoGit>,
    /// The submodules, which are repositories of their own, each with the line that declares it.
    pub submodules: Vec<(String, Location)>,
    /// What a policy wants locked and is not, each with a place to report it.
    pub unmanaged_files: Vec<(String, Location)>,
    /// The folders of the skills that no lockfile has. Looked up only for an inventory.
    pub unlocked_skills: Vec<String>,
    /// Whether this is a repository, and git cannot be asked about it.
    pub lacks_git: bool,
}

/// The scripts that each hook, server or task starts, by the location of its entry.
#[doc(hidden)]
pub type ScriptsByEntry<'a> = FxHashMap<&'a Location, Vec<&'a Script>>;

impl Surface {
    pub fn scripts_by_entry(&self) -> ScriptsByEntry<'_> {
        let mut scripts = ScriptsByEntry::default();
        for directive in self.directives.iter().filter(|directive| !directive.scripts.is_empty()) {
            scripts.entry(&directive.entry).or_default().extend(&directive.scripts);
        }
        scripts
    }
}

/// What a [`Directive`] has an agent do.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Server,
    LanguageServer,
    Hook,
    /// A command that supplies a key, a status line or a part of a prompt, or that sets up a machine.
    Helper,
    /// A task that runs when a folder is opened.
    Task,
    Plugin,
    Marketplace,
    Variable,
    /// Leave to act without asking.
    Approval,
}

impl Role {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Server => "MCP server",
            Self::LanguageServer => "LSP server",
            Self::Hook => "hook",
            Self::Helper => "command",
            Self::Task => "folder-open task",
            Self::Plugin => "plugin",
            Self::Marketplace => "marketplace",
            Self::Variable => "env setting",
            Self::Approval => "blanket approval",
        }
    }
}

/// One thing that an agent's file has it run, trust or connect to.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Directive {
    pub role: Role,
    pub name: String,
    /// The folder that it applies to.
    pub folder: String,
    /// Which file of that folder it stands in. It is the same for each agent's copy of one skill.
    pub place: String,
    pub at: Location,
    /// The entry that holds it, which for a hook may hold others too, and that entry's hash.
    pub entry: Location,
    pub entry_digest: Digest,
    /// A hash of what it does, which a timeout or a description does not change.
    pub essence: Digest,
    /// A server's definition. It may hold secrets.
    pub definition: Value,
    pub commands: Vec<CommandLine>,
    pub scripts: Vec<Script>,
    /// Where a marketplace's plugins come from, as policies spell it, unless that is the repository.
    pub sources: Vec<String>,
    /// The package that a server's launcher fetches, if no exact version of it is named.
    pub floating_package: Option<String>,
    /// The agents that load a server's file, and whether each does so in addition to those of the folders above.
    pub loaders: Vec<(&'static str, bool)>,
    pub is_switched_off: bool,
    /// False if git ignores its file, or that is in a submodule: it is then no part of any change.
    pub is_versioned: bool,
    /// Whether its file is part of a locked package, or of a local source.
    pub is_packaged: bool,
}

/// A file of the repository that a command starts.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Script {
    pub path: String,
    pub digest: Digest,
}

/// An agent's file or folder that could not be read.
#[doc(hidden)]
#[derive(Debug)]
pub struct Unread {
    pub at: Location,
    pub cause: String,
    /// What it may hold. Empty for instructions.
    pub roles: Vec<Role>,
}

/// A file that, on a disk that folds letter case, is or lies in the path `locked` of `package`.
#[doc(hidden)]
#[derive(Debug)]
pub struct CaseTwin {
    pub path: String,
    pub locked: String,
    pub package: String,
    pub seen: Seen,
}

/// An agent's folder that a symbolic link redirects into a `.git` folder.
#[doc(hidden)]
#[derive(Debug)]
pub struct LinkIntoGit {
    pub path: String,
    /// Where it leads, with every link resolved.
    pub target: String,
}
