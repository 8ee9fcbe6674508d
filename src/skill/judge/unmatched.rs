//! Copies that lack the hash, while nothing at hand says what they should hold.

use lockdrift_checks::{Doubt, History, Listing, LockedFile, LockedFolder, Package, path};

use super::{InstalledCopy, Judge};
use crate::skill::{FileList, Mismatch, expect};
use crate::sources::Miss;
use crate::workspace::Tree;

impl Judge<'_> {
    /// An update for one agent may leave the others' copies as they were.
    pub(super) fn set_stale_copies_aside(&mut self, package: &mut Package) {
        let stale: Vec<String> = self
            .present()
            .filter(|(copy, files)| self.is_stale(copy, files))
            .map(|(copy, _)| copy.to_owned())
            .collect();
        for copy in &stale {
            expect::folder_with(package, copy, &self.subject.skill.main_file, Listing::Differs(History::Stale));
            package.doubt(Doubt::new(format!("{copy} is an older edition"), "install it again for that agent"));
        }
        self.copies.retain(|copy| !stale.contains(&copy.path));
    }

    fn is_stale(&self, copy: &str, files: &Tree) -> bool {
        let edition = self.subject.skill.installer.edition_of(self.subject.workspace(), copy);
        let Some(hex) = edition.filter(|hex| *hex != self.hash.hex) else { return false };
        let own_hash = self.hash.with_hex(hex);
        own_hash.proven_part(files.clone()).is_some_and(|proven| proven.len() == files.len())
            && !matches!(self.history_of(copy, files), History::Changed(_) | History::Reformatted(_))
    }

    pub(super) fn expect_without_source(&self, package: &mut Package) {
        for copy in &self.copies {
            if !self.expect_by_list(copy, package) {
                self.expect_by_history(copy, package);
            }
        }
        if let Mismatch::Meaningless(doubt) | Mismatch::DriftIfChanged(doubt) = &self.subject.skill.mismatch {
            package.doubt(doubt.clone());
        }
    }

    fn expect_by_history(&self, copy: &InstalledCopy, package: &mut Package) {
        let skill = self.subject.skill;
        let Some(files) = copy.files.as_ref().filter(|files| files.contains_key(&skill.main_file)) else {
            return expect::folder_with(package, &copy.path, &skill.main_file, Listing::Unknown);
        };
        let history = || self.history_of(&copy.path, files);
        let listing = match &skill.mismatch {
            Mismatch::Meaningless(_) => Listing::Unknown,
            Mismatch::Suspect => Listing::Differs(History::NotKept),
            Mismatch::DriftUnlessUnchanged => Listing::Differs(history()),
            Mismatch::Drift => {
                Listing::Differs(Some(history()).filter(|it| *it != History::Unchanged).unwrap_or(History::Silent))
            }
            Mismatch::DriftIfChanged(_) => match history() {
                changed @ (History::Changed(_) | History::Reformatted(_)) => Listing::Differs(changed),
                _ if self.when_locked(&copy.path).is_ok() => return self.expect_as_it_is(copy, files, package),
                _ => Listing::Unknown,
            },
        };
        if listing != Listing::Unknown {
            Miss::Offline.explain(package, "its folder differs from the locked hash");
        }
        expect::folder_with(package, &copy.path, &skill.main_file, listing);
    }

    /// History shows that the main file means what it meant when it was locked, so a review need not compare its bytes.
    fn expect_as_it_is(&self, copy: &InstalledCopy, files: &Tree, package: &mut Package) {
        let main_file = &self.subject.skill.main_file;
        expect::folder_with(package, &copy.path, main_file, Listing::Unknown);
        if let Some((locked, blob)) = package.files.last_mut().zip(files.get(main_file).and_then(|item| item.blob())) {
            locked.source = expect::roughly(blob.content());
        }
    }

    /// Judges `copy` by the hashes of single files, if those show what is wrong with it.
    fn expect_by_list(&self, copy: &InstalledCopy, package: &mut Package) -> bool {
        let found = copy.files.clone().unwrap_or_default();
        let Some(FileList { files, is_complete }) = self.hash.recipe.file_list(&found) else { return false };
        let differs = |(name, hash): &(String, Option<_>)| {
            let content = found.get(name).and_then(|item| item.blob()).map(|blob| blob.content());
            hash.is_some_and(|hash| !content.is_some_and(|content| content.has_hash(hash)))
        };
        let has_others = is_complete && found.keys().any(|name| files.iter().all(|(listed, _)| listed != name));
        if !has_others && !files.iter().any(differs) {
            return false;
        }
        let at = package.at.clone();
        package.folders.push(LockedFolder::new(
            copy.path.clone(),
            &at,
            if is_complete { Listing::Complete } else { Listing::Unknown },
        ));
        for (name, hash) in files {
            let mut file = LockedFile::new(path::join(&copy.path, &name), &at);
            file.hash = hash;
            package.files.push(file);
        }
        true
    }
}
