//! A package's own files, once its source has been found.

use lockdrift_checks::{Digest, path};
use serde_json::{Map, Value};
use sha2::{Digest as _, Sha256};

use super::MANIFEST;
use crate::document::{Document, Syntax};
use crate::workspace::{TURNS, Tree};

pub struct Contents {
    pub tree: Tree,
    /// Where they are, for a source in the repository.
    pub folder: Option<String>,
}

/// What a package's own files declare.
pub struct Declared {
    pub manifest: Option<Document>,
    /// A plugin's MCP servers, by name.
    pub plugin_servers: Map<String, Value>,
    pub is_plugin: bool,
}

impl Contents {
    pub fn is_plugin(&self) -> bool {
        self.tree.keys().any(|name| path::name(name) == "plugin.json" && name.matches('/').count() <= 2)
    }

    /// `None` if its manifest cannot be read.
    pub fn declared(&self) -> Option<Declared> {
        let parse = |name: &str, syntax| {
            let file = path::join(self.folder.as_deref().unwrap_or_default(), name);
            Some(Document::parse(&file, self.tree.get(name)?.bytes()?.into(), syntax))
        };
        let is_plugin = self.is_plugin();
        let files = [".mcp.json", ".claude-plugin/plugin.json", "plugin.json"].into_iter().filter(|_| is_plugin);
        let mut plugin_servers = Map::new();
        for document in files.filter_map(|name| parse(name, Syntax::Jsonc)?.ok()) {
            let servers = document.root().table("mcpServers");
            plugin_servers.extend(servers.map(|(name, server)| (name.spelling().to_owned(), server.value())));
        }
        Some(Declared { manifest: parse(MANIFEST, Syntax::Yaml).transpose().ok()?, plugin_servers, is_plugin })
    }
}

/// The regular files of `tree` that are `place` or lie below it: each one's path, and its path from there.
pub fn files_below<'a>(tree: &'a Tree, place: &str) -> impl Iterator<Item = (&'a str, &'a str)> {
    let near = tree.range(place.to_owned()..).take_while(move |(file, _)| file.starts_with(place));
    let files = near.filter(|(_, item)| item.blob().is_some());
    files.filter_map(move |(file, _)| Some((file.as_str(), path::below(file, place)?)))
}

/// Whether `tree` has a package's `content_hash`.
pub fn has_content_hash(tree: &Tree, hash: Digest) -> bool {
    let is_hashed = |name: &str| name != ".apm-pin" && !name.split('/').any(|part| part == "__pycache__");
    TURNS.into_iter().any(|turn| {
        let mut hasher = Sha256::new();
        for (name, blob) in
            tree.iter().filter(|(name, _)| is_hashed(name)).filter_map(|(name, item)| Some((name, item.blob()?)))
        {
            hasher.update(name);
            blob.feed_turned(turn, &mut |bytes| hasher.update(bytes));
        }
        Digest::from(<[u8; 32]>::from(hasher.finalize())) == hash
    })
}
