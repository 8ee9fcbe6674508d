//! Each MCP server that a policy has a say about, once.

use rustc_hash::FxHashSet;
use serde_json::Value;

use super::governed;
use crate::{Cause, Draft, Finding, Location, Policy, Project, Repository, Role, WaiverScope};

#[derive(Clone, Copy)]
pub struct Judged<'a> {
    pub name: &'a str,
    pub at: &'a Location,
    pub definition: &'a Value,
    pub is_managed: bool,
}

/// Judges the servers of a lockfile, and the others in the clients' files beside it.
pub fn in_project(project: &Project, policy: &Policy) -> Vec<Finding> {
    let servers = project.servers.iter().filter(|server| server.protocol == "MCP");
    let locked = servers.filter_map(|server| Some((&server.name, server.locked.as_ref()?, true)));
    // A managed entry is judged under the name that the lockfile gives it.
    let all = locked.chain(project.unmanaged_entries().map(|client| (&client.name, &client.entry, false)));
    all.flat_map(|(name, entry, is_managed)| {
        judge(&Judged { name, at: &entry.at, definition: &entry.value, is_managed }, policy)
    })
    .collect()
}

/// Judges those that no project has.
pub fn elsewhere(repository: &Repository<'_>) -> Vec<Finding> {
    let clients = repository.projects.iter().flat_map(|subject| &subject.project.client_entries);
    let known: FxHashSet<_> =
        clients.map(|client| &client.entry.at).chain(repository.managed_entries().into_keys()).collect();
    let directives = repository.surface.directives.iter();
    let servers = directives.filter(|it| it.is_versioned && it.role == Role::Server && !known.contains(&it.entry));
    let judged =
        servers.map(|it| Judged { name: &it.name, at: &it.entry, definition: &it.definition, is_managed: false });
    judged.flat_map(|server| judge(&server, repository.policy)).collect()
}

fn judge(server: &Judged<'_>, policy: &Policy) -> Vec<Finding> {
    let mut findings = policy.governance.as_ref().map(|it| governed::server(it, server)).unwrap_or_default();
    if policy.allow_servers.as_ref().is_some_and(|allowed| !allowed.is_match(server.name)) {
        findings.push(not_allowed(server));
    }
    findings
}

fn not_allowed(&Judged { name, at, definition, .. }: &Judged<'_>) -> Finding {
    Draft::error("server-not-allowed", at, format!("`allow-mcp-servers` does not list MCP server `{name}`"))
        .waiver_covers(WaiverScope::Command(at.clone()))
        .because(Cause::Forbidden)
        .path(&at.file)
        .key(name)
        .saw(definition.to_string())
        .help("remove the server, or change `[policy]` in lockdrift.toml")
}
