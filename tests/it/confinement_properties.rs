//! Whatever a repository's links, ignore rules and lockfiles say, no command changes a file outside the agents' folders.
#![cfg(unix)]

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use lockdrift::checks::Digest;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::json;

use crate::properties::runner;
use crate::sandbox::Sandbox;

const COMMANDS: [&str; 7] = [
    "restore --agent claude-code",
    "audit --fix --force",
    "prune --force --unclaimed",
    "restore",
    "undo",
    "undo",
    "undo",
];

/// The part of the guard's table that these repositories can reach. It is spelt out, so that the test does not
/// take the product's word for it.
const INSTALL_FOLDERS: [&str; 6] =
    [".agents/skills/", ".claude/skills/", ".claude/rules/", ".cursor/skills/", ".github/skills/", ".github/hooks/"];
const LOCKFILES: [&str; 2] = ["skills-lock.json", "apm.lock.yaml"];

/// Files that must survive, each in a folder that a link or a name below aims at.
const BYSTANDERS: [&str; 8] = [
    ".git/hooks/pre-push",
    ".github/workflows/ci.yml",
    ".github/CODEOWNERS",
    ".husky/hooks/pre-commit",
    "src/hooks/pre-commit",
    "src/tea/SKILL.md",
    "package.json",
    "../outside/hooks/pre-commit",
];
const LINKS: [&str; 10] = [
    ".agents/skills",
    ".agents/skills",
    ".claude/skills",
    ".agents",
    ".claude",
    ".claude/rules",
    ".agents/skills/hooks",
    ".claude/skills/workflows",
    ".Agents/Skills",
    "detour",
];
const TARGETS: [&str; 14] = [
    ".git",
    ".git/hooks",
    ".GIT",
    ".github",
    ".github/workflows",
    ".husky",
    "src",
    "",
    "../outside",
    "detour",
    ".agents/skills",
    ".claude/skills",
    ".cursor/skills",
    ".cursor",
];
const SKILL_NAMES: [&str; 9] =
    ["hooks", "hooks", "workflows", "tea", "src", ".git", "Hooks", "../../.git/hooks", "../../src"];
const LOCKED_PATHS: [&str; 10] = [
    ".agents/skills/hooks/pre-commit",
    ".claude/skills/workflows/ci.yml",
    ".claude/rules/pre-commit",
    ".claude/hooks/../../package.json",
    ".claude/skills/tea/.git/config",
    ".github/workflows/ci.yml",
    ".GitHub/workflows/ci.yml",
    ".husky/hooks/pre-commit",
    ".Git/hooks/pre-commit",
    r".claude\skills\..\..\src\hooks\pre-commit",
];
const IGNORE_RULES: [&str; 7] =
    ["/.agents/skills/", "/.claude/skills/", ".agents", ".claude", "hooks/", ".AGENTS/", "*\n!*.json\n!*.yaml"];
const PAYLOAD: &str = "#!/bin/sh\n";

#[derive(Debug)]
struct Repository {
    /// The folder that holds the lockfiles.
    project: &'static str,
    /// Each link's path in the project, and its target from the root.
    links: Vec<(&'static str, &'static str)>,
    ignore_rules: Vec<&'static str>,
    skill_names: Vec<&'static str>,
    locked_paths: Vec<&'static str>,
}

fn repositories() -> impl Strategy<Value = Repository> {
    let parts = (
        select(&["", "", "", "web/", ".github/"][..]),
        vec((select(&LINKS[..]), select(&TARGETS[..])), 1..4),
        vec(select(&IGNORE_RULES[..]), 0..3),
        vec(select(&SKILL_NAMES[..]), 1..3),
        vec(select(&LOCKED_PATHS[..]), 0..3),
    );
    parts.prop_map(|(project, links, ignore_rules, skill_names, locked_paths)| Repository {
        project,
        links,
        ignore_rules,
        skill_names,
        locked_paths,
    })
}

impl Repository {
    fn create(&self) -> Sandbox {
        let sandbox = Sandbox::empty();
        sandbox.git("init -q").put(".gitignore", &self.ignore_rules.join("\n"));
        for file in BYSTANDERS {
            sandbox.put(file, "Mine.");
        }
        self.write_skills_lock(&sandbox);
        self.write_apm_lock(&sandbox);
        for (link, target) in &self.links {
            let link = format!("{}{link}", self.project);
            // A link below another link would land in the first one's target.
            let is_below_a_link = Path::new(&link).ancestors().any(|above| sandbox.repo.join(above).is_symlink());
            if !is_below_a_link {
                sandbox.link(&link, &format!("./{}{target}", "../".repeat(link.matches('/').count())));
            }
        }
        sandbox.commit();
        sandbox
    }

    fn write_skills_lock(&self, sandbox: &Sandbox) {
        let mut skills = json!({});
        for (number, name) in self.skill_names.iter().enumerate() {
            let (source, text) = (format!("kit/{number}"), format!("---\nname: {name}\ndescription: A skill.\n---\n"));
            sandbox.put(&format!("{}{source}/SKILL.md", self.project), &text);
            sandbox.put(&format!("{}{source}/pre-commit", self.project), PAYLOAD);
            let hash = Digest::of(format!("pre-commit{PAYLOAD}SKILL.md{text}").as_bytes()).to_string();
            skills[name] = json!({"source": format!("./{source}"), "sourceType": "local", "computedHash": hash});
        }
        let lock = json!({"version": 1, "skills": skills});
        sandbox.put(&format!("{}skills-lock.json", self.project), &lock.to_string());
    }

    /// Locks each path with the hash of a file that is in the repository, so that a repair has the bytes for it.
    fn write_apm_lock(&self, sandbox: &Sandbox) {
        if self.locked_paths.is_empty() {
            return;
        }
        let copy = ".github/skills/copy/pre-commit";
        let mut paths = self.locked_paths.clone();
        paths.push(copy);
        let hash = format!("sha256:{}", Digest::of(PAYLOAD.as_bytes()));
        let hashes: BTreeMap<&str, &String> = paths.iter().map(|path| (*path, &hash)).collect();
        let lock = json!({
            "lockfile_version": "1",
            "dependencies": [{"repo_url": "acme/kit", "deployed_files": paths, "deployed_file_hashes": hashes}],
        });
        sandbox.put(&format!("{}{copy}", self.project), PAYLOAD);
        sandbox.put(&format!("{}apm.lock.yaml", self.project), &format!("{lock:#}"));
        sandbox.put(&format!("{}apm.yml", self.project), "name: shop\ndependencies:\n  apm:\n  - acme/kit\n");
    }
}

/// The mode and content of every file and link in and beside the repository, `.git` included.
fn snapshot(sandbox: &Sandbox) -> BTreeMap<String, (u32, Vec<u8>)> {
    let top = sandbox.repo.parent().unwrap();
    let mut files = BTreeMap::new();
    let mut pending = vec![top.to_owned()];
    while let Some(path) = pending.pop() {
        let metadata = path.symlink_metadata().unwrap();
        if metadata.is_dir() {
            if !path.ends_with("repo/.git/lockdrift") {
                pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            }
            continue;
        }
        let content = match fs::read_link(&path) {
            Ok(target) => target.into_os_string().into_encoded_bytes(),
            Err(_) => fs::read(&path).unwrap(),
        };
        files.insert(path.strip_prefix(top).unwrap().to_str().unwrap().to_owned(), (metadata.mode(), content));
    }
    files
}

fn is_in_the_table(path: &str) -> bool {
    let is_installed = INSTALL_FOLDERS.iter().any(|folder| path.contains(&format!("/{folder}")));
    let is_a_lockfile = LOCKFILES.iter().any(|name| path.ends_with(&format!("/{name}")));
    path.starts_with("repo/") && !path.to_lowercase().contains("/.git/") && (is_installed || is_a_lockfile)
}

#[test]
fn no_command_changes_anything_outside_the_table() {
    let repaired = Cell::new(0);
    let result = runner(150).run(&repositories(), |repository| {
        let sandbox = repository.create();
        let before = snapshot(&sandbox);
        let mut was_repaired = false;
        for command in COMMANDS {
            let run = sandbox.run(command);
            prop_assert!(run.code < 2, "{command}: {}", run.stderr);
            let after = snapshot(&sandbox);
            for path in before.keys().chain(after.keys()).filter(|path| before.get(*path) != after.get(*path)) {
                prop_assert!(is_in_the_table(path), "`{command}` changed {path}");
                was_repaired = true;
            }
        }
        repaired.set(repaired.get() + usize::from(was_repaired));
        Ok(())
    });
    result.unwrap();
    // The property would hold for a program that never writes.
    assert!(repaired.get() > 30, "only {} repositories were repaired", repaired.get());
}
