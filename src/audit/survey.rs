//! Surveys what agents load and run below the audited paths.

use lockdrift_checks::{Evidence, Project, Surface, path};

use super::Scene;
use crate::agents;
use crate::config::Config;
use crate::error::Result;
use crate::evidence::{Claims, Inventory, Stocktaker, Surveyor};

/// What [`survey`] reads. It needs no evidence, so it can be made while that is gathered.
pub struct Stock {
    folders: Vec<String>,
    inventory: Inventory,
}

pub fn take_stock<'a>(
    Scene { session, workspace, .. }: Scene<'_>,
    config: &Config,
    claims: &Claims<'_>,
    projects: impl Iterator<Item = &'a Project>,
) -> Result<Stock> {
    let mut folders = session.root.searched.clone();
    // A project may hold the path that was named.
    for project in projects {
        if !folders.iter().any(|folder| path::within(&project.root, folder)) {
            folders.push(project.root.clone());
        }
    }
    let stocktaker = Stocktaker { workspace, config, claims };
    let inventory = match session.settings.user {
        true => stocktaker.at(agents::home_files().map(|file| session.relocations.actual(&file))),
        false => stocktaker.below(&folders)?,
    };
    Ok(Stock { folders, inventory })
}

pub fn survey(
    scene: Scene<'_>,
    config: &Config,
    claims: &Claims<'_>,
    Stock { folders, inventory }: Stock,
    projects: Vec<(&Project, &Evidence)>,
) -> Result<Surface> {
    let (session, policy) = (scene.session, &config.policy);
    let has_policy = policy.allow_commands.is_some() || policy.allow_servers.is_some() || policy.require_pinned_servers;
    let reads_prompts =
        has_policy || policy.governance.is_some() || session.settings.is_listing || session.base.is_some();
    let surveyor = Surveyor { workspace: scene.workspace, config, claims, projects, reads_prompts };
    let mut surface = surveyor.survey(inventory);
    if let Some(governance) = policy.governance.as_ref().filter(|_| !session.settings.user) {
        surface.unmanaged_files = surveyor.unmanaged_files(&governance.unmanaged, &folders);
    }
    if session.settings.is_listing {
        let home_folders = agents::home_skills_folders().map(|folder| session.relocations.actual(&folder));
        surface.unlocked_skills = match session.settings.user {
            true => surveyor.unlocked_skills(home_folders.collect()),
            false => surveyor.unlocked_skills(surveyor.skills_folders(&folders)?),
        };
    }
    Ok(Surface { lacks_git: session.lacks_git(), ..surface })
}
