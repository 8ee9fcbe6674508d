//! How installed packages differ from the lockfile, which decides whether `restore` may add to them.
//!
//! A folder that differs may hold another version. Adding the locked version's files to it would mix the two.

use lockdrift_checks::{Cause, Entry, Level, Package, Project, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::guard;
use super::path_set::PathSet;
use crate::audit::{Audited, Judged, WaiverKind};
use crate::workspace::Workspace;

/// The differences of one package.
#[derive(Default)]
pub struct LocalChanges<'a> {
    /// The first difference that no waiver excuses.
    pub unaccepted: Option<&'a Judged>,
    /// The first difference in ignored files whose waiver has no digest. It may be an edit, or another version.
    pub ambiguous: Option<&'a Judged>,
    /// The first of its hooks or servers that differs in an ignored settings file, and may be another version's.
    pub differing_entry: Option<&'a Judged>,
    /// The paths where the team accepted an edit or a deletion.
    accepted: Vec<&'a str>,
}

impl<'a> LocalChanges<'a> {
    /// Whether `file` is absent because the team accepted that.
    pub fn accepts_absence_of(&self, file: &str) -> bool {
        self.accepted.iter().any(|accepted| path::within(file, accepted))
    }

    fn add(&mut self, judged: &'a Judged, path: &'a str, workspace: &Workspace) {
        let is_deletion = judged.finding.facts.cause == Cause::Missing;
        match judged.waiver {
            Some(WaiverKind::ThisContent) => self.accepted.push(path),
            // Git keeps tracked files at the same version as the lockfile.
            Some(WaiverKind::AnyContent) if !workspace.is_ignored(path, false) => self.accepted.push(path),
            _ if is_deletion => {}
            Some(WaiverKind::AnyContent) => self.ambiguous = self.ambiguous.or(Some(judged)),
            None => self.unaccepted = self.unaccepted.or(Some(judged)),
        }
    }
}

/// The changes of each package that has any, by name.
pub fn by_package<'a>(audited: &'a Audited, workspace: &Workspace) -> FxHashMap<&'a str, LocalChanges<'a>> {
    let packages = audited.project.packages_by_name();
    let mut own_paths: FxHashMap<&str, PathSet<'_>> = FxHashMap::default();
    let settings_files = settings_files(&audited.project);
    let mut changes: FxHashMap<&str, LocalChanges<'_>> = FxHashMap::default();
    for judged in audited.findings.iter().filter(|judged| judged.finding.level == Level::Error) {
        let finding = &judged.finding;
        let Some(package) = finding.package.as_deref().and_then(|name| packages.named(name)) else { continue };
        let Some(path) = finding.path.as_deref() else { continue };
        if settings_files.contains(&(package.name.as_str(), path)) {
            let is_accepted = judged.waiver == Some(WaiverKind::ThisContent);
            if finding.facts.cause == Cause::Edit && !is_accepted && workspace.is_ignored(path, false) {
                changes.entry(&package.name).or_default().differing_entry.get_or_insert(judged);
                continue;
            }
        }
        let is_a_change = match finding.facts.cause {
            Cause::Edit | Cause::Mismatch => {
                let own = own_paths.entry(&package.name).or_insert_with(|| package.paths().collect());
                own.covers(path) && !guard::is_env_file(path)
            }
            Cause::Missing => is_in_a_present_folder(audited, package, path),
            _ => false,
        };
        if is_a_change {
            changes.entry(&package.name).or_default().add(judged, path, workspace);
        }
    }
    changes
}

/// Each package's name, paired with every settings file that it has a hook or server in.
fn settings_files(project: &Project) -> FxHashSet<(&str, &str)> {
    let servers = project.settings.iter().map(|setting| (&setting.package, &setting.file));
    let hooks = project.hooks.iter().map(|hook| (&hook.package, &hook.file));
    servers.chain(hooks).filter_map(|(package, file)| Some((package.as_deref()?, file.as_str()))).collect()
}

fn is_in_a_present_folder(audited: &Audited, package: &Package, file: &str) -> bool {
    let mut around = package.folders.iter().filter(|folder| file != folder.path && path::within(file, &folder.path));
    around.any(|folder| matches!(audited.evidence.seen(&folder.path).entry, Entry::Folder))
}
