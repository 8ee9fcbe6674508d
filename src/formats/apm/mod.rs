//! APM: `apm.yml` and `apm.lock.yaml`, with a hash per file.
//!
//! Reading pairs the `manifest` with the `lock`, hands out the `deployed` files, and describes each
//! `source`. The `deployment` then holds files, hooks and servers against the sources that were found.

mod bundle;
mod client;
mod contents;
mod convert;
pub(crate) mod dependency;
mod deployed;
mod deployment;
mod entry;
mod forget;
mod graph;
mod hooks;
mod identity;
mod lock;
mod manifest;
mod merge;
mod policy;
mod render;
mod scope;
mod servers;
mod source;
mod supply;
mod targets;

use lockdrift_checks::{Location, Manager, Project, Remedy, path};

use super::{Context, Reader, Reading, intake};
use crate::document::{Document, Node, ParseError, Syntax};
use deployment::ApmDeployment;
use lock::Lock;

/// The present name, then the one used before 0.7.9.
const LOCKFILES: [&str; 2] = ["apm.lock.yaml", "apm.lock"];
const MANIFEST: &str = "apm.yml";
/// The name of the project's own content.
const OWN: &str = ".";
const MANAGER: Manager = Manager::new("apm", "run `apm install --frozen`", "run `apm install`");
const USER_MANAGER: Manager = Manager::new("apm", "run `apm install --global`", "run `apm install --global`");

pub struct Apm;

/// Where the manifest, the lockfile and the packages are: at user scope, not where files are deployed.
fn home<'a>(context: &Context<'a>) -> Context<'a> {
    Context { root: if context.user { ".apm" } else { context.root }, ..*context }
}

/// The path from the project of `name` in APM's own folder.
fn from_project(context: &Context<'_>, name: &str) -> String {
    path::below(&home(context).path(name), context.root).unwrap_or(name).to_owned()
}

fn find_lockfile(context: &Context<'_>) -> Option<Result<Document, ParseError>> {
    LOCKFILES.iter().find_map(|name| home(context).document(name, Some(Syntax::Yaml)))
}

impl Reader for Apm {
    fn lockfiles(&self) -> &'static [&'static str] {
        &LOCKFILES
    }

    fn has_user_scope(&self) -> bool {
        true
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        let manager = if context.user { USER_MANAGER } else { MANAGER };
        let mut project = Project::new(manager, context.root, &home(context).path(MANIFEST));
        let manifest = home(context).document(MANIFEST, Some(Syntax::Yaml));
        let Some(parsed) = find_lockfile(context) else {
            return without_lockfile(context, project, manifest?).map(Reading::from);
        };
        let document = intake::take_lockfile(&mut project, parsed);
        let Some(lock) = document.and_then(|document| Lock::read(document, &mut project)) else {
            return Some(project.into());
        };
        // A packed bundle comes without its manifest. With one, this is a project whatever the lockfile says.
        let is_packed = manifest.is_none() && lock.root().get("pack").is_some();
        if is_packed && lock.root().dig(&["pack", "bundle_files"]).is_some() {
            bundle::expect(context, &lock, &mut project);
            servers::expect_where_configured(context, &lock, &mut project);
            return Some(project.into());
        }
        if manifest.is_none() && !is_packed {
            intake::manifest_missing(&mut project, &from_project(context, MANIFEST));
        }
        let manifest = manifest.and_then(|parsed| intake::take_manifest(&mut project, parsed));

        project.packages = lock.entries.iter().map(|entry| entry.package(context)).collect();
        let unsourced = deployed::expect(context, &lock, &mut project);
        if let Some(manifest) = &manifest {
            manifest::declare(manifest.root(), &lock, &mut project);
            scope::note_untargeted_clients(context, manifest.root(), &mut project);
        }
        if let Some(governance) = context.governance {
            policy::judge(governance, manifest.as_ref().map(Document::root), Some(&lock), &mut project);
        }
        project.may_describe_a_home = scope::may_describe_a_home(context, &project);
        hooks::read(context, &context.settings(), &lock, &mut project);
        project.managed_folders = targets::managed_folders(context);
        project.reserved.push(context.path(targets::LSP_PLUGIN));

        let needs_manifests = graph::has_undeclared(&lock, &project);
        let requests =
            source::requests(context, &lock, manifest.as_ref().map(Document::root), &project, needs_manifests);
        Some(Reading::sourced(project, requests, ApmDeployment { lock, manifest, unsourced, is_packed }))
    }

    fn forget(&self, context: &Context<'_>, project: &Project, packages: &[&str]) -> Option<Vec<Remedy>> {
        let document = find_lockfile(context)?.ok()?;
        let mut scratch = Project::new(MANAGER, context.root, document.file());
        let lock = Lock::read(document, &mut scratch)?;
        Some(forget::remedies(context, &lock, project, packages))
    }
}

/// Monitoring tools name their settings `apm.yml` too.
fn is_our_manifest(root: Node<'_>) -> bool {
    let has = |key| root.get(key).is_some();
    has("dependencies") || has("devDependencies") || has("name") && has("version")
}

fn without_lockfile(
    context: &Context<'_>,
    mut project: Project,
    manifest: Result<Document, ParseError>,
) -> Option<Project> {
    if manifest.as_ref().is_ok_and(|document| !is_our_manifest(document.root())) {
        return None;
    }
    let Some(manifest) = intake::take_manifest(&mut project, manifest) else { return Some(project) };
    project.at = Location::start_of(manifest.file());
    if let Some(item) = ["apm", "mcp"].into_iter().flat_map(|kind| manifest::items(manifest.root(), kind)).next() {
        intake::lockfile_missing(context, &mut project, &item.at(), &from_project(context, LOCKFILES[0]));
    }
    if let Some(governance) = context.governance {
        policy::judge(governance, Some(manifest.root()), None, &mut project);
    }
    Some(project)
}
