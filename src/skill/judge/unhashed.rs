//! The files of a copy that its hash does not see, while no source vouches for them.

use lockdrift_checks::{History, LockedFile, LockedLink, Package, Supplied, path, wording};

use super::{InstalledCopy, Judge};
use crate::skill::{Unhashed, expect};
use crate::sources::Miss;
use crate::workspace::{Item, Tree};

impl Judge<'_> {
    /// `source` with the `unhashed` files of the first copy, if history shows that their folder came with the skill.
    pub(super) fn with_old_folders(&self, mut source: Tree, unhashed: Tree, package: &mut Package) -> Tree {
        let may_be_old = self.subject.skill.installer.unhashed() == Unhashed::AddedUnlessOld;
        let Some((copy, files)) = self.present().next().filter(|_| may_be_old) else { return source };
        let blind_folder =
            unhashed.keys().find_map(|name| path::ancestors(name).find(|up| self.hash.recipe.covers(up)));
        if let Some(folder) = blind_folder
            && self.history_of(copy, files) == History::Unchanged
        {
            Miss::Offline.explain(package, &format!("the hash does not cover its {folder}"));
            source.extend(unhashed.into_iter().filter(|(_, item)| item.blob().is_some()));
        }
        source
    }

    /// Gives `package` those files of `copy` that may have come with the skill, although `proven` lacks them.
    /// One that is left out counts as added.
    pub(super) fn expect_unhashed(&self, copy: &InstalledCopy, proven: &Tree, package: &mut Package) {
        let may_be_shipped = self.subject.skill.installer.unhashed() == Unhashed::Unproven;
        let Some(files) = copy.files.as_ref().filter(|_| may_be_shipped) else { return };
        let mut unhashed = self.hash.recipe.blind_spots(files);
        unhashed.retain(|name, _| !proven.contains_key(name));
        if unhashed.is_empty() {
            return;
        }

        let (then, at, mut unproven) = (self.when_locked(&copy.path).ok(), package.at.clone(), Vec::new());
        for (name, item) in &unhashed {
            let Some(was) = then.as_ref().map_or(Some(item), |then| then.get(name)) else { continue };
            let (path, is_excused) = (path::join(&copy.path, name), self.hash.recipe.excuses(name));
            match (was, item) {
                (Item::File(was), Item::File(now)) => {
                    let has_changed = !was.content().same_text(&now.content());
                    let supplied =
                        if has_changed || is_excused { expect::roughly(was.content()) } else { Supplied::Unknown };
                    package.files.push(LockedFile::supplied(path, &at, supplied));
                }
                (Item::Link(was), Item::Link(now)) if was == now => {
                    package.links.push(LockedLink::new(path, &at, None))
                }
                _ => continue,
            }
            unproven.extend((!is_excused).then_some(name));
        }
        if !unproven.is_empty() {
            Miss::Offline.explain(package, &format!("its hash does not cover {}", wording::list(&unproven)));
        }
    }
}
