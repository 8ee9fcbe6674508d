//! Where a remedy really acts, and whether a repair may act there.

use lockdrift_checks::{Remedy, path};

use super::claims::Claims;
use crate::audit::{Audit, Audited};
use crate::workspace::Kind;

/// Why a repair holds back, as advice for the user.
pub type Refusal = String;

/// The places that a repair of one project may change: its managed folders, less every project's local sources.
pub struct Places<'a> {
    audit: &'a Audit,
    audited: &'a Audited,
    claims: &'a Claims<'a>,
}

impl<'a> Places<'a> {
    pub fn new(claims: &'a Claims<'a>, audited: &'a Audited) -> Self {
        Self { audit: claims.audit, audited, claims }
    }

    /// `remedy` with the paths at which it really acts.
    pub fn place(&self, remedy: &Remedy) -> Result<Remedy, Refusal> {
        let mut placed = remedy.clone();
        match &mut placed {
            Remedy::Restore(path, _) | Remedy::Link(path, _) | Remedy::Remove(path) => *path = self.real_path(path)?,
            Remedy::Edit(file, ..) | Remedy::Append(file, ..) => *file = self.real_document(file)?,
            _ => {}
        }
        Ok(placed)
    }

    /// Where the lockfile or settings file `file` really is.
    pub fn real_document(&self, file: &str) -> Result<String, Refusal> {
        self.is_ours_to_change(file)?;
        let workspace = &self.audit.workspace;
        let behind_link = || format!("{file} is reached through a symbolic link, which no repair follows");
        let real = workspace.locate(file).map_err(|_| behind_link())?;
        let is_moved = real != file && !self.claims.is_user_scope();
        if is_moved || workspace.kind(&real).is_some_and(|kind| kind != Kind::File) {
            return Err(behind_link());
        }
        self.ask_guard(&real)?;
        Ok(real)
    }

    fn ask_guard(&self, real: &str) -> Result<(), Refusal> {
        self.claims.guard().check(real).map_err(|denial| format!("no repair touches {real}, which {denial}"))
    }

    pub fn is_ours_to_change(&self, path: &str) -> Result<(), Refusal> {
        if path::is_absolute(path) {
            return Err(format!("no repair touches {path}, which is outside the home folder"));
        }
        match self.audit.workspace.submodule_at(path) {
            Some(submodule) => Err(format!("no repair touches the submodule {submodule}")),
            None => Ok(()),
        }
    }

    fn managed_folder_around(&self, path: &str) -> Option<&'a String> {
        self.audited.project.managed_folders.iter().find(|folder| path != *folder && path::within(path, folder))
    }

    /// `path` with the link at its managed folder resolved, if there is one. No other link is followed.
    fn follow_managed_folder(&self, path: &str) -> Result<String, &'static str> {
        const BEHIND_LINK: &str = "lies behind a symbolic link";
        let Some(folder) = self.managed_folder_around(path) else {
            let is_in_users_link = self.claims.is_user_scope() && self.is_in_link_target(path);
            return if is_in_users_link { Ok(path.to_owned()) } else { Err("is outside the managed folders") };
        };
        let real_folder = self.audit.workspace.follow_folder(folder).map_err(|_| BEHIND_LINK)?;
        let real = match &self.audited.evidence.seen(path).real {
            Some(respelt) if !path.is_ascii() && path::within(respelt, &real_folder) => respelt.clone(),
            _ => path::join(&real_folder, path::below(path, folder).unwrap_or_default()),
        };
        // In a repository, one managed folder may link to another, as `.claude/skills` often does, and nowhere else.
        if !self.claims.is_user_scope() && self.managed_folder_around(&real).is_none() {
            return Err(BEHIND_LINK);
        }
        Ok(real)
    }

    /// Whether `path` is inside a folder that one of the managed folders links to.
    fn is_in_link_target(&self, path: &str) -> bool {
        let folders = self.audited.project.managed_folders.iter();
        let mut targets = folders.filter_map(|folder| self.audit.workspace.follow_folder(folder).ok());
        targets.any(|target| path != target && path::within(path, &target))
    }

    fn real_path(&self, path: &str) -> Result<String, Refusal> {
        let refuse = |why: &str| Err(format!("no repair touches {path}, which {why}"));
        let real = match self.follow_managed_folder(path) {
            Ok(real) => real,
            Err(why) => return refuse(why),
        };
        self.ask_guard(&real)?;
        if self.claims.touches_a_source(&real) {
            return refuse("is a local source");
        }
        self.is_ours_to_change(&real)?;
        if let Some(lockfile) = self.claims.other_lockfile_that_verifies(&real, self.audited) {
            return refuse(&format!("is as {lockfile} locks it: keep this package in one lockfile only"));
        }
        let is_new = self.audit.workspace.kind(&real).is_none();
        if is_new && self.audited.project.untargeted_folders.iter().any(|folder| path::within(path, folder)) {
            return refuse("is for a client that the manifest's targets do not name");
        }
        Ok(real)
    }
}
