//! Gathers what is on disk for each project, with the originals of what is edited or missing.

use lockdrift_checks::{Evidence, Project};
use rayon::prelude::*;

use super::Scene;
use super::base::Base;
use super::registry::FormatId;
use super::sourcing::Sourced;
use crate::evidence::{self, Claims, Gatherer};

/// A project with what is on disk for it.
pub struct Gathered {
    pub format: FormatId,
    pub project: Project,
    pub evidence: Evidence,
}

pub fn gather_evidence(scene: Scene<'_>, projects: Vec<Sourced>, base: Option<&Base>) -> Vec<Gathered> {
    let claims = Claims::of(scene.workspace, projects.iter().map(|sourced| &sourced.project));
    let gatherer = Gatherer { workspace: scene.workspace, claims: &claims, notes_all_ignored: base.is_some() };
    let gather = |Sourced { format, project, spares }: &Sourced| {
        let mut evidence = gatherer.gather(project);
        evidence.originals = evidence::find_originals(scene.finder, project, spares, &evidence);
        if let Some(before) = base.and_then(|base| base.of(*format, &project.root)) {
            gatherer.follow_up(&mut evidence, &before.project, &before.evidence);
        }
        evidence
    };
    let evidence: Vec<Evidence> = projects.par_iter().map(gather).collect();
    drop(claims);

    let pairs = projects.into_iter().zip(evidence);
    pairs.map(|(Sourced { format, project, .. }, evidence)| Gathered { format, project, evidence }).collect()
}
