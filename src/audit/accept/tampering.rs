//! Picks out the findings that a user should think twice about accepting.
//!
//! An edited or deleted text file is not among them: people and formatters do that all the time.

use lockdrift_checks::{Cause, Finding, Packages, path};

use crate::audit::Judged;
use crate::workspace::{Kind, Workspace};

const RUNS: &str = "agents can run this on every contributor's machine";

/// Why `judged` may be tampering, if it may. `packages` are those of its project.
pub fn reason(judged: &Judged, packages: Option<&Packages<'_>>, workspace: &Workspace) -> Option<&'static str> {
    let finding = &judged.finding;
    match (judged.rule.id, finding.code) {
        ("upstream-match", _) => Some("the lockfile does not match the source that it names"),
        ("hidden-characters", "unscanned") => Some("agents read it, and lockdrift cannot"),
        ("hidden-characters", _) => Some("agents read these characters, and a reviewer cannot see them"),
        ("lockfile-consistent", "unknown-folder") => None,
        ("lockfile-consistent", _) => Some("no package manager writes this"),
        ("lock-changes", _) if finding.facts.cause == Cause::Runs => Some(RUNS),
        ("lock-changes", _) => Some("an ordinary update does not make this change"),
        ("mcp-configs-match", "client-differs" | "shadowed") | ("content-integrity", "hook-modified") => Some(RUNS),
        ("content-integrity", "case-twin") => Some("on macOS and Windows it can replace the locked file"),
        ("content-integrity", _) if finding.facts.cause == Cause::Edit => reason_for_edit(finding, packages, workspace),
        _ => None,
    }
}

/// Judges an edit by what is at its path now.
fn reason_for_edit(finding: &Finding, packages: Option<&Packages<'_>>, workspace: &Workspace) -> Option<&'static str> {
    let path = finding.path.as_deref()?;
    let Ok(real) = workspace.follow_folder(path) else {
        return Some("the link leaves the repository, so lockdrift cannot check what agents read through it");
    };
    if workspace.locate(path).is_ok_and(|located| located != real) {
        return Some("agents follow the link, and do not read the locked files");
    }
    // A finding about a folder points at the first file that changed, if history shows one.
    let file = if workspace.kind(&real) == Some(Kind::Folder) { &*finding.location.file } else { &real };
    let is_executable = path::within(file, &real) && workspace.open_file(file).is_ok_and(|opened| opened.executable);
    let package = packages?.named(finding.package.as_deref()?)?;
    let is_hook = package.files.iter().any(|file| file.is_hook && file.path == path);
    (is_executable || is_hook).then_some(RUNS)
}
