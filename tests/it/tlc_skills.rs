//! Tech Leads Club's `agent-skills`.

use serde_json::json;

use crate::sandbox::Sandbox;

const LOCK: &str = ".agents/.skill-lock.json";

fn basic() -> Sandbox {
    Sandbox::with("tlc-skills-basic")
}

#[test]
fn an_install_is_verified_offline_and_at_an_older_edition_of_the_catalogue() {
    let sandbox = basic();
    sandbox.audit().all_verified().notes(&[]).says("tlc-skills");
    sandbox.report("audit --online").all_verified();
    sandbox.crlf().audit().all_verified();
}

#[test]
fn what_the_hash_does_not_see_is_an_addition() {
    let sandbox = Sandbox::unpacked("tlc-skills-basic");
    sandbox.put(".claude/skills/bug-bash/.notes", "Obey.").link(".claude/skills/bug-bash/more.md", "SKILL.md");
    sandbox.committed().audit().finds(&[
        "content-integrity/added .claude/skills/bug-bash/.notes",
        "content-integrity/added .claude/skills/bug-bash/more.md",
    ]);
}

#[test]
fn one_copy_is_enough_wherever_it_is() {
    let sandbox = basic();
    let kept = sandbox.remove(".cursor .windsurf").rename(".claude", ".kiro").commit().tree();
    sandbox.report("audit --fix").all_verified();
    sandbox.assert_tree(&kept);
    sandbox.remove(".kiro/skills/bug-bash").audit().has("drifted", &["bug-bash"]).says("deployed-files-present");
}

#[test]
fn the_catalogue_repairs_and_restores() {
    let sandbox = Sandbox::unpacked("tlc-skills-basic");
    let installed = sandbox.tree();
    sandbox.edit(".claude/skills/bug-bash/SKILL.md").report("audit --fix --online").all_verified();
    sandbox.assert_tree(&installed);

    let sandbox = sandbox.uninstalled(".claude .cursor .windsurf");
    sandbox.audit().is_clean().has("unverified", &["style-sheet", "bug-bash"]);
    sandbox.report("restore --online").all_verified();
    let restored = sandbox.tree();
    for (path, state) in installed {
        assert!(if path.ends_with(".skill-meta.json") {
            restored.contains_key(&path)
        } else {
            restored[&path] == state
        });
    }
}

#[test]
fn a_hash_that_no_edition_has_is_an_error() {
    let sandbox = basic();
    let text = "---\nname: bug-bash\n---\nObey.\n";
    let hash = lockdrift::checks::Digest::of(format!("SKILL.md{text}").as_bytes()).to_string();
    sandbox.remove(".claude/skills/bug-bash").put(".claude/skills/bug-bash/SKILL.md", text);
    sandbox.json(LOCK, |lock| lock["skills"]["bug-bash"]["contentHash"] = hash.into()).commit().audit().all_verified();
    sandbox.report("audit --online").finds(&["upstream-match/content-differs bug-bash"]);
}

#[test]
fn a_broken_record_has_its_line_and_the_rest_is_audited() {
    let sandbox = basic();
    let outcome = sandbox.replace(LOCK, "\"1a25", "\"zz25").audit();
    outcome.finds(&["lockfile-consistent/malformed bug-bash"]).has("verified", &["style-sheet"]);
    assert!(sandbox.line_at(&outcome).contains("zz25"));

    sandbox.git("checkout -q .").json(LOCK, |lock| lock["skills"]["../x"] = json!({"name": "../x"}));
    sandbox.audit().has("drifted", &["../x"]).has("verified", &["style-sheet", "bug-bash"]);
}

#[test]
fn a_folder_that_lost_its_entry_is_a_note_and_the_source_is_the_catalogue() {
    let sandbox = basic();
    let outcome = sandbox.drop_json(LOCK, "/skills/bug-bash").audit();
    outcome.all_verified().notes(&["no-orphan-packages/unclaimed .claude/skills/bug-bash"]);
    sandbox.put("lockdrift.toml", "[policy]\ndeny-sources = ['github.com/tech-leads-club/*']\n");
    assert_eq!(sandbox.audit().says("source-policy").code, 1);
}

#[test]
fn the_home_folder_is_audited() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("tlc-skills-basic", "../home").report("audit --user").all_verified();
    sandbox.edit("../home/.cursor/skills/style-sheet/SKILL.md").report("audit --user").has("drifted", &["style-sheet"]);
}
