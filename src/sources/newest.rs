//! Whether an upstream has moved on from what is locked.

use nodejs_semver::Version;

use super::mirror::Refs;
use super::{Commit, Part, PinnedCommit, Remote, Sources};
use crate::workspace::same_files;

/// The commit that an update would take: for a tag the newest release of its series, or else the branch's tip.
pub fn newest_commit<'a>(refs: &'a Refs, reference: Option<&str>) -> Option<&'a str> {
    let Some(name) = reference else { return refs.default_tip() };
    if let Some(tip) = refs.named("heads", name.trim_start_matches("refs/heads/")) {
        return Some(tip);
    }
    let tag = name.trim_start_matches("refs/tags/");
    let Some((series, own)) = release_of(tag) else { return refs.named("tags", tag).or(refs.default_tip()) };
    let releases = refs.tags().filter_map(|(tag, commit)| Some((release_of(tag)?, tag, commit)));
    let later = releases
        .filter(|((its_series, version), ..)| *its_series == series && *version > own && !version.is_prerelease());
    let newest = later.max_by(|a, b| (&a.0.1, a.1).cmp(&(&b.0.1, b.1)));
    newest.map(|(.., commit)| commit).or(refs.named("tags", tag))
}

/// A tag's series, such as `kit-` in `kit-v1.2`, and its version.
fn release_of(tag: &str) -> Option<(&str, Version)> {
    let starts = [0].into_iter().chain(tag.match_indices(['/', '@', '-', '_']).map(|(at, _)| at + 1));
    let version_at = |start: usize| {
        let written = tag[start..].trim_start_matches(['v', 'V']);
        let (numbers, suffix) = written.split_at(written.find(['-', '+']).unwrap_or(written.len()));
        let dots = numbers.matches('.').count();
        let is_marked = dots > 0 || written.len() < tag.len() - start;
        let padded = format!("{numbers}{}{suffix}", ".0".repeat(2_usize.checked_sub(dots)?));
        Some((&tag[..start], Version::parse(padded).ok().filter(|_| is_marked)?))
    };
    starts.into_iter().find_map(version_at)
}

impl Sources {
    /// Whether the newest commit has other content for the pinned part. `None` offline, or if that cannot be told.
    pub fn has_newer(&self, pinned: &PinnedCommit) -> Option<bool> {
        let mirror = self.mirror(&Remote::parse(&pinned.address).ok()?).ok()?;
        let newest = newest_commit(mirror.refs()?, pinned.label.as_deref())?;
        let locked = pinned.commit.to_ascii_lowercase();
        crate::git::is_object_id(&locked).then_some(())?;
        mirror.fetch_commits([newest, &locked]).ok()?;
        let [locked, newest] = [&*locked, newest].map(|id| Commit::new(&mirror, id));
        if let Part::Path(path) = &pinned.part {
            return Some(Some(locked.entry(path).ok()??.id) != newest.entry(path).ok()?.map(|entry| entry.id));
        }
        let locked = locked.part(&pinned.part).ok()?;
        match newest.part(&pinned.part) {
            Ok(newest) => Some(!same_files(&locked.tree, &newest.tree)),
            Err(miss) => matches!(miss, super::Miss::Contradicts(_)).then_some(true),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_leads_to_the_newest_release_of_its_series() {
        let names = [
            "heads/main",
            "heads/next",
            "tags/v1",
            "tags/v1.9.0",
            "tags/1.10",
            "tags/v2.0.0-rc1",
            "tags/kit@3.0.0",
            "tags/stable",
        ];
        let listing: String = names.iter().enumerate().map(|(id, name)| format!("{id:040}\trefs/{name}\n")).collect();
        let refs = Refs::parse(&listing);
        let newest = |reference| names[newest_commit(&refs, reference).unwrap().parse::<usize>().unwrap()];
        assert_eq!([None, Some("next"), Some("gone")].map(newest), ["heads/main", "heads/next", "heads/main"]);
        assert_eq!([Some("v1"), Some("refs/tags/v1.9.0"), Some("1.10")].map(newest), ["tags/1.10"; 3]);
        assert_eq!([Some("kit@2.0.0"), Some("stable")].map(newest), ["tags/kit@3.0.0", "tags/stable"]);
    }
}
