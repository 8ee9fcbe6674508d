//! Makes the waivers for a finding, so that they match with and without the package's source.

use lockdrift_checks::{Digest, Finding, Level, Remedy, path};
use rustc_hash::FxHashMap;

use crate::audit::Judged;
use crate::audit::verdict::{Binder, FOLDER_CHECK, Folder, digest_within_folder};
use crate::config::NewWaiver;

pub struct WaiverMaker<'a> {
    binder: &'a Binder<'a>,
    /// By locked folder, its differences that are neither waived nor being accepted.
    unaccepted: FxHashMap<&'a str, Vec<&'a Finding>>,
    folder_digests: FxHashMap<&'a str, Result<Digest, String>>,
}

impl<'a> WaiverMaker<'a> {
    /// `others` are the project's findings that are not being accepted.
    pub fn new(binder: &'a Binder<'a>, others: &[&'a Judged]) -> Self {
        let mut unaccepted: FxHashMap<&str, Vec<&Finding>> = FxHashMap::default();
        for judged in others.iter().filter(|judged| judged.waiver.is_none() && judged.finding.level != Level::Note) {
            if let Some(folder) = binder.changed_folder(judged.rule.id, &judged.finding) {
                unaccepted.entry(&folder.locked.path).or_default().push(&judged.finding);
            }
        }
        Self { binder, unaccepted, folder_digests: FxHashMap::default() }
    }

    /// The waivers that accept `judged`, or why it cannot be accepted.
    pub fn waivers_for(&mut self, judged: &Judged) -> Result<Vec<NewWaiver>, String> {
        // With the source, an audit reports the files of whichever copy was edited.
        let copies = self.binder.compared_folders(judged.rule.id, &judged.finding);
        if !copies.is_empty() {
            return copies.into_iter().map(|copy| self.folder_waiver(copy)).collect();
        }
        let folder = self.binder.changed_folder(judged.rule.id, &judged.finding);
        match folder.filter(|folder| folder.depends_on_source) {
            None => Ok(vec![self.own_waiver(judged)?]),
            // The file's waiver keeps `--fix` away from it when another file changes.
            // The folder's waiver is for machines that lack the source.
            Some(folder) if folder.is_checked_by_file() => {
                let mut file_waiver = self.own_waiver(judged)?;
                file_waiver.digest = digest_within_folder(file_waiver.digest);
                let mut waivers = vec![file_waiver];
                waivers.extend(self.folder_waiver(folder).ok());
                Ok(waivers)
            }
            Some(folder) if self.unaccepted.contains_key(folder.locked.path.as_str()) => {
                Err(format!("without its source, {} can only be accepted as a whole", folder.locked.path))
            }
            Some(folder) => Ok(vec![self.folder_waiver(folder)?]),
        }
    }

    fn own_waiver(&self, Judged { rule, finding, .. }: &Judged) -> Result<NewWaiver, String> {
        let (path, digest) = self.binder.bind(finding).map_err(|why| why.to_string())?;
        Ok(NewWaiver { check: rule.id, path: path.to_owned(), digest, needs_policy: finding.facts.needs_policy })
    }

    fn folder_waiver(&mut self, folder: Folder<'a>) -> Result<NewWaiver, String> {
        let path = folder.locked.path.as_str();
        if !self.folder_digests.contains_key(path) {
            self.folder_digests.insert(path, self.digest_after_repair(path));
        }
        let digest = self.folder_digests[path].clone()?;
        Ok(NewWaiver { check: FOLDER_CHECK, path: path.to_owned(), digest, needs_policy: false })
    }

    /// The digest that `folder` will have once `--fix` has reverted the changes that were not accepted.
    fn digest_after_repair(&self, folder: &str) -> Result<Digest, String> {
        let listing = self.binder.listing(folder).map_err(|why| why.to_string())?;
        let mut listing = listing.as_ref().clone();
        for finding in self.unaccepted.get(folder).into_iter().flatten() {
            if finding.remedies.is_empty() {
                return Err(format!("{folder} has another change that cannot be reverted"));
            }
            for remedy in &finding.remedies {
                match remedy {
                    Remedy::Restore(file, content) => listing.set_file(name_in(folder, file), content),
                    Remedy::Remove(file) => listing.remove(name_in(folder, file)),
                    _ => return Err(format!("{folder} has another change that cannot be reverted")),
                }
            }
        }
        Ok(listing.digest())
    }
}

fn name_in<'a>(folder: &str, file: &'a str) -> &'a str {
    path::below(file, folder).unwrap_or(file)
}
