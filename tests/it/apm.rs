//! APM, offline.

use serde_json::json;

use crate::sandbox::Sandbox;

const LOCK: &str = "apm.lock.yaml";
const RULE: &str = ".claude/rules/commits.md";
const SKILL: &str = ".claude/skills/code-review/SKILL.md";

fn basic() -> Sandbox {
    Sandbox::with("apm-basic")
}

#[test]
fn untouched_installs_pass_on_every_system() {
    for workspace in ["apm-basic", "apm-corners", "apm-forms", "apm-hooks"] {
        let sandbox = Sandbox::with(workspace);
        sandbox.report("audit --strict").all_verified();
        sandbox.crlf().audit().all_verified();
    }
}

#[test]
fn old_lockfiles_leave_unhashed_skills_unverified() {
    let sandbox = Sandbox::with("apm-0.12");
    let unhashed = ["acme/base-rules", "acme/review-skills", "git.example.com/platform/ops-runbooks"];
    sandbox.audit().is_clean().has("unverified", &unhashed);
    assert_eq!(sandbox.run("audit --strict").code, 1);

    // A skill that is the whole package has the package's hash.
    sandbox
        .edit(".claude/skills/changelog/template.txt")
        .audit()
        .finds(&["content-integrity/modified .claude/skills/changelog/template.txt"]);
    Sandbox::with("apm-0.8").rename(LOCK, "apm.lock").audit().is_clean().says("apm.lock\"");
}

#[test]
fn unhashed_copies_that_disagree_are_a_warning() {
    Sandbox::with("apm-0.12")
        .edit(SKILL)
        .audit()
        .finds(&["?content-integrity/copies-differ .claude/skills/code-review"]);
}

#[test]
fn the_published_spelling_is_read() {
    let sandbox = Sandbox::empty();
    sandbox
        .put(".github/skills/a/SKILL.md", "A.\n")
        .put("apm.yml", "name: p\ndependencies:\n  apm: ['https://github.com/Acme/Kit.git#v1']\n");
    let lock = format!(
        "lockfile_version: \"1\"\ndependencies:\n  - repo_url: github.com/acme/kit\n    resolved_ref: v1\n    resolved_commit: {}\n    \
         deployed_files: [.github/skills/a/, .github/skills/a/SKILL.md]\n    deployed_file_hashes:\n      .github/skills/a/SKILL.md: {}\n",
        "1234567890".repeat(4),
        sandbox.digest(".github/skills/a/SKILL.md").to_uppercase()
    );
    sandbox.put(LOCK, &lock).audit().all_verified().has("verified", &["acme/kit"]);
}

#[test]
fn what_git_ignores_may_be_absent_until_some_of_it_is_there() {
    let sandbox = Sandbox::unpacked("apm-basic");
    sandbox.append(".gitignore", ".claude/\n");
    let sandbox = sandbox.committed();
    sandbox.edit(RULE).audit().finds(&["content-integrity/modified .claude/rules/commits.md"]);
    sandbox.remove(RULE).audit().finds(&["deployed-files-present/missing .claude/rules/commits.md"]);
    sandbox.remove(".claude").audit().is_clean().has("verified", &[]).says("partly installed");
}

#[test]
fn a_users_own_files_are_notes() {
    let sandbox = basic();
    sandbox.put(".claude/skills/mine/SKILL.md", "Mine.").put(".github/workflows/ci.yml", "on: push");
    sandbox
        .put(".claude/skills/code-review/__pycache__/a.pyc", "")
        .put(".claude/skills/code-review/.env", "A=1")
        .append(".gitignore", ".env\n");
    sandbox.json(".mcp.json", |file| file["mcpServers"]["wiki"] = json!({"url": "https://wiki.example.com"}));
    sandbox.audit().all_verified().notes(&[
        "content-integrity/ignored-addition .claude/skills/code-review/.env",
        "mcp-configs-match/unmanaged .mcp.json",
        "no-orphan-packages/unclaimed .claude/skills/mine",
    ]);
    sandbox.commit().audit().finds(&["content-integrity/added .claude/skills/code-review/__pycache__/a.pyc"]);
}

#[test]
fn a_broken_lockfile_is_one_finding_with_its_line() {
    let pin = "  resolved_ref: v2.1.0\n";
    for (old, new, code, line) in [
        (pin, "<<<<<<< HEAD\n=======\n>>>>>>> topic\n", "unreadable", "<<<<<<< HEAD"),
        (pin, "  resolved_ref: v1\n  resolved_ref: v2\n", "unreadable", "resolved_ref: v2"),
        ("lockfile_version: '1'", "lockfile_version: '9'", "unknown-version", "lockfile_version: '9'"),
    ] {
        let sandbox = basic();
        let outcome = sandbox.replace(LOCK, old, new).audit();
        assert_eq!(sandbox.line_at(outcome.finds(&[&format!("lockfile-exists/{code} {LOCK}")])), line);
    }
    basic().put(LOCK, "").audit().finds(&["lockfile-exists/unreadable apm.lock.yaml"]);
    basic().remove(LOCK).audit().finds(&["lockfile-exists/missing apm.lock.yaml"]);
    basic().remove("apm.yml").audit().finds(&["dependency-refs-match/manifest-missing apm.yml"]);
    Sandbox::empty().put("apm.yml", "name: p\nversion: 1.0.0\n").report("audit --strict").is_clean();
}

#[test]
fn records_must_be_safe_and_agree() {
    let listed = "  - .claude/agents/reviewer.md\n";
    for path in [
        "../outside.md",
        "/etc/passwd",
        ".claude/rules/.GIT/x",
        "src/main.rs",
        ".github/workflows/ci.yml",
        r".claude\..\..\x",
    ] {
        let sandbox = basic();
        let outcome = sandbox.replace(LOCK, listed, &format!("  - {path}\n{listed}")).audit();
        assert!(
            sandbox.line_at(outcome.finds(&["lockfile-consistent/unsafe-path acme/team-standards"])).ends_with(path)
        );
    }
    let hash = format!("{RULE}: sha256:{}", basic().digest(RULE));
    basic()
        .replace(LOCK, &hash, &format!("{RULE}: sha256:{}", "0".repeat(64)))
        .audit()
        .finds(&["lockfile-consistent/contradiction acme/base-rules"]);
    basic().replace(LOCK, &hash, &hash[..60]).audit().finds(&["lockfile-consistent/malformed acme/base-rules"]);
    basic()
        .replace(LOCK, "resolved_commit: 66aa", "resolved_commit: --66")
        .audit()
        .finds(&["lockfile-consistent/malformed acme/base-rules"]);
    basic()
        .replace(LOCK, "  owners:\n  - acme/base-rules\n", "  owners:\n  - acme/base-rules\n  - acme/gone\n")
        .audit()
        .finds(&["lockfile-consistent/unknown-owner"]);
}

#[test]
fn a_newer_clients_folder_is_audited_but_never_repaired() {
    let sandbox = basic();
    sandbox
        .replace(LOCK, RULE, ".newer/rules/commits.md")
        .write(".newer/rules/commits.md", &sandbox.bytes(RULE))
        .remove(RULE)
        .commit();
    let warning = "?lockfile-consistent/unknown-folder .newer/rules/commits.md";
    sandbox.audit().finds(&[warning]);
    sandbox
        .edit(".newer/rules/commits.md")
        .report("audit --fix")
        .finds(&["content-integrity/modified .newer/rules/commits.md", warning]);
}

#[test]
fn a_hash_that_the_writer_always_records_is_missed() {
    let sandbox = basic();
    let hash = sandbox.digest(RULE);
    sandbox.replace(LOCK, &format!("    {RULE}: sha256:{hash}\n"), "").replace(LOCK, &format!("sha256:{hash}"), "null");
    sandbox
        .audit()
        .finds(&["?lockfile-consistent/hash-missing acme/base-rules"])
        .has("unverified", &["acme/base-rules"]);
}

#[test]
fn the_manifest_must_ask_for_what_is_locked() {
    for (file, old, new, finding) in [
        ("apm.yml", "#v0.5.0", "#v0.6.0", "differs acme/agent-toolbox/skills/changelog"),
        ("apm.yml", "#^1.0.0", "#^2.0.0", "differs acme/review-skills"),
        ("apm.yml", "ref: v3.0.0", "ref: v4.0.0", "differs git.example.com/platform/ops-runbooks"),
        ("apm.yml", "https://git.example", "http://git.example", "differs git.example.com/platform/ops-runbooks"),
        ("apm.yml", "  mcp:", "    - acme/new\n  mcp:", "not-locked acme/new"),
        ("apm.yml", "  mcp:", "    - nonsense\n  mcp:", "unreadable"),
        (LOCK, "resolved_commit: ba89", "resolved_commit: ca89", "differs acme/diagram-skill"),
        (
            LOCK,
            "  host: gitlab.com\n",
            "  host: gitlab.com\n  port: 8443\n",
            "differs gitlab.com/acme/prompt-shelf/prompts/estimate.prompt.md",
        ),
        (
            LOCK,
            "  is_dev: true\n",
            "  replacement: {source: {git: 'https://github.com/other/x'}}\n",
            "differs acme/dev-helpers",
        ),
    ] {
        Sandbox::with("apm-forms")
            .replace(file, old, new)
            .audit()
            .finds(&[&format!("dependency-refs-match/{finding}")]);
    }
    let outcome = basic().replace("apm.yml", "- test-writing", "- release-notes").audit();
    outcome.finds(&["skill-subset-match/differs acme/review-skills"]).says("only the manifest has release-notes");
}

#[test]
fn replacements_marketplaces_and_registries_are_paired_with_their_entries() {
    let commit = "a".repeat(40);
    let sandbox = Sandbox::empty();
    sandbox.put("apm.yml", "name: p\ndependencies:\n  apm:\n  - acme/old#v1\n  - {name: Plug, marketplace: Shop, version: ^1.0.0}\n  - {id: Acme/Tools, version: ^2.0.0}\n\
        replace:\n- {for: {git: 'https://github.com/acme/old'}, with: {git: 'https://github.com/acme/new', ref: v9}}\n");
    sandbox.put(LOCK, &format!("lockfile_version: '3'\napm_version: 0.35.0\ndependencies:\n\
        - {{repo_url: acme/old, resolved_commit: {commit}, resolved_ref: v9, replacement: {{source: {{git: 'https://github.com/acme/new', ref: v9}}, requests: [{{parent: null, ref: v1}}]}}}}\n\
        - {{repo_url: acme/plug, resolved_commit: {commit}, resolved_ref: v1.2.0, discovered_via: Shop, marketplace_plugin_name: Plug}}\n\
        - {{repo_url: acme/tools, source: registry, version: 2.1.0}}\n"));
    sandbox.audit().is_clean().has("unverified", &["acme/old", "acme/plug", "acme/tools"]);
    sandbox.replace("apm.yml", "^", "^1").replace("apm.yml", "ref: v9", "ref: v8");
    sandbox.audit().finds(&[
        "dependency-refs-match/differs acme/plug",
        "dependency-refs-match/differs acme/tools",
        "dependency-refs-match/differs acme/old",
    ]);
}

#[test]
fn a_missing_thing_is_one_finding() {
    let sandbox = basic();
    let outcome = sandbox.remove(RULE).audit();
    outcome.finds(&["deployed-files-present/missing .claude/rules/commits.md"]).has("drifted", &["acme/base-rules"]);
    assert_eq!(sandbox.line_at(&outcome), "- .claude/rules/commits.md");
    basic()
        .remove(".claude/skills/code-review")
        .audit()
        .finds(&["deployed-files-present/missing .claude/skills/code-review"]);
    let outcome = basic().remove(".agents .claude .github/agents .github/instructions .github/prompts").audit();
    outcome.finds(&["deployed-files-present/nothing-deployed"]).has("verified", &[]);
}

#[test]
fn an_edit_is_found_at_its_line() {
    let sandbox = basic();
    let outcome = sandbox.replace(SKILL, "List real", "Skip real").audit();
    outcome.finds(&[&format!("content-integrity/modified {SKILL}")]).has("drifted", &["acme/review-skills"]);
    assert!(sandbox.line_at(&outcome).starts_with("Skip real"));
    basic()
        .replace(SKILL, "whole diff", "whole\r diff")
        .audit()
        .finds(&[&format!("content-integrity/modified {SKILL}")]);
    basic()
        .replace(RULE, "\"**\"", "'**'")
        .audit()
        .finds(&[&format!("content-integrity/modified {RULE}")])
        .says("add `.claude/rules/` to its ignore file");

    let (sandbox, image) = (Sandbox::with("apm-forms"), ".agents/skills/diagram-skill/assets/swatch.png");
    let mut bytes = sandbox.bytes(image);
    assert_eq!(bytes.remove(4), b'\r');
    sandbox.write(image, &bytes).audit().finds(&[&format!("content-integrity/modified {image}")]);
}

#[test]
fn additions_and_links_are_drift() {
    basic()
        .put(".claude/skills/code-review/a/run.sh", "x")
        .audit()
        .finds(&["content-integrity/added .claude/skills/code-review/a/run.sh"]);
    basic()
        .put(".claude/skills/code-review/node_modules/a/b.js", "x")
        .audit()
        .finds(&["content-integrity/added .claude/skills/code-review/node_modules"]);
    basic()
        .link(SKILL, "../../../.agents/skills/code-review/SKILL.md")
        .audit()
        .finds(&[&format!("content-integrity/replaced {SKILL}")]);
    basic()
        .link(".claude/skills/code-review", "../../.agents/skills/code-review")
        .audit()
        .finds(&["content-integrity/replaced .claude/skills/code-review"]);
    // One client's folder may be a link to another's.
    basic().link(".claude/skills", "../.agents/skills").audit().all_verified().notes(&[]);
}

#[test]
fn a_local_source_must_be_deployed_again() {
    let finds = |sandbox: &Sandbox, subject: &str| {
        _ = sandbox.audit().finds(&[&format!("content-integrity/source-changed {subject}")])
    };
    finds(basic().edit(".apm/skills/project-tour/SKILL.md"), ".agents/skills/project-tour/SKILL.md");
    finds(basic().replace(".apm/instructions/docs.instructions.md", "docs/**", "src/**"), ".claude/rules/docs.md");
    finds(basic().remove(".apm/instructions"), ".claude/rules/docs.md");
    finds(basic().put(".apm/skills/project-tour/more.md", "More."), ".");
    finds(basic().put(".apm/skills/new/SKILL.md", "New."), ".");
    finds(basic().put(".apm/prompts/new.prompt.md", "New."), ".");
    finds(
        Sandbox::with("apm-forms").edit("packages/house-style/.apm/instructions/tone.instructions.md"),
        ".cursor/rules/tone.mdc",
    );
    Sandbox::with("apm-forms").put("packages/house-style/README.md", "Not deployed.").audit().all_verified();
}

#[test]
fn servers_are_compared_at_each_step() {
    basic()
        .replace("apm.yml", "\"docs\"]", "\"src\"]")
        .audit()
        .finds(&["mcp-configs-match/manifest-differs"])
        .says("`args[1]` differs");
    basic()
        .replace("apm.yml", "name: notes", "name: other")
        .audit()
        .finds(&["mcp-configs-match/not-declared", "mcp-configs-match/not-locked"]);
    basic().drop_json(".mcp.json", "/mcpServers/notes").audit().finds(&["mcp-configs-match/client-lacks .mcp.json"]);
    basic().put(".mcp.json", "{").audit().finds(&["mcp-configs-match/client-unreadable .mcp.json"]);
    basic().remove(".mcp.json").audit().finds(&["?mcp-configs-match/client-absent .mcp.json"]);
    basic().remove(".mcp.json").append(".gitignore", ".mcp.json\n").commit().audit().is_clean();
    let sandbox = basic();
    let outcome = sandbox.replace(".mcp.json", "notes-mcp", "other-mcp").audit();
    assert!(sandbox.line_at(outcome.finds(&["mcp-configs-match/client-differs .mcp.json"])).contains("other-mcp"));
}

#[test]
fn every_clients_file_is_read() {
    let mcp = [
        ".mcp.json",
        ".github/mcp.json",
        ".codex/config.toml",
        ".gemini/settings.json",
        ".kiro/settings/mcp.json",
        "opencode.json",
    ];
    let lsp = [".github/lsp.json", ".claude/skills/apm-lsp/.claude-plugin/plugin.json"];
    let sandbox = Sandbox::with("apm-hooks");
    let edits = mcp.iter().flat_map(|file| ["mcp.example.com", "audit-log-mcp", "LOG_TOKEN"].map(|word| (*file, word)));
    for (file, word) in edits.chain(lsp.map(|file| (file, "pyright-langserver"))) {
        sandbox.replace(file, word, "other").audit().finds(&[&format!("mcp-configs-match/client-differs {file}")]);
        sandbox.git("checkout -q .");
    }
}

#[test]
fn a_merged_hook_must_be_as_recorded() {
    let settings = ".claude/settings.json";
    let sandbox = Sandbox::with("apm-hooks");
    sandbox.json(settings, |file| {
        file["hooks"]["Stop"].as_array_mut().unwrap().insert(0, json!({"hooks": [{"command": "mine"}]}))
    });
    sandbox.audit().all_verified();
    let outcome = sandbox.replace(settings, "echo done", "echo other").audit();
    outcome.finds(&["content-integrity/hook-modified .claude/settings.json"]).has("drifted", &["acme/guard-hooks"]);
    assert!(sandbox.line_at(&outcome).contains("echo other"));
    sandbox.drop_json(settings, "/hooks/Stop").audit().finds(&["content-integrity/hook-missing .claude/settings.json"]);
}

#[test]
fn among_many_rewritten_hooks_each_finds_its_record() {
    let (sandbox, settings) = (Sandbox::with("apm-hooks"), ".claude/settings.json");
    let commands = || (0..200).map(|number| format!("make step-{number}"));
    let record = |command| json!({"matcher": "", "hooks": [{"command": command, "timeout": 5}], "_apm_source": "acme/guard-hooks"});
    let rewritten = |command| json!({"hooks": [{"timeout": "5", "command": command}], "matcher": ""});
    sandbox.json(".claude/apm-hooks.json", |file| file["Setup"] = commands().map(record).collect());
    sandbox.json(settings, |file| file["hooks"]["Setup"] = commands().rev().map(rewritten).collect());
    sandbox.audit().all_verified();

    let outcome = sandbox.replace(settings, "make step-150", "make other").audit();
    outcome.finds(&["content-integrity/hook-modified .claude/settings.json"]);
    assert!(sandbox.line_at(&outcome).contains("make other"));
}

#[test]
fn orphans_are_followed_to_their_children() {
    let outcome = basic().replace("apm.yml", "    - acme/team-standards#v2.1.0\n", "").audit();
    outcome.finds(&["no-orphan-packages/orphan acme/team-standards", "no-orphan-packages/orphan acme/base-rules"]);
    let outcome = Sandbox::with("apm-0.12").replace("apm.yml", "    - acme/base-rules#v0.3.0\n", "").audit();
    outcome.finds(&["?no-orphan-packages/maybe-orphan acme/base-rules"]);
}

#[test]
fn hidden_characters_are_found_in_any_agent_file() {
    let sandbox = basic();
    sandbox
        .put(".claude/rules/mine.md", "👩\u{200d}💻 is fine.\nTwo \u{202e}three.\n")
        .put(".agents/skills/mine/a/b.md", "a\u{200b}b");
    let outcome = sandbox.audit();
    outcome.finds(&[
        "?hidden-characters/zero-width .agents/skills/mine/a/b.md",
        "hidden-characters/bidi .claude/rules/mine.md",
    ]);
    assert_eq!(
        outcome.findings().last().unwrap()["location"],
        json!({"file": ".claude/rules/mine.md", "line": 2, "column": 5})
    );
}

#[test]
fn a_bundle_is_checked_against_its_own_list() {
    let sandbox = Sandbox::empty();
    sandbox.put("skills/a/SKILL.md", "A.").put("plugin.json", "{}");
    let [skill, plugin] =
        ["skills/a/SKILL.md", "plugin.json"].map(|file| format!("    {file}: {}\n", sandbox.digest(file)));
    sandbox
        .put(LOCK, &format!("pack:\n  bundle_files:\n{skill}{plugin}lockfile_version: '1'\n"))
        .audit()
        .all_verified();
    let outcome = sandbox.edit("plugin.json").put("skills/a/run.sh", "x").audit();
    outcome.finds(&["content-integrity/modified plugin.json", "content-integrity/added skills/a/run.sh"]);
}

#[test]
fn user_scope_is_read_from_the_home_folder() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("apm-forms", "../home").put("../home/.apm/x", "");
    for name in ["apm.yml", LOCK, "packages"] {
        sandbox.rename(&format!("../home/{name}"), &format!("../home/.apm/{name}"));
    }
    sandbox.report("audit --user").all_verified();
    sandbox
        .edit("../home/.cursor/agents/debugger.md")
        .report("audit --user")
        .finds(&["content-integrity/modified .cursor/agents/debugger.md"]);
    sandbox.report("audit --user --fix").all_verified();
}

#[test]
fn hook_scripts_without_a_record_of_their_hooks_are_not_passed() {
    let sandbox = Sandbox::with("apm-hooks");
    sandbox.remove(".claude/apm-hooks.json").audit().is_clean().has("unverified", &["acme/guard-hooks"]);
}

#[test]
fn a_local_rule_that_gained_a_glob_is_stale() {
    let outcome =
        basic().replace(".apm/instructions/docs.instructions.md", "applyTo: \"", "applyTo: \"new/**, ").audit();
    outcome.says("source-changed").says(RULE.replace("commits", "docs").as_str());
}

#[test]
fn antigravitys_servers_are_compared() {
    let server = json!({"command": "notes-mcp", "args": ["--root", "docs"], "env": {"NOTES_MODE": "read-only"}});
    let (sandbox, file) = (basic(), ".agents/mcp_config.json");
    sandbox.put(file, &json!({"mcpServers": {"notes": server}}).to_string()).audit().all_verified().notes(&[]);
    sandbox.replace(file, "notes-mcp", "other").audit().finds(&[&format!("mcp-configs-match/client-differs {file}")]);
}

#[test]
fn a_local_package_that_gained_a_server_or_changed_a_hook_is_stale() {
    let corners = || Sandbox::with("apm-corners");
    corners().replace("pk/mb/apm.yml", "shared", "fresh").audit().finds(&["mcp-configs-match/not-locked ./pk/mb"]);
    let outcome = corners().replace("pk/q/hooks/hooks.json", "Stop", "SessionEnd").audit();
    outcome.finds(&["content-integrity/source-changed ./pk/q"]);
}
