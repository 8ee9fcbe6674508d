//! The parts of an organisation's policy that hold for every format.

use rustc_hash::FxHashSet;
use serde_json::Value;

use super::servers::Judged;
use crate::command::ADDRESS_KEYS;
use crate::{
    Finding, Governance, Location, NameLists, Origin, Package, PolicyName, Repository, Stance, WaiverScope, path,
};

/// An entry that has only an address may speak any of these.
const WEB_TRANSPORTS: [&str; 3] = ["http", "streamable-http", "sse"];

enum Refusal<'a> {
    Denied(&'a str),
    NotListed,
}

fn refusal<'a>(lists: &'a NameLists, name: &PolicyName) -> Option<Refusal<'a>> {
    // No host tells two owners apart by letter case, so that is no way around a denial.
    let in_any_case = PolicyName { caseless: usize::MAX, ..name.clone() };
    if let Some(pattern) = lists.deny.iter().find(|pattern| in_any_case.matches(pattern)) {
        return Some(Refusal::Denied(pattern));
    }
    let climbs = name.spellings.iter().any(|it| !it.starts_with('.') && super::climbs(it));
    let is_listed = |allowed: &Vec<String>| !climbs && allowed.iter().any(|pattern| name.matches(pattern));
    (!lists.allow.as_ref().is_none_or(is_listed)).then_some(Refusal::NotListed)
}

/// Where the format does not say, a package goes by its repository without the host, or by its folder in that.
fn default_name(package: &Package) -> Option<PolicyName> {
    let source = package.origin.name()?;
    let hosted = source.split_once('/').filter(|(host, _)| host.contains('.'));
    let Some((host, repository)) = hosted.filter(|_| !matches!(package.origin, Origin::Outside(_))) else {
        return Some(PolicyName::exactly(source));
    };
    let part = package.pin.part.as_deref().filter(|part| !part.is_empty()).unwrap_or(&package.name);
    let spellings = vec![repository.to_owned(), path::join(repository, part)];
    Some(PolicyName { spellings, caseless: if host == "github.com" { repository.len() } else { 0 } })
}

pub fn package(governance: &Governance, package: &Package) -> Option<Finding> {
    let fallback = default_name(package).filter(|_| package.policy_names.is_empty());
    let mut names = package.policy_names.iter().chain(&fallback);
    let (name, refusal) =
        names.find_map(|name| Some((name.spellings.first()?, refusal(&governance.packages, name)?)))?;
    let subject = if *name == package.name { name.clone() } else { format!("{}, from {name},", package.name) };
    let (code, message) = match refusal {
        Refusal::Denied(pattern) => ("policy-denied", format!("{subject} matches `{pattern}` in `dependencies.deny`")),
        Refusal::NotListed => ("policy-not-allowed", format!("{subject} matches nothing in `dependencies.allow`")),
    };
    Some(governance.breach(code, &package.at, message).saw(name).waiver_covers(WaiverScope::record(code, package)))
}

pub fn server(governance: &Governance, server: &Judged<'_>) -> Vec<Finding> {
    let Judged { name, at, definition, is_managed } = *server;
    let mut findings = Vec::new();
    findings.extend(refusal(&governance.servers, &PolicyName::exactly(name)).map(|refusal| match refusal {
        Refusal::Denied(pattern) => governance.breach(
            "policy-server-denied",
            at,
            format!("MCP server `{name}` matches `{pattern}` in `mcp.deny`"),
        ),
        Refusal::NotListed => governance.breach(
            "policy-server-not-allowed",
            at,
            format!("MCP server `{name}` matches nothing in `mcp.allow`"),
        ),
    }));
    if let Some(transport) = governance.transports.as_ref().and_then(|allowed| unlisted_transport(definition, allowed))
    {
        let message = format!("MCP server `{name}` uses {transport}, which `mcp.transport.allow` does not list");
        findings.push(governance.breach("policy-transport", at, message));
    }
    let stance = governance.self_defined_servers;
    let is_self_defined = definition["registry"] == false || !is_managed && stance > Stance::Note;
    if is_self_defined && stance != Stance::Allow {
        let message = format!("MCP server `{name}` comes from no registry, and `mcp.self_defined` is not `allow`");
        let finding = governance.breach_at(stance, "policy-self-defined", at, message);
        findings.push(finding.help(governance.help("take it from a registry")));
    }
    let about_server = |finding: Finding| {
        let scope = WaiverScope::Command(at.clone());
        finding.path(&at.file).key(name).saw(definition.to_string()).waiver_covers(scope)
    };
    findings.into_iter().map(about_server).collect()
}

/// A client goes by a command or an address as much as by what the entry calls itself.
fn unlisted_transport(definition: &Value, allowed: &[String]) -> Option<&'static str> {
    let declared = ["transport", "type"].iter().find_map(|key| definition[key].as_str());
    let is_listed = |transport: &str| allowed.iter().any(|it| it == transport);
    if (declared == Some("stdio") || !definition["command"].is_null()) && !is_listed("stdio") {
        return Some("stdio");
    }
    let has_address = ADDRESS_KEYS.iter().any(|key| definition[key].as_str().is_some_and(|it| !it.is_empty()));
    match WEB_TRANSPORTS.into_iter().find(|known| declared == Some(known)) {
        // Clients' files spell streamable HTTP as `http`.
        Some("http") if definition["type"] == "http" && is_listed("streamable-http") => None,
        Some(transport) => Some(transport).filter(|it| !is_listed(it)),
        None => (has_address && !WEB_TRANSPORTS.into_iter().any(is_listed)).then_some("http"),
    }
}

pub fn repository(governance: &Governance, repository: &Repository<'_>) -> Vec<Finding> {
    let unmanaged = |(file, at): &(String, Location)| {
        let message = format!("no lockfile claims {file}, which `unmanaged_files` covers");
        let finding = governance.breach_at(governance.unmanaged.stance, "policy-unmanaged-file", at, message);
        finding
            .path(file)
            .waiver_covers(WaiverScope::Path)
            .help(governance.help("install it from a package, remove it"))
    };
    let mut findings: Vec<Finding> = repository.surface.unmanaged_files.iter().map(unmanaged).collect();

    let (mut told, stand_in) = (FxHashSet::default(), repository.projects.first().map(|subject| &subject.project.at));
    for remark in governance.remarks.iter().filter(|remark| told.insert(&remark.finding.message)) {
        let is_about_the_file = remark.is_in_repository && remark.finding.path.is_some();
        let scope = if is_about_the_file { WaiverScope::File } else { WaiverScope::Nothing };
        let mut finding = remark.finding.clone().waiver_covers(scope);
        finding.facts.needs_policy = true;
        if let Some(at) = stand_in.filter(|_| !remark.is_in_repository) {
            finding.message = format!("{}:{}: {}", finding.location.file, finding.location.line, finding.message);
            finding.location = at.clone();
        }
        findings.push(finding);
    }
    findings
}
