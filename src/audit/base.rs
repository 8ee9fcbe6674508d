//! The projects as they were at the merge base.

use std::sync::Arc;

use lockdrift_checks::{Cause, Evidence, Project, Surface};
use rayon::prelude::*;

use super::discover::{self, Read};
use super::registry::FormatId;
use super::sourcing::{self, Sourced};
use super::survey::{survey, take_stock};
use super::{Scene, Session};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::evidence::{Claims, Gatherer};
use crate::sources::Finder;
use crate::workspace::Workspace;

pub struct Base {
    /// Sorted by root and format.
    projects: Vec<Before>,
    pub surface: Surface,
}

/// One project at the base.
pub struct Before {
    format: FormatId,
    pub project: Project,
    pub evidence: Evidence,
    /// Whether it has moved, and so is also among the projects as if it had been at its new root.
    pub has_moved: bool,
}

impl Base {
    /// Runs the stages up to the evidence, following each project that has moved to one of `now`.
    pub fn read(session: &Session<'_>, workspace: &Arc<Workspace>, config: &Config, now: &[Read]) -> Result<Self> {
        // Nothing is fetched for a base.
        let offline = session.sources.without_network();
        let scene = Scene { session, workspace, finder: Finder { workspace, sources: &offline }, restoring: None };
        let projects = gather(scene, discover::read_projects(scene, config)?);
        let claims = Claims::of(workspace, projects.iter().map(|before| &before.project));
        let stock = take_stock(scene, config, &claims, projects.iter().map(|before| &before.project))?;
        let with_evidence = projects.iter().map(|before| (&before.project, &before.evidence)).collect();
        let surface = survey(scene, config, &claims, stock, with_evidence)?;
        drop(claims);
        let mut base = Self { projects, surface };

        let arrivals: Vec<&Read> =
            now.iter().filter(|read| base.of(read.format, &read.reading.project.root).is_none()).collect();
        for Read { format, reading } in arrivals {
            let Some(before) = base.departed_likeness_of(*format, &reading.project, now) else { continue };
            before.has_moved = true;
            let root = &reading.project.root;
            let workspace = &workspace.with_copy(&before.project.root, root);
            let scene = Scene { session, workspace, finder: Finder { workspace, sources: &offline }, restoring: None };
            let reading = session.registry.format(*format).read(&scene.context(root));
            let read = reading.map(|reading| Read { format: *format, reading });
            base.projects.extend(gather(scene, read.into_iter().collect()));
        }
        base.projects.sort_by(|a, b| a.key().cmp(&b.key()));
        Ok(base)
    }

    pub fn of(&self, format: FormatId, root: &str) -> Option<&Before> {
        let position = self.projects.binary_search_by(|before| before.key().cmp(&(root, format))).ok()?;
        Some(&self.projects[position])
    }

    /// Of the projects that are not among `now`, the one that shares most packages with `arrival`.
    fn departed_likeness_of(&mut self, format: FormatId, arrival: &Project, now: &[Read]) -> Option<&mut Before> {
        let names = arrival.packages_by_name();
        let shared =
            |before: &Before| before.project.packages.iter().filter(|old| names.named(&old.name).is_some()).count();
        let departed =
            self.projects.iter_mut().filter(|before| before.format == format && before.successor(now).is_none());
        departed.filter(|before| shared(before) > 0).max_by_key(|before| (shared(before), !before.has_moved))
    }
}

impl Before {
    fn key(&self) -> (&str, FormatId) {
        (&self.project.root, self.format)
    }

    /// `now` is sorted by root and format.
    fn successor<'a>(&self, now: &'a [Read]) -> Option<&'a Project> {
        let position = now.binary_search_by(|read| read.key().cmp(&self.key())).ok()?;
        Some(&now[position].reading.project)
    }
}

fn gather(scene: Scene<'_>, read: Vec<Read>) -> Vec<Before> {
    let sourced = sourcing::find_sources(scene, read, None);
    let claims = Claims::of(scene.workspace, sourced.iter().map(|sourced| &sourced.project));
    let gatherer = Gatherer { workspace: scene.workspace, claims: &claims, notes_all_ignored: false };
    let evidence: Vec<Evidence> = sourced.par_iter().map(|sourced| gatherer.gather(&sourced.project)).collect();
    drop(claims);

    let pairs = sourced.into_iter().zip(evidence);
    pairs
        .map(|(Sourced { format, project, .. }, evidence)| Before { format, project, evidence, has_moved: false })
        .collect()
}

/// `projects`, and an empty one for each that has gone since the base, to answer for it.
pub fn with_departed_projects(mut projects: Vec<Read>, base: Option<&Base>) -> Result<Vec<Read>> {
    let mut departed = Vec::new();
    for before @ Before { format, project, evidence, .. } in base.iter().flat_map(|base| &base.projects) {
        match before.successor(&projects) {
            None => {
                let empty = Project::new(project.manager, &project.root, &project.at.file);
                departed.push(Read { format: *format, reading: empty.into() });
            }
            Some(now) if now.is_left_out || lacks_objects(now) => continue,
            Some(_) => {}
        }
        if lacks_objects(project) || evidence.paths.values().any(|seen| seen.is_not_in_clone) {
            let message = format!("this partial clone lacks the base's version of the files of {}", project.at.file);
            return Err(Error::new(message).with_help("pass `--online` to let git fetch them"));
        }
    }
    projects.extend(departed);
    Ok(projects)
}

fn lacks_objects(project: &Project) -> bool {
    project.problems.iter().any(|problem| problem.finding.facts.cause == Cause::NotInClone)
}
