//! Decides which orphans can go, and what goes with each.

use lockdrift_checks::{Entry, Listing, Package, Remedy, Verdict, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Gate;

/// For each orphan, the removals of its files, or advice on why it stays.
pub type Verdicts<'a> = FxHashMap<&'a str, Result<Vec<Remedy>, String>>;

impl<'a> Gate<'a> {
    pub(super) fn prune_verdict(&self, name: &str) -> Result<Vec<Remedy>, String> {
        self.prunable.get_or_init(|| self.judge_orphans()).get(name).cloned().unwrap_or(Ok(Vec::new()))
    }

    fn judge_orphans(&self) -> Verdicts<'a> {
        let project = &self.audited.project;
        let findings = self.audited.findings.iter().filter(|judged| judged.finding.code == "orphan");
        let orphans: Vec<(&Package, bool)> =
            findings.filter_map(|j| Some((project.package(j.finding.package.as_ref()?)?, j.level.is_some()))).collect();

        let mut staying: FxHashMap<&str, String> = FxHashMap::default();
        for (package, is_reported) in &orphans {
            let outside =
                self.removals(package, &FxHashSet::default()).err().map(|why| format!("{why}; {}", project.relock()));
            let why = if *is_reported { outside.or_else(|| self.why_it_stays(package)) } else { Some(String::new()) };
            staying.extend(why.map(|why| (package.name.as_str(), why)));
        }
        for (package, _) in &orphans {
            // What stays, stays whole, and that includes the packages that it needs.
            if let Some(parent) =
                project.lineage(&package.name).into_iter().skip(1).find(|name| staying.contains_key(name))
            {
                staying.entry(&package.name).or_insert(format!("it stays as long as {parent} does"));
            }
        }

        let is_leaving = |package: &Package| {
            orphans.iter().any(|(orphan, _)| std::ptr::eq(*orphan, package))
                && !staying.contains_key(package.name.as_str())
        };
        let survivors = self
            .audit
            .projects
            .iter()
            .flat_map(|audited| &audited.project.packages)
            .filter(|package| !is_leaving(package));
        let kept: FxHashSet<&str> = survivors.flat_map(Package::paths).collect();
        let verdict = |package: &Package| {
            staying.get(package.name.as_str()).map_or_else(|| self.removals(package, &kept), |why| Err(why.clone()))
        };
        orphans.iter().map(|(package, _)| (package.name.as_str(), verdict(package))).collect()
    }

    fn why_it_stays(&self, package: &Package) -> Option<String> {
        let evidence = &self.audited.evidence;
        let has_unproven_file =
            evidence.files(package).any(|(_, verdict)| matches!(verdict, Verdict::Unproven | Verdict::Unreadable));
        let has_unproven_folder =
            package.folders.iter().any(|f| f.listing != Listing::Complete && !evidence.unlisted_in(&f.path).is_empty());
        let has_unknown_files =
            self.audited.project.has_unknown_files && package.doubt.is_some() && package.paths().next().is_none();
        if has_unknown_files {
            // Its record is the only way to find its files, so not even force takes that first.
            Some("its files are not known offline, so it stays: run `lockdrift prune --online`".to_owned())
        } else if self.request.force {
            None
        } else if self.edited.contains(package.name.as_str()) {
            Some("it has been edited, so it stays: keep what you need, then run `lockdrift prune --force`".to_owned())
        } else if has_unproven_file || has_unproven_folder {
            Some("its files cannot be verified, so it stays: run `lockdrift prune --online`, or `lockdrift prune --force`".to_owned())
        } else {
            None
        }
    }

    /// The removals of whatever is only `package`'s. `kept` is what the remaining packages claim.
    fn removals(&self, package: &Package, kept: &FxHashSet<&str>) -> Result<Vec<Remedy>, String> {
        let evidence = &self.audited.evidence;
        let is_kept = |path: &str| {
            kept.contains(path)
                || path::ancestors(path)
                    .any(|folder| kept.contains(folder) && package.folders.iter().all(|own| own.path != folder))
        };
        let mut paths: Vec<&str> = Vec::new();
        for folder in &package.folders {
            let unlisted = evidence.unlisted_in(&folder.path).iter().map(String::as_str);
            let is_shared =
                kept.contains(folder.path.as_str()) || kept.iter().any(|path| path::within(path, &folder.path));
            match is_shared || unlisted.clone().any(|path| evidence.seen(path).private) {
                true => paths.extend(unlisted.filter(|path| !is_shared && !evidence.seen(path).private)),
                false => paths.push(&folder.path),
            }
        }
        let whole = paths.clone();
        let listed = package
            .files
            .iter()
            .map(|file| file.path.as_str())
            .chain(package.links.iter().map(|link| link.path.as_str()));
        paths.extend(listed.filter(|path| !whole.iter().any(|folder| path::within(path, folder))));

        let is_source = |path: &str| self.audited.project.reserved.iter().any(|source| path::within(path, source));
        paths.retain(|path| {
            !is_kept(path) && !is_source(path) && !matches!(evidence.seen(path).entry, Entry::Absent | Entry::Behind(_))
        });
        paths.into_iter().map(|path| self.place(&Remedy::Remove(path.to_owned()))).collect()
    }
}
