//! A pin fixes a package's content, so under one pin nothing of it may change.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::changes;
use super::lookup::Lookup;
use crate::{
    Content, Digest, Draft, Entry, Evidence, Finding, Holders, Level, Listing, LockedFile, Origin, Package, Seen,
    Supplied, WaiverScope, path,
};

/// One package on one side of the change.
pub struct Version<'a, 'p> {
    lookup: &'a Lookup<'p>,
    package: &'a Package,
    evidence: &'a Evidence,
    files: FxHashMap<&'a str, &'a LockedFile>,
    contents: BTreeMap<&'a str, &'a Content>,
    holders: Holders<'a>,
    /// What it has, and the folders above that.
    occupied: OnceCell<FxHashSet<&'a str>>,
    /// The links, special files and unread folders among its files, which no hash or source accounts for.
    oddities: BTreeMap<&'a str, &'a Entry>,
}

impl<'a, 'p> Version<'a, 'p> {
    pub fn new(lookup: &'a Lookup<'p>, evidence: &'a Evidence, package: &'a Package) -> Self {
        let files = package.files.iter().map(|file| (file.path.as_str(), file)).collect();
        let unlisted = package.folders.iter().filter(|folder| folder.listing == Listing::Unknown);
        let unlisted = unlisted.flat_map(|folder| evidence.unlisted_in(&folder.path));
        let unknown_links = package.links.iter().filter(|link| link.target.is_none()).map(|link| &link.path);
        let seen = unlisted.chain(unknown_links).map(|path| (path.as_str(), evidence.seen(path)));
        let is_odd = |seen: &Seen| !seen.ignored && !matches!(seen.entry, Entry::File(_) | Entry::Absent);
        let oddities = seen.filter(|(_, seen)| is_odd(seen)).map(|(path, seen)| (path, &seen.entry)).collect();
        let (contents, holders) = (changes::contents(package, evidence), Holders::new(&package.folders));
        Self { lookup, package, evidence, files, contents, holders, occupied: OnceCell::new(), oddities }
    }

    fn hash(&self, path: &str) -> Option<Digest> {
        self.files.get(path)?.hash
    }

    fn has(&self, path: &str) -> bool {
        self.hash(path).is_some() || self.contents.contains_key(path)
    }

    fn listing_around(&self, file: &str) -> Option<(&'a str, &'a Listing)> {
        let folder = self.holders.of(file)?;
        Some((&folder.path, &folder.listing))
    }

    fn has_anything_in(&self, folder: &str) -> bool {
        let own = self.contents.keys().chain(self.files.keys()).copied().filter(|path| self.has(path));
        self.occupied.get_or_init(|| path::with_ancestors(own)).contains(folder)
    }

    fn is_volatile(&self, path: &str) -> bool {
        self.package.volatile.iter().any(|volatile| volatile == path)
    }

    fn lasting_contents(&self) -> impl Iterator<Item = (&str, Digest)> {
        self.contents
            .iter()
            .filter(|(path, _)| !self.is_volatile(path))
            .map(|(path, content)| (*path, content.canonical()))
    }

    fn another_claims(&self, path: &str) -> bool {
        self.lookup.is_claimed_by_other_than(self.package, path)
    }
}

struct Change<'a, 'p> {
    old: Version<'a, 'p>,
    new: Version<'a, 'p>,
    /// Every hash that the package had at the base.
    known: FxHashSet<Digest>,
    writer_changed: bool,
}

pub fn judge<'a, 'p>(old: Version<'a, 'p>, new: Version<'a, 'p>) -> Vec<Finding> {
    let hashes = old.files.values().filter_map(|file| file.hash);
    let known = hashes.chain(old.contents.values().map(|content| content.canonical())).collect();
    let writer_changed = old.lookup.project.writer != new.lookup.project.writer;
    let change = Change { old, new, known, writer_changed };

    let sides = [&change.old, &change.new].into_iter();
    let paths: BTreeSet<&str> = sides.flat_map(|side| side.files.keys().chain(side.contents.keys())).copied().collect();
    let mut findings: Vec<Finding> = paths.into_iter().filter_map(|path| change.of_file(path)).collect();
    findings.extend(change.new.oddities.iter().filter_map(|(path, entry)| change.of_oddity(path, entry)));
    if findings.is_empty() {
        findings.extend(change.of_package_hash());
    }
    if matches!(change.new.package.origin, Origin::Outside(_)) && change.old.package.origin == change.new.package.origin
    {
        let help = "review it: a folder outside the repository has no pin that could move";
        return findings
            .into_iter()
            .map(|finding| Finding { level: Level::Warning, ..finding.package(change.new.package).help(help) })
            .collect();
    }
    let help =
        "restore it, or move the pin to a version that has the change; `--online` can show that the source agrees";
    findings.into_iter().map(|finding| finding.package(change.new.package).help(help)).collect()
}

impl Change<'_, '_> {
    fn has_manifest_changed(&self) -> bool {
        let (base, head, name) = (self.old.lookup, self.new.lookup, &self.new.package.name);
        base.project.choices != head.project.choices || base.meaning(name) != head.meaning(name)
    }

    fn of_file(&self, path: &str) -> Option<Finding> {
        let (old, new) = (&self.old, &self.new);
        let (file, found) = (new.files.get(path), new.contents.get(path));
        // The source bears the record out, or another check has already judged the file against it or a folder's hash.
        let sourced = file
            .is_some_and(|file| !matches!(file.source, Supplied::Unknown) && file.contradicts_source() != Some(true));
        let listing = new.listing_around(path).map(|(_, listing)| listing);
        let judged_unlisted = file.is_none() && found.is_some() && listing == Some(&Listing::Complete);
        if sourced
            || judged_unlisted
            || matches!(listing, Some(Listing::Differs(_)))
            || new.evidence.seen(path).ignored && new.hash(path).is_none()
        {
            return None;
        }

        let (level, code, what) = match (old.hash(path), new.hash(path)) {
            (Some(was), Some(now)) if was == now || found.is_some_and(|c| c.has_hash(was) && c.has_hash(now)) => {
                return None;
            }
            // It was locked again on a system with other line ends.
            (Some(was), Some(now))
                if old.contents.get(path).zip(found).is_some_and(|(then, found)| {
                    then.has_hash(was) && then.same_text(found) && found.has_hash(now)
                }) =>
            {
                return None;
            }
            (Some(_), Some(_)) => (self.level_for(file), "content-changed", "and its hash changed"),
            (Some(_), None) if found.is_some() || file.is_some() => (Level::Error, "hash-removed", "lost its hash"),
            _ if old.has(path) && new.has(path) => {
                let was = old.contents.get(path)?;
                if new.hash(path).map_or_else(|| found.is_some_and(|now| now.same_text(was)), |now| was.has_hash(now)) {
                    return None;
                }
                (self.level_for(file), "content-changed", "changed")
            }
            _ if new.has(path) => (self.level_of_addition(path)?, "content-changed", "was added"),
            _ if old.has(path) && file.is_none() => (self.level_of_removal(path)?, "content-changed", "was removed"),
            _ => return None,
        };
        let level = if new.is_volatile(path) { Level::Warning } else { level };
        let message = format!("{path} {what}, but the pin of {} did not move", new.package.name);
        let scope = match found {
            Some(_) => WaiverScope::Seen,
            None => WaiverScope::values(code, new.hash(path)),
        };
        let finding = Draft::new(level, code, file.map_or(&new.package.at, |file| &file.at), message)
            .waiver_covers(scope)
            .path(path);
        Some(match found {
            Some(content) => finding.in_file(new.evidence.line_of(path, 1), content),
            None => finding,
        })
    }

    fn of_oddity(&self, path: &str, entry: &Entry) -> Option<Finding> {
        let was = &self.old.evidence.seen(path).entry;
        if was.noun() == entry.noun() && was.identity() == entry.identity() {
            return None;
        }
        let folder = self.new.listing_around(path).map_or(path, |(folder, _)| folder);
        // With nothing to compare at the base, such as a first commit of ignored files or a new client.
        let level = if self.old.has_anything_in(folder) { Level::Error } else { Level::Warning };
        let message = format!("{path} is now {}, but the pin of {} did not move", entry.noun(), self.new.package.name);
        Some(
            Draft::new(level, "content-changed", &self.new.package.at, message)
                .waiver_covers(WaiverScope::Path)
                .path(path)
                .saw(entry.identity()),
        )
    }

    fn level_for(&self, file: Option<&&LockedFile>) -> Level {
        if self.writer_changed && file.is_some_and(|file| file.converted) { Level::Warning } else { Level::Error }
    }

    fn level_of_addition(&self, path: &str) -> Option<Level> {
        let (old, new) = (&self.old, &self.new);
        let hash = new.hash(path).or_else(|| Some(new.contents.get(path)?.canonical()))?;
        let in_old_folder = old.listing_around(path).is_some_and(|(folder, _)| old.has_anything_in(folder));
        if self.known.contains(&hash) || old.another_claims(path) || self.has_manifest_changed() && !in_old_folder {
            return None;
        }
        // With nothing to compare at the base, such as a first commit of ignored files or a new client.
        let first_sight =
            self.known.is_empty() || old.listing_around(path).is_some() || !old.lookup.serves_client_of(path);
        let innocent = !in_old_folder && (first_sight || self.writer_changed);
        Some(if innocent { Level::Warning } else { Level::Error })
    }

    fn level_of_removal(&self, path: &str) -> Option<Level> {
        let (old, new) = (&self.old, &self.new);
        let folder = old.listing_around(path);
        let was_added = !old.files.contains_key(path) && folder.is_some_and(|(_, l)| *l == Listing::Complete);
        // A file that stays without its record is reported with the rest of what was unlocked.
        let stays = !new.evidence.seen(path).is_absent();
        if was_added
            || stays
            || new.package.matched_to_pin
            || new.another_claims(path)
            || !new.lookup.serves_client_of(path)
        {
            return None;
        }
        let folder_stays = folder.is_some_and(|(folder, _)| new.has_anything_in(folder));
        match (self.has_manifest_changed() && !folder_stays, self.writer_changed) {
            (true, _) => None,
            // A whole folder that is still locked is missing, which is another check's finding.
            _ if !folder_stays && new.listing_around(path).is_some() => None,
            (false, true) => Some(Level::Warning),
            (false, false) => Some(Level::Error),
        }
    }

    fn of_package_hash(&self) -> Option<Finding> {
        let (was, new) = (self.old.package.hash?, self.new.package);
        let (code, what) = match new.hash {
            Some(now) if now == was || new.matched_to_pin => return None,
            Some(_) => ("content-changed", "changed"),
            None => ("hash-removed", "was removed"),
        };
        // A package's hash varies with the system that made it, and each file still has the base's own.
        let is_each_file_hashed = !new.files.is_empty() && new.files.iter().all(|file| file.hash.is_some());
        let is_reinstalled = !new.volatile.is_empty() && self.old.lasting_contents().eq(self.new.lasting_contents());
        let is_harmless = self.writer_changed || (is_each_file_hashed || is_reinstalled) && new.hash.is_some();
        let level = if is_harmless { Level::Warning } else { Level::Error };
        let message = format!("the hash of {} {what}, but its pin did not move", new.name);
        Some(
            Draft::new(level, code, &new.at, message)
                .waiver_covers(WaiverScope::Package)
                .saw(new.hash.map(|hash| hash.to_string()).unwrap_or_default()),
        )
    }
}
