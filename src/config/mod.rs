//! `lockdrift.toml` as a plain value: what to leave out, how much each check matters, the policy, and waivers.
//!
//! `parse` validates the file, with each `pattern` and `waiver` in it, and `append` adds waivers to it.
//! `governance` loads the other kind of policy, which `--policy` names.

mod append;
pub mod governance;
mod parse;
mod pattern;
mod waiver;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use globset::GlobSet;
use lockdrift_checks::{Content, Digest, Level, Policy, Rule, path};

use crate::error::{Doing, Result};
use crate::limits;
use crate::workspace::{Root, Workspace};
pub use append::{NewWaiver, append_waivers};
#[cfg(any(fuzzing, test))]
pub use parse::parse;
pub use parse::rule_named;
pub use waiver::{Waiver, path_of as waived_path};

const USUAL_FILE: &str = "lockdrift.toml";

/// Where the configuration is.
pub struct ConfigFile {
    on_disk: PathBuf,
    /// Its path from the root, if it lies below it.
    in_root: Option<String>,
    /// Whether the user named it.
    is_named: bool,
}

impl ConfigFile {
    pub fn new(root: &Root, named: Option<&Path>) -> Self {
        match named {
            Some(file) => Self { on_disk: file.to_owned(), in_root: root.path_of(file), is_named: true },
            None => Self { on_disk: root.folder.join(USUAL_FILE), in_root: Some(USUAL_FILE.into()), is_named: false },
        }
    }

    pub fn path(&self) -> &Path {
        &self.on_disk
    }

    /// Its name in messages.
    pub fn name(&self) -> String {
        self.in_root.clone().unwrap_or_else(|| self.on_disk.display().to_string())
    }

    /// Whether it is part of what is audited. A file that was named, and that git does not track, is the caller's.
    fn is_versioned(&self, audited: &Workspace, base: Option<&Workspace>) -> bool {
        let is_tracked = |name: &str| audited.is_tracked(name) || base.is_some_and(|base| base.is_tracked(name));
        self.in_root.as_deref().is_some_and(|name| !self.is_named || is_tracked(name))
    }
}

#[derive(Default)]
pub struct Config {
    exclude: GlobSet,
    /// A check's level, or `None` if it is off.
    pub levels: Vec<(&'static str, Option<Level>)>,
    pub policy: Policy,
    pub waivers: Vec<Waiver>,
    /// Under `--base`, the file's path if it differs from the base's.
    pub changed: Option<String>,
}

impl Config {
    /// The audited view's configuration. Under `--base`, only its waivers are its own.
    pub fn load(file: &ConfigFile, rules: &[Rule], audited: &Workspace, base: Option<&Workspace>) -> Result<Self> {
        let name = file.name();
        if !file.is_versioned(audited, base) {
            let bytes = read_from_disk(&file.on_disk, limits::TOML_BYTES)
                .doing(format_args!("read {}", file.on_disk.display()))?;
            return parse::parse(rules, &name, bytes);
        }

        let bytes = read(audited, &name).doing(format_args!("read {name}"))?;
        if bytes.is_none() && file.is_named && base.is_none() {
            return Err("there is no such file").doing(format_args!("read {name}"));
        }
        let own = parse::parse(rules, &name, bytes.clone().unwrap_or_default())?;
        let Some(base) = base else { return Ok(own) };

        let base_bytes = read(base, &name).doing(format_args!("read the base's {name}"))?;
        // Were a broken base fatal, no pull request could mend it.
        let trusted = parse::parse(rules, &name, base_bytes.clone().unwrap_or_default()).unwrap_or_default();
        let mut waivers = own.waivers;
        waiver::mark_new(&mut waivers, &trusted.waivers);
        let has_changed = bytes.as_deref().map(text_hash) != base_bytes.as_deref().map(text_hash);
        Ok(Self { waivers, changed: has_changed.then_some(name), ..trusted })
    }

    /// Whether `exclude` covers `path` or a folder above it.
    pub fn excludes(&self, path: &str) -> bool {
        let matches = |path: &str| self.exclude.is_match(path) || self.exclude.is_match(format!("{path}/"));
        !self.exclude.is_empty() && (matches(path) || path::ancestors(path).any(matches))
    }
}

/// The same for either kind of line end.
fn text_hash(bytes: &[u8]) -> Digest {
    Content::summary(bytes, false).canonical()
}

fn read(workspace: &Workspace, name: &str) -> io::Result<Option<Vec<u8>>> {
    let found = workspace.read(name, limits::TOML_BYTES).transpose()?;
    Ok(found.map(|(_, bytes)| bytes))
}

/// Reads a file that the user named. It may be a pipe, so its size is not known beforehand.
fn read_from_disk(file: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(file)?.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(io::Error::other(limits::too_large(limit)));
    }
    Ok(bytes)
}
