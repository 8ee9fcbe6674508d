//! Gathers one project's evidence and runs every check over it.

use std::sync::Arc;

use lockdrift_checks::changes::{self, PackageChange, RunChange};
use lockdrift_checks::{Evidence, Finding, Level, Project, Rule, Subject};
use rayon::prelude::*;

use super::base::Base;
use super::registry::FormatId;
use super::{Session, discover};
use crate::config::Config;
use crate::evidence::{self, Claims, Gatherer};
use crate::formats::Context;
use crate::workspace::Workspace;

/// One project, judged.
pub struct Checked {
    pub format: FormatId,
    pub project: Project,
    pub evidence: Evidence,
    pub findings: Vec<(Rule, Finding)>,
    pub package_changes: Vec<PackageChange>,
    pub run_changes: Vec<RunChange>,
}

pub struct Judgement {
    /// The project, if it was read again with its sources.
    reread: Option<Project>,
    evidence: Evidence,
    findings: Vec<(Rule, Finding)>,
    changes: (Vec<PackageChange>, Vec<RunChange>),
}

impl Judgement {
    pub fn with(self, format: FormatId, project: Project) -> Checked {
        let Self { reread, evidence, findings, changes: (package_changes, run_changes) } = self;
        Checked { format, project: reread.unwrap_or(project), evidence, findings, package_changes, run_changes }
    }
}

pub struct Judge<'a> {
    pub session: &'a Session<'a>,
    pub workspace: &'a Arc<Workspace>,
    pub config: &'a Config,
    pub claims: &'a Claims<'a>,
    pub base: Option<&'a Base>,
}

impl Judge<'_> {
    pub fn judge(&self, format: FormatId, project: &Project) -> Judgement {
        let (judgement, has_originals) = self.pass(format, project);
        let context = self.session.context(self.workspace, &self.session.sources, &project.root);
        // Offline, sources are looked for only once there is something that they could settle.
        let is_open = !has_originals
            || judgement
                .findings
                .iter()
                .any(|(rule, finding)| rule.id == "lock-changes" && finding.level == Level::Error);
        let reread = (is_open && !context.thorough && !project.packages.is_empty())
            .then(|| discover::read_project(self.session, format, &Context { thorough: true, ..context }));
        match reread.flatten().filter(|again| count_sourced(again) > count_sourced(project)) {
            Some(mut again) => {
                again.client_entries.clone_from(&project.client_entries);
                let (judgement, _) = self.pass(format, &again);
                Judgement { reread: Some(again), ..judgement }
            }
            None => judgement,
        }
    }

    fn pass(&self, format: FormatId, project: &Project) -> (Judgement, bool) {
        let gatherer =
            Gatherer { workspace: self.workspace, claims: self.claims, notes_all_ignored: self.base.is_some() };
        let mut evidence = gatherer.gather(project);
        let has_originals = evidence::find_originals(self.workspace, project, &mut evidence);

        let nothing = (Project::new(project.manager, &project.root, ""), Evidence::default());
        let base = self.base.map(|base| base.of(format, &project.root).unwrap_or((&nothing.0, &nothing.1)));
        if let Some((base_project, base_evidence)) = base {
            gatherer.follow_up(&mut evidence, base_project, base_evidence);
        }
        let mut subject = Subject::new(project, &evidence);
        (subject.base, subject.policy) = (base, Some(&self.config.policy));
        let checks = self.session.registry.checks().par_iter();
        let findings = checks
            .flat_map_iter(|check| check.run(&subject).into_iter().map(|finding| (check.rule(), finding)))
            .collect();

        let is_readable = project.lockfile.is_none() || !project.packages.is_empty() || !project.has_unknown_files;
        let changes = base
            .filter(|_| is_readable)
            .map(|base| (changes::packages(base.0, project), changes::runs(base, (project, &evidence))));
        (Judgement { reread: None, evidence, findings, changes: changes.unwrap_or_default() }, has_originals)
    }
}

fn count_sourced(project: &Project) -> usize {
    let files = project.packages.iter().flat_map(|package| &package.files);
    files.filter(|file| file.source.content().is_some()).count()
        + project.packages.iter().filter(|p| p.matched_to_pin).count()
}
