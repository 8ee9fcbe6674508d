//! Gathers what agents load and run in the whole repository, whatever lockfiles it has.

use std::cell::LazyCell;
use std::sync::Arc;

use lockdrift_checks::{Entry, Evidence, LinkIntoGit, Location, Project, Seen, Surface, Unread, path};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::inventory::{Inventory, way_out};
use super::{Claims, observe};
use crate::agents::{self, AgentFile};
use crate::config::Config;
use crate::workspace::{Kind, Obstacle, Workspace};

/// Imports that import are followed this deep.
const IMPORT_DEPTH: usize = 5;

pub struct Surveyor<'a> {
    pub workspace: &'a Arc<Workspace>,
    pub config: &'a Config,
    pub claims: &'a Claims<'a>,
    pub projects: Vec<(&'a Project, &'a Evidence)>,
    /// Whether to read skills, agents and commands for what they run. Only a base or a policy judges that.
    pub reads_prompts: bool,
}

impl Surveyor<'_> {
    pub fn survey(&self, mut inventory: Inventory) -> Surface {
        let declared = |submodule: String| {
            let at = self.declaration_of(&submodule);
            (submodule, at)
        };
        let submodules = inventory.submodules.into_iter().map(declared).collect();
        let links_into_git = self.with_managed_folders(inventory.links_into_git);
        let mut surface = Surface { unread: inventory.unread, submodules, links_into_git, ..Surface::default() };
        inventory.files.extend(self.ignored_server_files());
        self.read(&inventory.files, &mut surface);
        self.scan(&inventory.files, &mut surface);
        surface
    }

    /// Adds the managed folders that lead into `.git`. The inventory misses those that git ignores or no agent reads.
    fn with_managed_folders(&self, mut links: Vec<LinkIntoGit>) -> Vec<LinkIntoGit> {
        for folder in self.projects.iter().flat_map(|(project, _)| &project.managed_folders) {
            if let Ok(target) = self.workspace.follow_folder(folder)
                && path::has_git_component(&target)
                && !links.iter().any(|link| path::within(folder, &link.path))
            {
                links.push(LinkIntoGit { path: folder.clone(), target });
            }
        }
        links
    }

    fn declaration_of(&self, submodule: &str) -> Location {
        let text = self.workspace.text(".gitmodules").unwrap_or_default();
        let names_it = |line: &str| line.split_once('=').is_some_and(|(_, value)| value.trim() == submodule);
        Location::new(".gitmodules", text.lines().position(names_it).map_or(1, |index| index as u32 + 1), 1)
    }

    fn read(&self, files: &[AgentFile], surface: &mut Surface) {
        let read = |file| agents::read(self.workspace, file, self.reads_prompts);
        let says_something = |loaded: &agents::Loaded| !loaded.directives.is_empty() || loaded.unread.is_some();
        let loaded: Vec<_> = files.par_iter().map(read).filter(says_something).collect();
        let mut places = FxHashSet::default();
        for agents::Loaded { mut directives, unread } in loaded {
            // Links let agents reach one file by several paths.
            directives.retain(|directive| {
                places.insert((directive.at.clone(), directive.role, directive.name.clone(), directive.essence))
            });
            surface.directives.extend(directives);
            surface.unread.extend(unread.filter(|unread| self.is_versioned(&unread.at.file)));
        }
        for directive in &mut surface.directives {
            directive.is_versioned = self.is_versioned(&directive.at.file);
            directive.is_packaged = self.claims.covers(&directive.at.file);
        }
    }

    fn is_versioned(&self, file: &str) -> bool {
        !self.workspace.is_ignored(file, false) && !self.workspace.is_in_submodule(file)
    }

    /// Where a lockfile manages servers, even a file that git ignores can define one of them otherwise.
    fn ignored_server_files(&self) -> Vec<AgentFile> {
        let roots: FxHashSet<&str> = self
            .projects
            .iter()
            .filter(|(project, _)| !project.settings.is_empty())
            .map(|(project, _)| project.root.as_str())
            .collect();
        let sections = if roots.is_empty() { Vec::new() } else { agents::server_sections() };
        let files = roots.iter().flat_map(|root| sections.iter().map(|section| path::join(root, section.file)));
        let ignored = files.filter(|file| self.workspace.exists(file) && self.workspace.is_ignored(file, false));
        ignored.filter_map(|file| agents::classify(&file)).collect()
    }

    /// Scans for hidden characters each file that no project's evidence holds.
    fn scan(&self, files: &[AgentFile], surface: &mut Surface) {
        let mut paths: Vec<String> =
            files.iter().filter(|file| !self.claims.has(&file.path)).map(|file| file.path.clone()).collect();
        paths.extend(self.imported_by(files));
        let observed = LazyCell::new(|| self.unclaimed_observations().collect::<FxHashSet<_>>());
        let mut reals = FxHashSet::default();
        let mut unseen = Vec::new();
        for path in paths {
            match self.workspace.follow(&path) {
                Ok(real) if !self.claims.has(&real) && reals.insert(real.clone()) => unseen.push(real),
                Err(Obstacle::Link(_)) if agents::classify(&path).is_some_and(|file| file.is_instruction_file) => {
                    surface.unread.push(Unread { roles: Vec::new(), ..way_out(&path) });
                }
                _ => {}
            }
        }
        surface.case_twins = self.case_twins(&unseen);

        unseen.retain(|real| !observed.contains(real) && !self.workspace.is_by_product(real));
        let seen: Vec<(String, Seen)> =
            unseen.into_par_iter().map(|real| (real.clone(), observe::file(self.workspace, &real, None))).collect();
        for (file, seen) in seen {
            if seen.is_not_in_clone {
                surface.not_in_clone.push(file);
            } else if let Entry::Unreadable(cause) = &seen.entry
                && surface.unread.iter().all(|unread| *unread.at.file != file)
            {
                surface.unread.push(Unread { at: Location::start_of(&file), cause: cause.clone(), roles: Vec::new() });
            } else if !seen.hidden.is_empty() {
                surface.suspect_files.push((file, seen));
            }
        }
    }

    fn unclaimed_observations(&self) -> impl Iterator<Item = &String> {
        let observed = self.projects.iter().flat_map(|(_, evidence)| &evidence.paths);
        observed.map(|(path, seen)| seen.real.as_ref().unwrap_or(path)).filter(|path| !self.claims.has(path))
    }

    fn imported_by(&self, files: &[AgentFile]) -> FxHashSet<String> {
        let mut importers: Vec<String> =
            files.iter().filter(|file| file.is_instruction_file).map(|file| file.path.clone()).collect();
        let mut imported = FxHashSet::default();
        for _ in 0..IMPORT_DEPTH {
            let mut next = Vec::new();
            for importer in &importers {
                let text = self.workspace.text(importer).unwrap_or_default();
                let is_loaded =
                    |file: &String| self.workspace.kind(file) == Some(Kind::File) && !self.config.excludes(file);
                next.extend(agents::imports(importer, &text).filter(is_loaded));
            }
            next.retain(|file| imported.insert(file.clone()));
            importers = next;
        }
        imported
    }
}
