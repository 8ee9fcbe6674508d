//! Computes the digest that binds a waiver to the content that it excuses.
//!
//! `accept` writes these digests and every audit compares them, so both use this module. Users store them:
//! no wording may enter a digest, and no way to compute one can change.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;

use lockdrift_checks::{
    Cause, Digest, Entry, Evidence, Finding, Listing, Location, LockedFolder, Package, Packages, Project,
    ScriptsByEntry, WaiverScope, path,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::agents;
use crate::config::waived_path;
use crate::evidence::{ContentListing, Unhashable};
use crate::workspace::Workspace;

/// The check that a waiver for a whole locked folder names.
pub const FOLDER_CHECK: &str = "content-integrity";

/// Binds the findings of one project, or those outside every project. It reads files only when it is asked to.
pub struct Binder<'a> {
    workspace: &'a Workspace,
    scripts: &'a ScriptsByEntry<'a>,
    project: Option<(&'a Project, &'a Evidence)>,
    packages: OnceCell<Packages<'a>>,
    folders: OnceCell<FxHashMap<&'a str, Folder<'a>>>,
    listings: RefCell<FxHashMap<String, Result<Rc<ContentListing>, Unhashable>>>,
}

/// A locked folder.
#[derive(Clone, Copy)]
pub struct Folder<'a> {
    pub locked: &'a LockedFolder,
    pub is_absent: bool,
    /// Whether an audit without the package's source reports the folder, and not its files.
    pub depends_on_source: bool,
}

impl Folder<'_> {
    /// Whether an audit notices every file that is added or changed in it.
    pub fn is_checked_by_file(&self) -> bool {
        self.locked.listing == Listing::Complete
    }
}

impl<'a> Binder<'a> {
    pub fn new(
        workspace: &'a Workspace,
        scripts: &'a ScriptsByEntry<'a>,
        project: Option<(&'a Project, &'a Evidence)>,
    ) -> Self {
        Self {
            workspace,
            scripts,
            project,
            packages: OnceCell::new(),
            folders: OnceCell::new(),
            listings: RefCell::default(),
        }
    }

    /// The path and the digest of a waiver for `finding`.
    pub fn bind<'f>(&self, finding: &'f Finding) -> Result<(&'f str, Digest), Unhashable> {
        let path = waived_path(finding);
        let digest = match &finding.waiver_scope {
            WaiverScope::Nothing => {
                // The finding names the folder or its main file, depending on how many files are known.
                let absent_folder = self.folder_around(finding).filter(|folder| folder.is_absent);
                let path = absent_folder.map_or(path, |folder| &path[..folder.locked.path.len()]);
                return Ok((path, identity_digest(finding, path)));
            }
            WaiverScope::Seen if !finding.seen.is_empty() => finding.seen[0],
            WaiverScope::Command(entry) => self.command_digest(finding, entry),
            WaiverScope::Values(digest) => *digest,
            WaiverScope::Folder => self.listing(path)?.digest(),
            WaiverScope::Seen | WaiverScope::Path => self.digest_with(finding, None, [path])?,
            WaiverScope::Paths(paths) => self.digest_with(finding, None, paths)?,
            WaiverScope::File => self.digest_with(finding, None, [&*finding.location.file])?,
            WaiverScope::Package => match self.package_of(finding) {
                Some(package) => self.digest_with(finding, Some(package), self.package_paths(package))?,
                None => self.digest_with(finding, None, self.project_paths(finding))?,
            },
            WaiverScope::Project => self.digest_with(finding, None, self.project_paths(finding))?,
        };
        Ok((path, digest))
    }

    /// What is at `path`. Its digest binds a waiver for a whole locked folder.
    pub fn listing(&self, path: &str) -> Result<Rc<ContentListing>, Unhashable> {
        let mut listings = self.listings.borrow_mut();
        let listing = listings.entry(path.to_owned()).or_insert_with(|| {
            let skipped = self.folders().get(path).map_or(&[][..], |folder| &folder.locked.tolerated);
            ContentListing::of(self.workspace, path, skipped).map(Rc::new)
        });
        listing.clone()
    }

    /// The locked folder that `finding` reports a difference in, if it does.
    pub fn changed_folder(&self, check: &str, finding: &Finding) -> Option<Folder<'a>> {
        let is_a_difference = match finding.facts.cause {
            Cause::Missing => true,
            Cause::Edit => check == FOLDER_CHECK,
            _ => matches!(finding.waiver_scope, WaiverScope::Folder),
        };
        let (_, evidence) = self.project.filter(|_| is_a_difference)?;
        self.folder_around(finding).filter(|folder| matches!(evidence.seen(&folder.locked.path).entry, Entry::Folder))
    }

    /// The locked folders that `finding` compares with each other.
    pub fn compared_folders(&self, check: &str, finding: &Finding) -> Vec<Folder<'a>> {
        match &finding.waiver_scope {
            WaiverScope::Paths(paths) if check == FOLDER_CHECK => {
                paths.iter().filter_map(|path| self.folders().get(path.as_str()).copied()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The digest of `folder`, if that covers what `finding` is about. It does not cover a file that git ignores.
    pub fn folder_digest_for(&self, folder: Folder<'_>, finding: &Finding) -> Option<Digest> {
        let listing = self.listing(&folder.locked.path).ok()?;
        let name = path::below(waived_path(finding), &folder.locked.path).unwrap_or_default();
        let is_covered = name.is_empty() || finding.facts.cause == Cause::Missing || listing.has(name);
        is_covered.then(|| listing.digest())
    }

    /// The present folders that an audit without their sources may report as a whole.
    pub fn source_dependent_folders(&self) -> impl Iterator<Item = Folder<'a>> {
        self.folders().values().copied().filter(|folder| folder.depends_on_source && !folder.is_absent)
    }

    fn folder_around(&self, finding: &Finding) -> Option<Folder<'a>> {
        let folders = self.folders();
        path::holders(finding.path.as_deref()?).find_map(|folder| folders.get(folder).copied())
    }

    fn folders(&self) -> &FxHashMap<&'a str, Folder<'a>> {
        self.folders.get_or_init(|| {
            let mut folders = FxHashMap::default();
            let Some((project, evidence)) = self.project else { return folders };
            for package in &project.packages {
                let unhashed = package.files.iter().filter(|file| file.hash.is_none());
                let has_unhashed_files = path::with_ancestors(unhashed.map(|file| file.path.as_str()));
                for locked in &package.folders {
                    let path = locked.path.as_str();
                    let is_absent = evidence.seen(path).is_absent();
                    let depends_on_source = locked.listing != Listing::Complete || has_unhashed_files.contains(path);
                    folders.entry(path).or_insert(Folder { locked, is_absent, depends_on_source });
                }
            }
            folders
        })
    }

    pub fn package_of(&self, finding: &Finding) -> Option<&'a Package> {
        let (project, _) = self.project?;
        self.packages.get_or_init(|| project.packages_by_name()).named(finding.package.as_deref()?)
    }

    /// The package's folders, its files outside those, and its local source.
    fn package_paths(&self, package: &Package) -> Vec<String> {
        let folders: FxHashSet<&str> = package.folders.iter().map(|folder| folder.path.as_str()).collect();
        let files = package.files.iter().map(|file| file.path.as_str());
        let single_files = files.filter(|file| !path::ancestors(file).any(|folder| folders.contains(folder)));
        // A source at the root holds lockdrift.toml itself, so writing a waiver would change the digest.
        let source = package.local_source.as_deref().filter(|source| !source.is_empty());
        self.in_every_clone(folders.iter().copied().chain(single_files).chain(source).map(str::to_owned))
    }

    fn project_paths(&self, finding: &Finding) -> Vec<String> {
        let mut paths = vec![finding.location.file.to_string()];
        if let Some((project, _)) = self.project {
            paths.extend(project.lockfile.iter().chain(&project.configured_folders).cloned());
            let agents_paths = agents::install_folders().chain(agents::settings_files());
            let in_project = agents_paths.map(|path| path::join(&project.root, path));
            paths.extend(self.in_every_clone(in_project.filter(|path| self.workspace.exists(path))));
        }
        paths
    }

    /// Those of `paths` that git does not ignore.
    fn in_every_clone(&self, paths: impl Iterator<Item = String>) -> Vec<String> {
        paths.filter(|path| !self.workspace.is_ignored(path, true)).collect()
    }

    /// This differs from the digest in `seen` even if there is no script, or a script added later would be excused.
    fn command_digest(&self, finding: &Finding, entry: &Location) -> Digest {
        let mut parts = BTreeSet::new();
        for script in self.scripts.get(entry).into_iter().flatten() {
            parts.insert(format!("{}\0{}\0", script.path, script.digest));
        }
        let scripts: String = parts.into_iter().collect();
        let definition = finding.seen.first().map(Digest::to_string).unwrap_or_default();
        Digest::of(format!("command\0{definition}\0{scripts}").as_bytes())
    }

    /// Hashes the finding's identity, the package's record if there is one, and all that is at `paths`.
    fn digest_with(
        &self,
        finding: &Finding,
        package: Option<&Package>,
        paths: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Digest, Unhashable> {
        let mut parts = Vec::new();
        for path in paths {
            let listing = self.listing(path.as_ref())?;
            // Skipping these keeps the digest when a later release knows more agents.
            if !listing.is_empty() {
                parts.push(format!("{}\0{}", path.as_ref(), listing.digest()));
            }
        }
        parts.sort();
        parts.dedup();
        parts.push(identity_digest(finding, waived_path(finding)).to_string());
        parts.extend(package.map(|package| package.record_digest().to_string()));
        Ok(Digest::of(parts.join("\0").as_bytes()))
    }
}

/// The digest of a file's waiver that counts only while the rest of its folder is checked file by file.
///
/// Without the source, one finding may stand for the whole folder, and only the folder's waiver may excuse that.
/// Earlier releases had no such rule, so their file waivers must be told from these.
pub fn digest_within_folder(own: Digest) -> Digest {
    Digest::of(format!("within-folder\0{own}").as_bytes())
}

/// The digests that earlier releases wrote for `finding`. Some cover less than all its content, and must still match.
pub fn earlier_digests(finding: &Finding) -> Vec<Digest> {
    if finding.seen.is_empty() { vec![identity_digest(finding, waived_path(finding))] } else { finding.seen.clone() }
}

fn identity_digest(finding: &Finding, path: &str) -> Digest {
    let parts = [finding.code, finding.package.as_deref().unwrap_or_default(), path, &finding.key];
    Digest::of(parts.join("\0").as_bytes())
}
