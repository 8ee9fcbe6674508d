//! The projects as they were at the merge base.

use std::sync::Arc;

use lockdrift_checks::{Cause, Evidence, Project};
use rayon::prelude::*;

use super::discover::{self, Read};
use super::registry::FormatId;
use super::{Scene, Session, sourcing};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::evidence::{Claims, Gatherer};
use crate::sources::{Finder, Sources};
use crate::workspace::Workspace;

pub struct Base {
    projects: Vec<Before>,
}

/// One project at the base.
pub struct Before {
    format: FormatId,
    pub project: Project,
    pub evidence: Evidence,
}

impl Base {
    /// Runs the stages up to the evidence. Nothing is fetched for a base.
    pub fn read(session: &Session<'_>, workspace: &Arc<Workspace>, config: &Config) -> Result<Self> {
        let offline = Sources::default();
        let scene = Scene { session, workspace, finder: Finder { workspace, sources: &offline } };
        let sourced = sourcing::find_sources(scene, discover::read_projects(scene, config)?, None);

        let claims = Claims::of(workspace, sourced.iter().map(|sourced| &sourced.project));
        let gatherer = Gatherer { workspace, claims: &claims, notes_all_ignored: false };
        let evidence: Vec<Evidence> = sourced.par_iter().map(|sourced| gatherer.gather(&sourced.project)).collect();
        drop(claims);

        let pairs = sourced.into_iter().zip(evidence);
        let projects =
            pairs.map(|(sourced, evidence)| Before { format: sourced.format, project: sourced.project, evidence });
        Ok(Self { projects: projects.collect() })
    }

    pub fn of(&self, format: FormatId, root: &str) -> Option<&Before> {
        self.projects.iter().find(|before| before.format == format && before.project.root == root)
    }
}

/// `projects`, and an empty one for each that has gone since the base, to answer for it.
pub fn with_departed_projects(scene: Scene<'_>, mut projects: Vec<Read>, base: Option<&Base>) -> Result<Vec<Read>> {
    for Before { format, project, evidence } in base.iter().flat_map(|base| &base.projects) {
        let successor =
            projects.iter().find(|read| read.format == *format && read.reading.project.root == project.root);
        let is_left_out = project.lockfile.as_ref().is_some_and(|file| scene.workspace.is_left_out(file));
        match successor {
            // A project outside a sparse checkout is not there to be compared.
            None if is_left_out => continue,
            None => {
                let empty = Project::new(project.manager, &project.root, &project.at.file);
                projects.push(Read { format: *format, reading: empty.into() });
            }
            Some(read) if lacks_objects(&read.reading.project) => continue,
            Some(_) => {}
        }
        if lacks_objects(project) || evidence.paths.values().any(|seen| seen.is_not_in_clone) {
            let message = format!("this partial clone lacks the base's version of the files of {}", project.at.file);
            return Err(Error::new(message).with_help("pass `--online` to let git fetch them"));
        }
    }
    Ok(projects)
}

fn lacks_objects(project: &Project) -> bool {
    project.problems.iter().any(|problem| problem.finding.facts.cause == Cause::NotInClone)
}
