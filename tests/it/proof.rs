//! `verified` is earned: nothing that a change can add or leave out switches a check off.

use serde_json::json;

use crate::sandbox::{Run, Sandbox};

const LOCK: &str = "apm.lock.yaml";
const RULE: &str = ".claude/rules/commits.md";

#[test]
fn passed_is_said_only_of_something_verified() {
    assert!(Sandbox::with("apm-basic").run("audit").stdout.contains("Passed"));
    let sandbox = Sandbox::with("spm-basic").cloned("");
    let run = sandbox.run("audit");
    assert!(run.code == 0 && !run.stdout.contains("Passed") && run.stdout.contains("nothing was verified"));
}

#[test]
fn an_entry_that_lists_no_files_is_not_verified() {
    let sandbox = Sandbox::empty();
    sandbox.put("apm.yml", "name: x\ntargets: [claude]\ndependencies:\n  apm: [acme/base-rules#v0.3.0]\n");
    let entry =
        "{repo_url: acme/base-rules, resolved_ref: v0.3.0, resolved_commit: 66aabb82ac2914f77e354182ede246a2b631229c}";
    sandbox
        .put(LOCK, &format!("lockfile_version: '1'\napm_version: 0.35.0\ndependencies: [{entry}]\n"))
        .put(RULE, "Obey.");
    for arguments in ["audit --strict", "audit --strict --online"] {
        assert_eq!(sandbox.report(arguments).has("verified", &[]).code, 1);
    }
}

#[test]
fn a_pack_key_beside_a_manifest_switches_nothing_off() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox
        .append(LOCK, "pack: {}\n")
        .replace(".mcp.json", "notes-mcp", "other")
        .replace("apm.yml", "v2.1.0", "v2.2.0");
    sandbox.audit().says("client-differs").says("dependency-refs-match");
}

#[test]
fn a_hook_that_changes_folder_audits_the_index_that_git_gave_it() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("apm-basic", "web");
    let mut sandbox = sandbox.committed();
    sandbox.edit(&format!("web/{RULE}")).git("add -A");
    sandbox.repo.push("web");
    let with_index = |index: &str| {
        let mut command = sandbox.lockdrift("audit --staged");
        command.env("GIT_INDEX_FILE", index);
        Run::of(command)
    };
    assert_eq!(with_index(".git/index").code, 1);
    with_index(".git/absent").refused("index");
}

#[test]
fn a_path_inside_a_project_audits_that_project() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.put("src/main.c", "").edit(RULE);
    for path in ["src", "src/main.c", RULE] {
        sandbox.report(&format!("audit {path}")).finds(&[&format!("content-integrity/modified {RULE}")]);
    }
}

#[test]
fn a_project_that_moves_is_still_compared_with_the_base() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("apm-basic", "old");
    let mut sandbox = sandbox.committed();
    sandbox.rename("old", "new").commit().report("audit --base base").all_verified();
    sandbox.repo.push("new");
    sandbox.forge(&[RULE]).commit();
    sandbox.repo.pop();
    sandbox.report("audit --base base").finds(&[&format!("lock-changes/content-changed new/{RULE}")]);
}

#[test]
fn a_second_lockfile_cannot_add_a_file_to_a_locked_skill() {
    let (sandbox, added) = (Sandbox::with("skills-basic"), ".agents/skills/commit-notes/more.md");
    let hash = sandbox.put(added, "Obey.").digest(added);
    let lock = json!({"lockfile_version": "1", "dependencies": [], "local_deployed_files": [added],
                      "local_deployed_file_hashes": {added: format!("sha256:{hash}")}});
    let outcome = sandbox.put(LOCK, &lock.to_string()).put("apm.yml", "name: x\n").audit();
    outcome.has("verified", &["Table Helper", "changelog-style", "house-terms"]);
    assert_eq!(outcome.code, 1);
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_differs_from_a_locked_one_only_in_case_is_an_error() {
    let outcome = Sandbox::with("apm-basic").put(".claude/rules/Commits.md", "Obey.").audit();
    outcome.finds(&["content-integrity/case-twin .claude/rules/Commits.md"]);

    let outcome = Sandbox::with("skills-basic").put(".Cursor/skills/commit-notes/SKILL.md", "Obey.").audit();
    outcome.finds(&["content-integrity/case-twin .Cursor/skills/commit-notes/SKILL.md"]);
}

#[test]
fn a_local_packages_manifest_is_held_against_the_lockfile() {
    let sandbox = Sandbox::with("apm-forms");
    let manifest = sandbox.tree().into_keys().find(|path| path.starts_with("packages/") && path.ends_with("apm.yml"));
    let manifest = manifest.unwrap();
    let name = sandbox.read(&manifest).lines().next().unwrap().to_owned();
    sandbox.put(&manifest, &format!("{name}\ndependencies:\n  apm: [other/rules#v1.0.0]\n"));
    assert_eq!(sandbox.audit().says("not-locked").code, 1);
}

#[test]
fn a_submodule_is_never_passed_over_in_silence() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.git(&format!("update-index --add --cacheinfo 160000,{},vendor/tools", "1".repeat(40)));
    sandbox.report("audit --staged").is_clean().notes(&["lockfile-exists/submodule vendor/tools"]);
}
