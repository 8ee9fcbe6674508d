//! Asks git whether a folder has changed since its hash was locked.

use std::sync::OnceLock;

use lockdrift_checks::{Digest, History, path};
use unicode_normalization::UnicodeNormalization;

use crate::formats::Context;
use crate::git::Objects;
use crate::sources::history;
use crate::workspace::{Tree, first_difference};
use crate::{document, limits};

/// The committed versions of one lockfile, read when first needed.
pub struct Log<'a> {
    context: Context<'a>,
    lockfile: &'a str,
    /// Each commit that changed it, newest first, with its text in lower case.
    versions: OnceLock<Vec<(String, String)>>,
}

impl<'a> Log<'a> {
    pub fn new(context: &Context<'a>, lockfile: &'a str) -> Self {
        Self { context: *context, lockfile, versions: OnceLock::new() }
    }

    /// What history says of `folder`, which holds `found`. The skill may have been in any of `places` before.
    pub fn history_of<'p>(
        &self,
        folder: &str,
        places: impl Iterator<Item = &'p String>,
        found: &Tree,
        hash: Digest,
    ) -> History {
        let then = match self.when_locked(folder, places, hash) {
            Ok(then) => then,
            Err(verdict) => return verdict,
        };
        let composed =
            |tree: &Tree| tree.iter().map(|(name, item)| (name.nfc().collect(), item.clone())).collect::<Tree>();
        match first_difference(&composed(found), &composed(&then)) {
            Some(name) => History::Changed(path::join(folder, name)),
            None => History::Unchanged,
        }
    }

    /// What `folder`, or else one of `places`, held in the commit that locked `hash`; or why there is no such commit.
    pub fn when_locked<'p>(
        &self,
        folder: &str,
        mut places: impl Iterator<Item = &'p String>,
        hash: Digest,
    ) -> Result<Tree, History> {
        let objects = self.context.workspace.objects().ok_or(History::Silent)?;
        let hash = hash.to_string();
        let head = objects.git.commit(self.context.workspace.head());
        match head.map(|head| self.text_at(objects, &head)) {
            Some(None) => return Err(History::Silent),
            Some(Some(text)) if text.contains(&hash) => {}
            // The hash is new in the index or the work tree, so it is being locked now.
            _ => return Err(History::Unchanged),
        }
        let (locking, _) =
            self.versions(objects).iter().rfind(|(_, text)| text.contains(&hash)).ok_or(History::Silent)?;
        if objects.has_parent(locking) && objects.git.commit(&format!("{locking}^")).is_none() {
            return Err(History::Shallow);
        }
        let held = |place: &str| history::folder_at(objects, locking, place);
        held(folder).or_else(|| places.find_map(|place| held(place))).ok_or(History::Silent)
    }

    /// The lockfile's text in `commit`: empty if it has none, `None` if this clone cannot say.
    fn text_at(&self, objects: &Objects, commit: &str) -> Option<String> {
        let Some(entry) = objects.entry(commit, self.lockfile).ok()? else {
            return Some(String::new());
        };
        document::decode(objects.read(&entry.id, "blob").ok()?).ok().map(|(text, _)| text.to_ascii_lowercase())
    }

    fn versions(&self, objects: &Objects) -> &[(String, String)] {
        self.versions.get_or_init(|| {
            let commits = objects.git.commits_touching(
                &[self.context.workspace.head()],
                &[self.lockfile],
                limits::HISTORY_COMMITS,
            );
            // With a version missing, a later commit could pass for the one that locked the hash.
            let texts: Option<_> =
                commits.into_iter().map(|commit| Some((commit.clone(), self.text_at(objects, &commit)?))).collect();
            texts.unwrap_or_default()
        })
    }
}
