//! The kinds of glob in `lockdrift.toml`.

use globset::{Glob, GlobBuilder};

/// A glob over paths from the repository root, in which `*` stops at a slash.
pub fn of_paths(pattern: &str) -> Result<Glob, globset::Error> {
    let pattern = pattern.replace('\\', "/");
    let from_root = pattern.trim_start_matches("./").trim_start_matches('/');
    GlobBuilder::new(from_root).literal_separator(true).backslash_escape(false).build()
}

/// A glob over `host/owner/repository`. Hosts ignore case, and `acme/*` is meant to take in subgroups too.
pub fn of_sources(pattern: &str) -> Result<Glob, globset::Error> {
    let bare = pattern.split_once("://").map_or(pattern, |(_, rest)| rest).trim_end_matches('/');
    GlobBuilder::new(bare.strip_suffix(".git").unwrap_or(bare)).case_insensitive(true).build()
}
