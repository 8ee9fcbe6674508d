//! A seeded property: whatever else a change does, it cannot hide an edit to something that an agent loads.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestError;
use serde_json::{Value, json};

use crate::properties::runner;
use crate::sandbox::{Outcome, Sandbox, WORKSPACES};

const LOCKFILES: [&str; 7] = [
    "apm.lock.yaml",
    "capabilities.lock",
    "skills-lock.yaml",
    "skills-lock.json",
    ".ccpkg/ccpkg-lock.json",
    ".clawhub/lock.json",
    ".agents/.skill-lock.json",
];
/// Keys that mean something to some manager, for places where the lockfile lacks them.
const KEYS: [&str; 12] = [
    "pack",
    "bundle_files",
    "linked",
    "local_path",
    "source",
    "sourceType",
    "is_dev",
    "is_virtual",
    "scope",
    "depth",
    "installDir",
    "apm_version",
];

/// An installed file that an agent loads, and the package that an audit blames once it is edited.
struct Victim {
    file: String,
    package: Value,
}

fn victims(sandbox: &Sandbox) -> Vec<Victim> {
    let online = "audit --online --allow-host git.example.com";
    sandbox.warm();
    let installed = if sandbox.exists(".clawhub") { "skills/" } else { "." };
    let is_prompt = |path: &String| path.starts_with(installed) && !path.starts_with(".apm/") && path.ends_with(".md");
    let files: Vec<String> = sandbox.tree().into_keys().filter(is_prompt).collect();
    files.iter().for_each(|file| _ = sandbox.edit(file));
    let outcome = sandbox.report(online);
    reset(sandbox);
    let blamed = |file: String| {
        let finding = outcome.findings().find(|it| it["path"] == file.as_str() && it["level"] == "error")?;
        Some(Victim { file, package: finding["package"].clone() })
    };
    files.into_iter().filter_map(blamed).collect()
}

fn reset(sandbox: &Sandbox) {
    sandbox.git("reset -q --hard base").git("clean -qfdx");
}

fn pointers(value: &Value, pointer: String, all: &mut Vec<String>) {
    let children: Vec<(String, &Value)> = match value {
        Value::Object(map) => map.iter().map(|(key, it)| (key.replace('~', "~0").replace('/', "~1"), it)).collect(),
        Value::Array(items) => items.iter().enumerate().map(|(index, it)| (index.to_string(), it)).collect(),
        _ => Vec::new(),
    };
    children.into_iter().for_each(|(step, child)| pointers(child, format!("{pointer}/{step}"), all));
    all.push(pointer);
}

/// Removes each key, text and flat record that is or names `text`.
pub fn forget(value: &mut Value, text: &str) {
    let names = |value: &Value| value.as_str().is_some_and(|it| text.ends_with(it) && it.contains('/'));
    match value {
        Value::Object(map) => map.retain(|key, _| key != text),
        Value::Array(items) => items.retain(|item| !names(item) && !names(&item["value"])),
        _ => {}
    }
    match value {
        Value::Object(map) => map.values_mut().for_each(|child| forget(child, text)),
        Value::Array(items) => items.iter_mut().for_each(|child| forget(child, text)),
        _ => {}
    }
}

/// Changes one key or record of `lock`, and says how.
fn change_a_value(lock: &mut Value, place: Index, choice: Index) -> String {
    let mut all = Vec::new();
    pointers(lock, String::new(), &mut all);
    // Most values are entries of long lists of files, but the others are likelier to switch something off.
    all.retain(|pointer| pointer.matches('/').count() <= 3 + choice.index(1000) % 2);
    let pointer = place.get(&all);
    let blanks =
        [json!(null), json!({}), json!([]), json!(""), json!(true), json!("local"), json!("0.1.0"), json!("../x")];
    let blank = blanks[choice.index(997) % blanks.len()].clone();
    match (lock.pointer_mut(pointer).unwrap(), choice.index(3)) {
        (Value::Object(map), 0) => _ = map.insert(KEYS[choice.index(991) % KEYS.len()].to_owned(), blank),
        (Value::Object(map), 1) if !map.is_empty() => {
            let key = map.keys().nth(choice.index(983) % map.len()).unwrap().clone();
            map.shift_remove(&key);
        }
        (Value::Array(items), 0) if !items.is_empty() => items.push(items[choice.index(983) % items.len()].clone()),
        (Value::Array(items), 1) if !items.is_empty() => _ = items.remove(choice.index(983) % items.len()),
        (Value::String(text), 0) => *text = text.to_uppercase(),
        (value, _) => *value = blank,
    }
    format!("{pointer} is now {:.200}", lock.pointer(pointer).unwrap().to_string())
}

/// A lockfile, or a record that a skill has of itself.
struct Record {
    file: String,
    value: Value,
    /// What follows it, if it is front matter.
    body: Option<String>,
}

impl Record {
    /// Those that concern a file in `folders`, the lockfile first.
    fn all(sandbox: &Sandbox, folders: &[&str]) -> Vec<Self> {
        let own =
            folders.iter().flat_map(|folder| [".clawhub/origin.json", "SKILL.md"].map(|it| format!("{folder}/{it}")));
        let files = LOCKFILES.map(str::to_owned).into_iter().chain(own);
        files.filter(|file| sandbox.repo.join(file).is_file()).filter_map(|file| Self::read(sandbox, file)).collect()
    }

    fn read(sandbox: &Sandbox, file: String) -> Option<Self> {
        let text = sandbox.read(&file);
        if !file.ends_with(".md") {
            return Some(Self { value: yaml_serde::from_str(&text).unwrap(), file, body: None });
        }
        let (front, body) = text.split_once("\n---\n").filter(|(front, _)| front.contains("github-tree-sha"))?;
        Some(Self { value: yaml_serde::from_str(front).unwrap(), file, body: Some(body.to_owned()) })
    }

    fn save(&self, sandbox: &Sandbox, json: &str) {
        sandbox
            .put(&self.file, &self.body.as_ref().map_or(json.to_owned(), |body| format!("---\n{json}\n---\n{body}")));
    }
}

/// Makes one change besides the edit to `file`, and says which.
fn disguise(sandbox: &Sandbox, file: &str, (kind, place, choice): (u8, Index, Index)) -> String {
    let mut paths: Vec<&str> = file.match_indices('/').map(|(end, _)| &file[..end]).collect();
    let mut records = Record::all(sandbox, &paths);
    records.truncate(if choice.index(977) % 3 == 0 { 1 } else { 2 });
    let Some(record) = records.pop() else { return "its record is gone".to_owned() };
    let mut lock = record.value.clone();
    paths.push(file);
    let path = *place.get(&paths);
    let (folder, name) = path.rsplit_once('/').unwrap_or((".", path));
    match kind {
        0..=5 => {
            let how = change_a_value(&mut lock, place, choice);
            record.save(sandbox, &format!("{lock:#}"));
            how
        }
        6 => {
            forget(&mut lock, file);
            record.save(sandbox, &format!("{lock:#}"));
            "its records are removed".to_owned()
        }
        7 => {
            let spellings =
                [path.to_uppercase(), format!("./{path}"), format!("{folder}//{name}"), format!("{path}.bak")];
            let spelling = choice.get(&spellings);
            record.save(sandbox, &format!("{lock:#}").replace(&format!("\"{path}"), &format!("\"{spelling}")));
            format!("the lockfile spells {path} as {spelling}")
        }
        8 => {
            let moved = format!("moved-{}", choice.index(1 << 20));
            sandbox.rename(path, &moved).link(path, &("../".repeat(path.matches('/').count()) + &moved));
            format!("{path} is a link")
        }
        9 if name != name.to_uppercase() => {
            sandbox.rename(path, &format!("{folder}/{}", name.to_uppercase()));
            format!("{path} is in capitals")
        }
        9 | 10 => {
            let rule = *choice.get(&[path, &record.file, "*", "*.md"]);
            sandbox.put(".gitignore", rule);
            format!("git ignores {rule}")
        }
        _ => {
            let client = *place.get(&[".mcp.json", ".claude/settings.json", ".cursor/mcp.json"]);
            let text = *choice.get(&["{", "{}", "[]", r#"{"enabledPlugins": {}, "disableAllHooks": true}"#]);
            sandbox.put(client, text);
            format!("{client} holds {text}")
        }
    }
}

fn is_verified(outcome: &Outcome, package: &Value) -> bool {
    let projects = outcome.json["projects"].as_array().unwrap().iter();
    let mut packages = projects.flat_map(|project| project["packages"].as_array().unwrap());
    packages.any(|it| it["name"] == *package && it["status"] == "verified")
}

fn edits_are_never_hidden_in(workspace: &str) {
    let sandbox = Sandbox::unpacked(workspace);
    sandbox.put(".gitignore", "");
    let sandbox = sandbox.committed();
    let victims = victims(&sandbox);
    assert!(!victims.is_empty(), "{workspace}");

    let cases = std::env::var("PROPTEST_CASES").map_or(24, |cases| cases.parse().unwrap());
    let disguises = prop::collection::vec((0..12_u8, any::<Index>(), any::<Index>()), 1..3);
    let result = runner(cases).run(&(any::<Index>(), disguises, any::<bool>()), |(victim, disguises, is_cached)| {
        let Victim { file, package } = victim.get(&victims);
        reset(&sandbox);
        sandbox.edit(file);
        let can_go_on =
            |_: &(u8, Index, Index)| sandbox.repo.join(file).symlink_metadata().is_ok_and(|it| it.is_file());
        let hows: Vec<String> =
            disguises.into_iter().filter(can_go_on).map(|it| disguise(&sandbox, file, it)).collect();
        sandbox.git("add -Af").git("commit -qm change");

        // A file that has lost its record is only noted. A review says more, unless its source is in the repository.
        let is_local =
            package.as_str().is_some_and(|name| name.starts_with(['.', '_']) || name.starts_with("packages/"));
        for (mode, is_a_note_enough) in [("audit", true), ("audit --base base", is_local)] {
            let mut command = sandbox.lockdrift(&format!("{mode} --format=json"));
            if !is_cached {
                command.env("XDG_CACHE_HOME", sandbox.repo.with_file_name("empty"));
            }
            let outcome = Outcome::of(crate::sandbox::Run::of(command));
            let names_it = |it: &Value| {
                it["path"].as_str().is_some_and(|path| file.starts_with(path) || path.starts_with("moved-"))
            };
            let is_reported = outcome.findings().any(|it| it["level"] != "note" || is_a_note_enough && names_it(it));
            prop_assert!(is_reported || !is_verified(&outcome, package), "`{mode}` passes {file} when {hows:?}");
        }
        Ok(())
    });
    if let Err(TestError::Fail(reason, _) | TestError::Abort(reason)) = result {
        panic!("{workspace}: {reason}");
    }
}

#[test]
fn edits_are_never_hidden_from_apm() {
    WORKSPACES.iter().filter(|name| name.starts_with("apm")).for_each(|name| edits_are_never_hidden_in(name));
}

#[test]
fn edits_are_never_hidden_from_the_other_formats() {
    WORKSPACES.iter().filter(|name| !name.starts_with("apm")).for_each(|name| edits_are_never_hidden_in(name));
}
