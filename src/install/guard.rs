//! The write guard: decides whether a repair may change a path.
//!
//! The planner asks it early, to explain a refusal. The installer asks it again just before each write.
//! It sees real paths only, because `Disk` refuses a path that has a link above it.

use std::sync::LazyLock;

use lockdrift_checks::path;

use super::disk::State;
use super::steps::Step;
use crate::agents::{self, Relocations};
use crate::audit::{Audit, Session};
use crate::formats;
use crate::workspace::Workspace;

static LOCKFILES: LazyLock<Vec<&str>> =
    LazyLock::new(|| formats::builtin().iter().flat_map(|format| format.lockfiles()).copied().collect());

/// Why a path may not be changed. It reads as the end of a sentence that starts with the path.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Denial {
    #[error("belongs to git")]
    GitFolder,
    #[error("is outside the folders that agents load from")]
    NotInTable,
    #[error("may hold your secrets")]
    EnvFile,
}

/// Allows lockfiles, agents' settings files and anything inside an install folder. Never allows `.git`.
#[derive(Clone, Default)]
pub struct WriteGuard {
    /// Folders that count as install folders in this run, besides those of the fixed table.
    extra_folders: Vec<String>,
    /// Install folders that a lockfile chose.
    configured_folders: Vec<String>,
    extra_files: Vec<String>,
}

impl WriteGuard {
    pub fn new(session: &Session<'_>, audit: &Audit) -> Self {
        let mut guard = Self::default();
        if session.settings.user {
            guard.follow_home_links(&audit.workspace, &session.relocations);
        }
        for audited in &audit.projects {
            let folders = audited.project.configured_folders.iter();
            guard.configured_folders.extend(folders.filter(|folder| may_be_configured(folder)).cloned());
            // The table leaves out `skills` inside a dot-folder, but at the top of a project it is OpenClaw's.
            let skills = path::join(&audited.project.root, "skills");
            if !agents::is_install_folder(&skills) {
                guard.extra_folders.push(skills);
            }
        }
        guard
    }

    /// Users move their agents' folders with links and environment variables. No repository controls those.
    fn follow_home_links(&mut self, home: &Workspace, relocations: &Relocations) {
        for folder in agents::install_folders() {
            if let Ok(real) = home.follow_folder(&relocations.actual(folder))
                && !real.is_empty()
            {
                self.extra_folders.push(real);
            }
        }
        for file in agents::settings_files() {
            self.extra_files.extend(home.locate(&relocations.actual(file)));
        }
    }

    /// Checks that `path` may be written, replaced or removed.
    pub fn check(&self, path: &str) -> Result<(), Denial> {
        check_spelling(path)?;
        let is_allowed_file = agents::is_settings_file(path)
            || self.extra_files.iter().any(|file| file == path)
            || LOCKFILES.iter().any(|name| path::above(path, name).is_some());
        let is_installed = path::ancestors(path).any(|folder| self.is_install_folder(folder));
        if is_allowed_file || is_installed || self.is_in_a_configured_folder(path) {
            Ok(())
        } else {
            Err(Denial::NotInTable)
        }
    }

    /// Checks that an empty folder may be created or removed at `folder`.
    pub fn check_empty_folder(&self, folder: &str) -> Result<(), Denial> {
        check_spelling(folder)?;
        let mut extras = self.extra_folders.iter().chain(&self.configured_folders).chain(&self.extra_files);
        if agents::leads_to_an_install_path(folder) || extras.any(|extra| path::within(extra, folder)) {
            return Ok(());
        }
        self.check(folder)
    }

    pub fn check_step(&self, step: &Step) -> Result<(), Denial> {
        if step.is_folder_only() {
            return self.check_empty_folder(&step.path);
        }
        if step.before != State::Absent && is_env_file(&step.path) {
            return Err(Denial::EnvFile);
        }
        self.check(&step.path)
    }

    /// The lockfile also names the skills, so a skill named `.husky` must not stand in for a dot-folder.
    fn is_in_a_configured_folder(&self, path: &str) -> bool {
        let mut inside = self.configured_folders.iter().filter_map(|folder| path::below(path, folder));
        inside.any(|name| !name.is_empty() && !name.starts_with('.'))
    }

    fn is_install_folder(&self, folder: &str) -> bool {
        agents::is_install_folder(folder) || self.extra_folders.iter().any(|extra| extra == folder)
    }
}

/// Whether `path` is where users keep a skill's secrets. A repair may create such a file, but not replace or remove it.
pub fn is_env_file(path: &str) -> bool {
    let name = path::name(path).to_ascii_lowercase();
    let is_template = [".example", ".sample", ".template", ".dist"].iter().any(|ending| name.ends_with(ending));
    name == ".env" || name == ".envrc" || name.starts_with(".env.") && !is_template
}

/// Whether `path` stays when the folder around it is removed.
pub fn is_never_removed(path: &str) -> bool {
    is_env_file(path) || path::has_git_component(path)
}

/// Whether `undo` may put `path` back.
///
/// Earlier releases could write outside the table, and the user needs those files back. So this refuses only git's
/// own folder. A clone that a manager installed is not git's own, and earlier releases could prune one.
pub fn may_undo(path: &str) -> bool {
    let path = path.replace('\\', "/");
    let is_outside_git = |folder: &&str| !path::has_git_component(folder);
    is_outside_git(&path.as_str()) || path::ancestors(&path).filter(is_outside_git).any(agents::is_install_folder)
}

fn check_spelling(path: &str) -> Result<(), Denial> {
    // Windows also takes `\` for a separator.
    let with_slashes = path.replace('\\', "/");
    if path::has_git_component(&with_slashes) {
        return Err(Denial::GitFolder);
    }
    if path::is_absolute(path) || with_slashes.split('/').any(|name| name == "..") {
        return Err(Denial::NotInTable);
    }
    Ok(())
}

/// Whether a lockfile may choose `folder` to install into. Dot-folders hold workflows and git hooks, so only
/// a folder below an agent's own may have one in its path.
fn may_be_configured(folder: &str) -> bool {
    let is_harmless = |above: &str| !path::name(above).starts_with('.') || above != folder && is_agents_own(above);
    !folder.is_empty() && path::holders(folder).all(is_harmless)
}

fn is_agents_own(folder: &str) -> bool {
    let name = path::name(folder);
    let is_shared_with_other_tools = name == agents::COPILOT.folder || name == agents::VSCODE.folder;
    !is_shared_with_other_tools && agents::all().any(|agent| agent.folder == name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_table_is_allowed() {
        let guard = WriteGuard::default();
        for path in [
            ".claude/skills/a/SKILL.md",
            "web/.github/instructions/a.md",
            "skills/a",
            ".openclaw/workspace-two/skills/a",
            "web/.mcp.json",
            ".ccpkg/ccpkg-lock.json",
            ".apm/apm_modules/a",
        ] {
            assert_eq!(guard.check(path), Ok(()), "{path}");
        }
        for path in [
            "",
            "package.json",
            ".claude/skills",
            ".Claude/skills/a",
            "my.claude/rules/a",
            ".github/workflows/ci.yml",
            ".github/actions/skills/a/action.yml",
            ".husky/pre-commit",
            ".unknown/skills/a",
            "hooks/pre-commit",
            ".claude/skills/../../package.json",
            r".claude/skills/a\..\..\..\package.json",
            "/etc/.claude/skills/a",
        ] {
            assert_eq!(guard.check(path), Err(Denial::NotInTable), "{path}");
        }
        for path in [".git/hooks/pre-commit", ".GIT/.claude/skills/a", ".claude/skills/a/.git", r"skills/a\.git\b"] {
            assert_eq!(guard.check(path), Err(Denial::GitFolder), "{path}");
        }
    }

    #[test]
    fn empty_folders_are_allowed_only_on_the_way_to_the_table() {
        let guard = WriteGuard::default();
        for folder in [".claude", "web/.claude/skills", ".kiro/settings", ".claude/skills/a"] {
            assert_eq!(guard.check_empty_folder(folder), Ok(()), "{folder}");
        }
        for folder in ["src", ".github/workflows", ".git"] {
            assert!(guard.check_empty_folder(folder).is_err(), "{folder}");
        }
    }

    #[test]
    fn a_lockfile_cannot_choose_another_tools_dot_folder() {
        for folder in ["vendor/tools", ".agents/vendored", "web/.claude/extra"] {
            assert!(may_be_configured(folder), "{folder}");
        }
        for folder in ["", ".claude", ".github", ".github/workflows", ".husky/_", ".vscode/a", "node_modules/.bin"] {
            assert!(!may_be_configured(folder), "{folder}");
        }
    }
}
