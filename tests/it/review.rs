//! `--base`.

use serde_json::json;

use crate::sandbox::{Outcome, Sandbox, WORKSPACES};

const LOCK: &str = "apm.lock.yaml";
const RULE: &str = ".claude/rules/commits.md";
const STANDARDS_COMMIT: &str = "fa4dd03a2bd31c2e3f602dcb4af15bd56610b912";

fn basic() -> Sandbox {
    Sandbox::with("apm-basic")
}

#[track_caller]
fn review(sandbox: &Sandbox) -> Outcome {
    sandbox.commit().report("audit --base base")
}

#[test]
fn an_unrelated_change_adds_no_finding() {
    for workspace in WORKSPACES {
        let sandbox = Sandbox::with(workspace);
        let outcome = review(sandbox.put("NEWS.md", "News."));
        assert_eq!(outcome.json["findings"], sandbox.audit().json["findings"], "{workspace}");
        assert_eq!(outcome.json["changes"], json!({"packages": [], "runs": []}));
    }
}

#[test]
fn content_may_not_change_under_its_pin() {
    review(basic().forge(&[RULE]))
        .finds(&["lock-changes/content-changed .claude/rules/commits.md"])
        .has("drifted", &["acme/base-rules"]);
    review(basic().replace(LOCK, "content_hash: sha256:d406", "content_hash: sha256:e406"))
        .finds(&["?lock-changes/content-changed acme/review-skills"]);
    review(basic().edit(RULE)).finds(&["content-integrity/modified .claude/rules/commits.md"]);

    let (sandbox, script) = (basic(), ".claude/skills/code-review/run.sh");
    let record = format!(
        "  deployed_file_hashes:\n    {script}: {}\n    .agents/skills/code",
        sandbox.put(script, "x").digest(script)
    );
    sandbox.replace(LOCK, "  deployed_file_hashes:\n    .agents/skills/code", &record).replace(
        "apm.yml",
        "  - claude\n",
        "  - claude\n  - codex\n",
    );
    review(&sandbox).finds(&[&format!("lock-changes/content-changed {script}")]);
}

#[test]
fn formats_without_hashes_are_compared_with_the_base() {
    let everywhere = |name: &str, change: &dyn Fn(&Sandbox, &str)| {
        let sandbox = Sandbox::with("capa-yaml");
        let files = [".claude", ".cursor"].map(|client| format!("{client}/skills/{name}"));
        files.iter().for_each(|file| change(&sandbox, file));
        (review(&sandbox), files)
    };
    let (edit, add, remove) = (
        |s: &Sandbox, f: &str| _ = s.edit(f),
        |s: &Sandbox, f: &str| _ = s.put(f, "x"),
        |s: &Sandbox, f: &str| _ = s.remove(f),
    );
    for (outcome, files) in [
        everywhere("sql-review/SKILL.md", &edit),
        everywhere("sql-review/x", &add),
        everywhere("sql-review/checklist.txt", &remove),
    ] {
        outcome.finds(&files.map(|file| format!("lock-changes/content-changed {file}")).each_ref().map(String::as_str));
    }
    let (outcome, files) = everywhere("ship/SKILL.md", &edit);
    outcome.finds(&files.map(|file| format!("?lock-changes/maybe-changed {file}")).each_ref().map(String::as_str));
    review(Sandbox::with("capa-json").edit(".claude/skills/team-habits/SKILL.md")).is_clean();
}

#[test]
fn a_new_release_of_the_manager_may_convert_files_anew() {
    let upgraded = |file| review(basic().replace(LOCK, "0.35.0", "0.36.0").forge(&[file]));
    upgraded(RULE).finds(&["?lock-changes/content-changed .claude/rules/commits.md"]);
    upgraded(".github/prompts/summarize.prompt.md")
        .finds(&["lock-changes/content-changed .github/prompts/summarize.prompt.md"]);
}

#[test]
fn a_source_may_not_be_swapped_or_unlocked_in_silence() {
    review(basic().replace(LOCK, "acme/base-rules", "other/base-rules"))
        .finds(&["lock-changes/source-swapped other/base-rules"]);
    review(basic().replace(LOCK, "acme/review-skills", "fork/review-skills").replace(
        "apm.yml",
        "acme/review",
        "fork/review",
    ))
    .is_clean();
    review(Sandbox::with("skills-basic").remove("skills-lock.json"))
        .finds(&["lock-changes/lockfile-removed .agents/skills/table-helper/SKILL.md"]);
    let outcome = review(Sandbox::with("skills-basic").drop_json("skills-lock.json", "/skills/changelog-style"));
    outcome.finds(&["lock-changes/hash-removed .agents/skills/changelog-style/SKILL.md"]);
    review(Sandbox::with("skills-basic").remove("skills-lock.json .agents .claude .windsurf"))
        .is_clean()
        .says("\"removed\"");
}

#[test]
fn ordinary_work_passes() {
    let moved = "b".repeat(40);
    let sandbox = basic();
    sandbox.forge(&[".claude/rules/rust-style.md"]).replace(LOCK, STANDARDS_COMMIT, &moved);
    review(&sandbox).finds(&["?lock-changes/tag-moved acme/team-standards"]);
    let outcome = review(sandbox.replace(LOCK, "v2.1.0", "v2.2.0").replace("apm.yml", "v2.1.0", "v2.2.0"));
    outcome
        .all_verified()
        .says(&format!("https://github.com/acme/team-standards/compare/{STANDARDS_COMMIT}...{moved}"));

    let own = [
        ".claude/skills/project-tour/SKILL.md",
        ".agents/skills/project-tour/SKILL.md",
        ".apm/skills/project-tour/SKILL.md",
    ];
    review(basic().forge(&own)).all_verified();

    let sandbox = basic();
    sandbox.replace("apm.yml", "    - acme/team-standards#v2.1.0\n", "").report("prune").is_clean();
    review(&sandbox).all_verified();

    for (workspace, file) in [
        ("apm-basic", RULE),
        ("skills-basic", ".agents/skills/commit-notes/SKILL.md"),
        ("capa-yaml", ".claude/skills/runbook/SKILL.md"),
    ] {
        let sandbox = Sandbox::with(workspace);
        sandbox.edit(file).commit().git("tag -f base").report("audit --fix --online").is_clean();
        review(&sandbox).is_clean();
    }
}

#[test]
fn only_the_branchs_own_changes_count() {
    let sandbox = basic();
    sandbox.git("branch topic").forge(&[RULE]).commit().git("checkout -q topic").put("NEWS.md", "News.").commit();
    sandbox.report("audit --base main").all_verified();
}

#[test]
fn what_will_run_is_a_warning() {
    let sandbox = Sandbox::empty().committed();
    let outcome = review(sandbox.unpack("apm-hooks", "."));
    let runs = outcome.json["changes"]["runs"].as_array().unwrap();
    let mut kinds: Vec<&str> = runs.iter().map(|run| run["kind"].as_str().unwrap()).collect();
    kinds.sort_unstable();
    kinds.dedup();
    assert_eq!(kinds[..3], ["LSP server", "MCP server", if cfg!(unix) { "executable" } else { "hook" }]);
    assert!(outcome.code == 0 && kinds.contains(&"hook"));

    let outcome = review(basic().json(".mcp.json", |file| {
        file["mcpServers"]["x"] = json!({"command": "x-mcp", "args": ["--token", "hunter2"]})
    }));
    outcome.finds(&["?lock-changes/server .mcp.json"]).says("x-mcp --token ***");
}

#[test]
fn a_base_that_a_shallow_clone_lacks_comes_with_the_command_that_fetches_it() {
    let sandbox = basic();
    sandbox.git("checkout -qb topic").commit();
    let sandbox = sandbox.cloned("--depth 1");
    let run = sandbox.run("audit --base origin/main");
    run.refused("`git fetch --unshallow origin main:refs/remotes/origin/main`");
    sandbox
        .git("fetch -q --unshallow origin main:refs/remotes/origin/main")
        .report("audit --base origin/main")
        .all_verified();
}

#[test]
fn an_ignored_lockfile_counts_as_removed_and_costs_no_file() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("skills-basic", "sub");
    let sandbox = sandbox.committed();
    sandbox.put(".gitignore", "skills-lock.json").git("rm -q --cached sub/skills-lock.json").commit();
    let before = sandbox.tree();
    sandbox.report("audit --base base --fix").says("lockfile-removed");
    sandbox.assert_tree(&before);
}

#[test]
fn a_manifest_may_drop_a_client_or_take_another_folder_of_a_commit() {
    review(Sandbox::with("capa-yaml").replace("capabilities.yaml", "  - cursor\n", "")).is_clean();

    let sandbox = Sandbox::with("capa-yaml");
    sandbox.replace("capabilities.lock", "skillName: changelog-writer", "skillName: other");
    sandbox.edit(".claude/skills/changelog-writer/SKILL.md").edit(".cursor/skills/changelog-writer/SKILL.md");
    review(&sandbox).says("content-changed");
    review(sandbox.replace("capabilities.yaml", "@changelog-writer", "@other")).is_clean().says("other at ");
}

#[test]
fn a_hook_that_only_a_manifest_declares_is_reported() {
    let hook = "hooks:\n  - {id: h, on: sessionStart, command: sh new.sh}\n";
    let outcome = review(Sandbox::with("capa-yaml").append("capabilities.yaml", hook));
    outcome.finds(&["?lock-changes/hook capabilities.yaml"]).says("sh new.sh");
}
