//! Which packages the manifest leads to.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Package, Project, Requirement};

impl Project {
    #[doc(hidden)]
    pub fn packages_by_name(&self) -> Packages<'_> {
        // Of two with one name the first counts, as in `Project::package`.
        Packages(self.packages.iter().rev().map(|package| (package.name.as_str(), package)).collect())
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
}

/// A project's packages, for a caller that looks up too many to search the list.
#[doc(hidden)]
pub struct Packages<'a>(FxHashMap<&'a str, &'a Package>);

impl<'a> Packages<'a> {
    pub fn named(&self, name: &str) -> Option<&'a Package> {
        self.0.get(name).copied()
    }

    /// The packages that brought `name` in, directly or not, nearest first.
    pub fn above(&self, name: &str) -> impl Iterator<Item = &'a str> {
        let mut seen = FxHashSet::from_iter(self.named(name).map(|package| package.name.as_str()));
        let mut pending = VecDeque::from_iter(self.parents_of(name));
        std::iter::from_fn(move || {
            let parent = std::iter::from_fn(|| pending.pop_front()).find(|parent| seen.insert(parent))?;
            pending.extend(self.parents_of(parent));
            Some(parent.as_str())
        })
    }

    fn parents_of(&self, name: &str) -> &'a [String] {
        match self.named(name).map(|package| &package.requirement) {
            Some(Requirement::DeclaredOr(parents)) => parents,
            _ => &[],
        }
    }
}
