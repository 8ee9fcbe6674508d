//! Finds what a local source has gained since it was deployed.

use lockdrift_checks::{Package, path};
use rustc_hash::FxHashSet;

use super::{Supply, primitive_of, stem};
use crate::formats::apm::OWN;
use crate::formats::apm::targets::{self, Primitive, Target};
use crate::formats::expect::SKILL_FILE;

impl Supply<'_> {
    /// The primitives of a local source that no client got, although one in use takes their kind.
    pub(super) fn new_primitives(&self, package: &Package, placed: &FxHashSet<String>) -> Vec<String> {
        let deployed: Vec<(&Target, &str)> =
            package.paths().filter_map(|file| targets::of(path::below(file, self.context.root)?)).collect();
        let is_new = |primitive: Primitive, name: &str| {
            let clients = deployed.iter().map(|(target, _)| path::parent(target.folder));
            let mut folders = targets::all().filter(|target| {
                target.primitive == primitive && clients.clone().any(|client| client == path::parent(target.folder))
            });
            // APM leaves a file of the user's, or of another package, in place.
            let holds_it = |target: &Target| {
                self.context
                    .workspace
                    .names_in(&self.context.path(target.folder))
                    .iter()
                    .any(|file| stem(file) == name || file == name)
            };
            let is_locked = deployed.iter().any(|(target, rest)| {
                target.primitive == primitive && (stem(rest) == name || path::within(rest, name))
            });
            !is_locked && folders.clone().next().is_some() && !folders.any(holds_it)
        };
        let is_selected = |name: &str| {
            package
                .skills
                .as_ref()
                .is_none_or(|skills| skills.iter().any(|skill| targets::skill_folder_name(skill) == name))
        };
        let has_top_skills = package.name != OWN && self.all_skills().any(|folder| path::parent(folder) == "skills");
        let new = self
            .tree
            .iter()
            .filter(|(file, item)| item.blob().is_some() && !self.is_ignored(file))
            .map(|(file, _)| file)
            .filter(|file| {
                let (folder, name) = path::split(file);
                if name == SKILL_FILE && path::parent(folder) == if has_top_skills { "skills" } else { ".apm/skills" } {
                    let name = targets::skill_folder_name(folder);
                    return !placed.contains(folder) && is_selected(&name) && is_new(Primitive::Skill, &name);
                }
                let is_deployable = [".apm/instructions", ".apm/prompts", ".apm/agents"].contains(&folder)
                    && name.matches('.').count() > 1;
                is_deployable && primitive_of(file).is_some_and(|(primitive, name)| is_new(primitive, name))
            });
        new.cloned().collect()
    }
}
