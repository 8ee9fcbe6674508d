//! The projects as they were at the merge base.

use std::sync::Arc;

use lockdrift_checks::{Cause, Evidence, Project};
use rayon::prelude::*;

use super::Session;
use super::discover::{self, Projects};
use super::registry::FormatId;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::evidence::{Claims, Gatherer};
use crate::sources::Sources;
use crate::workspace::Workspace;

pub struct Base(Vec<(FormatId, Project, Evidence)>);

impl Base {
    /// Reads the base. `head` gains an empty project for each one that has gone, to answer for it.
    pub fn read(
        session: &Session<'_>,
        audited: &Workspace,
        workspace: &Arc<Workspace>,
        config: &Config,
        head: &mut Projects,
    ) -> Result<Self> {
        let projects = discover::read_projects(session, workspace, &Sources::default(), config)?;
        let claims = Claims::of(workspace, projects.iter().map(|(_, project)| project));
        let gatherer = Gatherer { workspace, claims: &claims, notes_all_ignored: false };
        let evidence: Vec<Evidence> = projects.par_iter().map(|(_, project)| gatherer.gather(project)).collect();
        drop(claims);
        let base = Self(
            projects
                .into_iter()
                .zip(evidence)
                .map(|((format, project), evidence)| (format, project, evidence))
                .collect(),
        );

        for (format, project, evidence) in &base.0 {
            match head.iter().find(|(other, now)| other == format && now.root == project.root) {
                // A project outside a sparse checkout is not there to be compared.
                None if project.lockfile.as_ref().is_some_and(|file| audited.is_left_out(file)) => {
                    continue;
                }
                None => head.push((*format, Project::new(project.manager, &project.root, &project.at.file))),
                Some((_, now)) if lacks_objects(now) => continue,
                Some(_) => {}
            }
            if lacks_objects(project) || evidence.paths.values().any(|seen| seen.is_not_in_clone) {
                let message =
                    format!("this partial clone lacks the base's version of the files of {}", project.at.file);
                return Err(Error::new(message).with_help("pass `--online` to let git fetch them"));
            }
        }
        Ok(base)
    }

    pub fn of(&self, format: FormatId, root: &str) -> Option<(&Project, &Evidence)> {
        self.0
            .iter()
            .find(|(other, project, _)| *other == format && project.root == root)
            .map(|(_, project, evidence)| (project, evidence))
    }
}

fn lacks_objects(project: &Project) -> bool {
    project.problems.iter().any(|problem| problem.finding.facts.cause == Cause::NotInClone)
}
