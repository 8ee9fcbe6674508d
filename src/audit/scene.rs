//! One version of the repository, as the stages see it.

use std::sync::Arc;

use super::Session;
use crate::formats::{Context, Restoring};
use crate::sources::Finder;
use crate::workspace::Workspace;

#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub session: &'a Session<'a>,
    pub workspace: &'a Arc<Workspace>,
    pub finder: Finder<'a>,
    pub restoring: Option<&'a Restoring>,
}

impl<'a> Scene<'a> {
    pub fn audited(session: &'a Session<'a>, workspace: &'a Arc<Workspace>) -> Self {
        Self { session, workspace, finder: Finder { workspace, sources: &session.sources }, restoring: None }
    }

    /// What a format may ask about the project at `root`.
    pub fn context<'c>(&self, root: &'c str) -> Context<'c>
    where
        'a: 'c,
    {
        let Session { settings, relocations, governance, .. } = self.session;
        Context {
            workspace: self.workspace,
            root,
            user: settings.user,
            relocations,
            records: None,
            governance: governance.as_deref(),
            restoring: self.restoring,
        }
    }
}
