//! Makes a package of each skill, plugin and hook, and describes its source.

use std::path::PathBuf;

use lockdrift_checks::{Doubt, Finding, Origin, Package, Project, Requirement, path};
use rustc_hash::FxHashSet;

use super::entry::{Entry, Section};
use super::installer::{Installer, Supply};
use super::source::Filter;
use super::{manifest, providers};
use crate::document::Node;
use crate::formats::{Context, intake};
use crate::home;
use crate::sources::{LocalFolder, Miss, Part, PinnedCommit, Remote, Request, Source};

/// Whether `id` can name a skill's folder.
fn is_id(id: &str) -> bool {
    let is_plain = id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    is_plain && id.starts_with(|c: char| c.is_ascii_alphanumeric()) && !id.contains("..")
}

/// One package, before its source is looked for.
struct Described {
    package: Package,
    supply: Supply,
    source: Option<Source>,
}

/// Adds the locked and the declared packages to `project`.
pub fn describe(
    context: &Context<'_>,
    entries: &[Entry<'_>],
    manifest: Option<Node<'_>>,
    project: &mut Project,
) -> (Installer, Vec<Request>) {
    let items = manifest.into_iter().flat_map(|root| root.list("skills"));
    let with_ids = items.filter_map(|item| Some((item.text("id")?, item)));
    let (from_plugins, declared): (Vec<_>, Vec<_>) =
        with_ids.partition(|(_, item)| item.text("type") == Some("plugin"));
    let locked_ids = entries.iter().filter(|entry| entry.section == Section::Skills).map(|entry| entry.id);
    let ids: Vec<&str> = locked_ids.chain(declared.iter().map(|(id, _)| *id)).filter(|id| is_id(id)).collect();
    let folders = providers::skill_folders(context, manifest, &ids);
    let filter = Filter::of(manifest);

    let never_locked: Vec<_> = declared.iter().filter(|(_, item)| !manifest::is_git_hosted(*item)).collect();
    let never_locked_ids: FxHashSet<&str> = never_locked.iter().map(|(id, _)| *id).collect();
    let items = manifest::skills_by_id(manifest);
    let (mut packages, mut faults) = (Vec::new(), Vec::new());
    for entry in entries {
        let mut described = locked(entry, items.get(entry.id).copied(), &mut faults);
        if filter.is_none() && described.source.is_some() {
            described.source = Some(Source::Unusable("`allowedCharacters` cannot be read"));
        }
        if let Supply::Skill { is_superseded, .. } = &mut described.supply {
            *is_superseded = never_locked_ids.contains(entry.name.as_str());
        }
        packages.push(described);
    }
    let mut names: FxHashSet<String> = entries.iter().map(|entry| entry.name.clone()).collect();
    for &(id, item) in never_locked {
        let mut described = unlocked(context, id, item, &folders);
        if names.contains(id) {
            described.package.name = format!("{}/{id}", item.text("type").unwrap_or_default());
        }
        names.insert(described.package.name.clone());
        packages.push(described);
    }
    intake::report_records(project, faults);
    project.managed_folders = folders.iter().filter(|folder| **folder != context.path("skills")).cloned().collect();

    let (mut supplies, mut requests) = (Vec::new(), Vec::new());
    for Described { package, supply, source } in packages {
        if let Supply::Local { folder: Some(folder), .. } = &supply {
            project.reserved.push(folder.clone());
        }
        requests.push(Request::always(&package, source.into_iter().collect()));
        supplies.push(supply);
        project.packages.push(package);
    }
    let installer = Installer {
        folders,
        filter,
        supplies,
        own_ids: ids.into_iter().map(str::to_owned).collect(),
        wanted_from_plugins: from_plugins.into_iter().map(|(id, item)| (id.to_owned(), item.at())).collect(),
        prefers_cursor: providers::is_declared(manifest, "cursor") && !providers::is_declared(manifest, "claude-code"),
    };
    (installer, requests)
}

/// `item` is the manifest's skill with the same id.
fn locked(entry: &Entry<'_>, item: Option<Node<'_>>, faults: &mut Vec<Finding>) -> Described {
    let (request, address) = (entry.request(), entry.address());
    let mut package = Package::new(&entry.name, entry.record.at_key("id"), Remote::origin_of(&address));
    package.requirement = Requirement::DeclaredOr(Vec::new());
    package.pin.id = intake::commit_at(entry.record, "resolvedRef", &entry.name, faults);
    package.pin.is_commit = true;
    package.pin.label = request.version.or(entry.record.text("resolvedVersion")).map(str::to_owned);
    package.pin.part = Some(request.target.to_owned());
    package.pin.requested = request.commit.or(request.version).map(str::to_owned);

    let id = entry.id.to_owned();
    let (supply, part) = match entry.section {
        Section::Hooks => {
            package.hash = intake::hash_at(entry.record, "bodySha256", &entry.name, faults);
            let reason = "its body is kept in the home folder, outside the project";
            package.doubt(Doubt::new(reason, "review the hook's source"));
            return Described { package, supply: Supply::Nothing, source: None };
        }
        Section::Skills if !is_id(entry.id) => {
            faults.push(intake::unsafe_path(&package.at, &entry.name, entry.id, "is not a folder's name"));
            return Described { package, supply: Supply::Nothing, source: None };
        }
        Section::Skills => (Supply::Skill { id, is_superseded: false }, Some(skill_part(entry, item))),
        Section::Plugins => (Supply::Plugin { id }, plugin_part(entry, &mut package)),
    };
    if entry.record.get("resolvedRef").is_none() {
        faults.push(intake::bad_record("malformed", &package.at, &entry.name, "it has no `resolvedRef`"));
    }
    let commit = package.pin.id.clone().unwrap_or_default();
    // The tool's note of a version is not a promise; a requested one is.
    let label = request.version.filter(|_| request.commit.is_none()).map(str::to_owned);
    let source = part.map(|part| Source::Commit(PinnedCommit { address, commit, label, cache: cache_of(entry), part }));
    Described { package, supply, source }
}

fn cache_of(entry: &Entry<'_>) -> Option<PathBuf> {
    let repository = entry.record.text("repo").unwrap_or_default();
    let mirror = path::resolve("git", &format!("{}/{repository}/mirror", entry.source()))?;
    Some(home::folder("CAPA_CACHE_DIR", ".capa/cache")?.join(mirror))
}

/// Only the manifest says whether a skill's target is a path or a name.
fn skill_part(entry: &Entry<'_>, item: Option<Node<'_>>) -> Part {
    let target = entry.request().target;
    let declared = item.and_then(|item| manifest::request(item, Section::Skills)).map(|(_, request)| request);
    let is_search = declared.filter(|request| request.target == target).map(|request| request.is_search);
    Part::Skill { target: target.to_owned(), by_path: is_search != Some(true), by_name: is_search != Some(false) }
}

fn plugin_part(entry: &Entry<'_>, package: &mut Package) -> Option<Part> {
    let request = entry.request();
    let written = entry.record.text("subpath").unwrap_or(if request.is_search { "" } else { request.target });
    let folder = path::resolve("", written);
    if folder.is_none() {
        Miss::Refused(format!("the path {written} leaves it")).explain(package, "");
    }
    folder.map(Part::Path)
}

/// A declared skill of a type that is never locked.
fn unlocked(context: &Context<'_>, id: &str, item: Node<'_>, folders: &[String]) -> Described {
    let field = |key| item.get("def").and_then(|def| def.text(key)).unwrap_or_default();
    let mut package = Package::new(id, item.at(), Origin::Repository);
    let (id, from_git) = (id.to_owned(), "declare it from a git repository");
    let mut source = None;
    let supply = match item.text("type") {
        _ if !is_id(&id) => {
            let help = "give it an id of letters, digits, `.`, `_` and `-`";
            package.doubt(Doubt::new("its id cannot name a folder, so its copies were not looked for", help));
            Supply::Nothing
        }
        Some("inline") => Supply::Inline { id, text: field("content").to_owned() },
        Some("local") => {
            let folder = context.local(field("path"));
            source = folder.as_deref().map(|folder| Source::Local(LocalFolder::whole(folder)));
            if folder.is_none() {
                package.origin = Origin::Outside(field("path").to_owned());
            }
            Supply::Local { id, folder }
        }
        Some("remote") => {
            package.origin = Remote::origin_of(field("url"));
            package.doubt(Doubt::new("it is downloaded anew by every install, and never locked", from_git));
            Supply::Unpinned { id }
        }
        _ => {
            package.shared = folders.iter().map(|folder| path::join(folder, &id)).collect();
            package.doubt(Doubt::new("it was installed by other means, and is never locked", from_git));
            Supply::Nothing
        }
    };
    Described { package, supply, source }
}
