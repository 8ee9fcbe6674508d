//! Changes in folders that no record names, but that a package whose contents are unknown may have supplied.

use rustc_hash::{FxHashMap, FxHashSet};

use super::changes::Side;
use crate::{Draft, Finding, Package, WaiverScope, path};

pub fn judge(base: Side<'_>, head: Side<'_>) -> Vec<Finding> {
    let managed = &base.project.managed_folders;
    if !head.project.has_unknown_files || managed.is_empty() || !unknown_packages_kept_their_pins(base, head) {
        return Vec::new();
    }
    let (unclaimed_before, unclaimed_now) = (unclaimed(base), unclaimed(head));
    // A manager deploys to every client's folder, which people seldom do by hand.
    let was_everywhere = |folder: &&String| {
        managed.iter().all(|managed| unclaimed_before.contains(path::join(managed, path::name(folder)).as_str()))
    };
    let is_still_unclaimed = |folder: &&String| {
        unclaimed_now.contains(folder.as_str())
            || head.evidence.abandoned.contains(*folder) && head.evidence.seen(folder).is_absent()
    };
    let folders = base.evidence.unclaimed.iter().filter(was_everywhere).filter(is_still_unclaimed);
    let changes = first_changes(base, head);
    folders.filter_map(|folder| changes.get(folder.as_str())).map(|file| maybe_changed(head, file)).collect()
}

fn unknown_packages_kept_their_pins(base: Side<'_>, head: Side<'_>) -> bool {
    let before = base.project.packages_by_name();
    let kept_its_pin = |new: &Package| before.named(&new.name).is_some_and(|old| old.pin == new.pin);
    head.project.packages.iter().filter(|package| package.has_unnamed_files()).all(kept_its_pin)
}

fn unclaimed(side: Side<'_>) -> FxHashSet<&str> {
    side.evidence.unclaimed.iter().map(String::as_str).collect()
}

/// By folder, the first of the changed paths within it.
fn first_changes<'a>(base: Side<'a>, head: Side<'a>) -> FxHashMap<&'a str, &'a str> {
    let (before, after) = (base.evidence, head.evidence);
    let differs = |file: &&String| before.seen(file).entry.identity() != after.seen(file).entry.identity();
    let mut changes: FxHashMap<&str, &str> = FxHashMap::default();
    for file in before.paths.keys().chain(after.paths.keys()).filter(differs) {
        for folder in path::holders(file) {
            let first = changes.entry(folder).or_insert(file);
            *first = (*first).min(file);
        }
    }
    changes
}

fn maybe_changed(head: Side<'_>, file: &str) -> Finding {
    let after = head.evidence;
    let what = if after.seen(file).is_absent() { "was removed" } else { "changed" };
    let message = format!("{file} {what}, and may belong to a package whose contents are not known offline");
    let finding =
        Draft::warning("maybe-changed", &head.project.at, message).waiver_covers(WaiverScope::Path).path(file);
    let finding = match after.seen(file).content() {
        Some(content) => finding.in_file(after.line_of(file, 1), content),
        None => finding.saw(after.seen(file).entry.identity()),
    };
    finding.help("run with `--online` to settle it")
}
