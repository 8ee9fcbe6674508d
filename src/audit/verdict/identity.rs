//! Gives each reported finding the fingerprint that dashboards know it by.

use lockdrift_checks::{Digest, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Judged;

const FINGERPRINT_LENGTH: usize = 32;

#[derive(Default)]
pub struct Identities {
    /// Two formats in one folder may find the same thing.
    seen: FxHashSet<(Digest, String, Vec<Digest>)>,
    /// How many reported findings have had each identity.
    uses: FxHashMap<Digest, usize>,
}

impl Identities {
    /// Fingerprints the findings of the project at `root`. A repeated one is neither reported nor counted.
    pub fn assign(&mut self, root: &str, findings: &mut [Judged]) {
        for judged in findings {
            let identity = identity_of(root, judged);
            let is_repeat = !self.seen.insert((identity, judged.finding.message.clone(), judged.finding.seen.clone()));
            if is_repeat {
                judged.is_waived = false;
            } else if judged.level.is_some() {
                judged.fingerprint = Some(self.next_fingerprint(identity));
            }
        }
    }

    fn next_fingerprint(&mut self, identity: Digest) -> String {
        let uses = self.uses.entry(identity).or_default();
        let mut fingerprint = Digest::of(format!("{identity}{uses}").as_bytes()).to_string();
        *uses += 1;
        fingerprint.truncate(FINGERPRINT_LENGTH);
        fingerprint
    }
}

/// Users store fingerprints, so neither wording nor line numbers may enter here.
fn identity_of(root: &str, Judged { rule, finding, .. }: &Judged) -> Digest {
    let package = finding.package.as_deref().unwrap_or_default();
    let path = finding.path.as_deref().unwrap_or_default();
    let parts = [rule.id, finding.code, path::display(root), package, path, &finding.key];
    Digest::of(parts.join("\0").as_bytes())
}
