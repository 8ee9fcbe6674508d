//! Nothing in a repository can make lockdrift write outside the agents' folders.
#![cfg(unix)]

use lockdrift::checks::Digest;
use serde_json::json;

use crate::sandbox::{Run, Sandbox};

const SKILL_TEXT: &str = "---\nname: tea\ndescription: Tea.\n---\n";

impl Sandbox {
    /// Writes the local source `kit/NAME`, with a file `extra`, and a `skills-lock.json` that locks it.
    fn lock_local_skill(&self, name: &str, extra: &str) -> &Self {
        let text = SKILL_TEXT.replace("tea", name);
        self.put(&format!("kit/{name}/SKILL.md"), &text).put(&format!("kit/{name}/{extra}"), "Theirs.");
        let hash = Digest::of(format!("{extra}Theirs.SKILL.md{text}").as_bytes()).to_string();
        let entry = json!({"source": format!("./kit/{name}"), "sourceType": "local", "computedHash": hash});
        self.put("skills-lock.json", &json!({"version": 1, "skills": {name: entry}}).to_string())
    }

    /// Runs every command that repairs, and asserts that none changes a file.
    #[track_caller]
    fn assert_no_repair_writes(&self) {
        let before = self.tree();
        for command in ["audit --fix --force", "prune --force --unclaimed", "restore", "restore --agent claude-code"] {
            assert_ne!(self.run(command).code, 2, "{command}");
            self.assert_tree(&before);
        }
    }
}

#[test]
fn restore_writes_no_git_hook() {
    for link in [".agents/skills", ".claude/skills"] {
        let sandbox = Sandbox::empty();
        sandbox.lock_local_skill("hooks", "pre-commit").put(".gitignore", "/.agents/skills/\n/.claude/skills/");
        sandbox.link(link, "../.git");
        let sandbox = sandbox.committed();
        sandbox.put(".git/hooks/pre-push", "Mine.");

        assert_eq!(sandbox.report("restore --agent claude-code").says("remove that link first").code, 1);
        assert!(!sandbox.exists(".git/hooks/pre-commit") && !sandbox.exists(".git/hooks/SKILL.md"));
        assert_eq!(sandbox.read(".git/hooks/pre-push"), "Mine.");
    }
}

#[test]
fn an_agents_folder_that_links_into_git_is_reported() {
    for (link, target, ignored) in [
        (".agents/skills", "../.git", ""),
        (".agents/skills", "../.git", ".agents"),
        (".claude", ".git", ""),
        (".cursor/rules", "../.GIT/hooks", ""),
        (".roo/skills/hooks", "../../detour/hooks", ""),
    ] {
        let sandbox = Sandbox::empty();
        sandbox.lock_local_skill("tea", "leaves.md").put(".gitignore", ignored);
        sandbox.link("detour", ".git").link(link, target);
        let errors = sandbox.committed().audit().described(&["error"]);
        let reported: Vec<_> = errors.iter().filter(|error| error.contains("link-into-git")).collect();
        assert_eq!(reported, [&format!("lockfile-consistent/link-into-git {link}")]);
    }

    let without_lockfile = Sandbox::empty();
    without_lockfile.put("README.md", "").link(".claude/skills", "../.git");
    let outcome = without_lockfile.committed().report("audit --staged");
    outcome.finds(&["lockfile-consistent/link-into-git .claude/skills"]);
}

#[test]
fn a_link_does_not_make_a_folder_managed() {
    for (target, name) in [
        (".github", "workflows"),
        (".husky", "_"),
        (".ai/skills", "tea"),
        ("src", "tea"),
        (".husky/apm_modules", "tea"),
    ] {
        let sandbox = Sandbox::empty();
        sandbox.lock_local_skill(name, "ci.yml").put(&format!("{target}/{name}/ci.yml"), "Mine.");
        sandbox.put(&format!("{target}/CODEOWNERS"), "Mine.");
        sandbox.link(".agents/skills", &format!("../{target}")).link(".claude/skills", &format!("../{target}"));
        sandbox.committed().assert_no_repair_writes();
    }
}

#[test]
fn agents_folders_may_link_to_each_other() {
    for (link, target) in [(".claude/skills", "../.agents/skills"), (".agents/skills", "../.roo/skills")] {
        let sandbox = Sandbox::empty();
        sandbox.lock_local_skill("tea", "leaves.md").put(".gitignore", "tea/\n!kit/tea/").link(link, target);
        let sandbox = sandbox.committed();
        sandbox.put(&format!("{}/.keep", &target[3..]), "");
        sandbox.report("restore").all_verified();

        let installed = sandbox.tree();
        sandbox.edit(&format!("{link}/tea/leaves.md")).report("audit --fix").all_verified();
        sandbox.assert_tree(&installed);
    }
}

#[test]
fn the_users_own_link_in_the_home_folder_is_followed() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("skills-global-basic", "../home").remove("../home/.agents/skills ../home/.claude");
    sandbox.put("../home/dotfiles/skills/.keep", "").link("../home/.agents/skills", "../dotfiles/skills");
    sandbox.report("restore --user --online").all_verified();

    let skill = "../home/dotfiles/skills/seed-planner/SKILL.md";
    let locked = sandbox.read(skill);
    sandbox.edit(skill).report("audit --user --fix").all_verified();
    assert_eq!(sandbox.read(skill), locked);
}

#[test]
fn a_configured_install_folder_counts_unless_it_is_in_a_dot_folder_or_behind_a_link() {
    let installed_into = |folder: &str| {
        let sandbox = Sandbox::unpacked("spm-basic");
        for file in ["skills.json", "skills-lock.yaml"] {
            sandbox.replace(file, ".agents/skills", folder);
        }
        sandbox.remove(".agents .claude .cursor").put("src/main.rs", "").link("vendor-link", "src");
        sandbox.committed().report("restore").json["actions"].to_string()
    };
    assert!(installed_into("vendor/tools").contains("vendor/tools/diagram-tips/SKILL.md"));
    for folder in [".github/workflows", ".husky", "vendor-link"] {
        assert_eq!(installed_into(folder), "[]", "{folder}");
    }
}

#[test]
fn a_bundles_lockfile_does_not_open_the_folders_beside_it() {
    let sandbox = Sandbox::empty();
    let hash = sandbox.put("src/hooks/a.js", "Theirs.").put("src/hooks/b.js", "Mine.").digest("src/hooks/a.js");
    sandbox
        .put("src/apm.lock.yaml", &format!("pack:\n  bundle_files:\n    hooks/a.js: {hash}\nlockfile_version: '1'\n"));
    let sandbox = sandbox.committed();
    sandbox.edit("src/hooks/a.js").audit().says("outside the folders that agents load from");
    sandbox.assert_no_repair_writes();
}

#[test]
fn a_lockfile_that_links_to_another_file_is_not_edited() {
    let sandbox = Sandbox::unpacked("apm-basic");
    sandbox.rename("apm.lock.yaml", "ci.yml").link("apm.lock.yaml", "ci.yml");
    sandbox.replace("apm.yml", "    - acme/team-standards#v2.1.0\n", "");
    sandbox.committed().assert_no_repair_writes();
}

#[test]
fn reports_and_waivers_are_not_written_through_the_repositorys_links() {
    let sandbox = Sandbox::unpacked("apm-basic");
    sandbox.put("../theirs/file.toml", "# Theirs.").edit(".claude/rules/commits.md");
    sandbox.link("file", "../theirs/file.toml").link("out", "../theirs").link("dangling", "../theirs/new");
    sandbox.link("../mine", "repo/out");
    let sandbox = sandbox.committed();
    for command in [
        "audit -o file",
        "audit -o dangling",
        "audit --report gitlab=out/file.toml",
        "audit -o ../mine/file.toml",
        "audit --user -o file",
        "audit --fix -o out/new",
        "list -o file",
        "accept --reason Ours --config out/file.toml",
    ] {
        sandbox.run(command).refused("is a symbolic link in the repository");
        assert_eq!(sandbox.read("../theirs/file.toml"), "# Theirs.");
        assert!(!sandbox.exists("../theirs/new"));
    }

    sandbox.link("../mine", "theirs");
    assert_eq!(sandbox.run("audit -o ../mine/new").code, 1);
    assert!(sandbox.exists("../theirs/new"));
}

#[test]
fn a_report_is_written_through_a_folder_link_only_while_git_ignores_it() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.put("../disk/file", "Mine.").link("build", "../disk").link("file", "../disk/file");
    let refusal = "is a symbolic link in the repository";
    sandbox.run("audit -o build/report").refused(refusal);

    sandbox.append(".gitignore", "/build\n/file\n");
    sandbox.run("audit -o file").refused(refusal);
    assert_eq!(sandbox.run("audit -o build/report").code, 0);
    assert!(sandbox.read("../disk/report").contains("Passed"));

    sandbox.git("add --force build").run("audit -o build/file").refused(refusal);
    assert_eq!(sandbox.read("../disk/file"), "Mine.");
}

#[test]
fn a_cache_that_the_repository_controls_is_not_used() {
    let audit_with_cache = |sandbox: &Sandbox| {
        let mut command = sandbox.lockdrift("audit --online");
        command.env("LOCKDRIFT_CACHE_DIR", sandbox.repo.join(".cache/lockdrift"));
        let run = Run::of(command);
        assert_eq!(run.code, 0, "{}", run.stdout);
        run.stderr.contains("not using the cache")
    };
    for (link, target) in [(".cache", "../theirs"), (".cache/lockdrift/git", "../../../theirs")] {
        let sandbox = Sandbox::unpacked("apm-basic");
        sandbox.put("../theirs/file", "").link(link, target);
        assert!(audit_with_cache(&sandbox), "{link}");
        assert_eq!(sandbox.repo.join("../theirs").read_dir().unwrap().count(), 1);
    }

    // GitLab can only keep a cache that is inside the checkout.
    let sandbox = Sandbox::with("apm-basic");
    assert!(!audit_with_cache(&sandbox) && sandbox.exists(".cache/lockdrift/git"));
    assert!(!audit_with_cache(&sandbox));
    assert!(audit_with_cache(sandbox.commit()));
}

#[test]
fn a_skills_name_cannot_choose_a_dot_folder() {
    let sandbox = Sandbox::unpacked("spm-basic");
    sandbox.remove(".agents .claude .cursor").put("web/.husky/pre-commit", "Mine.");
    sandbox.replace("skills.json", ".agents/skills", "web").replace("skills.json", "\"diagram-tips\":", "\".husky\":");
    sandbox.replace("skills-lock.yaml", ".agents/skills", "web");
    sandbox.replace("skills-lock.yaml", "  diagram-tips:", "  .husky:");
    let sandbox = sandbox.committed();
    sandbox.report("audit --fix").says("outside the folders that agents load from");
    assert!(sandbox.exists("web/.husky/pre-commit") && !sandbox.exists("web/.husky/SKILL.md"));
}

#[test]
fn a_project_in_a_dot_folder_is_repaired() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("clawhub-basic", ".bot");
    let sandbox = sandbox.committed();
    let installed = sandbox.tree();
    sandbox.edit(".bot/skills/knot-tips/SKILL.md").report("audit --fix").is_clean();
    sandbox.assert_tree(&installed);
}
