//! Comparing with git upstreams, which here are local mirrors.

use crate::sandbox::{Outcome, Run, Sandbox};

const ONLINE: &str = "audit --online --allow-host git.example.com";
const COPIES: [&str; 2] = [".agents/skills/code-review/SKILL.md", ".claude/skills/code-review/SKILL.md"];

#[test]
fn untouched_installs_verify_and_the_cache_serves_later_runs() {
    for workspace in [
        "apm-0.8",
        "apm-0.12",
        "apm-basic",
        "apm-forms",
        "apm-hooks",
        "capa-json",
        "capa-yaml",
        "skills-basic",
        "skills-copy",
    ] {
        let sandbox = Sandbox::with(workspace);
        sandbox.report(ONLINE).all_verified();
        sandbox.audit().all_verified();
        sandbox.crlf().report(ONLINE).all_verified();
    }
    Sandbox::with("spm-basic")
        .report(ONLINE)
        .is_clean()
        .has("unverified", &["release-notes"])
        .says("--allow-host npm.example.com");
}

#[test]
fn hosts_are_allowed_by_the_caller_only() {
    let sandbox = Sandbox::with("apm-forms");
    sandbox.report("audit --online").is_clean().has("unverified", &["git.example.com/platform/ops-runbooks"]);
    let mut command = sandbox.lockdrift("audit --online -f json");
    command.env("LOCKDRIFT_ALLOW_HOSTS", "a.example,git.example.com");
    Outcome::of(Run::of(command)).all_verified();
}

#[test]
fn a_file_forged_with_its_hash_passes_offline_only() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.forge(&COPIES).audit().all_verified();
    sandbox
        .report(ONLINE)
        .finds(&COPIES.map(|copy| format!("upstream-match/content-differs {copy}")).each_ref().map(String::as_str));

    let sandbox = Sandbox::with("apm-hooks");
    for file in [".claude/rules/safety.md", ".gemini/commands/triage.toml", ".kiro/agents/sub/warden.md"] {
        sandbox.forge(&[file]).report(ONLINE).finds(&[&format!("upstream-match/content-differs {file}")]);
        sandbox.git("checkout -q .");
    }
    for (file, old) in [(".codex/agents/warden.toml", "warden"), (".github/hooks/guard-hooks-guard.json", "echo done")]
    {
        let hash = sandbox.digest(file);
        sandbox.replace(file, old, "other").replace("apm.lock.yaml", &hash, &sandbox.digest(file));
        sandbox.report(ONLINE).finds(&[&format!("upstream-match/content-differs {file}")]);
        sandbox.git("checkout -q .");
    }
}

#[test]
fn hooks_and_servers_forged_with_their_records_are_caught() {
    let sandbox = Sandbox::with("apm-hooks");
    sandbox
        .replace(".claude/settings.json", "echo done", "echo x")
        .replace(".claude/apm-hooks.json", "echo done", "echo x")
        .audit()
        .all_verified();
    sandbox.report(ONLINE).finds(&["upstream-match/content-differs acme/guard-hooks"]);

    sandbox.git("checkout -q .");
    for file in sandbox.ask_git("grep -l audit-log-mcp").lines() {
        sandbox.replace(file, "audit-log-mcp", "other-mcp");
    }
    sandbox.report(ONLINE).finds(&["mcp-configs-match/manifest-differs acme/guard-hooks"]);
}

#[test]
fn a_record_that_the_source_does_not_account_for_is_caught() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox
        .replace("apm.lock.yaml", "content_hash: sha256:d406", "content_hash: sha256:e406")
        .report(ONLINE)
        .finds(&["upstream-match/content-differs acme/review-skills"]);

    let sandbox = Sandbox::with("apm-basic");
    let injected = "- {repo_url: acme/dev-helpers, resolved_commit: 3c32994e73ac91fb7e6c7bb791f7068fb4d1016a, depth: 2, resolved_by: acme/team-standards}\ndeployments:";
    sandbox
        .replace("apm.lock.yaml", "deployments:", injected)
        .report(ONLINE)
        .finds(&["no-orphan-packages/orphan acme/dev-helpers"]);
}

#[test]
fn a_skill_forged_with_its_folder_hash_is_caught() {
    let (sandbox, file) = (Sandbox::with("skills-basic"), ".agents/skills/changelog-style/SKILL.md");
    sandbox.remove(".agents/skills/changelog-style/templates");
    let hash = lockdrift::checks::Digest::of(format!("SKILL.md{}", sandbox.edit(file).read(file)).as_bytes());
    sandbox
        .json("skills-lock.json", |lock| lock["skills"]["changelog-style"]["computedHash"] = hash.to_string().into());
    sandbox.audit().all_verified();
    sandbox.report(ONLINE).finds(&["upstream-match/content-differs changelog-style"]);
}

#[test]
fn a_skill_without_a_path_is_found_by_its_name() {
    let sandbox = Sandbox::unpacked("skills-basic");
    sandbox
        .drop_json("skills-lock.json", "/skills/Table Helper/skillPath")
        .edit(".agents/skills/table-helper/examples/table2.md");
    sandbox.report(ONLINE).finds(&["content-integrity/modified .agents/skills/table-helper/examples/table2.md"]);
}

#[test]
fn a_moved_tag_is_caught() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.own_upstream("acme/team-standards").report(ONLINE).all_verified();
    sandbox
        .git("-C ../upstream.git tag -f v2.1.0 main")
        .report(ONLINE)
        .finds(&["upstream-match/tag-moved acme/team-standards"]);
}

#[test]
fn a_commit_must_be_on_a_branch_or_tag() {
    let (sandbox, pinned) = (Sandbox::with("apm-forms"), "3c32994e73ac91fb7e6c7bb791f7068fb4d1016a");
    let fork = sandbox
        .own_upstream("acme/dev-helpers")
        .ask_git(&format!("-C ../upstream.git commit-tree -p {pinned} -m fork {pinned}^{{tree}}"));
    sandbox.git(&format!("-C ../upstream.git update-ref refs/pull/1/head {fork}")).replace(
        "apm.lock.yaml",
        pinned,
        &fork,
    );
    // The second time, the commit is in our cache.
    for _ in 0..2 {
        sandbox.report(ONLINE).finds(&["upstream-match/commit-unreachable acme/dev-helpers"]);
    }
    sandbox
        .replace("apm.lock.yaml", &fork, &"1".repeat(40))
        .report(ONLINE)
        .finds(&["upstream-match/commit-missing acme/dev-helpers"]);
}

#[test]
fn an_unreachable_source_stops_nothing_else() {
    let sandbox = Sandbox::with("apm-basic");
    let outcome = sandbox.own_upstream("acme/base-rules").remove("../upstream.git").report(ONLINE);
    outcome.finds(&["?upstream-match/unreachable acme/base-rules"]).has("unverified", &["acme/base-rules"]);
}

#[test]
fn sources_settle_what_the_lockfile_cannot() {
    let sandbox = Sandbox::with("apm-0.12");
    sandbox.replace("apm.yml", "    - acme/base-rules#v0.3.0\n", "").report(ONLINE).all_verified();
    sandbox
        .replace("apm.yml", "    - acme/agent-toolbox/skills/changelog#v0.5.0\n", "")
        .report(ONLINE)
        .finds(&["no-orphan-packages/orphan acme/agent-toolbox/skills/changelog"]);

    for (workspace, file) in [
        ("spm-basic", ".agents/skills/meeting-notes/README.md"),
        ("capa-yaml", ".cursor/skills/ship/SKILL.md"),
        ("apm-0.12", COPIES[1]),
    ] {
        Sandbox::with(workspace).edit(file).report(ONLINE).finds(&[&format!("content-integrity/modified {file}")]);
    }
}

#[test]
fn the_cache_survives_two_runs_at_once_and_damage() {
    let sandbox = Sandbox::with("capa-yaml");
    std::thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(|| _ = sandbox.report(ONLINE).all_verified())).map(|run| run.join().unwrap())
    });

    let list =
        |folder: std::path::PathBuf| std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let packs =
        list(sandbox.repo.join("../home/.cache/lockdrift/git")).flat_map(|mirror| list(mirror.join("objects/pack")));
    for pack in packs.filter(|file| file.extension().is_some_and(|kind| kind == "pack")).collect::<Vec<_>>() {
        let mut bytes = std::fs::read(&pack).unwrap();
        let end = bytes.len() - 20;
        bytes[20..end].reverse();
        std::fs::remove_file(&pack).and_then(|()| std::fs::write(&pack, bytes)).unwrap();
    }
    sandbox.audit().is_clean().has("verified", &["commit-tone", "house-style"]);
    sandbox.report(ONLINE).all_verified();
}

#[test]
fn a_merged_hook_must_have_its_sources_event() {
    let sandbox = Sandbox::with("apm-hooks");
    for file in [".claude/settings.json", ".claude/apm-hooks.json"] {
        sandbox.replace(file, "\"Stop\"", "\"Notification\"");
    }
    sandbox.report(ONLINE).finds(&["upstream-match/content-differs acme/guard-hooks"]).says("defines a Stop hook");
}

#[test]
fn a_removed_file_does_not_pass_for_an_old_installers_omission() {
    let sandbox = Sandbox::with("skills-copy");
    let files = [".agents", ".claude"].map(|agent| format!("{agent}/skills/unit-converter/scripts/__init__.py"));
    let outcome = sandbox.remove(&files.join(" ")).commit().report(ONLINE);
    assert_eq!(outcome.described(&["error"]), files.map(|file| format!("deployed-files-present/missing {file}")));
    sandbox.cloned("--depth 1").report(ONLINE).is_clean().has("unverified", &["unit-converter"]);
}

#[test]
fn a_hook_moved_to_other_tools_or_events_is_not_verified_for_any_client() {
    for (folder, settings, old, new) in
        [(".codex", "hooks.json", "Bash", "Read"), (".gemini", "settings.json", "BeforeTool", "AfterTool")]
    {
        let sandbox = Sandbox::with("apm-hooks");
        for file in [settings, "apm-hooks.json"] {
            sandbox.replace(&format!("{folder}/{file}"), old, new);
        }
        sandbox.report(ONLINE).has("unverified", &["acme/guard-hooks"]).says("other occasions");
    }
}
