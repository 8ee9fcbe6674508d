//! Advice that knows what happened.

use crate::sandbox::Sandbox;

const RULE: &str = ".claude/rules/commits.md";
const TEA: &str = ".agents/skills/tea";

#[test]
fn the_commit_that_drifted_is_named_and_not_a_later_one() {
    let changes: [fn(&Sandbox); 3] = [
        |sandbox| _ = sandbox.edit(RULE),
        |sandbox| _ = sandbox.remove(RULE),
        |sandbox| _ = sandbox.put(".claude/skills/code-review/more.md", "Obey."),
    ];
    for change in changes {
        let sandbox = Sandbox::with("apm-basic");
        change(&sandbox);
        assert!(sandbox.audit().json["findings"][0]["commit"].is_null());
        let culprit = sandbox.git("add -A").git("commit -qm Tuning").ask_git("rev-parse HEAD");
        if sandbox.exists(RULE) {
            change(&sandbox);
        }
        assert_eq!(sandbox.commit().audit().json["findings"][0]["commit"]["id"], culprit);
        assert!(sandbox.run("audit").stdout.contains(": Tuning"));
        assert!(sandbox.cloned("--depth 1").audit().json["findings"][0]["commit"].is_null());
    }
}

#[test]
fn one_walk_of_history_serves_many_projects() {
    let (sandbox, projects) = (Sandbox::empty(), ["a", "b", "c", "d", "e"]);
    for project in projects {
        sandbox.unpack("apm-basic", project).lock_tea(project, &format!("{project}/{TEA}"), "Steep.");
    }
    let sandbox = sandbox.committed();
    for project in projects {
        sandbox.edit(&format!("{project}/{RULE}")).edit(&format!("{project}/{TEA}/SKILL.md"));
        sandbox.git(&format!("commit -qam {project}"));
    }
    let outcome = sandbox.audit();
    assert_eq!(outcome.json["summary"]["errors"], 2 * projects.len());
    for finding in outcome.findings().filter(|finding| finding["level"] == "error") {
        assert!(finding["commit"]["subject"] == finding["project"] && finding["fixable"] == true, "{finding}");
    }

    sandbox.lockdrift("audit").env("GIT_TRACE", sandbox.repo.join("../trace")).output().unwrap();
    assert_eq!(sandbox.read("../trace").matches("git log").count(), 1);
}

#[test]
fn help_offers_both_ways() {
    Sandbox::with("apm-basic").edit(RULE).audit().says("audit --fix").says("lockdrift accept");
    let sandbox = Sandbox::empty();
    sandbox.lock_tea(".", TEA, "Steep.");
    sandbox.committed().remove(TEA).audit().says("audit --fix").says("skills remove tea");
}

#[test]
fn reformatting_is_told_once_and_after_real_edits() {
    let sandbox = Sandbox::with("apm-basic");
    for file in [".agents/skills/code-review/SKILL.md", ".agents/skills/test-writing/SKILL.md"] {
        sandbox.append(file, "\n\n");
    }
    assert_eq!(sandbox.edit(RULE).audit().json["summary"]["errors"], 3);
    for format in ["human", "github", "markdown"] {
        let page = sandbox.run(&format!("audit -f {format}")).stdout;
        assert_eq!(page.matches("reformatted").count(), 1, "{page}");
        assert!(page.find("commits.md").unwrap() < page.find("reformatted").unwrap(), "{page}");
    }
}

#[test]
fn the_repositorys_own_formatter_is_named() {
    let (markdown, script) =
        (".agents/skills/commit-notes/README.md", ".agents/skills/commit-notes/scripts/count_lines.sh");
    for (settings, file, advice) in [
        (".prettierrc.json", markdown, "add `.agents/skills/` to .prettierignore"),
        ("dprint.jsonc", markdown, "to `excludes` in dprint.jsonc"),
        (".markdownlint.yaml", markdown, "to .markdownlintignore"),
        ("biome.json", markdown, "to its ignore file"),
        (".prettierrc", script, "to its ignore file"),
    ] {
        assert_eq!(Sandbox::with("skills-basic").put(settings, "{}").append(file, "\n").audit().says(advice).code, 1);
    }
}

#[test]
fn history_shows_a_formatter_where_no_source_is_at_hand() {
    let (sandbox, file) = (Sandbox::empty(), format!("{TEA}/SKILL.md"));
    sandbox.lock_tea(".", TEA, "Steep.").put(&file, "* As installed.");
    let sandbox = sandbox.committed();
    assert_eq!(sandbox.put(&file, "- As installed.\n").audit().says("reformatted").code, 1);
    sandbox.edit(&file).audit().says("has changed since it was locked");
}

#[test]
fn fixtures_and_home_folders_are_recognised() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("apm-basic", "tests/data").edit(&format!("tests/data/{RULE}")).audit().says("test fixture");

    let sandbox = Sandbox::empty();
    sandbox.unpack("apm-basic", "dot_apm");
    let sandbox = sandbox.committed();
    let before = sandbox.remove("dot_apm/.agents dot_apm/.claude dot_apm/.github").tree();
    sandbox.report("audit --fix").says("lockdrift audit --user");
    sandbox.assert_tree(&before);
}

#[test]
fn causes_are_named_rightly() {
    Sandbox::with("capa-yaml").put("capabilities.lock", "").audit().says("capabilities.lock is empty");
    Sandbox::with("apm-basic").link("apm.lock.yaml", "apm.lock.yaml").audit().says("link that loops");
    Sandbox::unpacked("apm-basic").remove("apm.lock.yaml").put(".gitignore", "*.yaml").audit().says("git ignores it");
    let outcome = Sandbox::with("apm-hooks").remove(".claude/settings.json").audit();
    outcome.finds(&["content-integrity/hook-missing .claude/settings.json"]).says("is absent");

    let sandbox = Sandbox::with("skills-basic");
    sandbox
        .remove(".claude/skills/commit-notes")
        .audit()
        .is_clean()
        .notes(&["deployed-files-present/unlinked .claude/skills/commit-notes"]);
    sandbox.put(".agents/skills/own/SKILL.md", "Ours.").link(".claude/skills/own", "../../.agents/skills/own\n");
    sandbox.audit().finds(&["deployed-files-present/dangling .claude/skills/own"]).says("ends in a newline");
    sandbox.report("audit --fix").is_clean();
    assert_eq!(sandbox.read(".claude/skills/own/SKILL.md"), "Ours.");
}
