//! MCP and language servers: in the manifests, in the lockfile, and in the clients' files.
//!
//! `declared` pairs each locked server with the manifest that asks for it, and `settings` finds the entries that
//! clients should have for it.

mod declared;
mod settings;

use std::collections::BTreeSet;

use lockdrift_checks::{Found, Project};
use rustc_hash::FxHashMap;

use super::Lock;
use super::contents::Declared;
use crate::agents::SettingsReader;
use crate::document::Node;
use crate::formats::Context;
use settings::ClientFiles;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Protocol {
    Mcp,
    Lsp,
}

impl Protocol {
    pub const ALL: [Self; 2] = [Self::Mcp, Self::Lsp];

    pub fn name(self) -> &'static str {
        match self {
            Self::Mcp => "MCP",
            Self::Lsp => "LSP",
        }
    }

    /// The start of its keys in manifest and lockfile.
    pub fn key(self) -> &'static str {
        match self {
            Self::Mcp => "mcp",
            Self::Lsp => "lsp",
        }
    }

    /// The lockfile's key for one of this protocol's sections.
    pub fn section_key(self, name: &str) -> String {
        format!("{}_{name}", self.key())
    }

    pub fn section<'a>(self, lock: &'a Lock, name: &str) -> Option<Node<'a>> {
        lock.root().get(&self.section_key(name))
    }

    /// What a setting calls the server `name`.
    pub fn describe(self, name: &str) -> String {
        format!("{} server `{name}`", self.name())
    }
}

/// Which packages the lockfile says bring each server.
pub struct Providers<'a>(FxHashMap<&'a str, Vec<usize>>);

impl<'a> Providers<'a> {
    pub fn new(protocol: Protocol, lock: &'a Lock) -> Self {
        let Some(provenance) = protocol.section(lock, "config_provenance") else { return Self(FxHashMap::default()) };
        let mut entries: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (index, entry) in lock.entries.iter().enumerate() {
            for name in [entry.name(), entry.key.as_str()] {
                entries.entry(name).or_default().push(index);
            }
        }
        let mut by_server = FxHashMap::default();
        for (server, packages) in provenance.entries() {
            let names = packages.items().chain([packages]).filter_map(Node::as_text);
            let named = names.filter_map(|name| entries.get(name.strip_prefix("package:").unwrap_or(name)));
            let in_order: BTreeSet<usize> = named.flatten().copied().collect();
            by_server.insert(server.spelling(), Vec::from_iter(in_order));
        }
        Self(by_server)
    }

    /// Their positions among the lock's entries.
    pub fn of(&self, server: &str) -> &[usize] {
        self.0.get(server).map_or(&[], Vec::as_slice)
    }
}

/// `manifests` has, for each entry, what its source declares, if that is at hand.
pub fn expect(
    context: &Context<'_>,
    clients: &SettingsReader<'_>,
    lock: &Lock,
    manifest: Option<Node<'_>>,
    manifests: &[Option<Declared>],
    project: &mut Project,
) {
    project.manages_servers = true;
    for protocol in Protocol::ALL {
        let servers = declared::servers(protocol, lock, manifest, manifests, project);
        if servers.is_empty() {
            continue;
        }
        let files = ClientFiles::new(context, clients, protocol, lock);
        project.settings.extend(servers.iter().flat_map(|server| files.settings(server)));
        project.servers.extend(servers);
    }
}

/// A bundle has no manifest and configures no client, but an entry that some client does have must be as locked.
pub fn expect_where_configured(context: &Context<'_>, lock: &Lock, project: &mut Project) {
    expect(context, &context.settings(), lock, None, &[], project);
    project.settings.retain(|setting| matches!(setting.found, Found::Entry(_)));
    for server in &mut project.servers {
        server.may_be_declared = true;
    }
}
