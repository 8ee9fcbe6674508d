//! CAPA, offline.

use serde_json::json;

use crate::sandbox::Sandbox;

const MANIFEST: &str = "capabilities.yaml";
const LOCK: &str = "capabilities.lock";

fn yaml() -> Sandbox {
    Sandbox::with("capa-yaml")
}

#[test]
fn only_inline_and_local_skills_verify_offline() {
    yaml().audit().is_clean().has("verified", &["commit-tone", "house-style"]);
    yaml()
        .replace(MANIFEST, "providers:\n  - claude-code\n  - cursor\n", "")
        .audit()
        .is_clean()
        .has("verified", &["commit-tone", "house-style"]);
    Sandbox::with("capa-json").cloned("").audit().is_clean().has("verified", &[]);
    for file in [".claude/skills/commit-tone/SKILL.md", ".cursor/skills/house-style/words.txt"] {
        yaml().edit(file).audit().finds(&[&format!("content-integrity/modified {file}")]);
    }
    yaml()
        .remove(".cursor/skills/runbook")
        .audit()
        .finds(&["deployed-files-present/missing .cursor/skills/runbook/SKILL.md"]);
}

#[test]
fn the_manifest_must_ask_for_what_is_locked() {
    for (file, old, new, package) in [
        (MANIFEST, "sql-review:v1.0.0", "sql-review:v1.1.0", "sql-review"),
        (MANIFEST, "capa-skills@changelog-writer", "capa-skills@other", "changelog-writer"),
        (MANIFEST, "version: v2.0.0", "version: v2.1.0", "release-kit"),
        (LOCK, "repo: acme/capa-plugins", "repo: other/capa-plugins", "release-kit"),
        (LOCK, "resolvedRef: 3997", "resolvedRef: 4997", "runbook"),
    ] {
        let sandbox = yaml();
        let outcome = sandbox.replace(file, old, new).audit();
        outcome.finds(&[&format!("dependency-refs-match/differs {package}")]);
        assert!(file == LOCK || sandbox.line_at(&outcome).contains(new));
    }
    yaml().remove(LOCK).audit().finds(&["lockfile-exists/missing capabilities.lock"]);
    yaml().replace(LOCK, "id: runbook", "id: ../../runbook").audit().says("unsafe-path");
    Sandbox::with("capa-json")
        .drop_json("capabilities.json", "/plugins/0")
        .audit()
        .finds(&["no-orphan-packages/orphan tidy-docs"]);
}

#[test]
fn the_oldest_shape_of_plugin_is_read() {
    let sandbox = Sandbox::empty();
    sandbox.put(MANIFEST, "plugins:\n- {type: remote, def: {uri: 'github:acme/kit:v1'}}\n");
    let plugin = json!({"id": "kit-0308", "source": "github", "repo": "acme/kit", "uri": "github:acme/kit:v1", "requestedVersion": "v1", "resolvedRef": "0".repeat(40)});
    sandbox.put(LOCK, &json!({"version": 1, "skills": [], "plugins": [plugin]}).to_string());
    sandbox.audit().is_clean().has("unverified", &["kit-0308"]);
    sandbox.replace(MANIFEST, ":v1", ":v2").audit().finds(&["dependency-refs-match/differs kit-0308"]);
}

#[test]
fn the_proxy_entry_must_stay_on_the_users_machine() {
    let address = "http://127.0.0.1:5912/storefront-610b/mcp";
    yaml().replace(".mcp.json", address, "http://localhost:7000/clone-ffff/mcp").audit().is_clean();
    yaml()
        .replace(".mcp.json", address, "http://127.0.0.1.example.org/a/mcp")
        .audit()
        .finds(&["mcp-configs-match/client-differs .mcp.json"]);
    yaml()
        .drop_json(".cursor/mcp.json", "/mcpServers/capa")
        .audit()
        .finds(&["mcp-configs-match/client-lacks .cursor/mcp.json"]);
    let outcome = Sandbox::with("capa-json")
        .replace(".codex/config.toml", "127.0.0.1:5912/billing-b3d4/agents", "example.org/a/agents")
        .audit();
    outcome.finds(&["mcp-configs-match/client-differs .codex/config.toml"]);
}

#[test]
fn the_managers_cache_is_a_source() {
    let sandbox = yaml();
    sandbox.git("clone -q --mirror https://github.com/acme/capa-skills.git ../home/.capa/cache/git/github/acme/capa-skills/mirror");
    sandbox.audit().is_clean().has("unverified", &["release-kit"]);
}

#[test]
fn a_skill_whose_id_names_no_folder_is_not_passed_over() {
    let sandbox = Sandbox::empty();
    sandbox.put(MANIFEST, "skills:\n- {id: ../notes, type: inline, def: {content: Go.}}\n");
    sandbox.audit().is_clean().has("unverified", &["../notes"]).says("cannot name a folder");
}
