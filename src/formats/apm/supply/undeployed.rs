//! Finds what a source has that was not deployed.

use lockdrift_checks::{Doubt, Package, Upstream, path, wording};
use rustc_hash::{FxHashMap, FxHashSet};

use super::names::{primitive_of, stem};
use super::skill::Skills;
use super::{Supply, with_ancestors};
use crate::document::front_matter;
use crate::formats::Context;
use crate::formats::apm::OWN;
use crate::formats::apm::targets::{self, Primitive, Target};
use crate::workspace::{Item, SKILL_FILE};

/// What a package's locked paths show.
#[derive(Default)]
struct Deployed<'a> {
    /// By name, the kinds of primitive that are deployed under it.
    kinds: FxHashMap<&'a str, Vec<Primitive>>,
    /// The folders of the clients that got something.
    clients: FxHashSet<&'static str>,
}

impl<'a> Deployed<'a> {
    fn of(context: &Context<'_>, package: &'a Package) -> Self {
        let mut deployed = Self::default();
        let from_project = package.paths().filter_map(|file| path::below(file, context.root));
        for (target, rest) in from_project.filter_map(|name| targets::of(context, name)) {
            deployed.clients.insert(path::parent(&target.folder));
            let outermost = with_ancestors(rest).last().unwrap_or(rest);
            for name in [stem(rest), outermost] {
                let kinds = deployed.kinds.entry(name).or_default();
                if !kinds.contains(&target.primitive) {
                    kinds.push(target.primitive);
                }
            }
        }
        deployed
    }
}

impl Supply<'_> {
    /// Notes on `package` what its source has beyond what is locked.
    pub(super) fn note_undeployed(&self, skills: Skills<'_>, package: &mut Package) {
        let mut undeployed = skills.undeployed;
        let unlisted = self.new_primitives(package, &skills.placed);
        if self.source.folder.is_some() {
            undeployed.extend(unlisted);
        } else if !unlisted.is_empty() {
            // Which primitives reach which client varies between releases, so for a pinned source this proves no edit.
            let reason = format!("its source has {}, which the lockfile does not list", wording::list(&unlisted));
            package.doubt(Doubt::new(reason, "find out whether it was removed; `apm install` deploys it again"));
        }
        undeployed.sort();
        undeployed.dedup();
        if !undeployed.is_empty() {
            let how = format!("its source has {}, which is not deployed or locked", wording::list(&undeployed));
            package.upstream.get_or_insert(Upstream::Differs(how));
        }
    }

    /// The source's primitives that no client got, although one in use takes their kind.
    fn new_primitives(&self, package: &Package, placed: &FxHashSet<&str>) -> Vec<String> {
        let deployed = Deployed::of(self.context, package);
        let has_top_skills =
            package.name != OWN && self.index.skills.iter().any(|folder| path::parent(folder) == "skills");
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
        files.filter(|file| is_new(file) && !self.is_ignored(file)).cloned().collect()
    }

    /// APM passes over Markdown whose front matter is not an agent's.
    fn may_be_a_document(&self, file: &str) -> bool {
        let front = self.tree.get(file).and_then(Item::text).and_then(|text| front_matter::split(text).0);
        let lacks_description = |front: &str| !front.lines().any(|line| line.starts_with("description:"));
        path::name(file).eq_ignore_ascii_case("readme.md") || front.is_some_and(lacks_description)
    }

    fn is_undeployed(&self, primitive: Primitive, name: &str, deployed: &Deployed<'_>) -> bool {
        // Nothing is left of a name without an ASCII letter or digit, so any file of its kind may be it.
        let may_be_any = name.is_empty() && deployed.kinds.values().any(|kinds| kinds.contains(&primitive));
        if may_be_any || deployed.kinds.get(name).is_some_and(|kinds| kinds.contains(&primitive)) {
            return false;
        }
        let takes_it =
            |target: &&Target| target.primitive == primitive && deployed.clients.contains(path::parent(&target.folder));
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
