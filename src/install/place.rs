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
        Ok(match remedy {
            Remedy::Restore(path, content) => Remedy::Restore(self.real_path(path)?, content.clone()),
            Remedy::Link(path, target) => Remedy::Link(self.real_path(path)?, target.clone()),
            Remedy::Remove(path) => Remedy::Remove(self.real_path(path)?),
            Remedy::Edit(file, ..) | Remedy::Append(file, ..) => {
                self.is_ours_to_change(file)?;
                let workspace = &self.audit.workspace;
                let is_direct = workspace.locate(file).is_ok_and(|real| real == *file);
                if !is_direct || workspace.kind(file).is_some_and(|kind| kind != Kind::File) {
                    return Err(format!("{file} is reached through a symbolic link, which no repair follows"));
                }
                remedy.clone()
            }
            other => other.clone(),
        })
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

    fn real_path(&self, path: &str) -> Result<String, Refusal> {
        let refuse = |why: &str| Err(format!("no repair touches {path}, which {why}"));
        let Some(folder) = self.managed_folder_around(path) else { return refuse("is outside the managed folders") };
        // One managed folder may be a link to another, as `.claude/skills` often is. No other link is followed.
        let Ok(real_folder) = self.audit.workspace.follow_folder(folder) else {
            return refuse("lies behind a symbolic link");
        };
        let real = match &self.audited.evidence.seen(path).real {
            Some(respelt) if !path.is_ascii() && path::within(respelt, &real_folder) => respelt.clone(),
            _ => path::join(&real_folder, path::below(path, folder).unwrap_or_default()),
        };
        if self.managed_folder_around(&real).is_none() {
            return refuse("lies behind a symbolic link");
        }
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
