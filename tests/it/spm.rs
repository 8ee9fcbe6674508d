//! spm, offline.

use lockdrift::checks::Digest;
use serde_json::json;

use crate::sandbox::Sandbox;

const LOCK: &str = "skills-lock.yaml";
const MANIFEST: &str = "skills.json";

fn basic() -> Sandbox {
    Sandbox::with("spm-basic")
}

#[test]
fn only_local_sources_verify_offline() {
    basic().audit().is_clean().notes(&[]).has("verified", &["diagram-tips", "team-glossary"]);
    basic().cloned("").audit().is_clean().has("verified", &[]).says("not installed");
    let file = ".agents/skills/diagram-tips/examples/Flow_Chart.md";
    basic().edit(file).audit().finds(&[&format!("content-integrity/modified {file}")]);
}

#[test]
fn the_manifest_is_compared_as_a_frozen_install_does() {
    basic().replace(MANIFEST, "#v1.0.0&path:", "#path:").audit().is_clean();
    basic().replace(LOCK, "linkTargets:\n  - .claude/skills\n  - .cursor/skills\n", "").audit().is_clean();
    for (file, old, new, finding) in [
        (MANIFEST, "#v1.0.0&", "#v1.1.0&", "differs review-checklist"),
        (MANIFEST, "/skills/meeting-notes", "/skills/other", "differs meeting-notes"),
        (MANIFEST, "spm-team-skills.git", "spm-team-skills", "differs meeting-notes"),
        (MANIFEST, "\".agents/skills\"", "\"./.agents/skills\"", "differs"),
        (MANIFEST, "\"skills\": {", "\"skills\": {\"new\": \"link:./new\",", "not-locked new"),
    ] {
        basic().replace(file, old, new).audit().finds(&[&format!("dependency-refs-match/{finding}")]);
    }
    basic()
        .replace(MANIFEST, "^1.0.0", "^2.0.0")
        .replace(LOCK, "^1.0.0", "^2.0.0")
        .audit()
        .finds(&["dependency-refs-match/differs release-notes"]);
    basic().remove(LOCK).audit().finds(&["lockfile-exists/missing skills-lock.yaml"]);
}

#[test]
fn digests_must_recompute() {
    basic()
        .replace(LOCK, "commit: 6e44", "commit: 7e44")
        .audit()
        .finds(&["lockfile-consistent/digest-mismatch meeting-notes"]);
    basic().append("vendor/diagram-pack.tgz", "x").audit().finds(&["lockfile-consistent/digest-mismatch diagram-tips"]);
    let marker = ".agents/skills/meeting-notes/.skills-pm.json";
    basic()
        .replace(marker, "sha256-e7", "sha256-f7")
        .report("audit --fix")
        .finds(&[&format!("content-integrity/modified {marker}")]);
}

#[test]
fn links_may_be_absolute_but_must_lead_to_the_skill() {
    let (sandbox, link) = (basic(), ".claude/skills/meeting-notes");
    let absolute = sandbox.repo.canonicalize().unwrap().join(".agents/skills/meeting-notes");
    sandbox.link(link, absolute.to_str().unwrap()).audit().is_clean();
    sandbox
        .link(link, "/old/checkout/.agents/skills/meeting-notes")
        .audit()
        .finds(&[&format!("deployed-files-present/dangling {link}")]);
    sandbox
        .link(link, "../../local-skills/team-glossary")
        .audit()
        .finds(&[&format!("content-integrity/redirected {link}")]);
    sandbox.remove(link).audit().finds(&[&format!("deployed-files-present/missing {link}")]);
}

#[test]
fn a_patch_may_or_may_not_have_been_applied() {
    let (sandbox, file) = (basic(), ".agents/skills/diagram-tips/NOTES.md");
    sandbox.put("p.patch", "diff --git a/NOTES.md b/NOTES.md\nnew file mode 100644\n--- /dev/null\n+++ b/NOTES.md\n@@ -0,0 +1 @@\n+Patched.\n");
    sandbox.json(MANIFEST, |manifest| manifest["patchedSkills"] = json!({"diagram-tips": "./p.patch"}));
    sandbox.audit().finds(&["dependency-refs-match/differs diagram-tips"]);
    sandbox.replace(
        LOCK,
        "  meeting-notes:\n",
        &format!("    patch: {{path: p.patch, digest: sha256-{}}}\n  meeting-notes:\n", sandbox.digest("p.patch")),
    );
    sandbox.audit().is_clean();
    sandbox.put(file, "Patched.\n").audit().is_clean().has("verified", &["diagram-tips", "team-glossary"]);
    assert_eq!(sandbox.edit(file).audit().code, 1);
    sandbox.edit("p.patch").audit().says("patch's digest");
}

#[test]
fn an_old_copied_link_is_verified_by_its_digest() {
    let sandbox = Sandbox::empty();
    let digest = Digest::of(b"file:SKILL.md\nA\n");
    sandbox
        .put("own/SKILL.md", "A")
        .put(".agents/skills/a/SKILL.md", "A")
        .put(MANIFEST, r#"{"skills": {"a": "link:./own"}}"#);
    sandbox.put(
        ".agents/skills/a/.skills-pm.json",
        r#"{"name": "a", "installedBy": "skills-package-manager", "version": "0.1.0"}"#,
    );
    sandbox.put(LOCK, &format!("lockfileVersion: '0.1'\nskills:\n  a: {{specifier: 'link:./own', resolution: {{type: link, path: own}}, digest: sha256-{digest}}}\n"));
    sandbox.audit().all_verified();
    sandbox.edit("own/SKILL.md").audit().finds(&["content-integrity/source-changed a"]);
    sandbox
        .put("own/SKILL.md", "A")
        .edit(".agents/skills/a/SKILL.md")
        .audit()
        .finds(&["content-integrity/modified .agents/skills/a/SKILL.md"]);
}

#[test]
fn orphans_are_locked_or_marked() {
    basic().drop_json(MANIFEST, "/skills/meeting-notes").audit().finds(&["no-orphan-packages/orphan meeting-notes"]);
    let sandbox = basic();
    sandbox
        .put(".agents/skills/stray/.skills-pm.json", r#"{"installedBy": "skills-package-manager"}"#)
        .link(".claude/skills/stray", "../../.agents/skills/stray");
    sandbox
        .put(".agents/skills/mine/SKILL.md", "Mine.")
        .report("prune")
        .finds(&["no-orphan-packages/not-locked .agents/skills/stray"]);
    sandbox.report("prune --force").is_clean().notes(&["no-orphan-packages/unclaimed .agents/skills/mine"]);
    assert!(!sandbox.exists(".claude/skills/stray"));
}

#[test]
fn a_lockless_manifest_is_a_note() {
    let outcome = Sandbox::empty().put(MANIFEST, r#"{"skills": {"a": "github:acme/kit#0f7c287&path:/a"}}"#).audit();
    outcome.is_clean().notes(&["lockfile-exists/lockless skills.json"]).has("unverified", &["a"]);
}

#[test]
fn a_linked_skill_is_scanned_for_hidden_characters() {
    let file = "local-skills/team-glossary/SKILL.md";
    basic().append(file, "a\u{202e}b").audit().finds(&[&format!("hidden-characters/bidi {file}")]);
}

#[test]
fn accepting_a_folder_in_place_of_a_link_holds_for_its_content_only() {
    let (sandbox, file) = (basic(), ".claude/skills/diagram-tips/SKILL.md");
    sandbox.remove(".claude/skills/diagram-tips").put(file, "Ours.").run("accept --reason Ours");
    sandbox.audit().is_clean();
    assert_eq!(
        sandbox.edit(file).audit().described(&["error"]),
        ["content-integrity/redirected .claude/skills/diagram-tips"]
    );
}

#[test]
fn skills_that_are_no_mapping_are_refused() {
    let sandbox = basic();
    sandbox.put(LOCK, "lockfileVersion: '0.1'\nskills: [diagram-tips]\n");
    sandbox.audit().finds(&["lockfile-exists/unreadable skills-lock.yaml"]);
    sandbox.put(MANIFEST, r#"{"installDir": ".agents/skills", "skills": {}}"#);
    sandbox.audit().finds(&["lockfile-exists/unreadable skills-lock.yaml"]);
}

#[test]
fn a_patch_too_large_to_hold_is_not_applied() {
    let sandbox = basic();
    let change = "--- /dev/null\n+++ b/NOTES.md\n@@ -0,0 +1 @@\n+Patched.\n";
    sandbox.put("p.patch", &format!("{}\n{change}", " ".repeat(16 << 20)));
    sandbox.json(MANIFEST, |manifest| manifest["patchedSkills"] = json!({"diagram-tips": "./p.patch"}));
    let record = format!("    patch: {{path: p.patch, digest: sha256-{}}}\n", sandbox.digest("p.patch"));
    sandbox.replace(LOCK, "  meeting-notes:\n", &format!("{record}  meeting-notes:\n"));
    let outcome = sandbox.put(".agents/skills/diagram-tips/NOTES.md", "Patched.\n").audit();
    outcome.finds(&["content-integrity/added .agents/skills/diagram-tips/NOTES.md"]);
}
