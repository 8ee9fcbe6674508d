//! Searches a repository's history for the version of a skill that has the locked hash.

use lockdrift_checks::{Package, Upstream, path};
use rustc_hash::FxHashSet;

use super::installer::{links, with_links_followed};
use super::subject::Subject;
use super::{FolderHash, GitSource};
use crate::document::front_matter;
use crate::git::{self, Mode, TreeEntry};
use crate::limits;
use crate::sources::{Commit, Mirror, Miss, Remote};
use crate::workspace::{Item, SKILL_FILE, Tree, same_files};

/// The locked version is usually a recent one, so history is fetched in portions of this many commits.
const PORTION: usize = 25;

/// The skill's source folder in the version that has `hash`. Online, why there is none is noted on `package`.
pub fn find(
    subject: Subject<'_>,
    source: &GitSource,
    hash: &FolderHash,
    installed: Option<&Tree>,
    package: &mut Package,
) -> Option<Tree> {
    let sources = subject.finder.sources;
    let found = Remote::parse(&source.address).map_err(Miss::Refused).and_then(|remote| {
        let mirror = sources.mirror(&remote)?;
        let search = || Search::new(subject, source, &mirror, hash, installed).run(&remote);
        match search() {
            // The fault may be that of a copy which an earlier run left.
            Err(_) if mirror.is_live() => mirror.rebuild().and_then(|()| search()),
            result => result,
        }
    });
    match found {
        Ok(Published { files, moved_tag }) => {
            package.upstream = moved_tag;
            Some(files)
        }
        Err(miss) => {
            if sources.is_online() && !matches!(miss, Miss::Offline) {
                miss.explain(package, "");
            }
            None
        }
    }
}

struct Published {
    files: Tree,
    /// The tag that was asked for, if it no longer has this version.
    moved_tag: Option<Upstream>,
}

/// The skill's folder in one commit.
struct Version {
    commit: String,
    folder: String,
    files: Tree,
}

/// What the reference that was asked for names today.
enum Start {
    Commit(String),
    Tag(String),
    Branch(String),
}

struct Search<'a> {
    subject: Subject<'a>,
    source: &'a GitSource,
    mirror: &'a Mirror,
    hash: &'a FolderHash,
    installed: Option<&'a Tree>,
    /// Whether some version equals what is installed, although none may have the hash.
    saw_installed: bool,
    /// Whether a version could not be read, or there were too many.
    is_incomplete: bool,
    tried_trees: FxHashSet<String>,
    /// The newest version with the hashed skill file, in case none has the installed files beside it.
    nearest: Option<Version>,
}

impl<'a> Search<'a> {
    fn new(
        subject: Subject<'a>,
        source: &'a GitSource,
        mirror: &'a Mirror,
        hash: &'a FolderHash,
        installed: Option<&'a Tree>,
    ) -> Self {
        let tried_trees = FxHashSet::default();
        Self {
            subject,
            source,
            mirror,
            hash,
            installed,
            saw_installed: false,
            is_incomplete: false,
            tried_trees,
            nearest: None,
        }
    }

    fn run(mut self, remote: &Remote) -> Result<Published, Miss> {
        let start = self.start()?;
        let (Start::Commit(tip) | Start::Tag(tip) | Start::Branch(tip)) = &start;
        let folders = match &self.source.folder {
            Some(folder) => vec![folder.clone()],
            None => self.folders_by_name(tip),
        };

        let mut moved_tag = None;
        let mut version = self.among(std::slice::from_ref(tip), &folders);
        if version.is_none() && !matches!(start, Start::Commit(_)) {
            version = self.in_history(&folders);
            if matches!(start, Start::Tag(_)) && self.mirror.is_live() {
                moved_tag = self.source.reference.clone().map(|tag| Upstream::TagMoved(tag, tip.clone()));
            }
        }
        let Some(version) = version.or(self.nearest.take()) else {
            return Err(self.why_not_found(&remote.identity(), &folders));
        };
        Ok(Published { files: self.following_links(&version, !matches!(start, Start::Branch(_))), moved_tag })
    }

    fn start(&self) -> Result<Start, Miss> {
        let (mirror, reference) = (self.mirror, self.source.reference.as_deref());
        if let Some(commit) = reference.filter(|name| git::is_object_id(name)).map(str::to_ascii_lowercase) {
            if mirror.is_live() {
                mirror.confirm(&commit)?;
            }
            return Ok(Start::Commit(commit));
        }
        if let Some(tagged) = reference.and_then(|name| mirror.named("tags", name)) {
            return Ok(Start::Tag(tagged));
        }
        let named = reference.into_iter().chain(["main", "master"]).find_map(|name| mirror.named("heads", name));
        let newest = || mirror.objects.git.lines(&["rev-list", "--max-count=1", "--branches"]).pop();
        named.or_else(newest).map(Start::Branch).ok_or_else(|| Miss::Unreachable("it has no commits".to_owned()))
    }

    fn why_not_found(&self, repository: &str, folders: &[String]) -> Miss {
        if self.saw_installed {
            // What is installed is the upstream's, so the hash has a recipe that is unknown, not a forger.
            let reason = format!("it equals a version in {repository}, but no known recipe gives that the locked hash");
            return Miss::Unproven(reason);
        }
        if self.source.may_be_snapshot || self.is_incomplete || folders.is_empty() || self.installed.is_none() {
            return Miss::Unproven(format!("no version with the locked hash was found in {repository}"));
        }
        Miss::Contradicts(Upstream::Differs(format!("no version of it in {repository} has the locked hash")))
    }

    /// The folders in `commit` that hold a skill of this name, by their own name or by front matter.
    fn folders_by_name(&self, commit: &str) -> Vec<String> {
        let (commit, skill) = (Commit::new(self.mirror, commit), self.subject.skill);
        let mut skill_files = commit.files("").unwrap_or_default();
        skill_files.retain(|file| path::name(&file.path) == SKILL_FILE);
        let is_named = |(file, item): &(String, Item)| {
            item.text().and_then(front_matter::name).as_ref() == Some(&skill.name)
                || self.subject.shelf.installer.folder_name(path::name(path::parent(file))) == skill.folder
        };
        let texts = commit.load(skill_files).unwrap_or_default();
        texts.into_iter().filter(is_named).map(|(file, _)| path::parent(&file).to_owned()).collect()
    }

    fn commits_touching(&mut self, paths: &[String]) -> Vec<String> {
        let paths: Vec<&str> = paths.iter().map(String::as_str).collect();
        let git = &self.mirror.objects.git;
        let commits = git.commits_touching(&["--branches", "--tags"], &paths, limits::HISTORY_COMMITS);
        self.is_incomplete |= commits.len() == limits::HISTORY_COMMITS;
        commits
    }

    fn in_history(&mut self, folders: &[String]) -> Option<Version> {
        if folders.is_empty() {
            return None;
        }
        self.commits_touching(folders).chunks(PORTION).find_map(|commits| self.among(commits, folders))
    }

    /// The first version of one of `folders`, in one of `commits`, that has the hash.
    fn among(&mut self, commits: &[String], folders: &[String]) -> Option<Version> {
        let mut listings = Vec::new();
        for commit in commits {
            for folder in folders {
                listings.extend(self.list_if_untried(commit, folder).map(|entries| (commit, folder, entries)));
            }
        }
        let blobs = listings.iter().flat_map(|(_, _, entries)| entries).map(|entry| entry.id.as_str());
        self.is_incomplete |= self.mirror.fetch_missing(blobs).is_err();

        for (commit, folder, entries) in listings {
            let Ok(whole) = Commit::new(self.mirror, commit).load(entries) else {
                self.is_incomplete = true;
                continue;
            };
            if let Some(files) = self.hashed_form(&whole, folder) {
                // Versions that share a skill file can differ in what the hash leaves open.
                let is_certain = self.has_hash(&files) || self.is_installed(&files);
                let version = Version { commit: commit.clone(), folder: folder.clone(), files };
                if is_certain {
                    return Some(version);
                }
                self.nearest.get_or_insert(version);
            }
            self.saw_installed |= self.is_installed(&whole);
        }
        None
    }

    fn list_if_untried(&mut self, commit: &str, folder: &str) -> Option<Vec<TreeEntry>> {
        let commit = Commit::new(self.mirror, commit);
        let listing = commit.entry(folder).and_then(|entry| match entry {
            Some(entry) if self.tried_trees.insert(entry.id.clone()) => commit.files(folder).map(Some),
            _ => Ok(None),
        });
        self.is_incomplete |= listing.is_err();
        listing.ok()?
    }

    /// `whole` if it has the hash, or else its skill file alone, which is all that some releases took.
    fn hashed_form(&self, whole: &Tree, folder: &str) -> Option<Tree> {
        if self.has_hash(whole) {
            return Some(whole.clone());
        }
        if !folder.is_empty() && links(whole).next().is_some() {
            return None;
        }
        let lone = Tree::from([(SKILL_FILE.to_owned(), whole.get(SKILL_FILE)?.clone())]);
        if self.hash.is_of_skill_file_alone(&lone) {
            let mut taken = whole.clone();
            taken.retain(|name, _| name == SKILL_FILE || self.installed.is_some_and(|files| files.contains_key(name)));
            return Some(taken);
        }
        self.has_hash(&lone).then_some(lone)
    }

    /// Attributes give each file its own line ends, so the installed copy may have the hash where its source does not.
    fn has_hash(&self, files: &Tree) -> bool {
        let stands_for_it = |installed| same_files(files, installed) && self.hash.is_of(installed);
        self.hash.is_of(files) || self.installed.is_some_and(stands_for_it)
    }

    fn is_installed(&self, files: &Tree) -> bool {
        let (Some(installed), installer) = (self.installed, self.subject.shelf.installer) else { return false };
        let copied = installer.as_installed(files.clone(), Some(installed));
        same_files(&installer.as_once_installed(copied, installed), installed)
    }

    /// The hash does not cover what links lead to, so any commit with this same folder may have supplied it.
    fn following_links(&mut self, version: &Version, is_fixed: bool) -> Tree {
        let mirror = self.mirror;
        let as_found = version.as_in(Commit::new(mirror, &version.commit));
        let mut paths: Vec<String> =
            links(&version.files).filter_map(|(name, text)| version.target(name, text)).collect();
        if paths.is_empty() || is_fixed || self.is_installed(&as_found) {
            return as_found;
        }

        paths.push(version.folder.clone());
        let folder_id = |commit: &str| Some(Commit::new(mirror, commit).entry(&version.folder).ok()??.id);
        let others = self.commits_touching(&paths);
        let with_same_folder = others.iter().filter(|commit| folder_id(commit) == folder_id(&version.commit));
        let mut followed = with_same_folder.map(|commit| version.as_in(Commit::new(mirror, commit)));
        followed.find(|files| self.is_installed(files)).unwrap_or(as_found)
    }
}

impl Version {
    /// The path in the repository to which the link `name` leads.
    fn target(&self, name: &str, text: &str) -> Option<String> {
        path::resolve(path::parent(&path::join(&self.folder, name)), text)
    }

    /// Its files, with each link replaced by what `commit` has there.
    fn as_in(&self, commit: Commit<'_>) -> Tree {
        with_links_followed(&self.files, |name, text| {
            let target = self.target(name, text)?;
            let files = commit.tree(&target).ok()?;
            if commit.entry(&target).ok()??.mode == Mode::Tree {
                return Some(files);
            }
            Some(files.into_values().map(|item| (String::new(), item)).collect())
        })
    }
}
