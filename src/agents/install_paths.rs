//! The fixed table of folders and settings files that package managers install into.
//!
//! Repairs write nowhere else, so nothing here may depend on the audited repository.
//! A project can be in any folder, so an entry matches at any depth: `web/.claude/skills` is an install folder.

use std::sync::LazyLock;

use lockdrift_checks::path;
use rustc_hash::FxHashSet;

/// Install folders that follow from no row of the agents' table.
const OTHER_FOLDERS: [&str; 9] = [
    ".aider/skills",
    ".amazonq/skills",
    ".ccpkg/plugins",
    ".gemini/antigravity-cli/hooks",
    ".openclaw/workspace/skills",
    ".sourcegraph/skills",
    ".tabnine/skills",
    "agent-data/workflows",
    "apm_modules",
];

/// Settings files that follow from no row of the agents' table.
const OTHER_FILES: [&str; 7] = [
    ".agents/apm-hooks.json",
    ".claude/apm-hooks.json",
    ".codex/apm-hooks.json",
    ".cursor/apm-hooks.json",
    ".gemini/apm-hooks.json",
    ".github/copilot-settings.json",
    ".windsurf/apm-hooks.json",
];

static FOLDERS: LazyLock<FxHashSet<String>> = LazyLock::new(|| {
    let mut folders: FxHashSet<String> = super::home_skills_folders().collect();
    folders.extend(OTHER_FOLDERS.map(str::to_owned));
    for agent in super::all() {
        for (_, name) in agent.subfolders {
            folders.insert(path::join(agent.folder, name));
            folders.insert(path::join(agent.home_folder, name));
        }
    }
    folders
});

static FILES: LazyLock<FxHashSet<String>> = LazyLock::new(|| {
    let mut files: FxHashSet<String> = OTHER_FILES.map(str::to_owned).into_iter().collect();
    for agent in super::all() {
        let single = [&agent.home_servers, &agent.language_servers, &agent.home_language_servers];
        let sections = agent.servers.iter().chain(agent.hooks).chain(single.into_iter().flatten());
        files.extend(sections.filter(|section| !section.file.contains('*')).map(|section| section.file.to_owned()));
    }
    files
});

/// Every install folder, and every folder above one or above a settings file.
static FOLDERS_ON_THE_WAY: LazyLock<FxHashSet<&str>> = LazyLock::new(|| {
    let above = FOLDERS.iter().chain(&*FILES).flat_map(|entry| path::ancestors(entry));
    above.chain(install_folders()).collect()
});

/// The install folders, as paths from a project or a home folder.
pub fn install_folders() -> impl Iterator<Item = &'static str> {
    FOLDERS.iter().map(String::as_str)
}

/// The settings files that managers edit, as paths from a project or a home folder.
pub fn settings_files() -> impl Iterator<Item = &'static str> {
    FILES.iter().map(String::as_str)
}

pub fn is_install_folder(folder: &str) -> bool {
    path::suffixes(folder).any(|suffix| FOLDERS.contains(suffix) && !is_ambiguous(folder, suffix))
}

/// A plain `skills` folder is OpenClaw's. Inside some other tool's dot-folder, it is more likely that tool's own.
fn is_ambiguous(folder: &str, entry: &str) -> bool {
    let is_plain_skills = !entry.starts_with('.') && path::name(entry) == "skills";
    is_plain_skills && folder.split('/').any(|name| name.starts_with('.') && name != super::OPENCLAW.home_folder)
}

pub fn is_settings_file(file: &str) -> bool {
    path::suffixes(file).any(|suffix| FILES.contains(suffix))
}

/// Whether `folder` must exist for some install folder or settings file to exist, as `.claude` must.
pub fn leads_to_an_install_path(folder: &str) -> bool {
    path::suffixes(folder).any(|suffix| FOLDERS_ON_THE_WAY.contains(suffix))
}
