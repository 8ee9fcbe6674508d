//! Turns the merged claims into each package's files and folders.

use lockdrift_checks::{Digest, Doubt, Finding, Level, Listing, LockedFile, LockedFolder, Package, path, wording};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Claim, Claims};
use crate::formats::Context;
use crate::formats::apm::Lock;
use crate::formats::apm::targets::{self, Primitive};
use crate::workspace::{Kind, SKILL_FILE};

impl Claims<'_, '_> {
    pub(super) fn hand_out(&mut self) {
        let context = self.context;
        let mut folders: FxHashMap<(usize, String), usize> = FxHashMap::default();
        let mut warned = FxHashSet::default();
        for mut claim in std::mem::take(&mut self.claims) {
            let full = context.path(&claim.name);
            claim.settle_owner(&context, &full);
            claim.rivals.iter().for_each(|(rival, _)| self.packages[*rival].shared.push(full.clone()));
            let (package, at, target) =
                (&mut self.packages[claim.owner], claim.node.at(), targets::of(&context, &claim.name));
            if target.is_none() && warned.insert(claim.name.split('/').take(2).collect::<Vec<_>>().join("/")) {
                let message = format!("{full} is in no folder that lockdrift knows APM to manage");
                let finding = Finding::warning("unknown-folder", &at, message).package(package).path(&full);
                self.faults.push(
                    finding.help("it is audited, but never repaired; if it is a newer client's, upgrade lockdrift"),
                );
            }

            let in_skill = match target {
                Some((target, rest)) => (target.primitive == Primitive::Skill).then_some(rest),
                None => claim.name.split_once("/skills/").map(|(_, rest)| rest),
            };
            // A file may lie right in a skills folder, but then it has a hash.
            let skill = in_skill.filter(|rest| rest.contains('/') || claim.hash.is_none());
            let skill = skill.map(|rest| &full[..full.len() - rest.len() + rest.find('/').unwrap_or(rest.len())]);
            if let Some(skill) = skill {
                let is_last = package.folders.last().is_some_and(|folder| folder.path == skill);
                let index = if is_last {
                    package.folders.len() - 1
                } else {
                    *folders.entry((claim.owner, skill.to_owned())).or_insert(package.folders.len())
                };
                if index == package.folders.len() {
                    package.folders.push(LockedFolder::new(skill.to_owned(), &at, Listing::Unknown));
                }
                if claim.hash.is_some() {
                    package.folders[index].listing = Listing::Complete;
                }
            }
            let is_folder = || {
                claim.is_folder
                    || context
                        .workspace
                        .locate(&full)
                        .is_ok_and(|real| context.workspace.kind(&real) == Some(Kind::Folder))
            };
            if skill == Some(&full) {
                continue;
            } else if claim.hash.is_none() && is_folder() {
                package.folders.extend(skill.is_none().then(|| LockedFolder::new(full.clone(), &at, Listing::Unknown)));
                continue;
            }
            let mut file = LockedFile::new(full, &at);
            file.hash = claim.hash;
            file.is_hook = target.is_some_and(|(target, rest)| {
                target.primitive == Primitive::Hook && !rest.contains('/') && rest.ends_with(".json")
            });
            file.converted = file.is_hook || target.is_none_or(|(target, _)| target.converted);
            package.files.push(file);
        }
    }
}

impl Claim<'_> {
    /// With no ledger, several packages may list one path, and the last to be installed wrote it.
    fn settle_owner(&mut self, context: &Context<'_>, full: &str) {
        if self.in_ledger || self.rivals.is_empty() {
            return;
        }
        let found = context.workspace.blob(full).ok().map(|blob| blob.content());
        let is_deployed =
            |hash: Option<Digest>| found.as_ref().zip(hash).is_some_and(|(found, hash)| found.has_hash(hash));
        if let Some(rival) = self.rivals.iter_mut().rfind(|(_, hash)| is_deployed(*hash)) {
            (self.owner, self.hash) = std::mem::replace(rival, (self.owner, self.hash));
        }
    }
}

/// Gives each unhashed skill the one file that it must have, and notes hashes that should not be missing.
pub fn complete(context: &Context<'_>, lock: &Lock, package: &mut Package) -> Option<Finding> {
    let listed_files = package.files.len();
    if package.folders.iter().any(|folder| folder.listing == Listing::Unknown) {
        settle_unhashed_folders(package);
    }
    package.files.shrink_to_fit();
    package.folders.shrink_to_fit();

    if package.paths().next().is_none() && !lock.since([0, 8, 0]) {
        package
            .doubt(Doubt::new("this old lockfile does not list its files", "run `apm install` with a newer release"));
    }
    let should_have_hash = |file: &&LockedFile| {
        let is_skill = path::below(&file.path, context.root)
            .and_then(|name| targets::of(context, name))
            .is_some_and(|(target, _)| target.primitive == Primitive::Skill);
        file.hash.is_none() && lock.since(if is_skill { [0, 19, 0] } else { [0, 8, 12] })
    };
    // APM carries over the bare folder of a client that a run did not deploy to.
    let unhashed: Vec<&LockedFile> = package.files[..listed_files].iter().filter(should_have_hash).collect();
    let paths: Vec<&str> = unhashed.iter().map(|file| file.path.as_str()).collect();
    let message = format!(
        "{}: {} has no hash, although this release of APM always records one",
        package.name,
        wording::list(&paths)
    );
    Some(Finding::new(Level::Warning, "hash-missing", &unhashed.first()?.at, message).package(package))
}

fn settle_unhashed_folders(package: &mut Package) {
    let files = || package.files.iter();
    let with_files = path::with_ancestors(files().map(|file| file.path.as_str()));
    let with_hashes = path::with_ancestors(files().filter(|file| file.hash.is_some()).map(|file| file.path.as_str()));
    let with_shared = path::with_ancestors(package.shared.iter().map(String::as_str));

    let (mut kept, mut ceded, mut sentinels) = (Vec::new(), Vec::new(), Vec::new());
    for folder in std::mem::take(&mut package.folders) {
        let path = folder.path.as_str();
        if folder.listing == Listing::Unknown {
            if with_hashes.contains(path) {
                // A folder that is no skill's only holds files that are listed on their own.
                continue;
            }
            let is_bare = !with_files.contains(path);
            if is_bare && with_shared.contains(path) {
                // A folder whose files all went to another package is that one's to answer for.
                ceded.push(folder.path);
                continue;
            }
            if is_bare && (path.contains("skills/") || path.contains("agent-data/")) {
                sentinels.push(LockedFile::new(path::join(path, SKILL_FILE), &folder.at));
            }
        }
        kept.push(folder);
    }
    package.folders = kept;
    package.files.extend(sentinels);
    package.shared.extend(ceded);
}
