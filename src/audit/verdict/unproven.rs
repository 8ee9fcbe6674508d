//! Finds where this run could not look, so that a waiver there is not reported as unused.
//!
//! Many findings appear only when a package's source is available. Their waivers match nothing on a machine
//! with an empty cache, and other machines still need them.

use lockdrift_checks::{Package, path};
use rustc_hash::FxHashSet;

use super::status::Doubts;
use super::{Audited, Standing};
use crate::config::Waiver;

/// The checks that compare a lockfile with the manifests inside its packages.
const MANIFEST_CHECKS: [&str; 4] =
    ["dependency-refs-match", "mcp-configs-match", "no-orphan-packages", "skill-subset-match"];

#[derive(Default)]
pub struct Unproven<'a> {
    /// The paths of packages that were not compared in full, drifted or not.
    doubted: FxHashSet<&'a str>,
    /// The folders of unverified packages, and all above them.
    around_unverified: FxHashSet<&'a str>,
    /// The lockfiles with a package whose own manifest was not read.
    lockfiles: FxHashSet<&'a str>,
}

impl<'a> Unproven<'a> {
    pub fn new(projects: &'a [Audited]) -> Self {
        let mut unproven = Self::default();
        for audited in projects {
            unproven.add(audited);
        }
        unproven
    }

    fn add(&mut self, Audited { project, evidence, standings, .. }: &'a Audited) {
        let doubts = Doubts::new(project, evidence);
        for (package, standing) in project.packages.iter().zip(standings) {
            if doubts.about(package).is_some() {
                self.doubted.extend(package.paths());
            }
            if matches!(standing, Standing::Unverified(_)) {
                let folders = package.folders.iter().map(|folder| folder.path.as_str());
                self.around_unverified.extend(path::with_ancestors(folders));
            }
        }
        if project.has_unknown_files {
            self.doubted.extend(project.managed_folders.iter().map(String::as_str));
        }
        if project.declarations.is_some() && project.packages.iter().any(lacks_its_source) {
            self.lockfiles.extend(project.lockfile.as_deref());
        }
    }

    /// Whether a run with every source could have a finding for `waiver`.
    pub fn may_need(&self, waiver: &Waiver) -> bool {
        let path = waiver.fixed_part();
        self.around_unverified.contains(path)
            || path::holders(path).any(|folder| self.doubted.contains(folder))
            || self.lockfiles.contains(path) && MANIFEST_CHECKS.contains(&waiver.check)
    }
}

fn lacks_its_source(package: &Package) -> bool {
    package.origin.is_remote() && !package.matched_to_pin
}
