//! Decides which remedies may be applied, and says why not of the others.
//!
//! The gate goes by each finding's facts, whether or not the finding is reported: skipping a check
//! must not make a repair dare more. `place` says where a remedy may act, and `prune` which orphans can go.

use std::cell::{OnceCell, RefCell};

use lockdrift_checks::{Cause, Distrust, Finding, Level, LinkIntoGit, Origin, Package, Packages, Remedy, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::claims::Claims;
use super::path_set::PathSet;
use super::place::{Places, Refusal};
use super::prune::{Pruner, Verdicts};
use super::{Request, deliberate_link, guard};
use crate::audit::{Audited, Judged};

/// The gate for one project. It is asked about every finding, so what takes a search is worked out once, on demand.
pub struct Gate<'a> {
    claims: &'a Claims<'a>,
    audited: &'a Audited,
    request: Request,
    pub places: Places<'a>,
    pub packages: Packages<'a>,
    trust: Trust<'a>,
    orphans: FxHashSet<&'a str>,
    prunable: OnceCell<Verdicts<'a>>,
    doubted_paths: OnceCell<FxHashSet<&'a str>>,
    is_home_lockfile: bool,
    may_remove_unclaimed: OnceCell<Result<(), Refusal>>,
    /// By package.
    source_changes: RefCell<FxHashMap<&'a str, SourceChanges<'a>>>,
}

/// How far one project's lockfile can be taken at its word.
#[derive(Default)]
struct Trust<'a> {
    doubted_packages: FxHashSet<&'a str>,
    forbids_pruning: bool,
    forbids_restoring: bool,
}

impl<'a> Trust<'a> {
    fn in_project(audited: &'a Audited) -> Self {
        let mut trust = Self { forbids_restoring: audited.project.declarations.is_none(), ..Self::default() };
        let findings = audited.findings.iter().map(|judged| &judged.finding);
        for finding in findings.filter(|finding| finding.level == Level::Error) {
            let Some(distrust) = finding.facts.distrust else { continue };
            trust.doubted_packages.extend(finding.package.as_deref());
            trust.forbids_pruning |= distrust != Distrust::Entry;
            trust.forbids_restoring |= distrust == Distrust::Manifest && finding.package.is_none();
        }
        trust
    }
}

/// Whether the lockfile describes a home folder, and the repository keeps none of its files.
fn is_home_lockfile(claims: &Claims<'_>, Audited { project, evidence, .. }: &Audited) -> bool {
    let mut files = project.packages.iter().flat_map(|package| &package.files);
    let is_kept = |path: &str| !evidence.seen(path).is_absent() || claims.audit.workspace.is_tracked(path);
    project.may_describe_a_home && !files.any(|file| is_kept(&file.path))
}

/// Whether `package` would be installed through `link`. A link that is one of its own paths can be replaced.
fn is_behind(package: &Package, link: &LinkIntoGit) -> bool {
    let is_its_own = package.paths().any(|path| path == link.path);
    !is_its_own && package.paths().any(|path| path::within(path, &link.path) || path::within(path, &link.target))
}

/// What a package's local source no longer has as it was locked.
struct SourceChanges<'a> {
    files: PathSet<'a>,
    /// Its folders, if the source as a whole differs.
    skills: PathSet<'a>,
}

impl<'a> SourceChanges<'a> {
    fn of(package: &'a Package) -> Self {
        let files = package.files.iter().filter(|file| file.contradicts_source() == Some(true));
        let skills = package.folders.iter().filter(|_| package.upstream.is_some());
        Self {
            files: files.map(|file| file.path.as_str()).collect(),
            skills: skills.map(|folder| folder.path.as_str()).collect(),
        }
    }
}

impl<'a> Gate<'a> {
    pub fn new(claims: &'a Claims<'a>, audited: &'a Audited, request: Request) -> Self {
        Self {
            claims,
            audited,
            request,
            places: Places::new(claims, audited),
            packages: audited.project.packages_by_name(),
            trust: Trust::in_project(audited),
            orphans: audited.project.orphans(),
            prunable: OnceCell::new(),
            doubted_paths: OnceCell::new(),
            is_home_lockfile: is_home_lockfile(claims, audited),
            may_remove_unclaimed: OnceCell::new(),
            source_changes: RefCell::default(),
        }
    }

    /// Whether the request asks for this finding to be settled at all.
    pub fn is_wanted(&self, judged: &Judged) -> bool {
        let is_asked_for = match judged.finding.facts.cause {
            Cause::Unclaimed => self.request.unclaimed,
            cause => cause.calls_for_pruning() || self.request.restores,
        };
        is_asked_for && judged.level.is_some() && !judged.finding.remedies.is_empty()
    }

    /// The remedies of `finding` that may be applied, with their real paths.
    pub fn permitted(&self, finding: &Finding) -> Result<Vec<Remedy>, Refusal> {
        self.keep_env_file(finding)?;
        if finding.facts.cause.calls_for_pruning() {
            self.may_prune(finding)?;
        } else {
            self.may_restore(finding.package.as_deref(), finding.path.as_deref())?;
            self.keep_deliberate_link(finding)?;
        }

        // One finding may speak for several packages, of which only some are vouched for.
        let speaks_for_several = !finding.affects.is_empty();
        let (mut placed, mut first_refusal) = (Vec::new(), None);
        for remedy in &finding.remedies {
            if speaks_for_several && self.writes_doubted_path(remedy) {
                continue;
            }
            match self.places.place(remedy) {
                Ok(remedy) => placed.push(remedy),
                Err(why) => first_refusal = first_refusal.or(Some(why)),
            }
        }
        // A finding about one thing is settled whole or not at all.
        let may_be_settled_in_part = speaks_for_several && !placed.is_empty();
        match first_refusal {
            Some(why) if !may_be_settled_in_part => {
                let package = finding.package.as_deref().and_then(|name| self.packages.named(name));
                Err(format!("{why}; {}", self.audited.project.reinstall(package)))
            }
            _ if placed.is_empty() => Err(self.not_vouched()),
            _ => Ok(placed),
        }
    }

    /// The removals of the orphan `name`'s files.
    pub fn removals_of(&self, name: &str) -> Result<Vec<Remedy>, Refusal> {
        let verdicts = self.prunable.get_or_init(|| {
            let Self { claims, audited, request, places, packages, .. } = self;
            Pruner::new(audited, *request, places, packages).judge(claims)
        });
        verdicts.get(name).cloned().unwrap_or(Ok(Vec::new()))
    }

    fn keep_env_file(&self, finding: &Finding) -> Result<(), Refusal> {
        match &finding.path {
            Some(path) if guard::is_env_file(path) && self.claims.audit.workspace.exists(path) => {
                let if_yours = if self.claims.is_user_scope() { "" } else { "have git ignore it, or " };
                Err(format!("no repair touches it, because it may hold your secrets; {if_yours}remove it yourself"))
            }
            _ => Ok(()),
        }
    }

    fn keep_deliberate_link(&self, finding: &Finding) -> Result<(), Refusal> {
        if let Some(package) = finding.package.as_deref().and_then(|name| self.packages.named(name))
            && let Some(link) = deliberate_link::find(self.claims, self.audited, package, finding)
        {
            let how = "to get a copy instead, remove the link and run `lockdrift audit --fix`";
            return Err(format!("the link {link} looks deliberate, so `--fix` leaves it: {how}"));
        }
        Ok(())
    }

    fn writes_doubted_path(&self, remedy: &Remedy) -> bool {
        let (Remedy::Restore(path, _) | Remedy::Link(path, _)) = remedy else { return false };
        let doubted_paths = self.doubted_paths.get_or_init(|| {
            let packages = self.audited.project.packages.iter();
            let doubted = packages.filter(|package| self.trust.doubted_packages.contains(package.name.as_str()));
            doubted.flat_map(Package::paths).collect()
        });
        doubted_paths.contains(path.as_str())
    }

    fn not_vouched(&self) -> Refusal {
        let relock = self.audited.project.relock();
        format!("no repair acts on a lockfile that is itself in doubt: settle its other findings, or {relock}")
    }

    /// Whether `package`, or one that brought it in, is in doubt.
    fn is_doubted(&self, package: &str) -> bool {
        let doubted = &self.trust.doubted_packages;
        let has_doubted_parent = || self.packages.above(package).any(|name| doubted.contains(name));
        !doubted.is_empty() && (doubted.contains(package) || has_doubted_parent())
    }

    /// Whether the lockfile can be taken at its word about `package`, and about its file at `path`.
    pub fn may_restore(&self, package: Option<&str>, path: Option<&str>) -> Result<(), Refusal> {
        if self.trust.forbids_restoring || package.is_some_and(|name| self.is_doubted(name)) {
            return Err(self.not_vouched());
        }
        if self.is_home_lockfile {
            let how = "run `lockdrift restore --user --online` to install there";
            return Err(format!("this lockfile seems to describe a home folder: {how}"));
        }
        if package.is_some_and(|name| self.orphans.contains(name)) {
            return Err("its package is an orphan: keep what you need, then run `lockdrift prune --force`".to_owned());
        }
        let Some(package) = package.and_then(|name| self.packages.named(name)) else { return Ok(()) };
        // The usual advice is to run the package manager, which would follow the link.
        let mut links = self.claims.audit.surface.links_into_git.iter();
        if let Some(link) = links.find(|link| is_behind(package, link)) {
            return Err(format!("{} links into .git: remove that link first", link.path));
        }
        if package.has_rival_copies {
            let how = "run `lockdrift audit --fix --online`";
            return Err(format!(
                "two copies that differ both have the locked hash, so only the source can say which is right: {how}"
            ));
        }
        if path.is_some_and(|path| self.has_source_moved_on(package, path)) {
            let reinstall = self.audited.project.reinstall(Some(package));
            return Err(format!("its local source has changed too; to lock that change, {reinstall}"));
        }
        Ok(())
    }

    /// Whether the lockfile, and not `path`, may be what is out of date.
    fn has_source_moved_on(&self, package: &'a Package, path: &str) -> bool {
        if package.origin != Origin::Repository {
            return false;
        }
        let mut by_package = self.source_changes.borrow_mut();
        let changes = by_package.entry(&package.name).or_insert_with(|| SourceChanges::of(package));
        changes.files.reaches_into(path) || changes.skills.covers(path)
    }

    fn may_prune(&self, finding: &Finding) -> Result<(), Refusal> {
        if self.trust.forbids_pruning {
            return Err(self.not_vouched());
        }
        match finding.facts.cause {
            Cause::Unclaimed => self.may_remove_unclaimed.get_or_init(|| self.judge_unclaimed()).clone(),
            Cause::UnlockedFiles if !self.request.force => {
                Err("nothing can verify its files: keep what you need, then run `lockdrift prune --force`".to_owned())
            }
            Cause::Orphan => self.removals_of(finding.package.as_deref().unwrap_or_default()).map(drop),
            _ => Ok(()),
        }
    }

    /// An unclaimed path is nobody's only if every lockfile in its folder is sound and names all its files.
    fn judge_unclaimed(&self) -> Result<(), Refusal> {
        let neighbours = || self.claims.projects_at(&self.audited.project.root).iter().copied();
        if neighbours().any(|other| Trust::in_project(other).forbids_pruning) {
            return Err(self.not_vouched());
        }
        let has_unknown_files = |other: &Audited| {
            other.project.has_unknown_files || other.project.packages.iter().any(Package::has_unnamed_files)
        };
        if neighbours().any(has_unknown_files) {
            let why = "it may belong to a package whose contents are not known; `--online` may settle that";
            return Err(why.to_owned());
        }
        Ok(())
    }
}
