//! How the pipeline sees a format: it describes packages and their sources, and looks for none of them.

use lockdrift_checks::{Project, Remedy};

use super::{Context, Format};
use crate::skill::Shelf;
use crate::sources::{Answer, Request};

/// A [`Format`] that can also describe sources. Its methods mean what they mean there.
pub trait Reader: Send + Sync {
    fn lockfiles(&self) -> &'static [&'static str];

    fn read(&self, context: &Context<'_>) -> Option<Reading>;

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
