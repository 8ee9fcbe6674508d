//! The rules of `apm-policy.yml` that only APM's own lockfile can answer. They cover transitive and dev packages too.

mod manifest;

use lockdrift_checks::{Finding, Governance, Level, PolicyName, Project, Stance, Topic, path};

use super::dependency::{self, Address, Dependency, Kind};
use super::entry::{Entry, Supplier};
use super::manifest::Finder;
use super::{Lock, OWN};
use crate::document::Node;
use crate::git;

/// `lock` is `None` if the manifest needs none, or that is reported.
pub fn judge(governance: &Governance, manifest: Option<Node<'_>>, lock: Option<&Lock>, project: &mut Project) {
    let entries = lock.map_or(&[][..], |lock| &lock.entries);
    let mut findings = Vec::new();
    for (entry, package) in entries.iter().zip(&mut project.packages).filter(|(entry, _)| entry.key != OWN) {
        package.policy_names = names(entry);
        let breaches = [too_deep(governance, entry), unpinned(governance, entry), unhashed(governance, entry)];
        let breaches = breaches.into_iter().chain([off_registry(governance, entry, manifest)]);
        findings.extend(breaches.flatten().map(|finding| finding.package(package)));
    }
    if let Some(manifest) = manifest {
        findings.extend(manifest::judge(governance, manifest));
        findings.extend(required(governance, manifest, lock));
    }
    findings.into_iter().for_each(|finding| project.report(Topic::Policy, finding));
}

/// Its own name, and that of whatever replaces it.
fn names(entry: &Entry) -> Vec<PolicyName> {
    let replacement = entry.record().get("replacement").and_then(|_| match entry.supplier() {
        Supplier::Git { address, subpath } => Address::parse(&address).map(|it| hosted(&it.host, &it.path, &subpath)),
        Supplier::Local(written) => Some(PolicyName::exactly(&written)),
        Supplier::Registry => None,
    });
    [own_name(entry)].into_iter().chain(replacement).collect()
}

fn own_name(entry: &Entry) -> PolicyName {
    match entry.kind {
        Kind::Local => PolicyName::exactly(entry.record().text("local_path").unwrap_or(&entry.key)),
        Kind::Registry => {
            PolicyName { caseless: entry.repository.len(), ..hosted("", &entry.repository, &entry.subpath()) }
        }
        _ => hosted(&entry.host, &entry.repository, &entry.subpath()),
    }
}

fn hosted(host: &str, repository: &str, subpath: &str) -> PolicyName {
    let caseless = if dependency::is_github(host) { repository.len() } else { 0 };
    PolicyName { spellings: vec![path::join(repository, subpath)], caseless }
}

fn too_deep(governance: &Governance, entry: &Entry) -> Option<Finding> {
    let (limit, record) = (governance.max_depth?, entry.record());
    let least = if record.get("resolved_by").is_some() { 2 } else { 1 };
    let depth = record.text("depth").and_then(|depth| depth.parse::<u64>().ok()).unwrap_or(0).max(least);
    let message = format!("{} is at depth {depth}, and `dependencies.max_depth` is {limit}", entry.key);
    let help = governance.help("declare it yourself, drop what needs it");
    (depth > limit).then(|| governance.breach("policy-too-deep", &record.at_key("depth"), message).help(help))
}

fn unpinned(governance: &Governance, entry: &Entry) -> Option<Finding> {
    let version = entry.record().text("version").filter(|_| entry.kind == Kind::Registry);
    let requested = entry.requested().or(entry.record().text("resolved_ref")).or(version);
    if !governance.requires_pins || entry.kind == Kind::Local || requested.is_some_and(is_pinned) {
        return None;
    }
    let follows = requested.map_or("its default branch".to_owned(), |name| format!("`{name}`"));
    let message = format!("{} follows {follows}, but `dependencies.require_pinned_constraint` is set", entry.key);
    let finding = governance.breach("policy-unpinned", &entry.record().at_key("resolved_ref"), message);
    Some(finding.help(governance.help("ask for a full commit, a tag such as v1.2.3 or a bounded range")))
}

fn is_pinned(requested: &str) -> bool {
    let is_tag = |version: &str| version.starts_with(|c: char| c.is_ascii_digit()) && !version.ends_with(".x");
    let range = requested.strip_prefix('v').filter(|version| is_tag(version)).unwrap_or(requested);
    let has_upper_bound = range.split_whitespace().any(|part| !part.starts_with('>'));
    git::is_object_id(requested) || dependency::is_range(range) && has_upper_bound
}

/// APM fails this under any enforcement.
fn unhashed(governance: &Governance, entry: &Entry) -> Option<Finding> {
    if !governance.requires_hashes || entry.kind == Kind::Local || entry.content_hash.is_some() {
        return None;
    }
    let message = format!("{} has no `content_hash`, but `security.integrity.require_hashes` is set", entry.key);
    let at = entry.record().at();
    let mut finding = governance.breach("policy-unhashed", &at, message).path(&at.file);
    finding.level = Level::Error;
    Some(finding.help(governance.help("run `apm install`")))
}

fn off_registry(governance: &Governance, entry: &Entry, manifest: Option<Node<'_>>) -> Option<Finding> {
    let registries = &governance.registries;
    let serves_it = |name: &String| {
        let address = manifest.and_then(|manifest| manifest::registry_address(manifest, name));
        let pair = address.zip(entry.record().text("resolved_url"));
        pair.is_some_and(|(registry, download)| path::within(download, registry.trim_end_matches('/')))
    };
    let message = match entry.kind {
        Kind::Registry if registries.is_empty() || registries.iter().any(serves_it) => return None,
        Kind::Registry => format!("{} comes from no registry that `registry_source.require` lists", entry.key),
        _ if governance.requires_a_registry => {
            format!("{} comes from no registry, but `registry_source.allow_non_registry` is false", entry.key)
        }
        _ => return None,
    };
    Some(governance.breach("policy-registry", &entry.record().at(), message))
}

fn required(governance: &Governance, manifest: Node<'_>, lock: Option<&Lock>) -> Vec<Finding> {
    let declared: Vec<Dependency> = super::manifest::items(manifest, "apm").filter_map(Dependency::from_item).collect();
    let find = |name: &str| lock?.entries.iter().find(|entry| own_name(entry).is(name));
    let finder = lock.map(Finder::new);
    let is_declared = |name: &str| {
        declared.iter().any(|dependency| match finder.as_ref().and_then(|finder| finder.find(dependency)) {
            Some((_, entry)) => own_name(entry).is(name),
            None => dependency.key.eq_ignore_ascii_case(name),
        })
    };
    let at = manifest.at_key("dependencies");
    let absent = |name: &str, what: &str| {
        let finding =
            governance.breach("policy-required", &at, format!("the policy requires {name}, which is not {what}"));
        finding.path(&at.file).key(name).help(governance.help("declare it and run `apm install`"))
    };

    let mut findings = Vec::new();
    for (name, wanted) in governance.required.iter().map(|item| without_ref(item)) {
        match find(name) {
            _ if !is_declared(name) => findings.push(absent(name, "declared")),
            None => findings.push(absent(name, "locked")),
            Some(entry) => findings.extend(wanted.and_then(|wanted| other_ref(governance, entry, wanted))),
        }
    }
    for (name, _) in governance.required_executables.iter().map(|item| without_ref(item)) {
        match find(name) {
            None if is_declared(name) => findings.push(absent(name, "locked")),
            entry => findings.extend(entry.and_then(|entry| untrusted(governance, entry))),
        }
    }
    findings
}

fn without_ref(required: &str) -> (&str, Option<&str>) {
    required.split_once('#').map_or((required, None), |(name, wanted)| (name, Some(wanted)))
}

fn other_ref(governance: &Governance, entry: &Entry, wanted: &str) -> Option<Finding> {
    let locked = entry.record().text("resolved_ref").unwrap_or("HEAD");
    let message = format!("the policy requires {} at `{wanted}`, but `{locked}` is locked", entry.key);
    let stance = if governance.required_refs_bind { Stance::Deny } else { Stance::Warn };
    let mut finding =
        governance.breach_at(stance, "policy-required-ref", &entry.record().at_key("resolved_ref"), message);
    finding.package = Some(entry.key.clone());
    (locked != wanted).then(|| finding.help(governance.help("ask for that ref and run `apm install`")))
}

fn untrusted(governance: &Governance, entry: &Entry) -> Option<Finding> {
    let status = entry.record().get("exec_status").filter(|status| status.as_text() != Some("deployed"))?;
    let message = format!("`executables.require` lists {}, whose executables are not deployed", entry.key);
    let finding =
        governance.breach("policy-executables", &status.at(), message).path(&status.at().file).key(&entry.key);
    Some(finding.help(governance.help("review it and run `apm approve` for it")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pins_are_as_strict_as_apms() {
        for pinned in ["v1.2.3", "v1.2.3-rc1", "1.2.3", "^1.2.3", "1.2.x", ">=1.0.0 <2.0.0", &"a".repeat(40)] {
            assert!(is_pinned(pinned), "{pinned}");
        }
        for moving in ["v1", "v1.2", "v1.2.x", "main", "9ce1855", "*", ">=1.0.0", ">1.0.0 >=1.2.0", ""] {
            assert!(!is_pinned(moving), "{moving}");
        }
    }
}
