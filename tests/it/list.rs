//! `lockdrift list`.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, WORKSPACES};

const SERVERS: &str = include_str!("../../testdata/servers.json");

#[track_caller]
fn listed(sandbox: &Sandbox, arguments: &str) -> String {
    let before = sandbox.tree();
    let run = sandbox.run(&format!("list {arguments}"));
    assert_eq!(run.code, 0, "{}", run.stderr);
    sandbox.assert_tree(&before);
    run.stdout
}

#[track_caller]
fn parsed(sandbox: &Sandbox, arguments: &str) -> Value {
    serde_json::from_str(&listed(sandbox, arguments)).unwrap()
}

/// The values at `keys` of each item, joined by spaces.
fn rows(items: &Value, keys: &[&str]) -> Vec<String> {
    let cell = |value: &Value| value.as_str().map_or(value.to_string(), str::to_owned);
    let row = |item: &Value| keys.iter().map(|key| cell(&item[*key])).collect::<Vec<_>>().join(" ");
    items.as_array().unwrap().iter().map(row).collect()
}

#[test]
fn every_workspace_lists_the_packages_and_statuses_of_its_audit() {
    for workspace in WORKSPACES {
        let sandbox = Sandbox::with(workspace);
        let audited = sandbox.audit().json["projects"][0]["packages"].clone();
        let keys = ["name", "status"];
        assert_eq!(rows(&parsed(&sandbox, "-f json")["packages"], &keys), rows(&audited, &keys), "{workspace}");
    }
}

#[test]
fn what_is_locked_is_not_listed_as_unlocked() {
    for workspace in ["apm-hooks", "apm-conversions", "skills-basic", "spm-basic", "tlc-skills-basic", "gh-skill-basic"]
    {
        assert_eq!(parsed(&Sandbox::with(workspace), "-f json")["unlocked"], json!([]), "{workspace}");
    }
}

#[test]
fn what_nothing_locks_is_listed_once_wherever_it_is() {
    let sandbox = Sandbox::with("apm-hooks");
    sandbox
        .put("tools/mine/SKILL.md", "Go.")
        .put("web/.cursor/skills/group/deep/SKILL.md", "Go.")
        .put("web/.cursor/a", "");
    sandbox.link(".claude/skills/mine", "../../tools/mine").link(".agents/skills/mine", "../../tools/mine");
    sandbox.put(".gitignore", "private").put(".claude/skills/private/SKILL.md", "Go.");
    sandbox.json(".claude/settings.json", |settings| {
        settings["enabledPlugins"] = json!({"lint@team": true});
        settings["hooks"]["Notification"] = json!([{"hooks": [{"type": "command", "command": "notify"}]}]);
    });
    let list = parsed(sandbox.put("web/.mcp.json", "{"), "-f json");
    assert_eq!(
        rows(&list["unlocked"], &["kind", "name", "path"]),
        [
            "skill deep web/.cursor/skills/group/deep",
            "skill mine tools/mine",
            "skill private .claude/skills/private",
            "hook Notification .claude/settings.json",
            "plugin lint@team .claude/settings.json",
        ]
    );
    assert_eq!(list["unreadable"], json!(["web/.mcp.json"]));
    assert_eq!(parsed(&sandbox, "-f json --rev base")["unlocked"], json!([]));
}

#[test]
fn the_home_folder_and_a_broken_lockfile() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.unpack("skills-global-basic", "../home").put("../home/.claude/skills/mine/SKILL.md", "Go.");
    assert_eq!(rows(&parsed(&sandbox, "--user -f json")["unlocked"], &["path"]), [".claude/skills/mine"]);
    assert_eq!(parsed(sandbox.put("apm.lock.yaml", "["), "-f json")["unreadable"], json!(["apm.lock.yaml"]));
}

#[test]
fn a_package_is_outdated_only_if_its_own_content_moved_on() {
    let outdated =
        |workspace| rows(&parsed(&Sandbox::with(workspace), "--online -f json")["packages"], &["name", "outdated"]);
    assert_eq!(outdated("gh-skill-basic"), ["bird-count false", "grid-refs true", "trail-notes false"]);
    assert_eq!(outdated("tlc-skills-basic"), ["style-sheet true", "bug-bash false"]);
    assert!(outdated("apm-basic").contains(&"acme/review-skills true".to_owned()));

    let sandbox = Sandbox::with("apm-forms");
    let changelog = |arguments| rows(&parsed(&sandbox, arguments)["packages"], &["outdated"]).remove(1);
    sandbox.own_upstream("acme/agent-toolbox").git("clone -q ../upstream.git ../up").git("-C ../up checkout -q v0.5.0");
    for (file, tag, wanted) in [("NEWS.md", "v9.0.0", "false"), ("skills/changelog/more.md", "v9.1.0", "true")] {
        sandbox.put(&format!("../up/{file}"), "New.").git("-C ../up add -A").git("-C ../up commit -qm more");
        sandbox.git(&format!("-C ../up tag {tag}")).git("-C ../up push -q --tags");
        assert_eq!([changelog("--online -f json"), changelog("-f json")], [wanted, "null"]);
    }
}

#[test]
fn no_format_holds_a_secret_or_an_active_character() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.put("web/.mcp.json", SERVERS);
    for format in ["human", "json", "markdown", "cyclonedx"] {
        let text = listed(&sandbox, &format!("-f {format}"));
        assert!(text.contains("mail-mcp") && !text.contains("hunter2") && !text.contains('\x1b'), "{text}");
    }
    insta::assert_snapshot!("list_human", listed(&sandbox, ""));
    insta::assert_snapshot!("list_markdown", listed(&sandbox, "-f markdown"));
}

#[test]
fn the_bill_has_real_hashes_and_the_graph_and_is_the_same_in_each_clone() {
    let sandbox = Sandbox::with("apm-basic");
    let rule = ".claude/rules/commits.md";
    sandbox.git("remote add origin https://github.com/acme/shop.git").put("web/.mcp.json", SERVERS).edit(rule).commit();
    let bill = parsed(&sandbox, "-f cyclonedx");
    let component = |name: &str| bill["components"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap();
    let files = component("acme/base-rules")["components"].as_array().unwrap();
    assert_eq!(files.iter().find(|file| file["name"] == rule).unwrap()["hashes"][0]["content"], sandbox.digest(rule));
    assert_eq!(component("mail")["purl"], "pkg:npm/%40acme/mail-mcp@1.2.3");
    assert_eq!(component("box")["type"], "container");
    assert_eq!(rows(&bill["services"], &["endpoints"]), ["[]", r#"["https://wiki.example.com/mcp"]"#]);
    let needs = rows(&bill["dependencies"], &["ref", "dependsOn"]);
    assert!(needs.contains(&r#"package:.:apm:acme/team-standards ["package:.:apm:acme/base-rules"]"#.to_owned()));

    let clone = sandbox.cloned("");
    clone.git("remote set-url origin git@github.com:acme/shop.git");
    assert_eq!(parsed(&clone, "-f cyclonedx"), bill);
}

#[test]
fn a_command_of_one_word_is_no_service() {
    let sandbox = Sandbox::empty();
    sandbox.put("opencode.json", r#"{"mcp": {"notes": {"type": "local", "command": ["notes-mcp"]}}}"#);
    let bill = parsed(&sandbox, "-f cyclonedx");
    assert_eq!((&bill["components"][0]["type"], &bill["services"]), (&"application".into(), &serde_json::json!([])));
}
