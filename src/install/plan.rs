//! Turns errands into actions, and drops those that would do harm.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use lockdrift_checks::{Remedy, diff, path};

use super::disk::Disk;
use super::documents::{Changes, Rewritten};
use super::rehearsal;
use super::steps::{Step, Wishes};
use crate::audit::{Audit, Session};
use crate::error::{Doing, Result};
use crate::limits;
use crate::workspace::Workspace;

/// The most lines that a dry run shows of one file's diff.
pub(super) const DIFF_LINES: usize = 40;

/// One change, as it is reported.
#[derive(Clone, Debug)]
pub struct Action {
    /// `restore`, `link`, `remove`, `edit` or `create`.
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
}

/// Remedies that are taken together or not at all, each with the package that it is for.
pub(super) type Errand = Vec<(Remedy, Option<String>)>;

/// Says what is worse in a work tree as planned, if anything.
type Judge<'a> = &'a dyn Fn(Arc<Workspace>) -> Result<Option<String>>;

struct Planner<'a> {
    audit: &'a Audit,
    errands: &'a [Errand],
    harm_in: Judge<'a>,
    disk: Disk,
    accepted: Vec<&'a Errand>,
    plan: Plan,
    dropped: Vec<(usize, String)>,
}

impl Planner<'_> {
    /// Takes on as many of the errands in `range` as it can. Halving finds the others in few rehearsals.
    fn consider(&mut self, range: Range<usize>) -> Result<()> {
        let errands = &self.errands[range.clone()];
        let together = self.accepted.iter().copied().chain(errands).flatten().cloned();
        let obstacle = match Plan::of(&self.disk, self.audit, together.collect()) {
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
            return self.consider(range.start..middle).and_then(|()| self.consider(middle..range.end));
        }
        self.dropped.extend(range.map(|index| (index, obstacle.clone())));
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
    /// The plan for those of `errands` that can be planned and do no harm, and the index of each other with the reason.
    pub(super) fn harmless(
        session: &Session<'_>,
        audit: &Audit,
        errands: &[Errand],
        harm_in: Judge<'_>,
    ) -> Result<(Self, Vec<(usize, String)>)> {
        let disk = Disk::open(&session.root.folder).doing("open the repository")?;
        let (accepted, plan, dropped) = Default::default();
        let mut planner = Planner { audit, errands, harm_in, disk, accepted, plan, dropped };
        planner.consider(0..errands.len())?;
        Ok((planner.plan, planner.dropped))
    }

    fn of(disk: &Disk, audit: &Audit, mut tasks: Errand) -> Result<Self> {
        // What is in the way goes before anything is put there.
        tasks.sort_by_key(|(remedy, _)| !matches!(remedy, Remedy::Remove(_)));

        let (mut wishes, mut actions) = (Wishes::new(disk), Vec::new());
        let mut documents: BTreeMap<String, Changes> = BTreeMap::new();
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
                    documents.entry(file.clone()).or_default().edits.push((route.clone(), value.clone()));
                    continue;
                }
                Remedy::Append(file, route, item) => {
                    documents.entry(file.clone()).or_default().appended.push((route.clone(), item.clone()));
                    continue;
                }
                _ => continue,
            };
            if changes.doing(format_args!("{action} {path}"))? {
                actions.push(Action { action, path: path.clone(), package, detail, diff });
            }
        }

        documents.retain(|file, _| !wishes.removes(file));
        for (file, changes) in documents {
            let rewritten = changes.rewrite(disk, &file, &mut wishes).doing(format_args!("edit {file}"))?;
            if let Some(Rewritten { is_new, diff }) = rewritten {
                let action = if is_new { "create" } else { "edit" };
                actions.push(Action { action, path: file, package: None, detail: Some(changes.describe()), diff });
            }
        }
        actions.sort_by(|a, b| (a.action == "edit", &a.path).cmp(&(b.action == "edit", &b.path)));

        let projects = || audit.projects.iter().map(|audited| &audited.project);
        let roots = projects().map(|project| project.root.as_str()).collect();
        wishes.remove_emptied_folders(&roots).doing("plan the repair")?;
        let lockfiles = projects().filter_map(|project| project.lockfile.as_deref()).collect();
        Ok(Self { actions, steps: wishes.into_steps(&lockfiles) })
    }
}
