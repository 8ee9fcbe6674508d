//! Plans `audit --fix` and `prune`, from the findings' remedies.

use lockdrift_checks::Remedy;

use super::claims::Claims;
use super::gate::Gate;
use super::plan::{Dropped, Errand, Plan};
use super::{Request, rehearsal};
use crate::audit::{self, Audit, Audited, Occasion, Scene, Session};
use crate::error::Result;

pub struct RepairPlan {
    pub plan: Plan,
    /// The fingerprint of each finding whose remedy was dropped, with the reason.
    pub left_out: Vec<(String, String)>,
}

pub fn plan_repair(session: &Session<'_>, audit: &Audit, request: Request) -> Result<RepairPlan> {
    let claims = Claims::of(session, audit);
    let all = audit.projects.iter().flat_map(|audited| errands(session, &claims, audited, request));
    let (errands, findings): (Vec<Errand>, Vec<Vec<String>>) = all.unzip();
    let harm_in =
        |planned| Ok(rehearsal::harm_of_repair(audit, &audit::run_on(session, planned, Occasion::default())?));
    let (plan, dropped) = Plan::harmless(session, &claims, &errands, &harm_in)?;

    let mut left_out = Vec::new();
    for Dropped { index, why } in dropped {
        left_out.extend(findings[index].iter().map(|finding| (finding.clone(), why.clone())));
    }
    Ok(RepairPlan { plan, left_out })
}

/// One errand for each finding, and one for all of the project's orphans, whose records go in one edit.
/// Each comes with the fingerprints of the findings that it settles.
fn errands<'a>(
    session: &Session<'_>,
    claims: &'a Claims<'a>,
    audited: &'a Audited,
    request: Request,
) -> Vec<(Errand, Vec<String>)> {
    let gate = Gate::new(claims, audited, request);
    let (mut errands, mut orphans, mut orphan_findings) = (Vec::new(), Vec::new(), Vec::new());
    for judged in audited.findings.iter().filter(|judged| gate.is_wanted(judged)) {
        let mut errand = Errand::new();
        for remedy in gate.permitted(&judged.finding).unwrap_or_default() {
            match remedy {
                Remedy::Prune(name) => {
                    orphans.push(name);
                    orphan_findings.extend(judged.fingerprint.clone());
                }
                other => errand.push((other, judged.finding.package.clone())),
            }
        }
        errands.push((errand, judged.fingerprint.iter().cloned().collect()));
    }
    if !orphans.is_empty() {
        errands.extend(pruning(session, claims, audited, &gate, &orphans).map(|errand| (errand, orphan_findings)));
    }
    errands.retain(|(errand, _)| !errand.is_empty());
    errands
}

/// The removal of `orphans` with their records. `None` if their format cannot take those out.
fn pruning(
    session: &Session<'_>,
    claims: &Claims<'_>,
    audited: &Audited,
    gate: &Gate<'_>,
    orphans: &[String],
) -> Option<Errand> {
    let names: Vec<&str> = orphans.iter().map(String::as_str).collect();
    let context = Scene::audited(session, &claims.audit.workspace).context(&audited.project.root);
    let records = session.registry.format(audited.format).forget(&context, &audited.project, &names)?;

    let mut tasks = Vec::new();
    for name in orphans {
        let removals = gate.removals_of(name).unwrap_or_default();
        tasks.extend(removals.into_iter().map(|remedy| (remedy, Some(name.clone()))));
    }
    let places = &gate.places;
    let is_permitted = |remedy: &Remedy| match remedy {
        Remedy::Remove(path) => !claims.touches_a_source(path) && places.is_ours_to_change(path).is_ok(),
        Remedy::Edit(file, ..) => places.is_ours_to_change(file).is_ok(),
        _ => true,
    };
    for mut remedy in records.into_iter().filter(is_permitted) {
        // A document that cannot be placed keeps its path, so that the planner refuses the whole errand.
        if let Remedy::Edit(file, ..) = &mut remedy
            && let Ok(real) = places.real_document(file)
        {
            *file = real;
        }
        tasks.push((remedy, None));
    }
    Some(tasks)
}
