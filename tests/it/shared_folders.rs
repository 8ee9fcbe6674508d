//! Two managers that claim one folder, or one file name.

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

const LOCK: &str = ".agents/.skill-lock.json";
const TEA: &str = ".agents/skills/tea";

/// Adds a global lock that has `folder`, which must be committed, with its present content.
fn lock_globally(sandbox: &Sandbox, folder: &str, source: &str) {
    let id = sandbox.ask_git(&format!("rev-parse HEAD:{folder}"));
    let name = folder.rsplit('/').next().unwrap();
    let entry = json!({"source": source, "sourceType": "github", "skillPath": "tea/SKILL.md", "skillFolderHash": id});
    sandbox.put(LOCK, &json!({"version": 3, "skills": {name: entry}}).to_string()).commit();
}

fn with_tea() -> Sandbox {
    let sandbox = Sandbox::empty();
    sandbox.lock_tea(".", TEA, "Brew.\n");
    sandbox.committed()
}

#[test]
fn a_match_with_either_lock_verifies_one_sources_skill() {
    let sandbox = with_tea();
    lock_globally(sandbox.edit(".agents/skills/tea/SKILL.md").commit(), TEA, "acme/tea");
    let pristine = sandbox.tree();
    sandbox.report("audit --fix").all_verified().notes(&["deployed-files-present/locked-twice .agents/skills/tea"]);
    sandbox.assert_tree(&pristine);
}

#[test]
fn a_lock_of_another_source_is_not_verified_by_its_rival() {
    let sandbox = with_tea();
    lock_globally(sandbox.edit(".agents/skills/tea/SKILL.md").commit(), TEA, "other/tea");
    sandbox.audit().is_clean().has("verified", &["tea"]).has("unverified", &["tea"]).says("locks it too");
}

#[test]
fn a_second_lock_does_not_hide_an_edit_from_a_review() {
    let sandbox = with_tea();
    lock_globally(sandbox.edit(".agents/skills/tea/SKILL.md").commit(), TEA, "acme/tea");
    assert_eq!(sandbox.report("audit --base base").says("content-integrity").code, 1);
}

#[test]
fn a_record_in_a_folder_that_a_lockfile_claims_is_mere_content() {
    let republished = Sandbox::unpacked("gh-skill-basic").read(".agents/skills/trail-notes/SKILL.md");
    let sandbox = Sandbox::empty();
    sandbox.lock_tea(".", TEA, &republished);
    let outcome = sandbox.committed().audit();
    assert_eq!(outcome.all_verified().json["projects"].as_array().unwrap().len(), 1);
}

#[test]
fn a_folder_with_a_record_is_not_unclaimed() {
    let sandbox = Sandbox::unpacked("gh-skill-basic");
    sandbox.lock_tea(".", TEA, "Brew.\n").audit().is_clean().notes(&[]);
}

#[test]
fn each_entry_of_the_shared_file_name_is_read_by_its_own_shape() {
    let sandbox = Sandbox::unpacked("skills-global-basic");
    let global: Value = serde_json::from_str(&sandbox.read(LOCK)).unwrap();
    sandbox.unpack("tlc-skills-basic", ".");
    sandbox.json(LOCK, |lock| lock["skills"]["seed-planner"] = global["skills"]["seed-planner"].clone());
    sandbox.audit().is_clean().has("verified", &["seed-planner", "style-sheet", "bug-bash"]);
}
