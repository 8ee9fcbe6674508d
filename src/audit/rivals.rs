//! Gives a folder that two managers claim to one of them, so that it has one result.
//!
//! Under `--base` a claim that was there before never gives way to a new one, or adding a lockfile would hide an edit.

use std::sync::Arc;

use lockdrift_checks::{Doubt, Finding, Listing, Location, Package, Project, Topic, path};
use rustc_hash::FxHashMap;

use super::base::Base;
use super::discover::Read;
use super::registry::FormatId;
use super::sourcing::Sourced;
use crate::evidence::Claims;
use crate::formats::{Contents, Reading};
use crate::skill::{Skill, Whereabouts};
use crate::workspace::Workspace;

/// Whether the project of `format` at `root` had `folder` at the base.
fn had_at_base(base: Option<&Base>, format: FormatId, root: &str, folder: &str) -> bool {
    let packages = base.and_then(|base| base.of(format, root)).into_iter().flat_map(|before| &before.project.packages);
    packages.flat_map(|package| &package.folders).any(|had| had.path == folder)
}

/// `projects` without the skills that record themselves in a folder of `others`. There a record is mere content.
pub fn less_claimed_skills(
    workspace: &Workspace,
    mut projects: Vec<Read>,
    others: &[Sourced],
    base: Option<&Base>,
) -> Vec<Read> {
    let claims = Claims::of(workspace, others.iter().map(|sourced| &sourced.project));
    projects.retain_mut(|Read { format, reading: Reading { project, contents } }| {
        let Contents::Skills(shelf) = contents else { return true };
        let root = project.root.clone();
        let is_anothers = |copy: &str| {
            (claims.covers(copy) || claims.leads_to_some(copy)) && !had_at_base(base, *format, &root, copy)
        };
        let mut kept: (Vec<Skill>, Vec<Package>) = Default::default();
        for (mut skill, mut package) in shelf.skills.drain(..).zip(std::mem::take(&mut project.packages)) {
            if let Whereabouts::Exactly(copies) = &mut skill.whereabouts
                && skill.is_self_recorded
            {
                for copy in copies.extract_if(.., |copy| is_anothers(copy)) {
                    project.problems.retain(|problem| !path::within(&problem.finding.location.file, &copy));
                    skill.record_files.retain(|file| !path::within(file, &copy));
                }
                let Some(record) = skill.record_files.first() else { continue };
                if *package.at.file != **record {
                    package.at = Location::start_of(record);
                }
            }
            kept.extend([(skill, package)]);
        }
        (shelf.skills, project.packages) = kept;
        follow_first_record(project, &is_anothers);
        project.lockfile.is_some() || base.is_some_and(|base| base.of(*format, &root).is_some())
    });
    projects
}

/// A project without a lockfile is known by its first record.
fn follow_first_record(project: &mut Project, is_anothers: &dyn Fn(&str) -> bool) {
    let is_kept = |file: &str| project.packages.iter().any(|package| *package.at.file == *file);
    if project.lockfile.as_deref().is_some_and(|file| !is_kept(file) && path::ancestors(file).take(2).any(is_anothers))
    {
        project.lockfile = project.packages.first().map(|package| package.at.file.to_string());
        project.at = project.lockfile.as_deref().map_or(project.at.clone(), Location::start_of);
    }
}

/// A package by the index of its project, and its own.
type Claimant = (usize, usize);

/// How well a package accounts for a folder, the worst first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Unknown,
    /// It can say which files differ.
    Sourced,
    Intact,
}

/// Among lockfiles of hashed folders, the one that accounts best for a folder has it.
pub fn settle_shared_folders(workspace: &Arc<Workspace>, projects: &mut [Sourced], base: Option<&Base>) {
    for (folder, claimants) in shared_folders(projects) {
        let package = |(project, package): Claimant| &projects[project].project.packages[package];
        let fits: Vec<(Fit, Claimant)> =
            claimants.into_iter().map(|it| (fit_of(workspace, package(it), &folder), it)).collect();
        let Some(&(best, winner)) = fits.iter().rev().max_by_key(|(fit, _)| *fit) else { continue };
        let was_there =
            |(index, _): Claimant| had_at_base(base, projects[index].format, &projects[index].project.root, &folder);
        let must_yield =
            |(fit, claimant): &&(Fit, Claimant)| *fit < best && (was_there(winner) || !was_there(*claimant));
        let losers: Vec<Claimant> = fits.iter().filter(must_yield).map(|(_, claimant)| *claimant).collect();

        let (holder, lockfile) = (package(winner).clone(), projects[winner.0].project.at.file.clone());
        for (project, package) in losers {
            let project = &mut projects[project].project;
            let note = give_up(&mut project.packages[package], &folder, &holder, &lockfile, best);
            note.into_iter().for_each(|note| project.report(Topic::Deployment, note));
        }
    }
}

fn shared_folders(projects: &[Sourced]) -> Vec<(String, Vec<Claimant>)> {
    let mut claimants: FxHashMap<&str, Vec<Claimant>> = FxHashMap::default();
    for (index, sourced) in projects.iter().enumerate().filter(|(_, sourced)| sourced.is_shelf) {
        for (position, package) in sourced.project.packages.iter().enumerate() {
            package
                .folders
                .iter()
                .for_each(|folder| claimants.entry(&folder.path).or_default().push((index, position)));
        }
    }
    claimants.retain(|_, all| all.iter().any(|(project, _)| *project != all[0].0));
    let mut shared: Vec<_> = claimants.into_iter().map(|(folder, all)| (folder.to_owned(), all)).collect();
    shared.sort();
    shared
}

fn fit_of(workspace: &Arc<Workspace>, package: &Package, folder: &str) -> Fit {
    let Some(locked) = package.folders.iter().find(|it| it.path == folder && it.listing == Listing::Complete) else {
        return Fit::Unknown;
    };
    let mut found = workspace.own_files(folder).unwrap_or_default();
    found.retain(|name, _| !locked.tolerated.contains(&path::join(folder, name)));
    let mut expected =
        package.files.iter().filter_map(|file| Some((path::below(&file.path, folder)?, file.source.content())));
    let are_all_there = expected.all(|(name, wanted)| {
        let content = found.remove(name).and_then(|item| Some(item.blob()?.content()));
        content.is_some_and(|content| wanted.is_none_or(|wanted| wanted.same_text(&content)))
    });
    if are_all_there && found.is_empty() { Fit::Intact } else { Fit::Sourced }
}

/// Takes `folder` from `package`, since `holder` of `lockfile` has it. Returns a note if it was its last.
fn give_up(package: &mut Package, folder: &str, holder: &Package, lockfile: &str, fit: Fit) -> Option<Finding> {
    package.folders.retain(|locked| locked.path != folder);
    package.files.retain(|file| !path::within(&file.path, folder));
    if !package.folders.is_empty() {
        let links = package.links.extract_if(.., |link| link.target.as_deref() == Some(folder));
        let given_up: Vec<String> = links.map(|link| link.path).chain([folder.to_owned()]).collect();
        package.shared.extend(given_up);
        return None;
    }

    let help = "keep this skill in one lockfile only";
    if fit == Fit::Intact && package.origin == holder.origin {
        // One skill, installed twice from one source: a match with either lockfile verifies it.
        package.folders.extend(holder.folders.iter().filter(|locked| locked.path == folder).cloned());
        package.files.extend(holder.files.iter().filter(|file| path::within(&file.path, folder)).cloned());
        package.doubt.clone_from(&holder.doubt);
    } else {
        let links: Vec<String> = package.links.drain(..).map(|link| link.path).collect();
        package.shared.extend(links.into_iter().chain([folder.to_owned()]));
        package.doubt = Some(Doubt::new(format!("its folder is judged by {lockfile}, which locks it too"), help));
    }
    let message = format!("{folder} is locked twice, and was judged by {lockfile}");
    Some(Finding::note("locked-twice", &package.at, message).package(package).path(folder).help(help))
}
