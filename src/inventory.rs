//! What agents load, locked or not, as a finished audit saw it. Nothing here is masked yet.

use lockdrift_checks::command::CommandLine;
use lockdrift_checks::{Channel, Directive, Evidence, Found, Location, Package, Project, Role, path};
use rustc_hash::FxHashSet;

use crate::audit::{Audit, Session, Standing};
use crate::sources::Remote;

pub struct Inventory<'a> {
    /// The repository's name.
    pub name: String,
    pub packages: Vec<Locked<'a>>,
    pub servers: Vec<LockedServer<'a>>,
    pub unlocked: Vec<Unlocked<'a>>,
    /// The lockfiles and settings files of which nothing could be listed.
    pub unreadable: Vec<&'a str>,
}

pub struct Locked<'a> {
    pub project: &'a Project,
    pub evidence: &'a Evidence,
    pub package: &'a Package,
    pub standing: &'a Standing,
}

pub struct LockedServer<'a> {
    pub project: &'a Project,
    pub name: &'a str,
    pub package: Option<&'a str>,
    pub commands: Vec<CommandLine>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Skill,
    Server,
    Hook,
    Plugin,
}

pub struct Unlocked<'a> {
    pub kind: Kind,
    pub name: &'a str,
    pub path: &'a str,
    pub commands: &'a [CommandLine],
}

impl Kind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Skill => "skill",
            Self::Server => "server",
            Self::Hook => "hook",
            Self::Plugin => "plugin",
        }
    }
}

impl Locked<'_> {
    pub fn is_outdated(&self) -> Option<bool> {
        if let Some(Channel::Git { is_outdated, .. }) = self.package.channel { is_outdated } else { None }
    }
}

impl<'a> Inventory<'a> {
    pub fn of(session: &Session<'_>, audit: &'a Audit) -> Self {
        let (mut packages, mut servers) = (Vec::new(), Vec::new());
        let mut unreadable: Vec<&str> = audit.surface.unread.iter().map(|unread| &*unread.at.file).collect();
        for audited in audit.projects.iter().filter(|audited| audited.is_project) {
            let (project, evidence) = (&audited.project, &audited.evidence);
            let each = project.packages.iter().zip(&audited.standings);
            packages.extend(each.map(|(package, standing)| Locked { project, evidence, package, standing }));
            servers.extend(locked_servers(project));
            unreadable.extend(project.lockfile.as_deref().filter(|_| project.is_unreadable() && !project.is_left_out));
        }
        unreadable.sort_unstable();
        unreadable.dedup();
        Self { name: name_of(session), packages, servers, unlocked: unlocked(audit), unreadable }
    }
}

/// The same in every clone, where there is an `origin`.
fn name_of(session: &Session<'_>) -> String {
    let of_folder = || session.root.folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
    session.git.as_ref().and_then(Remote::of_origin).map_or_else(of_folder, |origin| origin.repository())
}

fn locked_servers(project: &Project) -> impl Iterator<Item = LockedServer<'_>> {
    project.servers.iter().filter_map(move |server| {
        let commands = CommandLine::all_in(&server.locked.as_ref()?.value);
        Some(LockedServer { project, name: &server.name, package: server.package.as_deref(), commands })
    })
}

fn unlocked(audit: &Audit) -> Vec<Unlocked<'_>> {
    let mut managed: FxHashSet<&Location> = FxHashSet::default();
    for project in audit.projects.iter().map(|audited| &audited.project) {
        let found = project.settings.iter().map(|setting| &setting.found);
        managed.extend(found.filter_map(|it| if let Found::Entry(entry) = it { Some(&entry.at) } else { None }));
        let recorded = project.hooks.iter().filter(|hook| hook.record.is_some());
        managed.extend(recorded.filter_map(|hook| Some(&hook.loaded.as_ref()?.at)));
    }
    let is_unlocked = |directive: &&Directive| !directive.is_packaged && !managed.contains(&directive.entry);
    let skills = audit.surface.unlocked_skills.iter();
    let skills =
        skills.map(|folder| Unlocked { kind: Kind::Skill, name: path::name(folder), path: folder, commands: &[] });
    let mut all: Vec<_> =
        audit.surface.directives.iter().filter(is_unlocked).filter_map(of_directive).chain(skills).collect();
    all.sort_by_key(|item| (item.kind, item.name, item.path));
    all
}

fn of_directive(directive: &Directive) -> Option<Unlocked<'_>> {
    let kind = match directive.role {
        Role::Server | Role::LanguageServer => Kind::Server,
        Role::Hook => Kind::Hook,
        Role::Plugin => Kind::Plugin,
        _ => return None,
    };
    Some(Unlocked { kind, name: &directive.name, path: &directive.at.file, commands: &directive.commands })
}
