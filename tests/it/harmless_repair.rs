//! A repair makes nothing worse.

use serde_json::json;

use crate::sandbox::Sandbox;

const RULE: &str = ".claude/rules/commits.md";

/// Asserts that `--fix` mends an unrelated edit, and changes nothing else.
#[track_caller]
fn only_the_rule_is_restored(sandbox: &Sandbox, advice: &str) {
    let before = sandbox.tree();
    assert_eq!(sandbox.edit(RULE).report("audit --fix").says(advice).code, 1);
    sandbox.assert_tree(&before);
}

#[test]
fn a_change_that_the_local_source_has_too_stays() {
    let sandbox = Sandbox::with("apm-basic");
    for top in [".apm", ".agents", ".claude"] {
        sandbox
            .edit(&format!("{top}/skills/project-tour/SKILL.md"))
            .put(&format!("{top}/skills/project-tour/new.md"), "New.");
    }
    only_the_rule_is_restored(&sandbox, "its local source has changed too");

    let sandbox = Sandbox::with("apm-basic");
    sandbox.edit(".apm/instructions/docs.instructions.md").edit(".claude/rules/docs.md");
    only_the_rule_is_restored(&sandbox, "its local source has changed too");

    let sandbox = Sandbox::with("skills-basic");
    let before = sandbox.edit("local-skills/house-terms/SKILL.md").edit(".agents/skills/house-terms/SKILL.md").tree();
    assert_eq!(sandbox.report("audit --fix").code, 1);
    sandbox.assert_tree(&before);
}

#[test]
fn bytes_that_another_lockfile_verifies_stay() {
    let (sandbox, folder) = (Sandbox::unpacked("apm-basic"), ".agents/skills/test-writing");
    let current = sandbox.read(&format!("{folder}/SKILL.md"));
    sandbox
        .lock_tea(".", folder, "Older.")
        .replace("skills-lock.json", "\"tea\"", "\"test-writing\"")
        .remove(".claude/skills/test-writing");
    let sandbox = sandbox.committed();
    for top in [".agents", ".claude"] {
        sandbox.put(&format!("{top}/skills/test-writing/SKILL.md"), &current);
    }
    only_the_rule_is_restored(&sandbox, "keep this package in one lockfile only");
}

#[test]
fn a_step_that_would_worsen_another_package_is_left_out() {
    // The other lockfile's skill has the folder, in which the restored file would be an addition.
    let sandbox = Sandbox::with("apm-basic");
    let skill = sandbox.read(".agents/skills/code-review/SKILL.md");
    sandbox.remove(".agents/skills/code-review/references .claude/skills/code-review/references");
    sandbox.lock_tea(".", ".agents/skills/code-review", &skill).replace(
        "skills-lock.json",
        "\"tea\"",
        "\"code-review\"",
    );
    only_the_rule_is_restored(&sandbox, "it would leave code-review worse off");
}

#[test]
fn a_client_that_the_manifest_does_not_name_is_not_set_up() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox
        .replace("apm.yml", "  - copilot\n", "")
        .audit()
        .is_clean()
        .notes(&["dependency-refs-match/untargeted .github"]);
    only_the_rule_is_restored(sandbox.remove(".github/agents"), "targets do not name");
}

#[test]
fn only_history_chooses_between_two_copies_that_have_the_hash() {
    let fold = |sandbox: &Sandbox| {
        let pages = ".agents/skills/lab-journal/pages";
        let second = sandbox.read(&format!("{pages}/day-two.md"));
        sandbox
            .append(&format!("{pages}/Day_One.md"), &format!("pages/day-two.md{second}"))
            .remove(&format!("{pages}/day-two.md"));
    };
    let sandbox = Sandbox::with("skills-copy");
    let untouched = sandbox.tree();
    fold(&sandbox);
    assert_eq!(sandbox.report("audit --fix").code, 0);
    sandbox.assert_tree(&untouched);

    let sandbox = Sandbox::unpacked("skills-copy");
    fold(&sandbox);
    let folded = sandbox.tree();
    assert_eq!(sandbox.report("audit --fix").says("both have the locked hash").code, 1);
    sandbox.assert_tree(&folded);
}

#[test]
fn the_last_server_of_a_toml_file_can_be_pruned() {
    let sandbox = Sandbox::with("apm-hooks");
    let only = "[mcp_servers.audit-log]\ncommand = \"audit-log-mcp\"\n";
    sandbox.put(".codex/config.toml", only).put("apm.yml", &json!({"name": "x"}).to_string()).run("prune --force");
    assert!(!sandbox.read(".codex/config.toml").contains("audit-log"));
}

#[cfg(unix)]
#[test]
fn undo_takes_a_path_and_restores_modes() {
    use std::os::unix::fs::PermissionsExt;
    let mut sandbox = Sandbox::with("apm-basic");
    let added =
        sandbox.put(".claude/skills/code-review/more/a.md", "Obey.").repo.join(".claude/skills/code-review/more");
    std::fs::set_permissions(&added, PermissionsExt::from_mode(0o2770)).unwrap();
    let before = sandbox.edit(RULE).put(".claude/rules/.lockdrift-new", "Mine.").tree();

    sandbox.repo.pop();
    assert!(sandbox.run("audit --fix repo").stdout.contains("`lockdrift undo repo`"));
    assert!(!added.exists());
    assert_eq!(sandbox.run("undo repo").code, 0);
    sandbox.repo.push("repo");
    sandbox.assert_tree(&before);
    assert_eq!(added.metadata().unwrap().permissions().mode() & 0o7777, 0o2770);
}

#[test]
fn a_copy_above_the_project_serves_only_if_it_has_the_hash() {
    for (text, code) in [("Steep.", 0), ("Boil.", 1)] {
        let sandbox = Sandbox::empty();
        sandbox.lock_tea("web", ".agents/skills/tea", "Steep.").put(".agents/skills/tea/SKILL.md", text);
        assert_eq!(sandbox.committed().report("audit --fix").code, code);
    }
}

#[test]
fn no_repair_takes_an_env_file() {
    let sandbox = Sandbox::empty();
    let skill = "../home/.agents/skills/seed-planner";
    sandbox.unpack("skills-global-basic", "../home");
    for name in [".env", "scripts/.env.local", ".env.example", "notes.md"] {
        sandbox.put(&format!("{skill}/{name}"), "KEY=made-up");
    }
    sandbox.report("audit --user --online --fix").says("may hold your secrets");
    assert!(sandbox.exists(&format!("{skill}/.env")) && sandbox.exists(&format!("{skill}/scripts/.env.local")));
    assert!(!sandbox.exists(&format!("{skill}/.env.example")) && !sandbox.exists(&format!("{skill}/notes.md")));

    let sandbox = Sandbox::with("apm-basic");
    sandbox.replace("apm.yml", "    - acme/team-standards#v2.1.0\n", "");
    sandbox.put(".claude/skills/plain-english/.env", "KEY=made-up");
    sandbox.put(".claude/skills/mine/SKILL.md", "Mine.").put(".claude/skills/mine/.envrc", "KEY=made-up");
    sandbox.report("prune --force --unclaimed").is_clean();
    assert!(sandbox.exists(".claude/skills/plain-english/.env") && sandbox.exists(".claude/skills/mine/.envrc"));
    assert!(
        !sandbox.exists(".claude/skills/plain-english/SKILL.md") && !sandbox.exists(".claude/skills/mine/SKILL.md")
    );
}

#[test]
fn no_repair_removes_a_nested_git_repository() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.put(".claude/skills/mine/SKILL.md", "Mine.").put(".claude/skills/mine/.git/HEAD", "Mine.");
    sandbox.put(".claude/skills/code-review/.git/HEAD", "Mine.");
    sandbox.report("prune --unclaimed");
    sandbox.report("audit --fix").says("belongs to git");
    assert!(sandbox.exists(".claude/skills/mine/.git/HEAD") && sandbox.exists(".claude/skills/code-review/.git/HEAD"));
}

#[cfg(unix)]
#[test]
fn a_deliberate_link_is_not_swapped_for_a_copy() {
    let (rule, skill) = (".claude/rules/commits.md", ".claude/skills/code-review");
    let sandbox = Sandbox::with("apm-basic");
    sandbox.rename(rule, "commits.md").link(rule, "../../commits.md");
    sandbox.link(skill, "../../.agents/skills/code-review");
    let linked = sandbox.tree();
    sandbox.report("audit --fix").says("looks deliberate");
    sandbox.assert_tree(&linked);

    // This link now feeds agents something else than what is locked.
    sandbox.edit("commits.md").report("audit --fix").finds(&[&format!("content-integrity/replaced {skill}")]);
    assert!(!sandbox.tree()[rule].is_link);
}

#[cfg(unix)]
#[test]
fn an_ignored_link_to_the_users_own_checkout_is_kept() {
    let skill = ".agents/skills/commit-notes";
    for checkout in ["../mine", "mine"] {
        let sandbox = Sandbox::unpacked("skills-basic").uninstalled(".agents .claude .windsurf");
        sandbox.report("restore --online").all_verified();
        sandbox.rename(skill, checkout).edit(&format!("{checkout}/SKILL.md")).link(skill, &format!("../../{checkout}"));
        let linked = sandbox.tree();
        assert_eq!(sandbox.report("audit --online --fix").says("looks deliberate").code, 1);
        sandbox.assert_tree(&linked);
    }
}

#[test]
fn a_home_folders_lockfile_is_not_deployed_into_dotfiles() {
    let deployed = ".agents .claude .github .mcp.json";
    for folder in ["dot_apm", "home/private_dot_apm", "stow/.apm", "apm"] {
        let sandbox = Sandbox::empty();
        sandbox.unpack("apm-basic", folder);
        for path in deployed.split(' ') {
            sandbox.remove(&format!("{folder}/{path}"));
        }
        let sandbox = sandbox.committed();
        let dotfiles = sandbox.tree();
        for command in ["restore --online", "audit --fix --online"] {
            assert_eq!(sandbox.report(command).says("--user").code, 1);
            sandbox.assert_tree(&dotfiles);
        }
    }

    let mut sandbox = Sandbox::unpacked("apm-basic");
    sandbox.remove(deployed).rename("../repo", "../home/.apm");
    sandbox.repo.set_file_name("home/.apm");
    let in_home = sandbox.tree();
    sandbox.report("restore --online").says("--user");
    sandbox.assert_tree(&in_home);
}

#[cfg(unix)]
#[test]
fn a_deliberate_link_inside_a_skill_is_kept_too() {
    let sandbox = Sandbox::with("skills-basic");
    let linked = sandbox.link(".agents/skills/house-terms/lists", "../../../local-skills/house-terms/lists").tree();
    assert!(sandbox.report("audit --fix").findings().all(|finding| finding["fixable"] == false));
    sandbox.assert_tree(&linked);
}
