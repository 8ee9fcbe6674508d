//! Judges a package's folders as wholes: what was added, and hashes that cover a folder.

use std::collections::BTreeMap;

use super::Case;
use crate::rules::{comparison_help, restore_help};
use crate::{Cause, Digest, Draft, Entry, Finding, History, Holders, Listing, LockedFolder, Remedy, WaiverScope, path};

pub fn judge(case: Case<'_>) -> Vec<Finding> {
    let Case { package, evidence, .. } = case;
    let mut findings = Vec::new();
    for folder in &package.folders {
        match (&evidence.seen(&folder.path).entry, &folder.listing) {
            (Entry::Absent | Entry::Behind(_), _) => {}
            (Entry::Folder, Listing::Complete) => {
                findings.extend(evidence.unlisted_in(&folder.path).iter().map(|path| added(case, folder, path)));
            }
            (Entry::Folder, Listing::Differs(history)) => findings.push(differs(case, folder, history)),
            (Entry::Folder, Listing::Unknown) => findings.extend(unlike_its_twin(case, folder)),
            (other, _) => findings.push(replaced(case, folder, other)),
        }
    }
    findings.into_iter().map(|finding| finding.package(package)).collect()
}

/// What the folder holds, by path within it.
fn inventory<'a>(Case { package, evidence, .. }: Case<'a>, folder: &LockedFolder) -> BTreeMap<&'a str, String> {
    let unlisted = evidence.unlisted_in(&folder.path).iter().filter(|path| !evidence.seen(path).private);
    let paths = package.files.iter().map(|file| &file.path).chain(unlisted);
    paths.filter_map(|p| Some((path::below(p, &folder.path)?, evidence.seen(p).entry.identity()))).collect()
}

/// Earlier releases stored this in waivers.
fn digest_of(case: Case<'_>, folder: &LockedFolder) -> Digest {
    let mut held = inventory(case, folder);
    held.retain(|name, _| !case.evidence.seen(&path::join(&folder.path, name)).is_absent());
    let lines: String = held.iter().map(|(name, id)| format!("{name}\0{id}\0")).collect();
    Digest::of(lines.as_bytes())
}

/// Lets an earlier release's waiver for a whole folder match the findings about its files.
pub fn bind_to_folders(case: Case<'_>, findings: &mut [Finding]) {
    if findings.is_empty() || case.package.files.iter().any(|file| file.hash.is_some()) {
        return;
    }
    let (holders, mut digests) = (Holders::new(&case.package.folders), BTreeMap::new());
    for finding in findings.iter_mut().filter(|finding| finding.facts.cause == Cause::Edit && !finding.seen.is_empty())
    {
        let holder = finding.path.as_deref().and_then(|path| holders.of(path));
        if let Some(folder) = holder.filter(|folder| folder.listing == Listing::Complete) {
            finding.seen.push(*digests.entry(&folder.path).or_insert_with(|| digest_of(case, folder)));
        }
    }
}

/// Whether `path` is, but for letter case, all that is left of a locked file.
fn is_last_of_a_file(Case { package, evidence, .. }: Case<'_>, path: &str) -> bool {
    let mut twins = package.files.iter().filter(|file| file.path.eq_ignore_ascii_case(path));
    twins.any(|file| evidence.seen(&file.path).is_absent() && evidence.original(file).is_none())
}

fn added(case @ Case { evidence, .. }: Case<'_>, folder: &LockedFolder, path: &str) -> Finding {
    let seen = evidence.seen(path);
    let finding = if seen.private {
        Finding::note("ignored-addition", &folder.at, format!("{path} is not part of the package, but git ignores it"))
            .help("nothing to do if you put it there; no repair touches it")
    } else {
        let what = if seen.content().is_some() { String::new() } else { format!(", {},", seen.entry.noun()) };
        let scope = if seen.content().is_some() { WaiverScope::Seen } else { WaiverScope::Path };
        let finding = Draft::error("added", &folder.at, format!("{path}{what} was added to a locked package"))
            .waiver_covers(scope)
            .because(Cause::Edit);
        match seen.entry {
            Entry::Special => finding.help("remove it"),
            _ if is_last_of_a_file(case, path) => {
                finding.help("rename it: only its letter case differs from a locked name")
            }
            _ if seen.is_anothers => finding.help("another lockfile claims it: have one manager install this skill"),
            _ => finding
                .help("move it out of the package's folder, or run `lockdrift audit --fix` to remove it")
                .remedies([Remedy::Remove(path.to_owned())]),
        }
    };
    match seen.content() {
        Some(content) => finding.in_file(evidence.line_of(path, 1), content).path(path),
        None => finding.saw(seen.entry.identity()).path(path),
    }
}

fn differs(case: Case<'_>, folder: &LockedFolder, history: &History) -> Finding {
    let Case { project, package, evidence, .. } = case;
    let (path, at) = (&folder.path, &folder.at);
    let compare = comparison_help(project);
    let error = |detail: &str| {
        Draft::error("folder-differs", at, format!("{path} differs from its locked hash{detail}"))
            .waiver_covers(WaiverScope::Folder)
    };
    let mut finding = match history {
        History::Unchanged => {
            let message = format!("{path} differs from its locked hash, but has not changed since it was locked");
            Draft::warning("folder-unproven", at, message)
                .waiver_covers(WaiverScope::Folder)
                .help(format!("the installer or a formatter may be the cause; {compare}"))
        }
        History::NotKept => Draft::warning("folder-unproven", at, format!("{path} differs from its locked hash"))
            .waiver_covers(WaiverScope::Folder)
            .help(format!("it was edited, or the installer left some of its source out; {compare}")),
        History::Stale => Draft::warning("stale-copy", at, format!("{path} is an older edition than the locked one"))
            .waiver_covers(WaiverScope::Folder)
            .help(format!("{}, or remove that copy", project.reinstall(Some(package)))),
        History::Changed(file) => error(&format!(", and {file} has changed since it was locked"))
            .because(Cause::Edit)
            .help(restore_help(project, Some(package), false)),
        History::Reformatted(_) => error(", and was reformatted after it was locked")
            .because(Cause::Edit)
            .help(restore_help(project, Some(package), false)),
        History::Shallow => error("").because(Cause::Mismatch).help(format!(
            "this clone is too shallow to show since when: deepen it with `git fetch --unshallow`, or {compare}"
        )),
        History::Silent => {
            error("").because(Cause::Mismatch).help(format!("{compare}, or {}", project.reinstall(Some(package))))
        }
    };
    finding.facts.is_formatting = matches!(history, History::Reformatted(_));
    if let History::Changed(file) | History::Reformatted(file) = history
        && evidence.seen(file).content().is_some()
    {
        finding.record = Some(std::mem::replace(&mut finding.location, evidence.line_of(file, 1)));
    }
    finding.seen.push(digest_of(case, folder));
    finding.path(path)
}

/// With no source at hand, two copies that disagree still show that one of them was changed.
fn unlike_its_twin(case: Case<'_>, folder: &LockedFolder) -> Option<Finding> {
    let same_name = |other: &&LockedFolder| path::name(&other.path) == path::name(&folder.path);
    let present = |other: &&LockedFolder| matches!(case.evidence.seen(&other.path).entry, Entry::Folder);
    let twin = case.package.folders.iter().filter(same_name).find(present).filter(|t| t.path != folder.path)?;
    let (ours, theirs) = (inventory(case, folder), inventory(case, twin));
    let is_missing = |name: &str| [&ours, &theirs].iter().any(|side| side.get(name).is_some_and(String::is_empty));
    let name = ours.keys().chain(theirs.keys()).find(|n| ours.get(*n) != theirs.get(*n) && !is_missing(n))?;
    let message = format!("{} and {} should be copies of one source, but differ in {name}", twin.path, folder.path);
    let scope = WaiverScope::Paths(vec![twin.path.clone(), folder.path.clone()]);
    let finding = Draft::warning("copies-differ", &folder.at, message).waiver_covers(scope).path(&folder.path);
    Some(finding.help(format!("to learn which one was changed, {}", comparison_help(case.project))))
}

fn replaced(Case { project, package, evidence, .. }: Case<'_>, folder: &LockedFolder, entry: &Entry) -> Finding {
    let files = package.files.iter().filter(|file| path::within(&file.path, &folder.path));
    let restored = files.map(|file| Some(Remedy::Restore(file.path.clone(), evidence.original(file)?.clone())));
    let remedies: Option<Vec<Remedy>> = restored.collect();
    let remedies = remedies.filter(|_| folder.listing == Listing::Complete && !matches!(entry, Entry::Special));
    let message = format!("{} should be a folder, but is {}", folder.path, entry.noun());
    Draft::error("replaced", &folder.at, message)
        .waiver_covers(WaiverScope::Path)
        .because(Cause::Edit)
        .path(&folder.path)
        .saw(entry.identity())
        .help(restore_help(project, Some(package), remedies.is_some()))
        .remedies(remedies.iter().map(|_| Remedy::Remove(folder.path.clone())))
        .remedies(remedies.into_iter().flatten())
}
