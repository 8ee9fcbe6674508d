//! The pipeline: discover, read, gather evidence, run the checks.

mod base;
mod discover;
mod judge;
mod session;
pub(crate) mod status;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use lockdrift_checks::{Check, Rule};
use rayon::prelude::*;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::evidence::Claims;
use crate::formats::{self, Format};
use crate::report::Report;
use crate::workspace::Workspace;
use base::Base;
pub(crate) use judge::{Audited, Judged};
pub(crate) use session::{Session, Settings};

/// Runs checks over the projects of a set of formats.
pub struct Auditor {
    pub(crate) formats: Vec<Box<dyn Format>>,
    pub(crate) checks: Vec<Box<dyn Check>>,
}

/// Everything that one pass over a workspace found.
pub(crate) struct Audit {
    pub workspace: Arc<Workspace>,
    pub projects: Vec<Audited>,
    /// Findings about the configuration, which belong to no project.
    pub general: Vec<Judged>,
}

impl Auditor {
    /// An auditor with the built-in formats and checks.
    pub fn new() -> Self {
        Self { formats: formats::builtin(), checks: lockdrift_checks::builtin() }
    }

    /// Adds a check.
    pub fn with_check(mut self, check: impl Check + 'static) -> Self {
        self.checks.push(Box::new(check));
        self
    }

    /// Adds a format.
    pub fn with_format(mut self, format: impl Format + 'static) -> Self {
        self.formats.push(Box::new(format));
        self
    }

    /// Audits the work tree below `paths`, offline, as `lockdrift audit` does.
    pub fn audit(&self, paths: &[impl AsRef<Path>]) -> Result<Report, Error> {
        let paths: Vec<PathBuf> = paths.iter().map(|path| path.as_ref().to_owned()).collect();
        let session = Session::open(self, Settings { paths, ..Settings::default() })?;
        Ok(Report::of(&session, &session.audit()?, &Default::default()))
    }

    /// The check that has `name` as its id or an alias.
    pub(crate) fn rule(&self, name: &str) -> Result<Rule> {
        let rules = || self.checks.iter().map(|check| check.rule());
        rules().find(|rule| rule.id == name || rule.aliases.contains(&name)).ok_or_else(|| {
            let nearest = crate::config::nearest(name, rules().map(|rule| rule.id));
            Error::new(format_args!("there is no check `{name}`"))
                .with_help(format_args!("did you mean `{nearest}`? `lockdrift explain` lists them"))
        })
    }
}

impl Default for Auditor {
    fn default() -> Self {
        Self::new()
    }
}

impl Session<'_> {
    pub fn audit(&self) -> Result<Audit> {
        let workspace = self.workspace(self.view.clone())?;
        let base_workspace = self.base.clone().map(|view| self.workspace(view)).transpose()?;
        let config = Config::load(self, &workspace, base_workspace.as_deref())?;

        let mut read = discover::read_projects(self, &workspace, &self.sources, &config)?;
        let base = base_workspace.map(|base| Base::read(self, &workspace, &base, &config, &mut read)).transpose()?;

        let claims = Claims::of(&workspace, read.iter().map(|(_, project)| project));
        let judge = judge::Judge {
            session: self,
            workspace: &workspace,
            config: &config,
            claims: &claims,
            base: base.as_ref(),
        };
        let results: Vec<_> = read.par_iter().map(|(format, project)| judge.judge(*format, project)).collect();
        self.sources.finish();
        drop(claims);

        let mut projects: Vec<Audited> =
            read.into_iter().zip(results).map(|((format, project), result)| result.with(format, project)).collect();
        let general = config.apply(self, &workspace, &mut projects);
        Ok(Audit { workspace, projects, general })
    }
}
