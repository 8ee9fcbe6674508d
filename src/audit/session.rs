//! What a run was asked to do, resolved against the repository.

use std::path::PathBuf;
use std::sync::Arc;

use lockdrift_checks::{Governance, wording};

use super::Registry;
use super::revisions::{merge_base, resolve};
use crate::agents::Relocations;
use crate::config::governance::{self, Locator};
use crate::config::{Config, ConfigFile};
use crate::error::{Error, Result};
use crate::git::{self, Git};
use crate::sources::{self, Network, Sources};
use crate::workspace::{Root, View, Workspace};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub paths: Vec<PathBuf>,
    pub staged: bool,
    pub revision: Option<String>,
    pub base: Option<String>,
    pub user: bool,
    /// `None` offline.
    pub online: Option<Network>,
    pub shows_progress: bool,
    pub config: Option<PathBuf>,
    /// What `--policy` names.
    pub policy: Option<String>,
    /// The ids of the checks to report, or none for all.
    pub only: Vec<&'static str>,
    pub skipped: Vec<&'static str>,
    pub strict: bool,
    /// Whether to look up what only an inventory shows.
    pub is_listing: bool,
}

pub struct Session<'a> {
    pub registry: &'a Registry,
    pub settings: Settings,
    pub root: Root,
    /// Empty unless the home folder is audited.
    pub relocations: Relocations,
    pub git: Option<Git>,
    pub sources: Sources,
    /// The cache folder, if it is not used because the repository controls it.
    pub refused_cache: Option<PathBuf>,
    pub view: View,
    /// The merge base, under `--base`.
    pub base: Option<View>,
    /// `None` without `--policy`, or if that is switched off.
    pub governance: Option<Arc<Governance>>,
}

impl<'a> Session<'a> {
    pub fn open(registry: &'a Registry, mut settings: Settings) -> Result<Self> {
        if settings.paths.is_empty() {
            settings.paths.push(".".into());
        }
        let is_snapshot = settings.staged || settings.revision.is_some();
        let root = match settings.user {
            true => Root::home()?,
            false => Root::of(&settings.paths, !is_snapshot)?,
        };
        let relocations = if settings.user { Relocations::from_environment(&root)? } else { Relocations::default() };
        let git = (root.is_repository && git::is_installed())
            .then(|| Git::work_tree(&root.folder, settings.online.is_some()));
        let need_git = |flag: &str| {
            git.as_ref().ok_or_else(|| match root.is_repository {
                true => Error::new(format_args!("{flag} needs the `git` program, which is absent")),
                false => {
                    Error::new(format_args!("{flag} needs a git repository, and {} is in none", root.folder.display()))
                }
            })
        };

        let view = match &settings.revision {
            Some(revision) => View::Commit(resolve(need_git("--rev")?, revision)?),
            None if settings.staged => need_git("--staged").map(|_| View::Staged)?,
            None => View::WorkTree,
        };
        let base =
            settings.base.as_ref().map(|revision| merge_base(need_git("--base")?, revision, &view)).transpose()?;
        let mut cache = sources::cache_folder();
        let refused_cache = cache.take_if(|folder| root.controls_folder(folder));
        let sources = match settings.online.clone() {
            Some(network) => Sources::online(cache, network, settings.shows_progress),
            None => Sources::offline(cache),
        };
        let session =
            Self { registry, settings, root, relocations, git, sources, refused_cache, view, base, governance: None };
        Ok(Self { governance: session.load_policy()?.map(Arc::new), ..session })
    }

    fn load_policy(&self) -> Result<Option<Governance>> {
        let Some(reference) = &self.settings.policy else { return Ok(None) };
        let audited = self.workspace(self.view.clone())?;
        let base = self.base.clone().map(|view| self.workspace(view)).transpose()?;
        let Self { root, sources, .. } = self;
        let locator = Locator { root, git: self.git.as_ref(), audited: &audited, base: base.as_deref(), sources };
        governance::load(&locator, reference).inspect_err(|_| sources.finish())
    }

    /// Whether a repository must be read as a plain folder.
    pub fn lacks_git(&self) -> bool {
        self.root.is_repository && self.git.is_none()
    }

    pub fn workspace(&self, view: View) -> Result<Arc<Workspace>> {
        let is_audited_snapshot = view == self.view && view != View::WorkTree;
        let workspace = Workspace::open(&self.root.folder, self.git.clone(), view)?;
        let is_nowhere = |folder: &&String| {
            is_audited_snapshot && workspace.kind(folder).is_none() && !self.root.folder.join(folder).exists()
        };
        match self.root.searched.iter().find(is_nowhere) {
            Some(folder) => Err(Error::new(format_args!("cannot audit {folder}: there is no such folder"))),
            None => Ok(workspace),
        }
    }

    pub fn config_file(&self) -> ConfigFile {
        ConfigFile::new(&self.root, self.settings.config.as_deref())
    }

    pub fn config(&self, audited: &Workspace, base: Option<&Workspace>) -> Result<Config> {
        let mut config = Config::load(&self.config_file(), &self.registry.rules(), audited, base)?;
        config.policy.governance.clone_from(&self.governance);
        Ok(config)
    }

    /// The command that takes back a repair of this root, from the current folder.
    pub fn undo_command(&self) -> String {
        let is_here = std::env::current_dir().and_then(std::fs::canonicalize).is_ok_and(|here| {
            here == self.root.folder || self.root.is_repository && here.starts_with(&self.root.folder)
        });
        match self.settings.paths.first() {
            _ if self.settings.user => "lockdrift undo --user".to_owned(),
            Some(path) if !is_here => format!("lockdrift undo {}", wording::shell_word(&path.to_string_lossy())),
            _ => "lockdrift undo".to_owned(),
        }
    }

    /// Whether `--check` and `--skip` leave this check in the report.
    pub fn reports(&self, check: &str) -> bool {
        (self.settings.only.is_empty() || self.settings.only.contains(&check))
            && !self.settings.skipped.contains(&check)
    }
}
