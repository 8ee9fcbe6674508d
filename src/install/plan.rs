//! Turns findings into actions.

use std::collections::BTreeMap;

use lockdrift_checks::{Remedy, Step as Route, diff, path};

use super::disk::Disk;
use super::gate::Gate;
use super::place::Places;
use super::steps::{Step, Wishes};
use super::{Request, rehearsal};
use crate::audit::{Audit, Audited, Scene, Session};
use crate::document::{self, Edit};
use crate::error::{Doing, Result};
use crate::limits;

/// The most lines that a dry run shows of one file's diff.
const DIFF_LINES: usize = 40;

/// One change, as it is reported.
#[derive(Clone, Debug)]
pub struct Action {
    /// `restore`, `link`, `remove` or `edit`.
    pub action: &'static str,
    pub path: String,
    pub package: Option<String>,
    /// Where a link leads, or which keys an edit changes.
    pub detail: Option<String>,
    pub diff: Option<diff::Diff>,
}

#[derive(Default)]
pub struct Plan {
    pub actions: Vec<Action>,
    pub(super) steps: Vec<Step>,
    /// The fingerprint of each finding whose remedy was dropped, with the reason.
    pub left_out: Vec<(String, String)>,
}

/// A remedy, and the package that it is for.
type Task = (Remedy, Option<String>);

/// Tasks that are taken together or not at all, and the fingerprints of the findings that they settle.
#[derive(Default)]
struct Errand {
    tasks: Vec<Task>,
    findings: Vec<String>,
}

struct Planner<'a> {
    session: &'a Session<'a>,
    audit: &'a Audit,
    disk: Disk,
    accepted: Vec<&'a Errand>,
    plan: Plan,
}

impl<'a> Planner<'a> {
    /// Takes on as many of `errands` as can be planned and do no harm. Halving finds the others in few rehearsals.
    fn consider(&mut self, errands: &'a [Errand]) -> Result<()> {
        let together = self.accepted.iter().copied().chain(errands);
        let obstacle =
            match Plan::of(&self.disk, self.audit, together.flat_map(|errand| errand.tasks.clone()).collect()) {
                Err(error) => error.to_string(),
                Ok(plan) => match rehearsal::harm_of(self.session, self.audit, &plan.steps)? {
                    Some(harm) => harm,
                    None => {
                        self.accepted.extend(errands);
                        (self.plan.actions, self.plan.steps) = (plan.actions, plan.steps);
                        return Ok(());
                    }
                },
            };
        if let [_, _, ..] = errands {
            let (first, second) = errands.split_at(errands.len() / 2);
            return self.consider(first).and_then(|()| self.consider(second));
        }
        let findings = errands.iter().flat_map(|errand| &errand.findings);
        self.plan.left_out.extend(findings.map(|finding| (finding.clone(), obstacle.clone())));
        Ok(())
    }
}

impl Plan {
    pub fn new(session: &Session<'_>, audit: &Audit, request: Request) -> Result<Self> {
        let disk = Disk::open(&session.root.folder).doing("open the repository")?;
        let errands: Vec<Errand> =
            audit.projects.iter().flat_map(|audited| errands(session, audit, audited, request)).collect();
        let mut planner = Planner { session, audit, disk, accepted: Vec::new(), plan: Self::default() };
        planner.consider(&errands)?;
        Ok(planner.plan)
    }

    fn of(disk: &Disk, audit: &Audit, mut tasks: Vec<Task>) -> Result<Self> {
        // What is in the way goes before anything is put there.
        tasks.sort_by_key(|(remedy, _)| !matches!(remedy, Remedy::Remove(_)));

        let (mut wishes, mut actions) = (Wishes::new(disk), Vec::new());
        let mut edits: BTreeMap<String, Vec<Edit>> = BTreeMap::new();
        for (remedy, package) in tasks {
            let (action, path, detail, diff, changes) = match &remedy {
                Remedy::Remove(path) => ("remove", path, None, None, wishes.remove(path)),
                Remedy::Link(path, target) => {
                    let text = path::relative(path::parent(path), target);
                    ("link", path, Some(text.clone()), None, wishes.link(path, text))
                }
                Remedy::Restore(path, content) => {
                    let Some(bytes) = &content.bytes else { continue };
                    let diff = disk
                        .read(path, limits::MIB)
                        .ok()
                        .and_then(|old| diff::between(path, &old.into(), bytes, DIFF_LINES));
                    ("restore", path, None, diff, wishes.write(path, bytes.clone(), content.executable))
                }
                Remedy::Edit(file, route, value) => {
                    edits.entry(file.clone()).or_default().push((route.clone(), value.clone()));
                    continue;
                }
                _ => continue,
            };
            if changes.doing(format_args!("{action} {path}"))? {
                actions.push(Action { action, path: path.clone(), package, detail, diff });
            }
        }

        edits.retain(|file, _| !wishes.removes(file));
        for (file, edits) in edits {
            let old = disk.read(&file, limits::YAML_BYTES).doing(format_args!("read {file}"))?;
            let new = document::edit(&file, old.clone(), &edits).doing(format_args!("edit {file}"))?;
            if new != old {
                let diff = diff::between(&file, &old[..].into(), &new[..].into(), DIFF_LINES);
                wishes.rewrite(&file, &old, new).doing(format_args!("edit {file}"))?;
                actions.push(Action {
                    action: "edit",
                    path: file,
                    package: None,
                    detail: Some(describe(&edits)),
                    diff,
                });
            }
        }
        actions.sort_by(|a, b| (a.action == "edit", &a.path).cmp(&(b.action == "edit", &b.path)));
        let roots: Vec<&str> = audit.projects.iter().map(|audited| audited.project.root.as_str()).collect();
        let lockfiles: Vec<&str> =
            audit.projects.iter().filter_map(|audited| audited.project.lockfile.as_deref()).collect();
        Ok(Self {
            actions,
            steps: wishes.into_steps(&roots, &lockfiles).doing("plan the repair")?,
            left_out: Vec::new(),
        })
    }
}

/// One errand for each finding, and one for all of the project's orphans, whose records go in one edit.
fn errands(session: &Session<'_>, audit: &Audit, audited: &Audited, request: Request) -> Vec<Errand> {
    let gate = Gate::new(audit, audited, request);
    let (mut errands, mut pruning, mut orphans) = (Vec::new(), Errand::default(), Vec::new());
    for judged in audited.findings.iter().filter(|judged| gate.is_wanted(judged)) {
        let mut errand = Errand { tasks: Vec::new(), findings: judged.fingerprint.iter().cloned().collect() };
        for remedy in gate.permitted(&judged.finding).unwrap_or_default() {
            match remedy {
                Remedy::Prune(name) => {
                    orphans.push(name);
                    pruning.findings.extend(judged.fingerprint.clone());
                }
                other => errand.tasks.push((other, judged.finding.package.clone())),
            }
        }
        errands.push(errand);
    }
    pruning.tasks = pruning_tasks(session, audit, audited, &gate, &orphans).unwrap_or_default();
    errands.push(pruning);
    errands.retain(|errand| !errand.tasks.is_empty());
    errands
}

fn pruning_tasks(
    session: &Session<'_>,
    audit: &Audit,
    audited: &Audited,
    gate: &Gate<'_>,
    orphans: &[String],
) -> Option<Vec<Task>> {
    orphans.first()?;
    let names: Vec<&str> = orphans.iter().map(String::as_str).collect();
    let context = Scene::audited(session, &audit.workspace).context(&audited.project.root);
    let records = session.registry.format(audited.format).forget(&context, &audited.project, &names)?;

    let mut tasks = Vec::new();
    for name in orphans {
        let removals = gate.removals_of(name).unwrap_or_default();
        tasks.extend(removals.into_iter().map(|remedy| (remedy, Some(name.clone()))));
    }
    let places = Places::new(audit, audited);
    let is_permitted = |remedy: &Remedy| match remedy {
        Remedy::Remove(path) => !places.touches_a_source(path) && places.is_ours_to_change(path).is_ok(),
        Remedy::Edit(file, ..) => places.is_ours_to_change(file).is_ok(),
        _ => true,
    };
    tasks.extend(records.into_iter().filter(is_permitted).map(|remedy| (remedy, None)));
    Some(tasks)
}

/// The keys that `edits` change, two levels deep.
fn describe(edits: &[Edit]) -> String {
    let key = |step: &Route| if let Route::Key(key) = step { Some(key.clone()) } else { None };
    let mut keys: Vec<String> =
        edits.iter().map(|(route, _)| route.iter().take(2).map_while(key).collect::<Vec<_>>().join(".")).collect();
    keys.sort();
    keys.dedup();
    lockdrift_checks::wording::list(&keys)
}
