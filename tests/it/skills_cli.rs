//! `skills-lock.json`, offline.

use lockdrift::checks::Digest;
use serde_json::json;

use crate::sandbox::Sandbox;

const LOCK: &str = "skills-lock.json";
const UNPROVEN: [&str; 4] = [
    "?content-integrity/folder-unproven .agents/skills/safety-sheet",
    "?content-integrity/folder-unproven .agents/skills/unit-converter",
    "?content-integrity/folder-unproven .claude/skills/safety-sheet",
    "?content-integrity/folder-unproven .claude/skills/unit-converter",
];

fn basic() -> Sandbox {
    Sandbox::with("skills-basic")
}

#[test]
fn untouched_installs_pass_however_they_were_checked_out() {
    basic().audit().all_verified().notes(&[]);
    basic().crlf().audit().all_verified();
    basic().cloned("--config core.symlinks=false").audit().all_verified();
    basic().link(".claude/skills", "../.agents/skills").audit().all_verified().notes(&[]);
    basic()
        .put(".agents/skills/commit-notes/scripts/__pycache__/a.pyc", "x")
        .put("agent/skills/commit-notes/SKILL.md", "Eve's.")
        .audit()
        .all_verified();
}

#[test]
fn an_unprovable_skill_is_a_warning_until_it_changes() {
    let sandbox = Sandbox::with("skills-copy");
    sandbox.audit().finds(&UNPROVEN).has("verified", &["lab-journal"]);
    sandbox.put("README.md", "Later.").commit().crlf().audit().finds(&UNPROVEN);

    let outcome = sandbox.edit(".agents/skills/unit-converter/scripts/convert.py").commit().audit();
    assert_eq!(outcome.described(&["error"]), ["content-integrity/folder-differs .agents/skills/unit-converter"]);
    outcome.says("scripts/convert.py has changed since it was locked");
}

#[test]
fn without_history_a_mismatch_is_an_error() {
    let errors = |sandbox: &Sandbox| sandbox.audit().described(&["error"]).len();
    assert_eq!(errors(&Sandbox::unpacked("skills-copy")), 4);
    // A hash that is not committed yet is being locked now.
    assert_eq!(errors(Sandbox::unpacked("skills-copy").git("init -q")), 0);

    let sandbox = basic();
    sandbox.edit(".agents/skills/table-helper/SKILL.md").commit();
    sandbox
        .cloned("--depth 1")
        .audit()
        .finds(&["content-integrity/folder-differs .agents/skills/table-helper"])
        .says("git fetch --unshallow");
}

#[test]
fn a_verified_source_names_the_file() {
    let file = ".agents/skills/commit-notes/references/Style_Guide.md";
    basic().edit(file).commit().audit().finds(&[&format!("content-integrity/modified {file}")]);
    basic().remove(file).commit().audit().finds(&[&format!("deployed-files-present/missing {file}")]);
    basic()
        .put(".agents/skills/commit-notes/x", "")
        .audit()
        .finds(&["content-integrity/added .agents/skills/commit-notes/x"]);

    let file = ".agents/skills/house-terms/lists/prefer-list.md";
    Sandbox::unpacked("skills-basic").edit(file).audit().finds(&[&format!("content-integrity/modified {file}")]);
    let file = ".claude/skills/lab-journal/pages/résumé.md";
    let outcome = Sandbox::unpacked("skills-copy").edit(file).git("init -q").commit().audit();
    assert_eq!(outcome.described(&["error"]), [format!("content-integrity/modified {file}")]);
}

#[test]
fn the_hashes_blind_spots_are_covered() {
    basic()
        .link(".agents/skills/table-helper/more.md", "../../../README.md")
        .audit()
        .finds(&["content-integrity/added .agents/skills/table-helper/more.md"]);
    let outcome = basic().put(".agents/skills/table-helper/node_modules/a.js", "x").git("add -f .agents").audit();
    outcome.finds(&["content-integrity/added .agents/skills/table-helper/node_modules"]);
}

#[test]
fn a_file_folded_into_its_neighbour_is_seen_with_the_source() {
    let (sandbox, folder) = (basic(), ".agents/skills/table-helper/examples");
    let folded = format!("examples/table2.md{}", sandbox.read(&format!("{folder}/table2.md")));
    sandbox.append(&format!("{folder}/table10.md"), &folded).remove(&format!("{folder}/table2.md")).commit();
    sandbox.audit().all_verified();
    assert_eq!(sandbox.report("audit --online").code, 1);
    assert_eq!(sandbox.remove("../home/.cache").report("audit --base base").code, 1);
}

#[test]
fn links_must_lead_to_the_skill() {
    basic()
        .put("other/SKILL.md", "x")
        .link(".claude/skills/commit-notes", "../../other")
        .audit()
        .finds(&["content-integrity/redirected .claude/skills/commit-notes"]);
    basic()
        .link(".claude/skills/commit-notes", "../../gone")
        .audit()
        .finds(&["deployed-files-present/dangling .claude/skills/commit-notes"]);
    basic()
        .remove(".agents/skills/changelog-style")
        .audit()
        .finds(&["deployed-files-present/missing .agents/skills/changelog-style"]);
    basic()
        .link(".claude/skills/old", "../../.agents/skills/old")
        .audit()
        .finds(&["no-orphan-packages/stale-entry .claude/skills/old"]);
}

#[test]
fn ignored_skills_may_be_absent() {
    let sandbox = Sandbox::unpacked("skills-basic");
    sandbox.append(".gitignore", ".agents/skills\n");
    sandbox.committed().cloned("").audit().is_clean().has("verified", &[]).says("not installed");

    // Ignoring one agent's folder excuses nothing while the skills are tracked in another.
    let sandbox = basic();
    sandbox.remove(".claude .windsurf .agents/skills/table-helper").append(".gitignore", ".claude\n").commit();
    sandbox.audit().finds(&["deployed-files-present/missing .agents/skills/table-helper"]);
}

#[test]
fn a_changed_local_source_must_be_installed_again() {
    basic().edit("local-skills/house-terms/SKILL.md").audit().finds(&["content-integrity/source-changed house-terms"]);
    basic()
        .replace(LOCK, "./local-skills/house-terms", "./local-skills")
        .edit("local-skills/house-terms/SKILL.md")
        .audit()
        .finds(&["content-integrity/source-changed house-terms"]);
    basic().replace(LOCK, "./local-skills/house-terms", "/elsewhere/house-terms").audit().all_verified();
}

#[test]
fn a_projects_own_skills_folder_is_no_copy() {
    let sandbox = basic();
    sandbox.put("skills/commit-notes/SKILL.md", "The next version.").commit();
    let before = sandbox.tree();
    sandbox.report("audit --fix").all_verified();
    sandbox.assert_tree(&before);
}

#[test]
fn another_programs_entry_is_unverified_unless_it_matches() {
    let sandbox = Sandbox::empty();
    let entry =
        |hash: &[u8]| json!({"source": "x", "sourceType": "other", "computedHash": Digest::of(hash).to_string()});
    sandbox.put(".claude/skills/a/SKILL.md", "A").put(".claude/skills/b/SKILL.md", "B");
    sandbox.put(LOCK, &json!({"version": 1, "skills": {"a": entry(b"SKILL.md\0A\0"), "b": entry(b"?")}}).to_string());
    sandbox.audit().is_clean().has("verified", &["a"]).has("unverified", &["b"]);
}

#[test]
fn package_json_is_the_manifest_of_synced_skills() {
    let synced = |skills| {
        let sandbox = basic();
        sandbox.json(LOCK, |lock| {
            ["Table Helper", "commit-notes"].iter().for_each(|name| lock["skills"][name]["via"] = ".".into())
        });
        sandbox.put("package.json", &json!({"skills": skills}).to_string());
        sandbox
    };
    synced(json!(["acme/sk-office-skills"])).audit().all_verified();
    synced(
        json!(["acme/sk-office-skills@commit-notes", {"source": "github:acme/sk-office-skills", "skills": ["tables"]}]),
    )
    .audit()
    .all_verified();
    synced(json!(["acme/sk-office-skills@commit-notes"])).audit().finds(&["skill-subset-match/differs Table Helper"]);
    synced(json!(["acme/sk-office-skills", "acme/new"]))
        .audit()
        .finds(&["dependency-refs-match/not-locked github.com/acme/new"]);
    synced(json!(["acme/sk-office-skills#v2"]))
        .audit()
        .finds(&["dependency-refs-match/differs Table Helper", "dependency-refs-match/differs commit-notes"]);
    synced(json!(["acme/x"])).remove(LOCK).audit().finds(&["lockfile-exists/missing skills-lock.json"]);

    let sandbox = synced(json!([]));
    sandbox.audit().finds(&["no-orphan-packages/orphan Table Helper", "no-orphan-packages/orphan commit-notes"]);
    sandbox.report("prune").all_verified().has("verified", &["changelog-style", "house-terms"]);
    assert!(!sandbox.exists(".agents/skills/commit-notes") && !sandbox.exists(".claude/skills/table-helper"));
}

#[test]
fn a_changed_copy_in_an_undotted_folder_is_not_passed() {
    for folder in ["skills/changelog-style", "agent/skills/changelog-style"] {
        let sandbox = basic();
        let files = sandbox.ask_git("ls-files .agents/skills/changelog-style");
        for file in files.lines() {
            sandbox.write(&file.replace(".agents/skills/changelog-style", folder), &sandbox.bytes(file));
        }
        sandbox.commit().audit().all_verified();
        sandbox.edit(&format!("{folder}/SKILL.md")).audit().is_clean().has("unverified", &["changelog-style"]);
    }
}

#[test]
fn modules_that_came_with_a_skill_are_unverified_and_never_removed() {
    let (sandbox, module) = (Sandbox::unpacked("skills-basic"), ".agents/skills/table-helper/node_modules/a.js");
    sandbox.put(module, "x").git("init -q").git("add -f .agents").commit();
    sandbox.report("audit --fix").is_clean().has("unverified", &["Table Helper"]);
    assert!(sandbox.exists(module));
}

#[test]
fn a_skill_may_move_to_another_agents_folder() {
    let sandbox = Sandbox::with("skills-copy");
    sandbox
        .put(".windsurf/skills/.keep", "")
        .rename(".agents/skills/unit-converter", ".windsurf/skills/unit-converter");
    sandbox.link(".agents/skills/unit-converter", "../../.windsurf/skills/unit-converter").commit();
    assert_eq!(sandbox.audit().described(&["error"]), [""; 0]);
}

#[test]
fn of_two_skills_with_one_folder_the_overwritten_one_is_unverified() {
    let sandbox = basic();
    sandbox.json(LOCK, |lock| {
        let mut rival = lock["skills"]["Table Helper"].clone();
        rival["computedHash"] = "ab".repeat(32).into();
        lock["skills"]["table-helper"] = rival;
    });
    sandbox.audit().is_clean().has("unverified", &["table-helper"]).says("Table Helper was installed over it");
}

#[test]
fn the_rarer_recipes_are_not_tried_on_a_file_too_large_to_hold() {
    let file = ".agents/skills/tea/SKILL.md";
    for (length, status) in [(16, "verified"), ((16 << 20) + 1, "drifted")] {
        let sandbox = Sandbox::empty();
        sandbox.lock_tea(".", ".agents/skills/tea", &" ".repeat(length));
        sandbox.json(LOCK, |lock| lock["skills"]["tea"]["computedHash"] = sandbox.digest(file).into());
        sandbox.audit().has(status, &["tea"]);
    }
}
