//! Works out what each copy of one skill should hold.

use lockdrift_checks::support::{path, status};
use lockdrift_checks::{Digest, Doubt, Listing, LockedLink, Origin, Package, Project, Upstream};

use super::layout::{Layout, Places};
use super::locked_since::Log;
use super::{Entry, MANAGER, hash, upstream};
use crate::formats::expect::{self, SKILL_FILE};
use crate::formats::{Context, front_matter};
use crate::sources::{Miss, history};
use crate::workspace::{Item, Kind, Tree, subtree};

/// The package for `entry`, and the paths that are not the installer's to change.
pub fn expect(context: &Context<'_>, layout: &Layout<'_>, log: &Log<'_>, entry: &Entry<'_>) -> (Package, Vec<String>) {
    let mut package = entry.package(context);
    let local = local_source(context, entry);
    let places = layout.places(&entry.folder);
    let mut reserved: Vec<String> = local.iter().chain(&places.rewritten).cloned().collect();
    let copies = settle_places(context, layout, entry, places, local.as_deref(), &mut package, &mut reserved);

    let Some(hash) = entry.hash else {
        copies.iter().for_each(|copy| expect::skill(&mut package, copy, Listing::Unknown));
        package.doubt(Doubt::new("the lockfile has no hash for it that lockdrift knows", "add the skill again"));
        return (package, reserved);
    };
    let found: Vec<Option<Tree>> = copies.iter().map(|copy| context.own_files(copy)).collect();
    let installed = found.iter().flatten().next();
    let as_installed =
        copies.iter().zip(&found).find_map(|(copy, own)| verified(context, copy, own.clone()?, hash)).or_else(|| {
            let committed = |tree: Tree| hash::matches(&tree, hash).then(|| hashed_part(tree));
            copies.iter().find_map(|copy| history::find_folder(context.workspace, copy, committed))
        });

    let reference = as_installed.as_ref().or(installed);
    let as_published = match (&local, entry.git_address()) {
        (Some(folder), _) => from_local(context, folder, hash, reference, &mut package).ok_or(None),
        (None, Some(address)) if context.thorough || as_installed.is_none() => {
            upstream::find(context, entry, &address, hash, reference, &mut package).map_err(Some)
        }
        _ => Err(None),
    };
    let source = match as_published {
        Ok(published) => Some(as_copied(published, reference, as_installed.is_none())),
        // Offline, a copy that has the hash needs no second opinion.
        Err(Some(Miss::Offline)) | Err(None) => as_installed,
        Err(Some(miss)) => {
            miss.explain(&mut package, "");
            as_installed
        }
    };

    for (copy, own) in copies.iter().zip(&found) {
        match (&source, own.as_ref().filter(|own| !own.is_empty())) {
            (Some(source), _) => expect::tree(&mut package, copy, source),
            (None, Some(own)) if is_known(entry) && own.contains_key(SKILL_FILE) => {
                expect::skill(&mut package, copy, Listing::Differs(log.history_of(copy, own, hash)));
                Miss::Offline.explain(&mut package, "its folder differs from the locked hash");
            }
            _ => expect::skill(&mut package, copy, Listing::Unknown),
        }
    }
    if source.is_none() && !is_known(entry) {
        let reason =
            format!("another program locked it, as `{}`, with a hash that lockdrift cannot recompute", entry.kind());
        package.doubt(Doubt::new(reason, "add the skill again with `npx skills add`"));
    }
    (package, reserved)
}

fn is_known(entry: &Entry<'_>) -> bool {
    matches!(
        entry.kind(),
        "github" | "git" | "gitlab" | "local" | "node_modules" | "well-known" | "autoskills-registry"
    )
}

/// Adds the skill's links to `package`, and returns the folders that should each be a copy of it.
fn settle_places(
    context: &Context<'_>,
    layout: &Layout<'_>,
    entry: &Entry<'_>,
    places: Places,
    local: Option<&str>,
    package: &mut Package,
    reserved: &mut Vec<String>,
) -> Vec<String> {
    let workspace = context.workspace;
    let has_hash = |folder: &str| {
        entry
            .hash
            .zip(context.own_files(folder))
            .is_some_and(|(hash, own)| verified(context, folder, own, hash).is_some())
    };
    let Places { mut copies, links, doubtful, rewritten } = places;
    let leads: Vec<Option<String>> = links.iter().map(|link| workspace.follow_folder(link).ok()).collect();
    for real in leads.iter().flatten() {
        let is_package = entry.kind() == "node_modules" && real.split('/').any(|part| part == "node_modules");
        if !copies.contains(real)
            && (is_package || Some(real.as_str()) == local || doubtful.contains(real) || has_hash(real))
        {
            copies.push(real.clone());
        }
    }
    let home = if copies.is_empty() { layout.home_of(&entry.folder) } else { None };
    for folder in doubtful {
        // It is the skill's copy only if nothing else is, or if it has the hash.
        if !copies.contains(&folder) && (copies.is_empty() && home.is_some() && links.is_empty() || has_hash(&folder)) {
            copies.push(folder.clone());
        }
        reserved.push(folder);
    }

    let canonical = path::join(&context.path(super::layout::CANONICAL), &entry.folder);
    if copies.is_empty() {
        match home {
            _ if !rewritten.is_empty() && links.is_empty() => {
                package.doubt(Doubt::new(
                    "its only copy is one that the installer rewrites",
                    "install it for another agent too",
                ));
            }
            _ if links.contains(&canonical) => copies.push(canonical.clone()),
            None => {
                package.doubt(status::not_installed(&Project::new(MANAGER, context.root, ""), false));
                package.shared.extend(links);
                return copies;
            }
            Some(home) => copies.push(if links.is_empty() { home } else { canonical.clone() }),
        }
    }
    for (link, real) in links.into_iter().zip(leads).filter(|(link, _)| !copies.contains(link)) {
        let target = real.filter(|real| copies.contains(real)).or_else(|| copies.first().cloned());
        package.links.push(LockedLink::new(link, &package.at, target));
    }
    copies
}

/// The files of `folder` that have the hash: the user's leavings aside, or else all of them.
fn verified(context: &Context<'_>, folder: &str, own: Tree, hash: Digest) -> Option<Tree> {
    if hash::matches(&own, hash) {
        return Some(hashed_part(own));
    }
    let real = context.workspace.folder_at(folder)?;
    let without_caches = |path: &str| !["node_modules", "__pycache__"].contains(&path::name(path));
    let filters: [&dyn Fn(&str) -> bool; 2] = [&without_caches, &|path| path::name(path) != "node_modules"];
    let mut wider = filters.into_iter().filter_map(|keep| context.workspace.tree(&real, keep).ok());
    wider.find(|all| all.len() > own.len() && hash::matches(all, hash)).map(hashed_part)
}

/// What the hash vouches for. It is blind to links and `node_modules`, so those count as added.
fn hashed_part(mut tree: Tree) -> Tree {
    tree.retain(|name, item| hash::covers(name) && item.blob().is_some());
    tree
}

/// What the installer makes of `source`. If `lenient`, older releases' omissions are allowed for.
pub fn as_copied(mut source: Tree, installed: Option<&Tree>, lenient: bool) -> Tree {
    let is_never_copied =
        |part: &str| matches!(part, "metadata.json" | "__pycache__" | "__pypackages__" | "node_modules");
    let is_installed = |name: &String| installed.is_some_and(|installed| installed.contains_key(name));
    source.retain(|name, item| item.blob().is_some() && (is_installed(name) || !name.split('/').any(is_never_copied)));
    for mark in ['_', '.'].into_iter().filter(|_| lenient && installed.is_some()) {
        let is_marked = |name: &String| name.split('/').any(|part| part.starts_with(mark));
        if !source.keys().any(|name| is_marked(name) && is_installed(name)) {
            source.retain(|name, _| !is_marked(name));
        }
    }
    source
}

/// `tree` with each link replaced by what `target` gives for it, as the installer copies it.
pub fn with_links_followed(mut tree: Tree, target: impl Fn(&str, &str) -> Option<Tree>) -> Tree {
    let links: Vec<(String, String)> = tree
        .iter()
        .filter_map(|(name, item)| if let Item::Link(text) = item { Some((name.clone(), text.clone())) } else { None })
        .collect();
    for (name, text) in links {
        tree.remove(&name);
        tree.extend(target(&name, &text).into_iter().flatten().map(|(inner, item)| (path::join(&name, &inner), item)));
    }
    tree
}

/// The folder in the repository that the skill was installed from.
fn local_source(context: &Context<'_>, entry: &Entry<'_>) -> Option<String> {
    let workspace = context.workspace;
    let given = match entry.kind() {
        "local" => context.local(entry.source())?,
        "node_modules" => context.local(&format!("node_modules/{}/{}", entry.source(), entry.source_folder()?))?,
        _ => return None,
    };
    let given = workspace.folder_at(&given)?;
    let is_named =
        |file: &str| workspace.text(file).and_then(|text| front_matter::name(&text)).as_deref() == Some(entry.name);
    let own_file = path::join(&given, SKILL_FILE);
    let is_whole_project = path::within(context.root, &given);
    if workspace.kind(&own_file).is_some()
        && !is_whole_project
        && (is_named(&own_file) || path::name(&given) == entry.folder)
    {
        return Some(given);
    }
    // The path given may be a parent of the skill, even the project itself with its installed copies.
    let enter = |folder: &str| {
        let is_copy = is_whole_project && path::name(folder).starts_with('.');
        !is_copy && path::name(folder) != "node_modules" && !workspace.is_ignored(folder, true)
    };
    let files =
        workspace.walk(&given, &enter).into_iter().filter(|(file, kind)| *kind == Kind::File && *file != own_file);
    files
        .map(|(file, _)| file)
        .find(|file| path::name(file) == SKILL_FILE && is_named(file))
        .map(|file| path::parent(&file).to_owned())
}

/// The local source, if it still has the hash. If it has moved on from `installed`, that is noted.
fn from_local(
    context: &Context<'_>,
    folder: &str,
    hash: Digest,
    installed: Option<&Tree>,
    package: &mut Package,
) -> Option<Tree> {
    let workspace = context.workspace;
    let own = context.own_files(folder)?;
    let followed = with_links_followed(own.clone(), |name, _| {
        let real = workspace.follow(&path::join(folder, name)).ok()?;
        let file = workspace.blob(&real).map(|blob| Tree::from([(String::new(), Item::File(blob))]));
        file.ok().or_else(|| Some(subtree(&context.own_files(&real)?, "")))
    });
    if let Some(mut source) = verified(context, folder, own, hash) {
        source.extend(followed);
        return Some(source);
    }
    // The hash may also cover leavings that only the installing machine had.
    let moved_on =
        installed.is_some_and(|installed| !expect::same_files(&as_copied(followed, Some(installed), false), installed));
    if moved_on && package.origin == Origin::Repository {
        package.upstream =
            Some(Upstream::Differs(format!("the local source {folder} has changed, but was not installed again")));
    }
    None
}
