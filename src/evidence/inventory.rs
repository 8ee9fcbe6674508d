//! Finds the files that agents load, behind links too. It opens none of them.

use lockdrift_checks::{LinkIntoGit, Location, Role, Unread, path};

use super::{Claims, is_worth_scanning};
use crate::agents::{self, AgentFile};
use crate::config::Config;
use crate::error::Result;
use crate::workspace::{Kind, Obstacle, Workspace};

/// Links that lead to further links are followed this deep.
const DEPTH: usize = 5;

#[derive(Default)]
pub struct Inventory {
    /// By the paths that agents know them by. A locked file is among them only if it may hold more than text.
    pub files: Vec<AgentFile>,
    pub unread: Vec<Unread>,
    pub submodules: Vec<String>,
    pub links_into_git: Vec<LinkIntoGit>,
}

pub struct Stocktaker<'a> {
    pub workspace: &'a Workspace,
    pub config: &'a Config,
    pub claims: &'a Claims<'a>,
}

impl Stocktaker<'_> {
    pub fn below(&self, folders: &[String]) -> Result<Inventory> {
        // A folder that was named is surveyed, even inside what is excluded.
        let named: Vec<&String> = folders.iter().filter(|it| !it.is_empty() && self.config.excludes(it)).collect();
        let is_included = |file: &str| !self.config.excludes(file) || named.iter().any(|it| path::within(file, it));
        let mut inventory = Inventory::default();
        for path in self.workspace.find(folders, &agents::may_be_loaded)?.iter().filter(|path| is_included(path)) {
            self.take(path, 0, &mut inventory);
        }
        let is_searched =
            |submodule: &&str| folders.iter().any(|it| path::within(submodule, it)) && is_included(submodule);
        let submodules = self.workspace.submodules().map(|(folder, _)| folder);
        inventory.submodules = submodules.filter(is_searched).map(str::to_owned).collect();
        Ok(inventory)
    }

    /// Takes only `paths`. The home folder is too large to search.
    pub fn at(&self, paths: impl Iterator<Item = String>) -> Inventory {
        let mut inventory = Inventory::default();
        paths.for_each(|path| self.take(&path, 0, &mut inventory));
        // Links out of the home folder are the user's own doing.
        inventory.unread.clear();
        inventory
    }

    /// Adds the file at `path`, or the files behind the link or in the submodule there.
    fn take(&self, path: &str, depth: usize, inventory: &mut Inventory) {
        let workspace = self.workspace;
        let Some(kind) = workspace.kind(path).or_else(|| workspace.kind(&workspace.locate(path).ok()?)) else { return };
        if kind != Kind::File && agents::is_entrance(path) {
            match workspace.follow_folder(path) {
                Ok(target) if path::has_git_component(&target) && !path::has_git_component(path) => {
                    return inventory.links_into_git.push(LinkIntoGit { path: path.to_owned(), target });
                }
                Ok(real) if workspace.kind(&real) == Some(Kind::Folder) => {
                    return self.enter(path, &real, depth, inventory);
                }
                Err(Obstacle::Link(_)) if self.is_unexplained_way_out(path) => {
                    return inventory.unread.push(way_out(path));
                }
                _ => {}
            }
        }
        // The evidence of its own project has scanned a locked file.
        inventory.files.extend(agents::classify(path).filter(|file| !file.is_only_text() || !self.claims.has(path)));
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
}

pub fn way_out(link: &str) -> Unread {
    // An agent's own folder also holds its settings.
    let roles =
        if path::name(link).starts_with('.') { vec![Role::Server, Role::Hook, Role::Marketplace] } else { Vec::new() };
    Unread { at: Location::start_of(link), cause: "it is a symbolic link that leaves the repository".to_owned(), roles }
}
