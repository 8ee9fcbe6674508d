//! Reads a file of the index or a commit.

use std::io;

use super::{Kind, Opened, View, Workspace};
use crate::git::{self, Objects};
use crate::limits;

impl Workspace {
    pub(super) fn open_in_snapshot<'a>(&self, objects: &'a Objects, path: &str) -> io::Result<Opened<'a>> {
        let (id, executable) = self.tracked_blob(path).ok_or(io::ErrorKind::NotFound)?;
        if let Some(bytes) = self.in_work_tree(path).filter(|bytes| git::has_id(bytes, "blob", id)) {
            return Ok(Opened { size: bytes.len() as u64, executable, reader: Box::new(io::Cursor::new(bytes)) });
        }
        let object = objects.open(id)?;
        Ok(Opened { size: object.size, executable, reader: Box::new(object) })
    }

    /// Most files and links are the same there, and hashing one costs a fraction of having git inflate it.
    fn in_work_tree(&self, path: &str) -> Option<Vec<u8>> {
        let open = || Box::new(Self::with_index(&self.root, None, View::WorkTree, Default::default()));
        let work_tree = self.work_tree.get_or_init(open);
        match work_tree.kind(path)? {
            Kind::File => work_tree.open_file(path).ok()?.bytes(limits::MIB).ok(),
            Kind::Link => work_tree.link_text(path).ok().map(String::into_bytes),
            Kind::Folder | Kind::Special => None,
        }
    }
}
