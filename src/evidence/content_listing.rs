//! Lists everything that agents can read at a path, so that a waiver can be bound to it.
//!
//! A listing must be the same in every clone. It leaves out by-products and the user's own ignored files,
//! and does not depend on line ends or on any source.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use lockdrift_checks::{Content, Digest, Entry, path};
use rustc_hash::FxHashSet;

use super::observe;
use crate::workspace::{Kind, Obstacle, Workspace};

/// Why some content cannot be hashed.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Unhashable {
    #[error("{path} cannot be read: {cause}")]
    Unreadable { path: String, cause: String },
    #[error("{0} is not a regular file")]
    Special(String),
    #[error("{0} links to a folder above itself")]
    LinkToAncestor(String),
}

/// The hash of each file and the text of each link, by its path below the listed one.
#[derive(Clone, Default)]
pub struct ContentListing {
    entries: BTreeMap<String, String>,
    /// Cached, because every finding in a folder asks for it.
    digest: OnceCell<Digest>,
}

impl ContentListing {
    /// Lists `top`, and whatever its links lead to in the repository. `skipped` names paths below `top`.
    pub fn of(workspace: &Workspace, top: &str, skipped: &[String]) -> Result<Self, Unhashable> {
        let mut lister =
            Lister { workspace, listing: Self::default(), pending: Vec::new(), visited: FxHashSet::default() };
        let real = match workspace.locate(top) {
            Ok(real) => real,
            // Nothing outside the repository is read, so the link that leads there is all that can be listed.
            Err(Obstacle::Link(link)) => link,
            Err(Obstacle::Unlistable(cause)) => return Err(Unhashable::Unreadable { path: top.to_owned(), cause }),
        };
        let skipped: Vec<&str> = skipped.iter().filter_map(|path| path::below(path, top)).collect();
        lister.add_tree("", &real, &skipped)?;
        while let Some(target) = lister.pending.pop() {
            // No name has a NUL, so these entries cannot be confused with those below `top`.
            lister.add_tree(&format!("\0{target}"), &target, &[])?;
        }
        Ok(lister.listing)
    }

    /// Users store this, so its form cannot change.
    pub fn digest(&self) -> Digest {
        *self.digest.get_or_init(|| {
            let lines: String = self.entries.iter().map(|(name, id)| format!("{name}\0{id}\0")).collect();
            Digest::of(lines.as_bytes())
        })
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Whether it lists `name`, or something below it.
    pub fn has(&self, name: &str) -> bool {
        let prefix = format!("{name}/");
        let first_below = self.entries.range(prefix.clone()..).next();
        self.entries.contains_key(name) || first_below.is_some_and(|(below, _)| below.starts_with(&prefix))
    }

    pub fn remove(&mut self, name: &str) {
        self.entries.retain(|listed, _| !path::within(listed, name));
        self.digest.take();
    }

    pub fn set_file(&mut self, name: &str, content: &Content) {
        self.remove(name);
        self.entries.insert(name.to_owned(), content.canonical().to_string());
    }
}

struct Lister<'a> {
    workspace: &'a Workspace,
    listing: ContentListing,
    /// The link targets that are still to be listed.
    pending: Vec<String>,
    visited: FxHashSet<String>,
}

impl Lister<'_> {
    fn add_tree(&mut self, prefix: &str, top: &str, skipped: &[&str]) -> Result<(), Unhashable> {
        let workspace = self.workspace;
        if workspace.kind(top) != Some(Kind::Folder) {
            return self.add_entry(prefix.to_owned(), top);
        }
        let is_listed = |path: &str| {
            let is_skipped = path::below(path, top).is_some_and(|name| skipped.contains(&name));
            !is_skipped && !workspace.is_by_product(path) && !workspace.is_private(path, top)
        };
        let should_enter = |folder: &str| is_listed(folder) && path::name(folder) != ".git";
        for (path, _) in workspace.walk(top, &should_enter) {
            if is_listed(&path) {
                self.add_entry(path::join(prefix, path::below(&path, top).unwrap_or_default()), &path)?;
            }
        }
        Ok(())
    }

    fn add_entry(&mut self, name: String, path: &str) -> Result<(), Unhashable> {
        let entry = observe::place(self.workspace, path).entry;
        let id = entry.identity();
        match entry {
            Entry::Absent => return Ok(()),
            Entry::File(_) | Entry::Link(_, None) => {}
            Entry::Link(_, Some(target)) => self.follow(path, target)?,
            // Git rewrites a nested clone's files all the time, and agents do not read them.
            Entry::Folder if path::name(path) == ".git" => {}
            Entry::Folder => {
                let cause = self.workspace.list(path).and_then(|folder| folder.error.clone());
                let cause = cause.unwrap_or_else(|| "it is nested too deeply".to_owned());
                return Err(Unhashable::Unreadable { path: path.to_owned(), cause });
            }
            Entry::Unreadable(cause) => return Err(Unhashable::Unreadable { path: path.to_owned(), cause }),
            _ => return Err(Unhashable::Special(path.to_owned())),
        }
        self.listing.entries.insert(name, id);
        Ok(())
    }

    fn follow(&mut self, link: &str, target: String) -> Result<(), Unhashable> {
        // The target may hold lockdrift.toml itself, so writing a waiver would change the digest.
        if path::within(link, &target) {
            return Err(Unhashable::LinkToAncestor(link.to_owned()));
        }
        // Other clones have the link, but not what git ignores at its end.
        let is_local_only = self.workspace.is_ignored(&target, true) && !self.workspace.is_ignored(link, false);
        if !is_local_only && self.visited.insert(target.clone()) {
            self.pending.push(target);
        }
        Ok(())
    }
}
