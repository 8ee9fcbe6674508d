//! Turns errands into actions, and drops those that would do harm.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use lockdrift_checks::{Remedy, diff, path};

use super::claims::Claims;
use super::disk::Disk;
use super::documents::{Changes, Rewritten};
use super::guard::WriteGuard;
use super::rehearsal;
use super::steps::{Step, Wishes};
use crate::audit::{Audit, Session};
use crate::error::{Doing, Error, Result};
use crate::limits;
use crate::workspace::Workspace;

/// The most lines that a dry run shows of one file's diff.
pub(super) const DIFF_LINES: usize = 40;

/// One change, as it is reported.
#[derive(Clone, Debug)]
pub struct Action {
    pub kind: ActionKind,
    pub path: String,
    pub package: Option<String>,
    /// Where a link leads, or which keys an edit changes.
    pub detail: Option<String>,
    pub diff: Option<diff::Diff>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ActionKind {
    Restore,
    Link,
    Remove,
    Edit,
    Create,
}

impl ActionKind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Restore => "restore",
            Self::Link => "link",
            Self::Remove => "remove",
            Self::Edit => "edit",
            Self::Create => "create",
        }
    }
}

#[derive(Default)]
pub struct Plan {
    pub actions: Vec<Action>,
    pub(super) steps: Vec<Step>,
    pub(super) guard: WriteGuard,
}

/// Remedies that are taken together or not at all, each with the package that it is for.
pub(super) type Errand = Vec<(Remedy, Option<String>)>;

/// An errand that cannot be planned, or would do harm.
pub(super) struct Dropped {
    /// Its position among the errands.
    pub index: usize,
    pub why: String,
}

/// Says what is worse in a work tree as planned, if anything.
type Judge<'a> = &'a dyn Fn(Arc<Workspace>) -> Result<Option<String>>;

struct Planner<'a> {
    audit: &'a Audit,
    guard: &'a WriteGuard,
    errands: &'a [Errand],
    harm_in: Judge<'a>,
    disk: Disk,
    accepted: Vec<&'a Errand>,
    plan: Plan,
    dropped: Vec<Dropped>,
}

impl Planner<'_> {
    /// Takes on as many of the errands in `range` as it can. Halving finds the others in few rehearsals.
    fn consider(&mut self, range: Range<usize>) -> Result<()> {
        let errands = &self.errands[range.clone()];
        let together = self.accepted.iter().copied().chain(errands).flatten().cloned();
        let obstacle = match Plan::of(&self.disk, self.audit, self.guard, together.collect()) {
            Err(error) => error.to_string(),
            Ok(plan) => match self.harm_of(&plan)? {
                Some(harm) => harm,
                None => {
                    self.accepted.extend(errands);
                    self.plan = plan;
                    return Ok(());
                }
            },
        };
        if range.len() > 1 {
            let middle = range.start + range.len() / 2;
            self.consider(range.start..middle)?;
            return self.consider(middle..range.end);
        }
        self.dropped.extend(range.map(|index| Dropped { index, why: obstacle.clone() }));
        Ok(())
    }

    fn harm_of(&self, plan: &Plan) -> Result<Option<String>> {
        if plan.steps.is_empty() {
            return Ok(None);
        }
        (self.harm_in)(rehearsal::work_tree_after(&self.audit.workspace, &plan.steps))
    }
}

impl Plan {
    /// The plan for those of `errands` that can be planned and do no harm, and the others.
    pub(super) fn harmless(
        session: &Session<'_>,
        claims: &Claims<'_>,
        errands: &[Errand],
        harm_in: Judge<'_>,
    ) -> Result<(Self, Vec<Dropped>)> {
        let disk = Disk::open(&session.root.folder).doing("open the repository")?;
        let mut planner = Planner {
            audit: claims.audit,
            guard: claims.guard(),
            errands,
            harm_in,
            disk,
            accepted: Vec::new(),
            plan: Self::default(),
            dropped: Vec::new(),
        };
        planner.consider(0..errands.len())?;
        Ok((planner.plan, planner.dropped))
    }

    fn of(disk: &Disk, audit: &Audit, guard: &WriteGuard, mut tasks: Errand) -> Result<Self> {
        // What is in the way goes before anything is put there.
        tasks.sort_by_key(|(remedy, _)| !matches!(remedy, Remedy::Remove(_)));

        let (mut wishes, mut actions) = (Wishes::new(disk), Vec::new());
        let mut documents: BTreeMap<String, Changes> = BTreeMap::new();
        for (remedy, package) in tasks {
            match remedy {
                Remedy::Edit(file, route, value) => documents.entry(file).or_default().edits.push((route, value)),
                Remedy::Append(file, route, item) => documents.entry(file).or_default().appended.push((route, item)),
                other => actions.extend(wish_for(other, package, disk, &mut wishes)?),
            }
        }

        documents.retain(|file, _| !wishes.removes(file));
        for (file, changes) in documents {
            let rewritten = changes.rewrite(disk, &file, &mut wishes).doing(format_args!("edit {file}"))?;
            if let Some(Rewritten { is_new, diff }) = rewritten {
                let kind = if is_new { ActionKind::Create } else { ActionKind::Edit };
                actions.push(Action { kind, path: file, package: None, detail: Some(changes.describe()), diff });
            }
        }
        actions.sort_by(|a, b| (a.kind == ActionKind::Edit, &a.path).cmp(&(b.kind == ActionKind::Edit, &b.path)));

        let projects = || audit.projects.iter().map(|audited| &audited.project);
        let roots = projects().map(|project| project.root.as_str()).collect();
        wishes.remove_emptied_folders(&roots, guard).doing("plan the repair")?;
        let lockfiles = projects().filter_map(|project| project.lockfile.as_deref()).collect();
        let steps = wishes.into_steps(&lockfiles);
        for step in &steps {
            guard.check_step(step).map_err(|denial| Error::new(format_args!("{} {denial}", step.path)))?;
        }
        Ok(Self { actions, steps, guard: guard.clone() })
    }
}

/// Wishes for a remedy that concerns a whole path. `None` if it changes nothing.
fn wish_for(remedy: Remedy, package: Option<String>, disk: &Disk, wishes: &mut Wishes<'_>) -> Result<Option<Action>> {
    let action = |kind, path| Action { kind, path, package, detail: None, diff: None };
    let (changes, action) = match remedy {
        Remedy::Remove(path) => (wishes.remove(&path), action(ActionKind::Remove, path)),
        Remedy::Link(path, target) => {
            let text = path::relative(path::parent(&path), &target);
            (wishes.link(&path, text.clone()), Action { detail: Some(text), ..action(ActionKind::Link, path) })
        }
        Remedy::Restore(path, content) => {
            let Some(bytes) = &content.bytes else { return Ok(None) };
            let old = disk.read(&path, limits::MIB).ok();
            let diff = old.and_then(|old| diff::between(&path, &old.into(), bytes, DIFF_LINES));
            let changes = wishes.write(&path, bytes.clone(), content.executable);
            (changes, Action { diff, ..action(ActionKind::Restore, path) })
        }
        _ => return Ok(None),
    };
    let changes = changes.doing(format_args!("{} {}", action.kind.as_str(), action.path))?;
    Ok(changes.then_some(action))
}
