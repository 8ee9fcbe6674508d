//! Reads and validates the configuration. Every complaint names its line.

use std::fmt::Display;

use globset::{Glob, GlobSet};
use lockdrift_checks::{CommandPattern, Digest, Level, Location, Policy, Rule};

use super::waiver::PathPattern;
use super::{Config, Waiver, pattern};
use crate::document::{Document, Node, Syntax};
use crate::error::{Error, Result};

const LEVELS: [(&str, Option<Level>); 4] =
    [("error", Some(Level::Error)), ("warning", Some(Level::Warning)), ("note", Some(Level::Note)), ("off", None)];

const POLICY_KEYS: [&str; 7] = [
    "allow-sources",
    "deny-sources",
    "allow-mcp-servers",
    "require-pins",
    "require-pinned-servers",
    "allow-commands",
    "allow-marketplaces",
];

/// The one of `known` that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> &'a str {
    let word = &word.to_lowercase();
    known
        .into_iter()
        .max_by(|a, b| strsim::jaro_winkler(word, a).total_cmp(&strsim::jaro_winkler(word, b)))
        .unwrap_or_default()
}

/// The check that has `name` as its id or an alias.
pub fn rule_named(rules: &[Rule], name: &str) -> Result<Rule> {
    if let Some(rule) = rules.iter().find(|rule| rule.id == name || rule.aliases.contains(&name)) {
        return Ok(*rule);
    }
    let guess = nearest(name, rules.iter().map(|rule| rule.id));
    let help = format!("did you mean `{guess}`? `lockdrift explain` lists them");
    Err(Error::new(format_args!("there is no check `{name}`")).with_help(help))
}

/// `cause`, after the place that it is about.
pub fn placed(at: &Location, cause: impl Display) -> String {
    format!("{}:{}:{}: {cause}", at.file, at.line, at.column)
}

pub fn fault(node: Node<'_>, cause: impl Display) -> Error {
    Error::new(placed(&node.at(), cause))
}

pub fn document(name: &str, bytes: Vec<u8>, syntax: Syntax) -> Result<Document> {
    Document::parse(name, bytes, syntax).map_err(|error| Error::new(placed(&error.at, &error.cause)))
}

pub fn parse(rules: &[Rule], name: &str, bytes: Vec<u8>) -> Result<Config> {
    let document = document(name, bytes, Syntax::Toml)?;
    let root = table(document.root(), &["exclude", "levels", "policy", "waive"])?;
    let check = |node: Node<'_>| {
        let rule = rule_named(rules, node.spelling());
        rule.map(|rule| rule.id).map_err(|error| fault(node, &error).with_help(error.help().unwrap_or_default()))
    };

    let mut config =
        Config { exclude: globs(root, "exclude", pattern::of_paths)?.unwrap_or_default(), ..Config::default() };
    if let Some(levels) = root.get("levels").filter(|levels| !levels.is_map()) {
        return Err(fault(levels, "`levels` must be a table"));
    }
    for (key, value) in root.table("levels") {
        let Some((_, level)) = LEVELS.iter().find(|(name, _)| value.as_text() == Some(name)) else {
            let guess = nearest(value.spelling(), LEVELS.map(|(name, _)| name));
            return Err(fault(value, "a level is `error`, `warning`, `note` or `off`")
                .with_help(format_args!("did you mean `{guess}`?")));
        };
        config.levels.push((check(key)?, *level));
    }
    if let Some(policy) = root.get("policy") {
        config.policy = self::policy(policy)?;
    }
    if let Some(waivers) = root.get("waive").filter(|waivers| !waivers.is_list()) {
        return Err(fault(waivers, "each waiver starts with `[[waive]]`"));
    }
    config.waivers = root.list("waive").map(|node| waiver(node, &check)).collect::<Result<_>>()?;
    Ok(config)
}

/// `node`, if it is a table with none but the `known` keys.
fn table<'a>(node: Node<'a>, known: &[&str]) -> Result<Node<'a>> {
    if !node.is_map() {
        return Err(fault(node, "this must be a table"));
    }
    let Some((key, _)) = node.entries().find(|(key, _)| !known.contains(&key.spelling())) else { return Ok(node) };
    let guess = nearest(key.spelling(), known.iter().copied());
    let error = fault(key, format_args!("unknown key `{}`", key.spelling()));
    Err(error.with_help(format_args!("did you mean `{guess}`?")))
}

fn string<'a>(node: Node<'a>, what: &str) -> Result<&'a str> {
    node.as_text()
        .filter(|_| node.value().is_string())
        .ok_or_else(|| fault(node, format_args!("{what} must be a string")))
}

fn globs(parent: Node<'_>, key: &str, build: fn(&str) -> Result<Glob, globset::Error>) -> Result<Option<GlobSet>> {
    let Some(list) = pattern_list(parent, key)? else { return Ok(None) };
    let glob = |item: Node<'_>| build(string(item, "a pattern")?).map_err(|error| fault(item, error));
    let globs = list.items().map(glob).collect::<Result<Vec<_>>>()?;
    let set = GlobSet::new(globs).map_err(|_| too_complex(list, key))?;
    Ok(Some(set))
}

fn too_complex(node: Node<'_>, key: &str) -> Error {
    fault(node, format_args!("`{key}` is too long, or its braces are nested too deeply"))
}

fn path_pattern(node: Node<'_>) -> Result<PathPattern> {
    let glob = pattern::of_paths(string(node, "`path`")?).map_err(|error| fault(node, error))?;
    PathPattern::new(&glob).map_err(|_| too_complex(node, "path"))
}

fn policy(node: Node<'_>) -> Result<Policy> {
    let node = table(node, &POLICY_KEYS)?;
    Ok(Policy {
        allow_sources: globs(node, "allow-sources", pattern::of_sources)?,
        deny_sources: globs(node, "deny-sources", pattern::of_sources)?,
        allow_servers: globs(node, "allow-mcp-servers", Glob::new)?,
        require_pins: flag(node, "require-pins")?,
        require_pinned_servers: flag(node, "require-pinned-servers")?,
        allow_commands: command_patterns(node, "allow-commands")?,
        allow_marketplaces: globs(node, "allow-marketplaces", pattern::of_sources)?,
        governance: None,
    })
}

fn flag(parent: Node<'_>, key: &str) -> Result<bool> {
    match parent.get(key) {
        Some(value) if !value.value().is_boolean() => Err(fault(value, format_args!("`{key}` must be true or false"))),
        _ => Ok(parent.flag(key)),
    }
}

fn command_patterns(parent: Node<'_>, key: &str) -> Result<Option<Vec<CommandPattern>>> {
    let pattern = |item| Ok(CommandPattern(string(item, "a pattern")?.to_owned()));
    pattern_list(parent, key)?.map(|list| list.items().map(pattern).collect()).transpose()
}

fn pattern_list<'a>(parent: Node<'a>, key: &str) -> Result<Option<Node<'a>>> {
    match parent.get(key) {
        Some(list) if !list.is_list() => Err(fault(list, format_args!("`{key}` must be a list of patterns"))),
        list => Ok(list),
    }
}

fn waiver(node: Node<'_>, check: &dyn Fn(Node<'_>) -> Result<&'static str>) -> Result<Waiver> {
    let node = table(node, &["check", "path", "reason", "until", "digest", "with-policy"])?;
    let required = |key: &str| node.get(key).ok_or_else(|| fault(node, format_args!("this waiver has no `{key}`")));
    let reason = required("reason")?;
    if string(reason, "`reason`")?.trim().is_empty() {
        return Err(fault(reason, "`reason` is empty"));
    }
    let until =
        |date: Node<'_>| date.spelling().parse().map_err(|_| fault(date, "`until` must be a date, such as 2030-01-31"));
    let digest = |hash: Node<'_>| {
        Digest::parse(hash.spelling()).ok_or_else(|| fault(hash, "`digest` must be `sha256:` and 64 hex digits"))
    };
    Ok(Waiver {
        check: check(required("check")?)?,
        path: node.get("path").map(path_pattern).transpose()?,
        until: node.get("until").map(until).transpose()?,
        digest: node.get("digest").map(digest).transpose()?,
        needs_policy: flag(node, "with-policy")?,
        at: node.at(),
        is_new: false,
    })
}
