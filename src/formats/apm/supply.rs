//! Works out what a package's source supplies for each of its deployed files.
//!
//! A `skill` is judged as a folder, and any other `file` alone. Its original is found by its `names` in the `index`,
//! and converted by `rebuild`. Merged `hooks` are compared by their `commands`. `undeployed` finds what the source
//! has and no client got.

mod commands;
mod file;
mod hooks;
mod index;
mod names;
mod rebuild;
mod skill;
mod undeployed;

use lockdrift_checks::{Content, Doubt, Finding, Hook, LockedFile, Package, Supplied, path};
use rustc_hash::FxHashSet;

use super::contents::Contents;
use super::entry::Entry;
use super::identity::Identity;
use super::render::Installed;
use super::{Lock, targets};
use crate::formats::{Context, intake};
use crate::workspace::Tree;
use commands::Commands;
use index::Index;
pub use rebuild::rebuild;

struct Supply<'a> {
    context: &'a Context<'a>,
    lock: &'a Lock,
    source: &'a Contents,
    tree: &'a Tree,
    index: Index<'a>,
    is_plugin: bool,
    installed: &'a Installed<'a>,
    identity: &'a Identity,
}

/// What a package's files are held against.
pub struct Comparison<'a> {
    pub source: &'a Contents,
    pub installed: &'a Installed<'a>,
    pub identity: &'a Identity,
    pub merged_hooks: &'a [Hook],
    /// Paths that came from a bundle, and so from no source.
    pub unsourced: &'a [String],
    pub is_online: bool,
}

/// Fills in what the source supplies for each file, notes what it has that was not deployed, and
/// returns a finding for each selected skill that it lacks.
pub fn compare(
    context: &Context<'_>,
    lock: &Lock,
    entry: Option<&Entry>,
    Comparison { source, installed, identity, merged_hooks, unsourced, is_online }: Comparison<'_>,
    package: &mut Package,
) -> Vec<Finding> {
    let tree = &source.tree;
    let supply = Supply {
        context,
        lock,
        source,
        tree,
        index: Index::new(tree),
        is_plugin: source.is_plugin(),
        installed,
        identity,
    };
    let skills = supply.skills(package, unsourced);

    hooks::claim_unlisted_scripts(context, lock, tree, merged_hooks, package);
    let commands = Commands::new(context, tree, package);
    let unsourced: FxHashSet<&String> = unsourced.iter().collect();
    let folders: FxHashSet<&str> = package.folders.iter().map(|folder| folder.path.as_str()).collect();
    let mut has_unexplained_file = false;
    for file in package.files.iter_mut().filter(|file| !unsourced.contains(&file.path)) {
        if !with_ancestors(&file.path).any(|folder| folders.contains(folder)) {
            file.source = supply.file(file, &commands);
        }
        has_unexplained_file |= supply.is_unexplained(file);
    }
    if has_unexplained_file && (source.folder.is_some() || is_online) {
        let reason = "lockdrift cannot tell how one of its files was made from its source";
        package.doubt(Doubt::new(reason, "review that file by hand"));
    }

    hooks::compare(context, tree, &commands, merged_hooks, package);
    supply.note_undeployed(skills, package);
    package.deploys_no_files = !tree.keys().any(|file| names::may_be_deployed(file));

    let is_absent = |name: &&String| supply.index.skills_named(&targets::skill_folder_name(name)).is_empty();
    let at = entry.map_or(package.at.clone(), |entry| entry.record().at_key("skill_subset"));
    let finding = |name| intake::bad_record("not-supplied", &at, &package.name, &format!("it has no skill {name}"));
    package.skills.iter().flatten().filter(is_absent).map(finding).collect()
}

/// `path`, and each folder above it.
fn with_ancestors(path: &str) -> impl Iterator<Item = &str> {
    [path].into_iter().chain(path::ancestors(path))
}

impl Supply<'_> {
    /// Whether `content` has the locked hash of `file` or, without one, that of what is deployed.
    fn agrees(&self, file: &LockedFile, content: &Content) -> bool {
        file.hash.or_else(|| Some(self.deployed(file)?.raw)).is_some_and(|hash| content.has_hash(hash))
    }

    /// Whether nothing is known of how `file` was made. One that differs from its hash is reported as that.
    fn is_unexplained(&self, file: &LockedFile) -> bool {
        matches!(file.source, Supplied::Unknown)
            && file.hash.is_none_or(|hash| self.deployed(file).is_some_and(|found| found.has_hash(hash)))
    }

    fn deployed(&self, file: &LockedFile) -> Option<Content> {
        self.context.workspace.blob(&file.path).ok().map(|blob| blob.content())
    }

    fn is_ignored(&self, name: &str) -> bool {
        self.source
            .folder
            .as_ref()
            .is_some_and(|folder| self.context.workspace.is_ignored(&path::join(folder, name), false))
    }
}
