//! Finds the projects of a workspace, and has their formats read them.

mod records;

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

use lockdrift_checks::{Doubt, Origin, Package, Project, Topic, path};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::registry::FormatId;
use super::{Remark, Scene};
use crate::agents;
use crate::config::Config;
use crate::error::Result;
use crate::evidence::read_ahead;
use crate::formats::{Context, Reader, Reading};
use crate::workspace::View;
use records::Records;

/// A project as its format has read it.
pub struct Read {
    pub format: FormatId,
    pub reading: Reading,
}

impl Read {
    pub fn key(&self) -> (&str, FormatId) {
        (&self.reading.project.root, self.format)
    }
}

/// A folder and a format that may have a project there.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    root: String,
    format: FormatId,
}

/// Sorted by root and format.
pub fn read_projects(scene: Scene<'_>, config: &Config) -> Result<Vec<Read>> {
    let needs_records = |candidate: &Candidate| scene.session.registry.format(candidate.format).record_name().is_some();
    let (waiting, at_paths): (BTreeSet<Candidate>, BTreeSet<Candidate>) =
        at_paths(scene).into_iter().partition(needs_records);
    let (mut projects, below_paths) = read_while_searching(scene, config, at_paths.iter().cloned().collect());
    let mut others = below_paths?;
    let records = (!scene.session.settings.user).then(|| records::find(scene, config, &projects)).transpose()?;
    others.extend(waiting.into_iter().chain(records.iter().flat_map(Records::keys).cloned()));

    // Outer projects first, since a lockfile inside an installed package makes no project.
    let mut pending: Vec<Candidate> = others.difference(&at_paths).cloned().collect();
    while !pending.is_empty() {
        drop_installed(&mut pending, &projects);
        let roots: FxHashSet<String> = pending.iter().map(|candidate| candidate.root.clone()).collect();
        let is_inner = |candidate: &Candidate| path::ancestors(&candidate.root).any(|above| roots.contains(above));
        let (inner, outer) = pending.into_iter().partition(is_inner);
        projects.extend(read_each(scene, config, outer, records.as_ref()));
        pending = inner;
    }
    projects.extend(holders(scene, config, &projects));
    projects.sort_by(|a, b| a.key().cmp(&b.key()));
    Ok(projects)
}

/// The usual project is at the path itself, and is read while git lists the rest. Whichever ends first reads ahead.
fn read_while_searching(
    scene: Scene<'_>,
    config: &Config,
    candidates: Vec<Candidate>,
) -> (Vec<Read>, Result<BTreeSet<Candidate>>) {
    let Scene { session, workspace, .. } = scene;
    let (is_reading, is_searching) = (AtomicBool::new(true), AtomicBool::new(true));
    let search = || {
        let found = below_paths(scene);
        is_searching.store(false, Ordering::Relaxed);
        if found.is_ok() && !session.settings.user && is_reading.load(Ordering::Relaxed) {
            let files = workspace.find(&session.root.searched, &agents::may_be_loaded).unwrap_or_default();
            let in_time = files.iter().map(String::as_str).take_while(|_| is_reading.load(Ordering::Relaxed));
            read_ahead(workspace, in_time.filter(|file| agents::classify(file).is_some()));
        }
        found
    };
    // The search must give the pool no work: on one core, the pool is the thread that waits for it here.
    std::thread::scope(|scope| {
        let search = scope.spawn(search);
        let projects = read_each(scene, config, candidates, None);
        is_reading.store(false, Ordering::Relaxed);
        let packages = projects.iter().flat_map(|read| &read.reading.project.packages);
        let files = packages.flat_map(|package| &package.files).map(|file| file.path.as_str());
        read_ahead(workspace, files.take_while(|_| is_searching.load(Ordering::Relaxed)));
        (projects, search.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

pub fn with_remarks(mut projects: Vec<Read>, remarks: &[Remark]) -> Vec<Read> {
    for Read { format, reading: Reading { project, .. } } in &mut projects {
        for remark in remarks {
            if remark.format == *format && remark.root == project.root {
                project.report(Topic::Deployment, remark.finding.clone());
            }
        }
    }
    projects
}

fn read_each(scene: Scene<'_>, config: &Config, candidates: Vec<Candidate>, records: Option<&Records>) -> Vec<Read> {
    let read = |candidate: Candidate| {
        let records = records.map(|records| records.get(&candidate).map_or(&[][..], Vec::as_slice));
        let Candidate { root, format } = candidate;
        let reader = scene.session.registry.format(format);
        let reading =
            left_out(scene, reader, &root).or_else(|| reader.read(&Context { records, ..scene.context(&root) }))?;
        Some(Read { format, reading })
    };
    candidates.into_par_iter().filter(|candidate| is_wanted(scene, config, candidate)).filter_map(read).collect()
}

/// The project at `root`, if a sparse checkout leaves its lockfile out. The index can still name its packages.
fn left_out(scene: Scene<'_>, reader: &dyn Reader, root: &str) -> Option<Reading> {
    let is_left_out = |file: &String| !scene.workspace.exists(file) && scene.workspace.is_left_out(file);
    let lockfile = reader.lockfiles().iter().map(|name| path::join(root, name)).find(is_left_out)?;
    let staged = scene.session.workspace(View::Staged).ok()?;
    let read = reader.read(&Scene::audited(scene.session, &staged).context(root))?.project;

    let mut project = Project::new(read.manager, root, &lockfile);
    project.lockfile = Some(lockfile);
    project.is_left_out = true;
    let doubt = Doubt::new("a sparse checkout leaves its project out", "check the folder out, or pass `--staged`");
    // A partial clone may lack even the lockfile, which then stands for its packages.
    let unread = read.is_unreadable().then(|| Package::new(".", project.at.clone(), Origin::Repository));
    for known in read.packages.into_iter().chain(unread) {
        let mut package = Package::new(&known.name, known.at, known.origin);
        package.pin = known.pin;
        package.doubt(doubt.clone());
        project.packages.push(package);
    }
    Some(project.into())
}

/// For each audited path with no project at or below it, the projects that hold it. Hook runners append file names.
fn holders(scene: Scene<'_>, config: &Config, found: &[Read]) -> Vec<Read> {
    let (mut holders, mut tried) = (Vec::new(), FxHashSet::default());
    // A skill that records itself may well be one of a lockfile's further up.
    let has_lockfile = |read: &&Read| {
        !read
            .reading
            .skills()
            .is_some_and(|skills| !skills.is_empty() && skills.iter().all(|skill| skill.is_self_recorded))
    };
    let locked_roots = || found.iter().filter(has_lockfile).map(|read| read.reading.project.root.as_str());
    let has_project = |folder: &&String| locked_roots().any(|root| path::within(root, folder));
    for searched in scene.session.root.searched.iter().filter(|folder| !folder.is_empty() && !has_project(folder)) {
        for root in path::ancestors(searched).chain([""]) {
            if !tried.insert(root) || locked_roots().any(|locked| locked == root) {
                break;
            }
            let is_unread = |format: &FormatId| {
                !found.iter().any(|read| read.format == *format && read.reading.project.root == root)
            };
            let candidates = scene
                .session
                .registry
                .format_ids()
                .filter(is_unread)
                .map(|format| Candidate { root: root.to_owned(), format });
            let here = read_each(scene, config, candidates.collect(), None);
            let is_installed = path::ancestors(root).any(is_skills_folder);
            if !here.is_empty() && !is_installed {
                holders.extend(here);
                break;
            }
        }
    }
    holders
}

fn is_wanted(scene: Scene<'_>, config: &Config, Candidate { root, format }: &Candidate) -> bool {
    let format = scene.session.registry.format(*format);
    if scene.session.settings.user && !format.has_user_scope() {
        return false;
    }
    let is_excluded = format.lockfiles().iter().any(|name| config.excludes(&path::join(root, name)));
    !is_excluded || is_named_despite_exclusion(scene, config, root)
}

/// A path that was named is audited, even inside what is excluded.
fn is_named_despite_exclusion(scene: Scene<'_>, config: &Config, path: &str) -> bool {
    let names_it = |folder: &String| !folder.is_empty() && path::within(path, folder) && config.excludes(folder);
    scene.session.root.searched.iter().any(names_it)
}

fn drop_installed(candidates: &mut Vec<Candidate>, projects: &[Read]) {
    // An undotted folder of skills is the user's too, so a record in it must not hide the projects beside it.
    let managed = projects
        .iter()
        .filter(|read| read.reading.skills().is_none())
        .flat_map(|read| &read.reading.project.managed_folders);
    let managed: FxHashSet<&str> = managed.map(String::as_str).collect();
    let holds_packages = |folder: &str| managed.contains(folder) || is_skills_folder(folder);
    candidates.retain(|candidate| !path::ancestors(&candidate.root).any(holds_packages));
}

fn is_skills_folder(folder: &str) -> bool {
    path::name(folder) == "skills" && path::name(path::parent(folder)).starts_with('.')
}

/// At an audited path itself, a manifest alone may make a project.
fn at_paths(scene: Scene<'_>) -> BTreeSet<Candidate> {
    let (session, mut candidates) = (scene.session, BTreeSet::new());
    for format in session.registry.format_ids() {
        let at_home = session.registry.format(format).home_roots().iter().map(|root| (*root).to_owned());
        let roots = if session.settings.user { at_home.collect() } else { session.root.searched.clone() };
        candidates.extend(roots.into_iter().map(|root| Candidate { root, format }));
    }
    candidates
}

fn below_paths(scene: Scene<'_>) -> Result<BTreeSet<Candidate>> {
    let session = scene.session;
    if session.settings.user {
        return Ok(BTreeSet::new());
    }
    let mut lockfiles: Vec<(FormatId, &str)> = Vec::new();
    for format in session.registry.format_ids() {
        lockfiles.extend(session.registry.format(format).lockfiles().iter().map(|lockfile| (format, *lockfile)));
    }
    let names: Vec<&str> = lockfiles.iter().map(|(_, lockfile)| path::name(lockfile)).collect();

    let mut candidates = BTreeSet::new();
    for file in scene.workspace.find(&session.root.searched, &|file| names.contains(&path::name(file)))? {
        if !scene.workspace.exists(&file) && !scene.workspace.is_left_out(&file) {
            continue;
        }
        for &(format, lockfile) in &lockfiles {
            candidates.extend(path::above(&file, lockfile).map(|root| Candidate { root: root.to_owned(), format }));
        }
    }
    Ok(candidates)
}
