//! Holds a deployed skill against its folder in the source.

use lockdrift_checks::{Listing, LockedFile, LockedFolder, Package, Supplied, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Supply, with_ancestors};
use crate::formats::apm::OWN;
use crate::formats::apm::contents::files_below;
use crate::skill::expect;
use crate::workspace::{Item, SKILL_FILE};

/// What judging a package's skills showed.
#[derive(Default)]
pub struct Skills<'a> {
    /// The source's folders that are deployed.
    pub placed: FxHashSet<&'a str>,
    /// Their files that the lockfile lacks.
    pub undeployed: Vec<String>,
}

/// A file of a skill's source that the package does not list.
struct Unlisted<'a> {
    /// Its path in the source.
    from: &'a str,
    /// Its path in the skill.
    name: &'a str,
    /// Where it would be deployed.
    to: String,
}

/// By folder, the positions of the package's files in it.
struct Members(FxHashMap<String, Vec<usize>>);

impl Members {
    fn new(package: &Package) -> Self {
        let mut members = Self(package.folders.iter().map(|folder| (folder.path.clone(), Vec::new())).collect());
        for (position, file) in package.files.iter().enumerate() {
            members.add(position, file);
        }
        members
    }

    fn add(&mut self, position: usize, file: &LockedFile) {
        for folder in with_ancestors(&file.path) {
            if let Some(positions) = self.0.get_mut(folder) {
                positions.push(position);
            }
        }
    }

    fn of(&self, folder: &LockedFolder) -> &[usize] {
        self.0.get(&folder.path).map_or(&[], Vec::as_slice)
    }
}

/// Whether a skill's file is one that APM leaves out, always or in some releases.
fn may_be_left_out(name: &str) -> bool {
    let is_bytecode = name.ends_with(".pyc") || name.ends_with(".pyo");
    is_bytecode
        || path::is_by_product(name)
        || name == ".apm-pin"
        || [".apm/", "bin/"].iter().any(|folder| name.starts_with(folder))
}

impl<'a> Supply<'a> {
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

    /// Judges each of the package's folders, but for those that hold a file from a bundle.
    pub(super) fn skills(&self, package: &mut Package, unsourced: &[String]) -> Skills<'a> {
        let from_bundles: FxHashSet<&str> = unsourced.iter().flat_map(|file| with_ancestors(file)).collect();
        let shared: FxHashSet<&str> = package.shared.iter().map(String::as_str).collect();
        let is_own = package.name == OWN;
        let mut members = Members::new(package);
        let mut skills = Skills::default();
        for folder in package.folders.iter_mut().filter(|folder| !from_bundles.contains(folder.path.as_str())) {
            let files: Vec<&LockedFile> = members.of(folder).iter().map(|position| &package.files[*position]).collect();
            let Some(origin) = self.origin(&folder.path, &files, is_own) else {
                if !self.may_be_elsewhere(&folder.path, is_own) {
                    for position in members.of(folder) {
                        package.files[*position].source = Supplied::Nothing;
                    }
                }
                continue;
            };
            skills.placed.insert(origin);

            let mut unlisted = self.unlisted(origin, &folder.path, &files);
            unlisted.retain(|file| !shared.contains(file.to.as_str()));
            if folder.listing == Listing::Unknown {
                for file in unlisted.into_iter().filter(|file| self.is_expected(file)) {
                    let file = LockedFile::new(file.to, &folder.at);
                    members.add(package.files.len(), &file);
                    package.files.push(file);
                }
            } else {
                let lacking = unlisted.iter().filter(|file| !self.is_optional(file) && !self.is_anothers(file));
                skills.undeployed.extend(lacking.map(|file| file.from.to_owned()));
            }
            folder.listing = Listing::Complete;
            for position in members.of(folder) {
                let file = &mut package.files[*position];
                let from = path::join(origin, path::below(&file.path, &folder.path).unwrap_or_default());
                file.source = self.skill_file(file, from);
            }
        }
        skills
    }

    /// The source's folder that was deployed as `folder`, which has `files`.
    fn origin(&self, folder: &str, files: &[&LockedFile], is_own: bool) -> Option<&'a str> {
        let agreeing_files = |origin: &str| {
            let original =
                |file: &LockedFile| self.tree.get(&path::join(origin, path::below(&file.path, folder)?))?.blob();
            files.iter().filter(|file| original(file).is_some_and(|blob| self.agrees(file, &blob.content()))).count()
        };
        let best = |origins: &[&'a str]| origins.iter().copied().max_by_key(|it| (agreeing_files(it), !it.is_empty()));
        let mut named = self.index.skills_named(path::name(folder)).to_vec();
        // A skill that is the whole package takes its name from the package.
        if !is_own && self.tree.contains_key(SKILL_FILE) {
            named.push("");
        }
        match named[..] {
            [only] => Some(only),
            [] if self.source.folder.is_some() => None,
            // A plugin may rename one.
            [] => best(&self.index.skills).filter(|origin| agreeing_files(origin) > 0),
            _ => best(&named),
        }
    }

    /// Whether a skill that the source's tree lacks may come from a part of the source that is not in it.
    fn may_be_elsewhere(&self, folder: &str, is_own: bool) -> bool {
        is_own && self.tree.contains_key(SKILL_FILE)
            || self.is_ignored(&format!(".apm/skills/{}/{SKILL_FILE}", path::name(folder)))
    }

    /// The files of `origin` that are not among the `files` of `folder`.
    fn unlisted(&self, origin: &str, folder: &str, files: &[&LockedFile]) -> Vec<Unlisted<'a>> {
        let listed: FxHashSet<&str> = files.iter().map(|file| file.path.as_str()).collect();
        let unlisted = |(from, name): (&'a str, &'a str)| Unlisted { from, name, to: path::join(folder, name) };
        files_below(self.tree, origin).map(unlisted).filter(|file| !listed.contains(file.to.as_str())).collect()
    }

    fn is_optional(&self, file: &Unlisted<'_>) -> bool {
        may_be_left_out(file.name) || self.is_ignored(file.from)
    }

    /// Whether it counts as a file of a skill whose files the lockfile does not list.
    fn is_expected(&self, file: &Unlisted<'_>) -> bool {
        !self.is_optional(file) || self.context.workspace.exists(&file.to) && !path::is_by_product(file.name)
    }

    /// Of two skills with one name, the later overwrites the earlier file by file.
    fn is_anothers(&self, file: &Unlisted<'_>) -> bool {
        path::below(&file.to, self.context.root).is_some_and(|name| self.lock.lists(name))
    }

    /// What the source supplies for a skill's `file`, whose original would be `from`.
    fn skill_file(&self, file: &LockedFile, from: String) -> Supplied {
        let from = self.through_link(&from).unwrap_or(from);
        match self.tree.get(&from) {
            Some(item) => item.blob().map_or(Supplied::Unknown, |blob| self.made_from(file, &from, blob, None)),
            // A by-product or an ignored file was there on the installing machine only.
            None if path::is_by_product(&from) || self.is_ignored(&from) || from.contains("node_modules/") => {
                let deployed = self.deployed(file).filter(|_| self.source.folder.is_some());
                deployed.map_or(Supplied::Unknown, expect::roughly)
            }
            None if self.link_above(&from).is_some() => Supplied::Unknown,
            None => Supplied::Nothing,
        }
    }
}
