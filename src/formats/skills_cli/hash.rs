//! Every known way in which a folder's `computedHash` comes about.

use lockdrift_checks::Digest;

use crate::skill::Recipe;
use crate::skill::recipe::{self, File};
use crate::workspace::{SKILL_FILE, Tree};

pub struct ComputedHash;

impl Recipe for ComputedHash {
    fn covers(&self, name: &str) -> bool {
        !name.rsplit('/').skip(1).any(|folder| folder == "node_modules" || folder == ".git")
    }

    fn matches(&self, tree: &Tree, hash: &str) -> bool {
        let files = sorted_files(tree);
        let Some(wanted) = Digest::parse(hash).filter(|_| !files.is_empty()) else { return false };
        if has_usual_hash(&files, wanted) {
            return true;
        }
        // Each further try would read a huge file again.
        if files.iter().any(|file| file.blob.bytes().is_none()) {
            return false;
        }
        let has_any_hash = |files: Vec<File>| has_usual_hash(&files, wanted) || has_rarer_hash(&files, wanted);
        has_rarer_hash(&files, wanted) || recipe::checkouts(files).skip(1).any(has_any_hash)
    }

    fn matches_plainly(&self, tree: &Tree, hash: &str) -> bool {
        let files = sorted_files(tree);
        let Some(wanted) = Digest::parse(hash).filter(|_| !files.is_empty()) else { return false };
        has_usual_hash(&files, wanted)
    }
}

fn sorted_files(tree: &Tree) -> Vec<File> {
    let mut files = recipe::covered_files(tree, &ComputedHash);
    files.sort_by(|a, b| recipe::locale_order(&a.name, &b.name));
    files
}

fn has_usual_hash(files: &[File], wanted: Digest) -> bool {
    recipe::concatenated(files, b"") == wanted || recipe::concatenated(files, b"\0") == wanted
}

fn has_rarer_hash(files: &[File], wanted: Digest) -> bool {
    let is_lone_skill_file = matches!(files, [only] if only.name == SKILL_FILE && only.blob.digest() == wanted);
    is_lone_skill_file
        || listed(files) == wanted
        || recipe::other_orders(files).iter().skip(1).any(|files| recipe::concatenated(files, b"") == wanted)
}

/// The recipe of `autoskills`, which writes to the same lockfile.
fn listed(files: &[File]) -> Digest {
    let mut lines: Vec<String> = files.iter().map(|file| format!("{}:{}", file.name, file.blob.digest())).collect();
    lines.sort();
    Digest::of(lines.join("\n").as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::skill::recipe::samples::tree_of as tree;

    fn matches(tree: &Tree, hash: Digest) -> bool {
        ComputedHash.matches(tree, &hash.to_string())
    }

    #[test]
    fn the_real_tools_hash_is_reproduced_from_any_checkout() {
        let names = "_a.md,-a.md,.a.md,1.md,10.md,2.md,a b.md,a_b.md,a-b.md,a.md,a/b.md,a1.md,ab.md,B2.md,e2.md,\
                     e\u{301}2.md,E3.md,README.md,references/x.md,z.md,node_modules/x";
        let mut files: Vec<_> = names.split(',').map(|name| (name, "x\r\n")).collect();
        files.push(("SKILL.md", "---\nname: v\ndescription: v\n---\n"));
        let hash = Digest::parse("8e706b1ef5f695bf2e6e0529a162a84bd34c8360b854b0e7d03aaaf299b1b6bf").unwrap();
        assert!(matches(&tree(&files), hash));
        files[0].1 = "y\n";
        assert!(!matches(&tree(&files), hash));
    }

    #[test]
    fn other_recipes_and_locales_match() {
        let two = tree(&[("chart.md", "1"), ("help.md", "2")]);
        let listing = format!("chart.md:{}\nhelp.md:{}", Digest::of(b"1"), Digest::of(b"2"));
        for hashed in ["chart.md\x001\0help.md\x002\0", "help.md2chart.md1", &listing] {
            assert!(matches(&two, Digest::of(hashed.as_bytes())), "{hashed}");
        }
        assert!(matches(&tree(&[("a.md", "1\n"), ("b.ps1", "2\n")]), Digest::of(b"a.md1\nb.ps12\r\n")));
        assert!(matches(&tree(&[("SKILL.md", "1")]), Digest::of(b"1")));
        assert!(!matches(&tree(&[("SKILL.md", "1"), ("run.sh", "2")]), Digest::of(b"1")));
    }
}
