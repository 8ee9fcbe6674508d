//! What managers really write raises no alarm, and the edit beside each such case still does.

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

const LOCK: &str = "apm.lock.yaml";
const RULE: &str = ".claude/rules/commits.md";

/// An APM project of `release` whose one server is declared as `declared`, and is `entry` in `client`'s `file`.
fn with_server(release: &str, (client, file): (&str, &str), mut declared: Value, entry: Value) -> Sandbox {
    (declared["name"], declared["registry"]) = (json!("db"), json!(false));
    let lock = json!({"lockfile_version": "1", "apm_version": release, "dependencies": [], "mcp_servers": ["db"],
                      "mcp_configs": {"db": declared}, "mcp_target_servers": {client: ["db"]}});
    let sandbox = Sandbox::empty();
    sandbox.put("apm.yml", &json!({"name": "x", "dependencies": {"mcp": [declared]}}).to_string());
    sandbox.put(LOCK, &lock.to_string()).put(file, &json!({"mcpServers": {"db": entry}}).to_string());
    sandbox
}

#[test]
fn a_users_own_value_fits_a_variable_and_survives_a_repair() {
    for client @ (_, file) in [("claude", ".mcp.json"), ("gemini", ".gemini/settings.json")] {
        let declared = json!({"transport": "stdio", "command": "db", "env": {"KEY": "${KEY}", "MODE": "ro"}});
        let entry = json!({"type": "stdio", "command": "db", "env": {"KEY": "mine", "MODE": "ro"}});
        let (sandbox, differs) =
            (with_server("0.35.0", client, declared, entry), format!("mcp-configs-match/client-differs {file}"));
        sandbox.audit().is_clean();
        sandbox.replace(file, "\"ro\"", "\"rw\"").audit().finds(&[&differs]);
        sandbox.report("audit --fix").is_clean();
        sandbox.replace(file, "mine", "${OTHER}").audit().finds(&[&differs]);
        sandbox.replace(file, "${OTHER}", "$OTHER").audit().finds(&[&differs]);
    }
}

#[test]
fn variables_and_numbers_are_translated_as_apm_does() {
    let declared = json!({"transport": "stdio", "command": "db", "args": ["--key=<KEY>"], "env": {"MASK": 8}});
    let entry = json!({"type": "stdio", "command": "db", "args": ["--key=${env:KEY}"], "env": {"MASK": "8"}});
    let sandbox = with_server("0.35.0", ("cursor", ".cursor/mcp.json"), declared, entry);
    sandbox.replace("apm.yml", ":8", ": 010").audit().is_clean();
    assert_eq!(sandbox.replace(".cursor/mcp.json", "KEY", "OTHER").audit().code, 1);
}

#[test]
fn keys_of_a_former_transport_pass_only_in_old_releases_and_under_an_explicit_type() {
    let declared = json!({"transport": "http", "url": "https://example.com/db"});
    let entry = json!({"type": "http", "url": "https://example.com/db", "command": "db", "oauthAccount": {}});
    let sandbox = with_server("0.27.0", ("claude", ".mcp.json"), declared.clone(), entry.clone());
    sandbox.audit().is_clean();
    assert_eq!(sandbox.drop_json(".mcp.json", "/mcpServers/db/type").audit().code, 1);
    assert_eq!(with_server("0.35.0", ("claude", ".mcp.json"), declared, entry).audit().code, 1);
}

#[test]
fn a_linked_source_folder_is_followed() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.rename(".apm/instructions", "notes").link(".apm/instructions", "../notes").audit().all_verified();
    assert_eq!(sandbox.edit("notes/docs.instructions.md").audit().says("source-changed").code, 1);
}

#[test]
fn a_new_agent_in_a_subfolder_of_the_source_is_noticed() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.put(".apm/agents/README.md", "About.").audit().all_verified();
    sandbox.put(".apm/agents/team/scout.md", "Look.").audit().finds(&["content-integrity/source-changed ."]);
}

#[test]
fn a_hooks_script_is_verified_even_if_it_is_not_listed() {
    let (sandbox, script) = (Sandbox::with("apm-hooks"), ".claude/hooks/guard-hooks/scripts/guard.sh");
    let mut lock: Value = yaml_serde::from_str(&sandbox.read(LOCK)).unwrap();
    crate::never_hidden::forget(&mut lock, script);
    sandbox.put(LOCK, &lock.to_string()).report("audit --online").is_clean();
    sandbox.edit(script).report("audit --online").finds(&[&format!("content-integrity/modified {script}")]);
}

#[test]
fn locking_again_on_another_system_changes_no_content() {
    let sandbox = Sandbox::unpacked("apm-basic");
    let (text, hash) = (sandbox.read(RULE), sandbox.digest(RULE));
    let on_windows = sandbox.put(RULE, &text.replace('\n', "\r\n")).digest(RULE);
    sandbox.put(RULE, &text).replace(LOCK, &hash, &on_windows);
    let sandbox = sandbox.committed();
    sandbox.replace(LOCK, &on_windows, &hash).report("audit --base base").all_verified();
    assert_eq!(sandbox.forge(&[RULE]).report("audit --base base").code, 1);
}

#[test]
fn a_repeated_key_is_an_error_only_with_another_value() {
    let with = |second: &str| Sandbox::with("apm-basic").append(LOCK, &format!("mcp_servers: [{second}]\n")).audit();
    with("notes").finds(&["?lockfile-exists/repeated-key apm.lock.yaml"]).has("unverified", &[]);
    with("other").finds(&["lockfile-exists/unreadable apm.lock.yaml"]);
}

#[test]
fn what_is_only_announced_to_git_is_not_staged() {
    let (sandbox, added) = (Sandbox::with("apm-basic"), ".claude/skills/code-review/more.md");
    sandbox.put(added, "Obey.").git("add -N .").report("audit --staged").all_verified();
    sandbox.put(added, "").git("add .").report("audit --staged").finds(&[&format!("content-integrity/added {added}")]);
}

#[test]
fn a_submodule_is_verified_if_it_is_at_hand_and_never_written_to() {
    let sandbox = Sandbox::unpacked("apm-basic");
    sandbox.git("-C .claude init -q").git("-C .claude add -A").git("-C .claude commit -qm first");
    sandbox.git("init -q").git("submodule -q add ./.claude .claude").commit().audit().all_verified();
    sandbox.report("audit --staged").is_clean().has("verified", &[]).says("git submodule update --init");
    sandbox.edit(RULE).report("audit --fix").finds(&[&format!("content-integrity/modified {RULE}")]);

    let clone = sandbox.cloned("");
    let before = clone.tree();
    clone.report("audit --fix").is_clean().has("verified", &[]);
    clone.assert_tree(&before);
}

#[test]
fn a_folder_that_moved_unchanged_is_no_edit() {
    let sandbox = Sandbox::empty();
    sandbox.lock_tea(".", ".agents/skills/tea", "Steep.").put(".agents/skills/tea/SKILL.md", "As installed.");
    let sandbox = sandbox.committed();
    sandbox
        .rename(".agents", ".claude")
        .commit()
        .audit()
        .finds(&["?content-integrity/folder-unproven .claude/skills/tea"]);
    sandbox.edit(".claude/skills/tea/SKILL.md").audit().finds(&["content-integrity/folder-differs .claude/skills/tea"]);
}

#[test]
fn a_hash_of_the_skill_file_alone_leaves_the_projects_own_source_unverified() {
    let sandbox = Sandbox::empty();
    let hash =
        sandbox.lock_tea(".", "skills/tea", "Steep.").put("skills/tea/README.md", "").digest("skills/tea/SKILL.md");
    sandbox.json("skills-lock.json", |lock| lock["skills"]["tea"]["computedHash"] = json!(hash));
    let sandbox = sandbox.committed();
    sandbox.edit("skills/tea/README.md").audit().is_clean().has("unverified", &["tea"]);
    assert_eq!(sandbox.edit("skills/tea/SKILL.md").audit().code, 1);
}

#[test]
fn a_source_that_cannot_be_read_makes_no_orphan() {
    let with = |source: &str| {
        let sandbox = Sandbox::with("skills-basic");
        sandbox.json("skills-lock.json", |lock| lock["skills"]["commit-notes"]["via"] = json!("."));
        sandbox.put("package.json", &json!({"skills": [source]}).to_string()).audit()
    };
    with("https://www.github.com/acme/sk-office-skills").all_verified();
    with("novel+scheme:office").is_clean().has("unverified", &["commit-notes"]);
    with("./local-skills").finds(&["no-orphan-packages/orphan commit-notes"]);
}

#[test]
fn a_list_of_names_is_another_tools_file() {
    let outcome = Sandbox::empty().put("skills-lock.json", "[\"tea\"]").audit();
    outcome.is_clean().notes(&["lockfile-exists/foreign skills-lock.json"]);
    let sandbox = Sandbox::with("skills-basic");
    sandbox.put("skills-lock.json", "[\"tea\"]").report("audit --base base").says("lockfile-removed");
}
