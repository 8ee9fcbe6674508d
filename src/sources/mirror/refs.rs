//! The branches and tags that an upstream has today.
//!
//! They are kept apart from the copy's own refs: a disk that folds letter case cannot hold every set of names.

use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Refs {
    by_name: FxHashMap<String, Tip>,
    /// The id to ask for, by the commit that it leads to.
    by_commit: FxHashMap<String, String>,
    head: Option<String>,
}

struct Tip {
    /// An annotated tag's own id, which is all that some servers accept.
    id: String,
    commit: String,
}

impl Refs {
    /// Reads what `git ls-remote` printed.
    pub fn parse(listing: &str) -> Self {
        let mut refs = Self::default();
        let lines = listing.lines().filter_map(|line| line.split_once('\t'));
        for (id, name) in lines.filter(|(id, _)| crate::git::is_object_id(id)) {
            if name == "HEAD" {
                refs.head = Some(id.to_owned());
            } else if let Some(tip) = name.strip_suffix("^{}").and_then(|tag| refs.by_name.get_mut(tag)) {
                tip.commit = id.to_owned();
            } else if name.starts_with("refs/heads/") || name.starts_with("refs/tags/") {
                refs.by_name.insert(name.to_owned(), Tip { id: id.to_owned(), commit: id.to_owned() });
            }
        }
        refs.by_commit = refs.by_name.values().map(|tip| (tip.commit.clone(), tip.id.clone())).collect();
        refs
    }

    /// The commit of the tag or branch of exactly this name, with `kind` "tags" or "heads".
    pub fn named(&self, kind: &str, name: &str) -> Option<&str> {
        self.by_name.get(&format!("refs/{kind}/{name}")).map(|tip| tip.commit.as_str())
    }

    /// Each tag's name and commit.
    pub fn tags(&self) -> impl Iterator<Item = (&str, &str)> {
        self.by_name.iter().filter_map(|(name, tip)| Some((name.strip_prefix("refs/tags/")?, tip.commit.as_str())))
    }

    /// The commit of the default branch.
    pub fn default_tip(&self) -> Option<&str> {
        let head = self.head.as_deref().filter(|head| self.by_commit.contains_key(*head));
        head.or_else(|| self.named("heads", "main")).or_else(|| self.named("heads", "master"))
    }

    /// The id by which to ask for `commit`, if a branch or tag is at it.
    pub fn id_for(&self, commit: &str) -> Option<&str> {
        self.by_commit.get(commit).map(String::as_str)
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.by_commit.values().map(String::as_str)
    }

    pub fn commits(&self) -> impl Iterator<Item = &str> {
        self.by_commit.keys().map(String::as_str)
    }

    /// Git's name for the hash that the upstream's ids have.
    pub fn object_format(&self) -> &'static str {
        if self.ids().any(|id| id.len() == 64) { "sha256" } else { "sha1" }
    }
}
