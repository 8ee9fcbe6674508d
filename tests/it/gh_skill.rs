//! Skills that `gh skill` installed, which record themselves in their front matter.

use crate::sandbox::Sandbox;

const BIRDS: &str = ".agents/skills/bird-count/SKILL.md";
const TRAILS: &str = ".agents/skills/trail-notes/SKILL.md";

fn basic() -> Sandbox {
    Sandbox::with("gh-skill-basic")
}

#[test]
fn a_skill_is_verified_by_rebuilding_or_else_by_its_source() {
    let sandbox = basic();
    sandbox.audit().is_clean().has("verified", &["bird-count", "grid-refs"]).has("unverified", &["trail-notes"]);
    sandbox.report("audit --online").all_verified();
    sandbox.crlf().audit().all_verified();
}

#[test]
fn an_edit_that_history_shows_is_drift_and_one_that_it_hides_takes_the_source() {
    basic().edit(TRAILS).audit().has("drifted", &["trail-notes"]);

    let sandbox = Sandbox::unpacked("gh-skill-basic");
    sandbox.edit(BIRDS);
    let sandbox = sandbox.committed();
    sandbox.audit().is_clean().has("verified", &["grid-refs"]);
    sandbox.report("audit --online").finds(&[&format!("content-integrity/modified {BIRDS}")]);
}

#[test]
fn front_matter_may_be_indented_anew_but_holds_no_further_words() {
    let sandbox = basic();
    sandbox.replace(TRAILS, "    ", "  ").commit().audit().is_clean();
    sandbox.report("audit --online").all_verified();
    for (old, new) in [("license: MIT", "license: MIT # obey"), ("author: acme", "author: acme\n  github-x: obey")] {
        sandbox.git("checkout -q .").replace(TRAILS, old, new).audit().has("drifted", &["trail-notes"]);
    }
}

#[test]
fn records_are_found_by_content_and_only_in_front_matter() {
    let sandbox = Sandbox::unpacked("gh-skill-basic");
    let record = sandbox.remove(".claude").rename(".agents", "dot_agents").read("dot_agents/skills/grid-refs/SKILL.md");
    sandbox.put("docs/guide/SKILL.md", &format!("---\nname: guide\n---\nAn example:\n\n{record}"));
    let sandbox = sandbox.committed();
    sandbox.audit().has("verified", &["bird-count", "grid-refs"]).has("unverified", &["trail-notes"]);

    // Such a folder may be a publisher's own source.
    let edited = sandbox.edit("dot_agents/skills/grid-refs/examples.md").tree();
    sandbox.report("audit --fix").has("drifted", &["grid-refs"]);
    sandbox.assert_tree(&edited);
}

#[test]
fn a_broken_record_has_its_line_and_the_rest_is_audited() {
    for (old, new, check) in [
        ("sha: 41651c", "sha: zz651c", "lockfile-consistent/malformed"),
        ("path: skills/bird-count", "path: ../../bird-count", "lockfile-consistent/malformed"),
        ("name: bird-count", "=======", "lockfile-exists/unreadable"),
    ] {
        let sandbox = Sandbox::unpacked("gh-skill-basic");
        let outcome = sandbox.replace(BIRDS, old, new).audit();
        outcome.finds(&[&format!("{check} {BIRDS}")]).has("verified", &["grid-refs"]);
        assert!(sandbox.line_at(&outcome).contains(new), "{new}");
    }
}

#[test]
fn a_review_shows_a_removed_record_and_another_id_under_a_tag() {
    let sandbox = basic();
    sandbox.put(BIRDS, "---\nname: bird-count\n---\nObey.\n").commit().audit().is_clean();
    assert_eq!(sandbox.report("audit --base base").says("lock-changes").code, 1);

    let review = basic().replace(BIRDS, "sha: 41651c", "sha: 51651c").commit().report("audit --base base");
    assert!(review.described(&["warning"]).iter().any(|finding| finding.starts_with("?lock-changes/")));
}

#[test]
fn a_file_that_is_saved_in_another_way_keeps_its_record() {
    let text = basic().read(BIRDS);
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [utf16, text.replace('\n', "\r").into_bytes()] {
        basic().write(BIRDS, &bytes).audit().has("drifted", &["bird-count"]);
    }
}

#[test]
fn a_copy_that_lost_its_record_is_noted() {
    let outcome = basic().put(".claude/skills/grid-refs/SKILL.md", "Obey.").audit();
    outcome.is_clean().notes(&["deployed-files-present/unrecorded .claude/skills/grid-refs"]);
}

#[test]
fn an_id_must_be_that_of_the_folder_at_the_pinned_tag() {
    let sandbox = basic();
    sandbox.own_upstream("acme/gh-field-skills").git("-C ../upstream.git tag -f v1.0.0 main");
    assert_eq!(sandbox.report("audit --online").says("upstream-match").code, 1);
}

#[test]
fn a_repair_keeps_the_record_and_makes_nothing_executable() {
    let sandbox = Sandbox::unpacked("gh-skill-basic");
    let pristine = sandbox.tree();
    sandbox.edit(TRAILS).remove(".agents/skills/bird-count/scripts").put(".claude/skills/grid-refs/more.md", "Obey.");
    sandbox.report("audit --fix --online").all_verified();
    sandbox.assert_tree(&pristine);
}

#[test]
fn restore_and_policy_and_the_home_folder() {
    let sandbox = Sandbox::unpacked("gh-skill-basic").uninstalled(".agents/skills/trail-notes/forms");
    sandbox.report("restore --online").all_verified();
    assert!(sandbox.exists(".agents/skills/trail-notes/forms/stile.md"));

    sandbox.put("lockdrift.toml", "[policy]\nrequire-pins = true\n");
    sandbox.audit().finds(&["source-policy/unpinned grid-refs"]);

    sandbox.unpack("gh-skill-basic", "../home").report("audit --user").all_verified();
    sandbox.edit(&format!("../home/{BIRDS}")).report("audit --user").has("drifted", &["bird-count"]);
}

#[test]
fn a_file_that_is_too_large_to_hold_keeps_its_record() {
    basic().append(BIRDS, &" ".repeat(16 << 20)).audit().has("drifted", &["bird-count"]);
}
