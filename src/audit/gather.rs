//! Gathers what is on disk for each project, with the originals of what is edited or missing,
//! and what agents load besides.

use lockdrift_checks::{Evidence, Project, Surface};
use rayon::prelude::*;

use super::Scene;
use super::base::Base;
use super::registry::FormatId;
use super::sourcing::Sourced;
use super::survey::{survey, take_stock};
use crate::config::Config;
use crate::error::Result;
use crate::evidence::{self, Claims, Gatherer};

/// A project with what is on disk for it.
pub struct Gathered {
    pub format: FormatId,
    pub project: Project,
    pub evidence: Evidence,
}

pub fn gather_evidence(
    scene: Scene<'_>,
    config: &Config,
    projects: Vec<Sourced>,
    base: Option<&Base>,
) -> Result<(Vec<Gathered>, Surface)> {
    let claims = Claims::of(scene.workspace, projects.iter().map(|sourced| &sourced.project));
    let gatherer = Gatherer { workspace: scene.workspace, claims: &claims, notes_all_ignored: base.is_some() };
    let is_restoring = scene.restoring.is_some();
    let gather = |Sourced { format, project, spares, .. }: &Sourced| {
        let mut evidence = gatherer.gather(project);
        evidence.originals = evidence::find_originals(scene.finder, project, spares, &evidence, is_restoring);
        if let Some(before) = base.and_then(|base| base.of(*format, &project.root)) {
            gatherer.follow_up(&mut evidence, &before.project, &before.evidence);
        }
        evidence
    };
    let models = || projects.iter().map(|sourced| &sourced.project);
    let (evidence, stock): (Vec<Evidence>, _) =
        rayon::join(|| projects.par_iter().map(gather).collect(), || take_stock(scene, config, &claims, models()));
    let surface = survey(scene, config, &claims, stock?, models().zip(&evidence).collect())?;
    drop(claims);

    let pairs = projects.into_iter().zip(evidence);
    Ok((
        pairs.map(|(Sourced { format, project, .. }, evidence)| Gathered { format, project, evidence }).collect(),
        surface,
    ))
}
