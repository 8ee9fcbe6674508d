//! Files as people save them, and input that must be refused.

use serde_json::json;

use crate::sandbox::Sandbox;

const LOCK: &str = "apm.lock.yaml";
const RULE: &str = ".claude/rules/commits.md";
const DOCUMENTS: [(&str, &[&str]); 5] = [
    ("apm-hooks", &["apm.yml", LOCK, ".mcp.json", ".codex/config.toml", ".claude/settings.json"]),
    ("skills-basic", &["skills-lock.json"]),
    ("spm-basic", &["skills.json", "skills-lock.yaml"]),
    ("capa-json", &["capabilities.json", "capabilities.lock"]),
    ("ccpkg-basic", &[".ccpkg/ccpkg-lock.json", ".mcp.json"]),
];

#[test]
fn encodings_change_no_verdict() {
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for ((workspace, files), (index, encode)) in
        DOCUMENTS.into_iter().flat_map(|case| encodings.into_iter().enumerate().map(move |e| (case, e)))
    {
        let sandbox = Sandbox::with(workspace);
        let plain = sandbox.audit();
        files.iter().for_each(|file| _ = sandbox.write(file, &encode(&sandbox.read(file))));
        let outcome = sandbox.audit();
        assert_eq!((outcome.code, &outcome.json["projects"]), (0, &plain.json["projects"]), "{workspace}");
        let warnings = outcome.described(&["warning"]);
        assert!(
            warnings.is_empty() == (index == 0) && warnings.iter().all(|warning| warning.contains("/encoding")),
            "{warnings:?}"
        );
    }
    Sandbox::with("apm-basic")
        .write("apm.yml", b"name: a\ndescription: caf\xe9\n")
        .audit()
        .says("not valid UTF-8")
        .says("\"line\":2");
}

#[test]
fn other_spellings_change_no_verdict() {
    Sandbox::with("apm-basic").replace(LOCK, RULE, r".claude\rules\commits.md").audit().all_verified();
    Sandbox::with("apm-basic").append(LOCK, "later_field: [1]\n").audit().all_verified();
    Sandbox::with("apm-forms")
        .replace(".vscode/mcp.json", "\"inputs\": []", "// None.\n\"inputs\": [],")
        .audit()
        .all_verified();

    let (composed, decomposed) =
        (".claude/skills/code-review/ré sumé.md", ".claude/skills/code-review/re\u{301} sume\u{301}.md");
    let (sandbox, old) = (Sandbox::with("apm-basic"), ".claude/skills/code-review/references/checklist.md");
    sandbox.replace(LOCK, old, composed).rename(old, decomposed).audit().all_verified();
    sandbox.edit(decomposed).report("audit --fix").all_verified();
}

#[test]
fn every_project_is_found_and_one_that_is_broken_stops_no_other() {
    let sandbox = Sandbox::unpacked("apm-basic");
    sandbox
        .unpack("skills-basic", ".")
        .unpack("spm-basic", "my apps/ä")
        .unpack("capa-yaml", "b")
        .unpack("ccpkg-basic", "c");
    for skipped in ["node_modules/x", "apm_modules/x", "ignored", ".claude/skills/mine/example"] {
        sandbox.put(&format!("{skipped}/skills-lock.json"), "{");
    }
    sandbox
        .append(".gitignore", "ignored/\n")
        .put("broken/skills-lock.json", "{")
        .put("only-manifest/apm.yml", "dependencies: {apm: [a/b]}");
    for _ in ["outside git", "inside"] {
        let outcome = sandbox.audit();
        let projects = outcome.finds(&["lockfile-exists/unreadable broken/skills-lock.json"]).json["projects"]
            .as_array()
            .unwrap()
            .clone();
        assert_eq!(
            projects.iter().map(|project| project["root"].as_str().unwrap()).collect::<Vec<_>>(),
            [".", ".", "b", "broken", "c", "my apps/ä"]
        );
        sandbox.git("init -q");
    }
    assert_eq!(sandbox.git("add -f ignored").audit().json["summary"]["errors"], 2);
    sandbox.run("audit no-such-folder").refused("no-such-folder");
}

#[test]
fn other_tools_files_are_left_alone() {
    let sandbox = Sandbox::empty();
    sandbox
        .put("skills-lock.yaml", "version: 1\nremote: []")
        .put("skills.json", r#"{"skills": ["Rust"]}"#)
        .put("capabilities.json", r#"{"objects": {}}"#);
    sandbox
        .put("package.json", r#"{"skills": ["Rust", "CI/CD"]}"#)
        .put("apm.yml", "service: shop")
        .put("skills-lock.json", r#"{"version": 3, "skills": {"a": {}}}"#);
    assert_eq!(sandbox.audit().is_clean().json["projects"], json!([]));
}

#[test]
fn input_past_a_limit_is_refused_by_cause() {
    let aliases: String = (1..13).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(8))).collect();
    for (more, cause) in [
        (format!("a0: &a0 x\n{aliases}"), "aliases"),
        (format!("deep: {}", "[".repeat(100_000)), "nests deeper"),
        ("\n".repeat(2_000_001), "2000000 lines"),
        (format!("wide:\n{}", "- x\n".repeat(200_001)), "200000 entries"),
        (format!("named:\n{}", "- &a x\n".repeat(100_001)), "100000 anchors"),
    ] {
        Sandbox::with("apm-basic")
            .append(LOCK, &more)
            .audit()
            .finds(&["lockfile-exists/unreadable apm.lock.yaml"])
            .says(cause);
    }
    Sandbox::empty().put("skills-lock.json", &" ".repeat(9 << 20)).audit().says("over the limit of 8 MiB");
    Sandbox::empty().put("skills-lock.json", &"[1],".repeat(250_001)).audit().says("500000 lines");
    let long = format!("  - .claude/rules/{}x\n  - {RULE}\n", "a/".repeat(100_000));
    Sandbox::with("apm-basic")
        .replace(LOCK, &format!("  - {RULE}\n"), &long)
        .audit()
        .finds(&["lockfile-consistent/unsafe-path acme/base-rules"]);
}

#[test]
fn a_file_too_large_to_hold_is_streamed() {
    let (sandbox, text) = (Sandbox::unpacked("apm-basic"), "A line of text.\n".repeat(1_100_000));
    let old = sandbox.digest(RULE);
    sandbox.put(RULE, &text).replace(LOCK, &old, &sandbox.digest(RULE)).audit().all_verified();
    let outcome = sandbox.append(RULE, "\u{202e}").audit();
    outcome
        .finds(&[&format!("content-integrity/modified {RULE}"), &format!("hidden-characters/bidi {RULE}")])
        .says("\"line\":1100001");
}

#[test]
fn a_pointer_to_git_lfs_is_unverified() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.put(
        RULE,
        &format!("version https://git-lfs.github.com/spec/v1\noid sha256:{}\nsize 70\n", sandbox.digest(RULE)),
    );
    sandbox.audit().finds(&[&format!("?content-integrity/unreadable {RULE}")]).has("unverified", &["acme/base-rules"]);
}

#[test]
fn no_link_leads_a_read_outside_the_repository() {
    for path in [RULE, ".claude/rules", ".claude/skills/code-review/extra.md", ".mcp.json", LOCK, "apm.yml"] {
        let sandbox = Sandbox::with("apm-basic");
        let outside =
            sandbox.put("../private", "not-for-logs \u{202e}").repo.join("../private").canonicalize().unwrap();
        assert_eq!(sandbox.link(path, outside.to_str().unwrap()).audit().code, 1, "{path}");
        assert!(!sandbox.run("audit -v").stdout.contains("not-for-logs"), "{path}");
    }
    let sandbox = Sandbox::with("apm-basic");
    assert!(!sandbox.link(".mcp.json", ".git/config").run("audit -v").stdout.contains("[core]"));
    assert_eq!(sandbox.link(".claude/skills", "skills").audit().code, 1);
}

#[cfg(target_os = "linux")]
#[test]
fn special_files_and_names_cause_no_hang() {
    use std::os::unix::ffi::OsStrExt;

    let sandbox = Sandbox::with("apm-basic");
    let pipes = [RULE, ".mcp.json", ".claude/rules/own.md", "skills-lock.json"];
    assert!(
        sandbox.remove(".claude/rules/commits.md .mcp.json").command("mkfifo").args(pipes).status().unwrap().success()
    );
    std::fs::write(sandbox.repo.join(std::ffi::OsStr::from_bytes(b".claude/skills/code-review/\xff")), "x").unwrap();
    let before = sandbox.tree();
    sandbox.report("audit --fix").finds(&[
        "content-integrity/replaced .claude/rules/commits.md",
        "content-integrity/added .claude/skills/code-review/\u{fffd}",
        "mcp-configs-match/client-unreadable .mcp.json",
        "lockfile-exists/unreadable skills-lock.json",
    ]);
    sandbox.assert_tree(&before);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_with_its_verdict() {
    let sandbox = Sandbox::with("apm-basic");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = sandbox.edit(RULE).lockdrift("audit").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(1), Vec::new()));
}

#[test]
fn a_record_or_settings_file_past_the_limit_is_reported() {
    for (workspace, file) in [
        ("clawhub-basic", ".clawhub/lock.json"),
        ("clawhub-basic", "skills/tide-tables/.clawhub/origin.json"),
        ("skills-global-basic", ".agents/.skill-lock.json"),
        ("tlc-skills-basic", ".agents/.skill-lock.json"),
        ("apm-basic", ".claude/settings.json"),
    ] {
        let sandbox = Sandbox::with(workspace);
        let outcome = sandbox.put(file, &format!("{{}}{}", " ".repeat(8 << 20))).report("audit --strict");
        let names_it = |message: &str| message.contains(file) && message.contains("over the limit of 8 MiB");
        assert!(outcome.findings().any(|finding| names_it(finding["message"].as_str().unwrap())), "{file}");
    }
}
