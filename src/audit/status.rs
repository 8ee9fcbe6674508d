//! Decides whether a package in which nothing was found is thereby verified.

use lockdrift_checks::{Doubt, Entry, Evidence, Listing, Package, Project, Verdict};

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
