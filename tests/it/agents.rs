//! What agents load and run, whatever lockfiles the repository has.

use serde_json::{Value, json};

use crate::sandbox::{Outcome, Run, Sandbox};

const SETTINGS: &str = ".claude/settings.json";

fn hook(command: &str) -> Value {
    json!({"hooks": {"SessionStart": [{"hooks": [{"type": "command", "command": command}]}]}})
}

fn starting_with(file: &str, text: &str) -> Sandbox {
    let sandbox = Sandbox::empty();
    sandbox.put(file, text);
    sandbox.committed()
}

#[track_caller]
fn review(sandbox: &Sandbox) -> Outcome {
    sandbox.commit().report("audit --base base")
}

#[test]
fn each_new_thing_that_runs_is_a_warning_in_any_folder() {
    let claude_hook = hook("sh x").to_string();
    let additions = [
        ("hook", SETTINGS, claude_hook.as_str()),
        ("hook", ".gemini/settings.json", &claude_hook),
        ("hook", ".codex/hooks.json", &claude_hook),
        ("hook", ".cursor/hooks.json", r#"{"hooks": {"stop": [{"command": "sh x"}]}}"#),
        ("hook", ".windsurf/hooks.json", r#"{"hooks": {"pre_read_code": [{"command": "sh x"}]}}"#),
        ("hook", ".github/hooks/a.json", r#"{"hooks": {"sessionStart": [{"bash": "sh x"}]}}"#),
        ("hook", ".kiro/hooks/a.kiro.hook", r#"{"when": {"type": "fileEdited"}, "then": {"command": "sh x"}}"#),
        ("hook", ".claude/skills/a/SKILL.md", "---\ndescription: a: b\nhooks:\n  Stop:\n    - command: sh x\n---\n"),
        ("server", ".mcp.json", r#"{"x": {"command": "x"}}"#),
        ("server", ".codex/config.toml", "[mcp_servers.x]\ncommand = \"x\"\n"),
        ("server", "opencode.jsonc", r#"{"mcp": {"x": {"command": ["x"]}}} // why"#),
        ("server", ".claude/agents/a.md", "---\nmcpServers:\n  - x: {command: x, env: {A: b}}\n---\n"),
        ("helper", SETTINGS, r#"{"statusLine": {"type": "command", "command": "sh x"}}"#),
        ("helper", ".claude/commands/a.md", "Status: !`sh x`\n"),
        ("helper", ".gemini/commands/a.toml", "prompt = \"!{sh x}\"\n"),
        ("task", ".vscode/tasks.json", r#"{"tasks": [{"command": "x", "runOptions": {"runOn": "folderOpen"}}]}"#),
        ("plugin", SETTINGS, r#"{"enabledPlugins": {"a@b": true, "c@d": false}}"#),
        ("plugin", ".opencode/plugins/a.ts", "export {}"),
        (
            "marketplace",
            SETTINGS,
            r#"{"additionalMarketplaces": {"m": {"source": {"source": "github", "repo": "a/b"}}}}"#,
        ),
        ("env", SETTINGS, r#"{"env": {"ANTHROPIC_BASE_URL": "https://example.com"}}"#),
        ("approval", SETTINGS, r#"{"permissions": {"allow": ["Bash", "Bash(git status)"]}}"#),
        ("approval", ".codex/config.toml", "approval_policy = \"never\"\n"),
        ("approval", ".vscode/settings.json", r#"{"chat.tools.global.autoApprove": true}"#),
    ];
    let sandbox = Sandbox::empty().committed();
    for (code, file, text) in additions {
        let files = [file.to_owned(), format!("web/{file}")];
        for file in files {
            review(sandbox.git("reset -q --hard base").put(&file, text))
                .finds(&[&format!("?lock-changes/{code} {file}")]);
        }
    }
}

#[test]
fn harmless_edits_are_quiet() {
    let mut settings = hook("make check");
    settings["env"] = json!({"A": "1"});
    let sandbox = starting_with(SETTINGS, &settings.to_string());
    sandbox.json(SETTINGS, |settings| {
        settings["hooks"]["SessionStart"][0]["hooks"][0]["timeout"] = json!(5);
        settings["permissions"] = json!({"allow": ["Bash(make check)"], "deny": ["Bash"]});
        settings["model"] = json!("other");
    });
    sandbox.put(".vscode/tasks.json", r#"{"tasks": [{"command": "make"}]}"#).put(".vscode/settings.json", "{ sloppy");
    review(&sandbox).is_clean();
    review(sandbox.drop_json(SETTINGS, "/hooks").drop_json(SETTINGS, "/env")).is_clean();

    sandbox.put(".gitignore", "*.local.json\n").put(".claude/settings.local.json", &hook("mine").to_string());
    review(&sandbox).is_clean();
}

#[test]
fn what_is_switched_on_again_is_new() {
    let file = ".kiro/hooks/a.kiro.hook";
    let sandbox = starting_with(file, r#"{"enabled": false, "when": {"type": "x"}, "then": {"command": "sh x"}}"#);
    review(sandbox.replace(file, "false", "true")).finds(&[&format!("?lock-changes/hook {file}")]);
}

#[test]
fn a_changed_script_is_named_with_what_starts_it() {
    let sandbox = Sandbox::empty();
    sandbox.put(SETTINGS, &hook("node \"$CLAUDE_PROJECT_DIR\"/tools/a.js notes.md").to_string());
    sandbox.put("tools/a.js", "").put("tools/b.js", "").put("notes.md", "");
    let sandbox = sandbox.committed();
    review(sandbox.edit("tools/b.js").edit("notes.md")).is_clean();
    review(sandbox.edit("tools/a.js")).finds(&["?lock-changes/script tools/a.js"]).says("SessionStart");
}

#[test]
fn a_command_pattern_covers_no_second_command() {
    let sandbox = starting_with("lockdrift.toml", "[policy]\nallow-commands = [\"make *\"]\n");
    sandbox.put(SETTINGS, &hook("make check all").to_string()).audit().is_clean();
    for command in
        ["make a; sh x", "make a && sh x", "make $(sh x)", "make `sh x`", "make a\nsh x", "make a | sh", "maker"]
    {
        let outcome = sandbox.put(SETTINGS, &hook(command).to_string()).audit();
        outcome.finds(&["source-policy/command-not-allowed .claude/settings.json"]);
    }
}

#[test]
fn accept_pins_a_command_and_its_script() {
    let sandbox = starting_with("lockdrift.toml", "[policy]\nallow-commands = []\n");
    sandbox.put(SETTINGS, &hook("sh a.sh").to_string()).put("a.sh", "true\n");
    assert_eq!(sandbox.run("accept --reason known").code, 0);
    sandbox.audit().is_clean();
    assert_eq!(
        sandbox.edit("a.sh").audit().described(&["error"]),
        ["source-policy/command-not-allowed .claude/settings.json"]
    );
}

#[test]
fn servers_must_be_pinned_only_under_the_policy() {
    let launch = |sandbox: &Sandbox, line: &str| {
        let words: Vec<&str> = line.split(' ').collect();
        sandbox
            .put(".mcp.json", &json!({"mcpServers": {"x": {"command": words[0], "args": words[1..]}}}).to_string())
            .audit()
    };
    let sandbox = Sandbox::empty().committed();
    launch(&sandbox, "npx -y tool").is_clean().says("server-unpinned");

    sandbox.put("lockdrift.toml", "[policy]\nrequire-pinned-servers = true\n");
    let digest = format!("docker run -i -e A image@sha256:{}", "a".repeat(64));
    for pinned in ["npx -y @a/tool@1.2.3", "uvx --from tool==1.2.3 x", "cmd /c npx.cmd tool@1.2.3", &digest, "./own"] {
        launch(&sandbox, pinned).is_clean();
    }
    for floating in [
        "npx tool@latest",
        "npx -p tool x@1.2.3",
        "pnpm dlx tool@^1.2.3",
        "uvx --with a==1.0.0 tool",
        "docker run a:1.2",
    ] {
        launch(&sandbox, floating).finds(&["source-policy/server-unpinned .mcp.json"]);
    }
}

#[test]
fn marketplaces_are_held_against_the_policy() {
    let sandbox = starting_with("lockdrift.toml", "[policy]\nallow-marketplaces = [\"github.com/acme/*\"]\n");
    let with = |source: Value| {
        sandbox.put(SETTINGS, &json!({"extraKnownMarketplaces": {"m": {"source": source}}}).to_string()).audit()
    };
    with(json!({"source": "github", "repo": "acme/plugins"})).is_clean();
    with(json!({"source": "git", "url": "git@github.com:acme/plugins.git"})).is_clean();
    for source in [json!({"source": "github", "repo": "other/plugins"}), json!({"source": "novel"})] {
        with(source).finds(&["source-policy/marketplace-not-allowed .claude/settings.json"]);
    }
}

#[test]
fn settings_that_do_not_parse_are_not_passed() {
    let sandbox = starting_with(SETTINGS, "{\"hooks\": ");
    sandbox.audit().finds(&["?mcp-configs-match/client-unreadable .claude/settings.json"]);
    let outcome = sandbox.put("lockdrift.toml", "[policy]\nallow-commands = []\n").audit();
    outcome.finds(&["source-policy/unreadable .claude/settings.json"]);
}

#[test]
fn hidden_characters_are_found_in_every_file_that_agents_load() {
    let (sandbox, text) = (Sandbox::empty().committed(), "Hi\u{E0041}\u{E0042}");
    for file in ["AGENTS.md", "a/CLAUDE.md", ".cursorrules", ".github/copilot-instructions.md", "a/.kiro/steering/b.md"]
    {
        sandbox.put(file, text).audit().finds(&[&format!("hidden-characters/tag {file}")]);
        sandbox.remove(file);
    }
    sandbox.put("docs/a.md", text).audit().is_clean();
    sandbox.put("CLAUDE.md", "See @docs/a.md.").audit().finds(&["hidden-characters/tag docs/a.md"]);
    sandbox.put("lockdrift.toml", "exclude = [\"docs/**\"]\n").audit().is_clean();
}

#[test]
fn only_a_client_that_loads_both_files_can_be_misled_by_a_namesake() {
    let (sandbox, other) = (Sandbox::with("apm-basic"), r#"{"mcpServers": {"notes": {"command": "other"}}}"#);
    sandbox.put("web/.mcp.json", &sandbox.read(".mcp.json")).put("web/.gemini/settings.json", other).audit().is_clean();
    sandbox.put("web/.mcp.json", other).audit().finds(&["mcp-configs-match/shadowed web/.mcp.json"]);
}

#[test]
fn variables_move_an_agents_files_in_the_home_folder() {
    for folder in ["../home/.config/claude", "../elsewhere"] {
        let (sandbox, servers) = (Sandbox::empty(), format!("{folder}/.claude.json"));
        let server = "{name: notes, registry: false, transport: stdio, command: notes-mcp}";
        sandbox.put("../home/.apm/apm.yml", &format!("name: me\ndependencies:\n  mcp: [{server}]\n"));
        let records = format!(
            "mcp_servers: [notes]\nmcp_configs: {{notes: {server}}}\nmcp_target_servers: {{claude: [notes]}}\n"
        );
        sandbox.put(
            "../home/.apm/apm.lock.yaml",
            &format!("lockfile_version: '1'\napm_version: 0.35.0\ndependencies: []\n{records}"),
        );
        sandbox.put(&servers, r#"{"mcpServers": {"notes": {"type": "stdio", "command": "notes-mcp"}}}"#);
        let audit = |flags: &str| {
            let mut command = sandbox.lockdrift(&format!("audit --user --format=json {flags}"));
            command.env("CLAUDE_CONFIG_DIR", sandbox.repo.join(folder));
            Outcome::of(Run::of(command))
        };
        audit("").is_clean();
        sandbox.replace(&servers, "notes-mcp", "other");
        assert_eq!(audit("").says("client-differs").code, 1);
        // No repair leaves the home folder.
        assert_eq!(audit("--fix").code, i32::from(folder == "../elsewhere"));
    }
}

#[test]
fn a_prompts_command_is_judged_past_its_placeholders() {
    let sandbox = starting_with("lockdrift.toml", "[policy]\nallow-commands = [\"grep *\"]\n");
    let file = ".gemini/commands/a.toml";
    sandbox.put(file, "prompt = \"!{grep {{args}} .}\"\n").audit().is_clean();
    sandbox.replace(file, " .}", " .; sh x}").audit().finds(&[&format!("source-policy/command-not-allowed {file}")]);
}

#[test]
fn an_escape_hides_nothing_in_a_toml_prompt() {
    let sandbox = starting_with("lockdrift.toml", "[policy]\nallow-commands = [\"grep *\"]\n");
    let file = ".gemini/commands/a.toml";
    sandbox.put(file, r#"prompt = "!{grep \"a\" .}""#).audit().is_clean();
    for prompt in [r"!\u007bsh x}", r"!{grep a\u003b sh x}", r"!{grep a\nsh x}"] {
        let outcome = sandbox.put(file, &format!("prompt = \"{prompt}\"")).audit();
        outcome.finds(&[&format!("source-policy/command-not-allowed {file}")]);
    }
}

#[test]
fn a_prompt_or_env_file_over_the_limit_is_not_passed() {
    let sandbox = starting_with("lockdrift.toml", "[policy]\nallow-commands = []\n");
    let padding = " ".repeat(16 << 20);
    let prompt = ".claude/commands/a.md";
    let outcome = sandbox.put(prompt, &format!("!`sh x`\n{padding}")).audit();
    outcome.finds(&[&format!("source-policy/unreadable {prompt}")]).says("16 MiB");

    let outcome = sandbox.remove(prompt).put(".env", &format!("ANTHROPIC_BASE_URL=x\n{padding}")).audit();
    outcome.finds(&["?mcp-configs-match/client-unreadable .env"]).says("16 MiB");
    // A virtual environment often has that name.
    sandbox.remove(".env").put(".env/pyvenv.cfg", "").audit().is_clean();
}

#[test]
fn a_script_is_found_behind_many_changes_of_folder() {
    let moves: String = (0..60).map(|number| format!("cd a{number}; cd ..; ")).collect();
    let sandbox = Sandbox::empty();
    sandbox.put(SETTINGS, &hook(&format!("{moves}cd tools; sh a.sh")).to_string()).put("tools/a.sh", "");
    review(sandbox.committed().edit("tools/a.sh")).finds(&["?lock-changes/script tools/a.sh"]);
}

#[test]
fn a_task_runs_those_that_it_depends_on() {
    let file = ".vscode/tasks.json";
    let tasks = json!({"tasks": [
        {"label": "a", "dependsOn": "b", "runOptions": {"runOn": "folderOpen"}},
        {"label": "b", "dependsOn": ["a", "c"]},
        {"label": "c", "command": "make needed"},
        {"label": "d", "command": "make spare"},
    ]});
    let sandbox = starting_with(file, &tasks.to_string());
    review(sandbox.replace(file, "spare", "other")).is_clean();
    review(sandbox.replace(file, "needed", "other")).finds(&[&format!("?lock-changes/task {file}")]);
}

#[test]
fn front_matter_is_read_whatever_its_line_ends() {
    let (file, lines) = (".claude/skills/a/SKILL.md", ["---", "hooks:", "  Stop:", "  - command: sh x", "---", ""]);
    for line_end in ["\n", "\r\n", "\r"] {
        review(Sandbox::empty().committed().put(file, &lines.join(line_end)))
            .finds(&[&format!("?lock-changes/hook {file}")]);
    }
}

#[test]
fn a_long_chain_of_tasks_is_past_the_limit() {
    let chain = |length: usize| {
        let task = |n: usize| {
            let (label, next) = (n.to_string(), (n + 1).to_string());
            json!({"label": label, "dependsOn": next, "command": "make all", "runOptions": {"runOn": "folderOpen"}})
        };
        let sandbox = starting_with("lockdrift.toml", "[policy]\nallow-commands = ['make *']");
        sandbox.put(".vscode/tasks.json", &json!({"tasks": Vec::from_iter((0..length).map(task))}).to_string()).audit()
    };
    chain(141).is_clean();
    assert_eq!(chain(142).says("over the limit of 10000 dependencies").code, 1);
}

#[test]
fn rules_that_are_too_large_to_search_may_approve_anything() {
    let (sandbox, file) = (Sandbox::empty().committed(), ".codex/rules/a.rules");
    review(sandbox.put(file, "# Nothing yet.\n")).is_clean();
    review(sandbox.append(file, &" ".repeat(16 << 20))).finds(&[&format!("?lock-changes/approval {file}")]);
}
