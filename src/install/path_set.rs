//! Asks of many paths at once what `path::within` asks of one.

use lockdrift_checks::path;
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct PathSet<'a> {
    members: FxHashSet<&'a str>,
    /// Every folder that has a member below it.
    above: FxHashSet<&'a str>,
}

impl PathSet<'_> {
    pub fn contains(&self, path: &str) -> bool {
        self.members.contains(path)
    }

    /// Whether `path` is a member, or lies below one.
    pub fn covers(&self, path: &str) -> bool {
        self.contains(path) || folders_above(path).any(|folder| self.contains(folder))
    }

    /// Whether `folder` is a member, or has one below it.
    pub fn reaches_into(&self, folder: &str) -> bool {
        self.contains(folder) || self.above.contains(folder)
    }
}

impl<'a> FromIterator<&'a str> for PathSet<'a> {
    fn from_iter<T: IntoIterator<Item = &'a str>>(paths: T) -> Self {
        let members: FxHashSet<&str> = paths.into_iter().collect();
        let above = members.iter().flat_map(|path| folders_above(path)).collect();
        Self { members, above }
    }
}

pub fn folders_above(path: &str) -> impl Iterator<Item = &str> {
    path::ancestors(path).chain([""])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_within() {
        let paths = ["", "a", "ab", "a/b", "a/bc", "a/b/c", "b/a", "/a"];
        for (member, path) in paths.into_iter().flat_map(|member| paths.map(|path| (member, path))) {
            let set = PathSet::from_iter([member]);
            assert_eq!(set.covers(path), path::within(path, member), "{member} covers {path}");
            assert_eq!(set.reaches_into(path), path::within(member, path), "{member} reaches into {path}");
        }
        assert!(!PathSet::default().covers("") && !PathSet::default().reaches_into(""));
    }
}
