mod directives;

use globset::GlobSet;
use serde_json::Value;

use crate::{
    Cause, Check, Finding, Found, Located, Location, Origin, Package, Policy, Project, Repository, Rule, Subject,
};

pub struct SourcePolicy;

impl Check for SourcePolicy {
    fn rule(&self) -> Rule {
        let summary = "Every source and server is one that the team allows.";
        Rule { security_severity: Some("6.5"), ..Rule::new("source-policy", summary, include_str!("source_policy.md")) }
    }

    fn run(&self, Subject { project, policy, .. }: &Subject<'_>) -> Vec<Finding> {
        let mut findings = Vec::new();
        for package in &project.packages {
            let found = insecure(package).into_iter().chain(policy.map(|p| forbidden(package, p)).unwrap_or_default());
            findings.extend(found.map(|finding| finding.package(package)));
        }
        if let Some(allowed) = policy.and_then(|policy| policy.allow_servers.as_ref()) {
            findings.extend(forbidden_servers(project, allowed));
        }
        findings
    }

    fn run_on_repository(&self, repository: &Repository<'_>) -> Vec<Finding> {
        directives::judge(repository)
    }
}

/// `github.com/acme/../other` must not pass for one of acme's.
fn climbs(source: &str) -> bool {
    source.split('/').any(|part| part == "..")
}

fn is_listed(source: &str, allowed: &GlobSet) -> bool {
    allowed.is_match(source) && (source.starts_with('.') || !climbs(source))
}

fn insecure(package: &Package) -> Option<Finding> {
    let Origin::Insecure(source) = &package.origin else { return None };
    let message = format!("{} comes from {source} over plain http://", package.name);
    Some(Finding::warning("insecure", &package.at, message).help("declare it with https:// or ssh://"))
}

fn forbidden(package: &Package, policy: &Policy) -> Vec<Finding> {
    let Some(source) = package.origin.name() else { return Vec::new() };
    let (name, mut findings) = (&package.name, Vec::new());
    let mut forbid = |code, message: String, help: &str| {
        findings.push(Finding::error(code, &package.at, message).because(Cause::Forbidden).help(help).saw(source));
    };
    let remove = "remove the package, or change `[policy]` in lockdrift.toml";
    let climbs = !matches!(package.origin, Origin::Outside(_)) && climbs(source);
    if policy.deny_sources.as_ref().is_some_and(|denied| climbs || denied.is_match(source)) {
        forbid("denied", format!("{name} comes from {source}, which `deny-sources` forbids"), remove);
    } else if policy.allow_sources.as_ref().is_some_and(|allowed| climbs || !allowed.is_match(source)) {
        forbid("not-allowed", format!("{name} comes from {source}, which `allow-sources` does not list"), remove);
    }
    let requested = package.pin.requested.as_deref();
    if policy.require_pins && !matches!(package.origin, Origin::Outside(_)) && !package.pin.is_bounded() {
        let follows = requested.map_or("whatever is newest".to_owned(), |name| format!("`{name}`"));
        let help = "ask for a release tag, a commit or a bounded range";
        forbid("unpinned", format!("{name} follows {follows}, but `require-pins` is set"), help);
    }
    findings
}

fn forbidden_servers(project: &Project, allowed: &GlobSet) -> Vec<Finding> {
    let servers = project.servers.iter().filter(|server| server.protocol == "MCP");
    let locked = servers.filter_map(|server| Some((&server.name, server.locked.as_ref()?)));
    // A managed entry is judged once, under the name that the lockfile gives it.
    let is_managed = |entry: &Located| {
        project.settings.iter().any(|setting| matches!(&setting.found, Found::Entry(found) if found.at == entry.at))
    };
    let unmanaged = project.client_entries.iter().filter(|c| !is_managed(&c.entry)).map(|c| (&c.name, &c.entry));
    let forbidden = locked.chain(unmanaged).filter(|(name, _)| !allowed.is_match(name));
    forbidden.map(|(name, entry)| forbidden_server(name, &entry.at, &entry.value)).collect()
}

fn forbidden_server(name: &str, at: &Location, definition: &Value) -> Finding {
    Finding::error("server-not-allowed", at, format!("`allow-mcp-servers` does not list MCP server `{name}`"))
        .because(Cause::Forbidden)
        .path(&at.file)
        .key(name)
        .saw(definition.to_string())
        .help("remove the server, or change `[policy]` in lockdrift.toml")
}
