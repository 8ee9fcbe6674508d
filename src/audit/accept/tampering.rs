//! Picks out the findings that a user should think twice about accepting.
//!
//! An edited or deleted text file is not among them: people and formatters do that all the time.

use lockdrift_checks::{Cause, Finding, Package, path, wording};

use crate::workspace::{Kind, Workspace};

/// Why `finding` may be tampering, if it may. `package` is the one that it is about.
pub fn reason(finding: &Finding, package: Option<&Package>, workspace: &Workspace) -> Option<&'static str> {
    if finding.facts.tampering.is_none() && finding.facts.cause == Cause::Edit {
        return reason_for_edit(finding, package, workspace);
    }
    finding.facts.tampering
}

/// Judges an edit by what is at its path now.
fn reason_for_edit(finding: &Finding, package: Option<&Package>, workspace: &Workspace) -> Option<&'static str> {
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
    let is_hook = package?.files.iter().any(|file| file.is_hook && file.path == path);
    (is_executable || is_hook).then_some(wording::AGENTS_RUN_THIS)
}
