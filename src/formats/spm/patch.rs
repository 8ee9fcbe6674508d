//! Applies an entry's patch to its source.

use std::fs;
use std::path::Path;

use lockdrift_checks::{Digest, line_ends};

use crate::document::Node;
use crate::formats::Context;
use crate::git::Git;
use crate::workspace::{Blob, Item, Tree, View, Workspace};

/// `source` with `patch` applied, if the patch has its locked digest and applies.
pub fn patched(context: &Context<'_>, patch: Node<'_>, source: &Tree) -> Option<Tree> {
    let blob = context.workspace.blob(&context.local(patch.text("path")?)?).ok()?;
    if !blob.content().has_hash(Digest::parse(patch.text("digest")?)?) {
        return None;
    }
    let scratch = tempfile::tempdir().ok()?;
    write_files(source, scratch.path())?;
    let git = Git::outside(scratch.path());
    let apply = |patch: &[u8]| git.run_with(&["apply", "--whitespace=nowarn", "-"], Some(patch)).ok();
    apply(blob.bytes()?).or_else(|| apply(&line_ends::with_lf(blob.bytes()?)?))?;

    let mut tree = Workspace::open(scratch.path(), None, View::WorkTree).ok()?.tree("", &|_| true).ok()?;
    for (name, old) in source {
        match (old, tree.get_mut(name)) {
            (Item::File(old), Some(Item::File(new))) => {
                *new = Blob::new(new.bytes()?, new.executable || old.executable)
            }
            (Item::Link(_), _) => drop(tree.insert(name.clone(), old.clone())),
            _ => {}
        }
    }
    Some(tree)
}

/// Links stay out of `folder`, so the patch has none to write through.
fn write_files(source: &Tree, folder: &Path) -> Option<()> {
    for (name, item) in source {
        let Some(bytes) = item.bytes() else { continue };
        let file = folder.join(name);
        fs::create_dir_all(file.parent()?).ok()?;
        fs::write(&file, bytes).ok()?;
    }
    Some(())
}
