//! What is asked of one side's project for each package or file, and so must not search it.

use std::cell::OnceCell;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Digest, Package, Packages, Project, path};

pub struct Lookup<'a> {
    pub project: &'a Project,
    pub packages: Packages<'a>,
    meanings: FxHashMap<&'a str, Digest>,
    /// By path, the names of the packages that claim it.
    claimants: OnceCell<FxHashMap<&'a str, Vec<&'a str>>>,
    /// The claimed paths, and the folders above them.
    occupied: OnceCell<FxHashSet<&'a str>>,
}

impl<'a> Lookup<'a> {
    pub fn new(project: &'a Project) -> Self {
        // Of two declarations of one package the first counts.
        let declarations = project.declarations.iter().flatten().rev();
        let meanings = declarations.map(|declaration| (declaration.name.as_str(), declaration.meaning)).collect();
        let (claimants, occupied) = Default::default();
        Self { project, packages: project.packages_by_name(), meanings, claimants, occupied }
    }

    /// A hash of what the manifest asks of the package `name`.
    pub fn meaning(&self, name: &str) -> Option<Digest> {
        self.meanings.get(name).copied()
    }

    pub fn is_claimed_by_other_than(&self, package: &Package, path: &str) -> bool {
        let claimants = self.claimants.get_or_init(|| {
            let mut claimants: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
            for package in &self.project.packages {
                package.paths().for_each(|path| claimants.entry(path).or_default().push(&package.name));
            }
            claimants
        });
        claimants.get(path).is_some_and(|names| names.iter().any(|name| *name != package.name))
    }

    /// Whether the project deploys anything for the client whose folder holds `file`.
    pub fn serves_client_of(&self, file: &str) -> bool {
        let Project { root, packages, .. } = self.project;
        let client = path::below(file, root).and_then(|rest| rest.split('/').next());
        let client = path::join(root, client.unwrap_or_default());
        let occupied = self.occupied.get_or_init(|| path::with_ancestors(packages.iter().flat_map(Package::paths)));
        occupied.contains(client.as_str())
    }
}
