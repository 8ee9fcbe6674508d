//! The digest that releases up to 0.8 gave a `link:` source.

use lockdrift_checks::Digest;
use sha2::Digest as _;

use crate::skill::recipe;
use crate::workspace::{Item, TURNS, Tree, Turn, subtree};

/// The file that the installer leaves in each copy.
pub const MARKER: &str = ".skills-pm.json";

/// Whether `tree`, its marker aside, has `digest`.
pub fn has_tree_digest(tree: &Tree, digest: Digest) -> bool {
    let mut unmarked = tree.clone();
    unmarked.remove(MARKER);
    TURNS.into_iter().any(|turn| {
        let mut hasher = sha2::Sha256::new();
        feed_tree(&unmarked, "", turn, &mut hasher);
        Digest::from(<[u8; 32]>::from(hasher.finalize())) == digest
    })
}

fn feed_tree(tree: &Tree, prefix: &str, turn: Turn, hasher: &mut sha2::Sha256) {
    let mut names: Vec<&str> = tree.keys().filter_map(|name| name.split('/').next()).collect();
    names.sort_by(|a, b| recipe::locale_order(a, b));
    names.dedup();
    for name in names {
        match tree.get(name) {
            Some(Item::Link(target)) => hasher.update(format!("symlink:{prefix}{name}\n{target}\n")),
            Some(Item::File(blob)) => {
                hasher.update(format!("file:{prefix}{name}\n"));
                blob.feed_turned(turn, &mut |bytes| hasher.update(bytes));
                hasher.update("\n");
            }
            None => {
                hasher.update(format!("dir:{prefix}{name}\n"));
                feed_tree(&subtree(tree, name), &format!("{prefix}{name}/"), turn, hasher);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workspace::Blob;

    #[test]
    fn the_real_tools_tree_digest_is_reproduced() {
        let names = "_a.md,-a.md,.a.md,1.md,10.md,2.md,a b.md,a_b.md,a-b.md,a.md,a/b.md,a1.md,ab.md,B2.md,e2.md,\
                     é2.md,E3.md,README.md,references/x.md,z.md";
        let files =
            names.split(',').map(|name| (name, "x\n")).chain([("SKILL.md", "---\nname: v\ndescription: v\n---\n")]);
        let tree = files.map(|(name, text)| (name.to_owned(), Item::File(Blob::new(text.as_bytes(), false)))).collect();
        let digest = Digest::parse("349c364b057932822f5700facf980f3845bdee90a899a2384d1bb192e58f0a57").unwrap();
        assert!(has_tree_digest(&tree, digest));
    }
}
