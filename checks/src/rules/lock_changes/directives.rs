//! What the agents' own files have them run or trust, and that is new or changed. Removals are quiet.

use rustc_hash::{FxHashMap, FxHashSet};

use super::runs::Run;
use crate::command::CommandLine;
use crate::{Digest, Directive, Finding, Location, Repository, Role, Script, Setting, Step, Subject, Surface};

/// A directive's role, place and name, which tell it from others of its folder.
type Identity<'a> = (Role, &'a str, &'a str);

fn identity(directive: &Directive) -> Identity<'_> {
    (directive.role, &directive.place, &directive.name)
}

/// A folder of the base. `None` stands for all whose files are gone, since a folder that has moved takes its settings along.
type Folder<'a> = Option<&'a str>;

/// The base's directives that were switched on.
#[derive(Default)]
struct Predecessors<'a> {
    known: FxHashSet<(Folder<'a>, Identity<'a>)>,
    by_essence: FxHashMap<(Folder<'a>, Identity<'a>, Digest), &'a Directive>,
}

impl<'a> Predecessors<'a> {
    fn of(base: &'a Surface, now: &Surface) -> Self {
        let places_now: FxHashSet<_> = now.directives.iter().map(|now| (&now.folder, &now.place)).collect();
        let mut predecessors = Self::default();
        for old in base.directives.iter().filter(|old| !old.is_switched_off) {
            let folder = places_now.contains(&(&old.folder, &old.place)).then_some(old.folder.as_str());
            predecessors.known.insert((folder, identity(old)));
            predecessors.by_essence.entry((folder, identity(old), old.essence)).or_insert(old);
        }
        predecessors
    }

    fn has_namesake(&self, now: &Directive) -> bool {
        [Some(now.folder.as_str()), None].into_iter().any(|folder| self.known.contains(&(folder, identity(now))))
    }

    fn same_as(&self, now: &'a Directive) -> Option<&'a Directive> {
        let in_folder = |folder| self.by_essence.get(&(folder, identity(now), now.essence)).copied();
        in_folder(Some(&now.folder)).or_else(|| in_folder(None))
    }
}

pub fn judge(repository: &Repository<'_>) -> Vec<Finding> {
    let Some(base) = repository.base else { return Vec::new() };
    let (before, packaged) = (Predecessors::of(base, repository.surface), Packaged::of(repository));
    let scripts_before: FxHashMap<&String, Digest> =
        base.directives.iter().flat_map(|old| &old.scripts).map(|script| (&script.path, script.digest)).collect();

    let mut changes = Changes::default();
    for directive in repository.surface.directives.iter().filter(|now| now.is_versioned && !now.is_switched_off) {
        let unchanged = before.same_as(directive);
        if unchanged.is_none() && !packaged.speaks_for(directive) {
            changes.add(directive, before.has_namesake(directive), packaged.hook_owners.get(&directive.entry).copied());
        }
        for script in directive.scripts.iter().filter(|script| !packaged.executables.contains(script.path.as_str())) {
            let is_changed = match unchanged {
                Some(old) => old.scripts.iter().all(|was| was.digest != script.digest),
                None => scripts_before.get(&script.path).is_some_and(|was| *was != script.digest),
            };
            if is_changed {
                changes.add_script(script, directive);
            }
        }
    }
    changes.runs.into_iter().map(|(run, was_known)| run.finding(was_known)).chain(changes.scripts).collect()
}

/// What the projects' own comparison with the base already reports.
struct Packaged<'a> {
    managed: FxHashMap<&'a Location, (&'a Subject<'a>, &'a Setting)>,
    hook_owners: FxHashMap<&'a Location, &'a String>,
    hook_files: FxHashSet<&'a str>,
    executables: FxHashSet<&'a str>,
}

impl<'a> Packaged<'a> {
    fn of(repository: &Repository<'a>) -> Self {
        let (hook_owners, hook_files, executables) = Default::default();
        let mut packaged = Self { managed: repository.managed_entries(), hook_owners, hook_files, executables };
        for Subject { project, evidence, .. } in repository.projects {
            let owned =
                project.hooks.iter().filter_map(|hook| Some((&hook.loaded.as_ref()?.at, hook.package.as_ref()?)));
            packaged.hook_owners.extend(owned);
            let pinned = project.packages.iter().filter(|package| package.is_fixed_by_its_pin());
            for file in pinned.flat_map(|package| &package.files) {
                let is_executable = evidence.seen(&file.path).content().is_some_and(|content| content.executable);
                packaged.executables.extend(is_executable.then_some(file.path.as_str()));
                packaged.hook_files.extend(file.is_hook.then_some(file.path.as_str()));
            }
        }
        packaged
    }

    fn speaks_for(&self, directive: &Directive) -> bool {
        if self.hook_files.contains(&*directive.entry.file) {
            return true;
        }
        let Some((subject, setting)) = self.managed.get(&directive.entry) else { return false };
        let is_server = matches!(directive.role, Role::Server | Role::LanguageServer);
        is_server && !setting.opaque && !has_changed_within_its_lock(subject, setting)
    }
}

/// Whether an entry fits the same record before and after, as it does when a value that is filled in has changed.
fn has_changed_within_its_lock(subject: &Subject<'_>, setting: &Setting) -> bool {
    let (Some((base, _)), Some(Step::Key(name))) = (subject.base, setting.route.last()) else { return false };
    let [was_locked, is_locked] = [base, subject.project].map(|project| {
        let server = project.servers.iter().find(|server| server.name == *name)?;
        server.locked.as_ref().map(|locked| &locked.value)
    });
    let before = base.settings.iter().find(|old| old.file == setting.file && old.route == setting.route);
    is_locked.is_some()
        && was_locked == is_locked
        && base.writer == subject.project.writer
        && setting.fits()
        && before.is_some_and(Setting::fits)
}

#[derive(Default)]
struct Changes<'a> {
    /// Each with whether the base had a namesake.
    runs: Vec<(Run, bool)>,
    /// The position in `runs` of each entry, since one entry may hold several hooks.
    entries: FxHashMap<(&'a Location, &'a str), usize>,
    listed: FxHashSet<(&'a str, Identity<'a>, Digest)>,
    scripts: Vec<Finding>,
    listed_scripts: FxHashSet<&'a str>,
}

impl<'a> Changes<'a> {
    fn add(&mut self, directive: &'a Directive, was_known: bool, package: Option<&String>) {
        // Each agent has its own copy of a skill: one line speaks for them all.
        if !self.listed.insert((&directive.folder, identity(directive), directive.essence)) {
            return;
        }
        let sources = directive.sources.iter().map(|source| CommandLine::Words(vec![source.clone()]));
        let commands = directive.commands.iter().cloned().chain(sources);
        if let Some(&index) = self.entries.get(&(&directive.entry, &directive.name)) {
            let (run, _) = &mut self.runs[index];
            run.commands.get_or_insert_default().extend(commands);
            return;
        }
        self.entries.insert((&directive.entry, &directive.name), self.runs.len());
        let (name, package) = (directive.name.clone(), package.cloned());
        let (code, kind) = (code_of(directive.role), directive.role.noun());
        let (at, seen) = (directive.entry.clone(), directive.entry_digest);
        self.runs.push((Run { code, kind, name, package, commands: Some(commands.collect()), at, seen }, was_known));
    }

    fn add_script(&mut self, script: &'a Script, starter: &Directive) {
        if !self.listed_scripts.insert(&script.path) {
            return;
        }
        let (name, at, seen) = (script.path.clone(), Location::start_of(&script.path), script.digest);
        let mut finding =
            Run { code: "script", kind: "script", name, package: None, commands: None, at, seen }.finding(true);
        finding.message +=
            &format!(", which the {} `{}` in {} starts", starter.role.noun(), starter.name, starter.at.file);
        self.scripts.push(finding);
    }
}

fn code_of(role: Role) -> &'static str {
    match role {
        Role::Server | Role::LanguageServer => "server",
        Role::Hook => "hook",
        Role::Helper => "helper",
        Role::Task => "task",
        Role::Plugin => "plugin",
        Role::Marketplace => "marketplace",
        Role::Variable => "env",
        Role::Approval => "approval",
    }
}
