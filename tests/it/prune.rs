//! `prune`.

use crate::sandbox::Sandbox;

const LOCK: &str = "apm.lock.yaml";
const STANDARDS: &str = "    - acme/team-standards#v2.1.0\n";

/// Whether `after` is `before` with some lines left out.
fn only_lost_lines(before: &str, after: &str) -> bool {
    let mut lines = before.split_inclusive('\n');
    after.split_inclusive('\n').all(|kept| lines.any(|line| line == kept))
}

#[test]
fn an_orphan_goes_with_its_children_and_every_other_byte_stays() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox
        .replace("apm.yml", STANDARDS, "")
        .put(".claude/rules/mine.md", "Mine.")
        .put("apm_modules/acme/base-rules/apm.yml", "");
    sandbox.put(LOCK, &format!("\u{feff}# Kept.\n{}", sandbox.read(LOCK)).replace('\n', "\r\n"));
    let (before, lock) = (sandbox.tree(), sandbox.read(LOCK));
    assert_eq!(sandbox.report("prune --dry-run").code, 1);

    sandbox.report("prune").all_verified().has("verified", &["acme/review-skills", "."]);
    for gone in [".claude/rules/commits.md", ".agents/skills/plain-english", ".claude/agents", "apm_modules"] {
        assert!(!sandbox.exists(gone), "{gone}");
    }
    assert!(sandbox.exists(".claude/rules/mine.md") && only_lost_lines(&lock, &sandbox.read(LOCK)));
    assert!(sandbox.read(LOCK).starts_with("\u{feff}# Kept.\r\n") && !sandbox.read(LOCK).contains("base-rules"));
    sandbox.run("undo");
    sandbox.assert_tree(&before);
}

#[test]
fn hooks_and_servers_go_too() {
    let sandbox = Sandbox::with("apm-hooks");
    sandbox.json(".claude/settings.json", |file| {
        file["hooks"]["Stop"].as_array_mut().unwrap().push(serde_json::json!({"command": "mine"}))
    });
    sandbox.replace("apm.yml", "    - acme/guard-hooks#v1.0.0\n", "").report("prune").all_verified().notes(&[]);
    for (path, state) in sandbox.tree() {
        let text = String::from_utf8_lossy(&state.bytes);
        assert!(
            !["guard-hooks", "audit-log", "echo done"].iter().any(|word| text.contains(word) || path.contains(word)),
            "{path}"
        );
    }
    assert!(
        sandbox.read(".claude/settings.json").contains("mine")
            && sandbox.read(".codex/config.toml").contains("tickets")
    );
}

#[test]
fn an_edited_orphan_stays_whole_with_its_children_unless_forced() {
    let sandbox = Sandbox::with("apm-basic");
    let before = sandbox.replace("apm.yml", STANDARDS, "").edit(".claude/agents/reviewer.md").tree();
    for command in ["prune", "audit --fix"] {
        assert_eq!(sandbox.report(command).says("prune --force").code, 1);
        sandbox.assert_tree(&before);
    }
    sandbox.report("prune --force").all_verified();
    sandbox.run("undo");
    sandbox.assert_tree(&before);
}

#[test]
fn a_file_that_another_package_owns_stays() {
    let sandbox = Sandbox::with("apm-basic");
    let row = "  value: .claude/rules/commits.md\n  runtime: null\n  scope: project\n  owners:\n";
    sandbox
        .replace(LOCK, row, &format!("{row}  - acme/review-skills\n"))
        .replace("apm.yml", STANDARDS, "")
        .report("prune")
        .all_verified();
    assert!(sandbox.exists(".claude/rules/commits.md") && !sandbox.exists(".claude/rules/rust-style.md"));
}

#[test]
fn a_skill_that_another_lockfile_locks_too_stays() {
    let (sandbox, folder) = (Sandbox::with("apm-basic"), ".agents/skills/plain-english");
    let page = sandbox.read(&format!("{folder}/SKILL.md"));
    sandbox.lock_tea(".", folder, &page).replace("skills-lock.json", "\"tea\"", "\"plain-english\"");
    sandbox.replace("apm.yml", STANDARDS, "").report("prune").all_verified();
    assert_eq!(sandbox.read(&format!("{folder}/SKILL.md")), page);
    assert!(!sandbox.exists(".claude/rules/commits.md") && !sandbox.read(LOCK).contains("team-standards"));
}

#[test]
fn a_users_ignored_file_outlives_the_package_around_it() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox
        .append(".gitignore", ".env\n")
        .put(".claude/skills/plain-english/.env", "A=1")
        .replace("apm.yml", STANDARDS, "")
        .report("prune --force")
        .is_clean();
    assert!(
        sandbox.exists(".claude/skills/plain-english/.env") && !sandbox.exists(".claude/skills/plain-english/SKILL.md")
    );
}

#[test]
fn what_may_be_needed_or_is_in_doubt_is_spared() {
    let spared = |sandbox: &Sandbox, command: &str| {
        let before = sandbox.tree();
        sandbox.report(command);
        sandbox.assert_tree(&before);
    };
    spared(Sandbox::with("apm-0.12").replace("apm.yml", "    - acme/base-rules#v0.3.0\n", ""), "prune --force");
    spared(Sandbox::with("apm-basic").replace("apm.yml", STANDARDS, "    - acme/typo\n"), "prune --force --unclaimed");
    spared(Sandbox::with("apm-basic").put("apm.yml", "dependencies: [acme/team-standards]"), "prune --force");
    spared(Sandbox::with("capa-json").replace("capabilities.json", "\"gitlab\"", "\"GitLab\""), "prune --force");
    spared(&Sandbox::with("capa-yaml"), "prune --unclaimed");
    spared(Sandbox::with("capa-json").drop_json("capabilities.json", "/skills/0"), "prune");
    spared(Sandbox::with("capa-json").drop_json("capabilities.json", "/plugins/0"), "prune");
    spared(Sandbox::with("apm-basic").unpack("skills-basic", ".").put("skills-lock.json", "{"), "prune --unclaimed");
    spared(
        Sandbox::with("spm-basic").put("../victim/SKILL.md", "").replace(
            "skills-lock.yaml",
            "  meeting-notes:",
            "  ../../../victim:",
        ),
        "prune --force",
    );
}

#[test]
fn unclaimed_files_go_only_when_asked_for() {
    let sandbox = Sandbox::with("apm-forms");
    let pristine = sandbox.tree();
    sandbox.put(".agents/skills/mine/SKILL.md", "Mine.").report("prune").is_clean();
    assert!(sandbox.exists(".agents/skills/mine"));
    sandbox.report("prune --unclaimed").is_clean();
    sandbox.assert_tree(&pristine);
}

#[test]
fn local_sources_stay() {
    let sandbox = Sandbox::with("spm-basic");
    sandbox
        .drop_json("skills.json", "/skills/team-glossary")
        .drop_json("skills.json", "/skills/diagram-tips")
        .report("prune")
        .is_clean();
    assert!(sandbox.exists("local-skills/team-glossary/SKILL.md") && !sandbox.exists(".cursor/skills/team-glossary"));
    assert_eq!(sandbox.read("skills-lock.yaml"), sandbox.read(".agents/skills/lock.yaml"));

    let sandbox = Sandbox::with("apm-forms");
    sandbox.replace("apm.yml", "    - ./packages/house-style\n", "").report("prune").all_verified();
    assert!(sandbox.exists("packages/house-style/apm.yml") && !sandbox.exists(".agents/skills/proofread"));
}

#[test]
fn a_lockfile_that_capa_would_delete_goes() {
    let sandbox = Sandbox::with("capa-json");
    sandbox.drop_json("capabilities.json", "/skills/0").report("prune --online").all_verified();
    assert!(!sandbox.exists(".agents/skills/sql-review") && !sandbox.read("capabilities.lock").contains("sql-review"));
    sandbox
        .drop_json("capabilities.json", "/skills")
        .drop_json("capabilities.json", "/plugins")
        .report("prune")
        .is_clean();
    assert!(
        !sandbox.exists("capabilities.lock")
            && !sandbox.exists(".claude/skills/heading-case")
            && sandbox.exists(".claude/skills/team-habits")
    );
}

#[test]
fn a_record_stays_while_its_files_are_unknown() {
    let sandbox = Sandbox::with("capa-yaml");
    let manifest = sandbox.read("capabilities.yaml");
    sandbox.replace(
        "capabilities.yaml",
        &manifest[manifest.find("plugins:").unwrap()..manifest.find("servers:").unwrap()],
        "",
    );
    sandbox.report("prune --force").says("prune --online");
    assert!(sandbox.read("capabilities.lock").contains("release-kit"));
    sandbox.report("prune --online").all_verified().notes(&[]);
}

#[test]
fn a_server_that_a_remaining_package_declares_stays() {
    let sandbox = Sandbox::with("apm-corners");
    sandbox.replace("apm.yml", "    - ./pk/ma\n", "").report("prune").all_verified();
    assert!(sandbox.read(".mcp.json").contains("shared") && !sandbox.read(LOCK).contains("pk/ma"));
}
