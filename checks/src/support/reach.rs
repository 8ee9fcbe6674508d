//! Which packages the manifest leads to.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Project, Requirement};

/// The packages that nothing leads to. One that cannot be traced is given the benefit of the doubt.
pub fn orphans(project: &Project) -> FxHashSet<&str> {
    let Some(declarations) = &project.declarations else { return FxHashSet::default() };
    let mut reached: Vec<&str> = declarations.iter().map(|d| d.name.as_str()).collect();
    let mut children: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
    let mut orphans = FxHashSet::default();
    for package in &project.packages {
        orphans.insert(package.name.as_str());
        match &package.requirement {
            Requirement::DeclaredOr(parents) => {
                parents.iter().for_each(|parent| children.entry(parent).or_default().push(&package.name));
            }
            _ => reached.push(&package.name),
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
pub fn lineage<'a>(project: &'a Project, name: &'a str) -> Vec<&'a str> {
    let mut names = vec![name];
    let mut next = 0;
    while let Some(&name) = names.get(next) {
        next += 1;
        if let Some(Requirement::DeclaredOr(parents)) = project.package(name).map(|p| &p.requirement) {
            for parent in parents {
                if !names.contains(&parent.as_str()) {
                    names.push(parent);
                }
            }
        }
    }
    names
}
