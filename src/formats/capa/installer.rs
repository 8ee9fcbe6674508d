//! Says what each skill and plugin should have put in the providers' folders.

use lockdrift_checks::{Doubt, Finding, Location, Package, Project, Topic, path};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::source::{self, Filter};
use crate::formats::{Context, Deployment, intake};
use crate::skill::expect;
use crate::sources::{Answer, Found};
use crate::workspace::{Blob, Item, SKILL_FILE, Tree};

pub struct Installer {
    /// The folders that should each hold every skill.
    pub folders: Vec<String>,
    /// `None` if the manifest's cannot be read.
    pub filter: Option<Filter>,
    /// One for each package.
    pub supplies: Vec<Supply>,
    /// The ids of the declared and locked skills, which overwrite a plugin's.
    pub own_ids: FxHashSet<String>,
    /// The skills that the manifest expects some plugin to supply.
    pub wanted_from_plugins: Vec<(String, Location)>,
    pub prefers_cursor: bool,
}

/// What a package puts in the providers' folders.
pub enum Supply {
    Nothing,
    /// A pinned skill. One that is now declared as another type has left this entry behind, and has new files.
    Skill {
        id: String,
        is_superseded: bool,
    },
    Plugin {
        id: String,
    },
    Inline {
        id: String,
        text: String,
    },
    /// `folder` is `None` outside the repository.
    Local {
        id: String,
        folder: Option<String>,
    },
    Unpinned {
        id: String,
    },
}

impl Deployment for Installer {
    fn expect(self: Box<Self>, context: &Context<'_>, answers: Vec<Answer>, project: &mut Project) {
        let each = project.packages.par_iter_mut().zip(&self.supplies).zip(answers);
        each.for_each(|((package, supply), answer)| self.expect_package(context, supply, answer, package));

        let is_unknown_plugin =
            |(package, supply): (&Package, &Supply)| matches!(supply, Supply::Plugin { .. }) && !package.matched_to_pin;
        project.has_unknown_files |= project.packages.iter().zip(&self.supplies).any(is_unknown_plugin);
        if !project.has_unknown_files {
            self.report_unsupplied(project);
        }
    }
}

impl Installer {
    fn expect_package(&self, context: &Context<'_>, supply: &Supply, answer: Answer, package: &mut Package) {
        match supply {
            Supply::Nothing => {}
            Supply::Skill { id, is_superseded } => {
                let files = pinned(answer, package).and_then(|found| self.most_alike(context, id, found));
                self.expect_skill(package, id, files.as_ref(), None);
                if *is_superseded {
                    package.shared = package.paths().map(str::to_owned).collect();
                    package.files.clear();
                    package.folders.clear();
                }
            }
            Supply::Plugin { id } => {
                if let Some((found, filter)) = pinned(answer, package).zip(self.filter.as_ref()) {
                    self.expect_plugin(package, id, &found.tree, filter);
                }
            }
            Supply::Inline { id, text } => {
                let file = Item::File(Blob::new(text.as_bytes(), false));
                let files = self.filtered(Tree::from([(SKILL_FILE.to_owned(), file)]));
                self.expect_skill(package, id, files.as_ref(), None);
            }
            Supply::Local { id, folder } => {
                let files = answer.found.map(|found| found.tree).filter(|tree| !tree.is_empty());
                if files.is_none() {
                    let help = "move the skill into the repository";
                    package.doubt(Doubt::new("its source is not in the repository", help));
                }
                let files = files.and_then(|files| self.filtered(files));
                self.expect_skill(package, id, files.as_ref(), folder.as_deref());
            }
            Supply::Unpinned { id } => self.expect_skill(package, id, None, None),
        }
    }

    fn filtered(&self, files: Tree) -> Option<Tree> {
        Some(self.filter.as_ref()?.apply(files))
    }

    /// Among namesakes the tool's choice is arbitrary, so the one that is most like a copy is taken.
    fn most_alike(&self, context: &Context<'_>, id: &str, found: Found) -> Option<Tree> {
        let likeness = |files: &Tree| {
            self.folders.iter().map(|folder| context.workspace.likeness(&path::join(folder, id), files)).max()
        };
        let candidates = std::iter::once(found.tree).chain(found.namesakes);
        candidates.filter_map(|files| self.filtered(files)).max_by_key(likeness)
    }

    fn expect_plugin(&self, package: &mut Package, plugin: &str, files: &Tree, filter: &Filter) {
        let skills = source::plugin_skills(files, self.prefers_cursor, filter, plugin);
        package.deploys_no_files = skills.is_empty();
        for (id, skill) in skills {
            let is_folder_name = intake::safe_path(&id).is_ok_and(|safe| !safe.contains('/'));
            if is_folder_name && !self.own_ids.contains(&id) {
                self.expect_skill(package, &id, Some(&skill), None);
            }
        }
    }

    /// Every provider should have a copy of `files`, unless its folder is `own_source` itself.
    fn expect_skill(&self, package: &mut Package, id: &str, files: Option<&Tree>, own_source: Option<&str>) {
        package.deploys_no_files =
            self.folders.iter().all(|folder| Some(path::join(folder, id).as_str()) == own_source);
        let copies = self.folders.iter().map(|folder| path::join(folder, id));
        for copy in copies.filter(|copy| Some(copy.as_str()) != own_source) {
            expect::skill_from(package, &copy, files);
            expect::unknown_links(package, &copy, files, "it holds a symbolic link into the manager's cache");
        }
    }

    fn report_unsupplied(&self, project: &mut Project) {
        let folders = project.packages.iter().flat_map(|package| &package.folders);
        let supplied: FxHashSet<String> = folders.map(|folder| path::name(&folder.path).to_owned()).collect();
        for (id, at) in &self.wanted_from_plugins {
            if !supplied.contains(id) {
                let finding = Finding::error("not-supplied", at, format!("no locked plugin supplies the skill {id}"));
                project.report(Topic::Selection, finding.key(id));
            }
        }
    }
}

fn pinned(answer: Answer, package: &mut Package) -> Option<Found> {
    answer.note_pin(package).map_err(|miss| miss.explain(package, "the lockfile has no hash of its files")).ok()
}
