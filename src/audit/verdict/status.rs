//! Decides each package's status. This is the one place that can call a package verified.

use lockdrift_checks::{
    Cause, Doubt, Entry, Evidence, Found, Level, Listing, Origin, Package, Project, Setting, Verdict,
};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::Judged;

/// The verdict on a package.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// Everything that it should have on disk is there, as locked.
    Verified,
    /// Something differs, whether or not that is waived.
    Drifted,
    /// Nothing was found, but not everything could be proved.
    Unverified,
}

/// A [`Status`] with its reason.
pub enum Standing {
    Verified,
    Drifted,
    Unverified(Doubt),
}

/// Every check counts here, even one that is skipped or waived: it is only not held against the run.
pub fn standings(project: &Project, evidence: &Evidence, findings: &[Judged]) -> Vec<Standing> {
    let mut drifted: FxHashSet<&String> = FxHashSet::default();
    for Judged { rule, finding, .. } in findings {
        if rule.marks_drift && finding.level == Level::Error && finding.facts.cause != Cause::LeftOut {
            drifted.extend(finding.package.iter().chain(&finding.affects));
        }
    }
    let doubts = Doubts::new(project, evidence);
    let standing = |package: &Package| match drifted.contains(&package.name) {
        true => Standing::Drifted,
        false => doubts.about(package).map_or(Standing::Verified, Standing::Unverified),
    };
    project.packages.par_iter().with_min_len(64).map(standing).collect()
}

/// Tells why a project's packages are unverified.
pub struct Doubts<'a> {
    project: &'a Project,
    evidence: &'a Evidence,
    /// By package.
    about_settings: FxHashMap<&'a str, Doubt>,
}

impl<'a> Doubts<'a> {
    pub fn new(project: &'a Project, evidence: &'a Evidence) -> Self {
        let of_setting = |setting: &'a Setting| Some((setting.package.as_deref()?, doubt_about_setting(setting)?));
        // Of a package's settings the first counts.
        let about_settings = project.settings.iter().rev().filter_map(of_setting).collect();
        Self { project, evidence, about_settings }
    }

    /// `None` only if all that `package` deploys was compared, and there was something to compare.
    pub fn about(&self, package: &Package) -> Option<Doubt> {
        let about_settings = || self.about_settings.get(package.name.as_str()).cloned();
        doubt_about_files(self.project, package, self.evidence).or_else(about_settings)
    }
}

fn doubt_about_files(project: &Project, package: &Package, evidence: &Evidence) -> Option<Doubt> {
    let files = evidence.files(package).map(|(file, verdict)| (&file.path, verdict));
    let links = evidence.links(package).map(|(link, verdict)| (&link.path, verdict));
    let (proven, open): (Vec<_>, Vec<_>) =
        files.chain(links).partition(|(_, verdict)| matches!(verdict, Verdict::Intact | Verdict::LineEnds));

    if open.iter().any(|(path, _)| evidence.seen(path).is_in_absent_submodule) {
        return Some(project.not_checked_out());
    }
    if open.iter().any(|(_, verdict)| *verdict == Verdict::NotInstalled) {
        let some_present = package.files.iter().any(|file| !evidence.seen(&file.path).is_absent());
        return Some(project.not_installed(some_present));
    }
    for (path, _) in &open {
        if let Entry::Unreadable(cause) = &evidence.seen(path).entry {
            return Some(Doubt::new(format!("a file cannot be read: {cause}"), "make it readable"));
        }
    }
    if package.doubt.is_some() {
        return package.doubt.clone();
    }
    if !open.is_empty() || package.folders.iter().any(|folder| folder.listing != Listing::Complete) {
        return Some(Doubt::new("the lockfile has no hash for some of its files", project.reinstall(Some(package))));
    }
    (proven.is_empty() && !package.deploys_no_files).then(|| nothing_compared(project, package))
}

fn nothing_compared(project: &Project, package: &Package) -> Doubt {
    if !package.shared.is_empty() {
        return Doubt::new("another package's files are in place of all of its own", "remove one of the two packages");
    }
    let reinstall = project.reinstall(Some(package));
    if package.matched_to_pin || package.origin == Origin::Repository {
        return Doubt::new("the lockfile lists no files for it, although its source has some", reinstall);
    }
    let help = format!("`lockdrift audit --online` can show that it has none; otherwise {reinstall}");
    Doubt::new("the lockfile lists no files for it", help)
}

/// An entry that a package put in a client's file may have been held against nothing.
fn doubt_about_setting(Setting { what, file, found, opaque, .. }: &Setting) -> Option<Doubt> {
    match found {
        Found::Unreadable(..) => Some(Doubt::new(format!("{file}, which holds its {what}, cannot be read"), "mend it")),
        Found::Entry(_) if *opaque => Some(Doubt::new(
            format!("the lockfile does not record what its {what} runs"),
            format!("review it in {file}"),
        )),
        _ => None,
    }
}
