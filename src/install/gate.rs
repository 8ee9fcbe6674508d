//! Decides which remedies may be applied, and says why not of the others.

use std::cell::OnceCell;

use lockdrift_checks::{Level, Remedy, path};
use rustc_hash::FxHashSet;

use super::{Request, prune};
use crate::audit::{Audit, Audited, Judged};
use crate::workspace::Kind;

/// Errors of these checks mean that the lockfile cannot be taken at its word.
const DISTRUST: [&str; 2] = ["dependency-refs-match", "lockfile-consistent"];
/// Errors of these checks mean the same of one entry.
const DISTRUST_ENTRY: [&str; 4] =
    ["dependency-refs-match", "lockfile-consistent", "upstream-match", "skill-subset-match"];

/// The codes of findings that show a package to hold someone's work.
const EDITS: [&str; 6] = ["modified", "added", "replaced", "redirected", "hook-modified", "client-differs"];

/// The gate for one project.
pub struct Gate<'a> {
    pub(super) audit: &'a Audit,
    pub(super) audited: &'a Audited,
    pub(super) request: Request,
    unvouched: FxHashSet<&'a str>,
    orphans: FxHashSet<&'a str>,
    /// The packages whose files or entries were edited.
    pub(super) edited: FxHashSet<&'a str>,
    /// Whether the manifest is missing, or at odds with the lockfile as a whole.
    is_wholly_unvouched: bool,
    is_doubted: bool,
    pub(super) prunable: OnceCell<prune::Verdicts<'a>>,
}

impl<'a> Gate<'a> {
    pub fn new(audit: &'a Audit, audited: &'a Audited, request: Request) -> Self {
        let distrusted =
            audited.findings.iter().filter(|judged| DISTRUST_ENTRY.iter().any(|check| judged.is_error_of(check)));
        let unvouched = distrusted.filter_map(|judged| judged.finding.package.as_deref()).collect();
        let edits = audited
            .findings
            .iter()
            .map(|judged| &judged.finding)
            .filter(|f| f.level == Level::Error && EDITS.contains(&f.code));
        let is_general = |judged: &Judged| judged.is_error_of(DISTRUST[0]) && judged.finding.package.is_none();
        Self {
            audit,
            audited,
            request,
            unvouched,
            orphans: audited.project.orphans(),
            edited: edits.filter_map(|finding| finding.package.as_deref()).collect(),
            is_wholly_unvouched: audited.project.declarations.is_none() || audited.findings.iter().any(is_general),
            is_doubted: is_doubted(audited),
            prunable: OnceCell::new(),
        }
    }

    /// Whether the request asks for this finding to be settled at all.
    pub fn is_wanted(&self, judged: &Judged) -> bool {
        let asked = match (judged.rule.id, judged.finding.code) {
            ("no-orphan-packages", "unclaimed") => self.request.unclaimed,
            ("no-orphan-packages", _) => true,
            _ => self.request.restores,
        };
        asked && judged.level.is_some() && !judged.finding.remedies.is_empty()
    }

    /// The remedies of `judged` that may be applied, with their real paths, or advice if there are none.
    pub fn permitted(&self, judged: &Judged) -> Result<Vec<Remedy>, String> {
        let finding = &judged.finding;
        if judged.rule.id == "no-orphan-packages" {
            self.may_prune(judged)?;
        } else {
            self.may_restore(judged)?;
        }
        // One finding may speak for several packages, of which only some are vouched for.
        let doubted = self
            .audited
            .project
            .packages
            .iter()
            .filter(|p| !finding.affects.is_empty() && self.unvouched.contains(p.name.as_str()));
        let withheld: FxHashSet<&str> = doubted.flat_map(|package| package.paths()).collect();
        let is_withheld = |remedy: &&Remedy| matches!(remedy, Remedy::Restore(path, _) | Remedy::Link(path, _) if withheld.contains(path.as_str()));
        let (placed, refused): (Vec<_>, Vec<_>) =
            finding.remedies.iter().filter(|r| !is_withheld(r)).map(|r| self.place(r)).partition(Result::is_ok);
        match refused.into_iter().next() {
            Some(Err(why)) if placed.is_empty() || finding.affects.is_empty() => {
                Err(format!("{why}; {}", self.audited.project.reinstall(None)))
            }
            _ if placed.is_empty() => Err(self.not_vouched()),
            _ => Ok(placed.into_iter().flatten().collect()),
        }
    }

    fn not_vouched(&self) -> String {
        format!(
            "no repair acts on a lockfile that is itself in doubt: settle its other findings, or {}",
            self.audited.project.relock()
        )
    }

    fn may_restore(&self, judged: &Judged) -> Result<(), String> {
        let project = &self.audited.project;
        let is_owner_doubted = judged
            .finding
            .package
            .as_deref()
            .filter(|_| !self.unvouched.is_empty())
            .is_some_and(|name| project.lineage(name).iter().any(|name| self.unvouched.contains(name)));
        if self.is_wholly_unvouched || is_owner_doubted {
            Err(self.not_vouched())
        } else if judged.finding.package.as_deref().is_some_and(|name| self.orphans.contains(name)) {
            Err("its package is an orphan: keep what you need, then run `lockdrift prune --force`".to_owned())
        } else {
            Ok(())
        }
    }

    fn may_prune(&self, judged: &Judged) -> Result<(), String> {
        let (project, finding) = (&self.audited.project, &judged.finding);
        let neighbours = || self.audit.projects.iter().filter(|other| other.project.root == project.root);
        match finding.code {
            _ if self.is_doubted => Err(self.not_vouched()),
            "unclaimed" if neighbours().any(is_doubted) => Err(self.not_vouched()),
            "unclaimed" if neighbours().any(|other| other.project.has_unknown_files || lists_no_files(other)) => {
                Err("it may belong to a package whose contents are not known; `--online` may settle that".to_owned())
            }
            "not-locked" if !self.request.force => {
                Err("nothing can verify its files: keep what you need, then run `lockdrift prune --force`".to_owned())
            }
            "orphan" => self.prune_verdict(finding.package.as_deref().unwrap_or_default()).map(drop),
            _ => Ok(()),
        }
    }

    /// `remedy` with the paths at which it really acts, if a repair may act there.
    pub(super) fn place(&self, remedy: &Remedy) -> Result<Remedy, String> {
        Ok(match remedy {
            Remedy::Restore(path, content) => Remedy::Restore(self.real(path)?, content.clone()),
            Remedy::Link(path, target) => Remedy::Link(self.real(path)?, target.clone()),
            Remedy::Remove(path) => Remedy::Remove(self.real(path)?),
            Remedy::Edit(file, ..) if self.audit.workspace.kind(file) != Some(Kind::File) => {
                return Err(format!("{file} is reached through a symbolic link, which no repair follows"));
            }
            other => other.clone(),
        })
    }

    fn real(&self, path: &str) -> Result<String, String> {
        let (project, workspace) = (&self.audited.project, &self.audit.workspace);
        let inside =
            |path: &str| project.managed_folders.iter().find(|folder| path != *folder && path::within(path, folder));
        let refuse = |why: &str| Err(format!("no repair touches {path}, which {why}"));
        let Some(folder) = inside(path) else { return refuse("is outside the managed folders") };
        // One managed folder may be a link to another, as `.claude/skills` often is. No other link is followed.
        let Ok(real_folder) = workspace.follow_folder(folder) else {
            return refuse("lies behind a symbolic link");
        };
        let spelt = self
            .audited
            .evidence
            .seen(path)
            .real
            .as_ref()
            .filter(|real| !path.is_ascii() && path::within(real, &real_folder));
        let real =
            spelt.cloned().unwrap_or_else(|| path::join(&real_folder, path::below(path, folder).unwrap_or_default()));
        let mut sources = self.audit.projects.iter().flat_map(|audited| &audited.project.reserved);
        if inside(&real).is_none() {
            refuse("lies behind a symbolic link")
        } else if sources.any(|source| path::within(&real, source) || path::within(source, &real)) {
            refuse("is a local source")
        } else {
            Ok(real)
        }
    }
}

fn is_doubted(audited: &Audited) -> bool {
    audited.findings.iter().any(|judged| DISTRUST.iter().any(|check| judged.is_error_of(check)))
}

/// Whether some package has files that its lockfile does not name.
fn lists_no_files(audited: &Audited) -> bool {
    audited.project.packages.iter().any(|package| package.doubt.is_some() && package.paths().next().is_none())
}
