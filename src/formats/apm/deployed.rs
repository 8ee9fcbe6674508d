//! Merges the two records of each deployed file, the flat lists and the ledger, into the model.

mod hand_out;
mod ledger;

use std::borrow::Cow;

use lockdrift_checks::{Digest, Doubt, Finding, Origin, Package, Project};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Lock, OWN, targets};
use crate::agents;
use crate::document::Node;
use crate::formats::{Context, intake};

/// The owner of what was installed from an unpacked bundle.
const BUNDLE_OWNER: &str = "local-bundle";

/// What the lockfile says about one path.
struct Claim<'a> {
    name: Cow<'a, str>,
    node: Node<'a>,
    /// The package whose bytes are deployed.
    owner: usize,
    hash: Option<Digest>,
    /// The other packages that list it, with their hashes.
    rivals: Vec<(usize, Option<Digest>)>,
    in_ledger: bool,
    is_folder: bool,
}

struct Claims<'a, 'p> {
    context: Context<'p>,
    claims: Vec<Claim<'a>>,
    index: FxHashMap<Cow<'a, str>, usize>,
    refused: FxHashSet<&'a str>,
    faults: Vec<Finding>,
    packages: &'p mut Vec<Package>,
    /// Paths that came from a bundle, and so from no source in the project.
    unsourced: Vec<String>,
}

/// Gives each package its files and folders. Returns the paths that no source can account for.
pub fn expect(context: &Context<'_>, lock: &Lock, project: &mut Project) -> Vec<String> {
    let own = ["local_deployed_files", "local_deployed_file_hashes"];
    let has_own_rows = || {
        lock.root().list("deployments").any(|row| {
            row.text("kind") == Some("project-relative") && matches!(row.text("active_owner"), Some(OWN | BUNDLE_OWNER))
        })
    };
    if lock.root().list(own[0]).next().is_some() || lock.root().table(own[1]).next().is_some() || has_own_rows() {
        project.packages.push(Package::new(OWN, lock.root().at_key(own[0]), Origin::Repository));
    }
    let (index, refused) = (FxHashMap::default(), FxHashSet::default());
    let mut claims = Claims {
        context: *context,
        claims: Vec::new(),
        index,
        refused,
        faults: Vec::new(),
        packages: &mut project.packages,
        unsourced: Vec::new(),
    };
    for (owner, entry) in lock.entries.iter().enumerate() {
        claims.add_lists(owner, entry.record(), ["deployed_files", "deployed_file_hashes"]);
        claims.add_skill_names(owner, entry.record());
    }
    if claims.packages.len() > lock.entries.len() {
        claims.add_lists(lock.entries.len(), lock.root(), own);
    }
    claims.add_ledger(lock.root());
    claims.hand_out();

    let Claims { mut faults, unsourced, .. } = claims;
    for package in &mut project.packages {
        faults.extend(hand_out::complete(context, lock, package));
    }
    intake::report_records(project, faults);
    unsourced.iter().map(|name| context.path(name)).collect()
}

impl<'a> Claims<'a, '_> {
    /// The claim on the path at `node`, made for `owner` if it is new. `None` if the path is not to be touched.
    fn claim(&mut self, node: Node<'a>, owner: usize) -> Option<&mut Claim<'a>> {
        let written = node.spelling();
        if let Some(known) = self.index.get(written) {
            return Some(&mut self.claims[*known]);
        }
        let package = &mut self.packages[owner];
        if written.contains("://") {
            package.doubt(outside_doubt());
            return None;
        }
        let is_known = |name: &String| targets::of(&self.context, name).is_some() || targets::may_be_newer(name);
        let name = match intake::safe_path(written)
            .and_then(|name| Some(name).filter(is_known).ok_or("is outside the folders that APM manages"))
        {
            Ok(name) if name == written => Cow::Borrowed(written),
            Ok(name) => Cow::Owned(name),
            Err(why) => {
                if self.refused.insert(written) {
                    self.faults.push(intake::unsafe_path(&node.at(), &package.name, written, why));
                }
                return None;
            }
        };
        let index = *self.index.entry(name.clone()).or_insert(self.claims.len());
        if index == self.claims.len() {
            let is_folder = written.ends_with(['/', '\\']);
            self.claims.push(Claim { name, node, owner, hash: None, rivals: Vec::new(), in_ledger: false, is_folder });
        }
        Some(&mut self.claims[index])
    }

    fn hash(&mut self, node: Node<'a>, owner: usize) -> Option<Digest> {
        let hash = node.as_text().and_then(Digest::parse);
        if hash.is_none() && !node.is_null() && self.refused.insert(node.spelling()) {
            self.faults.push(intake::bad_record(
                "malformed",
                &node.at(),
                &self.packages[owner].name,
                "a file's hash is not a SHA-256 hash",
            ));
        }
        hash
    }

    fn add_lists(&mut self, owner: usize, record: Node<'a>, [files, hashes]: [&str; 2]) {
        if record.get(files).is_some_and(|node| !node.is_list())
            || record.get(hashes).is_some_and(|node| !node.is_map())
        {
            self.faults.push(intake::bad_record(
                "malformed",
                &record.at_key(files),
                &self.packages[owner].name,
                "its files are not a list with a mapping of hashes",
            ));
        }
        let listed = record.list(files).map(|node| (node, None));
        for (node, hash) in listed.chain(record.table(hashes).map(|(key, value)| (key, Some(value)))) {
            let hash = hash.and_then(|node| self.hash(node, owner));
            let Some(claim) = self.claim(node, owner) else { continue };
            match claim.rivals.last_mut().filter(|(rival, _)| *rival == owner) {
                _ if claim.owner == owner => claim.hash = hash.or(claim.hash),
                Some((_, known)) => *known = hash.or(*known),
                None => claim.rivals.push((owner, hash)),
            }
        }
    }

    /// The oldest lockfiles name skills, which went to whichever of two folders the project had.
    fn add_skill_names(&mut self, owner: usize, record: Node<'a>) {
        let context = self.context;
        for node in record.list("deployed_skills").filter(|_| record.get("deployed_files").is_none()) {
            let name = targets::skill_folder_name(node.spelling());
            let folders = [&agents::COPILOT, &agents::CLAUDE].map(|agent| format!("{}/skills/{name}", agent.folder));
            let present: Vec<&String> =
                folders.iter().filter(|folder| context.workspace.exists(&context.path(folder))).collect();
            for folder in if present.is_empty() { vec![&folders[0]] } else { present } {
                let name = Cow::Owned(folder.clone());
                self.claims.push(Claim {
                    name,
                    node,
                    owner,
                    hash: None,
                    rivals: Vec::new(),
                    in_ledger: false,
                    is_folder: true,
                });
            }
        }
    }
}

fn outside_doubt() -> Doubt {
    Doubt::new("it also deploys files outside the project, which are not read", "review those files by hand")
}
