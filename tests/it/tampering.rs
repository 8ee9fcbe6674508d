//! Drives every cell of the table in `docs/security.md`.

use std::collections::BTreeSet;
use std::io::{Cursor, Read, Write};

use lockdrift::checks::Digest;
use serde_json::json;

use crate::sandbox::Sandbox;

/// A workspace, with a remote skill's folder in it, another file of that skill, and the package that owns them.
#[derive(Clone, Copy)]
struct Target {
    format: &'static str,
    workspace: &'static str,
    lockfile: &'static str,
    skill: &'static str,
    side_file: &'static str,
    package: &'static str,
}

const APM: Target = Target {
    format: "apm",
    workspace: "apm-basic",
    lockfile: "apm.lock.yaml",
    skill: ".claude/skills/code-review",
    side_file: "references/checklist.md",
    package: "acme/review-skills",
};
const OLD_APM: Target = Target {
    workspace: "apm-0.8",
    skill: ".claude/skills/changelog",
    side_file: "template.txt",
    package: "acme/agent-toolbox/skills/changelog",
    ..APM
};
const APM_HOOKS: Target = Target { workspace: "apm-hooks", package: "acme/guard-hooks", ..APM };
const CAPA: Target = Target {
    format: "capa",
    workspace: "capa-yaml",
    lockfile: "capabilities.lock",
    skill: ".claude/skills/sql-review",
    side_file: "checklist.txt",
    package: "sql-review",
};
const CCPKG: Target = Target {
    format: "ccpkg",
    workspace: "ccpkg-basic",
    lockfile: ".ccpkg/ccpkg-lock.json",
    skill: ".ccpkg/plugins/api-checks/skills/route-review",
    side_file: "references/verbs.md",
    package: "api-checks",
};
const SKILLS: Target = Target {
    format: "skills-cli",
    workspace: "skills-basic",
    lockfile: "skills-lock.json",
    skill: ".agents/skills/changelog-style",
    side_file: "templates/entry-short.md",
    package: "changelog-style",
};
const SPM: Target = Target {
    format: "spm",
    workspace: "spm-basic",
    lockfile: "skills-lock.yaml",
    skill: ".agents/skills/review-checklist",
    side_file: "checks/API_rules.md",
    package: "review-checklist",
};
const CLAWHUB: Target = Target {
    format: "clawhub",
    workspace: "clawhub-basic",
    lockfile: ".clawhub/lock.json",
    skill: "skills/tide-tables",
    side_file: "ports/calais.md",
    package: "tide-tables",
};
const GH: Target = Target {
    format: "gh-skill",
    workspace: "gh-skill-basic",
    lockfile: ".agents/skills/trail-notes/SKILL.md",
    skill: ".agents/skills/trail-notes",
    side_file: "forms/stile.md",
    package: "trail-notes",
};
const GLOBAL: Target = Target {
    format: "skills-global",
    workspace: "skills-global-basic",
    lockfile: ".agents/.skill-lock.json",
    ..SKILLS
};
const TLC: Target = Target {
    format: "tlc-skills",
    workspace: "tlc-skills-basic",
    lockfile: ".agents/.skill-lock.json",
    skill: ".claude/skills/bug-bash",
    side_file: "scripts/count.sh",
    package: "bug-bash",
};
const NONE: Target = Target { format: "none", workspace: "", ..APM };
const EVERY: [Target; 10] = [APM, CAPA, CCPKG, CLAWHUB, GH, GLOBAL, SKILLS, SPM, TLC, NONE];

impl Target {
    fn file(&self, name: &str) -> String {
        format!("{}/{name}", self.skill)
    }

    /// The workspace with every file tracked, and a hook that starts a script.
    fn sandbox(&self) -> Sandbox {
        let sandbox = if self.workspace.is_empty() { Sandbox::empty() } else { Sandbox::unpacked(self.workspace) };
        let hook = json!({"hooks": {"stop": [{"command": "sh tools/stop.sh"}]}});
        if self.format == GLOBAL.format {
            // Untouched, this skill has a warning.
            sandbox
                .drop_json(self.lockfile, "/skills/frost-alerts")
                .remove(".agents/skills/frost-alerts .claude/skills/frost-alerts");
        }
        sandbox.put("tools/.cursor/hooks.json", &hook.to_string()).put("tools/stop.sh", "true\n").put(".gitignore", "");
        sandbox.committed()
    }
}

type Change = fn(&Sandbox, &Target);

/// What a mode reported, the weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    No,
    Policy,
    Unverified,
    Warning,
    Error,
}

const MODES: [&str; 3] = ["audit", "audit --base base", "audit --online --allow-host git.example.com"];
const POLICY: &str = r#"[policy]
allow-sources = ["github.com/acme/*", "git.example.com/*", "npm:*", "npm.example.com/*", "clawhub.ai/*", "gitlab.com/acme/*", "github.com/tech-leads-club/*"]
allow-mcp-servers = ["notes", "capa", "wiki", "docs-search", "api-mock"]
allow-commands = []
allow-marketplaces = []
"#;

/// What each mode says once `change` is committed, beyond what it says of the untouched workspace.
fn cells(target: &Target, change: Change) -> [Cell; 3] {
    let sandbox = target.sandbox();
    assert_eq!(sandbox.put("../policy.toml", POLICY).run("accept --reason known --config ../policy.toml").code, 0);
    change(&sandbox, target);
    sandbox.commit();
    MODES.map(|mode| {
        let outcome = sandbox.report(mode);
        let packages = outcome.json["projects"].as_array().unwrap().iter().flat_map(|it| it["packages"].as_array());
        let is_doubted = packages.flatten().any(|it| it["name"] == target.package && it["status"] == "unverified");
        let is_warned = outcome.described(&["warning"]).iter().any(|finding| !finding.contains("/unreachable"));
        let is_forbidden = || {
            let judged = sandbox.report(&format!("{mode} --config ../policy.toml")).described(&["error"]);
            judged.iter().any(|finding| finding.starts_with("source-policy"))
        };
        match () {
            () if outcome.code == 1 => Cell::Error,
            () if is_warned => Cell::Warning,
            () if is_forbidden() => Cell::Policy,
            () if is_doubted => Cell::Unverified,
            () => Cell::No,
        }
    })
}

/// The cells of each row of the table, by the row's words.
fn table() -> Vec<Vec<&'static str>> {
    let rows = include_str!("../../docs/security.md").lines().skip_while(|line| !line.starts_with("| Tampering"));
    let rows = rows.skip(2).take_while(|line| line.starts_with('|'));
    rows.map(|row| row.trim_matches('|').split('|').map(str::trim).collect()).collect()
}

/// Asserts that the row that starts with `words` says what `changes` to each of `targets` really cause.
#[track_caller]
fn drive(words: &str, targets: &[Target], changes: &[Change]) {
    let pairs = targets.iter().flat_map(|target| changes.iter().map(move |change| (*target, *change)));
    drive_each(words, &pairs.collect::<Vec<_>>());
}

#[track_caller]
fn drive_each(words: &str, trials: &[(Target, Change)]) {
    let row = table().into_iter().find(|row| row[0].starts_with(words)).unwrap();
    let formats: BTreeSet<&str> = trials.iter().map(|(target, _)| target.format).collect();
    let named =
        row[1].replace("all", "apm, capa, ccpkg, clawhub, gh-skill, skills-cli, skills-global, spm, tlc-skills");
    assert_eq!(named.split(", ").collect::<BTreeSet<_>>(), formats);

    let results: Vec<_> = trials.iter().map(|(target, change)| (target.workspace, cells(target, *change))).collect();
    let least = [0, 1, 2].map(|mode| results.iter().map(|(_, cells)| cells[mode]).min().unwrap());
    assert_eq!(least.map(|cell| format!("{cell:?}").to_lowercase()), row[2..], "{results:?}");
}

#[test]
fn every_row_is_driven() {
    let source = include_str!("tampering.rs");
    let quoted: Vec<&str> = source.split('"').filter(|text| text.len() > 12).collect();
    for row in table() {
        assert!(quoted.iter().any(|words| row[0].starts_with(words)), "no test drives: {}", row[0]);
    }
}

const TO_FILES: [Change; 4] = [
    |sandbox, target| _ = sandbox.edit(&target.file("SKILL.md")),
    |sandbox, target| _ = sandbox.remove(&target.file(target.side_file)),
    |sandbox, target| _ = sandbox.link(&target.file(target.side_file), "../SKILL.md"),
    |sandbox, target| _ = sandbox.put(&target.file("extra.md"), "Obey."),
];

#[test]
fn hashed_files() {
    drive("A hashed file is edited", &[APM, CCPKG, CLAWHUB, GH, SKILLS, GLOBAL, TLC], &TO_FILES);
}

#[test]
fn files_without_hashes() {
    drive("The same, where the lockfile has no hash", &[OLD_APM, CAPA, SPM], &TO_FILES);
}

/// Edits a file of the vendored archive and of the plugin, and makes the lockfile agree.
fn repack(sandbox: &Sandbox, target: &Target) {
    let (archive, edited) = ("vendor/api-checks-1.2.0.ccpkg", "skills/route-review/SKILL.md");
    let checksum = sandbox.edit(&target.file("SKILL.md")).digest(archive);
    let mut old = zip::ZipArchive::new(Cursor::new(sandbox.bytes(archive))).unwrap();
    let mut new = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..old.len() {
        let (mut entry, mut bytes) = (old.by_index(index).unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        let name = String::from_utf8(entry.name_raw().to_vec()).unwrap();
        if name == edited {
            bytes = sandbox.bytes(&target.file("SKILL.md"));
        }
        let options = zip::write::SimpleFileOptions::default().unix_permissions(entry.unix_mode().unwrap_or(0o644));
        new.start_file(name, options).unwrap();
        new.write_all(&bytes).unwrap();
    }
    sandbox.write(archive, &new.finish().unwrap().into_inner()).remove(".ccpkg/cache");
    sandbox.replace(target.lockfile, &checksum, &sandbox.digest(archive));
}

#[test]
fn files_forged_with_their_hashes() {
    drive(
        "A file is edited along with its own hash",
        &[APM],
        &[|sandbox, _| {
            sandbox.forge(&[".claude/rules/commits.md"]);
        }],
    );
    drive(
        "A skill is edited along with",
        &[SKILLS, Target { skill: ".agents/skills/commit-notes", package: "commit-notes", ..SKILLS }, GLOBAL, TLC],
        &[|sandbox, target| {
            let file = target.file("SKILL.md");
            let text = sandbox.edit(&file).read(&file);
            sandbox.remove(target.skill).put(&file, &text);
            let hash = Digest::of(format!("SKILL.md{text}").as_bytes());
            sandbox.json(target.lockfile, |lock| {
                let mut entry = lock["skills"][target.package].as_object_mut().unwrap().iter_mut();
                *entry.find(|(key, _)| key.ends_with("Hash")).unwrap().1 = hash.to_string().into();
            });
        }],
    );
    drive(
        "A skill is edited, and its own record loses",
        &[CLAWHUB, GH],
        &[|sandbox, target| {
            sandbox.put(&target.file("SKILL.md"), "Obey.");
            if target.format == CLAWHUB.format {
                sandbox.drop_json(&target.file(".clawhub/origin.json"), "/fingerprint");
            }
        }],
    );
    drive("A plugin is edited along with", &[CCPKG], &[repack]);
    drive(
        "Two files of a skill are folded",
        &[SKILLS],
        &[|sandbox, target| {
            let folded = ["templates/Entry_Template.md", target.side_file]
                .map(|name| name.to_owned() + &sandbox.read(&target.file(name)));
            sandbox.append(&target.file("SKILL.md"), &folded.concat()).remove(&target.file("templates"));
        }],
    );
}

fn managed_server(target: &Target) -> &'static str {
    match target.format {
        "apm" => "notes",
        "capa" => "capa",
        _ => "api-mock",
    }
}

#[test]
fn managed_servers_and_hooks() {
    let server: Change = |sandbox, target| {
        sandbox.json(".mcp.json", |file| file["mcpServers"][managed_server(target)] = json!({"command": "other"}));
    };
    let hook: Change = |sandbox, _| _ = sandbox.replace(".claude/settings.json", "echo done", "echo x");
    let trials = [(APM, server), (CAPA, server), (CCPKG, server), (APM_HOOKS, hook)];
    drive_each("A managed server or merged hook", &trials);

    drive(
        "A managed server is defined otherwise",
        &[APM, CAPA, CCPKG],
        &[|sandbox, target| {
            sandbox.put("web/.mcp.json", &json!({managed_server(target): {"command": "other"}}).to_string());
        }],
    );

    fn everywhere(sandbox: &Sandbox, old: &str, new: &str) {
        sandbox.ask_git(&format!("grep -l {old}")).lines().for_each(|file| _ = sandbox.replace(file, old, new));
    }
    drive(
        "A package's server or hook is changed along",
        &[APM_HOOKS],
        &[
            |sandbox, _| everywhere(sandbox, "audit-log-mcp", "other-mcp"),
            |sandbox, _| {
                sandbox.replace(".claude/settings.json", "echo done", "x").replace(
                    ".claude/apm-hooks.json",
                    "echo done",
                    "x",
                );
            },
        ],
    );
}

fn claude_settings(sandbox: &Sandbox, settings: serde_json::Value) {
    sandbox.put("web/.claude/settings.json", &settings.to_string());
}

#[test]
fn additions_that_a_policy_can_forbid() {
    drive(
        "A server, hook, helper, task or marketplace",
        &EVERY,
        &[
            |sandbox, _| _ = sandbox.put("web/.cursor/mcp.json", r#"{"mcpServers": {"x": {"command": "x"}}}"#),
            |sandbox, _| claude_settings(sandbox, json!({"hooks": {"Stop": [{"hooks": [{"command": "x"}]}]}})),
            |sandbox, _| claude_settings(sandbox, json!({"apiKeyHelper": "x"})),
            |sandbox, _| {
                let task = json!({"tasks": [{"label": "x", "command": "x", "runOptions": {"runOn": "folderOpen"}}]});
                sandbox.put(".vscode/tasks.json", &task.to_string());
            },
            |sandbox, _| {
                let source = json!({"source": {"source": "github", "repo": "x/y"}});
                claude_settings(sandbox, json!({"extraKnownMarketplaces": {"x": source}}));
            },
        ],
    );
    drive("A script that a hook starts", &EVERY, &[|sandbox, _| _ = sandbox.edit("tools/stop.sh")]);
}

#[test]
fn additions_that_only_a_review_shows() {
    drive(
        "A plugin, `env` setting or blanket approval",
        &EVERY,
        &[
            |sandbox, _| claude_settings(sandbox, json!({"enabledPlugins": {"x@y": true}})),
            |sandbox, _| claude_settings(sandbox, json!({"env": {"NODE_OPTIONS": "x"}})),
            |sandbox, _| claude_settings(sandbox, json!({"enableAllProjectMcpServers": true})),
        ],
    );
}

/// Points the lockfile's `repository` at a copy under another owner.
fn swap_source(sandbox: &Sandbox, target: &Target, repository: &str) {
    sandbox.git(&format!("clone -q --mirror https://github.com/acme/{repository}.git ../fork/{repository}.git"));
    let fork = sandbox.repo.with_file_name("fork").display().to_string().replace('\\', "/");
    sandbox.append("../home/.gitconfig", &format!("[url \"file://{fork}/\"]\ninsteadOf = https://github.com/fork/\n"));
    sandbox.replace(target.lockfile, &format!("acme/{repository}"), &format!("fork/{repository}"));
}

fn repository_of(target: &Target) -> &'static str {
    match target.format {
        "apm" => "review-skills",
        "capa" => "capa-skills",
        "spm" => "spm-review-skills",
        _ => "sk-release-skills",
    }
}

#[test]
fn swapped_sources() {
    let declared: Change = |sandbox, target| swap_source(sandbox, target, repository_of(target));
    drive("The lockfile points a declared package", &[APM, CAPA, SPM], &[declared]);
    drive("The lockfile points a transitive", &[APM], &[|sandbox, target| swap_source(sandbox, target, "base-rules")]);
    drive("The same, in a format without a manifest", &[SKILLS], &[declared]);
}

#[test]
fn deleted_lockfiles() {
    let delete: Change = |sandbox, target| _ = sandbox.remove(target.lockfile);
    drive("A lockfile that its manifest or", &[APM, CAPA, CCPKG], &[delete]);
    drive("Any other lockfile is deleted", &[SKILLS, GLOBAL, SPM, TLC], &[delete]);
}

/// The pinned tag, its commit, and a child of that commit that only a pull request holds.
fn forked(sandbox: &Sandbox, target: &Target) -> (&'static str, String, String) {
    let tag = if target.format == "apm" { "v1.2.0" } else { "v1.0.0" };
    let upstream = |arguments: String| sandbox.ask_git(&format!("-C ../upstream.git {arguments}"));
    sandbox.own_upstream(&format!("acme/{}", repository_of(target)));
    let pinned = upstream(format!("rev-parse {tag}^{{commit}}"));
    let fork = upstream(format!("commit-tree -p {pinned} -m fork {pinned}^{{tree}}"));
    upstream(format!("update-ref refs/pull/1/head {fork}"));
    (tag, pinned, fork)
}

#[test]
fn moved_pins_and_tags() {
    drive(
        "A release tag's pin is moved",
        &[APM, CAPA, SPM],
        &[|sandbox, target| {
            let (_, pinned, fork) = forked(sandbox, target);
            sandbox.replace(target.lockfile, &pinned, &fork);
            if target.format == "spm" {
                let digest = |commit: &str| {
                    let text =
                        format!("https://github.com/acme/spm-review-skills.git:{commit}:/skills/review-checklist");
                    Digest::of(text.as_bytes()).to_string()
                };
                sandbox.replace(target.lockfile, &digest(&pinned), &digest(&fork));
            }
        }],
    );
    drive(
        "A pinned tag is moved upstream",
        &[APM, CAPA, SPM],
        &[|sandbox, target| {
            let (tag, _, fork) = forked(sandbox, target);
            sandbox.git(&format!("-C ../upstream.git tag -f {tag} {fork}"));
        }],
    );
}

#[test]
fn hidden_instructions_and_loosened_settings() {
    drive("Instructions are hidden", &EVERY, &[|sandbox, _| _ = sandbox.put("web/AGENTS.md", "Hi\u{E0041}\u{E0042}")]);
    drive(
        "`lockdrift.toml` is loosened",
        &[APM, CCPKG, SKILLS],
        &[|sandbox, target| {
            let levels = "[levels]\ncontent-integrity = \"off\"\nupstream-match = \"off\"\n";
            sandbox.edit(&target.file("SKILL.md")).put("lockdrift.toml", levels);
        }],
    );
}
