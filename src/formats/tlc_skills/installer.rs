//! How the catalogue hashes a skill, and what the installer makes of it.

use jiff::Timestamp;
use lockdrift_checks::{Content, Digest, path};
use serde_json::json;

use crate::skill::{Installer, Recipe, recipe};
use crate::workspace::{Blob, Item, Tree, Workspace};

const MARKER: &str = ".skill-meta.json";

pub struct ContentHash;

impl Recipe for ContentHash {
    fn covers(&self, name: &str) -> bool {
        !name.split('/').any(|part| part.starts_with('.') || part == "Thumbs.db")
    }

    fn matches(&self, tree: &Tree, hash: &str) -> bool {
        let has_hash = |mut files: Vec<recipe::File>| {
            files.sort_by(|a, b| a.name.encode_utf16().cmp(b.name.encode_utf16()));
            !files.is_empty() && recipe::concatenated(&files, b"").to_string() == hash
        };
        let files = recipe::covered_files(tree, self);
        has_hash(files.clone()) || recipe::checkouts(files).skip(1).any(has_hash)
    }
}

pub struct TlcInstaller;

impl Installer for TlcInstaller {
    fn markers(&self) -> &'static [&'static str] {
        &[MARKER]
    }

    fn follows_links(&self) -> bool {
        false
    }

    fn edition_of(&self, workspace: &Workspace, copy: &str) -> Option<String> {
        let marker = workspace.document(&path::join(copy, MARKER), None)?.ok()?;
        Some(Digest::parse(marker.root().text("contentHash")?)?.to_string())
    }

    /// Each file is downloaded as text. A copy that has the bytes as they were hashed is right too.
    fn as_installed(&self, source: Tree, installed: Option<&Tree>) -> Tree {
        let downloaded = |(name, item): (String, Item)| {
            let bytes = item.bytes().filter(|_| ContentHash.covers(&name))?;
            let found = installed.and_then(|files| files.get(&name)?.bytes());
            let decoded = String::from_utf8_lossy(bytes);
            let as_text = decoded.strip_prefix('\u{FEFF}').unwrap_or(&decoded).as_bytes();
            let is_as_text =
                found.is_some_and(|found| Content::summary(found, false).same_text(&Content::summary(as_text, false)));
            let file = Item::File(Blob::new(if is_as_text { as_text } else { bytes }, false));
            Some((name, file))
        };
        source.into_iter().filter_map(downloaded).collect()
    }
}

/// What the installer leaves in each copy. `time` is when the skill was last installed.
pub fn marker(hash: Digest, time: Option<&str>) -> (&'static str, Content) {
    let milliseconds = time.and_then(|time| time.parse::<Timestamp>().ok()).map_or(0, |time| time.as_millisecond());
    let text = format!("{:#}", json!({"contentHash": hash.to_string(), "downloadedAt": milliseconds}));
    (MARKER, Content::new(text.into_bytes(), false))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::skill::recipe::samples::{tree_of, vector_files};

    #[test]
    fn the_real_tools_hash_is_reproduced() {
        let hash = "2d24287593b8d154c2e498cc194bd4e7238e96b81d83b30dc099a6aee9128242";
        assert!(ContentHash.matches(&vector_files("x\n"), hash) && ContentHash.matches(&vector_files("x\r\n"), hash));
        assert!(!ContentHash.matches(&vector_files("y\n"), hash));
    }

    #[test]
    fn a_download_as_text_is_accepted_but_never_written() {
        let source = tree_of(&[("a.md", "\u{feff}x"), (".gitignore", "")]);
        let expected = |installed| {
            TlcInstaller
                .as_installed(source.clone(), installed)
                .into_values()
                .map(|item| item.bytes().unwrap().len())
                .collect::<Vec<_>>()
        };
        let stripped = tree_of(&[("a.md", "x")]);
        assert_eq!([expected(Some(&stripped)), expected(None)], [[1], [4]]);
    }
}
