//! Which packages the manifest leads to.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Package, Project, Requirement};

impl Project {
    #[doc(hidden)]
    pub fn packages_by_name(&self) -> FxHashMap<&str, &Package> {
        self.packages.iter().map(|package| (package.name.as_str(), package)).collect()
    }

    /// The packages that nothing leads to. One that cannot be traced is given the benefit of the doubt.
    #[doc(hidden)]
    pub fn orphans(&self) -> FxHashSet<&str> {
        let Some(declarations) = &self.declarations else { return FxHashSet::default() };
        let mut reached: Vec<&str> = declarations.iter().map(|declaration| declaration.name.as_str()).collect();
        let mut children: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
        let mut orphans = FxHashSet::default();
        for package in &self.packages {
            orphans.insert(package.name.as_str());
            let Requirement::DeclaredOr(parents) = &package.requirement else {
                reached.push(&package.name);
                continue;
            };
            for parent in parents {
                children.entry(parent).or_default().push(&package.name);
            }
        }
        while let Some(name) = reached.pop() {
            if orphans.remove(name) {
                reached.extend(children.get(name).into_iter().flatten());
            }
        }
        orphans
    }

    /// `name` and every package above it.
    #[doc(hidden)]
    pub fn lineage<'a>(&'a self, name: &'a str) -> Vec<&'a str> {
        let mut names = vec![name];
        let mut next = 0;
        while let Some(&name) = names.get(next) {
            next += 1;
            let requirement = self.package(name).map(|package| &package.requirement);
            let Some(Requirement::DeclaredOr(parents)) = requirement else { continue };
            for parent in parents {
                if !names.contains(&parent.as_str()) {
                    names.push(parent);
                }
            }
        }
        names
    }
}
