//! `--staged` and `--rev`.

use crate::sandbox::{Sandbox, WORKSPACES};

const RULE: &str = ".claude/rules/commits.md";
const EDITED: [&str; 1] = ["content-integrity/modified .claude/rules/commits.md"];

#[test]
fn the_work_tree_the_index_and_the_commit_agree_on_a_fresh_clone() {
    for (workspace, is_damaged) in WORKSPACES.into_iter().flat_map(|workspace| [(workspace, false), (workspace, true)])
    {
        let sandbox = Sandbox::with(workspace);
        if is_damaged {
            let skills: Vec<String> = sandbox.tree().into_keys().filter(|path| path.ends_with("/SKILL.md")).collect();
            sandbox.edit(&skills[0]).remove(&skills[1]).put(&format!("{}.sh", skills[2]), "a\u{202e}").commit();
        }
        let sandbox = sandbox.cloned("");
        let work_tree = sandbox.audit().json;
        assert_eq!(sandbox.report("audit --staged").json, work_tree, "{workspace}");
        assert_eq!(sandbox.report("audit --rev HEAD").json, work_tree, "{workspace}");
    }
}

#[test]
fn only_the_snapshot_counts() {
    let sandbox = Sandbox::with("apm-basic");
    let pristine = sandbox.bytes(RULE);
    sandbox.edit(RULE).report("audit --staged").all_verified();
    sandbox
        .git("add -A")
        .write(RULE, &pristine)
        .put("lockdrift.toml", "exclude = ['**']")
        .report("audit --staged")
        .finds(&EDITED);
    sandbox.git("commit -qm edit").report("audit --rev HEAD").finds(&EDITED);
    sandbox.report("audit --rev base").all_verified();
    sandbox
        .git(&format!("rm -qf --cached {RULE}"))
        .report("audit --staged")
        .finds(&["deployed-files-present/missing .claude/rules/commits.md"]);
    sandbox.run("audit --rev nothing").refused("no commit `nothing`");
    Sandbox::unpacked("apm-basic").run("audit --staged").refused("needs a git repository");
}

#[cfg(unix)]
#[test]
fn it_works_inside_git_hooks() {
    use std::os::unix::fs::PermissionsExt;

    let mut sandbox = Sandbox::unpacked("apm-basic");
    let hook =
        format!("#!/bin/sh\nexec '{}' audit --staged --online\n", assert_cmd::cargo::cargo_bin!("lockdrift").display());
    sandbox.git("init -q").put(".git/hooks/pre-commit", &hook);
    std::fs::set_permissions(sandbox.repo.join(".git/hooks/pre-commit"), PermissionsExt::from_mode(0o755)).unwrap();
    let is_blocked = |sandbox: &Sandbox| {
        let output = sandbox.command("git").args(["commit", "-qam", "change"]).output().unwrap();
        !output.status.success() && String::from_utf8_lossy(&output.stderr).contains("commits.md differs")
    };
    assert!(is_blocked(sandbox.commit().edit(RULE)));

    sandbox.git("worktree add -q ../linked");
    sandbox.repo.set_file_name("linked");
    assert!(is_blocked(sandbox.put("README.md", "Fine.").commit().edit(RULE)));
    sandbox.report("audit --fix").all_verified();
}

#[test]
fn sparse_and_partial_clones_are_audited_without_fetching() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("apm-basic", "a").unpack("skills-basic", "b").put("c/AGENTS.md", "c").put("d/AGENTS.md", "d");
    let sandbox = sandbox.committed();
    let (rule, hash) = (format!("a/{RULE}"), sandbox.digest(&format!("a/{RULE}")));
    sandbox.replace("a/apm.lock.yaml", &hash, &sandbox.edit(&rule).digest(&rule)).commit();
    let sandbox = sandbox.cloned("--filter=blob:none --sparse");
    sandbox.git("sparse-checkout set a").report("audit a").all_verified();
    sandbox.audit().is_clean().has("unverified", &["."]).says("a sparse checkout leaves its project out");

    let missing = || sandbox.ask_git("rev-list --objects --missing=print --all").matches('?').count();
    let before = missing();
    sandbox
        .report("audit --staged")
        .finds(&["?lockfile-exists/unreadable b/skills-lock.json", "?hidden-characters/unscanned c/AGENTS.md"]);
    sandbox.run("audit --base base").refused("--online");
    assert_eq!(missing(), before);
    assert_eq!(sandbox.report("audit --base base --online").code, 1);
    sandbox.git("sparse-checkout set a/.apm").report("audit a").is_clean().says("not installed");
}
