//! The user's own folders.

use std::env;
use std::path::PathBuf;

/// The absolute path in `variable`, or else `usual` in the home folder.
pub fn folder(variable: &str, usual: &str) -> Option<PathBuf> {
    from(variable).or_else(|| Some(env::home_dir()?.join(usual)))
}

/// The absolute path in `variable`.
pub fn from(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// Where programs keep their caches on this system.
pub fn caches() -> Option<PathBuf> {
    let usual = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
    from("XDG_CACHE_HOME").or_else(|| folder("LOCALAPPDATA", usual))
}
