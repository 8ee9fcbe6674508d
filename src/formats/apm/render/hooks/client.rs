//! The clients that take hooks: their names, their folders, and what they call each event.

use lockdrift_checks::path;

use crate::agents::{self, Agent};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Client {
    Antigravity,
    Claude,
    Codex,
    Copilot,
    Cursor,
    Gemini,
    Kiro,
    Windsurf,
}

/// Each of a client's events, with the other names that a package may give it.
type Events = &'static [(&'static str, &'static [&'static str])];

const CLAUDE_EVENTS: Events = &[
    ("PreToolUse", &["preToolUse"]),
    ("PostToolUse", &["postToolUse"]),
    ("SessionStart", &["sessionStart"]),
    ("Stop", &["AgentStop", "agentStop"]),
];
const COPILOT_EVENTS: Events = &[
    ("preToolUse", &["PreToolUse"]),
    ("postToolUse", &["PostToolUse"]),
    ("userPromptSubmitted", &["UserPromptSubmit", "userPromptSubmit"]),
    ("sessionStart", &["SessionStart"]),
    ("agentStop", &["Stop", "AgentStop"]),
    ("preTaskExecution", &["PreTaskExecution"]),
    ("postTaskExecution", &["PostTaskExecution"]),
];
const CURSOR_EVENTS: Events = &[
    ("preToolUse", &["PreToolUse"]),
    ("postToolUse", &["PostToolUse"]),
    ("beforeSubmitPrompt", &["UserPromptSubmit"]),
    ("stop", &["Stop"]),
    ("subagentStop", &["SubagentStop"]),
    ("sessionStart", &["SessionStart"]),
    ("sessionEnd", &["SessionEnd"]),
    ("preCompact", &["PreCompact"]),
];
const GEMINI_EVENTS: Events = &[
    ("BeforeTool", &["PreToolUse", "preToolUse"]),
    ("AfterTool", &["PostToolUse", "postToolUse"]),
    ("SessionEnd", &["Stop"]),
];
const KIRO_EVENTS: Events = &[
    ("PreToolUse", &["preToolUse"]),
    ("PostToolUse", &["postToolUse"]),
    ("UserPromptSubmit", &["userPromptSubmit", "promptSubmit"]),
    ("Stop", &["stop", "AgentStop", "agentStop"]),
    ("SessionStart", &["sessionStart"]),
    ("PreTaskExec", &["PreTaskExecution", "preTaskExecution"]),
    ("PostTaskExec", &["PostTaskExecution", "postTaskExecution"]),
];

struct Row {
    agent: &'static Agent,
    /// APM's names for it.
    names: &'static [&'static str],
    events: Events,
}

impl Client {
    pub const ALL: [Self; 8] = [
        Self::Antigravity,
        Self::Claude,
        Self::Codex,
        Self::Copilot,
        Self::Cursor,
        Self::Gemini,
        Self::Kiro,
        Self::Windsurf,
    ];

    fn row(self) -> Row {
        let (agent, names, events): (_, &[&str], Events) = match self {
            Self::Antigravity => (&agents::UNIVERSAL, &["antigravity"], &[]),
            Self::Claude => (&agents::CLAUDE, &["claude"], CLAUDE_EVENTS),
            Self::Codex => (&agents::CODEX, &["codex"], &[]),
            Self::Copilot => (&agents::COPILOT, &["copilot", "vscode"], COPILOT_EVENTS),
            Self::Cursor => (&agents::CURSOR, &["cursor"], CURSOR_EVENTS),
            Self::Gemini => (&agents::GEMINI, &["gemini"], GEMINI_EVENTS),
            Self::Kiro => (&agents::KIRO, &["kiro"], KIRO_EVENTS),
            Self::Windsurf => (&agents::WINDSURF, &["windsurf"], &[]),
        };
        Row { agent, names, events }
    }

    /// The client that APM calls so.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|client| client.row().names.contains(&name))
    }

    /// The client whose folder holds `file`, a path from the project.
    pub fn holding(file: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|client| path::within(file, client.row().agent.folder))
    }

    /// Where the scripts of the package `name` go, from the project.
    pub fn scripts_folder(self, name: &str) -> String {
        let hooks = if self == Self::Copilot { "hooks/scripts" } else { "hooks" };
        format!("{}/{hooks}/{name}", self.row().agent.folder)
    }

    pub(super) fn event(self, written: &str) -> &str {
        let known = self.row().events.iter().find(|(_, others)| others.contains(&written));
        known.map_or(written, |(name, _)| name)
    }
}

/// The clients that a file of definitions is meant for alone: `hooks-claude`, or `lint-claude-codex-hooks`.
pub fn addressed_by(stem: &str) -> Vec<Client> {
    let stem = stem.to_lowercase();
    if let Some(client) = stem.strip_prefix("hooks-").and_then(Client::named) {
        return vec![client];
    }
    let words = stem.strip_suffix("-hooks").unwrap_or_default().rsplit('-');
    words.map_while(Client::named).collect()
}
