//! What released binaries really wrote must keep its meaning. `testdata/README.md` says how it was made.

use std::fs;

use crate::sandbox::{Sandbox, testdata};

const PROJECTS: [&str; 5] = ["apm-basic", "apm-hooks", "skills-basic", "spm-basic", "ccpkg-basic"];

fn stored(name: &str) -> String {
    fs::read_to_string(testdata(&format!("released/c2d472e/{name}"))).unwrap()
}

/// The untouched projects as the commit `base`, and on top of it the drift that the release saw.
fn drifted() -> Sandbox {
    let sandbox = Sandbox::empty();
    for project in PROJECTS {
        sandbox.unpack(project, project);
    }
    let sandbox = sandbox.committed();
    sandbox.remove(&PROJECTS.join(" ")).unpack_archive("released/c2d472e/drifted.tar.gz", ".").commit();
    sandbox
}

#[test]
fn findings_keep_their_fingerprints() {
    let outcome = drifted().report("audit --base base");
    let fingerprints: Vec<_> = outcome.findings().map(|finding| &finding["fingerprint"]).collect();
    let stored = stored("fingerprints.txt");
    assert_eq!(stored.lines().count(), 15);
    for line in stored.lines() {
        let (fingerprint, finding) = line.split_once(' ').unwrap();
        assert!(fingerprints.iter().any(|found| *found == fingerprint), "{finding} has another fingerprint");
    }
}

#[test]
fn accepted_findings_stay_waived_until_their_content_changes() {
    let sandbox = drifted();
    sandbox.put("lockdrift.toml", &stored("waivers.toml")).commit();
    // That release did not warn of a settings file that no lockfile needs.
    let unreadable = "?mcp-configs-match/client-unreadable apm-hooks/.cursor/mcp.json";
    sandbox.audit().finds(&[unreadable]);

    let reviewed = sandbox.report("audit --base base");
    assert_eq!(reviewed.json["summary"]["waived"], 15);
    assert!(reviewed.findings().all(|finding| finding["level"] != "error" && finding["code"] != "waiver-unused"));

    let skill = "apm-basic/.claude/skills/code-review/SKILL.md";
    let modified = format!("content-integrity/modified {skill}");
    sandbox.edit(skill).audit().finds(&[&modified, unreadable]);
}

#[test]
fn a_repair_is_taken_back_from_its_journal() {
    let sandbox = drifted();
    let before = sandbox.tree();
    sandbox.remove(&PROJECTS.join(" ")).unpack_archive("released/c2d472e/repaired.tar.gz", ".");
    sandbox.rename("journals", ".git/lockdrift");
    assert_ne!(sandbox.tree(), before);

    assert_eq!(sandbox.run("undo").code, 0);
    sandbox.assert_tree(&before);
}
