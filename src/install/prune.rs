//! Decides which orphans can go, and what goes with each.

use std::ptr;

use lockdrift_checks::{Cause, Entry, Level, Listing, LockedFolder, Package, Packages, Remedy, Verdict, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Request;
use super::claims::Claims;
use super::guard;
use super::path_set::PathSet;
use super::place::{Places, Refusal};
use crate::audit::Audited;

/// For each orphan, the removals of its files, or why it stays.
pub type Verdicts<'a> = FxHashMap<&'a str, Result<Vec<Remedy>, Refusal>>;

fn edited_packages(audited: &Audited) -> FxHashSet<&str> {
    let findings = audited.findings.iter().map(|judged| &judged.finding);
    let edits = findings.filter(|finding| finding.level == Level::Error && finding.facts.cause == Cause::Edit);
    edits.filter_map(|finding| finding.package.as_deref()).collect()
}

struct Orphan<'a> {
    package: &'a Package,
    /// False if its finding is waived or switched off, which keeps it.
    is_reported: bool,
}

/// What stays when a project's orphans go: its remaining packages, and every package of another project.
struct Kept<'a> {
    remaining: PathSet<'a>,
    audited: &'a Audited,
    claims: &'a Claims<'a>,
}

impl Kept<'_> {
    fn contains(&self, path: &str) -> bool {
        self.remaining.contains(path) || self.claims.another_project_locks(path, self.audited)
    }

    fn reaches_into(&self, folder: &str) -> bool {
        self.contains(folder)
            || self.remaining.reaches_into(folder)
            || self.claims.another_project_locks_below(folder, self.audited)
    }
}

pub struct Pruner<'g, 'a> {
    audited: &'a Audited,
    request: Request,
    places: &'g Places<'a>,
    packages: &'g Packages<'a>,
    edited: FxHashSet<&'a str>,
    sources: PathSet<'a>,
}

impl<'g, 'a> Pruner<'g, 'a> {
    pub fn new(audited: &'a Audited, request: Request, places: &'g Places<'a>, packages: &'g Packages<'a>) -> Self {
        let sources = audited.project.reserved.iter().map(String::as_str).collect();
        Self { audited, request, places, packages, edited: edited_packages(audited), sources }
    }

    pub fn judge(&self, claims: &'a Claims<'a>) -> Verdicts<'a> {
        let orphans = self.orphans();
        let staying = self.staying(&orphans);
        let orphans = || orphans.iter().map(|orphan| orphan.package);

        // By address, since two entries may have one name.
        let leaving: FxHashSet<*const Package> =
            orphans().filter(|package| !staying.contains_key(package.name.as_str())).map(ptr::from_ref).collect();
        let packages = self.audited.project.packages.iter();
        let remaining = packages.filter(|package| !leaving.contains(&ptr::from_ref(*package)));
        let kept = Kept { remaining: remaining.flat_map(Package::paths).collect(), audited: self.audited, claims };

        let verdict = |package: &Package| match staying.get(package.name.as_str()) {
            Some(why) => Err(why.clone()),
            None => self.removals(package, Some(&kept)),
        };
        orphans().map(|package| (package.name.as_str(), verdict(package))).collect()
    }

    fn orphans(&self) -> Vec<Orphan<'a>> {
        let mut orphans = Vec::new();
        for judged in self.audited.findings.iter().filter(|judged| judged.finding.facts.cause == Cause::Orphan) {
            let package = judged.finding.package.as_ref().and_then(|name| self.packages.named(name));
            orphans.extend(package.map(|package| Orphan { package, is_reported: judged.level.is_some() }));
        }
        orphans
    }

    fn staying(&self, orphans: &[Orphan<'a>]) -> FxHashMap<&'a str, Refusal> {
        let mut staying = FxHashMap::default();
        for orphan in orphans {
            let why = if orphan.is_reported { self.why_it_stays(orphan.package) } else { Some(Refusal::new()) };
            staying.extend(why.map(|why| (orphan.package.name.as_str(), why)));
        }
        // What stays, stays whole, and that includes the packages that it needs.
        for Orphan { package, .. } in orphans {
            if let Some(parent) = self.packages.above(&package.name).find(|name| staying.contains_key(name)) {
                staying.entry(package.name.as_str()).or_insert(format!("it stays as long as {parent} does"));
            }
        }
        staying
    }

    fn why_it_stays(&self, package: &Package) -> Option<Refusal> {
        let project = &self.audited.project;
        if let Err(why) = self.removals(package, None) {
            return Some(format!("{why}; {}", project.relock()));
        }
        let why = if project.has_unknown_files && package.has_unnamed_files() {
            // Its record is the only way to find its files, so not even force takes that first.
            "its files are not known offline, so it stays: run `lockdrift prune --online`"
        } else if self.request.force {
            return None;
        } else if self.edited.contains(package.name.as_str()) {
            "it has been edited, so it stays: keep what you need, then run `lockdrift prune --force`"
        } else if self.has_unproven_files(package) {
            "its files cannot be verified, so it stays: run `lockdrift prune --online`, or `lockdrift prune --force`"
        } else {
            return None;
        };
        Some(why.to_owned())
    }

    fn has_unproven_files(&self, package: &Package) -> bool {
        let evidence = &self.audited.evidence;
        let is_unproven = |verdict| matches!(verdict, Verdict::Unproven | Verdict::Unreadable);
        let holds_unlisted = |folder: &LockedFolder| {
            folder.listing != Listing::Complete && !evidence.unlisted_in(&folder.path).is_empty()
        };
        evidence.files(package).any(|(_, verdict)| is_unproven(verdict)) || package.folders.iter().any(holds_unlisted)
    }

    /// The removals of whatever is `package`'s and not `kept`.
    fn removals(&self, package: &Package, kept: Option<&Kept<'_>>) -> Result<Vec<Remedy>, Refusal> {
        let wholes: Vec<&str> = package.folders.iter().flat_map(|folder| self.wholes_in(folder, kept)).collect();
        let files = package.files.iter().map(|file| file.path.as_str());
        let links = package.links.iter().map(|link| link.path.as_str());
        let gone_whole: PathSet<'_> = wholes.iter().copied().collect();
        let singles = files.chain(links).filter(|path| !gone_whole.covers(path));

        let own_folders: FxHashSet<&str> = package.folders.iter().map(|folder| folder.path.as_str()).collect();
        let is_claimed = |path: &str| kept.is_some_and(|kept| kept.contains(path));
        let is_kept = |path: &str| {
            is_claimed(path) || path::ancestors(path).any(|above| is_claimed(above) && !own_folders.contains(above))
        };
        let is_there = |path: &str| !matches!(self.audited.evidence.seen(path).entry, Entry::Absent | Entry::Behind(_));
        let paths = wholes.iter().copied().chain(singles).filter(|path| !guard::is_never_removed(path));
        let removed = paths.filter(|path| is_there(path) && !is_kept(path) && !self.sources.covers(path));
        removed.map(|path| self.places.place(&Remedy::Remove(path.to_owned()))).collect()
    }

    /// What goes besides the listed files: the folder itself, or if part of it must stay, its unlisted rest.
    fn wholes_in<'p>(&'p self, folder: &'p LockedFolder, kept: Option<&Kept<'_>>) -> Vec<&'p str> {
        if kept.is_some_and(|kept| kept.reaches_into(&folder.path)) {
            return Vec::new();
        }
        let evidence = &self.audited.evidence;
        let unlisted = evidence.unlisted_in(&folder.path).iter().map(String::as_str);
        let (private, others): (Vec<&str>, Vec<&str>) = unlisted.partition(|path| evidence.seen(path).private);
        if private.is_empty() { vec![&folder.path] } else { others }
    }
}
