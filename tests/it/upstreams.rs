//! The search for a skill's locked version, in upstreams that have had a life since.

use crate::sandbox::Sandbox;

const ONLINE: &str = "audit --online";
const SOUP: &str = "../up/skills/soup/SKILL.md";

#[test]
fn a_folder_that_was_moved_renamed_or_removed_is_found() {
    for (folder, records_path) in [("skills/soup", false), ("skills/soup", true), ("pots/first", false)] {
        let sandbox = Sandbox::with_galley("");
        sandbox.add_skill("soup", folder, records_path).publish().rename(&format!("../up/{folder}"), "../up/hot");
        sandbox.put("../up/hot/SKILL.md", "---\nname: broth\n---\n").publish().report(ONLINE).all_verified();
        sandbox.put("../up/other/soup/SKILL.md", "A namesake.").publish().report(ONLINE).all_verified();
        sandbox.json("skills-lock.json", |lock| lock["skills"]["soup"]["skillPath"] = "hot/SKILL.md".into());
        sandbox.report(ONLINE).all_verified();

        sandbox.put(".agents/skills/soup/SKILL.md", "Forged.").lock_skill("soup", None, &[("SKILL.md", "Forged.")]);
        sandbox.report(ONLINE).finds(&["upstream-match/content-differs soup"]);
    }
}

#[test]
fn a_version_that_a_merge_dropped_is_found() {
    let sandbox = Sandbox::with_galley("");
    sandbox.put(SOUP, "First.").publish().git("-C ../up branch side").add_skill("soup", "skills/soup", true).publish();
    sandbox.git("-C ../up checkout -q side").put(SOUP, "The other side.").publish();
    sandbox.git("-C ../up merge -q -s ours main -m merge").git("-C ../up branch -M main");
    sandbox.report(ONLINE).all_verified();
}

#[test]
fn line_ends_from_attributes_are_known_without_an_installed_copy() {
    let sandbox = Sandbox::with_galley("");
    sandbox.put("../up/.gitattributes", "*.md text eol=lf\n*.vbs eol=crlf\n").put(SOUP, "1\n");
    sandbox.put("../up/skills/soup/a.html", "2\n").put("../up/skills/soup/b.vbs", "3\n").publish();
    sandbox.lock_skill("soup", Some("skills/soup"), &[("a.html", "2\r\n"), ("b.vbs", "3\r\n"), ("SKILL.md", "1\n")]);
    sandbox.report("restore --online").all_verified();
    assert_eq!(["a.html", "b.vbs"].map(|name| sandbox.read(&format!(".agents/skills/soup/{name}"))), ["2\n", "3\r\n"]);
}

#[test]
fn a_snapshot_may_lack_binary_files_but_no_text() {
    let sandbox = Sandbox::with_galley("");
    sandbox.put(SOUP, "1").put("../up/skills/soup/a.sh", "2").write("../up/skills/soup/a.zip", b"PK\0\xff").publish();
    sandbox.lock_skill("soup", Some("skills/soup"), &[("a.sh", "2"), ("SKILL.md", "1")]);
    sandbox.report("restore --online").all_verified();
    assert!(!sandbox.exists(".agents/skills/soup/a.zip"));

    sandbox.put("../up/skills/soup/rules.md", "3").git("-C ../up add -A").git("-C ../up commit -q --amend -m other");
    sandbox.report(ONLINE).finds(&["upstream-match/content-differs soup"]);
}

#[test]
fn either_object_format_is_fetched_whatever_the_default() {
    for (upstream, default) in [("sha1", "sha256"), ("sha256", "sha1")] {
        let sandbox = Sandbox::with_galley(&format!("--object-format={upstream}"));
        sandbox.add_skill("soup", "skills/soup", true).publish().edit(SOUP).publish();
        sandbox.git(&format!("config --global init.defaultObjectFormat {default}")).report(ONLINE).all_verified();
    }
}

#[test]
fn a_private_upstream_is_reached_the_way_that_works() {
    let over_ssh_only = |name: &str, ssh: &str| {
        let sandbox = Sandbox::with("apm-basic");
        sandbox.git(&format!("clone -q --mirror https://github.com/acme/{name}.git ../private.git"));
        let mirror = crate::sandbox::file_url(&sandbox.repo.join("../private.git"));
        sandbox.git(&format!("config --global url.{mirror}.insteadOf {ssh}"));
        sandbox.git(&format!("config --global url.file:///nowhere/.insteadOf https://github.com/acme/{name}"));
        sandbox
    };
    let declared = "ssh://deploy@github.com/acme/team-standards.git";
    let sandbox = over_ssh_only("team-standards", declared);
    sandbox.replace("apm.yml", "- acme/team-standards", &format!("- {declared}")).report(ONLINE).all_verified();
    // Only its parent's manifest says how this one is reached.
    over_ssh_only("base-rules", "git@github.com:acme/base-rules.git").report(ONLINE).all_verified();
}
