//! Git's id of a folder, as a recipe.

use std::collections::BTreeMap;

use sha1::{Digest as _, Sha1};

use super::Recipe;
use super::installer::links;
use super::recipe::{self, File};
use crate::git;
use crate::workspace::{Blob, Tree};

pub struct TreeId;

/// Whether `text` can be such an id.
pub fn is_id(text: &str) -> bool {
    text.len() == 40 && git::is_object_id(text)
}

impl Recipe for TreeId {
    fn covers(&self, _: &str) -> bool {
        true
    }

    fn matches(&self, tree: &Tree, hash: &str) -> bool {
        let has_id = |files: &[File]| Objects::of(files, tree).has_id(hash);
        let files = recipe::covered_files(tree, self);
        !tree.is_empty() && (has_id(&files) || recipe::checkouts(files).skip(1).any(|files| has_id(&files)))
    }

    fn is_git_id(&self) -> bool {
        true
    }
}

/// A folder's files and links by their paths, each hashed once.
pub struct Objects(BTreeMap<String, Object>);

struct Object {
    id: [u8; 20],
    is_link: bool,
    is_executable: bool,
    is_script: bool,
}

impl Objects {
    /// `files`, and the links of `tree`.
    pub fn of(files: &[File], tree: &Tree) -> Self {
        let mut objects = Self(BTreeMap::new());
        for File { name, blob } in files {
            objects.put(name, blob);
        }
        for (name, text) in links(tree) {
            let id = object_id("blob", text.as_bytes());
            objects.0.insert(name.to_owned(), Object { id, is_link: true, is_executable: false, is_script: false });
        }
        objects
    }

    pub fn put(&mut self, name: &str, blob: &Blob) {
        let is_script = blob.bytes().is_some_and(|bytes| bytes.starts_with(b"#!"));
        self.0.insert(
            name.to_owned(),
            Object { id: blob_id(blob), is_link: false, is_executable: blob.executable, is_script },
        );
    }

    /// Many ways of copying lose the executable bit, so the likely modes are tried too.
    pub fn has_id(&self, wanted: &str) -> bool {
        let rules: [fn(&Object) -> bool; 3] = [|it| it.is_executable, |_| false, |it| it.is_script];
        let objects: Vec<(&str, &Object)> = self.0.iter().map(|(path, object)| (path.as_str(), object)).collect();
        rules.into_iter().any(|is_executable| git::hex(&tree_id(&objects, is_executable)) == wanted)
    }
}

/// Whole paths in byte order are in git's order too, since git compares a folder's name with a slash after it.
fn tree_id(objects: &[(&str, &Object)], is_executable: fn(&Object) -> bool) -> [u8; 20] {
    let folder_of = |path: &str| path.find('/').map(|end| path[..end].to_owned());
    let is_in_same_folder = |a: &(&str, _), b: &(&str, _)| folder_of(a.0).is_some_and(|it| Some(it) == folder_of(b.0));
    let mut bytes = Vec::new();
    for group in objects.chunk_by(is_in_same_folder) {
        let (path, object) = group[0];
        let (mode, name, id) = match path.split_once('/') {
            Some((folder, _)) => {
                let inside: Vec<_> = group.iter().map(|(path, object)| (&path[folder.len() + 1..], *object)).collect();
                ("40000", folder, tree_id(&inside, is_executable))
            }
            None if object.is_link => ("120000", path, object.id),
            None if is_executable(object) => ("100755", path, object.id),
            None => ("100644", path, object.id),
        };
        bytes.extend(format!("{mode} {name}\0").bytes().chain(id));
    }
    object_id("tree", &bytes)
}

fn object_id(kind: &str, bytes: &[u8]) -> [u8; 20] {
    Sha1::new().chain_update(format!("{kind} {}\0", bytes.len())).chain_update(bytes).finalize().into()
}

fn blob_id(blob: &Blob) -> [u8; 20] {
    let mut length = 0;
    blob.feed(&mut |bytes| length += bytes.len());
    let mut hasher = Sha1::new().chain_update(format!("blob {length}\0"));
    blob.feed(&mut |bytes| hasher.update(bytes));
    hasher.finalize().into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::skill::recipe::samples::{tree_of, vector_files};

    #[test]
    fn gits_id_is_reproduced_with_other_line_ends_and_lost_modes() {
        let id = "331e811e9ac1784690ef9f3410064beffe8f2d06";
        assert!(TreeId.matches(&vector_files("x\n"), id) && TreeId.matches(&vector_files("x\r\n"), id));
        assert!(!TreeId.matches(&vector_files("y\n"), id));

        let mut script = Objects::of(&[], &Tree::new());
        script.put("a", &Blob::new(&b"#!"[..], true));
        let with_mode = git::hex(&tree_id(&[("a", &script.0["a"])], |_| true));
        assert!(TreeId.matches(&tree_of(&[("a", "#!")]), &with_mode));
    }
}
