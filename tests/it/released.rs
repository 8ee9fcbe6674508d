//! What released binaries really wrote must keep its meaning. `testdata/README.md` says how it was made.

use std::fs;

use serde_json::json;

use crate::sandbox::{Sandbox, testdata};

/// A released commit, with the workspaces that its test data was made from.
struct Release {
    commit: &'static str,
    projects: [&'static str; 5],
}

const FIRST: Release =
    Release { commit: "c2d472e", projects: ["apm-basic", "apm-hooks", "skills-basic", "spm-basic", "ccpkg-basic"] };
const SECOND: Release =
    Release { commit: "f59d23c", projects: ["apm-basic", "skills-basic", "skills-copy", "spm-basic", "clawhub-basic"] };
const WITH_POLICY: &str = "audit --policy apm-policy.yml";

impl Release {
    fn stored(&self, name: &str) -> String {
        fs::read_to_string(testdata(&format!("released/{}/{name}", self.commit))).unwrap()
    }

    fn replace_projects(&self, sandbox: &Sandbox, archive: &str) {
        sandbox.remove(&self.projects.join(" "));
        sandbox.unpack_archive(&format!("released/{}/{archive}", self.commit), ".");
    }

    /// The untouched projects as the commit `base`, and on top of it the drift that the release saw.
    fn drifted(&self) -> Sandbox {
        let sandbox = Sandbox::empty();
        for project in self.projects {
            sandbox.unpack(project, project);
        }
        let sandbox = sandbox.committed();
        self.replace_projects(&sandbox, "drifted.tar.gz");
        sandbox.commit();
        sandbox
    }
}

#[test]
fn findings_keep_their_fingerprints() {
    for (release, command, count) in [(FIRST, "audit --base base", 15), (SECOND, WITH_POLICY, 26)] {
        let outcome = release.drifted().report(command);
        let fingerprints: Vec<_> = outcome.findings().map(|finding| &finding["fingerprint"]).collect();
        let stored = release.stored("fingerprints.txt");
        assert_eq!(stored.lines().count(), count);
        for line in stored.lines() {
            let (fingerprint, finding) = line.split_once(' ').unwrap();
            assert!(fingerprints.iter().any(|found| *found == fingerprint), "{finding} has another fingerprint");
        }
    }
}

#[test]
fn accepted_findings_stay_waived_until_their_content_changes() {
    let sandbox = FIRST.drifted();
    sandbox.put("lockdrift.toml", &FIRST.stored("waivers.toml")).commit();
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
fn waivers_for_links_folders_and_policies_keep_matching() {
    let sandbox = SECOND.drifted();
    sandbox.put("lockdrift.toml", &SECOND.stored("waivers.toml")).commit();
    assert_eq!(sandbox.report(WITH_POLICY).is_clean().json["summary"]["waived"], 26);
    // A `with-policy` waiver is not reported as unused by a run without the policy.
    assert_eq!(sandbox.audit().is_clean().json["summary"]["waived"], 25);

    let script_changed = "source-policy/command-not-allowed apm-basic/.claude/settings.json";
    sandbox.edit("apm-basic/stop.sh").audit().finds(&[script_changed, "?source-policy/waiver-unused lockdrift.toml"]);
}

/// Release f59d23c wrote these two waivers, after the first change and after the second.
#[test]
fn a_files_waiver_keeps_matching_next_to_an_outdated_waiver_for_its_folder() {
    let sandbox = Sandbox::unpacked("clawhub-basic");
    sandbox.drop_json(".clawhub/lock.json", "/skills/moon-phases/verification").put("lockdrift.toml", "");
    sandbox.put("skills/moon-phases/mine.md", "Mine.\n").edit("skills/moon-phases/SKILL.md");
    for (path, digest) in [
        ("skills/moon-phases", "6be6c8cdf7a81e387504acde751e4a81d935186a0bf7fed9afcd301b886f3253"),
        ("skills/moon-phases/SKILL.md", "a801843f06b6a3449daf28636bf675c6e4b985c4dfaecbbce5b14132604ddeea"),
    ] {
        let keys = format!("check = 'content-integrity'\npath = '{path}'\nreason = 'Ours'\ndigest = 'sha256:{digest}'");
        sandbox.append("lockdrift.toml", &format!("[[waive]]\n{keys}\n"));
    }
    assert_eq!(sandbox.committed().audit().is_clean().json["summary"]["waived"], 1);
}

#[test]
fn a_repair_is_undone_from_its_journal() {
    for release in [FIRST, SECOND] {
        let sandbox = release.drifted();
        let before = sandbox.tree();
        release.replace_projects(&sandbox, "repaired.tar.gz");
        sandbox.rename("journals", ".git/lockdrift");
        assert_ne!(sandbox.tree(), before);

        assert_eq!(sandbox.run("undo").code, 0);
        sandbox.assert_tree(&before);
    }
}

/// The repository after release f59d23c had rewritten the workflows, and then planted a git hook.
#[cfg(unix)]
fn after_unconfined_repairs() -> Sandbox {
    let sandbox = Sandbox::empty().committed();
    sandbox.unpack_archive("released/f59d23c/unconfined.tar.gz", ".");
    sandbox.remove(".git/hooks").rename("hooks", ".git/hooks").rename("journals", ".git/lockdrift");
    sandbox
}

#[cfg(unix)]
#[test]
fn a_journal_that_wrote_in_git_does_not_block_undo() {
    let sandbox = after_unconfined_repairs();
    let undone = sandbox.run("undo");
    assert_eq!(undone.code, 0, "{}", undone.stderr);
    assert!(undone.stderr.contains(".git/hooks/pre-commit"), "{}", undone.stderr);
    assert!(sandbox.exists(".git/hooks/pre-commit") && !sandbox.exists(".claude/skills/hooks"));

    assert_eq!(sandbox.run("undo").code, 0);
    assert!(sandbox.exists(".github/workflows/ci.yml") && !sandbox.exists(".github/workflows/other.yml"));
    assert!(sandbox.run("undo").stdout.contains("no repair"));
}

#[cfg(unix)]
#[test]
fn a_journal_that_wrote_in_git_does_not_block_a_repair() {
    for progress in ["applied", "applying"] {
        let sandbox = after_unconfined_repairs();
        sandbox.replace(".git/lockdrift/00000002/journal.json", "applied", progress).remove(".agents .claude");
        let repaired = sandbox.run("restore");
        assert_eq!(repaired.code, 0, "{}{}", repaired.stdout, repaired.stderr);
        assert!(repaired.stderr.contains(".git/hooks/pre-commit"), "{}", repaired.stderr);
        assert!(sandbox.exists(".agents/skills/hooks/SKILL.md"));
    }
}

#[test]
fn a_file_that_was_removed_from_git_stays_saved() {
    let sandbox = Sandbox::empty().committed();
    let hash = sandbox.put("hook", "Mine.").digest("hook");
    let before = json!({"kind": "file", "sha256": hash, "mode": 0o755});
    let step = json!({"path": ".git/hooks/pre-push", "before": before, "after": {"kind": "absent"}});
    let journal = json!({"version": 1, "progress": "applied", "steps": [step]});
    sandbox.put(".git/lockdrift/00000001/journal.json", &journal.to_string());
    sandbox.rename("hook", &format!(".git/lockdrift/00000001/{hash}"));

    let warning = sandbox.run("undo").stderr;
    let backup = warning.lines().find_map(|line| line.split_once("saved as ")).unwrap().1;
    assert_eq!(sandbox.read(backup), "Mine.");
    assert!(!sandbox.exists(".git/hooks/pre-push"));
}
