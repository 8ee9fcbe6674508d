#[doc(hidden)]
pub mod changes;
mod same_pin;

use rustc_hash::FxHashMap;

use crate::{
    Cause, Check, Content, Digest, Evidence, Finding, LockedFile, Origin, Package, Project, Rule, Subject, path,
    wording,
};
use changes::{RunChange, Side};

pub struct LockChanges;

impl Check for LockChanges {
    fn rule(&self) -> Rule {
        let summary = "What changed since the base is an ordinary update.";
        Rule {
            security_severity: Some("8.0"),
            marks_drift: true,
            ..Rule::new("lock-changes", summary, include_str!("lock_changes.md"))
        }
    }

    fn run(&self, subject: &Subject<'_>) -> Vec<Finding> {
        let Some((project, evidence)) = subject.base else { return Vec::new() };
        let base = Side { project, evidence };
        let head = Side { project: subject.project, evidence: subject.evidence };
        // An unreadable lockfile is another check's finding, and says nothing about what changed.
        if subject.project.is_unreadable() {
            return Vec::new();
        }
        let before = base.project.packages_by_name();
        let mut findings = unlocked(base, head);
        findings.extend(swapped_sources(base.project, head.project));
        for new in head.project.packages.iter().filter(|package| package.origin != Origin::Repository) {
            match before.get(new.name.as_str()).filter(|old| old.origin == new.origin) {
                Some(old)
                    if changes::takes_other_part(old, new) && is_asked_for(base.project, head.project, &new.name) => {}
                Some(old) if old.pin.id == new.pin.id => findings.extend(same_pin::judge(base, old, head, new)),
                Some(old) => findings.extend(moved_pin(old, new)),
                None => {}
            }
        }
        findings.extend(unattributed(base, head));
        findings.extend(changes::runs(base, head).iter().map(now_runs));
        findings
    }
}

fn meaning(project: &Project, name: &str) -> Option<Digest> {
    project.declarations.iter().flatten().find(|d| d.name == name).map(|d| d.meaning)
}

/// Whether the manifest, or an update of a package above it, accounts for a change to `name`.
fn is_asked_for(base: &Project, head: &Project, name: &str) -> bool {
    let pin = |project: &Project, name| project.package(name).map(|package| package.pin.id.clone());
    let lineage = [base.lineage(name), head.lineage(name)].concat();
    let is_local = |name| head.package(name).is_some_and(|package| package.origin == Origin::Repository);
    lineage.into_iter().any(|above| {
        let updated = pin(base, above).zip(pin(head, above)).is_some_and(|(old, new)| old != new);
        meaning(base, above) != meaning(head, above) || above != name && (updated || is_local(above))
    })
}

fn unlocked(
    Side { project: base, evidence: base_evidence }: Side<'_>,
    Side { project: head, evidence }: Side<'_>,
) -> Vec<Finding> {
    // A manager may leave the files of a client that the manifest no longer names.
    let is_of_dropped_client = |path: &str| {
        let same = |(was, now): (&Content, &Content)| was.same_text(now);
        base.choices != head.choices
            && head.lockfile.is_some()
            && !head.managed_folders.iter().any(|folder| path::within(path, folder))
            && base_evidence.seen(path).content().zip(evidence.seen(path).content()).is_some_and(same)
    };
    let stays = |path: &&str| {
        evidence.abandoned.contains(*path) && !evidence.seen(path).is_absent() && !is_of_dropped_client(path)
    };
    let remote = base.packages.iter().filter(|package| package.origin != Origin::Repository);
    let mut left: Vec<(&Package, Vec<&str>)> = remote
        .map(|package| (package, changes::contents(package, base_evidence).into_keys().filter(stays).collect()))
        .collect();
    left.retain(|(_, paths)| !paths.is_empty());

    let finding = |code, what: String, paths: &[&str]| {
        let message =
            format!("{what} was removed, but {} stayed: {}", wording::count(paths.len(), "file"), wording::list(paths));
        let readable = paths.iter().find(|path| evidence.seen(path).content().is_some());
        let at = readable.map_or_else(|| head.at.clone(), |path| evidence.line_of(path, 1));
        let contents = paths.iter().filter_map(|path| evidence.seen(path).content());
        Finding::error(code, &at, message)
            .path(paths[0])
            .saw(contents.map(|content| content.canonical().to_string()).collect::<String>())
            .help("restore the record or remove the files; to keep them as your own, run `lockdrift accept --base REV`")
    };
    match (&base.lockfile, &head.lockfile) {
        (Some(lockfile), None) if !left.is_empty() => {
            let paths: Vec<&str> = left.into_iter().flat_map(|(_, paths)| paths).collect();
            vec![finding("lockfile-removed", lockfile.clone(), &paths)]
        }
        _ => left
            .iter()
            .map(|(package, paths)| {
                finding("hash-removed", format!("a record of {}", package.name), paths).package(package)
            })
            .collect(),
    }
}

fn swapped_sources(base: &Project, head: &Project) -> Vec<Finding> {
    let remote = base.packages.iter().filter(|package| package.origin != Origin::Repository);
    let supplier: FxHashMap<&str, &Package> =
        remote.flat_map(|package| package.files.iter().map(move |file| (file.path.as_str(), package))).collect();
    let mut findings = Vec::new();
    for new in &head.packages {
        // The project's own content may override a package's, since its source is in plain sight.
        let is_in_sight = |file: &&LockedFile| new.name == "." && file.source.content().is_some();
        let by_file = new
            .files
            .iter()
            .filter(|file| !is_in_sight(file))
            .filter_map(|file| supplier.get(file.path.as_str()).copied());
        let namesake = base.package(&new.name).filter(|old| old.origin != Origin::Repository);
        let Some(old) = by_file.chain(namesake).find(|old| old.origin != new.origin) else {
            continue;
        };
        let same_content = old.pin.id.is_some() && old.pin.id == new.pin.id && !old.pin.is_commit;
        let updated = base.package(&new.name).is_some_and(|was| was.origin == new.origin && was.pin != new.pin);
        if same_content || updated || is_asked_for(base, head, &new.name) || is_asked_for(base, head, &old.name) {
            continue;
        }
        let (was, now) = (old.origin.name().unwrap_or_default(), new.origin.name().unwrap_or("this repository"));
        let message =
            format!("{now} now supplies the files of {}, in place of {was}, and no manifest asks for that", old.name);
        let help = "confirm that you trust the new source; if so, run `lockdrift accept --base REV`";
        let seen = format!("{now}\0{}", new.pin.id.as_deref().unwrap_or_default());
        findings.push(Finding::error("source-swapped", &new.at, message).package(new).saw(seen).help(help));
    }
    findings
}

/// Edits in folders that no record names, but that a package whose contents are unknown may have supplied.
fn unattributed(
    Side { project: base, evidence: before }: Side<'_>,
    Side { project: head, evidence: after }: Side<'_>,
) -> Vec<Finding> {
    let is_opaque = |package: &&Package| package.doubt.is_some() && package.paths().next().is_none();
    let kept_pin = |package: &Package| base.package(&package.name).is_some_and(|old| old.pin == package.pin);
    if !head.has_unknown_files
        || base.managed_folders.is_empty()
        || !head.packages.iter().filter(is_opaque).all(kept_pin)
    {
        return Vec::new();
    }
    // A manager deploys to every client's folder, which people seldom do by hand.
    let was_everywhere = |folder: &&String| {
        base.managed_folders.iter().all(|managed| before.unclaimed.contains(&path::join(managed, path::name(folder))))
    };
    let finding = |folder: &String| {
        let hash = |evidence: &Evidence, file: &str| evidence.seen(file).content().map(|content| content.canonical());
        let files = after.paths.keys().filter(|file| path::within(file, folder));
        let file = files.filter(|file| hash(after, file).is_some() && hash(after, file) != hash(before, file)).min()?;
        let message = format!("{file} changed, and may belong to a package whose contents are not known offline");
        let finding = Finding::warning("maybe-changed", &head.at, message).path(file);
        Some(
            finding
                .in_file(after.line_of(file, 1), after.seen(file).content()?)
                .help("run with `--online` to settle it"),
        )
    };
    after.unclaimed.iter().filter(was_everywhere).filter_map(finding).collect()
}

fn moved_pin(old: &Package, new: &Package) -> Option<Finding> {
    let (name, from) = (&new.name, wording::short(old.pin.id.as_deref()?));
    let finding = match (new.pin.id.as_deref(), new.pin.label.as_deref()) {
        (None, _) => {
            Finding::error("hash-removed", &new.at, format!("{name} lost its pin, {from}")).help("restore the record")
        }
        (Some(to), Some(tag)) if old.pin.label == new.pin.label && new.pin.is_release() => {
            let message =
                format!("{name} moved from {from} to {}, although it is still locked to {tag}", wording::short(to));
            let help = "a release should not change: run `lockdrift audit --online`, and review the difference";
            Finding::warning("tag-moved", &new.at, message).saw(to).help(help)
        }
        _ => return None,
    };
    Some(finding.package(new))
}

fn now_runs(run: &RunChange) -> Finding {
    let RunChange { change, kind, name, .. } = run;
    let (code, path) = match (*kind, &run.command) {
        ("executable", _) => ("executable", name.as_str()),
        ("hook", _) => ("hook", &*run.at.file),
        _ => ("server", &*run.at.file),
    };
    let message = match run.command.as_deref().filter(|command| !command.is_empty()) {
        Some(command) => format!("{change} {kind} `{name}`: {command}"),
        None => format!("{change} {kind} {name}"),
    };
    let mut finding = Finding::warning(code, &run.at, message).path(path).key(name).owner(run.package.as_ref());
    finding.seen = vec![run.seen];
    finding.because(Cause::Runs).help("review it: agents will run it on every contributor's machine")
}
