//! What one project lacks, and whether `restore` can prove it.

use lockdrift_checks::{
    Cause, Doubt, Finding, Found, Level, Listing, Location, LockedFile, LockedLink, Package, Remedy, Setting, Upstream,
    path, wording,
};
use rustc_hash::FxHashMap;

use super::Request;
use super::claims::Claims;
use super::gate::Gate;
use super::local_changes::{self, LocalChanges};
use super::place::Refusal;
use super::plan::Errand;
use super::restore::Obstacle;
use crate::audit::{Audited, Judged};
use crate::workspace::Kind;

pub struct Absentees<'a> {
    claims: &'a Claims<'a>,
    audited: &'a Audited,
    gate: Gate<'a>,
    is_online: bool,
    /// By package, the first error that speaks against installing it.
    objections: FxHashMap<&'a str, &'a Finding>,
    /// The first error of the policy at each place.
    forbidden: FxHashMap<&'a Location, &'a Finding>,
    /// By package, its absent entries that can be written.
    own_settings: FxHashMap<&'a str, Vec<&'a Setting>>,
    local_changes: FxHashMap<&'a str, LocalChanges<'a>>,
}

impl<'a> Absentees<'a> {
    pub fn new(claims: &'a Claims<'a>, audited: &'a Audited, is_online: bool) -> Self {
        let gate = Gate::new(claims, audited, Request { restores: true, ..Request::default() });
        let (mut objections, mut forbidden) = (FxHashMap::default(), FxHashMap::default());
        for judged in &audited.findings {
            let finding = &judged.finding;
            let is_forbidden = finding.facts.cause == Cause::Forbidden && judged.level == Some(Level::Error);
            let is_in_doubt = finding.facts.distrust.is_some() && finding.level == Level::Error;
            if let Some(package) = finding.package.as_deref().filter(|_| is_forbidden || is_in_doubt) {
                objections.entry(package).or_insert(finding);
            }
            if is_forbidden {
                forbidden.entry(&finding.location).or_insert(finding);
            }
        }
        let mut own_settings: FxHashMap<&str, Vec<&Setting>> = FxHashMap::default();
        for setting in absent_settings(audited).filter(|setting| is_writable(setting)) {
            if let Some(package) = &setting.package {
                own_settings.entry(package).or_default().push(setting);
            }
        }
        let local_changes = local_changes::by_package(audited, &claims.audit.workspace);
        Self { claims, audited, gate, is_online, objections, forbidden, own_settings, local_changes }
    }

    /// Everything that `package` lacks.
    pub fn of_package(&self, package: &Package) -> Result<Errand, Obstacle> {
        let no_changes = LocalChanges::default();
        let changes = self.local_changes.get(package.name.as_str()).unwrap_or(&no_changes);
        if let Some(difference) = changes.unaccepted {
            return Err(self.differs(difference));
        }
        let is_absent = |path: &str| self.audited.evidence.seen(path).is_absent() && !changes.accepts_absence_of(path);
        let files: Vec<&LockedFile> = package.files.iter().filter(|file| is_absent(&file.path)).collect();
        let links: Vec<&LockedLink> = package.links.iter().filter(|link| is_absent(&link.path)).collect();
        let settings = self.own_settings.get(package.name.as_str()).map(Vec::as_slice).unwrap_or_default();

        let is_unknown = package.has_unnamed_files() && self.audited.project.has_unknown_files;
        let has_no_companions = package.companions.as_ref().is_ok_and(Vec::is_empty);
        if files.is_empty() && links.is_empty() && settings.is_empty() && has_no_companions && !is_unknown {
            return Ok(Errand::new());
        }
        if !files.is_empty() {
            if let Some(difference) = changes.ambiguous {
                return Err(self.differs(difference));
            }
            if let Some(entry) = changes.differing_entry {
                return Err(caused_by(entry, &entry.finding.message, &entry.finding.help));
            }
        }
        if let Some(finding) = self.objections.get(package.name.as_str()) {
            return Err(Obstacle::new(&finding.message, &finding.help));
        }
        self.gate.may_restore(Some(&package.name), None).map_err(refused)?;
        if is_unknown {
            return Err(self.unproven(package, "its files are not known"));
        }

        let mut remedies = Vec::new();
        for file in files {
            remedies.push(self.file(package, file)?);
        }
        for link in links {
            remedies.push(self.link(package, link)?);
        }
        for setting in settings {
            remedies.push(self.entry(setting, Some(package))?);
        }
        let companions = package.companions.clone();
        remedies.extend(companions.map_err(|doubt| self.unproven(package, &doubt.reason))?);
        remedies.iter().map(|remedy| Ok((self.placed(remedy)?, Some(package.name.clone())))).collect()
    }

    /// The absent entries that go in, or stay out, on their own: the project's, and those that cannot be written.
    pub fn separate_settings(&self) -> impl Iterator<Item = &'a Setting> {
        let is_separate = |setting: &&Setting| setting.package.is_none() || !is_writable(setting);
        absent_settings(self.audited).filter(is_separate).filter(|setting| !self.is_a_companion(setting))
    }

    pub fn of_setting(&self, setting: &Setting) -> Result<Errand, Obstacle> {
        let remedy = self.entry(setting, None)?;
        self.gate.may_restore(None, None).map_err(refused)?;
        Ok(vec![(self.placed(&remedy)?, None)])
    }

    fn is_a_companion(&self, setting: &Setting) -> bool {
        let package = setting.package.as_ref().and_then(|name| self.gate.packages.named(name));
        let mut companions = package.into_iter().flat_map(|package| package.companions.iter().flatten());
        companions
            .any(|it| matches!(it, Remedy::Edit(file, route, _) if *file == setting.file && *route == setting.route))
    }

    fn file(&self, package: &Package, file: &LockedFile) -> Result<Remedy, Obstacle> {
        if file.contradicts_source() == Some(true) {
            self.gate.may_restore(Some(&package.name), Some(&file.path)).map_err(refused)?;
        }
        match self.audited.evidence.original(file) {
            Some(content) => Ok(Remedy::Restore(file.path.clone(), content.clone())),
            None => Err(self.unproven(package, &format!("nothing at hand has the locked bytes of {}", file.path))),
        }
    }

    fn link(&self, package: &Package, link: &LockedLink) -> Result<Remedy, Obstacle> {
        let will_exist =
            |target: &&String| self.claims.audit.workspace.exists(target) || package.paths().any(|own| own == *target);
        match link.target.as_ref().filter(will_exist) {
            Some(target) => Ok(Remedy::Link(link.path.clone(), target.clone())),
            None => Err(self.unproven(package, &format!("the link {} would lead nowhere", link.path))),
        }
    }

    fn entry(&self, setting: &Setting, package: Option<&Package>) -> Result<Remedy, Obstacle> {
        let project = &self.audited.project;
        let Some(value) = setting.expected.sample() else {
            let reason = "it takes a secret, or other values that the lockfile does not have";
            return Err(Obstacle { fails: false, ..Obstacle::new(reason, project.reinstall(None)) });
        };
        if let Some(finding) = self.forbidden.get(&setting.at) {
            return Err(Obstacle::new(&finding.message, &finding.help));
        }
        if setting.vouched {
            return Ok(Remedy::Edit(setting.file.clone(), setting.route.clone(), Some(value)));
        }
        let reason = format!("only the lockfile vouches for {} in {}", setting.what, setting.file);
        Err(match package {
            Some(package) => self.unproven(package, &reason),
            None => Obstacle::new(reason, project.relock()),
        })
    }

    /// `remedy` at its real path, if nothing is there or in its way.
    fn placed(&self, remedy: &Remedy) -> Result<Remedy, Obstacle> {
        let placed = self.gate.places.place(remedy).map_err(refused)?;
        let (Remedy::Restore(path, _) | Remedy::Link(path, _)) = &placed else { return Ok(placed) };
        let workspace = &self.claims.audit.workspace;
        if workspace.is_left_out(path) {
            return Err(Obstacle::new(format!("a sparse checkout leaves {path} out"), "check its folder out"));
        }
        let is_no_folder = |folder: &&str| workspace.kind(folder).is_some_and(|kind| kind != Kind::Folder);
        let blocker = path::ancestors(path).find(is_no_folder).or(workspace.kind(path).map(|_| path.as_str()));
        match blocker {
            Some(blocker) => Err(Obstacle::new(
                format!("{blocker} is in its way"),
                "move that aside, and run `lockdrift restore` again",
            )),
            None => Ok(placed),
        }
    }

    fn differs(&self, difference: &Judged) -> Obstacle {
        let path = difference.finding.path.as_deref().unwrap_or_default();
        let flags = if self.claims.is_user_scope() { "--user --online" } else { "--online" };
        let only = wording::shell_word(path);
        let help = format!(
            "run `lockdrift audit {flags} --fix` to get the locked version, \
             or `lockdrift accept {flags} --reason TEXT --only {only}` to keep yours"
        );
        caused_by(difference, &format!("{path} does not match the locked version"), &help)
    }

    /// Why `package` cannot be proved. `lack` is the reason if its source says no more.
    fn unproven(&self, package: &Package, lack: &str) -> Obstacle {
        let is_remote = package.origin.is_remote();
        let reinstall = || self.audited.project.reinstall(Some(package));
        match (&package.upstream, &package.doubt) {
            _ if is_remote && !self.is_online && !package.matched_to_pin => {
                Obstacle::new("its source is not at hand", "run `lockdrift restore --online`")
            }
            (Some(Upstream::Unreachable(cause)), Some(Doubt { reason, help, .. })) => {
                Obstacle::new(format!("{reason}: {cause}"), help)
            }
            (_, Some(Doubt { reason, help, .. })) => Obstacle::new(reason, help),
            _ if is_remote && package.folders.iter().any(|folder| folder.listing == Listing::Unknown) => {
                Obstacle::new("lockdrift cannot fetch from its kind of source", reinstall())
            }
            _ if self.is_online => Obstacle::new(lack, reinstall()),
            _ => Obstacle::new(lack, format!("run `lockdrift restore --online`, or {}", reinstall())),
        }
    }
}

/// The obstacle that the finding `cause` amounts to.
fn caused_by(cause: &Judged, reason: &str, help: &str) -> Obstacle {
    Obstacle { is_already_reported: cause.level == Some(Level::Error), ..Obstacle::new(reason, help) }
}

fn absent_settings(audited: &Audited) -> impl Iterator<Item = &Setting> {
    let settings = audited.project.settings.iter();
    settings.filter(|setting| matches!(setting.found, Found::Ignored | Found::NoFile | Found::NoEntry))
}

fn is_writable(setting: &Setting) -> bool {
    setting.expected.sample().is_some()
}

/// The gate gives its reason and its advice in one sentence.
fn refused(refusal: Refusal) -> Obstacle {
    match refusal.split_once(": ").or(refusal.split_once("; ")) {
        Some((reason, help)) => Obstacle::new(reason, help),
        None => Obstacle::new(refusal, "install it with its own manager"),
    }
}
