//! `lockdrift.toml`: what to leave out, how much each check matters, the policy, and waivers.

mod accept;
mod apply;
mod parse;
mod waiver;

use std::path::PathBuf;

use globset::GlobSet;
use lockdrift_checks::{Level, Policy, path};

use crate::audit::Session;
use crate::error::{Doing, Result};
use crate::limits;
use crate::workspace::Workspace;
pub use accept::accept;
pub use parse::nearest;
use waiver::Waiver;

const FILE: &str = "lockdrift.toml";

#[derive(Default)]
pub struct Config {
    exclude: GlobSet,
    /// A check's level, or `None` if it is off.
    levels: Vec<(&'static str, Option<Level>)>,
    pub policy: Policy,
    waivers: Vec<Waiver>,
    /// Under `--base`, the file's path if it differs from the base's.
    changed: Option<String>,
}

impl Config {
    /// The audited view's configuration. Under `--base`, only its waivers are its own.
    pub fn load(session: &Session<'_>, head: &Workspace, base: Option<&Workspace>) -> Result<Self> {
        let given = session.settings.config.as_ref();
        let inside = given.map_or(Some(FILE.to_owned()), |file| session.root.path_of(file));
        // A file that was named, and that git does not track, is the caller's and not the change's.
        let versioned = inside
            .filter(|name| given.is_none() || head.is_tracked(name) || base.is_some_and(|base| base.is_tracked(name)));
        let Some(name) = versioned else {
            let file = Self::file(session);
            let name = session.root.path_of(&file).unwrap_or_else(|| file.display().to_string());
            return parse::parse(
                session.auditor,
                &name,
                std::fs::read(&file).doing(format_args!("read {}", file.display()))?,
            );
        };

        let read = |workspace: &Workspace| {
            workspace.read(&name, limits::TOML_BYTES).transpose().map(|found| found.map(|(_, bytes)| bytes))
        };
        let parse = |bytes: &Option<Vec<u8>>| parse::parse(session.auditor, &name, bytes.clone().unwrap_or_default());
        let bytes = read(head).doing(format_args!("read {name}"))?;
        if bytes.is_none() && given.is_some() && base.is_none() {
            return Err("there is no such file").doing(format_args!("read {name}"));
        }
        let own = parse(&bytes)?;
        let Some(base) = base else { return Ok(own) };

        let base_bytes = read(base).doing(format_args!("read the base's {name}"))?;
        // Were a broken base fatal, no pull request could mend it.
        let trusted = parse(&base_bytes).unwrap_or_default();
        let mark = |mut waiver: Waiver| {
            waiver.is_new = !trusted.waivers.iter().any(|old| old.is_same(&waiver));
            waiver
        };
        let waivers = own.waivers.into_iter().map(mark).collect();
        let text =
            |bytes: Option<Vec<u8>>| bytes.map(|bytes| lockdrift_checks::Content::summary(&bytes, false).canonical());
        Ok(Self { waivers, changed: (text(bytes) != text(base_bytes)).then_some(name.clone()), ..trusted })
    }

    /// Where the configuration is on disk.
    fn file(session: &Session<'_>) -> PathBuf {
        session.settings.config.clone().unwrap_or_else(|| session.root.folder.join(FILE))
    }

    /// Whether `exclude` covers `path` or a folder above it.
    pub fn excludes(&self, path: &str) -> bool {
        let matches = |path: &str| self.exclude.is_match(path) || self.exclude.is_match(format!("{path}/"));
        !self.exclude.is_empty() && (matches(path) || path::ancestors(path).any(matches))
    }
}
