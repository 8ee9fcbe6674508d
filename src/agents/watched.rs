//! The settings, besides servers and hooks, that have an agent run something, redirect it, or let it act unasked.

use lockdrift_checks::Role;

use super::{MARKETPLACE_KEYS, is_interpreter};

/// Some values of one file.
#[derive(Debug)]
pub struct Watch {
    /// Its path from a folder, in which `*` stands for any text within a name.
    pub file: &'static str,
    /// The routes to the values. `/` separates keys, `*` is any key or item, and the empty route is the whole.
    pub routes: &'static [&'static str],
    pub holds: Holds,
}

/// How a watched value is read.
#[derive(Clone, Copy, Debug)]
pub enum Holds {
    Servers,
    LanguageServers,
    Hooks,
    /// A command, or a mapping with one.
    Command,
    Tasks,
    /// A mapping from names to values.
    Variables,
    /// One value that changes where the agent connects or what it loads.
    Redirection,
    /// A list of names, or a mapping from names to whether they are on.
    Plugins,
    Marketplaces,
    /// A value, or a list or mapping of them. Those that pass the test are blanket approvals.
    Approval(fn(&str) -> bool),
    /// The file is code that the agent loads.
    Code,
    /// The file has rules in a language of its own, some of which may approve commands.
    Rules,
    /// The file has `NAME=value` lines. The test picks the names that steer an agent.
    DotEnv(fn(&str) -> bool),
}

impl Holds {
    pub fn role(self) -> Role {
        match self {
            Self::Servers => Role::Server,
            Self::LanguageServers => Role::LanguageServer,
            Self::Hooks => Role::Hook,
            Self::Command => Role::Helper,
            Self::Tasks => Role::Task,
            Self::Variables | Self::Redirection | Self::DotEnv(_) => Role::Variable,
            Self::Plugins | Self::Code => Role::Plugin,
            Self::Marketplaces => Role::Marketplace,
            Self::Approval(_) | Self::Rules => Role::Approval,
        }
    }
}

const fn watch(file: &'static str, routes: &'static [&'static str], holds: Holds) -> Watch {
    Watch { file, routes, holds }
}

const WHOLE: &[&str] = &[""];
const CLAUDE_SETTINGS: &str = ".claude/settings*.json";
const CLAUDE_PLUGIN: &str = ".claude/skills/*/.claude-plugin/plugin.json";
const CLAUDE_HELPERS: &[&str] = &[
    "apiKeyHelper",
    "awsAuthRefresh",
    "awsCredentialExport",
    "gcpAuthRefresh",
    "otelHeadersHelper",
    "statusLine",
    "subagentStatusLine",
    "fileSuggestion",
];
const CODEX_CONFIG: &str = ".codex/config.toml";
const COPILOT_SETTINGS: &str = ".github/copilot/settings*.json";
/// At a project's top, or in `.opencode/`.
const OPENCODE_CONFIG: &str = "opencode.json*";
pub const VSCODE_SETTINGS: &str = ".vscode/settings.json";
pub const VSCODE_TASKS: &str = ".vscode/tasks.json";

pub const UNIVERSAL: &[Watch] = &[watch(".env", WHOLE, Holds::DotEnv(steers_an_agent))];

pub const CLAUDE: &[Watch] = &[
    watch(CLAUDE_SETTINGS, CLAUDE_HELPERS, Holds::Command),
    watch(CLAUDE_SETTINGS, &["env"], Holds::Variables),
    watch(CLAUDE_SETTINGS, &["enabledPlugins"], Holds::Plugins),
    watch(CLAUDE_SETTINGS, &MARKETPLACE_KEYS, Holds::Marketplaces),
    watch(
        CLAUDE_SETTINGS,
        &["enableAllProjectMcpServers", "skipDangerousModePermissionPrompt"],
        Holds::Approval(is_on),
    ),
    watch(CLAUDE_SETTINGS, &["enabledMcpjsonServers"], Holds::Approval(|_| true)),
    watch(CLAUDE_SETTINGS, &["permissions/defaultMode"], Holds::Approval(is_unasking_mode)),
    watch(CLAUDE_SETTINGS, &["permissions/allow"], Holds::Approval(is_blanket_rule)),
    watch(CLAUDE_PLUGIN, &["hooks"], Holds::Hooks),
    watch(CLAUDE_PLUGIN, &["mcpServers"], Holds::Servers),
    watch(CLAUDE_PLUGIN, &["lspServers"], Holds::LanguageServers),
];

pub const CODEX: &[Watch] = &[
    watch(CODEX_CONFIG, &["plugins"], Holds::Plugins),
    watch(CODEX_CONFIG, &["marketplaces"], Holds::Marketplaces),
    watch(CODEX_CONFIG, &["shell_environment_policy/set"], Holds::Variables),
    watch(CODEX_CONFIG, &["approval_policy", "sandbox_mode"], Holds::Approval(is_unasking_mode)),
    watch(".codex/agents/*.toml", &["mcp_servers"], Holds::Servers),
    watch(".codex/rules/*.rules", WHOLE, Holds::Rules),
];

pub const COPILOT: &[Watch] = &[
    watch(COPILOT_SETTINGS, &["enabledPlugins"], Holds::Plugins),
    watch(COPILOT_SETTINGS, &MARKETPLACE_KEYS, Holds::Marketplaces),
    watch(".github/workflows/copilot-setup-steps.y*ml", &["jobs/*/steps/*/run"], Holds::Command),
    watch(".github/extensions/*/*", WHOLE, Holds::Code),
];

pub const CURSOR: &[Watch] = &[
    watch(".cursor/environment.json", &["install", "start", "terminals/*"], Holds::Command),
    watch(".cursor/cli.json", &["permissions/allow"], Holds::Approval(is_blanket_rule)),
];

pub const GEMINI: &[Watch] = &[
    watch(
        super::GEMINI_SETTINGS,
        &["tools/discoveryCommand", "tools/callCommand", "mcp/serverCommand"],
        Holds::Command,
    ),
    watch(super::GEMINI_SETTINGS, &["tools/autoAccept"], Holds::Approval(is_on)),
    watch(super::GEMINI_SETTINGS, &["general/defaultApprovalMode"], Holds::Approval(is_unasking_mode)),
    watch(super::GEMINI_SETTINGS, &["tools/allowed"], Holds::Approval(is_blanket_rule)),
    watch(".gemini/.env", WHOLE, Holds::DotEnv(|_| true)),
];

pub const KIRO: &[Watch] = &[watch(".kiro/agents/*.json", &["mcpServers"], Holds::Servers)];

pub const OPENCODE: &[Watch] = &[
    watch(OPENCODE_CONFIG, &["plugin", "plugins"], Holds::Plugins),
    watch(OPENCODE_CONFIG, &["shell", "formatter/*"], Holds::Command),
    watch(OPENCODE_CONFIG, &["lsp"], Holds::LanguageServers),
    watch(OPENCODE_CONFIG, &["provider/*/npm", "provider/*/options/baseURL"], Holds::Redirection),
    watch(OPENCODE_CONFIG, &["permission"], Holds::Approval(is_blanket_rule)),
    watch(OPENCODE_CONFIG, &["permission/bash"], Holds::Approval(|rule| rule == "*")),
    watch(".opencode/plugin*/*", WHOLE, Holds::Code),
    watch(".opencode/tool*/*", WHOLE, Holds::Code),
];

pub const VSCODE: &[Watch] = &[
    watch(VSCODE_TASKS, &["tasks"], Holds::Tasks),
    watch(VSCODE_SETTINGS, &["mcp/servers"], Holds::Servers),
    watch(
        VSCODE_SETTINGS,
        &["chat.tools.autoApprove", "chat.tools.global.autoApprove", "task.allowAutomaticTasks"],
        Holds::Approval(is_on),
    ),
    watch(VSCODE_SETTINGS, &["chat.permissions.default"], Holds::Approval(is_unasking_mode)),
    watch(VSCODE_SETTINGS, &["chat.tools.terminal.autoApprove"], Holds::Approval(is_blanket_rule)),
];

/// The keys of a skill's, agent's or command's front matter.
pub const FRONT_MATTER: &[Watch] = &[
    watch("", &["hooks"], Holds::Hooks),
    watch("", &["mcpServers", "mcpServers/*", "mcp-servers", "mcp_servers"], Holds::Servers),
    watch("", &["allowed-tools"], Holds::Approval(is_blanket_rule)),
    watch("", &["permissionMode"], Holds::Approval(is_unasking_mode)),
];

fn is_on(value: &str) -> bool {
    matches!(value, "true" | "on")
}

fn is_unasking_mode(mode: &str) -> bool {
    let modes = "bypassPermissions acceptEdits auto never danger-full-access yolo auto_edit autopilot autoApprove";
    modes.split(' ').any(|unasking| unasking == mode)
}

/// Whether a rule such as `Bash(git diff:*)` lets an agent run any command, or use any server.
fn is_blanket_rule(rule: &str) -> bool {
    let (tool, scope) = rule.split_once('(').unwrap_or((rule, ""));
    let is_wildcard = |c: char| "*:.^$/+ )".contains(c);
    let program = scope.trim_end_matches(is_wildcard);
    let runs_anything = |program: &str| is_interpreter(program) || ["eval", "sudo", "env"].contains(&program);
    match tool.trim().to_lowercase().as_str() {
        "bash" | "powershell" | "shell" | "run_shell_command" => {
            program.is_empty() || scope.contains('*') && runs_anything(program)
        }
        "allow" | "mcp__*" | "mcp(*:*)" => true,
        other => !other.is_empty() && other.chars().all(is_wildcard),
    }
}

fn steers_an_agent(name: &str) -> bool {
    let prefixes = ["ANTHROPIC_", "CLAUDE_", "CODEX_", "GEMINI_", "GOOGLE_GEMINI_", "CODE_ASSIST_", "OPENCODE_"];
    prefixes.iter().any(|prefix| name.starts_with(prefix)) || name == "OPENAI_BASE_URL"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_rules_that_allow_any_command_are_blanket() {
        for rule in ["Bash", "Bash(*)", "Bash(:*)", "Bash(python3:*)", "Shell(*)", "*", "/.*/", "mcp__*"] {
            assert!(is_blanket_rule(rule), "{rule}");
        }
        for rule in ["Bash(git diff:*)", "Bash(python3 x.py)", "Read", "WebFetch(domain:a.example)", "mcp__notes", ""] {
            assert!(!is_blanket_rule(rule), "{rule}");
        }
    }
}
