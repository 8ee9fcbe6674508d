//! Every known way in which a folder's `computedHash` comes about.

use std::cmp::Ordering;
use std::sync::LazyLock;

use icu_collator::{Collator, CollatorBorrowed};
use icu_locale_core::Locale;
use lockdrift_checks::{Digest, line_ends};
use sha2::{Digest as _, Sha256};
use unicode_normalization::UnicodeNormalization;

use crate::workspace::{Blob, SKILL_FILE, Tree};

/// The hash is sorted by the installing machine's locale, and these differ on ASCII names or on Han.
const OTHER_LOCALES: [&str; 5] = ["cs", "da", "lt", "th", "zh"];

type Files = Vec<(String, Blob)>;

fn collator(locale: &str) -> Option<CollatorBorrowed<'static>> {
    Collator::try_new(locale.parse::<Locale>().ok()?.into(), Default::default()).ok()
}

/// JavaScript's `localeCompare` in the root locale.
pub fn locale_order(a: &str, b: &str) -> Ordering {
    static ROOT: LazyLock<Option<CollatorBorrowed<'static>>> = LazyLock::new(|| collator("und"));
    ROOT.as_ref().map_or_else(|| a.cmp(b), |collator| collator.compare(a, b))
}

/// Whether the hash takes in the file at `name`.
pub fn covers(name: &str) -> bool {
    !name.rsplit('/').skip(1).any(|folder| folder == "node_modules" || folder == ".git")
}

/// Whether some recipe gives `tree` the hash `wanted`.
pub fn matches(tree: &Tree, wanted: Digest) -> bool {
    let covered = tree.iter().filter(|(name, _)| covers(name));
    let mut files: Files = covered.filter_map(|(name, item)| Some((name.clone(), item.blob()?.clone()))).collect();
    files.sort_by(|a, b| locale_order(&a.0, &b.0));
    if files.is_empty() || concatenated(&files, b"") == wanted {
        return !files.is_empty();
    } else if files.iter().any(|(_, blob)| blob.bytes().is_none()) {
        // Each further try would read a huge file again.
        return concatenated(&files, b"\0") == wanted;
    }
    let ended = line_ends(files);
    let mut named = ended.iter().flat_map(spellings);
    named.any(|files| {
        let lone = matches!(&files[..], [(name, blob)] if name == SKILL_FILE && blob.content().raw == wanted);
        lone || concatenated(&files, b"\0") == wanted
            || listed(&files) == wanted
            || orders(&files).iter().any(|files| concatenated(files, b"") == wanted)
    })
}

/// Each path and its bytes in turn, with `separator` after each.
fn concatenated(files: &Files, separator: &[u8]) -> Digest {
    let mut hasher = Sha256::new();
    for (name, blob) in files {
        hasher.update(name);
        hasher.update(separator);
        blob.feed(&mut |bytes| hasher.update(bytes));
        hasher.update(separator);
    }
    <[u8; 32]>::from(hasher.finalize()).into()
}

/// The recipe of `autoskills`, which writes to the same lockfile.
fn listed(files: &Files) -> Digest {
    let mut lines: Vec<String> = files.iter().map(|(name, blob)| format!("{name}:{}", blob.content().raw)).collect();
    lines.sort();
    Digest::of(lines.join("\n").as_bytes())
}

/// The files as they are, with LF, with CRLF, and with CRLF where attributes commonly ask for it.
fn line_ends(files: Files) -> Vec<Files> {
    let is_for_windows = |name: &str| [".bat", ".cmd", ".ps1", ".sln"].iter().any(|ending| name.ends_with(ending));
    let rules: [&dyn Fn(&str) -> bool; 3] = [&|_| false, &|_| true, &is_for_windows];
    let turned = rules.map(|has_crlf| {
        let turn = |name: &str| if has_crlf(name) { line_ends::with_crlf } else { line_ends::with_lf };
        let changed: Vec<Option<Vec<u8>>> = files.iter().map(|(name, blob)| turn(name)(blob.bytes()?)).collect();
        let file = |((name, blob), bytes): (&(String, Blob), Option<Vec<u8>>)| {
            (name.clone(), bytes.map_or_else(|| blob.clone(), |bytes| Blob::new(bytes, blob.executable)))
        };
        changed.iter().any(Option::is_some).then(|| files.iter().zip(changed).map(file).collect())
    });
    std::iter::once(files).chain(turned.into_iter().flatten()).collect()
}

/// The files under their names as they are, composed, and decomposed.
fn spellings(files: &Files) -> Vec<Files> {
    let renamed = |spell: fn(&str) -> String| files.iter().map(|(name, blob)| (spell(name), blob.clone())).collect();
    distinct(vec![files.clone(), renamed(|name| name.nfc().collect()), renamed(|name| name.nfd().collect())])
}

fn orders(files: &Files) -> Vec<Files> {
    static OTHERS: LazyLock<Vec<CollatorBorrowed<'static>>> =
        LazyLock::new(|| OTHER_LOCALES.into_iter().filter_map(collator).collect());
    let sorted = |order: &dyn Fn(&str, &str) -> Ordering| {
        let mut files = files.clone();
        files.sort_by(|a, b| order(&a.0, &b.0));
        files
    };
    let others = OTHERS.iter().map(|collator| sorted(&|a, b| collator.compare(a, b)));
    distinct([files.clone(), sorted(&str::cmp)].into_iter().chain(others).collect())
}

fn distinct(versions: Vec<Files>) -> Vec<Files> {
    let mut kept: Vec<Files> = Vec::new();
    for files in versions {
        if !kept.iter().any(|other| other.iter().map(|file| &file.0).eq(files.iter().map(|file| &file.0))) {
            kept.push(files);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workspace::Item;

    fn tree(files: &[(&str, &str)]) -> Tree {
        files.iter().map(|(name, text)| (name.to_string(), Item::File(Blob::new(text.as_bytes(), false)))).collect()
    }

    #[test]
    fn names_sort_as_in_javascript() {
        let sorted = "😀 a A ab aB Ab e E é É è ez f ø p ss ß st z я 日".split(' ').map(|name| format!("{name}.md"));
        assert!(sorted.is_sorted_by(|a, b| locale_order(a, b).is_lt()));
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
