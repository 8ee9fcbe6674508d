//! Finds what a local source has gained since it was deployed.

use lockdrift_checks::{Package, path};
use rustc_hash::FxHashSet;

use super::{Supply, primitive_of, stem};
use crate::document::front_matter;
use crate::formats::apm::OWN;
use crate::formats::apm::targets::{self, Primitive, Target};
use crate::workspace::{Item, SKILL_FILE};

/// A locked path: its managed folder, and the path from there.
type Deployed<'a> = (&'static Target, &'a str);

impl Supply<'_> {
    /// The primitives of a local source that no client got, although one in use takes their kind.
    pub(super) fn new_primitives(&self, package: &Package, placed: &FxHashSet<String>) -> Vec<String> {
        let from_project = package.paths().filter_map(|file| path::below(file, self.context.root));
        let deployed: Vec<Deployed<'_>> = from_project.filter_map(|name| targets::of(self.context, name)).collect();
        let has_top_skills = package.name != OWN && self.all_skills().any(|folder| path::parent(folder) == "skills");
        let skills_folder = if has_top_skills { "skills" } else { ".apm/skills" };

        let is_new = |file: &str| {
            let (folder, name) = path::split(file);
            if name == SKILL_FILE && path::parent(folder) == skills_folder {
                let name = targets::skill_folder_name(folder);
                let is_due = !placed.contains(folder) && is_selected(package, &name);
                return is_due && self.is_undeployed(Primitive::Skill, &name, &deployed);
            }
            let is_usual =
                [".apm/instructions", ".apm/prompts", ".apm/agents"].contains(&folder) && name.matches('.').count() > 1;
            let is_agent = path::within(folder, ".apm/agents") && !self.may_be_a_document(file);
            let is_top_prompt = folder.is_empty() && package.name != OWN && name.ends_with(".prompt.md");
            let is_deployable = is_usual || self.lock.since([0, 35, 0]) && (is_agent || is_top_prompt);
            is_deployable && primitive_of(file).is_some_and(|(kind, name)| self.is_undeployed(kind, name, &deployed))
        };
        let files = self.tree.iter().filter(|(_, item)| item.blob().is_some()).map(|(file, _)| file);
        files.filter(|file| !self.is_ignored(file) && is_new(file)).cloned().collect()
    }

    /// APM passes over Markdown whose front matter is not an agent's.
    fn may_be_a_document(&self, file: &str) -> bool {
        let front = self.tree.get(file).and_then(Item::text).and_then(|text| front_matter::split(text).0);
        let lacks_description = |front: &str| !front.lines().any(|line| line.starts_with("description:"));
        path::name(file).eq_ignore_ascii_case("readme.md") || front.is_some_and(lacks_description)
    }

    fn is_undeployed(&self, primitive: Primitive, name: &str, deployed: &[Deployed<'_>]) -> bool {
        let is_it = |(target, rest): &Deployed<'_>| {
            target.primitive == primitive && (stem(rest) == name || path::within(rest, name))
        };
        if deployed.iter().any(is_it) {
            return false;
        }
        let is_in_use = |client: &str| deployed.iter().any(|(target, _)| path::parent(&target.folder) == client);
        let takes_it = |target: &&Target| target.primitive == primitive && is_in_use(path::parent(&target.folder));
        let takers: Vec<&Target> = targets::all().filter(takes_it).collect();
        // APM leaves a file of the user's, or of another package, in place.
        let holds_namesake = |target: &&Target| {
            let names = self.context.workspace.names_in(&self.context.path(&target.folder));
            names.iter().any(|file| stem(file) == name || file == name)
        };
        !takers.is_empty() && !takers.iter().any(holds_namesake)
    }
}

fn is_selected(package: &Package, folder_name: &str) -> bool {
    let Some(skills) = &package.skills else { return true };
    skills.iter().any(|skill| targets::skill_folder_name(skill) == folder_name)
}
