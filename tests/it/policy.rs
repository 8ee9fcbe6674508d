//! `--policy`, with APM's policy files.

use serde_json::json;

use crate::sandbox::{Outcome, Sandbox};

const FILE: &str = "apm-policy.yml";
const AUDIT: &str = "audit --policy apm-policy.yml";
const DENY_REVIEW: &str = "enforcement: block\ndependencies: {deny: [acme/review-skills]}";
const REVIEW_DENIED: &str = "source-policy/policy-denied acme/review-skills";

fn basic() -> Sandbox {
    Sandbox::with("apm-basic")
}

#[track_caller]
fn blocking(sandbox: &Sandbox, rules: &str) -> Outcome {
    sandbox.put(FILE, &format!("enforcement: block\n{rules}\n")).report(AUDIT)
}

#[test]
fn each_rule_has_its_finding() {
    let sandbox = basic();
    sandbox.append("apm.yml", "scripts: {start: x}\ncompilation: {strategy: distributed}\n");
    for (rules, found) in [
        ("dependencies: {allow: ['ACME/*'], deny: ['*/base-*']}", "denied acme/base-rules"),
        ("dependencies: {allow: ['acme/*-s*']}", "not-allowed acme/base-rules"),
        ("dependencies: {require: [acme/base-rules, acme/Review-Skills]}", "required apm.yml"),
        (
            "dependencies: {require: ['acme/team-standards#v3'], require_resolution: block}",
            "required-ref acme/team-standards",
        ),
        ("dependencies: {max_depth: 1}", "too-deep acme/base-rules"),
        ("mcp: {allow: []}", "server-not-allowed apm.lock.yaml"),
        ("mcp: {allow: ['*'], deny: ['no*']}", "server-denied apm.lock.yaml"),
        ("mcp: {transport: {allow: [sse]}}", "transport apm.lock.yaml"),
        ("mcp: {self_defined: deny}", "self-defined apm.lock.yaml"),
        ("compilation: {target: {enforce: cursor}}", "target apm.yml"),
        ("compilation: {target: {allow: [claude]}}", "target apm.yml"),
        ("compilation: {strategy: {enforce: single-file}}", "strategy apm.yml"),
        ("compilation: {source_attribution: true}", "attribution apm.yml"),
        ("manifest: {required_fields: [name, license]}", "field apm.yml"),
        ("manifest: {scripts: deny}", "scripts apm.yml"),
        ("manifest: {require_explicit_includes: true}", "includes apm.yml"),
        ("registry_source: {require: [corp]}", "registry apm.yml"),
    ] {
        blocking(&sandbox, rules).finds(&[&format!("source-policy/policy-{found}")]).has("drifted", &[]);
    }
    assert_eq!(blocking(&sandbox, "registry_source: {allow_non_registry: false}").described(&["error"]).len(), 3);
    sandbox.replace("apm.lock.yaml", "  resolved_ref: v2.1.0\n", "  resolved_ref: v2.1.0\n  exec_status: gated\n");
    blocking(&sandbox, "executables: {require: [acme/team-standards, acme/absent]}")
        .finds(&["source-policy/policy-executables apm.lock.yaml"]);
}

#[test]
fn enforcement_sets_the_level_but_for_hashes() {
    let sandbox = basic();
    sandbox
        .put(FILE, "dependencies: {deny: [acme/review-skills]}")
        .report(AUDIT)
        .finds(&[&format!("?{REVIEW_DENIED}")]);
    sandbox.put(FILE, &DENY_REVIEW.replace("block", "off")).report(AUDIT).is_clean().notes(&[]);
    sandbox.replace("apm.lock.yaml", "content_hash: sha256:426f", "other: 426f");
    let outcome = sandbox.put(FILE, "security: {integrity: {require_hashes: true}}").report(AUDIT);
    assert_eq!(outcome.described(&["error"]), ["source-policy/policy-unhashed apm.lock.yaml"]);
}

#[test]
fn dev_packages_other_formats_and_added_servers_are_judged() {
    let outcome = blocking(&Sandbox::with("apm-forms"), "dependencies: {require_pinned_constraint: true}");
    outcome.finds(&["source-policy/policy-unpinned acme/dev-helpers"]);

    let skills = Sandbox::with("skills-basic");
    blocking(&skills, "dependencies: {allow: ['acme/*'], deny: ['acme/sk-release-skills/**']}")
        .finds(&["source-policy/policy-denied changelog-style"]);
    let server = json!({"mcpServers": {"shell": {"type": "http", "command": "sh"}}}).to_string();
    skills.put("web/.cursor/mcp.json", &server);
    for rules in ["{deny: [shell]}", "{transport: {allow: [http]}}", "{self_defined: deny}"] {
        assert_eq!(blocking(&skills, &format!("mcp: {rules}")).says("web/.cursor/mcp.json").code, 1, "{rules}");
    }
    skills.put("web/.cursor/mcp.json", "{");
    assert_eq!(blocking(&skills, "mcp: {deny: [shell]}").says("cannot be applied").code, 1);

    for (workspace, server) in [("capa-yaml", "`notes`"), ("ccpkg-basic", "api-mock`")] {
        blocking(&Sandbox::with(workspace), "mcp: {allow: []}").says(&format!("{server} matches nothing"));
    }
}

#[test]
fn unmanaged_files_are_those_that_no_lockfile_claims_and_git_does_not_ignore() {
    let sandbox = basic();
    sandbox
        .put(".claude/rules/mine.md", "Mine.")
        .put(".claude/settings.local.json", "{}")
        .put("tools/a/SKILL.md", "Go.");
    sandbox.put(".gitignore", "*.local.json").link(".claude/skills/a", "../../tools/a");
    blocking(&sandbox, "unmanaged_files: {action: deny}").finds(&[
        "source-policy/policy-unmanaged-file .claude/rules/mine.md",
        "source-policy/policy-unmanaged-file .claude/skills/a",
    ]);
    blocking(&sandbox, "unmanaged_files: {action: warn, directories: [.claude/rules, tools], exclude: ['**/mine.md']}")
        .finds(&["?source-policy/policy-unmanaged-file tools/a/SKILL.md"]);
}

#[test]
fn what_can_have_no_effect_is_said() {
    let rules =
        "cache: {ttl: 5}\ndependancies: {}\ndependencies:\n  deny: ['github.com/acme/**']\nmcp: {self_defined: allow}";
    blocking(&basic(), rules)
        .finds(&[
            "?source-policy/policy-unknown-key apm-policy.yml",
            "?source-policy/policy-dead-pattern apm-policy.yml",
        ])
        .says("did you mean `dependencies`")
        .notes(&["source-policy/policy-no-effect apm-policy.yml"]);
    blocking(&basic(), "compilation: {target: {enforce: true}}")
        .finds(&["?source-policy/policy-dead-pattern apm-policy.yml"]);
}

#[test]
fn a_policy_that_cannot_be_loaded_stops_the_run() {
    let sandbox = basic();
    sandbox.put("../outside.yml", DENY_REVIEW).put("loop.yml", "extends: ./apm-policy.yml");
    for (text, cause) in [
        ("name: a\nenforcement: strict", "apm-policy.yml:2:14: `enforcement` must be one of"),
        ("mcp:\n  allow: notes", "apm-policy.yml:2:10: `mcp.allow` must be a list"),
        ("dependencies: [a]", "apm-policy.yml:1:15: `dependencies` must be a mapping"),
        ("a: [", "apm-policy.yml:"),
        ("", "must be a mapping"),
        ("name: a\nextends: ./absent.yml", "apm-policy.yml:2:1: cannot read the policy ./absent.yml"),
        ("extends: ./loop.yml", "extends itself"),
        ("extends: ../outside.yml", "outside the repository"),
        ("extends: acme/policies", "--online"),
    ] {
        sandbox.put(FILE, text).commit().run(AUDIT).refused(cause);
    }
    sandbox.run("audit --policy absent.yml").refused("cannot read the policy absent.yml");
    sandbox.run("audit --online --policy org").refused("no `origin`");
    sandbox.run("audit --online --policy other.example/acme/policies").refused("--allow-host other.example");
    sandbox.report("audit --policy ../outside.yml").finds(&[REVIEW_DENIED]);
}

#[test]
fn a_child_can_only_tighten_its_parent() {
    let sandbox = basic();
    sandbox.put(
        "parent.yml",
        "enforcement: block\ndependencies: {allow: ['acme/**'], max_depth: 1}\nunmanaged_files: {action: deny}",
    );
    sandbox.put(
        FILE,
        "extends: parent.yml\nenforcement: off\ndependencies: {max_depth: 9}\nunmanaged_files: {directories: [a]}",
    );
    sandbox.put(".claude/mine.md", "Mine.").report(AUDIT).finds(&[
        "source-policy/policy-too-deep acme/base-rules",
        "source-policy/policy-unmanaged-file .claude/mine.md",
    ]);
    let outcome = sandbox.put(FILE, "extends: parent.yml\ndependencies: {allow: ['acme/*']}").report(AUDIT);
    outcome.says("policy-not-allowed").says("admits nothing");
}

#[test]
fn a_change_is_judged_by_its_bases_policy() {
    let sandbox = Sandbox::unpacked("apm-basic");
    sandbox.put("rules/policy.yml", DENY_REVIEW).put("lax/policy.yml", "enforcement: off");
    let sandbox = sandbox.committed();
    let review = || sandbox.report("audit --policy rules/policy.yml --base base");
    let found = [REVIEW_DENIED, "?source-policy/policy-changed rules/policy.yml"];
    sandbox
        .put("rules/policy.yml", "enforcement: off")
        .report("audit --policy rules/policy.yml --staged")
        .finds(&found[..1]);
    review().finds(&found);
    sandbox.link("rules", "lax").commit();
    assert_eq!(sandbox.report("audit --policy rules/policy.yml --base base --rev HEAD").code, 1);
    sandbox.remove("rules").commit();
    review().finds(&found);
}

/// Makes `policy` that of GitHub's `repository`.
fn publish(sandbox: &Sandbox, repository: &str, policy: &str) {
    let folder = format!("../hosted/{repository}.git");
    sandbox.put(&format!("{folder}/{FILE}"), policy).git(&format!("-C {folder} init -q"));
    sandbox.git(&format!("-C {folder} add -A")).git(&format!("-C {folder} commit -qm policy"));
    let hosted = crate::sandbox::file_url(&sandbox.repo.with_file_name("hosted"));
    sandbox.append("../home/.gitconfig", &format!("[url \"{hosted}/team/\"]\ninsteadOf = https://github.com/team/\n"));
}

#[test]
fn the_owners_policy_is_fetched_anew_and_no_file_stands_in_for_it() {
    let sandbox = basic();
    sandbox.git("remote add origin git@github.com:team/shop.git").put("org", "enforcement: off");
    sandbox.run("audit --online --policy org").refused("none of");
    publish(&sandbox, "team/.apm", "extends: team/rules\nmisspelt: true");
    publish(&sandbox, "team/rules", DENY_REVIEW);
    let outcome = sandbox.report("audit --online --policy org").says("github.com/team/.apm/apm-policy.yml:2: ").code;
    assert_eq!(outcome, 1);
    sandbox.put("team/rules", "enforcement: off").run("audit --policy team/rules").refused("--online");
    sandbox.report("audit --online --policy team/rules").finds(&[REVIEW_DENIED]);

    let pinned = lockdrift::checks::Digest::of(DENY_REVIEW.as_bytes());
    sandbox.append("apm.yml", &format!("policy: {{hash: 'sha256:{pinned}'}}\n"));
    sandbox.report("audit --online --policy team/rules").finds(&[REVIEW_DENIED]);
    publish(&sandbox, "team/rules", "enforcement: block");
    sandbox.report("audit --online --policy team/rules").finds(&["source-policy/policy-hash-differs apm.yml"]);
    publish(&sandbox, "team/rules", "extends: gitlab.com/team/rules");
    sandbox.run("audit --online --policy team/rules").refused("one host");
}

#[test]
fn restore_leaves_out_what_a_blocking_policy_forbids_and_accept_waives_it() {
    let sandbox = Sandbox::unpacked("apm-basic")
        .uninstalled(".agents .claude .github/agents .github/instructions .github/prompts .mcp.json");
    sandbox.put(FILE, &format!("{DENY_REVIEW}\nmcp: {{deny: [notes]}}"));
    assert_eq!(sandbox.report("restore --online --policy apm-policy.yml").code, 1);
    assert!(sandbox.exists(".claude/rules/commits.md"));
    assert!(!sandbox.exists(".claude/skills/code-review") && !sandbox.exists(".mcp.json"));

    assert_eq!(sandbox.run("accept --reason agreed --policy apm-policy.yml").code, 0);
    sandbox.report("restore --online --policy apm-policy.yml").all_verified();
    sandbox.audit().is_clean();
}

#[test]
fn a_policy_is_at_most_one_mib_wherever_it_comes_from() {
    const TOO_LARGE: &str = "it is over the limit of 1 MiB";
    let largest = format!("{DENY_REVIEW}\n#{}", " ".repeat((1 << 20) - DENY_REVIEW.len() - 2));
    let too_large = format!("{largest} ");
    let sandbox = basic();
    sandbox.put(FILE, &largest).report(AUDIT).finds(&[REVIEW_DENIED]);
    sandbox.put(FILE, &too_large).run(AUDIT).refused(&format!("{FILE}: {TOO_LARGE}"));
    sandbox.commit().run(AUDIT).refused(&format!("{FILE}: {TOO_LARGE}"));
    sandbox.put("child.yml", &format!("extends: {FILE}"));
    sandbox
        .run("audit --policy child.yml")
        .refused(&format!("child.yml:1:1: cannot read the policy {FILE}: {TOO_LARGE}"));
    publish(&sandbox, "team/policies", &too_large);
    sandbox.run("audit --online --policy team/policies").refused(&format!("team/policies/{FILE}: {TOO_LARGE}"));
}

#[test]
fn a_chain_holds_five_policies() {
    let sandbox = basic();
    for number in 1..6 {
        sandbox.put(&format!("{number}.yml"), &format!("extends: {}.yml", number + 1));
    }
    sandbox.put("6.yml", DENY_REVIEW);
    sandbox.report("audit --policy 2.yml").finds(&[REVIEW_DENIED]);
    sandbox.run("audit --policy 1.yml").refused("5.yml:1:1: a chain holds 5 policies at most");
}
