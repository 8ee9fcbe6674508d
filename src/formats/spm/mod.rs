//! skills-package-manager: `skills.json` and `skills-lock.yaml`, with no hash of installed files.

mod installed;
mod manifest;
mod source;
pub(crate) mod specifier;

use lockdrift_checks::{Doubt, Finding, Manager, Origin, Package, Project, Remedy, Requirement, Topic};
use rayon::prelude::*;

use super::{Context, Format, context};
use crate::document::{Node, Syntax};
use installed::Folders;

const LOCKFILE: &str = "skills-lock.yaml";
const MANIFEST: &str = "skills.json";
const DEFAULT_INSTALL_DIR: &str = ".agents/skills";
const MANAGER: Manager = Manager::new(
    "spm",
    "delete the skill's folder and run `npx skills-package-manager install --frozen-lockfile`",
    "run `npx skills-package-manager install`",
);

pub struct Spm;

impl Format for Spm {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[LOCKFILE]
    }

    fn read(&self, context: &Context<'_>) -> Option<Project> {
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILE));
        let manifest = context.document(MANIFEST, Some(Syntax::Json));
        let recognised = manifest
            .as_ref()
            .and_then(|parsed| parsed.as_ref().ok())
            .map(|d| d.root())
            .filter(|root| manifest::is_ours(*root));
        let Some(parsed) = context.document(LOCKFILE, Some(Syntax::Yaml)) else {
            return without_lockfile(project, recognised?);
        };
        if let Ok(document) = &parsed
            && recognised.is_none()
            && !document.root().is_null()
            && document.root().entry("lockfileVersion").is_none()
        {
            return Some(context::foreign(project, document.file()));
        }
        let lock = context::lockfile(&mut project, parsed);
        let Some(lock) =
            lock.filter(|lock| context::has_version(&mut project, lock.root(), "lockfileVersion", &["0.1"]))
        else {
            return Some(project);
        };
        let manifest = match manifest {
            Some(parsed) => context::manifest(&mut project, parsed),
            None => {
                context::manifest_missing(&mut project, MANIFEST);
                None
            }
        };
        let (lock, manifest) = (lock.root(), manifest.as_ref().map(|document| document.root()));

        let folders = Folders::read(context, lock, manifest, &mut project);
        let entries: Vec<_> = lock.table("skills").collect();
        let read: Vec<_> = entries.par_iter().map(|(key, record)| package(context, &folders, *key, *record)).collect();
        for (package, source, faults) in read {
            project.packages.push(package);
            project.reserved.extend(source);
            context::report_records(&mut project, faults);
        }
        folders.survey(context, manifest, &mut project);
        if let Some(manifest) = manifest {
            manifest::compare(context, manifest, lock, &mut project);
        }
        Some(project)
    }

    fn forget(&self, context: &Context<'_>, project: &Project, packages: &[&str]) -> Option<Vec<Remedy>> {
        // The installer keeps a copy of the lockfile, and takes a difference for a change.
        let copies = project.reserved.iter().filter(|path| path.ends_with("/lock.yaml"));
        let parses = |file: &&String| context.workspace.document(file, None).is_some_and(|parsed| parsed.is_ok());
        let files = copies.filter(parses).chain([project.lockfile.as_ref()?]);
        let edit = |file: &String, name: &str| Remedy::Edit(file.clone(), vec!["skills".into(), name.into()], None);
        Some(files.flat_map(|file| packages.iter().map(move |name| edit(file, name))).collect())
    }
}

fn without_lockfile(mut project: Project, manifest: Node<'_>) -> Option<Project> {
    manifest.table("skills").next()?;
    let at = manifest.at_key("skills");
    project.at = at.clone();
    if !manifest::is_lockless(manifest) {
        context::lockfile_missing(&mut project, &at, LOCKFILE);
        return Some(project);
    }
    let finding = Finding::note("lockless", &at, format!("{} is for a lockless spm, which records no hashes", at.file));
    project.report(Topic::Lockfile, finding.path(&at.file).help("pin each skill to a commit in the manifest"));
    project.has_unknown_files = true;
    for (key, value) in manifest.table("skills") {
        let specifier = value.as_text().and_then(|text| specifier::Specifier::parse(text).ok());
        let source = specifier.as_ref().map_or("", |specifier| &specifier.source);
        let origin = match source.split_once(':') {
            Some(("github", repository)) => {
                crate::sources::Remote::origin_of(&format!("https://github.com/{repository}"))
            }
            Some(("local" | "link" | "file", _)) => Origin::Repository,
            _ => crate::sources::Remote::origin_of(source),
        };
        let mut package = Package::new(key.spelling(), key.at(), origin);
        package.pin.requested = specifier.and_then(|specifier| specifier.reference.map(str::to_owned));
        package.pin.id = package.pin.requested.clone().filter(|name| crate::git::is_object_id(name));
        package.pin.is_commit = true;
        package.doubt(Doubt::new("this release of spm writes no lockfile", "review its files by hand"));
        project.packages.push(package);
    }
    Some(project)
}

/// One skill, its local source if it has one, and what is wrong with its record.
fn package(
    context: &Context<'_>,
    folders: &Folders,
    key: Node<'_>,
    record: Node<'_>,
) -> (Package, Option<String>, Vec<Finding>) {
    let (name, mut faults) = (key.spelling(), Vec::new());
    let mut package = Package::new(name, key.at(), Origin::Repository);
    package.requirement = Requirement::DeclaredOr(Vec::new());
    let resolved = source::resolve(context, record, &mut package, &mut faults);
    match context::safe_path(name) {
        Ok(folder) => folders.expect(context, &folder, record, &resolved, &mut package),
        Err(why) => faults.push(context::unsafe_path(&key.at(), name, name, why)),
    }
    let local = if let source::Resolved::Link(folder) = resolved { folder } else { None };
    (package, local, faults)
}
