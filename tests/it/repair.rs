//! `audit --fix` and `undo`.

use serde_json::json;

use crate::sandbox::Sandbox;

const FIX: &str = "audit --fix";
const RULE: &str = ".claude/rules/commits.md";
const SKILL: &str = ".claude/skills/code-review/SKILL.md";

/// Asserts that `arguments` repair what `damage` does, byte for byte, and that `undo` brings the damage back.
#[track_caller]
fn repairs(sandbox: Sandbox, arguments: &str, damage: impl Fn(&Sandbox) -> &Sandbox) {
    let pristine = sandbox.tree();
    let damaged = damage(&sandbox).tree();
    assert_eq!(sandbox.report(&format!("{arguments} --dry-run")).code, 1);
    sandbox.report(arguments).is_clean();
    sandbox.assert_tree(&pristine);
    assert_eq!(sandbox.report(arguments).json["actions"], json!([]));
    assert_eq!(sandbox.run("undo").code, 0);
    sandbox.assert_tree(&damaged);
}

/// Asserts that a repair leaves everything as it is, and fails.
#[track_caller]
fn leaves_alone(sandbox: &Sandbox) {
    let before = sandbox.tree();
    let outcome = sandbox.report("audit --fix --force");
    assert!(outcome.code == 1 && outcome.findings().all(|finding| finding["fixable"] == false), "{:#}", outcome.json);
    sandbox.assert_tree(&before);
}

#[test]
fn files_come_back_from_history_and_other_copies() {
    repairs(Sandbox::with("apm-basic"), FIX, |s| {
        s.edit(SKILL).edit(RULE).remove(".github/prompts").put(".claude/skills/test-writing/a/b.md", "x").commit()
    });
    repairs(Sandbox::unpacked("apm-basic"), FIX, |s| s.edit(SKILL).edit(".claude/rules/docs.md"));
    repairs(Sandbox::with("apm-basic"), FIX, |s| {
        s.remove(".agents .claude .github/agents .github/instructions .github/prompts")
    });
    repairs(Sandbox::with("apm-basic"), FIX, |s| s.remove(SKILL).put(&format!("{SKILL}/inside"), "x"));
    repairs(Sandbox::with("skills-basic"), FIX, |s| {
        s.edit(".agents/skills/table-helper/SKILL.md").remove(".agents/skills/commit-notes").commit()
    });
    repairs(Sandbox::unpacked("ccpkg-basic"), FIX, |s| {
        s.remove(".ccpkg/plugins/doc-tools/README.md").edit(".ccpkg/plugins/api-checks/commands/list-routes.md")
    });
}

#[test]
fn files_come_back_from_their_sources_with_their_modes() {
    let online = "audit --fix --online --allow-host git.example.com";
    repairs(Sandbox::unpacked("apm-forms"), online, |s| {
        s.remove(".agents/skills/diagram-skill .cursor/commands .cursor/rules/tone.mdc")
    });
    repairs(Sandbox::unpacked("apm-hooks"), online, |s| {
        s.remove(".claude/hooks .claude/rules/always.md .windsurf/rules/always.md .kiro/steering/always.md")
    });
    repairs(Sandbox::unpacked("skills-copy"), online, |s| {
        s.remove(".claude/skills/safety-sheet/rules.md").edit(".agents/skills/unit-converter/SKILL.md")
    });
    repairs(Sandbox::with("spm-basic"), online, |s| {
        s.remove(".agents/skills/meeting-notes .claude/skills/team-glossary")
    });
    repairs(Sandbox::with("capa-yaml"), online, |s| {
        s.edit(".claude/skills/ship/SKILL.md").remove(".cursor/skills/changelog-writer")
    });
    repairs(Sandbox::unpacked("ccpkg-basic"), online, |s| {
        s.edit(".ccpkg/plugins/api-checks/skills/status-codes/SKILL.md")
    });
}

#[test]
fn links_are_replaced_and_never_written_through() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.put("../outside/SKILL.md", "Outside.");
    let outside = sandbox.repo.join("../outside/SKILL.md");
    sandbox
        .link(".claude/skills/test-writing", "../../../outside")
        .link(RULE, "../../../outside/SKILL.md")
        .report(FIX)
        .all_verified();
    assert_eq!(std::fs::read_to_string(outside).unwrap(), "Outside.");

    repairs(Sandbox::with("apm-basic"), FIX, |s| s.link(".claude/skills/code-review/references", "../../rules"));
    repairs(Sandbox::with("skills-basic"), FIX, |s| s.link(".claude/skills/commit-notes", "../../local-skills"));
    leaves_alone(Sandbox::with("apm-basic").put("src/main.rs", "").link(".claude/rules", "../src"));
    leaves_alone(Sandbox::with("apm-basic").put("../outside/x", "").link(".claude/rules", "../../outside"));
}

#[test]
fn a_servers_entry_is_reset_field_by_field() {
    let sandbox = Sandbox::unpacked("apm-basic");
    sandbox.replace(".mcp.json", "\"mcpServers\": {", "// Ours.\n  \"mcpServers\": {\"wiki\": {},").crlf();
    repairs(sandbox, FIX, |s| {
        s.replace(".mcp.json", "notes-mcp", "x").replace(".mcp.json", "\"docs\"", "\"/\"").replace(
            ".mcp.json",
            "\"read-only\"",
            "\"read-only\",\r\n        \"A\": \"1\"",
        )
    });
    repairs(Sandbox::with("apm-hooks"), FIX, |s| {
        s.replace(".codex/config.toml", "mcp.example.com", "x").replace("opencode.json", "TICKETS_", "X")
    });

    let sandbox = Sandbox::with("apm-hooks");
    let (toml, start) = (
        sandbox.read(".codex/config.toml"),
        sandbox.read(".codex/config.toml").find("[mcp_servers.audit-log]").unwrap(),
    );
    sandbox
        .put(".codex/config.toml", &toml[start..])
        .drop_json(".github/mcp.json", "/mcpServers/tickets")
        .report(FIX)
        .all_verified();
    assert!(sandbox.read(".codex/config.toml").contains("TICKETS_TOKEN"));
}

#[test]
fn nothing_unverified_or_unvouched_is_written() {
    leaves_alone(Sandbox::unpacked("apm-forms").edit(".agents/skills/diagram-skill/SKILL.md"));
    leaves_alone(
        Sandbox::with("apm-basic").replace("apm.lock.yaml", "acme/review-skills", "other/review-skills").edit(SKILL),
    );
    leaves_alone(Sandbox::with("apm-basic").replace(
        "apm.lock.yaml",
        ".claude/agents/reviewer.md",
        ".git/hooks/pre-commit",
    ));
    leaves_alone(Sandbox::with("apm-basic").replace("apm.lock.yaml", "notes-mcp", "other-mcp"));
    leaves_alone(Sandbox::with("apm-basic").remove("apm.yml").edit(RULE));
    leaves_alone(Sandbox::with("apm-basic").edit(".apm/skills/project-tour/SKILL.md"));
    leaves_alone(Sandbox::with("apm-hooks").replace(".mcp.json", "audit-log-mcp", "other-mcp"));
}

#[test]
fn what_is_ignored_or_waived_stays() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.append(".gitignore", ".env\n").put(".claude/skills/code-review/.env", "A=1").edit(RULE);
    assert_eq!(sandbox.run("accept --reason ours").code, 0);
    let before = sandbox.tree();
    sandbox.report(FIX).is_clean();
    sandbox.assert_tree(&before);
    assert_eq!(Sandbox::with("spm-basic").cloned("").report(FIX).json["actions"], json!([]));
}

#[test]
fn a_read_only_file_stops_the_whole_repair() {
    let sandbox = Sandbox::with("apm-basic");
    let before = sandbox.edit(RULE).edit(SKILL).tree();
    let mut permissions = sandbox.repo.join(SKILL).metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(sandbox.repo.join(SKILL), permissions).unwrap();
    sandbox.run(FIX).refused("SKILL.md is read-only");
    sandbox.assert_tree(&before);
}

#[test]
fn undo_goes_back_one_repair_at_a_time_and_spares_later_edits() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.append(RULE, "First.").report(FIX).is_clean();
    sandbox.append(SKILL, "Second.").report(FIX).is_clean();
    sandbox.append(SKILL, "Later.").run("undo").refused("changed after it");
    assert!(sandbox.read(SKILL).ends_with("Later."));

    assert!(sandbox.remove(SKILL).run("undo").code == 0 && sandbox.read(SKILL).ends_with("Second."));
    assert!(sandbox.run("undo").code == 0 && sandbox.read(RULE).ends_with("First."));
    assert!(sandbox.run("undo").stdout.contains("no repair"));
}

/// Users have journals in exactly this form, so every release must go on reading it.
#[test]
fn a_version_1_journal_is_taken_back() {
    let sandbox = Sandbox::empty().committed();
    let (mine, theirs) =
        (sandbox.put("../mine", "Mine.").digest("../mine"), sandbox.put("a/file", "Theirs.").digest("a/file"));
    let journal = format!(
        r#"{{"version":1,"progress":"applying","steps":[
            {{"path":"b/link","before":{{"kind":"link","target":"x"}},"after":{{"kind":"absent"}}}},
            {{"path":"b","before":{{"kind":"folder","mode":493}},"after":{{"kind":"absent"}}}},
            {{"path":"a/file","before":{{"kind":"file","sha256":"{mine}","mode":420}},"after":{{"kind":"file","sha256":"{theirs}","mode":420}}}}]}}"#
    );
    let record = ".git/lockdrift/00000001/journal.json";
    sandbox.put(&format!(".git/lockdrift/00000001/{mine}"), "Mine.").put(record, &journal.replace(":1,", ":2,"));
    sandbox.run("undo").refused("newer lockdrift");
    assert!(sandbox.put(record, &journal).run("audit").stderr.contains("cut short"));
    assert!(sandbox.run(FIX).stderr.contains("Rolled back"));
    assert!(sandbox.read("a/file") == "Mine." && sandbox.exists("b/link"));
}

#[test]
fn a_repair_from_before_git_init_can_be_undone() {
    for repository in [".", ".."] {
        let mut sandbox = Sandbox::empty();
        sandbox.unpack("apm-basic", "web");
        sandbox.repo.push("web");
        let edited = sandbox.edit(".claude/skills/code-review/SKILL.md").tree();
        sandbox.report("audit --fix").all_verified();

        sandbox.git(&format!("init -q {repository}"));
        assert_eq!(sandbox.run("undo").code, 0);
        sandbox.assert_tree(&edited);
    }
}
