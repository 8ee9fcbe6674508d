//! Finds the sources that are needed, and has each format say what follows from them.
//!
//! Offline, a package whose files all have hashes needs no source. Its request is kept as a spare,
//! in case the evidence shows a file that nothing else can supply.

use std::collections::BTreeSet;

use lockdrift_checks::{Found, Location, Package, Project, path};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::base::Base;
use super::discover::Read;
use super::registry::FormatId;
use super::{Scene, rivals, tracing};
use crate::formats::{Contents, Reading};
use crate::sources::{Answer, Need, Request};

/// Up to so many projects, each asks history about just the files that it needs.
const FEW_PROJECTS: usize = 4;

/// A project that says all that should be on disk.
pub struct Sourced {
    pub format: FormatId,
    pub project: Project,
    /// The sources that were not compared with their packages.
    pub spares: Vec<Request>,
    /// Whether each of its packages is a skill with one hash for its folder.
    pub is_shelf: bool,
}

pub fn find_sources(scene: Scene<'_>, projects: Vec<Read>, base: Option<&Base>) -> Vec<Sourced> {
    if projects.len() > FEW_PROJECTS {
        scene.workspace.walk_projects_together(projects.iter().map(|read| places(&read.reading)));
    }
    let may_yield =
        |read: &Read| read.reading.skills().is_some_and(|skills| skills.iter().any(|skill| skill.is_self_recorded));
    let (mut yielding, others): (Vec<Read>, Vec<Read>) = projects.into_iter().partition(may_yield);
    let mut sourced: Vec<Sourced> = others.into_par_iter().map(|read| complete(scene, read, base)).collect();
    while let Some(format) = yielding.iter().map(|read| read.format).min() {
        let of_format = yielding.extract_if(.., |read| read.format == format).collect();
        let remaining = rivals::less_claimed_skills(scene.workspace, of_format, &sourced, base);
        sourced.par_extend(remaining.into_par_iter().map(|read| complete(scene, read, base)));
    }
    sourced.sort_by(|a, b| (&a.project.root, a.format).cmp(&(&b.project.root, b.format)));
    rivals::settle_shared_folders(scene.workspace, &mut sourced, base);
    share_client_files(&mut sourced);
    sourced
}

/// The lockfile, and the folders such as `.claude/skills` that hold what is installed.
fn places(Reading { project, contents }: &Reading) -> Vec<String> {
    if let Contents::Skills(shelf) = contents {
        return shelf.places(project);
    }
    let depth = |path: &str| path.split('/').filter(|part| !part.is_empty()).count();
    let place_depth = depth(&project.root) + 2;
    let files = project.packages.iter().flat_map(Package::paths);
    let folders = files.filter_map(|file| path::holders(file).find(|holder| depth(holder) <= place_depth));
    let places: BTreeSet<&str> = folders.chain(project.lockfile.as_deref()).collect();
    places.into_iter().map(str::to_owned).collect()
}

fn complete(scene: Scene<'_>, Read { format, reading }: Read, base: Option<&Base>) -> Sourced {
    let is_shelf = reading.skills().is_some();
    let Reading { mut project, contents } = reading;
    project.was_read_online = scene.finder.sources.is_online();
    let root = project.root.clone();
    let context = scene.context(&root);
    let mut spares = Vec::new();
    match contents {
        Contents::Listed => {}
        Contents::Skills(shelf) => {
            let named = scene.restoring.map(|restoring| &restoring.skills_folders[..]);
            shelf.expect(scene.finder, named, &mut project);
            if scene.session.settings.is_listing {
                tracing::trace_skills(scene.finder, &shelf, &mut project);
            }
        }
        Contents::Sourced(requests, deployment) => {
            let before = base.and_then(|base| base.of(format, &root));
            let disputed = before.map(|before| disputed_packages(&before.project, &project)).unwrap_or_default();
            scene.finder.prefetch(&requests);
            let answers: Vec<Answer> = requests.par_iter().map(|request| answer(scene, request, &disputed)).collect();
            if scene.session.settings.is_listing {
                tracing::trace_requests(scene.finder, &requests, &mut project);
            }
            let answered = requests.into_iter().zip(&answers);
            spares.extend(answered.filter(|(_, answer)| !answer.is_for_files).map(|(request, _)| request));
            deployment.expect(&context, answers, &mut project);
        }
    }
    if !project.is_left_out && (!project.packages.is_empty() || !project.managed_folders.is_empty()) {
        project.client_entries = context.settings().servers();
    }
    Sourced { format, project, spares, is_shelf }
}

fn answer(Scene { finder, restoring, .. }: Scene<'_>, request: &Request, disputed: &FxHashSet<&str>) -> Answer {
    let is_for_files = match request.need {
        Need::Always => true,
        Need::IfInDoubt | Need::ForManifest => {
            finder.sources.is_online() || restoring.is_some() || disputed.contains(request.package.as_str())
        }
        Need::ForOriginals => false,
    };
    if !is_for_files && request.need != Need::ForManifest {
        return Answer::default();
    }
    Answer { is_for_files, ..finder.find(&request.candidates) }
}

/// The packages whose hashes changed while their pins did not. Only a source can say which side is right.
fn disputed_packages<'a>(before: &Project, now: &'a Project) -> FxHashSet<&'a str> {
    let before = before.packages_by_name();
    let is_disputed = |new: &&Package| {
        let Some(old) = before.named(&new.name) else { return false };
        let same_files = old
            .files
            .iter()
            .map(|file| (&file.path, file.hash))
            .eq(new.files.iter().map(|file| (&file.path, file.hash)));
        old.pin.id == new.pin.id && (old.hash != new.hash || !same_files)
    };
    now.packages.iter().filter(is_disputed).map(|package| package.name.as_str()).collect()
}

/// A server that one format manages is not unmanaged to another in the same folder.
fn share_client_files(projects: &mut [Sourced]) {
    let mut managers: FxHashMap<Location, Vec<FormatId>> = FxHashMap::default();
    for Sourced { format, project, .. } in &*projects {
        for setting in &project.settings {
            if let Found::Entry(found) = &setting.found {
                managers.entry(found.at.clone()).or_default().push(*format);
            }
        }
    }
    for Sourced { format, project, .. } in projects {
        let is_anothers = |at: &Location| managers.get(at).is_some_and(|managers| !managers.contains(format));
        project.client_entries.retain(|client| !is_anothers(&client.entry.at));
    }
}
