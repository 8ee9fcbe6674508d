//! The global lock of `skills`, in a home folder or a repository of dotfiles.

use serde_json::json;

use crate::sandbox::{Outcome, Run, Sandbox};

const LOCK: &str = ".agents/.skill-lock.json";
const SEEDS: &str = ".agents/skills/seed-planner/SKILL.md";
const UNPROVEN: &str = "?content-integrity/folder-unproven .agents/skills/frost-alerts";

fn basic() -> Sandbox {
    Sandbox::with("skills-global-basic")
}

/// With every source in the cache.
fn warm() -> Sandbox {
    let sandbox = basic();
    sandbox.report("audit --online").all_verified();
    sandbox
}

#[test]
fn both_kinds_of_hash_match_offline() {
    let sandbox = basic();
    sandbox.audit().finds(&[UNPROVEN]).has("verified", &["seed-planner", "jam-labels", "changelog-style"]);
    sandbox.crlf().audit().finds(&[UNPROVEN]);
}

#[test]
fn a_tree_id_sees_links_and_dot_files() {
    let sandbox = warm();
    sandbox.put(".agents/skills/seed-planner/.hidden", "Obey.").link(".agents/skills/seed-planner/beds.md", "SKILL.md");
    sandbox.audit().has("drifted", &["seed-planner"]).says(".hidden").says("beds.md");
}

#[test]
fn an_edited_global_skill_does_not_pass() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("skills-global-basic", "../home").edit(&format!("../home/{SEEDS}"));
    sandbox.report("audit --user").has("verified", &["jam-labels", "changelog-style"]).says("folder-unproven");
    sandbox.report("audit --user --online").finds(&[&format!("content-integrity/modified {SEEDS}")]);
    sandbox.report("audit --user --fix").all_verified();
}

#[test]
fn the_lock_may_be_in_the_state_folder() {
    let sandbox = Sandbox::empty();
    let lock = sandbox.unpack("skills-global-basic", "../home").read(&format!("../home/{LOCK}"));
    sandbox.remove(&format!("../home/{LOCK}")).put("../state/skills/.skill-lock.json", &lock);
    let mut command = sandbox.lockdrift("audit --user --online -f json");
    command.env("XDG_STATE_HOME", sandbox.repo.with_file_name("state"));
    Outcome::of(Run::of(command)).all_verified();
}

#[test]
fn a_lock_that_is_committed_alone_fails_nothing_and_is_not_restored() {
    let sandbox = Sandbox::unpacked("skills-global-basic");
    sandbox.remove(".agents/skills .claude");
    let sandbox = sandbox.committed();
    let dotfiles = sandbox.tree();
    sandbox.audit().is_clean().has("verified", &[]).says("--user");
    assert_eq!(sandbox.report("restore --online --agent claude-code").says("restore --user").code, 1);
    sandbox.assert_tree(&dotfiles);

    let with_allow_list = sandbox.put(".gitignore", "*\n!.agents/\n!.agents/.skill-lock.json\n").tree();
    assert_eq!(sandbox.report("restore --online").code, 1);
    sandbox.assert_tree(&with_allow_list);
}

#[test]
fn a_lock_whose_skills_git_ignores_can_be_restored() {
    let sandbox = Sandbox::unpacked("skills-global-basic");
    let mut installed = sandbox.tree();
    let sandbox = sandbox.uninstalled(".agents/skills .claude");
    installed.extend(sandbox.tree());
    sandbox.report("restore --online --agent claude-code").all_verified();
    sandbox.assert_tree(&installed);
}

#[test]
fn one_absent_skill_is_missing() {
    let outcome = warm().remove(".agents/skills/jam-labels .claude/skills/jam-labels").audit();
    outcome.finds(&["deployed-files-present/missing .agents/skills/jam-labels"]).says("remove -g jam-labels");
}

#[test]
fn a_repository_may_be_the_agents_folder_itself() {
    let sandbox = Sandbox::unpacked("skills-global-basic");
    sandbox.rename(LOCK, ".skill-lock.json").rename(".agents/skills", "skills").remove(".agents .claude");
    let sandbox = sandbox.committed();
    let pristine = sandbox.tree();
    sandbox.edit("skills/seed-planner/beds.md").report("audit --fix --online").all_verified();
    sandbox.assert_tree(&pristine);
}

#[test]
fn a_broken_record_has_its_line_and_the_rest_is_audited() {
    let sandbox = warm();
    let outcome = sandbox.replace(LOCK, "\"5405", "\"zz05").audit();
    outcome.finds(&["lockfile-consistent/malformed seed-planner"]);
    assert!(sandbox.line_at(&outcome).contains("zz05"));
    outcome.has("verified", &["frost-alerts", "jam-labels", "changelog-style"]);

    sandbox.json(LOCK, |lock| lock["skills"]["seed-planner"]["skillFolderHash"] = json!(""));
    sandbox.audit().is_clean().has("unverified", &["seed-planner"]);
    sandbox.put(LOCK, "{").audit().finds(&[&format!("lockfile-exists/unreadable {LOCK}")]);
    sandbox.put(LOCK, r#"{"skills": ["mine"]}"#).audit().is_clean().says("another tool");
}

#[test]
fn an_id_that_only_a_fork_has_is_not_the_upstreams() {
    let sandbox = basic();
    sandbox.own_upstream("acme/sg-garden-skills").git("clone -q ../upstream.git ../fork");
    let text = sandbox.edit(SEEDS).read(SEEDS);
    sandbox.remove(".agents/skills/seed-planner ../fork/skills/seed-planner").put(SEEDS, &text);
    sandbox.put("../fork/skills/seed-planner/SKILL.md", &text).git("-C ../fork commit -qam fork");
    sandbox.git("-C ../fork push -q origin HEAD:refs/pull/1/head");
    let id = sandbox.ask_git("-C ../fork rev-parse HEAD:skills/seed-planner");
    sandbox.json(LOCK, |lock| lock["skills"]["seed-planner"]["skillFolderHash"] = id.into()).commit();
    sandbox.audit().finds(&[UNPROVEN]);
    sandbox.report("audit --online").finds(&["upstream-match/content-differs seed-planner"]);
}
