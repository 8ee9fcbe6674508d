//! The files from which agents load their servers and settings. Users write in them too.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use lockdrift_checks::{ClientEntry, Found, Location, Setting};

use super::Context;
use crate::document::{Document, ParseError};

/// Each client's MCP file in a project, and the key that holds its servers.
const PROJECT_FILES: [(&str, &str); 23] = [
    (".mcp.json", "mcpServers"),
    (".codex/config.toml", "mcp_servers"),
    (".crush.json", "mcp"),
    (".cursor/mcp.json", "mcpServers"),
    (".factory/mcp.json", "mcpServers"),
    (".gemini/settings.json", "mcpServers"),
    (".github/copilot-mcp.json", "mcpServers"),
    (".github/mcp.json", "mcpServers"),
    (".iflow/settings.json", "mcpServers"),
    (".junie/mcp/mcp.json", "mcpServers"),
    (".kilocode/mcp.json", "mcpServers"),
    (".kiro/settings/mcp.json", "mcpServers"),
    (".neovate/config.json", "mcpServers"),
    (".pochi/config.jsonc", "mcp"),
    (".qwen/settings.json", "mcpServers"),
    (".roo/mcp.json", "mcpServers"),
    (".trae/mcp.json", "mcpServers"),
    (".vscode/mcp.json", "servers"),
    ("codex.toml", "mcp_servers"),
    ("opencode.json", "mcp"),
    ("opencode.jsonc", "mcp"),
    ("opencode.jsonc", "mcpServers"),
    (".agents/mcp_config.json", "mcpServers"),
];

/// The key that holds the servers in a client's `file`.
pub fn container_of(file: &str) -> &'static str {
    PROJECT_FILES.iter().find(|(known, _)| *known == file).map_or("mcpServers", |(_, container)| container)
}

/// Every MCP server that a client would load from the context's folder.
pub fn client_entries(context: &Context<'_>) -> Vec<ClientEntry> {
    let mut entries = Vec::new();
    for (file, container) in PROJECT_FILES {
        if let Some(Ok(document)) = context.document(file, None) {
            let servers = document.root().table(container);
            entries.extend(servers.map(|(key, value)| ClientEntry::new(key.spelling(), value.located(key))));
        }
    }
    entries
}

type Parsed = Option<Result<Rc<Document>, ParseError>>;

/// Parses each of a project's shared files once.
pub struct Clients<'a> {
    context: Context<'a>,
    parsed: RefCell<BTreeMap<String, Parsed>>,
}

impl<'a> Clients<'a> {
    pub fn new(context: &Context<'a>) -> Self {
        Self { context: *context, parsed: RefCell::default() }
    }

    fn parse(&self, file: &str) -> Parsed {
        let parse = || self.context.document(file, None).map(|parsed| parsed.map(Rc::new));
        self.parsed.borrow_mut().entry(file.to_owned()).or_insert_with(parse).clone()
    }

    /// `file`, if it is there and parses.
    pub fn document(&self, file: &str) -> Option<Rc<Document>> {
        self.parse(file)?.ok()
    }

    /// What `file` holds at `route`.
    pub fn found(&self, file: &str, route: &[&str]) -> Found {
        match self.parse(file) {
            None if self.context.workspace.may_be_absent(&self.context.path(file), false) => Found::Ignored,
            None => Found::NoFile,
            Some(Err(error)) => Found::Unreadable(error.at, error.cause),
            Some(Ok(document)) => {
                let entry = route.split_last().and_then(|(last, above)| document.root().dig(above)?.entry(last));
                entry.map_or(Found::NoEntry, |(key, value)| Found::Entry(value.located(key)))
            }
        }
    }

    pub fn has(&self, file: &str, route: &[&str]) -> bool {
        let has = |document: Rc<Document>| {
            route.split_last().and_then(|(last, above)| document.root().dig(above)?.entry(last)).is_some()
        };
        self.document(file).is_some_and(has)
    }

    /// Why `file` cannot be read, if it is there.
    pub fn fault(&self, file: &str) -> Option<ParseError> {
        self.parse(file)?.err()
    }

    /// A setting at `route` in `file`, which so far may have any value.
    pub fn setting(&self, what: String, at: &Location, file: &str, route: &[&str]) -> Setting {
        let steps = route.iter().map(|key| (*key).into()).collect();
        Setting::new(what, at, &self.context.path(file), steps, self.found(file, route))
    }
}
