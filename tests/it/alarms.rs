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
    sandbox
        .put(".apm/agents/README.md", "About.")
        .put(".apm/agents/notes.md", "---\ntitle: Notes\n---\n")
        .audit()
        .all_verified();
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

#[test]
fn either_of_two_packages_may_have_won_a_path() {
    let (sandbox, file) = (Sandbox::empty(), ".claude/agents/planner.md");
    for name in ["north", "south"] {
        sandbox
            .put(&format!("{name}/apm.yml"), &format!("name: {name}\n"))
            .put(&format!("{name}/.apm/agents/planner.agent.md"), name);
    }
    sandbox.put("apm.yml", "name: x\ndependencies:\n  apm: [./north, ./south]\n");
    for (deployed, code) in [("north", 0), ("south", 0), ("west", 1)] {
        let hash = format!("sha256:{}", sandbox.put(file, deployed).digest(file));
        let entry = |name: &str| {
            json!({"repo_url": format!("_local/{name}"), "source": "local", "local_path": format!("./{name}"),
                   "deployed_files": [file], "deployed_file_hashes": {file: hash}})
        };
        let lock =
            json!({"lockfile_version": "1", "apm_version": "0.22.0", "dependencies": [entry("north"), entry("south")]});
        assert_eq!(sandbox.put(LOCK, &lock.to_string()).audit().code, code, "{deployed}");
    }
}

const SHELF_FILE: &str = ".claude/skills/sorting/SKILL.md";

/// An APM project with one skill that holds `text`. `entry` has the keys that say where it is from.
fn with_shelf(release: &str, declared: &str, mut entry: Value, text: &str) -> Sandbox {
    let sandbox = Sandbox::empty();
    entry["deployed_files"] = json!([".claude/skills/sorting", SHELF_FILE]);
    entry["deployed_file_hashes"] =
        json!({SHELF_FILE: format!("sha256:{}", sandbox.put(SHELF_FILE, text).digest(SHELF_FILE))});
    sandbox.put(LOCK, &json!({"lockfile_version": "1", "apm_version": release, "dependencies": [entry]}).to_string());
    sandbox.put("apm.yml", &json!({"name": "x", "dependencies": {"apm": [declared]}}).to_string());
    sandbox.committed()
}

fn with_remote_shelf(release: &str, text: &str) -> Sandbox {
    with_shelf(release, "acme/shelf", json!({"repo_url": "acme/shelf", "resolved_commit": "a".repeat(40)}), text)
}

#[test]
fn a_new_release_explains_a_change_only_in_a_file_whose_links_it_rewrites() {
    for (text, level) in [("[a](../../../apm_modules/Acme/a.md)", "?"), ("Sort.", "")] {
        let sandbox = with_remote_shelf("0.24.0", text);
        let outcome = sandbox.forge(&[SHELF_FILE]).replace(LOCK, "0.24.0", "0.24.1").report("audit --base base");
        outcome.finds(&[&format!("{level}lock-changes/content-changed {SHELF_FILE}")]);
    }
}

#[test]
fn an_update_from_a_folder_outside_the_repository_is_a_warning() {
    let entry = json!({"repo_url": "_local/sorting", "source": "local", "local_path": "../sorting"});
    let sandbox = with_shelf("0.26.0", "../sorting", entry, "Sort.");
    sandbox
        .forge(&[SHELF_FILE])
        .report("audit --base base")
        .finds(&[&format!("?lock-changes/content-changed {SHELF_FILE}")]);
    sandbox.edit(SHELF_FILE).audit().finds(&[&format!("content-integrity/modified {SHELF_FILE}")]);
}

#[test]
fn a_folder_that_was_carried_over_without_files_is_quiet_but_not_verified() {
    let sandbox = with_remote_shelf("0.21.0", "Sort.");
    sandbox.replace(LOCK, "\"deployed_files\":[", "\"deployed_files\":[\".agents/skills/sorting\",");
    sandbox.put(".agents/skills/sorting/SKILL.md", "Sort.").audit().is_clean().has("verified", &[]);
}

#[test]
fn an_old_lockfile_does_not_say_which_package_brought_a_language_server() {
    for (release, code) in [("0.25.0", 0), ("0.35.0", 1)] {
        let sandbox = with_remote_shelf(release, "Sort.");
        sandbox.json(LOCK, |lock| lock["lsp_configs"] = json!({"ls": {"name": "ls", "command": "ls"}}));
        assert_eq!(sandbox.put(".lsp.json", r#"{"ls": {"command": "ls"}}"#).audit().code, code);
        sandbox.put(".lsp.json", r#"{"ls": {"command": "other"}}"#).audit().says("client-differs");
    }
}

#[test]
fn an_install_under_another_root_lacks_only_its_manifest() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.remove("apm.yml .apm").audit().finds(&["dependency-refs-match/manifest-missing apm.yml"]);
    sandbox.edit(".claude/rules/docs.md").audit().says("differs from its locked hash");
}

#[test]
fn an_early_spm_folder_is_unverified() {
    let (sandbox, specifier) = (Sandbox::empty(), "file:./shelf#path:/tea");
    let entry = json!({"specifier": specifier, "resolution": {"type": "file", "path": "/home/me/shelf"}, "digest": ""});
    sandbox.put(
        "skills-lock.yaml",
        &json!({"lockfileVersion": "0.1", "installDir": ".agents/skills", "skills": {"tea": entry}}).to_string(),
    );
    sandbox.put("skills.json", &json!({"skills": {"tea": specifier}}).to_string()).put(".gitignore", ".agents/");
    sandbox.audit().is_clean().has("unverified", &["tea"]);
    assert_eq!(sandbox.replace("skills.json", "shelf", "other").audit().code, 1);
}

#[test]
fn windsurf_takes_an_address_under_either_key() {
    let (file, address) = (".codeium/windsurf/mcp_config.json", "https://example.com/db");
    for (key, found, code) in [("url", address, 0), ("serverUrl", address, 0), ("serverUrl", "https://example.org", 1)]
    {
        let sandbox = with_server(
            "0.35.0",
            ("windsurf", file),
            json!({"transport": "http", "url": address}),
            json!({key: found}),
        );
        for (from, to) in [("apm.yml", ".apm/apm.yml"), (LOCK, ".apm/apm.lock.yaml"), (file, file)] {
            sandbox.put(&format!("../home/{to}"), &sandbox.read(from));
        }
        assert_eq!(sandbox.report("audit --user").code, code);
    }
}
