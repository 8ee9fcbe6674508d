//! Works out what each copy of one skill should hold.

use lockdrift_checks::{Digest, Doubt, History, Listing, LockedLink, Origin, Package, Project, Upstream, path};

use super::copying::{self, as_copied, with_links_followed};
use super::layout::{Layout, Places};
use super::locked_since::Log;
use super::{Entry, MANAGER, SOURCE_TYPES, hash, upstream};
use crate::document::front_matter;
use crate::formats::Context;
use crate::skill::expect;
use crate::sources::{Miss, history};
use crate::workspace::{Item, Kind, SKILL_FILE, Tree, same_files, subtree};

/// The package for `entry`, and the paths that are not the installer's to change.
pub fn expect(context: &Context<'_>, layout: &Layout<'_>, log: &Log<'_>, entry: &Entry<'_>) -> (Package, Vec<String>) {
    let mut package = entry.package(context);
    let local = local_source(context, entry);
    let places = layout.places(&entry.folder);
    let mut lookalikes = [&places.doubtful[..], &places.rewritten].concat();
    let reserved = local.iter().chain(&lookalikes).cloned().collect();
    let copies = settle_places(context, layout, entry, places, local.as_deref(), &mut package);
    lookalikes.retain(|folder| !copies.contains(folder) && Some(folder) != local.as_ref());

    let Some(hash) = entry.hash else {
        copies.iter().for_each(|copy| expect::skill(&mut package, copy, Listing::Unknown));
        package.doubt(Doubt::new("the lockfile has no hash for it that lockdrift knows", "add the skill again"));
        return (package, reserved);
    };
    let found = copies.iter().map(|copy| context.workspace.own_files(copy)).collect();
    let links = package.links.iter().map(|link| link.path.clone()).collect();
    let skill = Skill { context, log, entry, hash, copies, found, links };
    if let Some(rival) = layout.rivals(entry).find(|(_, hash)| skill.intact_copy(*hash).is_some())
        && skill.intact_copy(hash).is_none()
    {
        (package.shared, package.links) = ([skill.copies, skill.links].concat(), Vec::new());
        package.doubt(Doubt::new(format!("{} was installed over it", rival.0), "remove one of the two skills"));
        return (package, reserved);
    }
    let source = skill.source(local.as_deref(), &mut package);
    skill.expect_copies(source.as_ref(), &mut package);
    skill.compare(&lookalikes, source.as_ref(), &mut package);
    (package, reserved)
}

/// A locked skill and its copies.
struct Skill<'a> {
    context: &'a Context<'a>,
    log: &'a Log<'a>,
    entry: &'a Entry<'a>,
    hash: Digest,
    copies: Vec<String>,
    /// What each copy holds.
    found: Vec<Option<Tree>>,
    links: Vec<String>,
}

impl Skill<'_> {
    fn present(&self) -> impl Iterator<Item = (&String, &Tree)> {
        self.copies.iter().zip(&self.found).filter_map(|(copy, own)| Some((copy, own.as_ref()?)))
    }

    fn intact_copy(&self, hash: Digest) -> Option<Tree> {
        self.present().find_map(|(copy, own)| verified(self.context, copy, own.clone(), hash))
    }

    fn places(&self) -> impl Iterator<Item = &String> {
        self.copies.iter().chain(&self.links)
    }

    fn history_of(&self, copy: &str, own: &Tree) -> History {
        self.log.history_of(copy, self.places(), own, self.hash)
    }

    /// What every copy should hold, if anything that has the hash can be found.
    fn source(&self, local: Option<&str>, package: &mut Package) -> Option<Tree> {
        let Self { context, entry, hash, .. } = *self;
        let as_installed = self.intact_copy(hash).or_else(|| {
            let committed = |tree: Tree| hash::matches(&tree, hash).then(|| hashed_part(tree));
            self.copies.iter().find_map(|copy| history::find_folder(context.workspace, copy, committed))
        });
        let installed = self.present().next().map(|(_, own)| own);
        let unhashed: Tree = installed
            .into_iter()
            .flatten()
            .filter(|(name, _)| !hash::covers(name))
            .map(|(name, item)| (name.clone(), item.clone()))
            .collect();
        let reference = as_installed.as_ref().or(installed);
        let as_published = match (local, entry.git_address()) {
            (Some(folder), _) => from_local(context, folder, hash, reference, package).ok_or(None),
            (None, Some(address)) if context.thorough || as_installed.is_none() || !unhashed.is_empty() => {
                upstream::find(context, entry, &address, hash, reference, package).map_err(Some)
            }
            _ => Err(None),
        };
        let published = match as_published {
            Ok(published) => published,
            Err(miss) => {
                // Offline, a copy that has the hash needs no second opinion.
                miss.into_iter()
                    .filter(|miss| !matches!(miss, Miss::Offline))
                    .for_each(|miss| miss.explain(package, ""));
                return as_installed.map(|source| self.with_unhashed(source, unhashed, package));
            }
        };
        let known = reference.map(|tree| tree.clone().into_iter().chain(unhashed).collect());
        let copied = as_copied(published, known.as_ref());
        Some(if as_installed.is_some() { copied } else { self.less_old_omissions(copied, package) })
    }

    /// `source` with the `unhashed` files of the first copy, if history shows that they came with the skill.
    fn with_unhashed(&self, mut source: Tree, unhashed: Tree, package: &mut Package) -> Tree {
        let Some((copy, own)) = self.present().next() else { return source };
        if let Some(folder) = unhashed.keys().find_map(|name| path::ancestors(name).find(|above| hash::covers(above)))
            && self.history_of(copy, own) == History::Unchanged
        {
            Miss::Offline.explain(package, &format!("the hash does not cover its {folder}"));
            source.extend(unhashed.into_iter().filter(|(_, item)| item.blob().is_some()));
        }
        source
    }

    /// `copied` without what an older release would have left out, unless history shows that it was once there.
    fn less_old_omissions(&self, copied: Tree, package: &mut Package) -> Tree {
        let Some((copy, own)) = self.present().next() else { return copied };
        let fewer = copying::as_once_copied(copied.clone(), own);
        let Some(omitted) = copied.keys().find(|name| !fewer.contains_key(*name)) else { return copied };
        match self.log.when_locked(copy, self.places(), self.hash) {
            Ok(then) => copying::as_once_copied(copied, &then),
            Err(History::Unchanged) => fewer,
            Err(_) => {
                let reason = format!("it lacks {omitted}, which was either removed or left out by an old installer");
                package.doubt(Doubt::new(reason, "add the skill again, or audit a clone with its whole history"));
                fewer
            }
        }
    }

    fn expect_copies(&self, source: Option<&Tree>, package: &mut Package) {
        for (copy, own) in self.copies.iter().zip(&self.found) {
            match (source, own) {
                (Some(source), _) => expect::tree(package, copy, source),
                (None, Some(own)) if is_known(self.entry) && own.contains_key(SKILL_FILE) => {
                    expect::skill(package, copy, Listing::Differs(self.history_of(copy, own)));
                    Miss::Offline.explain(package, "its folder differs from the locked hash");
                }
                _ => expect::skill(package, copy, Listing::Unknown),
            }
        }
        if source.is_none() && !is_known(self.entry) {
            let kind = self.entry.kind();
            let reason = format!("another program locked it, as `{kind}`, with a hash that lockdrift cannot recompute");
            package.doubt(Doubt::new(reason, "add the skill again with `npx skills add`"));
        }
    }

    /// A former copy may be where the project develops the skill, so a change there is no finding, and no pass.
    fn compare(&self, lookalikes: &[String], source: Option<&Tree>, package: &mut Package) {
        let Some(source) = source else { return };
        for (folder, own) in
            lookalikes.iter().filter_map(|folder| Some((folder, self.context.workspace.own_files(folder)?)))
        {
            let is_copy = |tree: Tree| copying::is_rewrite_of(tree, source.clone()).then_some(());
            if is_copy(own).is_none() && history::find_folder(self.context.workspace, folder, is_copy).is_some() {
                let reason = format!("{folder} was a copy of it and has changed, but may be the project's own source");
                package.doubt(Doubt::new(reason, "review that folder; if it is a copy, add the skill again"));
            }
        }
    }
}

fn is_known(entry: &Entry<'_>) -> bool {
    SOURCE_TYPES.contains(&entry.kind()) || entry.kind() == "autoskills-registry"
}

/// Adds the skill's links to `package`, and returns the folders that should each be a copy of it.
fn settle_places(
    context: &Context<'_>,
    layout: &Layout<'_>,
    entry: &Entry<'_>,
    places: Places,
    local: Option<&str>,
    package: &mut Package,
) -> Vec<String> {
    let workspace = context.workspace;
    let has_hash = |folder: &str| {
        entry
            .hash
            .zip(context.workspace.own_files(folder))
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
            copies.push(folder);
        }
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
                package.doubt(Project::new(MANAGER, context.root, "").not_installed(false));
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

/// What the hash vouches for. It is blind to links and `node_modules`.
fn hashed_part(mut tree: Tree) -> Tree {
    tree.retain(|name, item| hash::covers(name) && item.blob().is_some());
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
    let own = context.workspace.own_files(folder)?;
    let followed = with_links_followed(own.clone(), |name, _| {
        let real = workspace.follow(&path::join(folder, name)).ok()?;
        let file = workspace.blob(&real).map(|blob| Tree::from([(String::new(), Item::File(blob))]));
        file.ok().or_else(|| Some(subtree(&context.workspace.own_files(&real)?, "")))
    });
    if let Some(mut source) = verified(context, folder, own, hash) {
        source.extend(followed);
        return Some(source);
    }
    // The hash may also cover leavings that only the installing machine had.
    let moved_on = installed.is_some_and(|installed| !same_files(&as_copied(followed, Some(installed)), installed));
    if moved_on && package.origin == Origin::Repository {
        package.upstream =
            Some(Upstream::Differs(format!("the local source {folder} has changed, but was not installed again")));
    }
    None
}
