//! Runs the stages of an audit, each of which takes a plain value and returns one.

mod accept;
mod advice;
mod base;
mod check;
mod discover;
mod gather;
mod registry;
mod revisions;
mod scene;
mod session;
mod sourcing;
mod survey;
mod verdict;

use std::sync::Arc;

use crate::error::Result;
use crate::workspace::Workspace;
pub use accept::accept;
pub use advice::{Advice, Culprit};
use base::Base;
pub use registry::Registry;
pub use scene::Scene;
pub use session::{Session, Settings};
pub use verdict::{Audit, Audited, Judged, Standing, Status, Summary};

pub fn run(session: &Session<'_>) -> Result<Audit> {
    let mut audit = run_on(session, session.workspace(session.view.clone())?)?;
    advice::add(&session.root.searched, &mut audit);
    Ok(audit)
}

/// Every stage up to the verdict.
pub fn run_on(session: &Session<'_>, workspace: Arc<Workspace>) -> Result<Audit> {
    let base_workspace = session.base.clone().map(|view| session.workspace(view)).transpose()?;
    let config = session.config(&workspace, base_workspace.as_deref())?;
    let scene = Scene::audited(session, &workspace);

    let read = discover::read_projects(scene, &config)?;
    let base = base_workspace.map(|workspace| Base::read(session, &workspace, &config, &read)).transpose()?;
    let read = base::with_departed_projects(read, base.as_ref())?;
    let sourced = sourcing::find_sources(scene, read, base.as_ref());
    let (gathered, surface) = gather::gather_evidence(scene, &config, sourced, base.as_ref())?;
    session.sources.finish();
    let checked = check::run_checks(session.registry, &config.policy, gathered, &surface, base.as_ref());
    Ok(verdict::reach(session, &config, workspace, checked))
}
