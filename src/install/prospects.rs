//! Says of each reported finding what a repair would do about it.

use lockdrift_checks::Cause;
use rustc_hash::FxHashMap;

use super::Request;
use super::claims::Claims;
use super::gate::Gate;
use crate::audit::{Audit, Session};

pub enum Prospect {
    /// `audit --fix` would settle it with what is at hand.
    Fixable,
    /// Its remedies are refused, and this advice takes the place of its help.
    Refused(String),
}

/// By fingerprint. A finding that no repair concerns has none.
pub type Prospects = FxHashMap<String, Prospect>;

/// `request` is the repair that was asked for, if any: with `--force`, less is refused.
/// `left_out` is what its plan dropped.
pub fn prospects(session: &Session<'_>, audit: &Audit, request: Request, left_out: Vec<(String, String)>) -> Prospects {
    let mut prospects = Prospects::default();
    let claims = Claims::of(session, audit);
    for audited in &audit.projects {
        let gate = Gate::new(&claims, audited, Request { restores: true, ..request });
        for judged in audited.findings.iter().filter(|judged| !judged.finding.remedies.is_empty()) {
            let Some(fingerprint) = &judged.fingerprint else { continue };
            let prospect = match gate.permitted(&judged.finding) {
                Err(advice) => Prospect::Refused(advice),
                // Only `prune --unclaimed` takes these.
                Ok(_) if judged.finding.facts.cause == Cause::Unclaimed => continue,
                Ok(_) => Prospect::Fixable,
            };
            prospects.insert(fingerprint.clone(), prospect);
        }
    }
    let refusal = |why| Prospect::Refused(format!("its repair was left out, so mend it by hand: {why}"));
    prospects.extend(left_out.into_iter().map(|(finding, why)| (finding, refusal(why))));
    prospects
}
