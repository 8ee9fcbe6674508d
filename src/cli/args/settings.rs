//! Turns each command's arguments into the settings of a run.

use std::time::Duration;

use lockdrift_checks::Rule;

use super::{Accept, Audit, List, Prune, Restore, Scope, Selection, Snapshot};
use crate::audit::Settings;
use crate::config::rule_named;
use crate::error::Result;
use crate::sources::{Hosts, Network};

impl Scope {
    fn settings(&self) -> Settings {
        let hosts: Vec<String> =
            self.allow_host.iter().cloned().chain(std::env::var("LOCKDRIFT_ALLOW_HOSTS")).collect();
        let online =
            self.online.then(|| Network { hosts: Hosts::new(&hosts), time_limit: Duration::from_secs(self.timeout) });
        Settings {
            paths: self.paths.clone(),
            user: self.user,
            config: self.config.clone(),
            policy: self.policy.clone(),
            online,
            ..Settings::default()
        }
    }
}

impl Snapshot {
    fn settings(&self, scope: &Scope) -> Settings {
        Settings { staged: self.staged, revision: self.rev.clone(), ..scope.settings() }
    }
}

impl List {
    pub fn settings(&self) -> Settings {
        Settings { is_listing: true, ..self.snapshot.settings(&self.scope) }
    }
}

impl Selection {
    fn settings(&self, rules: &[Rule], scope: &Scope) -> Result<Settings> {
        let ids =
            |names: &[String]| names.iter().map(|name| Ok(rule_named(rules, name)?.id)).collect::<Result<Vec<_>>>();
        let (only, skipped) = (ids(&self.check)?, ids(&self.skip)?);
        Ok(Settings { only, skipped, base: self.base.clone(), ..self.snapshot.settings(scope) })
    }
}

impl Audit {
    pub fn settings(&self, rules: &[Rule]) -> Result<Settings> {
        Ok(Settings { strict: self.strict, ..self.selection.settings(rules, &self.scope)? })
    }
}

impl Prune {
    pub fn settings(&self) -> Settings {
        self.scope.settings()
    }
}

impl Restore {
    pub fn settings(&self) -> Settings {
        self.scope.settings()
    }
}

impl Accept {
    pub fn settings(&self, rules: &[Rule]) -> Result<Settings> {
        self.selection.settings(rules, &self.scope)
    }
}
