//! What APM converts or merges is made anew from the package's source alone.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, State};

const ONLINE: &str = "--online --allow-host git.example.com";
const WORKSPACES: [&str; 5] = ["apm-conversions", "apm-basic", "apm-corners", "apm-forms", "apm-hooks"];
const SETTINGS: &str = ".claude/settings.json";
const RECORD: &str = ".claude/apm-hooks.json";

/// The files that the lockfile has a hash of, separated by spaces.
fn locked_files(sandbox: &Sandbox) -> String {
    let lock = sandbox.read("apm.lock.yaml");
    let files: Vec<String> =
        sandbox.tree().into_keys().filter(|file| lock.contains(&format!(" {file}: sha"))).collect();
    files.join(" ")
}

fn is_record(file: &str) -> bool {
    file.ends_with("/apm-hooks.json")
}

fn is_settings(file: &str) -> bool {
    let is_a_clients = file.starts_with('.') && file.matches('/').count() == 1;
    is_a_clients && (file.ends_with("/settings.json") || file.ends_with("/hooks.json"))
}

/// A clone of `workspace` that ignores the locked files and those that `is_ignored` picks, and the installed tree.
fn fresh(workspace: &str, is_ignored: fn(&str) -> bool) -> (Sandbox, BTreeMap<String, State>) {
    let sandbox = Sandbox::unpacked(workspace);
    let mut installed = sandbox.tree();
    let mut paths = vec![locked_files(&sandbox)];
    paths.extend(installed.keys().filter(|file| is_ignored(file)).cloned());
    let sandbox = sandbox.uninstalled(&paths.join(" "));
    installed.extend(sandbox.tree());
    (sandbox, installed)
}

fn without_hooks(workspace: &str) -> Sandbox {
    fresh(workspace, |file| is_settings(file) || is_record(file)).0
}

fn restore(sandbox: &Sandbox) -> crate::sandbox::Outcome {
    sandbox.report(&format!("restore {ONLINE}"))
}

/// APM merges packages in the manifest's order, which changes nothing for a client.
fn in_any_order(bytes: &[u8]) -> Value {
    let mut value: Value = serde_json::from_slice(bytes).unwrap();
    let key = ["hooks", "apm"].into_iter().find(|key| value.get(key).is_some());
    let events = if let Some(key) = key { &mut value[key] } else { &mut value };
    for hooks in events.as_object_mut().unwrap().values_mut() {
        hooks.as_array_mut().unwrap().sort_by_key(Value::to_string);
    }
    value
}

#[test]
fn a_repair_rebuilds_every_locked_file_from_its_source() {
    for workspace in WORKSPACES {
        let sandbox = Sandbox::unpacked(workspace);
        let installed = sandbox.tree();
        sandbox.remove(&locked_files(&sandbox));
        let sandbox = sandbox.committed();
        sandbox.report(&format!("audit --fix {ONLINE}")).all_verified();
        sandbox.assert_tree(&installed);
    }
}

#[test]
fn restore_rebuilds_files_and_merged_hooks_whichever_half_is_committed() {
    let halves: [fn(&str) -> bool; 3] = [|file| is_settings(file) || is_record(file), is_settings, is_record];
    for (workspace, is_ignored) in WORKSPACES.into_iter().flat_map(|name| halves.map(|half| (name, half))) {
        let (sandbox, mut installed) = fresh(workspace, is_ignored);
        // Its server takes a secret, which no restore can write.
        let servers = Some(".gemini/settings.json").filter(|file| workspace == "apm-hooks" && is_ignored(file));
        restore(&sandbox).has("drifted", &[]).has("unverified", &[]);
        for (file, state) in installed.iter_mut().filter(|(file, _)| is_ignored(file)) {
            let (mut found, mut wanted) = (in_any_order(&sandbox.bytes(file)), in_any_order(&state.bytes));
            if servers == Some(file) {
                (found, wanted) = (found["hooks"].take(), wanted["hooks"].take());
            }
            assert_eq!(found, wanted, "{workspace}: {file}");
            state.bytes = sandbox.bytes(file);
        }
        sandbox.assert_tree(&installed);
        sandbox.report("audit --strict").all_verified();
        sandbox.report(&format!("audit --strict {ONLINE}")).all_verified();
        assert_eq!(restore(&sandbox).json["actions"], json!([]), "{workspace}");
    }
}

#[test]
fn a_rendering_without_the_locked_hash_is_not_written() {
    const COMMAND: &str = ".gemini/commands/odd-inputs.toml";
    let sandbox = Sandbox::unpacked("apm-conversions");
    sandbox.forge(&[COMMAND]).remove(COMMAND);
    let sandbox = sandbox.committed();
    let missing = format!("deployed-files-present/missing {COMMAND}");
    sandbox.report("audit --fix --online").finds(&[&missing]).says("apm install --frozen");
    assert_eq!(restore(&sandbox).code, 1);
    assert!(!sandbox.exists(COMMAND));
}

#[test]
fn a_changed_local_source_needs_an_install_that_is_not_frozen() {
    let sandbox = Sandbox::with("apm-conversions");
    sandbox.edit("packages/near/.apm/prompts/near-inputs.prompt.md");
    sandbox.audit().says("to deploy and lock the change, run `apm install`");
}

#[test]
fn hooks_wait_for_their_source_but_other_packages_do_not() {
    let sandbox = Sandbox::with("apm-hooks");
    sandbox.remove(&format!("{SETTINGS} {}", locked_files(&sandbox)));
    let outcome = sandbox.report("restore");
    let [installed, left_out] = ["installed", "left_out"].map(|list| &outcome.json["restore"][list][0]["name"]);
    assert_eq!([installed, left_out], ["acme/dev-helpers", "acme/guard-hooks"]);
    assert!(!sandbox.exists(SETTINGS));
}

#[test]
fn a_record_that_the_source_does_not_define_is_never_merged() {
    for (old, new) in [("echo done", "echo other"), ("\"Bash\"", "\"Read\""), ("\"Stop\"", "\"SessionStart\"")] {
        let (sandbox, _) = fresh("apm-hooks", is_settings);
        sandbox.replace(RECORD, old, new).commit();
        assert_eq!(restore(&sandbox).code, 1, "{new}");
        assert!(!sandbox.exists(SETTINGS), "{new}");
    }
}

#[test]
fn an_edited_hook_stays_as_it_is() {
    let cases: [fn(&str) -> bool; 2] = [|_| false, is_record];
    for is_ignored in cases {
        let (sandbox, _) = fresh("apm-hooks", is_ignored);
        sandbox.replace(SETTINGS, "guard.sh\\\"", "guard.sh\\\" --quiet").replace(SETTINGS, "\"Bash\"", "\"Read\"");
        let edited = sandbox.read(SETTINGS);
        restore(&sandbox);
        assert!(sandbox.exists(".claude/hooks/guard-hooks/scripts/guard.sh"));
        assert_eq!(sandbox.read(SETTINGS), edited);
    }
}

#[test]
fn hooks_join_a_users_own() {
    let sandbox = without_hooks("apm-hooks");
    let own = json!({"hooks": [{"type": "command", "command": "make tidy"}]});
    sandbox.put(SETTINGS, &format!("{:#}\n", json!({"model": "fast", "hooks": {"Stop": [own]}})));
    restore(&sandbox);
    let settings: Value = serde_json::from_slice(&sandbox.bytes(SETTINGS)).unwrap();
    assert_eq!((&settings["model"], &settings["hooks"]["Stop"][0]), (&json!("fast"), &own));
    assert_eq!(settings["hooks"]["Stop"][1]["hooks"][0]["command"], "echo done");
    assert!(!sandbox.read(RECORD).contains("make tidy"));
}

#[test]
fn only_clients_in_use_get_hooks() {
    let sandbox = without_hooks("apm-hooks");
    sandbox.replace("apm.yml", "targets: [claude, copilot, codex, gemini, opencode, windsurf, kiro]\n", "").commit();
    restore(&sandbox);
    let has = [SETTINGS, ".codex/hooks.json", ".cursor", ".agents/hooks.json"].map(|file| sandbox.exists(file));
    assert_eq!(has, [true, true, false, false]);
}

#[test]
fn hooks_that_await_approval_are_held_back() {
    let hooks = json!({"hooks": {"Stop": [{"hooks": [{"type": "command", "command": "echo done"}]}]}});
    for (status, is_merged) in [("deployed", true), ("gated_pending_approval", false), ("denied", false)] {
        let entry = format!("- repo_url: _local/kit\n  source: local\n  local_path: ./kit\n  exec_status: {status}\n");
        let sandbox = Sandbox::empty();
        sandbox
            .put("apm.yml", "name: p\nversion: 1.0.0\ntargets: [claude]\ndependencies:\n  apm: [./kit]\n")
            .put("apm.lock.yaml", &format!("lockfile_version: '1'\napm_version: 0.35.0\ndependencies:\n{entry}"))
            .put("kit/.apm/hooks/stop.json", &hooks.to_string());
        let sandbox = sandbox.committed();
        sandbox.report("restore").is_clean();
        assert_eq!(sandbox.exists(SETTINGS), is_merged, "{status}");
    }
}

#[test]
fn the_projects_own_hooks_are_merged_although_the_lockfile_has_no_trace_of_them() {
    let sandbox = Sandbox::empty();
    sandbox
        .put("apm.yml", "name: p\nversion: 1.0.0\ntargets: [codex]\n")
        .put("apm.lock.yaml", "lockfile_version: '1'\napm_version: 0.35.0\ndependencies: []\n")
        .put(".apm/hooks/stop.json", r#"{"Stop": [{"command": "echo done"}]}"#);
    let sandbox = sandbox.committed();
    sandbox.report("restore").is_clean();
    let record: Value = serde_json::from_slice(&sandbox.bytes(".codex/apm-hooks.json")).unwrap();
    assert_eq!(record, json!({"Stop": [{"hooks": [{"command": "echo done"}], "_apm_source": "_local/p"}]}));
    assert!(sandbox.read(".codex/hooks.json").contains("echo done"));
}

#[test]
fn a_hook_and_its_record_cannot_be_pointed_at_a_namesake_of_its_script() {
    let sandbox = Sandbox::with("apm-conversions");
    for file in [SETTINGS, RECORD] {
        sandbox.replace(file, "${CLAUDE_PROJECT_DIR}/.claude/hooks/near/scripts/", "./elsewhere/");
    }
    sandbox.audit().has("drifted", &["./packages/near"]).says("is not what its source defines");
}

#[test]
fn vs_code_is_judged_by_the_entry_with_a_servers_whole_name() {
    const CLIENT: &str = ".vscode/mcp.json";
    let entry = |host: &str| json!({"type": "http", "url": format!("https://{host}/mcp")});
    let server = "{name: io.example/notes, registry: false, transport: http, url: 'https://a.example/mcp'}";
    let sandbox = Sandbox::empty();
    sandbox.put("apm.yml", &format!("dependencies: {{mcp: [{server}]}}"));
    sandbox.put(
        "apm.lock.yaml",
        &format!("dependencies: []\nmcp_configs: {{io.example/notes: {server}}}\nmcp_target_servers: {{vscode: [io.example/notes]}}"),
    );
    let audit = |whole: &str, short: &str| {
        let servers = json!({"servers": {"io.example/notes": entry(whole), "notes": entry(short)}});
        sandbox.put(CLIENT, &servers.to_string()).audit()
    };
    audit("a.example", "b.example").is_clean();
    assert_eq!(audit("b.example", "a.example").code, 1);
}
