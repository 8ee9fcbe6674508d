//! GitHub's `gh skill`, which has no lockfile: each skill's front matter records git's id of its source folder.
//!
//! Writing that `record` changes the `page`, so an installed folder never has the id. Either `rebuild` finds the
//! source's bytes again, or the `installer` compares the folder with its source by meaning.

mod installer;
mod page;
mod rebuild;
mod record;

use std::collections::BTreeSet;

use lockdrift_checks::{Finding, Location, Manager, Package, Project, Topic, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Reader, Reading, intake};
use crate::agents;
use crate::skill::{Directories, Skill, Whereabouts};
use crate::workspace::{SKILL_FILE, Workspace};
use installer::GhInstaller;
pub use record::Record;

const MANAGER: Manager =
    Manager::new("gh-skill", "run `gh skill install --force` for it", "run `gh skill install --force` for it");

pub struct GhSkill;

impl Reader for GhSkill {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[]
    }

    fn has_user_scope(&self) -> bool {
        true
    }

    fn record_name(&self) -> Option<&'static str> {
        Some(SKILL_FILE)
    }

    fn root_of_record(&self, workspace: &Workspace, file: &str, searched: &str) -> Option<String> {
        let _record = Record::at(workspace, file)?;
        // A nested file has the record of the skill around it.
        let mut outer_files = path::ancestors(path::parent(file)).map(|folder| path::join(folder, SKILL_FILE));
        if path::parent(file).is_empty() || outer_files.any(|outer| Record::at(workspace, &outer).is_some()) {
            return None;
        }
        Some(path::ancestors(file).find_map(root_of_directory).unwrap_or(searched).to_owned())
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        let files = context.records.map_or_else(|| in_agents_directories(context), <[String]>::to_vec);
        let records: Vec<_> =
            files.iter().filter_map(|file| Some((file, Record::at(context.workspace, file)?))).collect();
        let (first, _) = records.first()?;
        let mut project = Project::new(MANAGER, context.root, first);
        project.lockfile = Some(first.to_string());
        project.shares_its_folders = true;
        // Any other folder may be a publisher's own source.
        let directories = records.iter().map(|(file, _)| path::parent(path::parent(file)));
        project.managed_folders =
            directories.filter(|folder| root_of_directory(folder).is_some()).map(str::to_owned).collect();
        project.managed_folders.dedup();

        let mut skills: Vec<Skill> = Vec::new();
        let (mut indices, mut names) = (FxHashMap::default(), FxHashSet::default());
        for (file, record) in &records {
            let (copy, folder) = (path::parent(file), path::name(path::parent(file)));
            let identity = (folder, record.as_ref().ok().map(Record::identity));
            let index = *indices.entry(identity).or_insert(skills.len());
            if index == skills.len() {
                // Agents are updated one at a time, so two packages may have one folder's name.
                let name = if names.insert(folder) { folder } else { copy };
                let (package, skill) = described(name, file, record.as_ref().ok());
                project.packages.push(package);
                skills.push(skill);
            }
            skills[index].record_files.push(file.to_string());
            if let Whereabouts::Exactly(copies) = &mut skills[index].whereabouts {
                copies.push(copy.to_owned());
            }
            match record {
                Ok(record) => intake::report_records(&mut project, record.faults(&skills[index].name)),
                Err(error) => {
                    let message = format!("the front matter of {file} cannot be read: {}", error.cause);
                    project.report(Topic::Lockfile, Finding::unreadable(&error.at, message).path(file));
                }
            }
        }
        note_namesakes(context, &skills, &mut project);
        Some(Reading::shelved(project, Directories::none(context.root), skills))
    }
}

/// An agent may load such a skill in place of the verified one, as when a copy has lost its record.
fn note_namesakes(context: &Context<'_>, skills: &[Skill], project: &mut Project) {
    let names: FxHashSet<&str> = skills.iter().map(|skill| skill.folder.as_str()).collect();
    for file in &in_agents_directories(context) {
        if names.contains(path::name(path::parent(file))) && Record::at(context.workspace, file).is_none() {
            let message = format!("{} has the name of an installed skill, but no record", path::parent(file));
            let note = Finding::note("unrecorded", &Location::start_of(file), message).path(path::parent(file));
            project.report(Topic::Deployment, note.help("nothing to do if it is yours; or else install it again"));
        }
    }
}

/// A package with no copy yet. `record` is `None` if that of `file` cannot be read.
fn described(name: &str, file: &str, record: Option<&Record>) -> (Package, Skill) {
    let mut skill = Skill::new(name, path::name(path::parent(file)), file, &GhInstaller);
    skill.record_files.clear();
    skill.whereabouts = Whereabouts::Exactly(Vec::new());
    skill.is_self_recorded = true;
    let Some(record) = record else {
        return (Package::new(name, Location::start_of(file), record::unknown_origin()), skill);
    };
    let mut package = record.package(name);
    record.describe_rewriting(&mut package, &mut skill);
    (package, skill)
}

/// The folder that holds the agent's dot-folder, if `directory` is an agent's for skills.
fn root_of_directory(directory: &str) -> Option<&str> {
    let is_plausible = path::name(directory) == "skills";
    let mut known = agents::home_skills_folders().filter(|_| is_plausible);
    known.find_map(|folder| path::above(directory, &folder))
}

/// The main file of each skill in an agent's folder.
fn in_agents_directories(context: &Context<'_>) -> Vec<String> {
    let directories = Directories::survey(context.workspace, context.root, agents::home_skills_folders());
    let mut files = Vec::new();
    for directory in directories.real_dotted().collect::<BTreeSet<_>>() {
        let folders = context.workspace.names_in(directory).into_iter().map(|name| path::join(directory, &name));
        files.extend(
            folders.map(|folder| path::join(&folder, SKILL_FILE)).filter(|file| context.workspace.kind(file).is_some()),
        );
    }
    files
}
