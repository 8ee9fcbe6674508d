//! The files that agents load besides those that a manager writes.

use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;

use crate::{Cause, Directive, Draft, Exhibit, Finding, Found, Repository, Role, Setting, WaiverScope, path, wording};

/// The keys that change what a server does, besides its command or address.
const SURROUNDINGS: [&str; 6] = ["env", "environment", "headers", "cwd", "envFile", "headersHelper"];

/// A locked server's name, defined otherwise in another file that one of its clients loads.
pub fn shadowed_servers(repository: &Repository<'_>) -> Vec<Finding> {
    let managed = repository.managed_entries();
    let servers = repository.surface.directives.iter().filter(|directive| directive.role == Role::Server);
    let mut locked: FxHashMap<&str, Vec<(&Directive, &Setting)>> = FxHashMap::default();
    let mut others = Vec::new();
    for server in servers {
        match managed.get(&server.entry) {
            Some((_, setting)) => locked.entry(&server.name).or_default().push((server, setting)),
            None if !server.is_packaged && !only_mentions(server) => others.push(server),
            None => {}
        }
    }

    let finding = |other: &Directive| {
        let namesakes = locked.get(other.name.as_str())?;
        let (_, setting) = namesakes.iter().find(|(own, _)| share_a_client(own, other))?;
        // Each client gets its own spelling of one definition.
        let is_a_copy = namesakes.iter().any(|(own, setting)| is_same(own, setting, other));
        (!is_a_copy).then(|| shadowed(other, setting))
    };
    others.into_iter().filter_map(finding).collect()
}

/// A sub-agent's file may name a server that it uses without defining it.
fn only_mentions(server: &Directive) -> bool {
    let is_unset = |value: &Value| value.is_boolean() || value == "";
    server.definition.as_object().is_some_and(|fields| fields.values().all(is_unset))
}

fn share_a_client(own: &Directive, other: &Directive) -> bool {
    let is_same_folder = own.folder == other.folder;
    let is_nested = path::within(&other.folder, &own.folder) || path::within(&own.folder, &other.folder);
    let mut shared = other.loaders.iter().filter(|loader| own.loaders.contains(loader));
    shared.any(|&(_, loads_several_folders)| is_same_folder || is_nested && loads_several_folders)
}

fn is_same(own: &Directive, setting: &Setting, other: &Directive) -> bool {
    let texts = |server: &Directive| server.commands.iter().map(|line| line.text()).collect::<Vec<_>>();
    let table = |server: &Directive, key: &str| -> Value {
        let value = &server.definition[key];
        if value.as_object().is_some_and(|table| table.is_empty()) { Value::Null } else { value.clone() }
    };
    let same_surroundings = SURROUNDINGS.iter().all(|key| table(own, key) == table(other, key));
    texts(own) == texts(other) && same_surroundings || !setting.opaque && setting.expected.accepts(&other.definition)
}

fn shadowed(other: &Directive, setting: &Setting) -> Finding {
    let (file, what) = (&other.entry.file, &setting.what);
    let message = format!("{file} defines {what} otherwise than {}, and the same client loads both", setting.file);
    let mut finding = Draft::error("shadowed", &other.entry, message)
        .waiver_covers(WaiverScope::Command(other.entry.clone()))
        .because(Cause::Edit)
        .may_be_tampering(wording::AGENTS_RUN_THIS)
        .owner(setting.package.as_ref())
        .path(file)
        .key(what)
        .saw(other.definition.to_string())
        .help("remove this entry, or give it another name");
    finding.record = Some(setting.at.clone());
    finding.showing(Exhibit::Commands(other.commands.clone()))
}

/// The settings files that cannot be read, unless a project or the policy makes an error of that.
pub fn unread_settings(repository: &Repository<'_>) -> Vec<Finding> {
    let settings = repository.projects.iter().flat_map(|subject| &subject.project.settings);
    let reported: FxHashSet<&str> = settings
        .filter_map(|setting| if let Found::Unreadable(at, _) = &setting.found { Some(&*at.file) } else { None })
        .collect();
    let mut findings = Vec::new();
    for unread in repository.surface.unread.iter().filter(|unread| !unread.roles.is_empty()) {
        let file = &unread.at.file;
        if reported.contains(&**file) || unread.roles.iter().any(|role| repository.policy.key_for(*role).is_some()) {
            continue;
        }
        let message = format!("{file} cannot be read, so what it has agents run is not known: {}", unread.cause);
        let finding = Draft::warning("client-unreadable", &unread.at, message)
            .waiver_covers(WaiverScope::Seen)
            .because(Cause::Unreadable);
        findings.push(finding.path(file).help("mend the file, or restore it from git"));
    }
    findings
}
