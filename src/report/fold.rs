//! Reports for people tell a cause once.

use lockdrift_checks::wording;
use rustc_hash::FxHashMap;

use super::Reported;

/// A reason and its help, with the names that they hold for.
pub struct Group<'a> {
    pub reason: &'a str,
    pub help: &'a str,
    pub names: Vec<String>,
}

/// `groups`, with those of one reason and help joined in the place of their first.
pub fn by_reason<'a>(groups: impl IntoIterator<Item = Group<'a>>) -> Vec<Group<'a>> {
    let mut joined: Vec<Group<'a>> = Vec::new();
    let mut positions = FxHashMap::default();
    for group in groups {
        let position = *positions.entry((group.reason, group.help)).or_insert(joined.len());
        match joined.get_mut(position) {
            Some(first) => first.names.extend(group.names),
            None => joined.push(group),
        }
    }
    joined
}

/// `findings`, with each package's reformatted files as one entry, after the real edits of the same level.
pub fn told_once(findings: Vec<&Reported>) -> Vec<Reported> {
    let mut groups: Vec<Vec<&Reported>> = Vec::new();
    let mut positions = FxHashMap::default();
    for finding in findings {
        let mut position = groups.len();
        if finding.is_formatting {
            let package = (finding.level.as_str(), &finding.project, &finding.package);
            position = *positions.entry(package).or_insert(position);
        }
        match groups.get_mut(position) {
            Some(group) => group.push(finding),
            None => groups.push(vec![finding]),
        }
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
