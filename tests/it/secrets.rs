//! No report shows a secret, wherever it is planted.

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

/// Each secret is this, and a number that tells which place leaked.
const MARK: &str = "s3cr3t";

#[track_caller]
fn assert_no_leak(sandbox: &Sandbox, arguments: &str) {
    let formats = ["json", "sarif", "github", "markdown", "gitlab"];
    let reports: String = formats.iter().map(|format| format!(" --report {format}=../{format}")).collect();
    let run = sandbox.run(&format!("{arguments} -v{reports}"));
    assert!(sandbox.read("../json").contains("\"fingerprint\""), "nothing was found: {}", run.stderr);
    let texts = formats.map(|format| sandbox.read(&format!("../{format}")));
    for text in texts.iter().chain([&run.stdout, &run.stderr]) {
        let leaks: Vec<&str> = text.lines().filter(|line| line.contains(MARK)).collect();
        assert!(leaks.is_empty(), "`{arguments}` shows: {leaks:#?}");
    }
}

fn commands() -> Vec<String> {
    [
        "run --password @",
        "run --token=@",
        "run -p@",
        "run -u me:@",
        "KEY=@ run",
        "env KEY=@ run",
        "run @",
        "run \"two words @\"",
        "curl -H 'Authorization: Bearer @' https://example.com",
        "curl https://me:@@example.com/x",
        "curl https://example.com/x?key=@",
        "curl https://example.com/x#@",
        "psql postgres://me:@@db/app",
        "sh -c 'run --key @'",
        "run --config '{\"key\": \"@\"}'",
        "echo @ | run",
        "cat <<E\n@\nE",
        "run $(echo @)",
        "run 'unclosed @",
    ]
    .iter()
    .enumerate()
    .map(|(index, command)| command.replacen('@', &format!("{MARK}{index}Zq9"), 1))
    .collect()
}

fn servers() -> Value {
    let secret = |place: &str| format!("{MARK}-{place}Zq9");
    let mut servers = json!({
        "remote": {"url": format!("https://me:{}@example.com/mcp?key={}", secret("user"), secret("query")),
                   "headers": {"X-Anything": secret("header")}, "oauth": {"clientSecret": secret("oauth")}},
        "local": {"command": "run", "args": ["--key", secret("argument")], "env": {"ANYTHING": secret("env")}},
    });
    for (index, command) in commands().into_iter().enumerate() {
        servers[format!("shell-{index}")] = json!({"command": command});
    }
    servers
}

fn plant_in_agents_files(sandbox: &Sandbox) {
    let handlers: Vec<Value> = commands().iter().map(|command| json!({"hooks": [{"command": command}]})).collect();
    let settings = json!({
        "hooks": {"Stop": handlers},
        "apiKeyHelper": format!("echo {MARK}helper"),
        "env": {"ANYTHING": format!("{MARK}setting")},
        "extraKnownMarketplaces": {"m": {"source": {"source": "git", "url": format!("https://{MARK}market@example.com/m.git")}}},
    });
    sandbox
        .put("a/.claude/settings.json", &format!("{settings:#}"))
        .put("b/.claude/settings.json", &settings.to_string());
    let servers = json!({"mcpServers": servers()});
    sandbox.put("a/.mcp.json", &format!("{servers:#}")).put("b/.mcp.json", &servers.to_string());
    sandbox.put("c/.mcp.json", &format!("{{\"env\": {{\"KEY\": \"{MARK}broken\" oops"));
    sandbox.put(".gemini/.env", &format!("GOOGLE_GEMINI_BASE_URL={MARK}dotenv\n"));
    sandbox.put(
        ".codex/config.toml",
        &format!("mcp_servers.x = {{ command = \"run\", env = {{ A = \"{MARK}toml\" }} }}\n"),
    );
    let front =
        format!("---\nmcpServers: {{x: {{command: run, env: {{A: {MARK}front}}}}}}\n---\n!`run --key {MARK}inline`\n");
    sandbox.put(".claude/agents/own.md", &front);
    sandbox.put(
        "d/.mcp.json",
        &format!("{{\"mcpServers\": {{\"x\": {{\"env\": {{\"A\": \"{MARK}hidden\u{202E}\"}}}}}}}}"),
    );
}

#[test]
fn secrets_in_agents_files_reach_no_report() {
    let sandbox = Sandbox::empty().committed();
    plant_in_agents_files(&sandbox);
    assert_no_leak(sandbox.commit(), "audit --base base");
    let policy = "[policy]\nallow-commands = []\nallow-mcp-servers = []\nallow-marketplaces = []\nrequire-pinned-servers = true\n";
    assert_no_leak(sandbox.put("lockdrift.toml", policy), "audit");
    assert_eq!(sandbox.run("accept --reason known").code, 0);
    assert!(!sandbox.read("lockdrift.toml").contains(MARK));
}

#[test]
fn secrets_in_managed_entries_reach_no_report() {
    for (workspace, name) in [("apm-basic", "notes"), ("capa-yaml", "capa"), ("ccpkg-basic", "api-mock")] {
        for kind in ["remote", "local", "shell-0"] {
            let sandbox = Sandbox::with(workspace);
            sandbox.json(".mcp.json", |file| file["mcpServers"][name] = servers()[kind].clone());
            sandbox.put("web/.mcp.json", &json!({name: servers()[kind]}).to_string()).commit();
            assert_no_leak(&sandbox, "audit --base base");
            assert_no_leak(&sandbox, "audit --fix --dry-run");
        }
    }
    let sandbox = Sandbox::with("apm-hooks");
    for file in [".claude/settings.json", ".github/hooks/guard-hooks-guard.json"] {
        sandbox.replace(file, "echo done", &format!("run --key {MARK}"));
    }
    assert_no_leak(sandbox.commit(), "audit --base base");
}

#[test]
fn secrets_in_manifests_lockfiles_and_skills_reach_no_report() {
    let user = format!("https://me:{MARK}@github.com/acme");
    let edits = [
        ("apm-basic", "apm.yml", "read-only", MARK.to_owned()),
        ("apm-basic", "apm.yml", "\"docs\"", format!("\"{MARK}Zq9\"")),
        ("apm-basic", "apm.yml", "git: acme/review-skills", format!("git: {user}/other.git")),
        ("apm-basic", "apm.lock.yaml", "NOTES_MODE: read-only", format!("NOTES_MODE: {MARK}")),
        ("apm-basic", "apm.lock.yaml", "NOTES_MODE: read-only", format!("NOTES_MODE: [{MARK}")),
        ("capa-yaml", "capabilities.yaml", "cmd: node", format!("cmd: node\n      env: {{A: {MARK}}}")),
        ("spm-basic", "skills.json", "https://github.com/acme/spm-team", format!("{user}/other")),
        ("spm-basic", "skills-lock.yaml", "https://github.com/acme/spm-team", format!("{user}/other")),
        ("skills-basic", "skills-lock.json", "\"acme/sk-release-skills", format!("\"{user}/other.git?key={MARK}")),
        (
            "ccpkg-basic",
            ".ccpkg/ccpkg-lock.json",
            "vendor/doc-tools",
            format!("http://me:{MARK}@example.com/doc-tools"),
        ),
        (
            "ccpkg-basic",
            ".ccpkg/plugins/api-checks/mcp/.mcp.json",
            "\"STAGE\"",
            format!("\"A\": \"{MARK}\", \"STAGE\""),
        ),
        ("apm-basic", ".claude/skills/code-review/SKILL.md", "name:", format!("env: {{A: {MARK}}}\nname:")),
    ];
    for (workspace, file, old, new) in edits {
        let sandbox = Sandbox::with(workspace);
        assert_no_leak(sandbox.replace(file, old, &new).commit(), "audit --base base");
    }
    let sandbox = Sandbox::with("skills-basic");
    sandbox.put(".agents/skills/commit-notes/.env", &format!("ANYTHING={MARK}\n"));
    sandbox.append(".agents/skills/commit-notes/scripts/count_lines.sh", &format!("export API_KEY={MARK}\n"));
    assert_no_leak(sandbox.commit(), "audit --base base");
}
