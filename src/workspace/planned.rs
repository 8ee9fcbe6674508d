//! The work tree as a repair would leave it.

use std::collections::BTreeMap;
use std::io::Cursor;

use lockdrift_checks::path;

use super::{Blob, Folder, Kind, Opened};

/// What will be at a path.
pub enum Planned {
    Absent,
    /// A folder that is new, and so holds only what is planned.
    Folder,
    Link(String),
    File(Blob),
}

/// Each folder's planned entries, by name.
#[derive(Default)]
pub struct Overlay(BTreeMap<String, BTreeMap<String, Planned>>);

impl FromIterator<(String, Planned)> for Overlay {
    fn from_iter<I: IntoIterator<Item = (String, Planned)>>(changes: I) -> Self {
        let mut overlay = Self::default();
        for (path, planned) in changes {
            let (folder, name) = path::split(&path);
            overlay.0.entry(folder.to_owned()).or_default().insert(name.to_owned(), planned);
        }
        overlay
    }
}

impl Overlay {
    pub fn at(&self, path: &str) -> Option<&Planned> {
        let (folder, name) = path::split(path);
        self.0.get(folder)?.get(name)
    }

    /// The entries that `folder` will have. `present` lists those that it has.
    pub(super) fn list(&self, folder: &str, present: impl FnOnce() -> Folder) -> Folder {
        let mut listed = if self.at(folder).is_some() { Folder::default() } else { present() };
        let Some(changes) = self.0.get(folder) else { return listed };
        listed.entries.retain(|(name, _)| !changes.contains_key(name));
        for (name, planned) in changes {
            let kind = match planned {
                Planned::Absent => continue,
                Planned::Folder => Kind::Folder,
                Planned::Link(_) => Kind::Link,
                Planned::File(_) => Kind::File,
            };
            listed.entries.push((name.clone(), kind));
        }
        listed
    }

    pub(super) fn open(&self, path: &str) -> Option<Opened<'_>> {
        let Planned::File(blob) = self.at(path)? else { return None };
        let bytes = blob.bytes()?;
        Some(Opened { size: bytes.len() as u64, executable: blob.executable, reader: Box::new(Cursor::new(bytes)) })
    }
}
