//! One project's packages by name. A repair looks one up for every finding, so it cannot search the list.

use std::collections::VecDeque;

use lockdrift_checks::{Package, Project, Requirement};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Packages<'a>(FxHashMap<&'a str, &'a Package>);

impl<'a> Packages<'a> {
    pub fn of(project: &'a Project) -> Self {
        // Of two with one name the first counts, as in `Project::package`.
        Self(project.packages.iter().rev().map(|package| (package.name.as_str(), package)).collect())
    }

    pub fn named(&self, name: &str) -> Option<&'a Package> {
        self.0.get(name).copied()
    }

    /// The nearest wanted name among the packages that brought `name` in, directly or not.
    pub fn find_above(&self, name: &str, is_wanted: impl Fn(&str) -> bool) -> Option<&'a str> {
        let mut seen = FxHashSet::from_iter([name]);
        let mut pending = VecDeque::from_iter(self.parents_of(name));
        while let Some(parent) = pending.pop_front() {
            if !seen.insert(parent) {
                continue;
            }
            if is_wanted(parent) {
                return Some(parent);
            }
            pending.extend(self.parents_of(parent));
        }
        None
    }

    fn parents_of(&self, name: &str) -> &'a [String] {
        match self.named(name).map(|package| &package.requirement) {
            Some(Requirement::DeclaredOr(parents)) => parents,
            _ => &[],
        }
    }
}
