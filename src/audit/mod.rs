//! Runs the stages of an audit, each of which takes a plain value and returns one.

mod accept;
mod advice;
mod base;
mod check;
mod discover;
mod gather;
mod registry;
mod revisions;
mod rivals;
mod scene;
mod session;
mod sourcing;
mod survey;
mod tracing;
mod verdict;

use std::sync::Arc;

use lockdrift_checks::Finding;

use crate::error::Result;
use crate::formats::Restoring;
use crate::workspace::Workspace;
pub use accept::{Acceptance, Accepted, accept};
pub use advice::{Advice, Culprit};
use base::Base;
use registry::FormatId;
pub use registry::Registry;
pub use scene::Scene;
pub use session::{Session, Settings};
pub use verdict::{Audit, Audited, Judged, Standing, Status, Summary, WaiverKind};

/// What sets one pass of a `restore` apart from a plain audit.
#[derive(Clone, Copy, Default)]
pub struct Occasion<'a> {
    /// Set while it is planned.
    pub restoring: Option<&'a Restoring>,
    /// Once it is planned, what it leaves out.
    pub remarks: &'a [Remark],
}

/// A finding about a project's deployment that no check could make.
pub struct Remark {
    pub format: FormatId,
    pub root: String,
    pub finding: Finding,
}

/// Audits the view that the session asks for.
pub fn run(session: &Session<'_>, occasion: Occasion<'_>) -> Result<Audit> {
    let mut audit = run_on(session, session.workspace(session.view.clone())?, occasion)?;
    advice::add(&session.root.searched, &mut audit);
    Ok(audit)
}

/// Every stage up to the verdict.
pub fn run_on(session: &Session<'_>, workspace: Arc<Workspace>, occasion: Occasion<'_>) -> Result<Audit> {
    let base_workspace = session.base.clone().map(|view| session.workspace(view)).transpose()?;
    let config = session.config(&workspace, base_workspace.as_deref())?;
    let scene = Scene { restoring: occasion.restoring, ..Scene::audited(session, &workspace) };

    let read = discover::with_remarks(discover::read_projects(scene, &config)?, occasion.remarks);
    let base = base_workspace.map(|workspace| Base::read(session, &workspace, &config, &read)).transpose()?;
    let read = base::with_departed_projects(read, base.as_ref())?;
    let sourced = sourcing::find_sources(scene, read, base.as_ref());
    let (gathered, surface) = gather::gather_evidence(scene, &config, sourced, base.as_ref())?;
    session.sources.finish();
    let checked = check::run_checks(session.registry, &config.policy, gathered, &surface, base.as_ref());
    Ok(verdict::reach(session, &config, workspace, checked, surface))
}
