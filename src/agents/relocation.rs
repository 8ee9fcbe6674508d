//! Some agents let an environment variable move their files out of their usual place in the home folder.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lockdrift_checks::path;

use super::Agent;
use crate::document::{Document, ParseError, Syntax};
use crate::error::{Error, Result};
use crate::workspace::{Root, View, Workspace};

#[derive(Default)]
pub struct Relocations(Vec<Relocation>);

struct Relocation {
    agent: &'static Agent,
    /// A path from the home folder, or an absolute one.
    folder: String,
    /// The folder, if it lies outside the home folder.
    outside: Option<Arc<Workspace>>,
}

impl Relocations {
    pub fn from_environment(home: &Root) -> Result<Self> {
        let mut relocations = Vec::new();
        for (agent, variable) in super::all().filter_map(|agent| Some((agent, agent.home_variable?))) {
            let written = env::var(variable).unwrap_or_default();
            let folder = match written.trim() {
                "" => continue,
                written => written.strip_prefix("~/").map_or(PathBuf::from(written), |rest| home.folder.join(rest)),
            };
            if !folder.is_absolute() {
                return Err(Error::new(format_args!("{variable} must be an absolute path, but is {written}")));
            }
            relocations.push(Relocation::new(agent, &folder.canonicalize().unwrap_or(folder), home)?);
        }
        Ok(Self(relocations))
    }

    /// Where the file is that would usually be at `usual`, a path from the home folder.
    pub fn actual(&self, usual: &str) -> String {
        let moved = |Relocation { agent, folder, .. }: &Relocation| {
            let beside = agent.home_servers.map(|section| section.file).filter(|file| *file == usual);
            Some(path::join(folder, path::below(usual, agent.home_folder).or(beside)?))
        };
        self.0.iter().find_map(moved).unwrap_or_else(|| usual.to_owned())
    }

    /// Where the file at `actual` would usually be, if it was moved.
    pub fn usual(&self, actual: &str) -> Option<String> {
        let mut moved = self.0.iter().filter(|relocation| !relocation.folder.is_empty());
        moved.find_map(|it| Some(path::join(it.agent.home_folder, path::below(actual, &it.folder)?)))
    }

    /// The document at `file`, an absolute path that [`Self::actual`] gave. `None` if it is absent.
    pub fn document_outside(&self, file: &str) -> Option<Result<Document, ParseError>> {
        let syntax = Syntax::of(file, b"");
        let read = |it: &Relocation| it.outside.as_ref()?.read(path::below(file, &it.folder)?, syntax.size_limit());
        let bytes = self.0.iter().find_map(read)?.map_err(|error| ParseError::whole(file, error));
        Some(bytes.and_then(|(_, bytes)| Document::parse(file, bytes, syntax)))
    }
}

impl Relocation {
    fn new(agent: &'static Agent, folder: &Path, home: &Root) -> Result<Self> {
        if let Some(folder) = home.path_of(folder) {
            return Ok(Self { agent, folder, outside: None });
        }
        let outside = Some(Workspace::open(folder, None, View::WorkTree)?);
        Ok(Self { agent, folder: folder.to_string_lossy().replace('\\', "/"), outside })
    }
}
