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
    let name = without_transport(pattern);
    let bare = name.trim_end_matches('/');
    GlobBuilder::new(bare.strip_suffix(".git").unwrap_or(bare)).case_insensitive(true).build()
}

/// A pattern may be copied from an address, but a source's name has no scheme or user.
fn without_transport(pattern: &str) -> String {
    if let Some((_, rest)) = pattern.split_once("://") {
        return rest.strip_prefix("git@").unwrap_or(rest).to_owned();
    }
    match pattern.strip_prefix("git@") {
        Some(host_and_path) => host_and_path.replacen(':', "/", 1),
        None => pattern.to_owned(),
    }
}
