//! On a disk that folds letter case, a path is there only as it is spelt. So a change of case is a removal and a
//! write like any other, and no step can take one file for another.

use std::io;
use std::sync::PoisonError;

use lockdrift_checks::path;
use unicode_normalization::UnicodeNormalization;

use super::Disk;

impl Disk {
    /// Whether `path`, under which the disk finds something, is that thing's own spelling.
    pub(super) fn is_spelt_so(&self, path: &str) -> io::Result<bool> {
        let mut confirmed = self.confirmed.lock().unwrap_or_else(PoisonError::into_inner);
        if confirmed.contains(path) {
            return Ok(true);
        }
        let (folder, name) = path::split(path);
        let other_case = [name.to_uppercase(), name.to_lowercase()].into_iter().find(|other| other != name);
        let may_fold = other_case.is_some_and(|other| self.dir.symlink_metadata(path::join(folder, &other)).is_ok());
        if may_fold && !self.listed(folder)?.iter().any(|listed| listed.nfc().eq(name.nfc())) {
            return Ok(false);
        }
        confirmed.insert(path.to_owned());
        Ok(true)
    }

    /// To be called before `path` changes.
    pub(super) fn forget_spelling(&self, path: &str) {
        self.confirmed.lock().unwrap_or_else(PoisonError::into_inner).remove(path);
    }

    /// The other spelling that is in the way of the absent `path`.
    pub fn case_twin(&self, path: &str) -> io::Result<Option<String>> {
        if self.dir.symlink_metadata(path).is_err() || self.metadata(path)?.is_some() {
            return Ok(None);
        }
        let (folder, name) = path::split(path);
        let folded = |name: &str| name.nfc().collect::<String>().to_lowercase();
        let twin = self.names(folder)?.into_iter().find(|other| folded(other) == folded(name));
        Ok(twin.map(|twin| path::join(folder, &twin)))
    }

    fn listed(&self, folder: &str) -> io::Result<Vec<String>> {
        let entries = self.dir.read_dir(path::display(folder))?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }
}

pub fn in_the_way(twin: &str) -> io::Error {
    io::Error::other(format!("{twin} is in the way on this disk, which folds letter case; rename it"))
}
