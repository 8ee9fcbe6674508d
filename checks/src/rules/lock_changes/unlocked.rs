//! What was locked at the base must not slip out of the audit while agents still load it.

use super::changes::{self, Side};
use crate::{Draft, Entry, Finding, Package, WaiverScope, path, wording};

pub fn judge(base: Side<'_>, head: Side<'_>) -> Vec<Finding> {
    let mut left_behind: Vec<(&Package, Vec<&str>)> = Vec::new();
    for package in base.project.packages.iter().filter(|package| package.is_fixed_by_its_pin()) {
        let paths = changes::contents(package, base.evidence).into_keys();
        let staying: Vec<&str> = paths.filter(|path| stays_unlocked(base, head, path)).collect();
        if !staying.is_empty() {
            left_behind.push((package, staying));
        }
    }

    let mut findings = out_of_sight(base, head);
    match (&base.project.lockfile, &head.project.lockfile) {
        // A record may be part of a file that is still there.
        (Some(lockfile), None) if !left_behind.is_empty() && head.evidence.seen(lockfile).is_absent() => {
            let paths: Vec<&str> = left_behind.into_iter().flat_map(|(_, paths)| paths).collect();
            findings.push(removed(base, head, "lockfile-removed", lockfile, &paths));
        }
        _ => {
            for (package, paths) in &left_behind {
                let what = format!("a record of {}", package.name);
                findings.push(removed(base, head, "hash-removed", &what, paths).package(package));
            }
        }
    }
    findings
}

fn stays_unlocked(base: Side<'_>, head: Side<'_>, path: &str) -> bool {
    let is_there = !matches!(head.evidence.seen(path).entry, Entry::Absent | Entry::Behind(_));
    head.evidence.abandoned.contains(path) && is_there && !is_of_dropped_client(base, head, path)
}

/// A manager may leave the files of a client that the manifest no longer names.
fn is_of_dropped_client(base: Side<'_>, head: Side<'_>, path: &str) -> bool {
    let contents = base.evidence.seen(path).content().zip(head.evidence.seen(path).content());
    base.project.choices != head.project.choices
        && head.project.lockfile.is_some()
        && !head.project.managed_folders.iter().any(|folder| path::within(path, folder))
        && contents.is_some_and(|(was, now)| was.same_text(now))
}

fn removed(
    base: Side<'_>,
    Side { project, evidence }: Side<'_>,
    code: &'static str,
    what: &str,
    paths: &[&str],
) -> Finding {
    let message =
        format!("{what} was removed, but {} stayed: {}", wording::count(paths.len(), "file"), wording::list(paths));
    let readable = paths.iter().find(|path| evidence.seen(path).content().is_some());
    let at = readable.map_or_else(|| project.at.clone(), |path| evidence.line_of(path, 1));
    let contents = paths.iter().filter_map(|path| evidence.seen(path).content());
    // Nothing checks the folders around those files any more, so the waiver must cover them whole.
    let staying = path::with_ancestors(paths.iter().copied());
    let folders = base.project.packages.iter().flat_map(|package| &package.folders).map(|folder| folder.path.as_str());
    let covered = folders.filter(|folder| staying.contains(folder)).chain(paths.iter().copied());
    let scope = WaiverScope::Paths(covered.map(str::to_owned).collect());
    Draft::error(code, &at, message)
        .waiver_covers(scope)
        .path(paths[0])
        .saw(contents.map(|content| content.canonical().to_string()).collect::<String>())
        .help("restore the record or remove the files; to keep them as your own, run `lockdrift accept --base REV`")
}

/// The links that now stand in front of locked paths and leave the repository, unless another check names them.
fn out_of_sight(base: Side<'_>, head: Side<'_>) -> Vec<Finding> {
    let mut findings: Vec<Finding> = Vec::new();
    for package in &base.project.packages {
        for path in package.paths().filter(|path| head.evidence.abandoned.contains(*path)) {
            let Entry::Behind(link) = &head.evidence.seen(path).entry else { continue };
            if let Some(finding) = findings.iter_mut().find(|finding| finding.path.as_ref() == Some(link)) {
                finding.affects.push(package.name.clone());
                continue;
            }
            let message = format!("{link} held locked files, and is now a symbolic link that leaves the repository");
            let mut finding =
                Draft::error("replaced", &head.project.at, message).waiver_covers(WaiverScope::Path).path(link);
            finding.affects.push(package.name.clone());
            findings.push(finding.help("make it a real folder again: what agents load through it cannot be verified"));
        }
    }
    findings
}
