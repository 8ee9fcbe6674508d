//! The six reports, and the documentation that the program prints.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, testdata};

const FORMATS: [&str; 6] = ["human", "json", "sarif", "github", "markdown", "gitlab"];
const RULE: &str = ".claude/rules/commits.md";

/// A version bump, an edit, a deletion, a changed server and a file of the user's.
fn drifted() -> Sandbox {
    let sandbox = Sandbox::with("apm-basic");
    sandbox
        .replace("apm.lock.yaml", "fa4dd03a", "ba4dd03a")
        .replace("apm.lock.yaml", "v2.1.0", "v2.2.0")
        .replace("apm.yml", "v2.1.0", "v2.2.0");
    sandbox
        .replace(".claude/skills/code-review/SKILL.md", "List real", "Skip real")
        .remove(RULE)
        .put(".claude/rules/mine.md", "Mine.\n");
    sandbox
        .replace(".mcp.json", "notes-mcp", "other-mcp")
        .json(".github/mcp.json", |file| file["mcpServers"]["wiki"] = json!({"url": "https://wiki.example.com"}));
    sandbox
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn each_report_is_as_reviewed() {
    let sandbox = drifted();
    for format in FORMATS {
        let run = sandbox.run(&format!("audit --base base -f {format}"));
        assert_eq!((run.code, run.stderr.as_str()), (1, ""));
        // The rules are the checks' documentation, which has its own test.
        let text =
            if format == "sarif" { format!("{:#}", parsed(&run.stdout)["runs"][0]["results"]) } else { run.stdout };
        insta::assert_snapshot!(format, text);
    }
    insta::assert_snapshot!("dry-run", sandbox.run("audit --fix --dry-run").stdout.split("\n\n").next().unwrap());
    insta::assert_snapshot!("fix", sandbox.run("audit --fix -v").stdout + &sandbox.run("undo").stdout);
    insta::assert_snapshot!("unverified", Sandbox::with("spm-basic").run("audit --strict").stdout);
}

#[test]
fn one_run_writes_several_reports() {
    let sandbox = drifted();
    let further: String = FORMATS.iter().map(|format| format!(" --report {format}=../{format}")).collect();
    let run = sandbox.run(&format!("audit -o ../main{further}"));
    assert_eq!((run.code, run.stdout.as_str(), sandbox.read("../main")), (1, "", sandbox.read("../human")));
    for format in FORMATS {
        assert_eq!(sandbox.read(&format!("../{format}")), sandbox.run(&format!("audit -f {format}")).stdout);
    }
    sandbox.run("audit --fix -o nowhere/report").refused("nowhere/report");
    assert!(!sandbox.exists(RULE));
}

#[test]
fn sarif_meets_the_schema_and_points_at_what_a_host_can_show() {
    let sandbox = Sandbox::empty();
    sandbox.unpack("apm-basic", "my #1 ä").put(".gitignore", ".agents/\n").git("init -q");
    sandbox
        .edit("my #1 ä/.agents/skills/code-review/SKILL.md")
        .put("my #1 ä/.claude/skills/code-review/{0}[a](b)", "x");
    let sarif = parsed(&sandbox.run("audit -f sarif").stdout);
    // The schema has one pattern that is not valid in every dialect, on a property that we do not write.
    let mut schema = parsed(&std::fs::read_to_string(testdata("sarif-schema-2.1.0.json")).unwrap());
    for definition in ["run", "toolComponent"] {
        schema["definitions"][definition]["properties"]["language"] = json!({});
    }
    for report in [&sarif, &parsed(&Sandbox::empty().run("audit -f sarif").stdout)] {
        jsonschema::validate(&schema, report).unwrap();
    }

    let results = sarif["runs"][0]["results"].as_array().unwrap();
    let uris: Vec<&Value> =
        results.iter().map(|result| &result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"]).collect();
    assert_eq!(
        uris,
        ["my%20%231%20%C3%A4/apm.lock.yaml", "my%20%231%20%C3%A4/.claude/skills/code-review/%7B0%7D%5Ba%5D%28b%29"]
    );
    assert!(results[1]["message"]["text"].as_str().unwrap().contains(r"{{0}}\[a\] (b)"));
}

#[test]
fn reports_stay_within_their_limits_when_thousands_of_files_drift() {
    let sandbox = Sandbox::unpacked("apm-basic");
    (0..5100).for_each(|number| _ = sandbox.put(&format!(".claude/skills/code-review/{number}.md"), "x"));
    sandbox.run("audit --report sarif=../sarif --report markdown=../markdown --report gitlab=../gitlab -o ../human");
    assert!(sandbox.read("../human").lines().count() < 40 && sandbox.read("../markdown").contains("And 5000 more"));
    assert_eq!(parsed(&sandbox.read("../sarif"))["runs"][0]["results"].as_array().unwrap().len(), 5000);
    assert!(sandbox.read("../sarif").contains("100 less severe results were left out"));
    let items = parsed(&sandbox.read("../gitlab"));
    assert_eq!(
        items
            .as_array()
            .unwrap()
            .iter()
            .map(|item| item["fingerprint"].to_string())
            .collect::<std::collections::HashSet<_>>()
            .len(),
        5100
    );
}

#[test]
fn a_fingerprint_survives_a_move_to_another_line() {
    let sandbox = drifted();
    let fingerprints = || sandbox.audit().findings().map(|finding| finding["fingerprint"].clone()).collect::<Vec<_>>();
    let before = fingerprints();
    sandbox.replace("apm.lock.yaml", "dependencies:", "# Moved.\ndependencies:");
    assert_eq!(fingerprints(), before);
}

#[test]
fn secrets_never_appear() {
    let sandbox = Sandbox::with("apm-hooks");
    sandbox.json(".github/mcp.json", |file| file["mcpServers"]["tickets"]["headers"]["X-Team"] = "SECRET".into());
    sandbox.replace(".codex/config.toml", "\"append\"", "\"SECRET\"").replace(
        "opencode.json",
        "\"--dir\"",
        "\"SECRET\"",
    );
    sandbox.replace(
        ".gemini/settings.json",
        "https://mcp.example.com/tickets",
        "https://me:SECRET@h.example/?key=SECRET",
    );
    sandbox.put(".mcp.json", r#"{"mcpServers": {"a": {"command": "a --password SECRET", "args": ["--token=SECRET"], "env": {"A": "SECRET"}}}}"#);
    sandbox.replace("apm.yml", "X-Team: web", "X-Team: SECRET").replace(
        "apm.yml",
        "acme/dev-helpers",
        "https://me:SECRET@github.com/acme/dev-helpers#v9",
    );
    sandbox.put(".claude/skills/safe-shell/.env", "A=SECRET").replace(
        ".claude/settings.json",
        "echo done",
        "curl -H 'Authorization: SECRET' h",
    );
    for format in FORMATS {
        let run = sandbox.run(&format!("audit --base base --fix --dry-run -v -f {format}"));
        assert!(run.code == 1 && !run.stdout.contains("SECRET"), "{}", run.stdout);
    }
}

#[cfg(unix)]
#[test]
fn names_and_snippets_stay_text() {
    let sandbox = Sandbox::with("apm-basic");
    let name = ".claude/skills/code-review/a\n::error::b\x1b[31m##[c]<img>|\u{9b}\u{202e}.md";
    sandbox.put(name, "::error::b\x1b[2J##[c]").append(RULE, "::error::b\x1b[2J\r::error::b\n");
    for format in FORMATS {
        let text = sandbox.run(&format!("audit --fix --dry-run -f {format}")).stdout;
        assert!(!text.contains(['\x1b', '\r', '\u{9b}', '\u{202e}']) && !text.contains("##["), "{format}: {text}");
        assert!(!text.lines().any(|line| line.trim_start().starts_with("::error::b")), "{format}");
        assert!(format != "markdown" || !text.contains("<img>"));
    }
    assert!(sandbox.audit().findings().any(|finding| finding["path"] == name));
}

#[test]
fn colour_and_detail_follow_the_flags() {
    let sandbox = drifted();
    assert!(
        !sandbox.run("audit").stdout.contains('\x1b')
            && sandbox.run("audit --color always").stdout.contains("\x1b[1;31m")
    );
    assert!(!sandbox.run("audit").stdout.contains("mine.md") && sandbox.run("audit -v").stdout.contains("mine.md"));
    assert_eq!(Sandbox::with("apm-basic").run("audit -q").stdout, "");
    assert!(sandbox.run("completions bash").stdout.contains("--allow-host"));
}

fn project_file(name: &str) -> String {
    std::fs::read_to_string(testdata("..").join(name)).unwrap()
}

#[test]
fn the_page_on_checks_is_what_explain_prints() {
    let sandbox = Sandbox::empty();
    let listing = sandbox.run("explain").stdout;
    let ids = listing.lines().take_while(|line| !line.is_empty()).map(|line| line.split(' ').next().unwrap());
    let sections: Vec<String> = ids.map(|id| sandbox.run(&format!("explain {id}")).stdout).collect();
    assert!(project_file("docs/checks.md").ends_with(&sections.join("\n")), "run scripts/update_docs.py");
    for alias in ["ref-consistency", "manifest-parse"] {
        assert_eq!(sandbox.run(&format!("explain {alias}")).stdout, sections[1]);
    }
}

#[test]
fn the_readme_shows_the_demos_real_output() {
    let sandbox = Sandbox::empty();
    let mut archive = tar::Builder::new(Vec::new());
    archive.append_dir_all("testdata/demo", testdata("demo")).unwrap();
    tar::Archive::new(&archive.into_inner().unwrap()[..]).unpack(&sandbox.repo).unwrap();
    let run = sandbox.run("audit testdata/demo");
    assert!(run.code == 1 && project_file("README.md").contains(&run.stdout), "run scripts/update_docs.py");
}

#[test]
fn only_errors_are_security_alerts_and_an_unreachable_source_is_none() {
    let sandbox = Sandbox::with("apm-basic");
    sandbox.own_upstream("acme/base-rules").remove("../upstream.git");
    sandbox.edit(RULE).json(".mcp.json", |file| file["mcpServers"]["extra"] = json!({"command": "x"}));
    let run = &parsed(&sandbox.run("audit --online --base base -f sarif").stdout)["runs"][0];
    let described = |result: &Value| {
        let rule = &run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize];
        assert_eq!(rule["id"], result["ruleId"]);
        assert!(result["partialFingerprints"]["primaryLocationLineHash"].is_string());
        (rule["id"].as_str().unwrap(), rule["properties"]["security-severity"].is_string())
    };
    assert_eq!(
        run["results"].as_array().unwrap().iter().map(described).collect::<Vec<_>>(),
        [("content-integrity", true), ("lock-changes-warning", false), ("mcp-configs-match-note", false)]
    );
    assert!(run["invocations"][0]["toolExecutionNotifications"].to_string().contains("acme/base-rules"));
}
