//! Seeded properties over random damage.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{RngSeed, TestRunner};
use serde_json::json;

use crate::sandbox::Sandbox;

/// Each format's workspace, and the installed files that have verified bytes once the cache is warm.
const FORMATS: [(&str, &[&str]); 10] = [
    ("apm-basic", &[".agents/", ".claude/", ".github/agents/", ".github/instructions/", ".github/prompts/"]),
    ("apm-forms", &[".agents/", ".cursor/agents/", ".cursor/commands/", ".cursor/rules/"]),
    ("skills-basic", &[".agents/"]),
    (
        "spm-basic",
        &[".agents/skills/diagram-tips/", ".agents/skills/meeting-notes/", ".agents/skills/review-checklist/"],
    ),
    ("capa-yaml", &[".claude/skills/", ".cursor/skills/"]),
    (
        "ccpkg-basic",
        &[".ccpkg/plugins/doc-tools/", ".ccpkg/plugins/api-checks/s", ".ccpkg/plugins/api-checks/commands/"],
    ),
    ("clawhub-basic", &["skills/@acme/", "skills/knot-tips/", "skills/moon-phases/", "skills/tide-tables/"]),
    (
        "gh-skill-basic",
        &[".agents/skills/bird-count/references/", ".agents/skills/trail-notes/forms/", ".claude/skills/grid-refs/e"],
    ),
    ("skills-global-basic", &[".agents/skills/"]),
    ("tlc-skills-basic", &[".claude/skills/"]),
];

/// Where a skill's folder holds a record that no repair writes.
const SELF_RECORDING: [&str; 3] = ["clawhub-basic", "gh-skill-basic", "tlc-skills-basic"];
const GENERATED: [&str; 5] = ["pm.json", "plugin.json", "mcp.json", "origin.json", ".skill-meta.json"];

pub fn runner(cases: u32) -> TestRunner {
    TestRunner::new(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::with_cases(cases)
    })
}

/// The workspace with a warm cache, and its installed files. Generated JSON has a meaning, but no verified bytes.
fn prepared(workspace: &str, folders: &[&str]) -> (Sandbox, Vec<String>) {
    let sandbox = Sandbox::with(workspace);
    sandbox.warm();
    let is_installed = |path: &String| {
        folders.iter().any(|folder| path.starts_with(folder)) && !GENERATED.iter().any(|ending| path.ends_with(ending))
    };
    let files = sandbox.tree().into_keys().filter(is_installed).collect();
    (sandbox, files)
}

#[test]
fn any_one_byte_change_but_a_line_end_is_reported() {
    for (workspace, folders) in FORMATS {
        let (sandbox, files) = prepared(workspace, folders);
        let result =
            runner(40).run(&(any::<Index>(), any::<Index>(), any::<u8>(), 0..3), |(file, place, byte, kind)| {
                let (file, old) = (file.get(&files), sandbox.bytes(file.get::<String>(&files)));
                let (mut new, at) = (old.clone(), place.index(old.len() + 1));
                match kind {
                    0 if at < old.len() => new[at] = byte,
                    1 if at < old.len() => drop(new.remove(at)),
                    _ => new.insert(at, byte),
                }
                let with_lf = |bytes: &[u8]| bytes.escape_ascii().to_string().replace("\\r\\n", "\\n");
                prop_assume!(with_lf(&new) != with_lf(&old));
                let errors = sandbox.write(file, &new).audit().described(&["error"]);
                sandbox.write(file, &old);
                prop_assert!(errors.contains(&format!("content-integrity/modified {file}")), "{file}: {errors:?}");
                Ok(())
            });
        result.unwrap();
    }
}

#[test]
fn a_repair_is_complete_idempotent_and_undone_byte_for_byte() {
    for (workspace, folders) in FORMATS {
        let (sandbox, files) = prepared(workspace, folders);
        let pristine = sandbox.tree();
        let result = runner(10).run(&prop::collection::vec((any::<Index>(), 0..6), 1..5), |damage| {
            for (file, kind) in damage {
                let file = file.get(&files);
                let (folder, _) = file.rsplit_once('/').unwrap();
                let holds_a_record =
                    SELF_RECORDING.contains(&workspace) && pristine.contains_key(&format!("{folder}/SKILL.md"));
                match kind {
                    _ if !sandbox.repo.join(file).symlink_metadata().is_ok_and(|metadata| metadata.is_file()) => {
                        &sandbox
                    }
                    0 => sandbox.edit(file),
                    1 => sandbox.put(file, ""),
                    2 => sandbox.link(file, "../elsewhere"),
                    3 if file.contains("/skills/") => sandbox.put(&format!("{folder}/added/by-hand.md"), "Mine."),
                    4 if !folder.ends_with("/doc-tools") && !holds_a_record => sandbox.remove(folder),
                    _ => sandbox.remove(file),
                };
            }
            let damaged = sandbox.tree();
            sandbox.report("audit --fix").is_clean();
            let bytes = |tree: &std::collections::BTreeMap<String, crate::sandbox::State>| {
                tree.iter().map(|(p, s)| (p.clone(), s.bytes.clone())).collect::<Vec<_>>()
            };
            prop_assert!(bytes(&sandbox.tree()) == bytes(&pristine));
            prop_assert_eq!(&sandbox.report("audit --fix").json["actions"], &json!([]));
            prop_assert_eq!(sandbox.run("undo").code, 0);
            sandbox.assert_tree(&damaged);
            sandbox.report("audit --fix").is_clean();
            Ok(())
        });
        result.unwrap();
    }
}
