//! What all the projects of an audit lay claim to. A repair of one project must respect the others.

use std::cell::OnceCell;
use std::ptr;

use lockdrift_checks::Package;
use rustc_hash::FxHashMap;

use super::guard::WriteGuard;
use super::path_set::{PathSet, folders_above};
use crate::audit::{Audit, Audited, Session};

/// Each index is made once for all projects, when it is first needed.
pub struct Claims<'a> {
    pub audit: &'a Audit,
    session: &'a Session<'a>,
    guard: OnceCell<WriteGuard>,
    sources: OnceCell<PathSet<'a>>,
    roots: OnceCell<ProjectsByPath<'a>>,
    intact_files: OnceCell<ProjectsByPath<'a>>,
    locked_paths: OnceCell<ProjectsByPath<'a>>,
    folders_above_locked_paths: OnceCell<ProjectsByPath<'a>>,
}

impl<'a> Claims<'a> {
    pub fn of(session: &'a Session<'a>, audit: &'a Audit) -> Self {
        Self {
            audit,
            session,
            guard: OnceCell::new(),
            sources: OnceCell::new(),
            roots: OnceCell::new(),
            intact_files: OnceCell::new(),
            locked_paths: OnceCell::new(),
            folders_above_locked_paths: OnceCell::new(),
        }
    }

    /// Whether the home folder is audited, where every link is the user's own.
    pub fn is_user_scope(&self) -> bool {
        self.session.settings.user
    }

    pub fn guard(&self) -> &WriteGuard {
        self.guard.get_or_init(|| WriteGuard::new(self.session, self.audit))
    }

    fn sources(&self) -> &PathSet<'a> {
        self.sources.get_or_init(|| {
            self.audit.projects.iter().flat_map(|audited| &audited.project.reserved).map(String::as_str).collect()
        })
    }

    /// Whether `path` is in any project's local source.
    pub fn is_in_a_source(&self, path: &str) -> bool {
        self.sources().covers(path)
    }

    /// Whether `path` is in any project's local source, or holds one.
    pub fn touches_a_source(&self, path: &str) -> bool {
        self.is_in_a_source(path) || self.sources().reaches_into(path)
    }

    pub fn projects_at(&self, root: &str) -> &[&'a Audited] {
        let roots = || ProjectsByPath::new(self.audit, |audited| [audited.project.root.as_str()]);
        self.roots.get_or_init(roots).at(root)
    }

    pub fn other_lockfile_that_verifies(&self, path: &str, own: &Audited) -> Option<&'a str> {
        let intact = self.intact_files.get_or_init(|| ProjectsByPath::new(self.audit, intact_files));
        intact.others_at(path, own).find_map(|other| other.project.lockfile.as_deref())
    }

    pub fn another_project_locks(&self, path: &str, own: &Audited) -> bool {
        let locked = self.locked_paths.get_or_init(|| ProjectsByPath::new(self.audit, locked_paths));
        locked.others_at(path, own).next().is_some()
    }

    pub fn another_project_locks_below(&self, folder: &str, own: &Audited) -> bool {
        let folders = || ProjectsByPath::new(self.audit, |audited| locked_paths(audited).flat_map(folders_above));
        self.folders_above_locked_paths.get_or_init(folders).others_at(folder, own).next().is_some()
    }
}

fn intact_files(Audited { project, evidence, .. }: &Audited) -> impl Iterator<Item = &str> {
    evidence.intact_files(project).map(|file| file.path.as_str())
}

fn locked_paths(audited: &Audited) -> impl Iterator<Item = &str> {
    audited.project.packages.iter().flat_map(Package::paths)
}

struct ProjectsByPath<'a>(FxHashMap<&'a str, Vec<&'a Audited>>);

impl<'a> ProjectsByPath<'a> {
    fn new<Paths: IntoIterator<Item = &'a str>>(audit: &'a Audit, paths_of: impl Fn(&'a Audited) -> Paths) -> Self {
        let mut by_path: FxHashMap<&str, Vec<&Audited>> = FxHashMap::default();
        for audited in &audit.projects {
            for path in paths_of(audited) {
                let projects = by_path.entry(path).or_default();
                if !projects.last().is_some_and(|last| ptr::eq(*last, audited)) {
                    projects.push(audited);
                }
            }
        }
        Self(by_path)
    }

    fn at(&self, path: &str) -> &[&'a Audited] {
        self.0.get(path).map_or(&[], Vec::as_slice)
    }

    fn others_at(&self, path: &str, own: &Audited) -> impl Iterator<Item = &'a Audited> {
        self.at(path).iter().copied().filter(move |other| !ptr::eq(*other, own))
    }
}
