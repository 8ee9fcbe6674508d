//! The ways in which ClawHub's two installers hash a folder.

use std::collections::BTreeSet;

use ignore::gitignore::GitignoreBuilder;
use lockdrift_checks::{Digest, path};
use serde_json::{Value, json};

use crate::skill::recipe::{File, locale_order};
use crate::workspace::{Item, Tree};

const IGNORE_FILES: [&str; 3] = [".gitignore", ".clawhubignore", ".clawdhubignore"];
const TEXT_ENDINGS: &str = "c cfg cjs conf cpp cs css csv dat env go h hpp html ini java js json json5 jsx kt md mdx mjs \
                            properties ps1 psd1 psm1 py r rb rs sass scss sh sql svg swift toml ts tsv tsx txt xml yaml yml";
/// So much of a file without an ending decides whether it is text.
const SAMPLE_BYTES: usize = 4096;

/// Says of a file of `tree` whether the fingerprint passes over it by its name.
pub fn left_out_of_fingerprint(tree: &Tree) -> impl Fn(&str) -> bool + use<> {
    let mut builder = GitignoreBuilder::new(".");
    // The tool's matcher ignores letter case, and passes over a malformed pattern.
    let _ = builder.case_insensitive(true);
    for line in IGNORE_FILES.iter().filter_map(|name| tree.get(*name).and_then(Item::text)).flat_map(str::lines) {
        let _ = builder.add_line(None, line);
    }
    let rules = builder.build().ok();
    move |name| {
        let is_ignored =
            |path: &str, is_folder| rules.as_ref().is_some_and(|rules| rules.matched(path, is_folder).is_ignore());
        name.split('/').any(|part| part.starts_with('.') || part == "node_modules")
            || is_ignored(name, false)
            || path::ancestors(name).any(|folder| is_ignored(folder, true))
    }
}

/// Whether the releases that hashed only text took this file.
pub fn is_text(File { name, blob }: &File) -> bool {
    match path::name(name).rsplit_once('.') {
        Some((_, ending)) => TEXT_ENDINGS.split(' ').any(|known| known.eq_ignore_ascii_case(ending)),
        None => blob.bytes().is_some_and(|bytes| {
            let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
            !sample.contains(&0) && str::from_utf8(sample).is_ok()
        }),
    }
}

fn of_lines(files: &[File], line: impl Fn(&File) -> String) -> Digest {
    let mut sorted: Vec<&File> = files.iter().collect();
    sorted.sort_by(|a, b| locale_order(&a.name, &b.name));
    Digest::of(sorted.into_iter().map(line).collect::<Vec<_>>().join("\n").as_bytes())
}

pub fn fingerprint(files: &[File]) -> Digest {
    of_lines(files, |File { name, blob }| format!("{name}:{}", blob.digest()))
}

/// The `contentHash` of a skill from GitHub.
pub fn content_hash(files: &[File]) -> Digest {
    of_lines(files, |File { name, blob }| {
        let mut size = 0;
        blob.feed(&mut |bytes| size += bytes.len());
        format!("{name}\0{size}\0{}", blob.digest())
    })
}

/// OpenClaw's `fileTreeSha256`.
pub fn file_tree(files: &[File], empty_folders: &[String]) -> Digest {
    let paths = files.iter().map(|file| file.name.as_str()).chain(empty_folders.iter().map(String::as_str));
    let folders: BTreeSet<&str> =
        paths.flat_map(path::ancestors).chain(empty_folders.iter().map(String::as_str)).collect();
    let of_file =
        |File { name, blob }: &File| json!({"path": name, "type": "file", "sha256": blob.digest().to_string()});
    let mut entries: Vec<Value> =
        folders.into_iter().map(|folder| json!({"path": folder, "type": "directory"})).collect();
    entries.extend(files.iter().map(of_file));
    entries.sort_by_cached_key(|entry| {
        let parts = entry["path"].as_str().unwrap_or_default().split('/');
        parts.map(|part| part.encode_utf16().collect()).collect::<Vec<Vec<u16>>>()
    });
    Digest::of(Value::from(entries).to_string().as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::skill::TreeId;
    use crate::skill::recipe::covered_files;
    use crate::skill::recipe::samples::{tree_of, vector_files};

    #[test]
    fn the_real_tools_hashes_are_reproduced() {
        let files = covered_files(&vector_files("x\n"), &TreeId);
        assert_eq!(fingerprint(&files).to_string(), "d1f4f18eca3c6f7c3b7bc07677a89c59ce91cd3850aba5dc6eed7784a4394c7e");
        assert_eq!(
            file_tree(&files, &[]).to_string(),
            "8ff6ddc3196ce93be24e7c7cbf0df74adb161aef60c4fd153232e66ea6744a6d"
        );
    }

    #[test]
    fn only_its_start_says_whether_a_file_without_an_ending_is_text() {
        let with_nul_at = |place: usize| {
            let bytes = [vec![b'a'; place], vec![0]].concat();
            File { name: "run".to_owned(), blob: crate::workspace::Blob::new(bytes, false) }
        };
        assert!(!is_text(&with_nul_at(SAMPLE_BYTES - 1)) && is_text(&with_nul_at(SAMPLE_BYTES)));
    }

    #[test]
    fn the_fingerprint_has_blind_spots() {
        let is_left_out = left_out_of_fingerprint(&tree_of(&[(".clawhubignore", "*.log\ndata/\n")]));
        assert!(["a/.env", "node_modules/a", "a/b.log", "data/a.md"].into_iter().all(&is_left_out));
        assert!(!is_left_out("a/data"));
    }
}
