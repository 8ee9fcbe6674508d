//! Gathers what agents load and run in the whole repository, whatever lockfiles it has.

use std::sync::Arc;

use lockdrift_checks::{CaseTwin, Entry, Evidence, Location, Project, Role, Seen, Surface, Unread, path};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Claims, is_worth_scanning, observe};
use crate::agents::{self, AgentFile};
use crate::config::Config;
use crate::error::Result;
use crate::workspace::{Kind, Obstacle, Workspace};

/// Links that lead to further links, and imports that import, are followed this deep.
const DEPTH: usize = 5;

pub struct Surveyor<'a> {
    pub workspace: &'a Arc<Workspace>,
    pub config: &'a Config,
    pub claims: &'a Claims<'a>,
    pub projects: Vec<(&'a Project, &'a Evidence)>,
    /// Whether to read skills, agents and commands for what they run. Only a base or a policy judges that.
    pub reads_prompts: bool,
}

/// The files that agents load, by the paths that they know them by.
#[derive(Default)]
struct Inventory {
    files: Vec<AgentFile>,
    unread: Vec<Unread>,
}

impl Surveyor<'_> {
    /// Surveys what lies below `folders`.
    pub fn survey(&self, folders: &[String]) -> Result<Surface> {
        // A folder that was named is surveyed, even inside what is excluded.
        let named: Vec<&String> =
            folders.iter().filter(|folder| !folder.is_empty() && self.config.excludes(folder)).collect();
        let is_included =
            |file: &str| !self.config.excludes(file) || named.iter().any(|folder| path::within(file, folder));
        let mut inventory = Inventory::default();
        for path in self.workspace.find(folders, &agents::may_be_loaded)?.iter().filter(|path| is_included(path)) {
            self.take(path, 0, &mut inventory);
        }

        let mut surface = self.read(inventory);
        let submodules = self.workspace.submodules().map(|(folder, _)| folder);
        let is_searched =
            |submodule: &&str| folders.iter().any(|folder| path::within(submodule, folder)) && is_included(submodule);
        surface.submodules =
            submodules.filter(is_searched).map(|it| (it.to_owned(), self.declaration_of(it))).collect();
        Ok(surface)
    }

    fn declaration_of(&self, submodule: &str) -> Location {
        let text = self.workspace.text(".gitmodules").unwrap_or_default();
        let names_it = |line: &str| line.split_once('=').is_some_and(|(_, value)| value.trim() == submodule);
        Location::new(".gitmodules", text.lines().position(names_it).map_or(1, |index| index as u32 + 1), 1)
    }

    /// Surveys only `paths`. The home folder is too large to search.
    pub fn survey_paths(&self, paths: impl Iterator<Item = String>) -> Surface {
        let mut inventory = Inventory::default();
        paths.for_each(|path| self.take(&path, 0, &mut inventory));
        // Links out of the home folder are the user's own doing.
        inventory.unread.clear();
        self.read(inventory)
    }

    /// Adds the file at `path`, or the files behind the link or in the submodule there.
    fn take(&self, path: &str, depth: usize, inventory: &mut Inventory) {
        let workspace = self.workspace;
        let Some(kind) = workspace.kind(path).or_else(|| workspace.kind(&workspace.locate(path).ok()?)) else { return };
        if kind != Kind::File && agents::is_entrance(path) {
            match workspace.follow_folder(path) {
                Ok(real) if workspace.kind(&real) == Some(Kind::Folder) => {
                    return self.enter(path, &real, depth, inventory);
                }
                Err(Obstacle::Link(_)) if self.is_unexplained_way_out(path) => {
                    return inventory.unread.push(way_out(path));
                }
                _ => {}
            }
        }
        inventory.files.extend(agents::classify(path));
    }

    fn enter(&self, entrance: &str, real: &str, depth: usize, inventory: &mut Inventory) {
        // A link to a folder above itself holds the whole project, and what agents load there is listed anyway.
        if depth == DEPTH || entrance != real && path::within(entrance, real) {
            return;
        }
        let workspace = self.workspace;
        let is_worth_entering = |folder: &str| is_worth_scanning(folder) && !workspace.is_ignored(folder, true);
        for (file, kind) in workspace.walk(real, &is_worth_entering) {
            if kind != Kind::Folder && !workspace.is_ignored(&file, false) {
                self.take(&path::join(entrance, path::below(&file, real).unwrap_or_default()), depth + 1, inventory);
            }
        }
    }

    /// A locked link has a finding of its own, and one for a single skill is noted as unclaimed.
    fn is_unexplained_way_out(&self, link: &str) -> bool {
        let is_in_a_subfolder = agents::classify(link).is_some();
        let stands_before_a_claim = self.claims.has(link) || self.claims.leads_to_some(link);
        !is_in_a_subfolder && !stands_before_a_claim
    }

    fn read(&self, mut inventory: Inventory) -> Surface {
        inventory.files.extend(self.ignored_server_files());
        let mut surface = Surface { unread: inventory.unread, ..Surface::default() };
        let loaded: Vec<_> =
            inventory.files.par_iter().map(|file| agents::read(self.workspace, file, self.reads_prompts)).collect();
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
        self.scan(&inventory.files, &mut surface);
        surface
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
        let observed: FxHashSet<&String> = self.unclaimed_observations().collect();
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
        for _ in 0..DEPTH {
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

    /// Those of the unclaimed `files` that are, or lie in, a locked path but for letter case.
    fn case_twins(&self, files: &[String]) -> Vec<CaseTwin> {
        let files: Vec<&String> = files.iter().filter(|file| !self.claims.covers(file) && file.contains('/')).collect();
        if files.is_empty() {
            return Vec::new();
        }
        let has_capitals = |file: &&String| path::parent(file).chars().any(char::is_uppercase);
        let locked = self.places_by_lower_case(files.iter().any(has_capitals));
        let twin = |file: &String| {
            let lower = file.to_lowercase();
            let (place, package) = path::ancestors(&lower).chain([lower.as_str()]).find_map(|path| locked.get(path))?;
            // A locked path that is absent has a finding of its own.
            let is_missing = self.claims.has(place) && !self.workspace.exists(place);
            let seen =
                (!is_missing && !path::within(file, place)).then(|| observe::file(self.workspace, file, None))?;
            Some(CaseTwin { path: file.clone(), locked: place.clone(), package: (*package).to_owned(), seen })
        };
        files.into_iter().filter_map(twin).collect()
    }

    /// Each locked path, and `with_copies` each other place where a copy of a locked skill may be, with its package.
    fn places_by_lower_case(&self, with_copies: bool) -> FxHashMap<String, (String, &str)> {
        let mut places = FxHashMap::default();
        for (project, _) in &self.projects {
            for package in &project.packages {
                let folders = package.folders.iter().filter(|_| with_copies);
                let names: FxHashSet<&str> = folders.map(|folder| path::name(&folder.path)).collect();
                let copies = names.iter().flat_map(|name| {
                    agents::skills_folders().map(|folder| path::join(&path::join(&project.root, &folder), name))
                });
                for place in copies.chain(package.paths().map(str::to_owned)) {
                    places.insert(place.to_lowercase(), (place, package.name.as_str()));
                }
            }
        }
        places
    }
}

fn way_out(link: &str) -> Unread {
    // An agent's own folder also holds its settings.
    let roles =
        if path::name(link).starts_with('.') { vec![Role::Server, Role::Hook, Role::Marketplace] } else { Vec::new() };
    Unread { at: Location::start_of(link), cause: "it is a symbolic link that leaves the repository".to_owned(), roles }
}
