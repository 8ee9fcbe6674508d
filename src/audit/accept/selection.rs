//! Which findings `accept --only` means.
//!
//! Users name the path that their agent reads, such as `.claude/skills/NAME`. That is often a link, while the
//! finding is about the folder that it leads to.

use std::path::{Path, PathBuf};

use lockdrift_checks::{Finding, path};
use rustc_hash::FxHashSet;

use super::is_acceptable;
use crate::audit::{Audit, Session};
use crate::config::waived_path;
use crate::error::{Error, Result};
use crate::workspace::Root;

pub struct Selection<'a> {
    audit: &'a Audit,
    /// Empty if every finding is selected.
    named: Vec<NamedPath>,
}

struct NamedPath {
    /// As the user gave it, from the root.
    path: String,
    /// That path, and the real paths that it stands for.
    places: FxHashSet<String>,
}

impl<'a> Selection<'a> {
    pub fn new(session: &Session<'_>, audit: &'a Audit, only: &[PathBuf]) -> Result<Self> {
        let named = only.iter().map(|given| NamedPath::resolve(&session.root, audit, given));
        Ok(Self { audit, named: named.collect::<Result<_>>()? })
    }

    pub fn includes(&self, finding: &Finding) -> bool {
        self.named.is_empty() || self.named.iter().any(|named| named.includes(self.audit, finding))
    }

    /// The named paths that have no finding to accept.
    pub fn unmatched(&self) -> Vec<String> {
        let unmatched = self.named.iter().filter(|named| !named.has_findings(self.audit));
        unmatched.map(|named| named.path.clone()).collect()
    }
}

impl NamedPath {
    /// Reads `given` from the current folder. If nothing is there, it may be a path from a report, which starts at the root.
    fn resolve(root: &Root, audit: &Audit, given: &Path) -> Result<Self> {
        let from_here = Self::new(root, audit, given);
        // The path need not exist, since a finding may be about what is missing.
        let is_here =
            given.symlink_metadata().is_ok() || from_here.as_ref().is_some_and(|named| named.has_findings(audit));
        if !is_here
            && let Some(from_root) = Self::new(root, audit, &root.folder.join(given))
            && from_root.has_findings(audit)
        {
            return Ok(from_root);
        }
        from_here.ok_or_else(|| {
            Error::new(format_args!("--only names {}, which is not in {}", given.display(), root.folder.display()))
        })
    }

    /// `None` if `given` is not below the root.
    fn new(root: &Root, audit: &Audit, given: &Path) -> Option<Self> {
        let path = root.spelling_of(given)?;
        Some(Self { places: places_of(audit, &path), path })
    }

    fn has_findings(&self, audit: &Audit) -> bool {
        acceptable(audit).any(|finding| self.includes(audit, finding))
    }

    fn includes(&self, audit: &Audit, finding: &Finding) -> bool {
        let path = waived_path(finding);
        let real = audit.workspace.locate(path).unwrap_or_else(|_| path.to_owned());
        path::holders(path).chain(path::holders(&real)).any(|place| self.places.contains(place))
    }
}

fn acceptable(audit: &Audit) -> impl Iterator<Item = &Finding> {
    let in_projects = audit.projects.iter().flat_map(|audited| &audited.findings);
    in_projects.chain(&audit.outside_projects).filter(|judged| is_acceptable(judged)).map(|judged| &judged.finding)
}

/// `named`, where it really is, and where the agents' links at or below it lead.
fn places_of(audit: &Audit, named: &str) -> FxHashSet<String> {
    let workspace = &audit.workspace;
    let mut places = FxHashSet::from_iter([named.to_owned()]);
    places.extend(workspace.locate(named));

    let mut links = vec![named];
    for project in audit.projects.iter().map(|audited| &audited.project) {
        let locked_links = project.packages.iter().flat_map(|package| &package.links).map(|link| &link.path);
        let paths = locked_links.chain(&project.managed_folders).map(String::as_str);
        links.extend(paths.filter(|path| path::within(path, named)));
    }
    let with_findings: FxHashSet<&str> = acceptable(audit).map(waived_path).collect();
    for link in links {
        // A link that is itself a finding could lead anywhere, and must not select what is there.
        if !with_findings.contains(link)
            && let Ok(target) = workspace.follow_folder(link)
            && !path::within(link, &target)
        {
            places.insert(target);
        }
    }
    places
}
