//! `restore`, in clones whose installed files git ignores.

use std::collections::BTreeMap;

use crate::sandbox::{Outcome, Sandbox, State};

const RESTORE: &str = "restore --online --allow-host git.example.com";
const SKILLS: &str = ".agents/skills .claude/skills .windsurf/skills";

/// The workspace without `paths`, and the tree that it should come back to.
fn fresh(workspace: &str, paths: &str) -> (Sandbox, BTreeMap<String, State>) {
    let sandbox = Sandbox::unpacked(workspace);
    let mut tree = sandbox.tree();
    let sandbox = sandbox.uninstalled(paths);
    tree.extend(sandbox.tree());
    (sandbox, tree)
}

fn names(outcome: &Outcome, list: &str) -> Vec<String> {
    let parts = outcome.json["restore"][list].as_array().unwrap();
    parts.iter().map(|part| part["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_fresh_clone_gets_what_the_manager_installed() {
    for (workspace, paths) in [
        ("skills-basic", SKILLS),
        ("apm-basic", ".agents .claude .github/agents .github/instructions .github/prompts"),
        ("capa-yaml", ".claude/skills .cursor/skills"),
        ("ccpkg-basic", ".ccpkg/plugins"),
    ] {
        let (sandbox, installed) = fresh(workspace, paths);
        let bare = sandbox.tree();
        sandbox.audit().says("lockdrift restore --online");
        let planned = sandbox.report(&format!("{RESTORE} --dry-run"));
        let done = sandbox.report(RESTORE);
        assert_eq!(planned.json["actions"], done.json["actions"]);
        done.all_verified();
        sandbox.assert_tree(&installed);
        sandbox.report("audit --strict").all_verified();

        assert_eq!(sandbox.report(RESTORE).json["actions"], serde_json::json!([]));
        assert_eq!(sandbox.run("undo").code, 0);
        sandbox.assert_tree(&bare);
    }
}

#[test]
fn an_intact_install_is_left_as_it_is() {
    for workspace in crate::sandbox::WORKSPACES {
        let sandbox = Sandbox::with(workspace);
        let before = sandbox.tree();
        sandbox.report(RESTORE).is_clean();
        sandbox.assert_tree(&before);
    }
}

#[test]
fn the_locked_version_is_taken_and_not_the_newest() {
    let (sandbox, installed) = fresh("skills-basic", SKILLS);
    sandbox.own_upstream("acme/sk-office-skills").git("clone -q ../upstream.git ../up");
    sandbox.edit("../up/skills/commit-notes/SKILL.md").git("-C ../up commit -qam newer").git("-C ../up push -q");
    sandbox.report(RESTORE).all_verified();
    sandbox.assert_tree(&installed);
}

#[test]
fn what_cannot_be_proved_stays_out_whole_and_the_rest_goes_in() {
    let (sandbox, _) = fresh("skills-basic", SKILLS);
    let offline = sandbox.report("restore");
    offline.has("verified", &["house-terms"]).says("run `lockdrift restore --online`");
    assert_eq!((offline.code, names(&offline, "installed")), (1, vec!["house-terms".to_owned()]));

    sandbox.json("skills-lock.json", |lock| lock["skills"]["commit-notes"]["computedHash"] = "1".repeat(64).into());
    let outcome = sandbox.report(RESTORE);
    assert_eq!((outcome.code, names(&outcome, "left_out")), (1, vec!["commit-notes".to_owned()]));
    assert!(sandbox.tree().keys().all(|path| !path.contains("commit-notes")));
    assert!(sandbox.exists(".windsurf/skills/table-helper"));

    let (sandbox, _) = fresh("spm-basic", ".agents .claude .cursor");
    sandbox
        .report(RESTORE)
        .finds(&["deployed-files-present/not-restored release-notes"])
        .says("--allow-host npm.example.com");
    assert!(
        sandbox.exists(".agents/skills/meeting-notes/.skills-pm.json")
            && !sandbox.exists(".claude/skills/release-notes")
    );
}

#[test]
fn nothing_is_overwritten_or_removed() {
    let sandbox = Sandbox::with("skills-basic");
    sandbox.edit(".agents/skills/commit-notes/SKILL.md").put(".agents/skills/commit-notes/mine.md", "Mine.");
    let wanted = sandbox.remove(".agents/skills/commit-notes/scripts").tree();
    sandbox.remove(".agents/skills/table-helper .claude/skills/table-helper");
    sandbox.report("restore").has("drifted", &["commit-notes"]);
    sandbox.assert_tree(&wanted);

    let (sandbox, _) = fresh("apm-basic", ".agents .claude");
    sandbox.put(".claude/skills", "Not a folder.").report(RESTORE).says(".claude/skills is in its way");
    assert!(!sandbox.exists(".agents/skills/code-review"));
}

/// An ignored install of `commit-notes`, after a pull that locked a newer version with one more file.
fn outdated_install() -> Sandbox {
    let (sandbox, _) = fresh("skills-basic", SKILLS);
    sandbox.report(RESTORE).all_verified();
    sandbox.edit(".agents/skills/commit-notes/SKILL.md").remove(".agents/skills/commit-notes/scripts");
    sandbox
}

#[test]
fn two_versions_are_never_mixed_whatever_the_configuration() {
    for config in [
        "",
        "[levels]\ncontent-integrity = 'off'\ndeployed-files-present = 'warning'",
        "[[waive]]\ncheck = 'content-integrity'\nreason = 'x'\n[[waive]]\ncheck = 'deployed-files-present'\nreason = 'x'",
    ] {
        let sandbox = outdated_install();
        let before = sandbox.put("lockdrift.toml", config).tree();
        let outcome = sandbox.report(RESTORE);
        assert_eq!((outcome.code, names(&outcome, "left_out")), (1, vec!["commit-notes".to_owned()]), "{config}");
        assert_ne!(outcome.json["summary"]["errors"], 0);
        sandbox.assert_tree(&before);
    }
}

#[test]
fn a_package_that_is_left_out_has_an_error_even_if_its_cause_is_waived() {
    let sandbox = outdated_install();
    sandbox.remove(".claude/skills/commit-notes").rename(".agents/skills/commit-notes", ".claude/skills/commit-notes");
    sandbox.remove(".windsurf/skills/commit-notes");
    sandbox.put("lockdrift.toml", "[[waive]]\ncheck = 'content-integrity'\nreason = 'x'");
    assert_eq!(sandbox.report(RESTORE).says("not-restored").code, 1);
}

#[test]
fn files_are_not_added_to_another_versions_hook_or_server() {
    let script = ".claude/hooks/guard-hooks/scripts/guard.sh";
    for (file, locked) in [(".mcp.json", "audit-log-mcp"), (".claude/settings.json", "guard.sh")] {
        let sandbox = Sandbox::unpacked("apm-hooks");
        sandbox.put(".gitignore", "/.claude\n/.mcp.json\n");
        let sandbox = sandbox.committed();
        let outcome = sandbox.replace(file, locked, "older").remove(script).report("restore");
        assert_eq!((outcome.code, names(&outcome, "left_out")), (1, vec!["acme/guard-hooks".to_owned()]), "{file}");
        assert!(!sandbox.exists(script));

        assert_eq!(sandbox.run(&format!("accept --reason Ours --only {file}")).code, 0);
        assert_eq!(sandbox.report("restore").code, 0, "{file}");
        assert!(sandbox.exists(script));
    }
}

#[test]
fn an_accepted_edit_counts_as_installed() {
    let sandbox = outdated_install();
    assert_eq!(sandbox.run("accept --reason Ours").code, 0);
    let accepted = sandbox.tree();
    sandbox.remove(".claude/skills/commit-notes").report(RESTORE).is_clean();
    sandbox.assert_tree(&accepted);
}

#[test]
fn no_level_or_waiver_excuses_what_was_left_out() {
    for config in [
        "[levels]\ndeployed-files-present = 'off'\nlockfile-exists = 'off'",
        "[[waive]]\ncheck = 'deployed-files-present'\nreason = 'x'\n[[waive]]\ncheck = 'lockfile-exists'\nreason = 'x'",
    ] {
        let (sandbox, _) = fresh("skills-basic", SKILLS);
        assert_eq!(sandbox.put("lockdrift.toml", config).report("restore").says("not-restored").code, 1);
        assert_eq!(sandbox.put("skills-lock.json", "{").report("restore").says("not-restored").code, 1);
    }
}

#[test]
fn agents_are_those_that_are_named_or_that_the_project_shows() {
    let linked = |ignored: &str, flags: &str| {
        let sandbox = Sandbox::unpacked("skills-basic");
        sandbox.remove(".agents .claude .windsurf").put(".gitignore", ignored);
        sandbox.committed().report_then_list(&format!("{RESTORE} {flags}"))
    };
    assert_eq!(linked(".*\n!.gitignore\n", ""), [".agents copy"]);
    assert_eq!(linked(".agents/\n.roo\n.cursor\n", ""), [".agents copy", ".roo link"]);
    assert_eq!(linked("/.claude/skills/*\n", ""), [".claude copy"]);
    assert_eq!(linked(".agents\n.claude\n", "--agent goose --agent cursor"), [".agents copy", ".goose link"]);
    Sandbox::empty().run("restore --agent claude").refused("the nearest is `claude-code`");
}

impl Sandbox {
    /// Each agent's folder that has `commit-notes` after the command, and how.
    fn report_then_list(&self, arguments: &str) -> Vec<String> {
        self.report(arguments).all_verified();
        let place = |path: String| {
            let (agent, rest) = path.split_once("/skills/commit-notes")?;
            let how = [("", "link"), ("/SKILL.md", "copy")].into_iter().find(|(ending, _)| *ending == rest)?.1;
            Some(format!("{agent} {how}"))
        };
        self.tree().into_keys().filter_map(place).collect()
    }
}

#[test]
fn a_directory_of_copies_gets_a_copy() {
    let sandbox = Sandbox::with("skills-copy");
    let wanted = sandbox.tree();
    sandbox.remove(".claude/skills/unit-converter").report(RESTORE).all_verified();
    sandbox.assert_tree(&wanted);
}

#[test]
fn servers_are_written_unless_they_need_a_secret() {
    let (sandbox, installed) = fresh("apm-basic", ".mcp.json");
    sandbox.report("restore").all_verified();
    let value = |bytes: &[u8]| serde_json::from_slice::<serde_json::Value>(bytes).unwrap();
    assert_eq!(value(&sandbox.bytes(".mcp.json")), value(&installed[".mcp.json"].bytes));

    let (sandbox, _) = fresh("ccpkg-basic", ".ccpkg/plugins .mcp.json");
    let outcome = sandbox.report(RESTORE);
    assert_eq!(names(outcome.all_verified(), "left_out"), ["MCP server `api-mock` in .mcp.json"]);
    assert!(sandbox.read(".mcp.json").contains("acme-docs-mcp"));
    sandbox.report("audit --strict").all_verified().says("not-set-up");

    let (sandbox, _) = fresh("ccpkg-basic", ".ccpkg/plugins .claude .mcp.json");
    sandbox.report(RESTORE).all_verified();
    assert!(sandbox.read(".claude/settings.json").contains("\"doc-tools@ccpkg\": true"));
}

#[test]
fn what_the_manifest_or_the_policy_does_not_vouch_for_stays_out() {
    let (sandbox, _) = fresh("apm-basic", ".agents .claude .mcp.json");
    sandbox
        .put("lockdrift.toml", "[policy]\ndeny-sources = ['github.com/acme/review-skills']\nallow-mcp-servers = []\n");
    sandbox.replace("apm.yml", "team-standards#v2.1.0", "team-standards#v9.0.0");
    let outcome = sandbox.report(RESTORE);
    assert_eq!(names(&outcome, "installed"), ["."]);
    assert!(!sandbox.exists(".mcp.json") && !sandbox.exists(".claude/skills/code-review"));
}

#[test]
fn the_report_ends_with_what_went_in_and_what_did_not() {
    let (sandbox, _) = fresh("spm-basic", ".agents .claude .cursor");
    insta::assert_snapshot!(sandbox.run("restore --online").stdout);
}
