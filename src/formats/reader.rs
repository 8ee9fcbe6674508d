//! How the pipeline sees a format: it describes packages and their sources, and looks for none of them.

use lockdrift_checks::{Project, Remedy};

use super::{Context, Format};
use crate::skill::{Directories, Shelf, Skill};
use crate::sources::{Answer, Request};
use crate::workspace::Workspace;

/// A [`Format`] that can also describe sources. Its methods mean what they mean there.
pub trait Reader: Send + Sync {
    fn lockfiles(&self) -> &'static [&'static str];

    fn read(&self, context: &Context<'_>) -> Option<Reading>;

    /// The folders of the home folder in which `--user` looks for a project.
    fn home_roots(&self) -> &'static [&'static str] {
        &[""]
    }

    /// The name of a file in which each installed skill records itself, so that a project needs no lockfile.
    fn record_name(&self) -> Option<&'static str> {
        None
    }

    /// The root of the project to which such a `file` belongs, if it is a record. `searched` is the audited path above it.
    fn root_of_record(&self, _workspace: &Workspace, _file: &str, _searched: &str) -> Option<String> {
        None
    }

    fn forget(&self, _context: &Context<'_>, _project: &Project, _packages: &[&str]) -> Option<Vec<Remedy>> {
        None
    }

    fn has_user_scope(&self) -> bool {
        false
    }
}

/// What a lockfile and its manifest say.
pub struct Reading {
    pub project: Project,
    pub contents: Contents,
}

/// What is still to be learnt of the packages' files.
pub enum Contents {
    /// Nothing: the project lists them.
    Listed,
    /// They follow from these sources.
    Sourced(Vec<Request>, Box<dyn Deployment>),
    /// Each package is a skill with one hash for its folder.
    Skills(Shelf),
}

/// What a manager makes of its packages' sources.
pub trait Deployment: Send {
    /// Completes `project`, given one answer to each request, in order.
    fn expect(self: Box<Self>, context: &Context<'_>, answers: Vec<Answer>, project: &mut Project);
}

impl Reading {
    pub fn sourced(project: Project, requests: Vec<Request>, deployment: impl Deployment + 'static) -> Self {
        Self { project, contents: Contents::Sourced(requests, Box::new(deployment)) }
    }

    pub fn shelved(project: Project, directories: Directories, skills: Vec<Skill>) -> Self {
        Self { project, contents: Contents::Skills(Shelf { directories, skills }) }
    }

    /// Its skills, if it is of hashed folders.
    pub fn skills(&self) -> Option<&[Skill]> {
        if let Contents::Skills(shelf) = &self.contents { Some(&shelf.skills) } else { None }
    }
}

impl From<Project> for Reading {
    fn from(project: Project) -> Self {
        Self { project, contents: Contents::Listed }
    }
}

impl<F: Format> Reader for F {
    fn lockfiles(&self) -> &'static [&'static str] {
        Format::lockfiles(self)
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        Format::read(self, context).map(Reading::from)
    }

    fn forget(&self, context: &Context<'_>, project: &Project, packages: &[&str]) -> Option<Vec<Remedy>> {
        Format::forget(self, context, project, packages)
    }

    fn has_user_scope(&self) -> bool {
        Format::has_user_scope(self)
    }
}
