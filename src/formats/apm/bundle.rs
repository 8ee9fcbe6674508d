//! An unpacked bundle, whose lockfile lists every file beside it.

use lockdrift_checks::{Digest, Doubt, Listing, LockedFile, LockedFolder, Origin, Package, Project, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Lock, OWN};
use crate::formats::{Context, intake};
use crate::workspace::SKILL_FILE;

pub fn expect(context: &Context<'_>, lock: &Lock, project: &mut Project) {
    project.packages = lock.entries.iter().map(|entry| entry.package(context)).collect();
    project.packages.push(Package::new(OWN, lock.root().at_key("pack"), Origin::Repository));
    // Packing moves files to other folders, so it is the hash that says whose a file is.
    let mut owners: FxHashMap<Digest, usize> = FxHashMap::default();
    for (owner, entry) in lock.entries.iter().enumerate() {
        owners.extend(
            entry
                .record()
                .table("deployed_file_hashes")
                .filter_map(|(_, hash)| Some((Digest::parse(hash.as_text()?)?, owner))),
        );
    }

    let mut faults = Vec::new();
    for (key, value) in lock.root().get("pack").into_iter().flat_map(|pack| pack.table("bundle_files")) {
        let hash = value.as_text().and_then(Digest::parse);
        let package =
            &mut project.packages[hash.and_then(|hash| owners.get(&hash).copied()).unwrap_or(lock.entries.len())];
        match (intake::safe_path(key.spelling()), hash) {
            (Err(why), _) => faults.push(intake::unsafe_path(&key.at(), OWN, key.spelling(), why)),
            (_, None) => {
                faults.push(intake::bad_record("malformed", &value.at(), OWN, "a file's hash is not a SHA-256 hash"))
            }
            (Ok(name), hash) => {
                if let Some(skill) = name.strip_suffix(SKILL_FILE).and_then(|folder| folder.strip_suffix('/')) {
                    package.folders.push(LockedFolder::new(context.path(skill), &key.at(), Listing::Complete));
                }
                let mut file = LockedFile::new(context.path(&name), &key.at());
                file.hash = hash;
                package.files.push(file);
            }
        }
    }
    intake::report_records(project, faults);

    // Only a bundle's usual folders count as managed, or a lockfile could point a repair at anything.
    let usual = ["skills", "agents", "commands", "instructions", "prompts", "hooks"];
    project.managed_folders =
        usual.iter().map(|name| context.path(name)).chain(super::targets::managed_folders(context)).collect();
    let files: Vec<String> =
        project.packages.iter().flat_map(|package| &package.files).map(|file| file.path.clone()).collect();
    project.managed_folders.retain(|folder| files.iter().any(|file| path::within(file, folder)));
    doubt_files_left_out(context, lock, &files, project);
    project.packages.retain(|package| package.name != OWN || !package.files.is_empty());
    for package in project.packages.iter_mut().filter(|package| package.files.is_empty()) {
        package.doubt(Doubt::new(
            "the bundle does not say which of its files are this package's",
            "audit the project that was packed",
        ));
    }
}

/// A file that an entry lists, and that is there, is not exempt just because `bundle_files` leaves it out.
fn doubt_files_left_out(context: &Context<'_>, lock: &Lock, bundled: &[String], project: &mut Project) {
    let bundled: FxHashSet<&String> = bundled.iter().collect();
    for (entry, package) in lock.entries.iter().zip(&mut project.packages) {
        let listed = entry.record().texts("deployed_files").filter_map(|written| intake::safe_path(written).ok());
        let mut present = listed.map(|name| context.path(&name)).filter(|file| context.workspace.blob(file).is_ok());
        if let Some(file) = present.find(|file| !bundled.contains(file)) {
            let reason = format!("the bundle has no hash for {file}");
            package.doubt(Doubt::new(reason, "restore apm.yml if this is a project, or pack the bundle again"));
        }
    }
}
