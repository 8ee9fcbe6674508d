//! Each provider's skills folder and MCP file, and the proxy entry that capa puts there.

use lockdrift_checks::{Located, Project, Server, Shape, path};

use crate::document::Node;
use crate::formats::Context;
use crate::formats::clients::{self, Clients};

/// Ids, their skills folder, and their MCP file if they have one.
const PROVIDERS: [(&str, &str, &str); 24] = [
    ("claude-code", ".claude/skills", ".mcp.json"),
    ("cursor", ".cursor/skills", ".cursor/mcp.json"),
    ("codex", ".agents/skills", ".codex/config.toml"),
    ("gemini-cli", ".agents/skills", ".gemini/settings.json"),
    ("github-copilot", ".agents/skills", ".vscode/mcp.json"),
    ("opencode", ".agents/skills", "opencode.json"),
    ("codebuddy", ".codebuddy/skills", ".mcp.json"),
    ("kode", ".kode/skills", ".mcp.json"),
    ("neovate", ".neovate/skills", ".neovate/config.json"),
    ("droid", ".factory/skills", ".factory/mcp.json"),
    ("crush", ".crush/skills", ".crush.json"),
    ("iflow-cli", ".iflow/skills", ".iflow/settings.json"),
    ("qwen-code", ".qwen/skills", ".qwen/settings.json"),
    ("kilo", ".kilocode/skills", ".kilocode/mcp.json"),
    ("roo", ".roo/skills", ".roo/mcp.json"),
    ("junie", ".junie/skills", ".junie/mcp/mcp.json"),
    ("kiro-cli", ".kiro/skills", ".kiro/settings/mcp.json"),
    ("trae trae-cn", ".trae/skills", ".trae/mcp.json"),
    ("pochi", ".pochi/skills", ".pochi/config.jsonc"),
    ("amp kimi-cli replit", ".agents/skills", ""),
    ("antigravity", ".agent/skills", ""),
    ("command-code", ".commandcode/skills", ""),
    ("mistral-vibe", ".vibe/skills", ""),
    ("openclaw", "skills", ""),
];
/// Providers that use `.ID/skills` and have no MCP file.
const PLAIN: &str = "adal augment cline continue goose mcpjam mux openhands pi qoder windsurf zencoder";

fn all() -> impl Iterator<Item = (&'static str, String, &'static str)> {
    let listed =
        PROVIDERS.iter().flat_map(|(ids, folder, file)| ids.split(' ').map(|id| (id, (*folder).to_owned(), *file)));
    listed.chain(PLAIN.split(' ').map(|id| (id, format!(".{id}/skills"), "")))
}

/// The known providers that the manifest names.
fn declared(manifest: Option<Node<'_>>) -> Vec<(&'static str, String, &'static str)> {
    let is_named =
        |id: &str| manifest.is_some_and(|root| root.texts("providers").any(|name| name.eq_ignore_ascii_case(id)));
    all().filter(|(id, ..)| is_named(id)).collect()
}

pub fn is_declared(manifest: Option<Node<'_>>, id: &str) -> bool {
    declared(manifest).iter().any(|(declared, ..)| *declared == id)
}

/// The folders that should each hold every skill. With no providers named, those that hold any of `ids`.
pub fn skill_folders(context: &Context<'_>, manifest: Option<Node<'_>>, ids: &[&str]) -> Vec<String> {
    let workspace = context.workspace;
    let mut folders: Vec<String> = declared(manifest).iter().map(|(_, folder, _)| context.path(folder)).collect();
    if folders.is_empty() {
        let dotted =
            || all().filter(|(_, folder, _)| folder.starts_with('.')).map(|(_, folder, _)| context.path(&folder));
        let holds_one = |folder: &String| ids.iter().any(|id| workspace.exists(&path::join(folder, id)));
        folders = dotted().filter(holds_one).collect();
        if folders.is_empty() {
            let ignored = dotted().find(|folder| workspace.may_be_absent(&path::join(folder, "skill"), true));
            folders.extend(
                ignored.or_else(|| dotted().find(|folder| workspace.exists(folder))).or_else(|| dotted().next()),
            );
        }
    }
    folders.sort();
    folders.dedup();
    folders
}

/// Adds the declared servers, and the proxy entries through which clients reach them.
pub fn servers(context: &Context<'_>, manifest: Node<'_>, project: &mut Project) {
    project.manages_servers = true;
    for (id, item) in manifest.list("servers").filter_map(|item| Some((item.text("id")?, item))) {
        // Nothing about a server is locked, so the manifest stands for both.
        let definition =
            item.get("def").map_or_else(|| Located::new(Default::default(), item.at()), |def| def.located(item));
        let mut server = Server::new(id, "MCP");
        (server.declared, server.locked) = (Some(definition.clone()), Some(definition));
        project.servers.push(server);
    }

    let exposed = manifest.get("options").and_then(|options| options.text("toolExposure")) != Some("none");
    let reason = ["tools", "subagents"].into_iter().find(|key| exposed && manifest.list(key).next().is_some());
    let required: Vec<&str> =
        declared(Some(manifest)).iter().map(|(.., file)| *file).filter(|_| reason.is_some()).collect();
    let mut files: Vec<&str> = all().map(|(.., file)| file).filter(|file| !file.is_empty()).collect();
    files.sort_unstable();
    files.dedup();

    let (clients, at) = (Clients::new(context), manifest.at_key(reason.unwrap_or("providers")));
    for file in files {
        let container = clients::container_of(file);
        let document = clients.document(file);
        let present = document.iter().flat_map(|document| document.root().table(container));
        // A user's own server may start with `capa-` too; a sub-agent's has this in its address.
        let is_ours = |(key, entry): &(Node<'_>, Node<'_>)| {
            let address = entry.text("url").or(entry.text("httpUrl")).unwrap_or_default();
            let is_declared = |agent: &str| manifest.list("subagents").any(|item| item.text("id") == Some(agent));
            key.spelling().strip_prefix("capa-").is_some_and(|agent| is_declared(agent) || address.contains("/agents/"))
        };
        let main = (required.contains(&file) || clients.has(file, &[container, "capa"])).then_some("capa");
        for key in main.into_iter().chain(present.filter(is_ours).map(|(key, _)| key.spelling())) {
            let mut setting = clients.setting(format!("the proxy entry `{key}`"), &at, file, &[container, key]);
            setting.expected = proxy_shape(file);
            project.settings.push(setting);
        }
    }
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
