//! Pairs the manifest's dependencies with the lockfile's entries.

use lockdrift_checks::{Declaration, Digest, Finding, Project, Topic, path};
use rustc_hash::FxHashMap;

use super::Lock;
use super::dependency::{self, Dependency, Kind};
use super::entry::Entry;
use crate::document::{Node, front_matter};
use crate::formats::admits;
use crate::git;
use crate::sources::without_credentials;

fn groups(manifest: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    ["dependencies", "devDependencies"].into_iter().filter_map(move |group| manifest.get(group))
}

/// The items of one kind (`apm`, `mcp` or `lsp`), those for development included.
pub fn items<'a>(manifest: Node<'a>, kind: &'a str) -> impl Iterator<Item = Node<'a>> {
    // The tool passes over anything else without a word.
    groups(manifest).flat_map(move |group| group.list(kind)).filter(|item| item.is_map() || item.as_text().is_some())
}

/// The names in `targets`, which is a list or one comma-separated text. There is at least one, which may be empty.
pub fn target_names(targets: Node<'_>) -> Vec<String> {
    front_matter::scalars(targets).join(",").split(',').map(|name| name.trim().to_owned()).collect()
}

/// Finds the entry that answers a dependency.
pub struct Finder<'a> {
    lock: &'a Lock,
    by_key: FxHashMap<String, usize>,
}

impl<'a> Finder<'a> {
    pub fn new(lock: &'a Lock) -> Self {
        let mut by_key = FxHashMap::default();
        for (index, entry) in lock.entries.iter().enumerate() {
            by_key.insert(spelt_one_way(&entry.key), index);
            if let Some((market, name)) =
                entry.record().text("discovered_via").zip(entry.record().text("marketplace_plugin_name"))
            {
                by_key.insert(format!("_marketplace/{market}/{name}").to_lowercase(), index);
            }
        }
        Self { lock, by_key }
    }

    pub fn find(&self, dependency: &Dependency) -> Option<(usize, &'a Entry)> {
        let key = if dependency.kind == Kind::Marketplace {
            dependency.key.to_lowercase()
        } else {
            spelt_one_way(&dependency.key)
        };
        self.by_key.get(&key).map(|index| (*index, &self.lock.entries[*index]))
    }
}

/// A key with a local path's separators and dots tidied.
fn spelt_one_way(key: &str) -> String {
    let written = key.strip_prefix("local:").or(Some(key).filter(|key| dependency::is_local(key)));
    let tidy = |written: &str| {
        path::resolve("", written).unwrap_or_else(|| written.replace('\\', "/").trim_end_matches('/').to_owned())
    };
    written.map_or_else(|| key.to_owned(), |written| format!("local:{}", tidy(written)))
}

pub fn declare(manifest: Node<'_>, lock: &Lock, project: &mut Project) {
    // A slip in the outline must not make every package an orphan.
    if let Some(group) = groups(manifest).find(|group| !has_sound_outline(*group)) {
        let finding = Finding::unreadable(&group.at_key("apm"), "dependencies must be a list under the key `apm`");
        project.report(Topic::Manifest, finding);
        project.declarations = None;
        return;
    }
    let finder = Finder::new(lock);
    let rules = replacement_rules(manifest);
    let mut declarations = Vec::new();
    for item in items(manifest, "apm") {
        let Some(mut dependency) = Dependency::from_item(item).filter(|it| it.kind != Kind::Sibling) else {
            let shown = without_credentials(item.as_text().or(item.text("git")).unwrap_or("this item"));
            let finding = Finding::unreadable(&item.at(), format!("{shown} is not a dependency that APM can read"));
            project.report(Topic::Manifest, finding.key(shown));
            continue;
        };
        let skills = selected_skills(item);
        let entry = finder.find(&dependency).map(|(_, entry)| entry);
        let rule = rules.get(&dependency.key).map(|rule| rule.value());
        let targets: Vec<&str> = item.texts("targets").collect();
        let meaning = format!("{dependency:?} {skills:?} {:?} {targets:?} {rule:?}", item.text("alias"));
        let mut declaration = Declaration::new(entry.map_or(&dependency.key, |entry| &entry.key), item.at(), &meaning);
        declaration.skills = Some(skills).filter(|skills| !skills.is_empty());
        if let Some(entry) = entry {
            // Once a default registry is set, a plain string may stand for one of its packages.
            if item.as_text().is_some() && manifest.get("registries").is_some() && entry.kind == Kind::Registry {
                dependency.kind = Kind::Registry;
            }
            terms(&mut declaration, &dependency, entry);
            if let Some(term) = declaration.terms.last_mut() {
                term.at = ["ref", "version"].iter().find_map(|key| item.get(key)).map(Node::at);
            }
        }
        declarations.push(declaration);
    }
    project.declarations = Some(declarations);
    check_replacements(&rules, lock, project);

    let choices = ["targets", "target", "includes", "replace", "allowExecutables"]
        .map(|key| manifest.get(key).map(Node::value).unwrap_or_default().to_string());
    project.choices = Some(Digest::of(choices.concat().as_bytes()));
}

/// An empty list and an empty mapping stand for each other.
fn has_sound_outline(group: Node<'_>) -> bool {
    if group.is_list() {
        return group.items().next().is_none();
    }
    let is_list = |node: Node<'_>| node.is_list() || node.is_map() && node.entries().next().is_none();
    group.is_map() && group.get("apm").is_none_or(is_list)
}

fn selected_skills(item: Node<'_>) -> Vec<String> {
    let mut skills: Vec<String> = item.texts("skills").map(|name| name.trim().to_owned()).collect();
    skills.sort();
    skills.dedup();
    skills
}

/// Whether `entry` is locked as `dependency` asks.
pub fn has_ref_of(entry: &Entry, dependency: &Dependency) -> bool {
    let mut declaration = Declaration::new(&entry.key, entry.record().at(), "");
    terms(&mut declaration, dependency, entry);
    declaration.terms.iter().all(|term| term.declared == term.locked)
}

/// Adds what `dependency` asks for, each beside what `entry` has.
fn terms(declaration: &mut Declaration, dependency: &Dependency, entry: &Entry) {
    source_terms(declaration, dependency, entry);
    version_term(declaration, dependency, entry);
}

fn source_terms(declaration: &mut Declaration, dependency: &Dependency, entry: &Entry) {
    let record = entry.record();
    let noun = |kind| match kind {
        Kind::Local => "local",
        Kind::Registry => "registry",
        _ => "git",
    };
    if dependency.kind != Kind::Marketplace {
        declaration.term("kind of source", Some(noun(dependency.kind)), Some(noun(entry.kind)));
    }
    if dependency.kind == Kind::Git {
        let scheme = |is_insecure| Some(if is_insecure { "http" } else { "https or ssh" });
        declaration.term("scheme", scheme(dependency.is_insecure), scheme(record.flag("is_insecure")));
        if let Some(port) = record.text("port").filter(|port| !matches!(*port, "22" | "80" | "443")) {
            declaration.term("port", dependency.port.map(|port| port.to_string()).as_deref(), Some(port));
        }
    }
}

fn version_term(declaration: &mut Declaration, dependency: &Dependency, entry: &Entry) {
    let record = entry.record();
    let (declared, locked, version) = (dependency.reference.as_deref(), entry.requested(), record.text("version"));
    let is_commit = |name: &str| entry.commit.as_ref().is_some_and(|commit| commit.starts_with(&name.to_lowercase()));
    let looks_like_commit = |name: &str| {
        git::is_object_id(name)
            || name.len() >= 7 && name.bytes().all(|b| b.is_ascii_hexdigit()) && name.parse::<u64>().is_err()
    };
    let is_replaced = record.get("replacement").is_some();
    match (dependency.kind, declared) {
        (Kind::Local, _) => {}
        (Kind::Marketplace, _) if entry.commit.is_none() && entry.kind == Kind::Git => {
            declaration.term("commit", Some("a full commit"), None)
        }
        (Kind::Registry | Kind::Marketplace, None) => {}
        (Kind::Registry | Kind::Marketplace, Some(wanted)) => {
            let tag = record.text("resolved_ref").and_then(|tag| tag.rsplit(['v', '@']).next());
            let is_admitted = [version, tag]
                .into_iter()
                .flatten()
                .any(|version| version == wanted || admits(wanted, version) == Some(true));
            if !(is_admitted || declared == locked || looks_like_commit(wanted) && is_commit(wanted)) {
                declaration.term("version", declared, locked.or(version));
            }
        }
        (_, Some(name)) if looks_like_commit(name) && !is_replaced && entry.commit.is_some() => {
            if !is_commit(name) {
                declaration.term("commit", declared, entry.commit.as_deref());
            }
        }
        // Another implementation writes `HEAD` where APM writes nothing.
        (_, None) if locked == Some("HEAD") => {}
        (_, Some(name)) if dependency::is_range(name) => declaration.term("range", declared, locked),
        _ => declaration.term("ref", declared, locked),
    }
}

/// The first rule of `replace` for each package's key.
fn replacement_rules(manifest: Node<'_>) -> FxHashMap<String, Node<'_>> {
    let mut rules = FxHashMap::default();
    for rule in manifest.list("replace") {
        if let Some(replaced) = rule.get("for").and_then(Dependency::from_item) {
            rules.entry(replaced.key).or_insert(rule);
        }
    }
    rules
}

/// A replacement redirects a package at any depth, so each must be the manifest's own.
fn check_replacements(rules: &FxHashMap<String, Node<'_>>, lock: &Lock, project: &mut Project) {
    let describe = |source: Option<Node<'_>>| {
        let dependency = source.and_then(Dependency::from_item)?;
        Some(spelt_one_way(&dependency.key) + &dependency.reference.map(|name| format!("#{name}")).unwrap_or_default())
    };
    for entry in &lock.entries {
        let rule = rules.get(&entry.key).copied();
        let (declared, locked) = (
            describe(rule.and_then(|rule| rule.get("with"))),
            describe(entry.record().dig(&["replacement", "source"])),
        );
        if declared != locked || declared.is_none() && entry.record().get("replacement").is_some() {
            let [declared, locked] =
                [declared, locked].map(|source| source.map_or("none".to_owned(), |source| format!("`{source}`")));
            let message = format!("{}: the declared replacement is {declared}, the locked one {locked}", entry.key);
            let mut finding = Finding::error(
                "differs",
                &rule.map_or_else(|| entry.record().at_key("replacement"), Node::at),
                message,
            );
            finding.package = Some(entry.key.clone());
            project.report(
                Topic::Manifest,
                finding.key("replacement").help(format!("if the manifest is right, {}", project.relock())),
            );
        }
    }
}
