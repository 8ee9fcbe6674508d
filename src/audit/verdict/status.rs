//! Decides each package's status.

use lockdrift_checks::{Doubt, Entry, Evidence, Level, Listing, Package, Project, Verdict};
use rustc_hash::FxHashSet;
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
        if rule.marks_drift && finding.level == Level::Error {
            drifted.extend(finding.package.iter().chain(&finding.affects));
        }
    }
    let standing = |package: &Package| match drifted.contains(&package.name) {
        true => Standing::Drifted,
        false => doubt(project, package, evidence).map_or(Standing::Verified, Standing::Unverified),
    };
    project.packages.iter().map(standing).collect()
}

/// Why `package` is unverified, if it is.
pub fn doubt(project: &Project, package: &Package, evidence: &Evidence) -> Option<Doubt> {
    let files = evidence.files(package).map(|(file, verdict)| (&file.path, verdict));
    let links = evidence.links(package).map(|(link, verdict)| (&link.path, verdict));
    let open: Vec<_> = files.chain(links).filter(|(_, v)| !matches!(v, Verdict::Intact | Verdict::LineEnds)).collect();

    if open.iter().any(|(_, verdict)| *verdict == Verdict::NotInstalled) {
        let some_present = package.files.iter().any(|file| !evidence.seen(&file.path).is_absent());
        return Some(project.not_installed(some_present));
    }
    for (path, _) in &open {
        if let Entry::Unreadable(cause) = &evidence.seen(path).entry {
            return Some(Doubt::new(format!("a file cannot be read: {cause}"), "make it readable"));
        }
    }
    let unlisted = package.folders.iter().any(|folder| folder.listing != Listing::Complete);
    package.doubt.clone().or_else(|| {
        let reason = "the lockfile has no hash for some of its files";
        (unlisted || !open.is_empty()).then(|| Doubt::new(reason, project.reinstall(Some(package))))
    })
}
