//! The install folder, the folders that link into it, and what is in them that is not locked.

use lockdrift_checks::{Finding, Leftover, Location, Project, Remedy, Topic, path};
use rustc_hash::FxHashSet;

use super::digest::MARKER;
use crate::agents::SHARED_SKILLS;
use crate::document::Node;
use crate::formats::{Context, intake};
use crate::workspace::{Kind, Workspace};

/// What a marker calls the installer.
pub const INSTALLER: &str = "skills-package-manager";
/// Installed when `selfSkill` is set, and never locked.
const SELF_SKILL: &str = "skills-package-manager-cli";

pub struct Folders {
    /// `None` if the lockfile's is unsafe.
    pub install: Option<String>,
    pub link_targets: Vec<String>,
}

impl Folders {
    pub fn read(context: &Context<'_>, lock: Node<'_>, manifest: Option<Node<'_>>, project: &mut Project) -> Self {
        let mut if_safe = |written: &str, at: Location| match intake::safe_path(written) {
            Ok(folder) => Some(context.path(&folder)),
            Err(why) => {
                let finding = Finding::error("unsafe-path", &at, format!("the install folder {written} {why}"));
                project.report(Topic::Record, finding.key(written));
                None
            }
        };
        let install = if_safe(lock.text("installDir").unwrap_or(SHARED_SKILLS), lock.at_key("installDir"));
        let lister = manifest.filter(|_| lock.entry("linkTargets").is_none()).unwrap_or(lock);
        let mut link_targets: Vec<String> =
            lister.list("linkTargets").filter_map(|node| if_safe(node.as_text()?, node.at())).collect();

        let real = |folder: &String| context.workspace.follow_folder(folder).ok();
        match install.as_ref().map(real) {
            None => link_targets.clear(),
            Some(None) => {}
            Some(real_install) => link_targets.retain(|target| real(target) != real_install),
        }
        Self { install, link_targets }
    }

    /// Notes the managed folders, the installer's own files, and what is marked but not locked.
    pub fn survey(&self, context: &Context<'_>, manifest: Option<Node<'_>>, project: &mut Project) {
        let Some(install) = &self.install else { return };
        project.managed_folders = self.link_targets.iter().chain([install]).cloned().collect();
        project.configured_folders.clone_from(&project.managed_folders);
        project.reserved.extend(["lock.yaml", ".skills-pm-install-state.json"].map(|name| path::join(install, name)));
        if manifest.is_none_or(|manifest| manifest.flag("selfSkill")) {
            project.reserved.extend(project.managed_folders.iter().map(|folder| path::join(folder, SELF_SKILL)));
        }

        let mut names: Vec<String> =
            project.managed_folders.iter().flat_map(|folder| context.workspace.names_in(folder)).collect();
        names.sort();
        names.dedup();
        // A name with a `/` is installed below the folder of its first part.
        let locked: FxHashSet<&str> =
            project.packages.iter().filter_map(|package| package.name.split('/').next()).collect();
        let unlocked = names.iter().filter(|name| *name != SELF_SKILL && !locked.contains(name.as_str()));
        let leftovers = unlocked.filter_map(|name| self.leftover(context.workspace, install, name, &project.at));
        project.leftovers = leftovers.collect();
    }

    /// What the installer left of the skill `name`, which is not locked.
    fn leftover(&self, workspace: &Workspace, install: &str, name: &str, at: &Location) -> Option<Leftover> {
        let folder = path::join(install, name);
        let marker = workspace.document(&path::join(&folder, MARKER), None).and_then(Result::ok);
        let is_marked = marker.is_some_and(|marker| marker.root().text("installedBy") == Some(INSTALLER));

        let leads_there = |link: &String| {
            workspace.kind(link) == Some(Kind::Link) && workspace.follow(link).ok() == workspace.follow(&folder).ok()
        };
        let links = self.link_targets.iter().map(|target| path::join(target, name)).filter(leads_there);
        let paths: Vec<String> = is_marked.then(|| folder.clone()).into_iter().chain(links).collect();

        // A link to a folder that is there and unmarked is the user's, or another manager's.
        let has_untracked_link = || paths.iter().any(|link| !workspace.is_tracked(link));
        let is_gone = !workspace.exists(&folder) && (!workspace.may_be_absent(&folder, true) || has_untracked_link());
        let first = paths.first().filter(|_| is_marked || is_gone)?;
        let mut leftover = Leftover::new(first, first.clone(), at.clone(), Remedy::Remove(first.clone()));
        leftover.removal = paths.iter().cloned().map(Remedy::Remove).collect();
        leftover.holds_files = is_marked;
        Some(leftover)
    }
}
