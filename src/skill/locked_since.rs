//! Asks git whether a folder has changed since its hash was locked.

use std::sync::OnceLock;

use lockdrift_checks::{History, diff, path};
use unicode_normalization::UnicodeNormalization;

use crate::document;
use crate::git::Objects;
use crate::sources::history;
use crate::workspace::{Item, Tree, Workspace, first_difference};

/// The committed versions of one file that records hashes, read when first needed.
pub struct RecordHistory<'a> {
    workspace: &'a Workspace,
    file: &'a str,
    /// `None` if this clone cannot say.
    text_at_head: OnceLock<Option<String>>,
    /// Newest first.
    versions: OnceLock<Vec<Version>>,
}

struct Version {
    commit: String,
    /// In lower case.
    text: String,
}

impl<'a> RecordHistory<'a> {
    pub fn new(workspace: &'a Workspace, file: &'a str) -> Self {
        Self { workspace, file, text_at_head: OnceLock::new(), versions: OnceLock::new() }
    }

    /// What the first of `places` that was there held in the commit that locked `hash`; or why there is no such commit.
    pub fn when_locked(&self, places: &[&str], hash: &str) -> Result<Tree, History> {
        let objects = self.workspace.objects().ok_or(History::Silent)?;
        if !self.text_at_head(objects).ok_or(History::Silent)?.contains(hash) {
            // The hash is new in the index or the work tree, so it is being locked now.
            return Err(History::Unchanged);
        }
        let oldest = self.versions(objects).iter().rfind(|version| version.text.contains(hash));
        let locking = &oldest.ok_or(History::Silent)?.commit;
        if self.workspace.is_cut_off_at(locking) {
            return Err(History::Shallow);
        }
        places.iter().find_map(|place| history::folder_behind(objects, locking, place)).ok_or(History::Silent)
    }

    fn text_at_head(&self, objects: &Objects) -> Option<&str> {
        let read = || match self.workspace.head_commit() {
            Some(head) => self.text_at(objects, head),
            None => Some(String::new()),
        };
        self.text_at_head.get_or_init(read).as_deref()
    }

    /// The file's text in `commit`: empty if it has none, `None` if this clone cannot say.
    fn text_at(&self, objects: &Objects, commit: &str) -> Option<String> {
        let Some(entry) = objects.entry(commit, self.file).ok()? else { return Some(String::new()) };
        let (text, _) = document::decode(objects.read(&entry.id, "blob").ok()?).ok()?;
        Some(text.to_ascii_lowercase())
    }

    fn versions(&self, objects: &Objects) -> &[Version] {
        self.versions.get_or_init(|| {
            let commits = self.workspace.commits_touching(self.file);
            let version = |commit: String| Some(Version { text: self.text_at(objects, &commit)?, commit });
            // With a version missing, a later commit could pass for the one that locked the hash.
            commits.into_iter().map(version).collect::<Option<_>>().unwrap_or_default()
        })
    }
}

/// What has become of `folder`, which held `then` and holds `now`.
pub fn compare(folder: &str, then: &Tree, now: &Tree) -> History {
    let composed =
        |tree: &Tree| -> Tree { tree.iter().map(|(name, item)| (name.nfc().collect(), item.clone())).collect() };
    let (then, now) = (composed(then), composed(now));
    let Some(first) = first_difference(&now, &then) else { return History::Unchanged };
    let is_at_most_reformatted = |name: &&String| {
        let [old, new] = [&then, &now].map(|tree| tree.get(*name).and_then(Item::bytes));
        let is_formatting = |(old, new): (&[u8], &[u8])| old == new || diff::is_only_formatting(name, old, new);
        old.zip(new).is_some_and(is_formatting)
    };
    match now.keys().chain(then.keys()).find(|name| !is_at_most_reformatted(name)) {
        Some(edited) if is_at_most_reformatted(&first) => History::Changed(path::join(folder, edited)),
        Some(_) => History::Changed(path::join(folder, first)),
        None => History::Reformatted(path::join(folder, first)),
    }
}
