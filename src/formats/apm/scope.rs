//! Whom a lockfile's files are meant for: which clients, and a project or a home folder.

use lockdrift_checks::{Finding, Package, Project, Topic, path};

use super::manifest::target_names;
use crate::agents::{self, Agent};
use crate::document::Node;
use crate::formats::Context;

/// The clients with a folder of their own, each with the names that `targets` may give it.
static CLIENTS: [(&Agent, &[&str]); 8] = [
    (&agents::CLAUDE, &["claude"]),
    (&agents::CODEX, &["codex"]),
    (&agents::COPILOT, &["copilot", "vscode", "agents", "intellij"]),
    (&agents::CURSOR, &["cursor"]),
    (&agents::GEMINI, &["gemini"]),
    (&agents::KIRO, &["kiro"]),
    (&agents::OPENCODE, &["opencode"]),
    (&agents::WINDSURF, &["windsurf"]),
];

fn has_files_in(project: &Project, folder: &str) -> bool {
    project.packages.iter().flat_map(Package::paths).any(|file| path::within(file, folder))
}

pub fn note_untargeted_clients(context: &Context<'_>, manifest: Node<'_>, project: &mut Project) {
    let Some((key, value)) = manifest.entry("targets").or(manifest.entry("target")) else { return };
    let named: Vec<String> = target_names(value).iter().map(|name| name.to_lowercase()).collect();
    let is_named = |name: &&str| named.iter().any(|it| it == name);
    if ["", "all", "minimal"].iter().any(is_named) {
        return;
    }
    for (agent, names) in CLIENTS.iter().filter(|(_, names)| !names.iter().any(is_named)) {
        let folder = context.path(agent.folder);
        if has_files_in(project, &folder) {
            let message = format!("the lockfile has files for {}, which is not among the manifest's targets", names[0]);
            let help = format!("name it there, or {} to drop those files", project.relock());
            project.report(Topic::Manifest, Finding::note("untargeted", &key.at(), message).path(&folder).help(help));
            project.untargeted_folders.push(folder);
        }
    }
}

/// Dotfiles repositories keep a copy of `~/.apm`, under the name that their dotfile manager wants.
pub fn may_describe_a_home(context: &Context<'_>, project: &Project) -> bool {
    if context.user {
        return false;
    }
    let name = context.workspace.folder_name(context.root);
    if name == ".apm" || name == "dot-apm" || name.ends_with("dot_apm") {
        return true;
    }
    let only_at_home = [&agents::COPILOT, &agents::OPENCODE, &agents::WINDSURF].map(|agent| agent.home_folder);
    let has_home_files = only_at_home.iter().any(|folder| has_files_in(project, &context.path(folder)));
    // A project has git ignore the files that it installs. A dotfiles repository has no reason to.
    let mut paths = project.packages.iter().flat_map(Package::paths);
    (path::name(context.root) == "apm" || has_home_files)
        && !paths.any(|path| context.workspace.is_ignored_by_name(path))
}
