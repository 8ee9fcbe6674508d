//! Holds what the agents' own files have them run or trust against the policy.

use globset::GlobSet;
use rustc_hash::FxHashSet;

use super::is_listed;
use crate::command::CommandLine;
use crate::{
    Cause, CommandPattern, Digest, Directive, Draft, Exhibit, Finding, Level, Policy, Repository, Role, Unread,
    WaiverScope,
};

pub fn judge(repository: &Repository<'_>) -> Vec<Finding> {
    let (policy, mut findings) = (repository.policy, Vec::new());
    let directives = || repository.surface.directives.iter().filter(|directive| directive.is_versioned);
    if let Some(allowed) = &policy.allow_commands {
        let runners = directives().filter(|directive| matches!(directive.role, Role::Hook | Role::Helper | Role::Task));
        findings.extend(runners.filter_map(|directive| forbidden_command(directive, allowed)));
    }
    if let Some(allowed) = &policy.allow_marketplaces {
        findings.extend(directives().filter_map(|directive| forbidden_marketplace(directive, allowed)));
    }

    // Without a policy, one note speaks for every client's copy of a server.
    let mut noted = FxHashSet::default();
    let is_worth_saying = |server: &&Directive| {
        policy.require_pinned_servers
            || !server.is_packaged && noted.insert((server.name.clone(), server.floating_package.clone()))
    };
    findings.extend(directives().filter(is_worth_saying).filter_map(|server| floating(server, policy)));
    findings.extend(repository.surface.unread.iter().filter_map(|unread| unjudged(unread, policy)));
    findings
}

fn forbidden_command(directive: &Directive, allowed: &[CommandPattern]) -> Option<Finding> {
    let is_allowed = |line: &&CommandLine| allowed.iter().any(|pattern| pattern.matches(&line.text()));
    let forbidden: Vec<CommandLine> = directive.commands.iter().filter(|line| !is_allowed(line)).cloned().collect();
    if forbidden.is_empty() {
        return None;
    }
    let scripts: String =
        directive.scripts.iter().map(|script| format!("\0{}\0{}", script.path, script.digest)).collect();
    let message =
        format!("`allow-commands` does not list what the {} `{}` runs", directive.role.noun(), directive.name);
    let help =
        "remove it, or review it and its scripts and run `lockdrift accept --reason TEXT` to pin them as they are";
    let finding = Draft::error("command-not-allowed", &directive.at, message)
        .waiver_covers(WaiverScope::Seen)
        .path(&directive.at.file)
        .key(format!("{} {}", directive.name, directive.essence))
        .saw(format!("{}\0{}{scripts}", directive.name, directive.essence))
        .help(help);
    Some(finding.showing(Exhibit::Commands(forbidden)))
}

fn forbidden_marketplace(directive: &Directive, allowed: &GlobSet) -> Option<Finding> {
    let source = directive.sources.iter().find(|source| !is_listed(source, allowed))?;
    let message = format!("`allow-marketplaces` does not list the source of the marketplace `{}`", directive.name);
    let finding = Draft::error("marketplace-not-allowed", &directive.entry, message)
        .waiver_covers(WaiverScope::Seen)
        .path(&directive.entry.file)
        .key(&directive.name)
        .saw(directive.sources.join("\0"))
        .help("remove the marketplace, or change `[policy]` in lockdrift.toml");
    Some(finding.showing(Exhibit::Commands(vec![CommandLine::Words(vec![source.clone()])])))
}

fn floating(server: &Directive, policy: &Policy) -> Option<Finding> {
    let package = server.floating_package.as_ref().filter(|_| !server.is_switched_off)?;
    let level = if policy.require_pinned_servers { Level::Error } else { Level::Note };
    let message = format!("MCP server `{}` starts whichever release of its package is newest", server.name);
    let scope =
        WaiverScope::values("server-unpinned", [&server.name, &Digest::of_value(&server.definition).to_string()]);
    let finding = Draft::new(level, "server-unpinned", &server.entry, message)
        .waiver_covers(scope)
        .path(&server.entry.file)
        .key(&server.name)
        .saw(package)
        .help("name an exact version, or for an image a digest");
    Some(finding.showing(Exhibit::Commands(server.commands.clone())))
}

fn unjudged(unread: &Unread, policy: &Policy) -> Option<Finding> {
    let key = unread.roles.iter().find_map(|role| policy.key_for(*role))?;
    let message = format!("{} cannot be read, so `{key}` cannot be applied to it: {}", unread.at.file, unread.cause);
    let finding =
        Draft::error("unreadable", &unread.at, message).waiver_covers(WaiverScope::Seen).because(Cause::Unreadable);
    Some(finding.path(&unread.at.file).help("mend the file, or restore it from git"))
}
