//! The lockfile, with its entries read.

use std::sync::OnceLock;

use lockdrift_checks::Project;
use rustc_hash::FxHashSet;

use super::entry::{self, Entry};
use crate::document::{Document, Node};
use crate::formats::intake;

/// A release of APM.
pub type Release = [u64; 3];

pub struct Lock {
    document: Document,
    pub entries: Vec<Entry>,
    writer: Option<Release>,
    listed: OnceLock<FxHashSet<String>>,
}

impl Lock {
    /// `None` if its outline is wrong, which is reported.
    pub fn read(document: Document, project: &mut Project) -> Option<Self> {
        let root = document.root();
        let names_version = root.entry("lockfile_version").is_some();
        if names_version && !intake::check_version(project, root, "lockfile_version", &["1", "2", "3"]) {
            return None;
        }
        let lists = ["dependencies", "deployments", "local_deployed_files"];
        if let Some(key) = lists.into_iter().find(|key| root.get(key).is_some_and(|node| !node.is_list())) {
            intake::refuse(project, &root.at_key(key), &format!("`{key}` is not a list"));
            return None;
        }

        project.writer = root.text("apm_version").map(str::to_owned);
        let writer = root.text("apm_version").and_then(release);
        let mut faults = Vec::new();
        let entries = entry::read_all(root, &mut faults);
        intake::report_records(project, faults);
        Some(Self { document, entries, writer, listed: OnceLock::new() })
    }

    pub fn root(&self) -> Node<'_> {
        self.document.root()
    }

    /// Whether some package lists `file`, a path from the project.
    pub fn lists(&self, file: &str) -> bool {
        let listed = self.listed.get_or_init(|| {
            let of_packages = self.entries.iter().flat_map(|entry| entry.record().texts("deployed_files"));
            of_packages.chain(self.root().texts("local_deployed_files")).map(str::to_owned).collect()
        });
        listed.contains(file)
    }

    /// Whether it was written by this release or a later one. An unknown writer counts as old.
    pub fn since(&self, release: Release) -> bool {
        self.writer.is_some_and(|writer| writer >= release)
    }
}

fn release(version: &str) -> Option<Release> {
    let mut numbers = version.split(|c: char| !c.is_ascii_digit()).map(|digits| digits.parse().ok());
    let (major, minor) = (numbers.next()??, numbers.next()??);
    Some([major, minor, numbers.next().flatten().unwrap_or(0)])
}
