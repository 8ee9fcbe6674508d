//! Adds to each reported finding what only the repository around it can say: who changed it, and the other way out.

mod culprit;
mod formatter;

use lockdrift_checks::{Cause, Level, Project, path};
use rustc_hash::FxHashMap;

use super::{Audit, Judged};
use crate::workspace::Workspace;
pub use culprit::Culprit;

/// Folders whose projects are usually test data.
const FIXTURE_FOLDERS: [&str; 8] =
    ["testdata", "test-data", "fixtures", "__fixtures__", "test", "tests", "__tests__", "e2e"];

#[derive(Default)]
pub struct Advice {
    pub culprit: Option<Culprit>,
    /// Further clauses for the help, which hold whether or not a repair is possible.
    pub afterwords: Vec<String>,
}

/// `searched` are the folders that the user named.
pub fn add(searched: &[String], audit: &mut Audit) {
    let mut all = FxHashMap::default();
    for audited in &audit.projects {
        let is_told = |judged: &&Judged| judged.fingerprint.is_some() && judged.level < Some(Level::Note);
        let told: Vec<&Judged> = audited.findings.iter().filter(is_told).collect();
        let culprits = culprit::find(&audit.workspace, audited, &told);
        for (judged, culprit) in told.into_iter().zip(culprits) {
            let mut afterwords = afterwords(&audit.workspace, &audited.project, judged);
            afterwords.extend(fixture_hint(searched, &audited.project.root));
            let advice = Advice { culprit, afterwords };
            all.extend(judged.fingerprint.clone().map(|fingerprint| (fingerprint, advice)));
        }
    }
    audit.advice = all;
}

fn afterwords(workspace: &Workspace, project: &Project, Judged { finding, .. }: &Judged) -> Vec<String> {
    let mut afterwords = Vec::new();
    if finding.facts.is_formatting {
        afterwords.push(formatter::how_to_stop(workspace, project, finding));
    }
    if finding.facts.cause == Cause::Edit && !finding.help.contains("to keep") {
        afterwords.push("to keep the change, run `lockdrift accept --reason TEXT`".to_owned());
    }
    afterwords
}

/// Whoever names a folder of test data knows what it is.
fn fixture_hint(searched: &[String], root: &str) -> Option<String> {
    let mut ways = searched.iter().filter_map(|folder| path::below(root, folder));
    let is_in_fixtures = ways.any(|way| way.split('/').any(|folder| FIXTURE_FOLDERS.contains(&folder)));
    is_in_fixtures.then(|| format!("if {root} is a test fixture, add it to `exclude` in lockdrift.toml"))
}
