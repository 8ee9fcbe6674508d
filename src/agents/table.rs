//! One row for each agent. Its id is the one that the `skills` tool gives it, where that has one.

use super::Primitive::{Agent as Subagent, Hook, Instruction, Other, Prompt, Skill};
use super::{Agent, Section, watched};

/// An agent that keeps skills in its folder, and nothing else that is known.
const fn agent(id: &'static str, folder: &'static str) -> Agent {
    Agent {
        id,
        folder,
        home_folder: folder,
        home_variable: None,
        subfolders: &[(Skill, "skills")],
        servers: &[],
        home_servers: None,
        language_servers: None,
        home_language_servers: None,
        hooks: &[],
        instruction_files: &[],
        watched: &[],
        loads_several_folders: false,
    }
}

impl Agent {
    const fn at_home(self, home_folder: &'static str) -> Self {
        Self { home_folder, ..self }
    }

    const fn with_instructions(self, instruction_files: &'static [&'static str]) -> Self {
        Self { instruction_files, ..self }
    }

    const fn with_rules(self) -> Self {
        Self { subfolders: &[(Skill, "skills"), (Instruction, "rules"), (Prompt, "workflows")], ..self }
    }

    const fn with_servers(self, servers: &'static [Section]) -> Self {
        Self { servers, ..self }
    }
}

const fn section(file: &'static str, key: &'static str) -> Section {
    Section { file, key }
}

const fn mcp_servers(file: &'static str) -> Section {
    section(file, "mcpServers")
}

const fn hooks(file: &'static str) -> Section {
    section(file, "hooks")
}

/// The folder of skills that many agents share.
pub const SHARED_SKILLS: &str = ".agents/skills";
/// The file of MCP servers that several agents share.
pub const PROJECT_SERVERS: Section = mcp_servers(".mcp.json");
pub const CLAUDE_SETTINGS: &str = ".claude/settings.json";
/// Where a user keeps what must not be committed.
pub const CLAUDE_LOCAL_SETTINGS: &str = ".claude/settings.local.json";
pub const MARKETPLACE_KEYS: [&str; 2] = ["extraKnownMarketplaces", "additionalMarketplaces"];
pub const GEMINI_SETTINGS: &str = ".gemini/settings.json";

/// Not one agent, but the folder that many read.
pub static UNIVERSAL: Agent = Agent {
    subfolders: &[(Skill, "skills"), (Instruction, "rules"), (Hook, "hooks")],
    hooks: &[section(".agents/hooks.json", "")],
    instruction_files: &["AGENTS.md"],
    watched: watched::UNIVERSAL,
    ..agent("universal", ".agents")
};

pub static ANTIGRAVITY: Agent = Agent {
    home_folder: ".gemini/antigravity-cli",
    servers: &[mcp_servers(".agents/mcp_config.json")],
    home_servers: Some(mcp_servers(".gemini/config/mcp_config.json")),
    ..agent("antigravity", ".agent").with_rules()
};

pub static CLAUDE: Agent = Agent {
    home_variable: Some("CLAUDE_CONFIG_DIR"),
    subfolders: &[
        (Skill, "skills"),
        (Instruction, "rules"),
        (Subagent, "agents"),
        (Prompt, "commands"),
        (Hook, "hooks"),
    ],
    servers: &[PROJECT_SERVERS],
    home_servers: Some(mcp_servers(".claude.json")),
    language_servers: Some(section(".lsp.json", "")),
    hooks: &[hooks(CLAUDE_SETTINGS), hooks(CLAUDE_LOCAL_SETTINGS), hooks(".claude/skills/*/hooks/hooks.json")],
    instruction_files: &["CLAUDE.md", "CLAUDE.local.md"],
    watched: watched::CLAUDE,
    loads_several_folders: true,
    ..agent("claude-code", ".claude")
};

pub static CODEX: Agent = Agent {
    home_variable: Some("CODEX_HOME"),
    subfolders: &[(Skill, "skills"), (Subagent, "agents"), (Hook, "hooks")],
    servers: &[section(".codex/config.toml", "mcp_servers"), section("codex.toml", "mcp_servers")],
    home_servers: Some(section(".codex/config.toml", "mcp_servers")),
    hooks: &[hooks(".codex/hooks.json"), hooks(".codex/config.toml")],
    instruction_files: &["AGENTS.override.md"],
    watched: watched::CODEX,
    loads_several_folders: true,
    ..agent("codex", ".codex")
};

pub static COPILOT: Agent = Agent {
    home_folder: ".copilot",
    subfolders: &[
        (Skill, "skills"),
        (Instruction, "instructions"),
        (Subagent, "agents"),
        (Subagent, "chatmodes"),
        (Prompt, "prompts"),
        (Hook, "hooks"),
        (Other, "extensions"),
    ],
    servers: &[mcp_servers(".github/mcp.json"), mcp_servers(".github/copilot-mcp.json"), PROJECT_SERVERS],
    hooks: &[hooks(".github/hooks/*.json"), hooks(".github/copilot/settings*.json")],
    instruction_files: &[".github/copilot-instructions.md"],
    watched: watched::COPILOT,
    loads_several_folders: true,
    home_servers: Some(mcp_servers(".copilot/mcp-config.json")),
    language_servers: Some(section(".github/lsp.json", "lspServers")),
    home_language_servers: Some(section(".copilot/lsp-config.json", "lspServers")),
    ..agent("github-copilot", ".github")
};

pub static CURSOR: Agent = Agent {
    subfolders: &[
        (Skill, "skills"),
        (Instruction, "rules"),
        (Subagent, "agents"),
        (Prompt, "commands"),
        (Hook, "hooks"),
    ],
    servers: &[mcp_servers(".cursor/mcp.json")],
    home_servers: Some(mcp_servers(".cursor/mcp.json")),
    hooks: &[hooks(".cursor/hooks.json")],
    instruction_files: &[".cursorrules"],
    watched: watched::CURSOR,
    ..agent("cursor", ".cursor")
};

pub static GEMINI: Agent = Agent {
    subfolders: &[(Skill, "skills"), (Subagent, "agents"), (Prompt, "commands"), (Hook, "hooks")],
    servers: &[mcp_servers(GEMINI_SETTINGS)],
    home_servers: Some(mcp_servers(GEMINI_SETTINGS)),
    hooks: &[hooks(GEMINI_SETTINGS)],
    instruction_files: &["GEMINI.md"],
    watched: watched::GEMINI,
    ..agent("gemini-cli", ".gemini")
};

pub static GROK: Agent = Agent {
    subfolders: &[(Skill, "skills"), (Instruction, "rules"), (Subagent, "agents"), (Prompt, "commands")],
    ..agent("grok", ".grok")
};

pub static HERMES: Agent = agent("hermes-agent", ".hermes");

pub static KIRO: Agent = Agent {
    subfolders: &[
        (Skill, "skills"),
        (Instruction, "steering"),
        (Subagent, "agents"),
        (Prompt, "prompts"),
        (Hook, "hooks"),
    ],
    servers: &[mcp_servers(".kiro/settings/mcp.json")],
    home_servers: Some(mcp_servers(".kiro/settings/mcp.json")),
    hooks: &[hooks(".kiro/hooks/*.json"), section(".kiro/hooks/*.kiro.hook", ""), hooks(".kiro/agents/*.json")],
    watched: watched::KIRO,
    ..agent("kiro-cli", ".kiro")
};

pub static OPENCLAW: Agent = agent("openclaw", "").at_home(".openclaw");

pub static OPENCODE: Agent = Agent {
    home_folder: ".config/opencode",
    subfolders: &[
        (Skill, "skills"),
        (Subagent, "agents"),
        (Prompt, "commands"),
        (Other, "modes"),
        (Other, "skill"),
        (Other, "agent"),
        (Other, "command"),
    ],
    servers: &[
        section("opencode.json", "mcp"),
        section("opencode.jsonc", "mcp"),
        mcp_servers("opencode.jsonc"),
        section(".opencode/opencode.json", "mcp"),
        section(".opencode/opencode.jsonc", "mcp"),
    ],
    watched: watched::OPENCODE,
    loads_several_folders: true,
    home_servers: Some(section(".config/opencode/opencode.json", "mcp")),
    ..agent("opencode", ".opencode")
};

pub static VSCODE: Agent = Agent {
    subfolders: &[],
    servers: &[section(".vscode/mcp.json", "servers"), PROJECT_SERVERS],
    watched: watched::VSCODE,
    ..agent("vscode", ".vscode")
};

pub static WINDSURF: Agent = Agent {
    home_folder: ".codeium/windsurf",
    subfolders: &[(Skill, "skills"), (Instruction, "rules"), (Prompt, "workflows"), (Hook, "hooks")],
    home_servers: Some(mcp_servers(".codeium/windsurf/mcp_config.json")),
    hooks: &[hooks(".windsurf/hooks.json"), hooks(".devin/hooks.json"), section(".devin/hooks.v1.json", "")],
    instruction_files: &[".windsurfrules"],
    ..agent("windsurf", ".windsurf")
};

/// The two commonest first, then by folder.
static AGENTS: &[&Agent] = &[
    &UNIVERSAL,
    &CLAUDE,
    &agent("adal", ".adal"),
    &ANTIGRAVITY,
    &agent("aider-desk", ".aider-desk"),
    &agent("augment", ".augment").with_rules(),
    &agent("autohand-code", ".autohand"),
    &agent("bob", ".bob"),
    &agent("cline", ".cline").with_instructions(&[".clinerules", ".clinerules/*"]),
    &agent("codearts-agent", ".codeartsdoer"),
    &agent("codebuddy", ".codebuddy").with_servers(&[PROJECT_SERVERS]),
    &agent("codemaker", ".codemaker"),
    &agent("codestudio", ".codestudio"),
    &CODEX,
    &agent("command-code", ".commandcode"),
    &agent("continue", ".continue").with_rules(),
    &agent("cortex", ".cortex").at_home(".snowflake/cortex"),
    &agent("crush", ".crush").at_home(".config/crush").with_servers(&[section(".crush.json", "mcp")]),
    &CURSOR,
    &agent("devin", ".devin").with_rules().at_home(".config/devin"),
    &agent("droid", ".factory").with_servers(&[mcp_servers(".factory/mcp.json")]),
    &agent("forgecode", ".forge"),
    &GEMINI,
    &COPILOT,
    &agent("goose", ".goose").at_home(".config/goose"),
    &GROK,
    &HERMES,
    &agent("iflow-cli", ".iflow").with_servers(&[mcp_servers(".iflow/settings.json")]),
    &agent("inference-sh", ".inferencesh"),
    &agent("jazz", ".jazz"),
    &agent("junie", ".junie")
        .with_instructions(&[".junie/guidelines.md"])
        .with_servers(&[mcp_servers(".junie/mcp/mcp.json")]),
    &agent("kilo", ".kilocode").with_rules().with_servers(&[mcp_servers(".kilocode/mcp.json")]),
    &agent("kimchi", ".kimchi").at_home(".config/kimchi/harness"),
    &KIRO,
    &agent("kode", ".kode").with_servers(&[PROJECT_SERVERS]),
    &agent("lingma", ".lingma"),
    &agent("mcpjam", ".mcpjam"),
    &agent("minimax-code", ".minimax"),
    &agent("moxby", ".moxby"),
    &agent("mux", ".mux"),
    &agent("neovate", ".neovate").with_servers(&[mcp_servers(".neovate/config.json")]),
    &agent("ona", ".ona"),
    &OPENCODE,
    &agent("openhands", ".openhands"),
    &agent("pi", ".pi"),
    &agent("pochi", ".pochi").with_servers(&[section(".pochi/config.jsonc", "mcp")]),
    &agent("posit-assistant", ".posit/assistant"),
    &agent("qoder", ".qoder"),
    &agent("qwen-code", ".qwen").with_instructions(&["QWEN.md"]).with_servers(&[mcp_servers(".qwen/settings.json")]),
    &agent("reasonix", ".reasonix"),
    &agent("roo", ".roo").with_rules().with_servers(&[mcp_servers(".roo/mcp.json")]),
    &agent("rovodev", ".rovodev"),
    &agent("tabnine-cli", ".tabnine/agent"),
    &agent("terramind", ".terramind"),
    &agent("tinycloud", ".tinycloud"),
    &agent("trae", ".trae").with_rules().with_servers(&[mcp_servers(".trae/mcp.json")]),
    &agent("mistral-vibe", ".vibe"),
    &WINDSURF,
    &agent("zcode", ".zcode"),
    &agent("zencoder", ".zencoder"),
    &VSCODE,
    &OPENCLAW,
    &agent("astrbot", "data").at_home(".astrbot/data"),
];

pub fn all() -> impl Iterator<Item = &'static Agent> + Clone {
    AGENTS.iter().copied()
}
