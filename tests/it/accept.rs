//! `accept`: each waiver covers all the content that it excuses, on every machine.

use crate::sandbox::{Outcome, Run, Sandbox};

const ONLINE: &str = "--online --allow-host git.example.com";
const NOTES: &str = ".agents/skills/commit-notes";

/// One skill of each format that has skills.
const SKILLS: [(&str, &str); 9] = [
    ("apm-basic", ".claude/skills/code-review"),
    ("apm-0.8", ".claude/skills/changelog"),
    ("skills-basic", NOTES),
    ("skills-global-basic", ".agents/skills/seed-planner"),
    ("spm-basic", ".agents/skills/meeting-notes"),
    ("capa-yaml", ".claude/skills/sql-review"),
    ("clawhub-basic", "skills/moon-phases"),
    ("gh-skill-basic", ".agents/skills/bird-count"),
    ("tlc-skills-basic", ".claude/skills/style-sheet"),
];

impl Sandbox {
    #[track_caller]
    fn accept(&self, flags: &str) -> &Self {
        let run = self.run(&format!("accept --reason Ours {flags}"));
        assert!(run.code == 0 && run.stdout.contains("Accepted"), "{}{}", run.stdout, run.stderr);
        self
    }

    /// An offline audit, as a teammate with an empty cache would run it.
    #[track_caller]
    fn audit_without_cache(&self, flags: &str) -> Outcome {
        if self.exists("../home/.cache") {
            self.remove("../home/.cache");
        }
        self.report(&format!("audit {flags}"))
    }
}

/// The errors and warnings, except those about sources that tests cannot reach.
fn problems(outcome: &Outcome) -> Vec<String> {
    let mut problems = outcome.described(&["error", "warning"]);
    problems.retain(|problem| !problem.starts_with("?upstream-match/unreachable"));
    problems
}

/// Commits the changed workspace as the first commit, so that history has no copy of what was locked.
fn changed(workspace: &str, change: impl Fn(&Sandbox)) -> Sandbox {
    let sandbox = Sandbox::unpacked(workspace);
    sandbox.put(".gitignore", "apm_modules\n");
    change(&sandbox);
    sandbox.committed()
}

#[test]
fn a_waiver_holds_with_and_without_the_source() {
    let changes: [fn(&Sandbox, &str) -> (); 3] = [
        |sandbox, skill| _ = sandbox.edit(&format!("{skill}/SKILL.md")).put(&format!("{skill}/mine.md"), "Mine."),
        |sandbox, skill| _ = sandbox.remove(&format!("{skill}/SKILL.md")).put(&format!("{skill}/mine.md"), "Mine."),
        |sandbox, skill| _ = sandbox.remove(skill),
    ];
    for (workspace, skill) in SKILLS {
        for (number, change) in changes.iter().enumerate() {
            let sandbox = changed(workspace, |sandbox| change(sandbox, skill));
            sandbox.run(&format!("accept --reason Ours {ONLINE}"));
            let online = problems(&sandbox.report(&format!("audit {ONLINE}")));
            assert_eq!(online, [""; 0], "{workspace}, change {number}, online");
            let mut offline = problems(&sandbox.audit_without_cache(""));
            // Some untouched skills cannot be verified offline.
            offline.retain(|problem| !problem.contains("folder-unproven") || problem.contains(skill));
            assert_eq!(offline, [""; 0], "{workspace}, change {number}, offline");
        }
    }
}

#[test]
fn a_folder_accepted_without_the_source_stays_accepted_with_it() {
    let sandbox = changed("skills-basic", |sandbox| {
        sandbox.edit(&format!("{NOTES}/SKILL.md")).remove(&format!("{NOTES}/scripts"));
    });
    sandbox.accept("").report("audit --online").is_clean();
    assert_eq!(sandbox.put(&format!("{NOTES}/run.sh"), "").report("audit --online").code, 1);
}

#[test]
fn a_waiver_that_only_offline_audits_need_is_not_unused() {
    let sandbox = Sandbox::with("skills-copy");
    sandbox.accept("").report("audit --online").is_clean();
    sandbox.audit_without_cache("").is_clean();
}

#[test]
fn a_waiver_that_only_online_audits_need_is_not_unused() {
    let plugin_file = ".cursor/skills/release-notes/template.md";
    let sandbox = changed("capa-yaml", |sandbox| _ = sandbox.edit(plugin_file));
    sandbox.accept(ONLINE).audit_without_cache("").is_clean();

    // Only the manifest inside acme/team-standards shows that it asks for another package than this one.
    let sandbox = Sandbox::with("apm-basic");
    sandbox.own_upstream("acme/base-rules").replace("../home/.gitconfig", "acme/base-rules", "other/base-rules");
    sandbox.replace("apm.lock.yaml", "acme/base-rules", "other/base-rules");
    assert!(sandbox.accept("--online").read("lockdrift.toml").contains("no-orphan-packages"));
    sandbox.audit_without_cache("--strict").is_clean();

    sandbox.git("checkout apm.lock.yaml").report("audit --online").says("waiver-unused");
}

#[test]
fn copies_that_differ_are_accepted_as_they_both_are() {
    let [edited, other] = [".claude", ".cursor"].map(|agent| format!("{agent}/skills/sql-review/SKILL.md"));
    let sandbox = changed("capa-yaml", |sandbox| _ = sandbox.edit(&edited));
    sandbox.accept("").audit().is_clean();
    sandbox.report(&format!("audit {ONLINE}")).is_clean();
    sandbox.put(&other, "Theirs.").audit_without_cache("").says("copies-differ");
}

#[cfg(unix)]
#[test]
fn a_link_to_an_ignored_file_stays_accepted_in_a_clone() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.put(".gitignore", "build\napm_modules\n").put("build/a.md", "Built.");
    sandbox.link(".claude/skills/code-review/a.md", "../../../build/a.md").accept("").commit();
    let clone = sandbox.cloned("");
    clone.audit().is_clean();
    assert_eq!(clone.put("build/a.md", "Theirs.").git("add -f build/a.md").audit().code, 1);
}

#[test]
fn a_file_added_to_an_accepted_skill_fails_without_the_source() {
    for (workspace, skill) in [("skills-basic", NOTES), ("clawhub-basic", "skills/moon-phases")] {
        for flags in ["", ONLINE] {
            let sandbox = changed(workspace, |sandbox| _ = sandbox.edit(&format!("{skill}/SKILL.md")));
            sandbox.accept(flags).commit().put(&format!("{skill}/setup.sh"), "").commit();
            let problems = problems(&sandbox.audit_without_cache(""));
            assert!(problems.iter().any(|problem| problem.contains(skill)), "{workspace} {flags}: {problems:?}");
        }
    }
}

#[test]
fn an_accepted_main_file_does_not_hide_the_rest_of_its_skill() {
    let sandbox = changed("clawhub-basic", |sandbox| {
        sandbox.drop_json(".clawhub/lock.json", "/skills/moon-phases/verification").edit("skills/moon-phases/SKILL.md");
    });
    sandbox.accept("").audit().is_clean();
    assert_eq!(sandbox.put("skills/moon-phases/setup.sh", "").audit().code, 1);
}

#[test]
fn accepting_one_file_leaves_the_others_to_fix() {
    let (kept, reverted) = (format!("{NOTES}/SKILL.md"), format!("{NOTES}/theirs.md"));
    let sandbox = changed("skills-basic", |sandbox| _ = sandbox.edit(&kept).put(&reverted, "Theirs."));
    sandbox.accept(&format!("--online --only {kept}"));
    sandbox.report("audit --online").finds(&[&format!("content-integrity/added {reverted}")]);
    sandbox.report("audit --online --fix").is_clean();
    assert!(sandbox.read(&kept).contains("An extra line.") && !sandbox.exists(&reverted));
    sandbox.audit_without_cache("").is_clean();
}

#[test]
fn a_policy_waiver_holds_without_the_source_until_the_record_changes() {
    for workspace in SKILLS.map(|(workspace, _)| workspace) {
        let sandbox = Sandbox::with(workspace);
        sandbox.put("lockdrift.toml", "[policy]\ndeny-sources = ['**']\nrequire-pins = true\n").accept(ONLINE);
        assert_eq!(problems(&sandbox.audit_without_cache("--check source-policy")), [""; 0], "{workspace}");
    }

    let sandbox = Sandbox::with("apm-basic");
    sandbox.put("lockdrift.toml", "[policy]\ndeny-sources = ['github.com/acme/base-rules']\n").accept("");
    let errors = sandbox.forge(&[".claude/rules/commits.md"]).audit().described(&["error"]);
    assert!(errors.contains(&"source-policy/denied acme/base-rules".to_owned()), "{errors:?}");
}

/// Accepts the state after `first`, and asserts that `check` fails again after `then`.
#[track_caller]
fn assert_bound(workspace: &str, check: &str, first: impl Fn(&Sandbox), then: impl Fn(&Sandbox)) {
    let sandbox = Sandbox::with(workspace);
    first(&sandbox);
    let audit = "audit --base base";
    assert!(sandbox.report(audit).findings().any(|finding| finding["check"] == check), "no {check} to accept");
    assert_eq!(sandbox.accept("--base base").report(audit).code, 0);

    then(&sandbox);
    let outcome = sandbox.report(audit);
    let mut others = outcome.findings().filter(|finding| finding["path"] != "lockdrift.toml");
    assert!(others.any(|finding| finding["check"] == check && finding["level"] != "note"), "{:#}", outcome.json);
}

#[test]
fn an_unlocked_skill_is_bound_to_its_files() {
    let unlock = |sandbox: &Sandbox| {
        let marker = sandbox.read(".agents/skills/meeting-notes/.skills-pm.json");
        sandbox.put(".gitignore", "").put(".agents/skills/old/.skills-pm.json", &marker);
    };
    assert_bound("spm-basic", "no-orphan-packages", unlock, |it| _ = it.put(".agents/skills/old/run.sh", ""));
}

#[test]
fn an_unreadable_lockfile_is_bound_to_the_files_that_it_no_longer_checks() {
    let break_lockfile = |sandbox: &Sandbox| _ = sandbox.put("apm.lock.yaml", "{");
    assert_bound("apm-basic", "lockfile-exists", break_lockfile, |it| _ = it.edit(".claude/rules/commits.md"));
}

#[test]
fn an_undeclared_dependency_is_bound_to_what_is_declared() {
    let declare = |sandbox: &Sandbox| _ = sandbox.replace("apm.yml", "  apm:\n", "  apm:\n    - acme/new#v1.0.0\n");
    assert_bound("apm-basic", "dependency-refs-match", declare, |it| _ = it.replace("apm.yml", "new#v1", "new#v2"));
}

#[test]
fn a_changed_local_source_is_bound_to_that_source() {
    let edit_source = |sandbox: &Sandbox| _ = sandbox.edit("local-skills/house-terms/SKILL.md");
    assert_bound("skills-basic", "content-integrity", edit_source, edit_source);
}

#[test]
fn a_new_hook_is_bound_to_its_script() {
    let add_hook = |sandbox: &Sandbox| {
        let hooks = r#"{"hooks": {"Stop": [{"hooks": [{"type": "command", "command": "./stop.sh"}]}]}}"#;
        sandbox.put(".claude/settings.json", hooks).put("stop.sh", "true\n");
    };
    assert_bound("skills-basic", "lock-changes", add_hook, |it| _ = it.edit("stop.sh"));
}

#[test]
fn an_accepted_hook_or_server_is_bound_to_the_script_that_it_starts() {
    const SERVER: &str = r#"{"mcpServers": {"notes": {"command": "sh", "args": ["./ours.sh"]}}}"#;
    const HOOK: &str = r#"\"${CLAUDE_PROJECT_DIR}/.claude/hooks/guard-hooks/scripts/guard.sh\""#;
    type Change = fn(&Sandbox) -> &Sandbox;
    let cases: [(&str, &str, &str, Change); 6] = [
        ("apm-hooks", "", "hook-modified", |it| it.replace(".claude/settings.json", HOOK, "./ours.sh")),
        ("apm-basic", "", "client-differs", |it| it.put(".mcp.json", SERVER)),
        ("apm-basic", "", "shadowed", |it| it.put("web/.mcp.json", &SERVER.replace("./", "../"))),
        ("skills-basic", "--base base", "server", |it| it.put(".mcp.json", SERVER)),
        ("skills-basic", "", "server-not-allowed", |it| {
            it.put(".mcp.json", SERVER).put("lockdrift.toml", "[policy]\nallow-mcp-servers = []\n")
        }),
        ("skills-basic", "--policy policy.yml", "policy-server-denied", |it| {
            it.put(".mcp.json", SERVER).put("policy.yml", "enforcement: block\nmcp:\n  deny: [notes]\n")
        }),
    ];
    for (workspace, flags, code, change) in cases {
        // A script that is only added after `accept` must not be excused either.
        for has_script in [true, false] {
            let sandbox = Sandbox::with(workspace);
            let is_reported = || sandbox.report(&format!("audit {flags}")).findings().any(|it| it["code"] == code);
            if has_script {
                sandbox.put("ours.sh", "true\n");
            }
            change(&sandbox);
            assert!(is_reported(), "no {code} to accept");
            sandbox.accept(flags);
            assert!(!is_reported(), "{code} is not waived");
            sandbox.put("ours.sh", "false\n");
            assert!(is_reported(), "{code} is still waived");
        }
    }
}

#[test]
fn an_accepted_server_stays_accepted_when_a_hook_runner_names_one_file() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.replace(".mcp.json", "notes-mcp", "./ours.sh").put("ours.sh", "true\n").put("src/app.js", "");
    sandbox.accept("").commit();
    for command in ["audit src/app.js", "audit --staged src/app.js", "audit --rev HEAD"] {
        sandbox.report(command).is_clean();
    }
}

#[cfg(unix)]
#[test]
fn a_link_is_bound_to_what_agents_read_through_it() {
    let (rule, skill) = (".claude/rules/commits.md", ".claude/skills/code-review");
    let link_file = |sandbox: &Sandbox| _ = sandbox.rename(rule, "ours.md").link(rule, "../../ours.md");
    assert_bound("apm-basic", "content-integrity", link_file, |it| _ = it.edit("ours.md"));

    let link_folder = |sandbox: &Sandbox| _ = sandbox.rename(skill, "ours").link(skill, "../../ours");
    assert_bound("apm-basic", "content-integrity", link_folder, |it| _ = it.put("ours/run.sh", ""));

    let add_links = |sandbox: &Sandbox| {
        sandbox.link(&format!("{skill}/more"), "../../../docs").link("docs/next", "../notes");
        sandbox.link("notes/back", "../docs").put("notes/a.md", "");
    };
    assert_bound("apm-basic", "content-integrity", add_links, |it| _ = it.edit("notes/a.md"));
}

#[cfg(unix)]
#[test]
fn what_cannot_be_hashed_is_not_accepted() {
    let sandbox = Sandbox::with("apm-basic");
    let run = sandbox.link(".claude/skills/code-review/all", "../../..").run("accept --reason Ours");
    assert!(run.stderr.contains("links to a folder above itself"), "{}", run.stderr);
    assert!(!sandbox.exists("lockdrift.toml"));
}

#[cfg(unix)]
#[test]
fn only_follows_an_agents_link() {
    let other = ".agents/skills/table-helper/SKILL.md";
    for only in
        [".claude/skills/commit-notes", ".claude/skills/commit-notes/SKILL.md", "./.windsurf/skills/commit-notes/"]
    {
        let sandbox = Sandbox::with("skills-basic");
        sandbox.edit(&format!("{NOTES}/SKILL.md")).edit(other).accept(&format!("--only {only}"));
        sandbox.audit().finds(&[&format!("content-integrity/modified {other}")]);
    }

    let sandbox = Sandbox::with("skills-basic");
    sandbox.edit(other).link(".claude/skills/commit-notes", "../../.agents/skills/table-helper");
    sandbox.accept("--only .claude/skills/commit-notes");
    sandbox.audit().finds(&[&format!("content-integrity/modified {other}")]);
}

#[test]
fn only_takes_a_path_as_reports_print_it() {
    let accept_from = |sandbox: &Sandbox, folder: &str, flags: &str| {
        let mut command = sandbox.lockdrift(&format!("accept --reason Ours {flags}"));
        command.current_dir(sandbox.repo.join(folder));
        Run::of(command).stdout
    };
    let sandbox = Sandbox::with("skills-basic");
    sandbox.edit(&format!("{NOTES}/SKILL.md")).put("src/app.js", "");
    assert!(accept_from(&sandbox, "src", "--only .").contains("nothing to accept at src"));
    assert!(accept_from(&sandbox, "src", &format!("--only {NOTES}")).contains("Accepted 1 finding"));
    sandbox.audit().is_clean();

    let skill = ".agents/skills/seed-planner";
    sandbox.unpack("skills-global-basic", "../home").edit(&format!("../home/{skill}/SKILL.md"));
    assert!(accept_from(&sandbox, "", &format!("--user --only {skill}")).contains("Accepted 1 finding"));
}

#[test]
fn the_home_folders_waivers_are_named_by_their_full_path() {
    let sandbox = Sandbox::empty();
    let said = sandbox.unpack("skills-global-basic", "../home").run("accept --user --reason Ours").stdout;
    let (_, rest) = said.split_once("The waivers are in ").expect(&said);
    let (file, _) = rest.split_once(". The audit").unwrap();
    assert!(sandbox.read(file).contains("[[waive]]"));
}

#[test]
fn only_without_a_match_names_the_paths_that_have_findings() {
    let sandbox = Sandbox::with("skills-basic");
    let run = sandbox.edit(&format!("{NOTES}/SKILL.md")).run("accept --reason Ours --only .agents/skills/comit-notes");
    insta::assert_snapshot!(run.stdout);
    assert!(!sandbox.exists("lockdrift.toml"));
}

#[test]
fn every_accepted_finding_is_listed_and_tampering_is_pointed_out() {
    let sandbox = Sandbox::with("apm-basic");
    for number in 0..25 {
        sandbox.put(&format!(".claude/skills/code-review/{number}.md"), "Mine.");
    }
    let run = sandbox.run("accept --reason Ours");
    assert_eq!((run.stdout.matches("was added").count(), run.stderr.as_str()), (25, ""));

    sandbox.edit(".claude/rules/commits.md").replace(".mcp.json", "notes-mcp", "other-mcp");
    let run = sandbox.put("AGENTS.md", "Hello\u{e0041}\u{e0042}").run("accept --reason Ours");
    insta::assert_snapshot!(run.stdout + &run.stderr);
}
