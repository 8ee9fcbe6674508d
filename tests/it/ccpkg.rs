//! ccpkg, offline.

use serde_json::json;

use crate::sandbox::Sandbox;

const LOCK: &str = ".ccpkg/ccpkg-lock.json";

fn basic() -> Sandbox {
    Sandbox::with("ccpkg-basic")
}

#[test]
fn a_package_is_verified_by_its_archive() {
    basic().audit().all_verified();
    basic().remove("vendor").audit().all_verified();
    basic().remove("vendor .ccpkg/cache").audit().is_clean().has("verified", &[]);
    Sandbox::with("ccpkg-linked").audit().is_clean().has("unverified", &["draft-helper"]);
    basic()
        .append("vendor/doc-tools-0.4.1.ccpkg", "x")
        .audit()
        .finds(&["lockfile-consistent/digest-mismatch vendor/doc-tools-0.4.1.ccpkg"]);
}

#[test]
fn every_installed_file_is_judged() {
    let file = |name: &str| format!(".ccpkg/plugins/api-checks/{name}");
    let modified =
        |sandbox: &Sandbox, name| _ = sandbox.audit().finds(&[&format!("content-integrity/modified {}", file(name))]);
    modified(basic().edit(&file("scripts/hello.sh")), "scripts/hello.sh");
    modified(
        basic().remove("vendor .ccpkg/cache").edit(&file("skills/status-codes/SKILL.md")),
        "skills/status-codes/SKILL.md",
    );
    modified(basic().replace(&file("hooks/hooks.json"), "hello", "other"), "hooks/hooks.json");
    modified(basic().replace(&file("mcp/.mcp.json"), "acme-api", "other"), "mcp/.mcp.json");
    modified(
        basic().json(&file(".claude-plugin/plugin.json"), |json| json["hooks"] = "./x".into()),
        ".claude-plugin/plugin.json",
    );
    basic().replace(&file("mcp/.mcp.json"), "${config.STAGE}", "test").audit().all_verified();
    basic()
        .remove(&file("manifest.json"))
        .audit()
        .finds(&[&format!("deployed-files-present/missing {}", file("manifest.json"))]);

    let sandbox = basic();
    sandbox.put(&file("run.sh"), "x").audit().finds(&[&format!("content-integrity/added {}", file("run.sh"))]);
    modified(sandbox.replace(LOCK, "\"scripts/hello.sh\",", "\"scripts/hello.sh\", \"run.sh\","), "run.sh");
    sandbox.replace(LOCK, "\"run.sh\"", "\"../../../run.sh\"").audit().says("unsafe-path");
}

#[test]
fn the_record_must_agree_with_the_package() {
    basic()
        .json(LOCK, |lock| lock["packages"]["doc-tools"]["version"] = "0.5.0".into())
        .audit()
        .finds(&["dependency-refs-match/differs doc-tools"]);
    basic()
        .drop_json(LOCK, "/packages/doc-tools/components/agents")
        .audit()
        .finds(&["skill-subset-match/differs doc-tools"]);
    basic().remove(LOCK).audit().finds(&["lockfile-exists/missing .ccpkg/ccpkg-lock.json"]);
}

#[test]
fn the_hosts_files_must_hold_servers_registrations_and_settings() {
    basic()
        .replace(".mcp.json", "acme-docs-mcp", "other")
        .audit()
        .finds(&["mcp-configs-match/client-differs .mcp.json"]);
    basic().replace(".mcp.json", "docs.acme.example", "other.example").audit().says("`env.DOCS_URL` differs");
    basic().replace(".mcp.json", "\"TOKEN\": \"\"", "\"TOKEN\": \"a secret\"").audit().all_verified();
    let settings = ".claude/settings.json";
    for pointer in ["/enabledPlugins/doc-tools@ccpkg", "/packages/doc-tools/DOCS_URL"] {
        basic().drop_json(settings, pointer).audit().finds(&["mcp-configs-match/client-lacks .claude/settings.json"]);
    }
    let outcome =
        basic().json(LOCK, |lock| lock["shared_mcp_servers"]["api-mock"]["active_source"] = "doc-tools".into()).audit();
    outcome.finds(&["mcp-configs-match/inconsistent"]);
}

#[test]
fn pruning_a_package_hands_its_shared_server_on() {
    let sandbox = basic();
    sandbox
        .drop_json(LOCK, "/packages/api-checks")
        .report("prune")
        .finds(&["no-orphan-packages/not-locked .ccpkg/plugins/api-checks"]);
    sandbox.report("prune --force").all_verified();
    let servers: serde_json::Value = serde_json::from_str(&sandbox.read(".mcp.json")).unwrap();
    assert_eq!(servers["mcpServers"]["docs-search"]["env"], json!({"DOCS_URL": "https://docs.acme.example"}));
    assert!(!sandbox.read(".mcp.json").contains("api-mock") && sandbox.read(".mcp.json").contains("wiki"));
    assert!(
        !sandbox.read(".claude/settings.json").contains("api-checks") && !sandbox.read(LOCK).contains("api-checks")
    );
}

#[test]
fn unlinking_keeps_the_authors_folder() {
    let sandbox = Sandbox::with("ccpkg-linked");
    sandbox.drop_json(LOCK, "/packages/draft-helper").report("prune").all_verified();
    assert!(!sandbox.exists(".ccpkg/plugins/draft-helper") && sandbox.exists("dev/draft-helper/manifest.json"));
}

#[test]
fn user_scope_is_read_from_the_home_folder() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("ccpkg-basic", "../home").replace(&format!("../home/{LOCK}"), "\"project\"", "\"user\"");
    sandbox.report("audit --user").all_verified();
}

#[test]
fn an_edit_of_the_lockfile_switches_no_check_off() {
    let skill = ".ccpkg/plugins/doc-tools/skills/link-check/SKILL.md";
    let outcome = basic().json(LOCK, |lock| lock["packages"]["doc-tools"]["scope"] = "user".into()).edit(skill).audit();
    outcome.finds(&[&format!("content-integrity/modified {skill}")]);

    let hooks = ".ccpkg/plugins/api-checks/hooks/hooks.json";
    let unlist = |lock: &mut serde_json::Value| {
        let files = lock["packages"]["api-checks"]["installed_files"].as_array_mut().unwrap();
        files.retain(|file| file != "hooks/hooks.json");
    };
    basic().json(LOCK, unlist).remove(hooks).audit().finds(&[&format!("deployed-files-present/missing {hooks}")]);

    let sandbox = basic();
    sandbox.drop_json(LOCK, "/shared_mcp_servers/api-mock").drop_json(LOCK, "/packages/api-checks/merged_mcp_servers");
    sandbox.audit().is_clean().has("unverified", &["api-checks"]);
}
