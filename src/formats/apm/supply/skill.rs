//! Holds a deployed skill against its folder in the source.

use lockdrift_checks::{Listing, LockedFile, Package, Supplied, path};
use rustc_hash::FxHashSet;

use super::Supply;
use crate::formats::apm::{OWN, targets};
use crate::skill::expect;
use crate::workspace::{Item, SKILL_FILE};

/// Whether a skill's file is one that APM leaves out, always or in some releases.
fn may_be_left_out(name: &str) -> bool {
    let is_bytecode = name.ends_with(".pyc") || name.ends_with(".pyo");
    is_bytecode
        || path::is_by_product(name)
        || name == ".apm-pin"
        || [".apm/", "bin/"].iter().any(|folder| name.starts_with(folder))
}

impl Supply<'_> {
    /// The source's skill folders that would be deployed under `name`.
    pub(super) fn skill_folders<'s>(&'s self, name: &'s str) -> impl Iterator<Item = &'s str> {
        self.all_skills().filter(move |folder| targets::skill_folder_name(folder) == name || path::name(folder) == name)
    }

    pub(super) fn all_skills(&self) -> impl Iterator<Item = &str> {
        self.tree.keys().filter(|file| path::name(file) == SKILL_FILE).map(|file| path::parent(file))
    }

    /// The link that `file` is or lies behind, and its text.
    fn link_above<'s>(&'s self, file: &'s str) -> Option<(&'s str, &'s str)> {
        path::ancestors(file).chain([file]).find_map(|path| match self.tree.get(path)? {
            Item::Link(text) => Some((path, text.as_str())),
            _ => None,
        })
    }

    /// The source's file that APM copies for `file`, where a link leads to it.
    fn through_link(&self, file: &str) -> Option<String> {
        let (link, text) = self.link_above(file)?;
        let real = path::resolve(path::parent(link), text)? + &file[link.len()..];
        self.tree.contains_key(&real).then_some(real)
    }

    /// Judges one skill folder, and returns the source's files that the lockfile lacks.
    pub(super) fn skill(&self, package: &mut Package, index: usize, placed: &mut FxHashSet<String>) -> Vec<String> {
        let (folder, at) = (package.folders[index].path.clone(), package.folders[index].at.clone());
        let is_own = package.name == OWN;
        let is_inside = |file: &LockedFile| path::within(&file.path, &folder);
        let agreement = |origin: &&str| {
            let agrees = |file: &&LockedFile| {
                let item =
                    path::below(&file.path, &folder).and_then(|name| self.tree.get(&path::join(origin, name))?.blob());
                let hash = file.hash.or_else(|| Some(self.deployed(file)?.raw));
                item.zip(hash).is_some_and(|(blob, hash)| blob.content().has_hash(hash))
            };
            (package.files.iter().filter(|file| is_inside(file)).filter(agrees).count(), !origin.is_empty())
        };
        // A skill that is the whole package takes its name from the package, and a plugin may rename one.
        let named: Vec<&str> = self
            .skill_folders(path::name(&folder))
            .chain(self.all_skills().filter(|f| f.is_empty() && !is_own))
            .collect();
        let origin = match named[..] {
            [only] => Some(only),
            [] => self
                .all_skills()
                .filter(|_| self.source.folder.is_none())
                .max_by_key(agreement)
                .filter(|origin| agreement(origin).0 > 0),
            _ => named.into_iter().max_by_key(agreement),
        };
        let Some(origin) = origin else {
            let is_elsewhere = is_own && self.tree.contains_key(SKILL_FILE)
                || self.is_ignored(&format!(".apm/skills/{}/{SKILL_FILE}", path::name(&folder)));
            package
                .files
                .iter_mut()
                .filter(|file| is_inside(file) && !is_elsewhere)
                .for_each(|file| file.source = Supplied::Nothing);
            return Vec::new();
        };
        placed.insert(origin.to_owned());

        let listed: FxHashSet<String> =
            package.files.iter().filter(|file| is_inside(file)).map(|file| file.path.clone()).collect();
        let was_unknown = std::mem::replace(&mut package.folders[index].listing, Listing::Complete) == Listing::Unknown;
        let mut undeployed = Vec::new();
        for (from, _) in self.tree.iter().filter(|(_, item)| item.blob().is_some()) {
            let Some(name) = path::below(from, origin) else { continue };
            let to = path::join(&folder, name);
            if listed.contains(&to) || package.shared.contains(&to) {
                continue;
            }
            let is_optional = may_be_left_out(name) || self.is_ignored(from);
            // Of two skills with one name, the later overwrites the earlier file by file.
            let is_anothers = || path::below(&to, self.context.root).is_some_and(|file| self.lock.lists(file));
            match was_unknown {
                true if !is_optional || self.context.workspace.exists(&to) && !path::is_by_product(name) => {
                    package.files.push(LockedFile::new(to, &at))
                }
                false if !is_optional && !is_anothers() => undeployed.push(from.clone()),
                _ => {}
            }
        }
        for file in package.files.iter_mut().filter(|file| is_inside(file)) {
            let from = path::join(origin, path::below(&file.path, &folder).unwrap_or_default());
            let from = self.through_link(&from).unwrap_or(from);
            file.source = match self.tree.get(&from) {
                Some(item) => item.blob().map_or(Supplied::Unknown, |blob| self.made_from(file, &from, blob, None)),
                // A by-product or an ignored file was there on the installing machine only.
                None if path::is_by_product(&from) || self.is_ignored(&from) || from.contains("node_modules/") => self
                    .deployed(file)
                    .filter(|_| self.source.folder.is_some())
                    .map_or(Supplied::Unknown, expect::roughly),
                None if self.link_above(&from).is_some() => Supplied::Unknown,
                None => Supplied::Nothing,
            };
        }
        undeployed
    }
}
