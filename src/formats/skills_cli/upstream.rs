//! Searches a repository's history for the version of a skill that has the locked hash.

use lockdrift_checks::{Digest, Package, Upstream, path};
use rustc_hash::FxHashSet;

use super::copying::{as_copied, as_once_copied, with_links_followed};
use super::{Entry, hash, layout};
use crate::document::front_matter;
use crate::formats::Context;
use crate::git::{self, Mode};
use crate::limits;
use crate::sources::{Commit, Mirror, Miss, Remote};
use crate::workspace::{Item, SKILL_FILE, Tree, same_files};

/// Owners whose skills come as a server's snapshot, which need not equal any commit.
const SNAPSHOT_SOURCES: [&str; 5] = ["vercel/", "vercel-labs/", "heygen-com/", "remotion-dev/", "zapier/connectors"];

struct Search<'a> {
    mirror: &'a Mirror,
    hash: Digest,
    installed: Option<&'a Tree>,
    /// Whether some version equals what is installed, although none may have the hash.
    saw_installed: bool,
    /// Whether a version could not be read, or there were too many.
    incomplete: bool,
    tried: FxHashSet<String>,
}

/// The skill's source folder, in the version that has `hash`.
pub fn find(
    context: &Context<'_>,
    entry: &Entry<'_>,
    address: &str,
    hash: Digest,
    installed: Option<&Tree>,
    package: &mut Package,
) -> Result<Tree, Miss> {
    let online = context.sources.is_online();
    let remote = Remote::parse(address).map_err(|cause| if online { Miss::Refused(cause) } else { Miss::Offline })?;
    let mirror = context.sources.mirror(&remote)?;
    match search(&mirror, &remote, entry, hash, installed, package) {
        // The fault may be that of a copy which an earlier run left.
        Err(_) if online => mirror.rebuild().and_then(|()| search(&mirror, &remote, entry, hash, installed, package)),
        result => result,
    }
}

fn search(
    mirror: &Mirror,
    remote: &Remote,
    entry: &Entry<'_>,
    hash: Digest,
    installed: Option<&Tree>,
    package: &mut Package,
) -> Result<Tree, Miss> {
    let online = mirror.is_live();
    let mut search =
        Search { mirror, hash, installed, saw_installed: false, incomplete: false, tried: FxHashSet::default() };

    let name = entry.record.text("ref");
    let tag = name.and_then(|name| Some((name, mirror.named("tags", name)?)));
    let commit = name.filter(|name| git::is_object_id(name)).map(str::to_ascii_lowercase);
    commit.iter().filter(|_| online).try_for_each(|commit| mirror.confirm(commit))?;
    let fixed = commit.clone().or(tag.clone().map(|(_, id)| id));
    let usual = || ["main", "master"].iter().find_map(|name| mirror.named("heads", name));
    let tip = fixed.clone().or_else(|| name.and_then(|name| mirror.named("heads", name))).or_else(usual);
    let tip = tip.or_else(|| mirror.objects.git.lines(&["rev-list", "--max-count=1", "--branches"]).pop());
    let tip =
        tip.ok_or_else(|| if online { Miss::Unreachable("it has no commits".to_owned()) } else { Miss::Offline })?;

    let folders = entry.source_folder().map_or_else(|| search.folders_named(&tip, entry), |folder| vec![folder]);
    let mut found = search.among(std::slice::from_ref(&tip), &folders);
    if found.is_none() && commit.is_none() {
        found = search.in_history(&folders);
        if let (Some(_), Some((tag, now)), true) = (&found, tag, online) {
            package.upstream = Some(Upstream::TagMoved(tag.to_owned(), now));
        }
    }
    if let Some((commit, folder, tree)) = found {
        return Ok(search.follow_links(&commit, &folder, tree, fixed.is_some()));
    }

    let is_snapshot =
        name.is_none() && SNAPSHOT_SOURCES.iter().any(|owner| entry.source().to_lowercase().starts_with(owner));
    let source = remote.identity();
    if !online {
        Err(Miss::Offline)
    } else if search.saw_installed {
        // What is installed is the upstream's, so the hash has a recipe that is unknown, not a forger.
        Err(Miss::Unproven(format!("it equals a version in {source}, but no known recipe gives that the locked hash")))
    } else if is_snapshot || search.incomplete || folders.is_empty() || installed.is_none() {
        Err(Miss::Unproven(format!("no version with the locked hash was found in {source}")))
    } else {
        Err(Miss::Contradicts(Upstream::Differs(format!("no version of it in {source} has the locked hash"))))
    }
}

impl Search<'_> {
    /// The folders in `commit` that hold a skill of this name, by their own name or by front matter.
    fn folders_named(&self, commit: &str, entry: &Entry<'_>) -> Vec<String> {
        let commit = Commit::new(self.mirror, commit);
        let mut files = commit.files("").unwrap_or_default();
        files.retain(|file| path::name(&file.path) == SKILL_FILE);
        let is_named = |(file, item): &(String, Item)| {
            let declared = item.text().and_then(front_matter::name);
            declared.as_deref() == Some(entry.name)
                || layout::folder_name(path::name(path::parent(file))) == entry.folder
        };
        commit
            .load(files)
            .unwrap_or_default()
            .into_iter()
            .filter(is_named)
            .map(|(file, _)| path::parent(&file).to_owned())
            .collect()
    }

    fn commits(&mut self, paths: &[&str]) -> Vec<String> {
        let commits =
            self.mirror.objects.git.commits_touching(&["--branches", "--tags"], paths, limits::HISTORY_COMMITS);
        self.incomplete |= commits.len() == limits::HISTORY_COMMITS;
        commits
    }

    fn in_history(&mut self, folders: &[String]) -> Option<(String, String, Tree)> {
        let paths: Vec<&str> = folders.iter().map(String::as_str).collect();
        let commits = if paths.is_empty() { Vec::new() } else { self.commits(&paths) };
        // The locked version is usually a recent one, so history is fetched in portions.
        commits.chunks(25).find_map(|commits| self.among(commits, folders))
    }

    /// The first commit and folder that have the hash, with the folder's files.
    fn among(&mut self, commits: &[String], folders: &[String]) -> Option<(String, String, Tree)> {
        let mut versions = Vec::new();
        for (id, folder) in commits.iter().flat_map(|id| folders.iter().map(move |folder| (id, folder))) {
            let commit = Commit::new(self.mirror, id);
            match commit.entry(folder).and_then(|entry| Ok((entry, commit.files(folder)?))) {
                Ok((Some(entry), files)) if self.tried.insert(entry.id.clone()) => versions.push((id, folder, files)),
                Ok(_) => {}
                Err(_) => self.incomplete = true,
            }
        }
        let wanted = versions.iter().flat_map(|(_, _, files)| files).map(|file| file.id.as_str());
        self.incomplete |= self.mirror.want(wanted).is_err();
        for (id, folder, files) in versions {
            let Ok(tree) = Commit::new(self.mirror, id).load(files) else {
                self.incomplete = true;
                continue;
            };
            // Some releases took only the skill's file from a skill at a repository's root.
            let lone: Tree =
                tree.get_key_value(SKILL_FILE).map(|(name, item)| (name.clone(), item.clone())).into_iter().collect();
            let has_links = tree.values().any(|item| item.blob().is_none());
            if let Some(tree) = [&tree, &lone]
                .into_iter()
                .take(if has_links && !folder.is_empty() { 1 } else { 2 })
                .find(|tree| self.has_hash(tree))
            {
                return Some((id.clone(), folder.clone(), tree.clone()));
            }
            self.saw_installed |= self.is_installed(&tree);
        }
        None
    }

    /// Attributes give each file its own line ends, so the installed copy may have the hash where its source does not.
    fn has_hash(&self, tree: &Tree) -> bool {
        let stands_for_it = |installed| same_files(tree, installed) && hash::matches(installed, self.hash);
        hash::matches(tree, self.hash) || self.installed.is_some_and(stands_for_it)
    }

    fn is_installed(&self, tree: &Tree) -> bool {
        self.installed.is_some_and(|installed| {
            same_files(&as_once_copied(as_copied(tree.clone(), Some(installed)), installed), installed)
        })
    }

    /// The hash does not cover what links lead to, so any commit with this same folder may have supplied it.
    fn follow_links(&mut self, commit: &str, folder: &str, tree: Tree, is_fixed: bool) -> Tree {
        let target = |name: &str, text: &str| path::resolve(path::parent(&path::join(folder, name)), text);
        let links =
            tree.iter().filter_map(|(name, item)| if let Item::Link(text) = item { target(name, text) } else { None });
        let paths: Vec<String> = links.chain([folder.to_owned()]).collect();
        let mirror = self.mirror;
        let at = |id: &str| {
            let commit = Commit::new(mirror, id);
            with_links_followed(tree.clone(), |name, text| {
                let path = target(name, text)?;
                let is_folder = commit.entry(&path).ok()??.mode == Mode::Tree;
                let files = commit.tree(&path).ok()?.into_iter();
                Some(files.map(|(inner, item)| (if is_folder { inner } else { String::new() }, item)).collect())
            })
        };
        let first = at(commit);
        if paths.len() == 1 || is_fixed || self.is_installed(&first) {
            return first;
        }
        let version = |id: &str| Commit::new(mirror, id).entry(folder).ok().flatten().map(|entry| entry.id);
        let others = self.commits(&paths.iter().map(String::as_str).collect::<Vec<_>>());
        let same_folder = others.iter().filter(|id| version(id) == version(commit));
        same_folder.map(|id| at(id)).find(|tree| self.is_installed(tree)).unwrap_or(first)
    }
}
