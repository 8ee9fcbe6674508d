//! Reports for people tell a cause once.

use lockdrift_checks::wording;
use rustc_hash::FxHashMap;

use super::Reported;

/// `findings`, with each package's reformatted files as one entry, after the real edits of the same level.
pub fn told_once(findings: Vec<&Reported>) -> Vec<Reported> {
    let mut groups: Vec<Vec<&Reported>> = Vec::new();
    let mut positions = FxHashMap::default();
    for finding in findings {
        let position = match finding.is_formatting {
            true => {
                *positions.entry((finding.level.as_str(), &finding.project, &finding.package)).or_insert(groups.len())
            }
            false => groups.len(),
        };
        groups.resize_with(groups.len().max(position + 1), Vec::new);
        groups[position].push(finding);
    }
    groups.sort_by_key(|group| (group[0].level, group[0].is_formatting));
    groups.iter().map(|group| merged(group)).collect()
}

fn merged(group: &[&Reported]) -> Reported {
    let mut entry = group[0].clone();
    if let (Some(package), [_, _, ..]) = (&entry.package, group) {
        let paths: Vec<&str> = group.iter().filter_map(|finding| finding.path.as_deref()).collect();
        let (number, paths) = (group.len(), wording::list(&paths));
        entry.message =
            format!("{package} was reformatted in {number} places, and differs in formatting only: {paths}");
    }
    entry
}
