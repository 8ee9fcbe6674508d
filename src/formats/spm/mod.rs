//! skills-package-manager: `skills.json` and `skills-lock.yaml`, with no hash of installed files.
//!
//! `manifest` holds each declared `specifier` against the lockfile. `source` reads where an entry comes from, and
//! `installed` says what its copy should hold, given its `patch` or an old `digest`. `folders` has the places.

mod digest;
mod folders;
mod installed;
mod manifest;
mod patch;
mod source;
pub(crate) mod specifier;

use lockdrift_checks::{Doubt, Finding, Manager, Origin, Package, Project, Remedy, Requirement, Topic};

use super::{Context, Reader, Reading, intake};
use crate::document::{Document, Node, Syntax};
use crate::git;
use crate::sources::{Remote, Request};
use folders::Folders;
use installed::Installed;
use source::Resolution;
use specifier::Specifier;

const LOCKFILE: &str = "skills-lock.yaml";
const MANIFEST: &str = "skills.json";
const MANAGER: Manager = Manager::new(
    "spm",
    "delete the skill's folder and run `npx skills-package-manager install --frozen-lockfile`",
    "run `npx skills-package-manager install`",
);

pub struct Spm;

impl Reader for Spm {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[LOCKFILE]
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILE));
        let manifest = context.document(MANIFEST, Some(Syntax::Json));
        let recognised = manifest.clone().and_then(Result::ok).filter(|document| manifest::is_ours(document.root()));
        let Some(parsed) = context.document(LOCKFILE, Some(Syntax::Yaml)) else {
            return without_lockfile(context, project, recognised?.root()).map(Reading::from);
        };
        if let Ok(document) = &parsed
            && recognised.is_none()
            && !document.root().is_null()
            && document.root().entry("lockfileVersion").is_none()
        {
            return Some(intake::foreign(project, document.file()).into());
        }
        let Some(lock) = intake::take_lockfile(&mut project, parsed) else { return Some(project.into()) };
        if !has_outline(lock.root(), &mut project) {
            return Some(project.into());
        }
        if manifest.is_none() {
            intake::manifest_missing(&mut project, MANIFEST);
        }
        let manifest = manifest.and_then(|parsed| intake::take_manifest(&mut project, parsed));
        let (lock, manifest) = (lock.root(), manifest.as_ref().map(Document::root));

        let folders = Folders::read(context, lock, manifest, &mut project);
        let (skills, requests): (Vec<Installed>, Vec<Request>) =
            lock.table("skills").map(|(key, record)| add_skill(context, &folders, key, record, &mut project)).unzip();
        folders.survey(context, manifest, &mut project);
        if let Some(manifest) = manifest {
            manifest::compare(context, manifest, lock, &mut project);
        }
        Some(Reading::sourced(project, requests, skills))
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

fn has_outline(root: Node<'_>, project: &mut Project) -> bool {
    intake::check_version(project, root, "lockfileVersion", &["0.1"])
        && intake::check_optional_mapping(project, root, "skills")
}

fn without_lockfile(context: &Context<'_>, mut project: Project, manifest: Node<'_>) -> Option<Project> {
    manifest.table("skills").next()?;
    let at = manifest.at_key("skills");
    project.at = at.clone();
    if !manifest::is_lockless(manifest) {
        intake::lockfile_missing(context, &mut project, &at, LOCKFILE);
        return Some(project);
    }
    let finding = Finding::note("lockless", &at, format!("{} is for a lockless spm, which records no hashes", at.file));
    project.report(Topic::Lockfile, finding.path(&at.file).help("pin each skill to a commit in the manifest"));
    project.has_unknown_files = true;
    for (key, value) in manifest.table("skills") {
        let specifier = value.as_text().and_then(|text| Specifier::parse(text).ok());
        let source = specifier.as_ref().map_or("", |specifier| &specifier.source);
        let origin = match source.split_once(':') {
            Some(("github", repository)) => Remote::origin_of(&format!("https://github.com/{repository}")),
            Some(("local" | "link" | "file", _)) => Origin::Repository,
            _ => Remote::origin_of(source),
        };
        let mut package = Package::new(key.spelling(), key.at(), origin);
        package.pin.requested = specifier.and_then(|specifier| specifier.reference.map(str::to_owned));
        package.pin.id = package.pin.requested.clone().filter(|name| git::is_object_id(name));
        package.pin.is_commit = true;
        package.doubt(Doubt::new("this release of spm writes no lockfile", "review its files by hand"));
        project.packages.push(package);
    }
    Some(project)
}

fn add_skill(
    context: &Context<'_>,
    folders: &Folders,
    key: Node<'_>,
    record: Node<'_>,
    project: &mut Project,
) -> (Installed, Request) {
    let (name, mut faults) = (key.spelling(), Vec::new());
    let mut package = Package::new(name, key.at(), Origin::Repository);
    package.requirement = Requirement::DeclaredOr(Vec::new());
    let resolution = source::resolve(context, record, &mut package, &mut faults);
    if let Resolution::Link(Some(folder)) = &resolution {
        project.reserved.push(folder.clone());
        package.local_source = Some(folder.clone());
    }
    let folder_name = intake::safe_path(name);
    if let Err(why) = folder_name {
        faults.push(intake::unsafe_path(&key.at(), name, name, why));
    }
    intake::report_records(project, faults);

    let (installed, candidates) =
        Installed::describe(context, folders, folder_name.as_deref().ok(), record, resolution, &mut package);
    let request = Request::always(&package, candidates);
    project.packages.push(package);
    (installed, request)
}
