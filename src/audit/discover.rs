//! Finds and reads the projects of a workspace.

use std::collections::BTreeSet;
use std::sync::Arc;

use lockdrift_checks::{Found, Location, Project, path};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Session;
use super::registry::FormatId;
use crate::config::Config;
use crate::error::Result;
use crate::formats::Context;
use crate::sources::Sources;
use crate::workspace::Workspace;

/// Projects, each with the index of its format.
pub type Projects = Vec<(FormatId, Project)>;

/// A folder and a format that may have a project there.
type Candidate = (String, FormatId);

pub fn read_projects(
    session: &Session<'_>,
    workspace: &Arc<Workspace>,
    sources: &Sources,
    config: &Config,
) -> Result<Projects> {
    let (formats, searched) = (session.registry, &session.root.searched);
    let is_wanted = |(root, format): &Candidate| {
        let lockfiles = formats.format(*format).lockfiles().iter().map(|name| path::join(root, name));
        // A path that was named is audited, even inside what is excluded.
        let is_named =
            searched.iter().any(|folder| !folder.is_empty() && path::within(root, folder) && config.excludes(folder));
        (is_named || !lockfiles.into_iter().any(|file| config.excludes(&file)))
            && (!session.settings.user || formats.format(*format).has_user_scope())
    };
    let read = |candidates: Vec<Candidate>| -> Projects {
        let read_one = |(root, format): &Candidate| {
            Some((*format, read_project(session, *format, &session.context(workspace, sources, root))?))
        };
        candidates.par_iter().filter(|candidate| is_wanted(candidate)).filter_map(read_one).collect()
    };

    // The usual project is at the path itself, and is read while git lists the rest.
    let at_paths: BTreeSet<Candidate> =
        searched.iter().flat_map(|root| formats.format_ids().map(|format| (root.clone(), format))).collect();
    let (mut projects, found) = std::thread::scope(|scope| {
        let search = scope.spawn(|| below_paths(session, workspace));
        (
            read(at_paths.iter().cloned().collect()),
            search.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        )
    });
    let mut pending: Vec<Candidate> = found?.difference(&at_paths).cloned().collect();
    while !pending.is_empty() {
        // Outer projects first, since a lockfile inside an installed package makes no project.
        let installed = projects.iter().flat_map(|(_, project)| &project.managed_folders);
        let installed: FxHashSet<&str> = installed.map(String::as_str).collect();
        pending.retain(|(root, _)| {
            !path::ancestors(root).any(|folder| installed.contains(folder) || is_skills_folder(folder))
        });
        let roots: FxHashSet<String> = pending.iter().map(|(root, _)| root.clone()).collect();
        let (inner, outer) =
            pending.into_iter().partition(|(root, _)| path::ancestors(root).any(|folder| roots.contains(folder)));
        projects.extend(read(outer));
        pending = inner;
    }
    projects.sort_by(|a, b| (&a.1.root, a.0).cmp(&(&b.1.root, b.0)));
    share_client_files(&mut projects);
    Ok(projects)
}

fn is_skills_folder(folder: &str) -> bool {
    path::name(folder) == "skills" && path::name(path::parent(folder)).starts_with('.')
}

pub fn read_project(session: &Session<'_>, format: FormatId, context: &Context<'_>) -> Option<Project> {
    let mut project = session.registry.format(format).read(context)?;
    if !project.packages.is_empty() || !project.managed_folders.is_empty() {
        project.client_entries = context.settings().servers();
    }
    Some(project)
}

fn below_paths(session: &Session<'_>, workspace: &Workspace) -> Result<BTreeSet<Candidate>> {
    if session.settings.user {
        return Ok(BTreeSet::new());
    }
    let formats = session.registry.format_ids().map(|id| (id, session.registry.format(id)));
    let lockfiles: Vec<(FormatId, &str)> =
        formats.flat_map(|(index, format)| format.lockfiles().iter().map(move |name| (index, *name))).collect();
    let names: Vec<&str> = lockfiles.iter().map(|(_, lockfile)| path::name(lockfile)).collect();
    let mut candidates = BTreeSet::new();
    for file in workspace.find(&session.root.searched, &names)? {
        for (format, lockfile) in &lockfiles {
            let root =
                file.strip_suffix(lockfile).and_then(|root| root.strip_suffix('/').or(root.is_empty().then_some("")));
            candidates.extend(root.map(|root| (root.to_owned(), *format)));
        }
    }
    Ok(candidates)
}

/// A server that one format manages is not unmanaged to another in the same folder.
fn share_client_files(projects: &mut Projects) {
    let mut managers: FxHashMap<Location, Vec<usize>> = FxHashMap::default();
    for (index, (_, project)) in projects.iter().enumerate() {
        for setting in &project.settings {
            if let Found::Entry(found) = &setting.found {
                managers.entry(found.at.clone()).or_default().push(index);
            }
        }
    }
    for (index, (_, project)) in projects.iter_mut().enumerate() {
        project
            .client_entries
            .retain(|client| managers.get(&client.entry.at).is_none_or(|managers| managers.contains(&index)));
    }
}
