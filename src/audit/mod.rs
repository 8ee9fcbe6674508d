//! Runs the stages of an audit, each of which takes a plain value and returns one.

mod accept;
mod base;
mod discover;
mod judge;
mod registry;
mod revisions;
mod session;
mod verdict;

use rayon::prelude::*;

use crate::error::Result;
use crate::evidence::Claims;
pub use accept::accept;
use base::Base;
pub use registry::Registry;
pub use session::{Session, Settings};
pub use verdict::{Audit, Audited, Judged, Standing, Status, Summary};

pub fn run(session: &Session<'_>) -> Result<Audit> {
    let workspace = session.workspace(session.view.clone())?;
    let base_workspace = session.base.clone().map(|view| session.workspace(view)).transpose()?;
    let config = session.config(&workspace, base_workspace.as_deref())?;

    let mut read = discover::read_projects(session, &workspace, &session.sources, &config)?;
    let base = base_workspace.map(|base| Base::read(session, &workspace, &base, &config, &mut read)).transpose()?;

    let claims = Claims::of(&workspace, read.iter().map(|(_, project)| project));
    let judge = judge::Judge { session, workspace: &workspace, config: &config, claims: &claims, base: base.as_ref() };
    let results: Vec<_> = read.par_iter().map(|(format, project)| judge.judge(*format, project)).collect();
    session.sources.finish();
    drop(claims);

    let checked = read.into_iter().zip(results).map(|((format, project), result)| result.with(format, project));
    Ok(verdict::reach(session, &config, workspace, checked.collect()))
}
