//! Changes in folders that no record names, but that a package whose contents are unknown may have supplied.

use std::collections::BTreeSet;

use super::changes::Side;
use crate::{Finding, Package, path};

pub fn judge(base: Side<'_>, head: Side<'_>) -> Vec<Finding> {
    let kept_its_pin = |new: &Package| base.project.package(&new.name).is_some_and(|old| old.pin == new.pin);
    let managed = &base.project.managed_folders;
    if !head.project.has_unknown_files
        || managed.is_empty()
        || !head.project.packages.iter().filter(|package| package.has_unnamed_files()).all(kept_its_pin)
    {
        return Vec::new();
    }
    // A manager deploys to every client's folder, which people seldom do by hand.
    let was_everywhere = |folder: &&String| {
        managed.iter().all(|managed| base.evidence.unclaimed.contains(&path::join(managed, path::name(folder))))
    };
    let is_still_unclaimed = |folder: &&String| {
        head.evidence.unclaimed.contains(folder)
            || head.evidence.abandoned.contains(*folder) && head.evidence.seen(folder).is_absent()
    };
    let folders = base.evidence.unclaimed.iter().filter(was_everywhere).filter(is_still_unclaimed);
    folders.filter_map(|folder| first_change(base, head, folder)).collect()
}

fn first_change(base: Side<'_>, head: Side<'_>, folder: &str) -> Option<Finding> {
    let (before, after) = (base.evidence, head.evidence);
    let paths: BTreeSet<&String> =
        before.paths.keys().chain(after.paths.keys()).filter(|file| path::within(file, folder)).collect();
    let differs = |file: &&String| before.seen(file).entry.identity() != after.seen(file).entry.identity();
    let file = paths.into_iter().find(differs)?;

    let what = if after.seen(file).is_absent() { "was removed" } else { "changed" };
    let message = format!("{file} {what}, and may belong to a package whose contents are not known offline");
    let finding = Finding::warning("maybe-changed", &head.project.at, message).path(file);
    let finding = match after.seen(file).content() {
        Some(content) => finding.in_file(after.line_of(file, 1), content),
        None => finding.saw(after.seen(file).entry.identity()),
    };
    Some(finding.help("run with `--online` to settle it"))
}
