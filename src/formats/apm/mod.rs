//! APM: `apm.yml` and `apm.lock.yaml`, with a hash per file.

mod bundle;
mod client;
mod convert;
pub(crate) mod dependency;
mod deployed;
mod entry;
mod forget;
mod graph;
mod hooks;
mod manifest;
mod servers;
mod source;
mod supply;
mod targets;

use std::sync::OnceLock;

use lockdrift_checks::{Finding, Location, Manager, Package, Project, Remedy, Topic, path};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::{Context, Format, context};
use crate::document::{Document, Node, ParseError, Syntax};
use entry::Entry;
use source::Declared;

/// The present name, then the one used before 0.7.9.
const LOCKFILES: [&str; 2] = ["apm.lock.yaml", "apm.lock"];
const MANIFEST: &str = "apm.yml";
/// The name of the project's own content.
const OWN: &str = ".";
const MANAGER: Manager = Manager::new("apm", "run `apm install`", "run `apm install`");
const USER_MANAGER: Manager = Manager::new("apm", "run `apm install --global`", "run `apm install --global`");

pub struct Apm;

/// A lockfile with its entries read.
struct Lock<'a> {
    root: Node<'a>,
    entries: Vec<Entry<'a>>,
    /// The release that wrote it.
    writer: Option<[u64; 3]>,
    listed: OnceLock<FxHashSet<String>>,
}

impl Lock<'_> {
    /// Whether some package lists `file`, a path from the project.
    fn lists(&self, file: &str) -> bool {
        let listed = || self.entries.iter().flat_map(|entry| entry.record.texts("deployed_files"));
        self.listed
            .get_or_init(|| listed().chain(self.root.texts("local_deployed_files")).map(str::to_owned).collect())
            .contains(file)
    }

    /// Whether it was written by this release or a later one. An unknown writer counts as old.
    fn since(&self, release: [u64; 3]) -> bool {
        self.writer.is_some_and(|writer| writer >= release)
    }
}

/// Where the manifest, the lockfile and the packages are: at user scope, not where files are deployed.
fn home<'a>(context: &Context<'a>) -> Context<'a> {
    Context { root: if context.user { ".apm" } else { context.root }, ..*context }
}

fn find_lockfile(context: &Context<'_>) -> Option<Result<Document, ParseError>> {
    LOCKFILES.iter().find_map(|name| home(context).document(name, Some(Syntax::Yaml)))
}

impl Format for Apm {
    fn lockfiles(&self) -> &'static [&'static str] {
        &LOCKFILES
    }

    fn has_user_scope(&self) -> bool {
        true
    }

    fn read(&self, context: &Context<'_>) -> Option<Project> {
        let manager = if context.user { USER_MANAGER } else { MANAGER };
        let mut project = Project::new(manager, context.root, &home(context).path(MANIFEST));
        let manifest = home(context).document(MANIFEST, Some(Syntax::Yaml));
        let Some(parsed) = find_lockfile(context) else {
            return without_lockfile(context, project, manifest?);
        };
        let Some(document) = context::lockfile(&mut project, parsed) else { return Some(project) };
        let Some(lock) = read_lock(document.root(), &mut project) else { return Some(project) };
        if lock.root.dig(&["pack", "bundle_files"]).is_some() {
            bundle::expect(context, &lock, &mut project);
            return Some(project);
        }

        // A packed bundle comes without its manifest.
        let is_packed = lock.root.get("pack").is_some();
        if manifest.is_none() && !is_packed {
            context::manifest_missing(
                &mut project,
                path::below(&home(context).path(MANIFEST), context.root).unwrap_or(MANIFEST),
            );
        }
        let manifest = manifest.filter(|_| !is_packed).and_then(|parsed| context::manifest(&mut project, parsed));
        let manifest = manifest.as_ref().map(Document::root);

        project.packages = lock.entries.iter().map(|entry| entry.package(context)).collect();
        let unsourced = deployed::expect(context, &lock, &mut project);
        if let Some(manifest) = manifest {
            manifest::declare(manifest, &lock, &mut project);
        }
        let clients = context.settings();
        hooks::read(context, &clients, &lock, &mut project);
        let manifests = compare_with_sources(context, &lock, &unsourced, &mut project);
        if !is_packed {
            graph::link(&lock, &manifests, &mut project);
            servers::expect(context, &clients, &lock, manifest, &manifests, &mut project);
        }
        project.managed_folders = targets::managed_folders(context);
        project.reserved.push(context.path(targets::LSP_PLUGIN));
        Some(project)
    }

    fn forget(&self, context: &Context<'_>, project: &Project, packages: &[&str]) -> Option<Vec<Remedy>> {
        let document = find_lockfile(context)?.ok()?;
        let lock = read_lock(document.root(), &mut Project::new(MANAGER, context.root, document.file()))?;
        Some(forget::remedies(context, &lock, project, packages))
    }
}

fn without_lockfile(
    context: &Context<'_>,
    mut project: Project,
    manifest: Result<Document, ParseError>,
) -> Option<Project> {
    // Monitoring tools name their settings `apm.yml` too.
    let is_ours =
        |root: Node<'_>| root.get("dependencies").is_some() || root.get("name").and(root.get("version")).is_some();
    if manifest
        .as_ref()
        .is_ok_and(|document| !is_ours(document.root()) && document.root().get("devDependencies").is_none())
    {
        return None;
    }
    let Some(manifest) = context::manifest(&mut project, manifest) else { return Some(project) };
    project.at = Location::start_of(manifest.file());
    if let Some(item) = ["apm", "mcp"].into_iter().flat_map(|kind| manifest::items(manifest.root(), kind)).next() {
        context::lockfile_missing(
            &mut project,
            &item.at(),
            path::below(&home(context).path(LOCKFILES[0]), context.root)?,
        );
    }
    Some(project)
}

fn read_lock<'a>(root: Node<'a>, project: &mut Project) -> Option<Lock<'a>> {
    if root.entry("lockfile_version").is_some()
        && !context::has_version(project, root, "lockfile_version", &["1", "2", "3"])
    {
        return None;
    }
    let lists = ["dependencies", "deployments", "local_deployed_files"];
    if let Some(key) = lists.into_iter().find(|key| root.get(key).is_some_and(|node| !node.is_list())) {
        context::refuse(project, &root.at_key(key), &format!("`{key}` is not a list"));
        return None;
    }
    let version = root.text("apm_version");
    project.writer = version.map(str::to_owned);
    let writer = version.and_then(|text| {
        let mut numbers = text.split(|c: char| !c.is_ascii_digit()).map(str::parse);
        Some([numbers.next()?.ok()?, numbers.next()?.ok()?, numbers.next().and_then(Result::ok).unwrap_or(0)])
    });
    let mut faults = Vec::new();
    let entries = entry::read_all(root, &mut faults);
    context::report_records(project, faults);
    Some(Lock { root, entries, writer, listed: OnceLock::new() })
}

/// Compares each package with its source where that is called for, and returns what each source declares.
fn compare_with_sources(
    context: &Context<'_>,
    lock: &Lock<'_>,
    unsourced: &[String],
    project: &mut Project,
) -> Vec<Option<Declared>> {
    // Only its parents' manifests can say whether an undeclared package is an orphan.
    let needs_manifests = graph::has_undeclared(lock, project);
    let hooks = &project.hooks;
    let compare = |(index, package): (usize, &mut Package)| {
        let entry = lock.entries.get(index);
        let source = source::find(context, lock, entry, needs_manifests, package)?;
        let lacking =
            source.is_for_files.then(|| supply::compare(context, lock, entry, &source, hooks, unsourced, package));
        Some((source.declared(), source.folder, lacking.unwrap_or_default()))
    };
    let compared: Vec<_> = project.packages.par_iter_mut().enumerate().map(compare).collect();

    let record = |(declared, folder, lacking): (Option<Declared>, Option<String>, Vec<Finding>)| {
        // Where the project is its own source, only `.apm/` is.
        let is_project = |folder: &String| path::within(home(context).root, folder);
        project
            .reserved
            .extend(folder.map(|folder| if is_project(&folder) { path::join(&folder, ".apm") } else { folder }));
        lacking.into_iter().for_each(|finding| project.report(Topic::Selection, finding));
        declared
    };
    compared.into_iter().map(Option::unwrap_or_default).map(record).collect()
}
