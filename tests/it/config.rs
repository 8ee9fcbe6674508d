//! `lockdrift.toml` and `accept`.

use serde_json::json;

use crate::sandbox::Sandbox;

const CONFIG: &str = "lockdrift.toml";
const RULE: &str = ".claude/rules/commits.md";
const EDITED: &str = "content-integrity/modified .claude/rules/commits.md";
const WAIVER: &str = "[[waive]]\ncheck = \"content-integrity\"\npath = \".claude/rules/**\"\nreason = \"Ours\"\n";

fn edited() -> Sandbox {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.edit(RULE);
    sandbox
}

#[test]
fn a_bad_configuration_names_its_line_and_the_nearest_key() {
    let sandbox = Sandbox::empty();
    for (text, line, hint) in [
        ("exlude = []", 1, "`exclude`"),
        ("[policy]\nrequire-pin = true", 2, "`require-pins`"),
        ("[policy]\nrequire-pins = 'yes'", 2, "true or false"),
        ("[levels]\nhidden-chars = 'off'", 2, "`hidden-characters`"),
        ("[levels]\nhidden-characters = 'warn'", 2, "`warning`"),
        ("\n[[waive]]\ncheck = 'drift'", 2, "no `reason`"),
        ("exclude = ['[']", 1, "unclosed"),
        ("\n\nexclude = [", 3, ""),
    ] {
        let run = sandbox.put(CONFIG, text).run("audit");
        run.refused(&format!("lockdrift.toml:{line}:"));
        run.refused(hint);
    }
    sandbox.run("audit --config none.toml").refused("none.toml");
    sandbox.run("audit --check contnt-integrity").refused("`content-integrity`");
}

#[test]
fn levels_and_flags_change_the_report_but_not_the_status() {
    edited().put(CONFIG, "[levels]\ndrift = 'warning'").audit().finds(&[&format!("?{EDITED}")]);
    edited().put(CONFIG, "[levels]\ncontent-integrity = 'off'").audit().is_clean().has("drifted", &["acme/base-rules"]);
    edited().report("audit --skip content-integrity").is_clean().has("drifted", &["acme/base-rules"]);
    edited().remove(".claude/agents").report("audit --check drift").finds(&[EDITED]);
}

#[test]
fn excluded_projects_are_left_out_unless_named() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("apm-basic", "fixtures/a").put(CONFIG, "exclude = ['fixtures/**']").git("init -q");
    assert_eq!(sandbox.audit().is_clean().json["projects"], json!([]));
    assert_eq!(sandbox.run("audit --strict").code, 1);
    sandbox.report("audit fixtures/a").all_verified();
}

#[test]
fn waivers_hold_until_they_expire_or_match_nothing() {
    let outcome = edited().put(CONFIG, &format!("{WAIVER}until = 2999-01-31")).report("audit --strict");
    assert_eq!(outcome.is_clean().has("drifted", &["acme/base-rules"]).json["summary"]["waived"], 1);
    edited()
        .put(CONFIG, &format!("{WAIVER}until = 2020-01-31"))
        .audit()
        .finds(&[EDITED, "?content-integrity/waiver-expired lockdrift.toml"]);
    Sandbox::with("apm-basic").put(CONFIG, WAIVER).audit().finds(&["?content-integrity/waiver-unused lockdrift.toml"]);
}

#[test]
fn accept_binds_each_waiver_to_what_it_saw() {
    let sandbox = edited();
    sandbox
        .put(CONFIG, "# Ours.\r\nexclude = []")
        .replace(".mcp.json", "notes-mcp", "mine")
        .remove(".claude/agents")
        .put(".claude/skills/code-review/[a] b.md", "x");
    assert_eq!(sandbox.run("accept --reason adapted").code, 0);
    assert!(sandbox.read(CONFIG).starts_with("# Ours.\r\nexclude = []\r\n\r\n[[waive]]\r\n"));
    assert_eq!(sandbox.crlf().report("audit --strict").is_clean().json["summary"]["waived"], 4);
    let outcome = sandbox.edit(RULE).replace(".mcp.json", "mine", "theirs").audit();
    assert_eq!(outcome.described(&["error"]), [EDITED, "mcp-configs-match/client-differs .mcp.json"]);
}

#[test]
fn accept_can_be_narrowed_to_paths() {
    let sandbox = edited();
    sandbox.replace(".mcp.json", "notes-mcp", "mine").remove(".claude/agents");
    sandbox.run("accept --reason ours --only ../elsewhere").refused("--only names ../elsewhere, which is not in");
    sandbox.run("accept --reason ours --only .claude/rule");
    assert!(!sandbox.exists(CONFIG));
    sandbox.run("accept --reason ours --only ./.claude/agents/ --only .claude/../.mcp.json");
    sandbox.audit().finds(&[EDITED]);
}

/// Users have waivers with exactly these digests, so no release may compute them otherwise.
#[test]
fn stored_digests_keep_their_meaning() {
    let sandbox = edited();
    sandbox
        .replace(".mcp.json", "notes-mcp", "mine")
        .remove(".claude/agents")
        .replace("apm.yml", "v2.1.0", "v2.2.0")
        .run("accept --reason adapted");
    assert!(sandbox.read(CONFIG).contains(&sandbox.digest(RULE)));
    insta::assert_snapshot!(sandbox.read(CONFIG));

    // Earlier releases bound the ref's waiver to the two refs only.
    let current = "85dd02ef26e5411e382ab017a910aa084b227b70c949730358d4cbec4e698bdf";
    let earlier = "bd2ddb5c49bedb01d11da3c2b158e67406dd20172ad7deb68f1da6d0a91a0613";
    sandbox.replace(CONFIG, current, earlier).audit().is_clean();

    // They bound the server's waiver to its definition only.
    let current = "a693234645ca4a5d22bc44e8be12cd28d7b07dfdb45571f407cca4ff542a7044";
    let earlier = "63f07cc1882d18c4d5f32f5c691582b1a781880b8405d6e934fe25ded4a2ec2b";
    sandbox.replace(CONFIG, current, earlier).audit().is_clean();
}

#[test]
fn policy_reaches_every_source_and_server() {
    let with = |workspace, policy: &str| Sandbox::with(workspace).put(CONFIG, &format!("[policy]\n{policy}")).audit();
    with("apm-basic", "deny-sources = ['GitHub.com/acme/base-*']").finds(&["source-policy/denied acme/base-rules"]);
    with("apm-forms", "allow-sources = ['github.com/acme/*', 'gitlab.com/*']")
        .finds(&["source-policy/not-allowed git.example.com/platform/ops-runbooks"]);
    with("apm-forms", "require-pins = true").finds(&["source-policy/unpinned acme/dev-helpers"]);
    with("capa-yaml", "require-pins = true").finds(&["source-policy/unpinned changelog-writer"]);
    with("ccpkg-basic", "allow-mcp-servers = ['docs-*', 'api-mock']")
        .finds(&["source-policy/server-not-allowed .mcp.json"]);
    with("apm-basic", "allow-mcp-servers = []").finds(&["source-policy/server-not-allowed apm.lock.yaml"]);

    let sandbox = Sandbox::with("apm-forms");
    sandbox.replace("apm.yml", "https://git.ex", "http://git.ex").replace(
        "apm.lock.yaml",
        "  alias: runbooks\n",
        "  is_insecure: true\n",
    );
    sandbox.audit().finds(&["?source-policy/insecure git.example.com/platform/ops-runbooks"]);
}

#[test]
fn a_waiver_around_a_skill_that_was_not_compared_is_not_unused() {
    let waiver = "[[waive]]\ncheck = 'content-integrity'\npath = '.agents/skills/**'\nreason = 'Ours'";
    let unused = "?content-integrity/waiver-unused lockdrift.toml";
    Sandbox::with("skills-basic").put(CONFIG, waiver).audit().finds(&[unused]);
    Sandbox::with("spm-basic").put(CONFIG, waiver).audit().is_clean();
}

#[test]
fn a_change_cannot_switch_off_its_own_audit() {
    let (added, changed) = ("?lock-changes/waiver-added lockdrift.toml", "?lock-changes/config-changed lockdrift.toml");
    let review = |sandbox: &Sandbox| sandbox.commit().report("audit --base base");
    review(edited().put(CONFIG, "exclude = ['**']\n[levels]\ncontent-integrity = 'off'\nlock-changes = 'off'"))
        .finds(&[EDITED, changed]);
    review(edited().put(CONFIG, WAIVER)).finds(&[EDITED, added, changed]);
    review(edited().put(CONFIG, "[[waive]]\ncheck = 'lock-changes'\nreason = 'All'")).finds(&[
        EDITED,
        added,
        "?lock-changes/waiver-unused lockdrift.toml",
        changed,
    ]);
    edited()
        .put("ci.toml", "exclude = ['**']")
        .commit()
        .report("audit --base base --config ci.toml")
        .finds(&[EDITED, "?lock-changes/config-changed ci.toml"]);

    let sandbox = edited();
    sandbox.run("accept --reason ours");
    review(&sandbox).finds(&[added, changed]);
    review(sandbox.git("tag -f base")).is_clean();

    let sandbox = Sandbox::unpacked("apm-basic");
    sandbox.put(CONFIG, "[policy]\ndeny-sources = ['*/base-rules']");
    review(sandbox.committed().remove(CONFIG)).finds(&["source-policy/denied acme/base-rules", changed]);
}

#[test]
fn a_pattern_that_is_too_complex_is_refused() {
    let nested = format!("{}c{}", "{a,b".repeat(100), "}".repeat(100));
    for pattern in [nested, "?".repeat(900_000)] {
        let sandbox = Sandbox::empty();
        sandbox.put(CONFIG, &WAIVER.replace(".claude/rules/**", &pattern));
        sandbox.run("audit").refused("lockdrift.toml:3:8: `path` is too long, or its braces are nested too deeply");
        sandbox.put(CONFIG, &format!("exclude = ['{pattern}']"));
        sandbox.run("audit").refused("lockdrift.toml:1:11: `exclude` is too long");
    }
}

#[test]
fn a_source_is_denied_however_its_address_is_spelt() {
    let sandbox = Sandbox::with("apm-basic");
    for start in ["github.com/", "https://github.com/", "git@github.com:", "ssh://git@github.com/"] {
        sandbox.put(CONFIG, &format!("[policy]\ndeny-sources = ['{start}acme/base-rules.git']"));
        sandbox.audit().finds(&["source-policy/denied acme/base-rules"]);
    }
}

#[test]
fn a_configuration_is_at_most_one_mib() {
    let largest = format!("#{}", " ".repeat((1 << 20) - 1));
    let sandbox = edited();
    sandbox.put(CONFIG, &largest).audit().finds(&[EDITED]);
    sandbox.run("accept --reason ours").refused("with the new waivers, it is over the limit of 1 MiB");
    assert!(sandbox.read(CONFIG) == largest);
    sandbox.append(CONFIG, " ").run("audit").refused("lockdrift.toml: it is over the limit of 1 MiB");
    sandbox.rename(CONFIG, "../outside.toml");
    sandbox.run("audit --config ../outside.toml").refused("outside.toml: it is over the limit of 1 MiB");
}

#[test]
fn a_waiver_for_a_whole_skill_holds_once_its_source_names_the_files() {
    let (sandbox, skill) = (Sandbox::unpacked("skills-basic"), ".agents/skills/commit-notes");
    sandbox.edit(&format!("{skill}/SKILL.md")).put(&format!("{skill}/ours.md"), "Ours.");
    sandbox.audit().finds(&[&format!("content-integrity/folder-differs {skill}")]);
    sandbox.run("accept --reason ours");
    assert_eq!(sandbox.report("audit --online").is_clean().json["summary"]["waived"], 2);
    assert_eq!(sandbox.edit(&format!("{skill}/ours.md")).report("audit --online").described(&["error"]).len(), 2);
}
