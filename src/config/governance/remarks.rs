//! What a policy says that can have no effect. A slip would otherwise switch a rule off without a word.

use lockdrift_checks::{Finding, Location};

use super::fields::Fields;
use crate::config::parse::{fault, nearest};
use crate::document::Node;
use crate::error::Result;

/// Each section, with the keys that an audit judges.
const JUDGED: [(&str, &str); 13] = [
    (
        "",
        "name version extends enforcement dependencies mcp compilation manifest unmanaged_files registry_source security \
         executables",
    ),
    ("dependencies", "allow deny require require_resolution max_depth require_pinned_constraint"),
    ("mcp", "allow deny transport self_defined"),
    ("mcp.transport", "allow"),
    ("compilation", "target strategy source_attribution"),
    ("compilation.target", "allow enforce"),
    ("compilation.strategy", "enforce"),
    ("manifest", "required_fields scripts require_explicit_includes"),
    ("unmanaged_files", "action directories exclude"),
    ("registry_source", "require allow_non_registry"),
    ("security", "integrity"),
    ("security.integrity", "require_hashes"),
    ("executables", "require"),
];
/// These are for APM's installer and its cache, or even APM ignores them.
const WITHOUT_EFFECT: [&str; 10] = [
    "cache",
    "fetch_failure",
    "bin_deploy",
    "mcp.trust_transitive",
    "manifest.content_types",
    "security.audit",
    "executables.deny_all",
    "executables.deny",
    "executables.recommend",
    "executables.enforce",
];
/// These take a name, although they read like switches.
const ENFORCED: [&str; 2] = ["compilation.target.enforce", "compilation.strategy.enforce"];

/// Fails if a section is no mapping.
pub fn of(fields: &Fields<'_>) -> Result<Vec<Finding>> {
    let mut findings = unjudged_keys(fields)?;
    let lists = ["dependencies.allow", "dependencies.deny"].into_iter().filter_map(|route| fields.get(route));
    findings.extend(lists.flat_map(Node::items).filter_map(dead_pattern));
    findings.extend(ENFORCED.into_iter().filter_map(|route| switch_for_a_name(fields, route)));
    Ok(findings)
}

fn unjudged_keys(fields: &Fields<'_>) -> Result<Vec<Finding>> {
    let (mut findings, mut without_effect) = (Vec::new(), Vec::new());
    for (route, known) in JUDGED {
        let Some(section) = fields.get(route) else { continue };
        if !section.is_map() {
            return Err(fault(section, format_args!("`{route}` must be a mapping")));
        }
        for (key, _) in section.entries().filter(|(key, _)| !known.split(' ').any(|it| it == key.spelling())) {
            let name = format!("{route}.{}", key.spelling()).trim_start_matches('.').to_owned();
            if WITHOUT_EFFECT.contains(&name.as_str()) {
                without_effect.push((key.at(), name));
            } else {
                findings.push(unknown_key(key, name, known));
            }
        }
    }
    findings.extend(no_effect(&without_effect));
    Ok(findings)
}

fn unknown_key(key: Node<'_>, name: String, known: &str) -> Finding {
    let message = format!("the policy's `{name}` is not known, and has no effect");
    let help = format!("did you mean `{}`?", nearest(key.spelling(), known.split(' ')));
    Finding::warning("policy-unknown-key", &key.at(), message).key(name).help(help)
}

/// One note for all of `keys`, at the first.
fn no_effect(keys: &[(Location, String)]) -> Option<Finding> {
    let (at, _) = keys.first()?;
    let names: Vec<String> = keys.iter().map(|(_, name)| format!("`{name}`")).collect();
    let message = format!("an audit does not judge the policy's {}", names.join(", "));
    Some(Finding::note("policy-no-effect", at, message).help("nothing to do: only APM's own commands heed them"))
}

fn switch_for_a_name(fields: &Fields<'_>, route: &str) -> Option<Finding> {
    let at = fields.get(route).filter(|node| node.value() == true)?.at();
    let message = format!("the policy's `{route}` takes a name, so `true` has no effect");
    Some(Finding::warning("policy-dead-pattern", &at, message).key(route).help("name what to enforce, or remove it"))
}

fn dead_pattern(item: Node<'_>) -> Option<Finding> {
    let pattern = item.spelling();
    let why = why_dead(pattern)?;
    let message = format!("the policy's pattern `{pattern}` cannot match what it seems to mean");
    Some(Finding::warning("policy-dead-pattern", &item.at(), message).key(pattern).help(why))
}

fn why_dead(pattern: &str) -> Option<&'static str> {
    let first = pattern.split('/').next().unwrap_or_default();
    let is_a_host =
        [".com", ".org", ".net", ".io", ":"].iter().any(|ending| first.ends_with(ending)) || first.starts_with("git@");
    match pattern {
        _ if is_a_host => {
            Some("patterns match `owner/repo`, without a host; `[policy]` in lockdrift.toml can name hosts")
        }
        _ if pattern.contains('#') => Some("patterns match no ref"),
        _ if pattern.contains(['?', '[', '{']) => Some("only `*` and `**` are special"),
        "" | "*" => Some("`*` stops at a slash; `**` matches every package"),
        _ if pattern.ends_with('/') => Some("end it in `*` or `**`"),
        _ => None,
    }
}
