//! Each provider's skills folder and MCP file, and the proxy entry that capa puts there.

use lockdrift_checks::{Located, Project, Server, Setting, Shape, path};

use crate::agents::{self, Primitive, Section};
use crate::document::Node;
use crate::formats::Context;

/// Where a provider's skills go.
#[derive(Clone, Copy)]
enum Skills {
    OwnFolder,
    SharedFolder,
}

use Skills::{OwnFolder, SharedFolder};

/// The tool's providers, each with the id of its agent.
const PROVIDERS: [(&str, &str, Skills); 39] = [
    ("claude-code", "claude-code", OwnFolder),
    ("cursor", "cursor", OwnFolder),
    ("codex", "codex", SharedFolder),
    ("gemini-cli", "gemini-cli", SharedFolder),
    ("github-copilot", "vscode", SharedFolder),
    ("opencode", "opencode", SharedFolder),
    ("codebuddy", "codebuddy", OwnFolder),
    ("kode", "kode", OwnFolder),
    ("neovate", "neovate", OwnFolder),
    ("droid", "droid", OwnFolder),
    ("crush", "crush", OwnFolder),
    ("iflow-cli", "iflow-cli", OwnFolder),
    ("qwen-code", "qwen-code", OwnFolder),
    ("kilo", "kilo", OwnFolder),
    ("roo", "roo", OwnFolder),
    ("junie", "junie", OwnFolder),
    ("kiro-cli", "kiro-cli", OwnFolder),
    ("trae", "trae", OwnFolder),
    ("trae-cn", "trae", OwnFolder),
    ("pochi", "pochi", OwnFolder),
    ("amp", "universal", OwnFolder),
    ("kimi-cli", "universal", OwnFolder),
    ("replit", "universal", OwnFolder),
    ("antigravity", "antigravity", OwnFolder),
    ("command-code", "command-code", OwnFolder),
    ("mistral-vibe", "mistral-vibe", OwnFolder),
    ("openclaw", "openclaw", OwnFolder),
    ("adal", "adal", OwnFolder),
    ("augment", "augment", OwnFolder),
    ("cline", "cline", OwnFolder),
    ("continue", "continue", OwnFolder),
    ("goose", "goose", OwnFolder),
    ("mcpjam", "mcpjam", OwnFolder),
    ("mux", "mux", OwnFolder),
    ("openhands", "openhands", OwnFolder),
    ("pi", "pi", OwnFolder),
    ("qoder", "qoder", OwnFolder),
    ("windsurf", "windsurf", OwnFolder),
    ("zencoder", "zencoder", OwnFolder),
];

struct Provider {
    id: &'static str,
    skills_folder: String,
    /// Where the tool puts its proxy entry.
    servers: Option<Section>,
}

fn all() -> impl Iterator<Item = Provider> {
    PROVIDERS.iter().filter_map(|&(id, agent_id, skills)| {
        let agent = agents::named(agent_id)?;
        let keeper = if matches!(skills, SharedFolder) { &agents::UNIVERSAL } else { agent };
        // The tool configures no servers for Antigravity.
        let servers = agent.servers.first().copied().filter(|_| agent_id != agents::ANTIGRAVITY.id);
        Some(Provider { id, skills_folder: keeper.folder_for(Primitive::Skill)?, servers })
    })
}

/// The known providers that the manifest names.
fn declared(manifest: Option<Node<'_>>) -> Vec<Provider> {
    let names: Vec<&str> = manifest.into_iter().flat_map(|root| root.texts("providers")).collect();
    all().filter(|provider| names.iter().any(|name| name.eq_ignore_ascii_case(provider.id))).collect()
}

pub fn is_declared(manifest: Option<Node<'_>>, id: &str) -> bool {
    declared(manifest).iter().any(|provider| provider.id == id)
}

/// The folders that should each hold every skill.
pub fn skill_folders(context: &Context<'_>, manifest: Option<Node<'_>>, ids: &[&str]) -> Vec<String> {
    let providers = declared(manifest);
    let mut folders: Vec<String> = match providers.is_empty() {
        true => likely_folders(context, ids),
        false => providers.iter().map(|provider| context.path(&provider.skills_folder)).collect(),
    };
    folders.sort();
    folders.dedup();
    folders
}

/// With no providers named: the folders that hold any of `ids`, or else the one that most likely would.
fn likely_folders(context: &Context<'_>, ids: &[&str]) -> Vec<String> {
    let workspace = context.workspace;
    let dotted = all().map(|provider| provider.skills_folder).filter(|folder| folder.starts_with('.'));
    let candidates: Vec<String> = dotted.map(|folder| context.path(&folder)).collect();

    let holds_a_skill = |folder: &&String| ids.iter().any(|id| workspace.exists(&path::join(folder, id)));
    let holders: Vec<String> = candidates.iter().filter(holds_a_skill).cloned().collect();
    if !holders.is_empty() {
        return holders;
    }
    let ignored = candidates.iter().find(|folder| workspace.may_be_absent(&path::join(folder, "skill"), true));
    let existing = || candidates.iter().find(|folder| workspace.exists(folder));
    ignored.or_else(existing).or(candidates.first()).cloned().into_iter().collect()
}

/// Adds the declared servers, and the proxy entries through which clients reach them.
pub fn servers(context: &Context<'_>, manifest: Node<'_>, project: &mut Project) {
    project.manages_servers = true;
    for (id, item) in manifest.list("servers").filter_map(|item| Some((item.text("id")?, item))) {
        // Nothing about a server is locked, so the manifest stands for both.
        let definition = match item.get("def") {
            Some(def) => def.located(item),
            None => Located::new(Default::default(), item.at()),
        };
        let mut server = Server::new(id, "MCP");
        server.declared = Some(definition.clone());
        server.locked = Some(definition);
        project.servers.push(server);
    }
    project.settings.extend(proxy_entries(context, manifest));
}

fn proxy_entries(context: &Context<'_>, manifest: Node<'_>) -> Vec<Setting> {
    let exposes_tools = manifest.get("options").and_then(|options| options.text("toolExposure")) != Some("none");
    let reason = ["tools", "subagents"].into_iter().find(|key| exposes_tools && manifest.list(key).next().is_some());
    let at = manifest.at_key(reason.unwrap_or("providers"));
    let served = if reason.is_some() { declared(Some(manifest)) } else { Vec::new() };

    let mut sections: Vec<Section> = all().filter_map(|provider| provider.servers).collect();
    sections.sort_unstable_by_key(|section| section.file);
    sections.dedup();

    let (reader, mut settings) = (context.settings(), Vec::new());
    for section @ Section { file, key: container } in sections {
        let is_required = served.iter().any(|provider| provider.servers == Some(section));
        let main = (is_required || reader.has(file, &[container, "capa"])).then_some("capa");
        let document = reader.document(file);
        let present = document.iter().flat_map(|document| document.root().table(container));
        let of_subagents = present.filter(|(key, entry)| is_subagent_proxy(manifest, key.spelling(), *entry));
        for key in main.into_iter().chain(of_subagents.map(|(key, _)| key.spelling())) {
            let mut setting = reader.setting(format!("the proxy entry `{key}`"), &at, file, &[container, key]);
            setting.expected = proxy_shape(file);
            settings.push(setting);
        }
    }
    settings
}

/// A user's own server may start with `capa-` too; a sub-agent's is declared, or says so in its address.
fn is_subagent_proxy(manifest: Node<'_>, key: &str, entry: Node<'_>) -> bool {
    let Some(subagent) = key.strip_prefix("capa-") else { return false };
    let address = entry.text("url").or(entry.text("httpUrl")).unwrap_or_default();
    address.contains("/agents/") || manifest.list("subagents").any(|item| item.text("id") == Some(subagent))
}

fn proxy_shape(file: &str) -> Shape {
    let address =
        if [".gemini/", ".iflow/", ".qwen/"].iter().any(|folder| file.starts_with(folder)) { "httpUrl" } else { "url" };
    let kinds = ["http", "remote", "streamable-http", "sse"].map(|kind| Shape::Scalar(kind.into()));
    Shape::Map(vec![
        (address.to_owned(), Shape::Passing(is_proxy_address)),
        ("type".to_owned(), Shape::OneOf(kinds.into()).optional()),
        ("enabled".to_owned(), Shape::Any.optional()),
    ])
}

/// The port and the project's id differ from one checkout to the next, but the proxy runs on the user's own machine.
fn is_proxy_address(address: &str) -> bool {
    let Some((authority, path)) = address.strip_prefix("http://").and_then(|rest| rest.split_once('/')) else {
        return false;
    };
    let host =
        authority.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(authority, |(host, _)| host);
    let is_local = matches!(host, "localhost" | "[::1]" | "0.0.0.0")
        || host.parse::<std::net::Ipv4Addr>().is_ok_and(|ip| ip.is_loopback());
    is_local && matches!(path.split('/').collect::<Vec<_>>()[..], [_, "mcp"] | [_, "agents", _, "mcp"])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_provider_is_a_known_agent() {
        assert_eq!(all().count(), PROVIDERS.len());
    }
}
