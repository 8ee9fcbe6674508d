//! Merges a chain of policies, by APM's rules.

use lockdrift_checks::{Finding, Governance, ManifestRules, NameLists, PolicyRemark, UnmanagedRules};
use rustc_hash::FxHashSet;

use super::parse::Layer;

/// `layers` has each child before its parent.
pub fn chain(mut layers: Vec<Layer>) -> Governance {
    let eldest = layers.pop().map(|layer| layer.rules).unwrap_or_default();
    layers.into_iter().rfold(eldest, |parent, mut child| {
        child.rules.remarks.extend(lost_patterns(&parent, &child));
        merged(parent, child.rules)
    })
}

/// Allow lists meet as text, so even a narrower pattern is lost.
fn lost_patterns(parent: &Governance, child: &Layer) -> Vec<PolicyRemark> {
    let pairs = [(&parent.packages, &child.rules.packages), (&parent.servers, &child.rules.servers)];
    let both = pairs.into_iter().filter_map(|(parent, child)| parent.allow.as_ref().zip(child.allow.as_ref()));
    let lost = both.flat_map(|(parent, child)| missing_from(parent, child));
    let remark = |pattern: &String| {
        let message = format!("the policy's pattern `{pattern}` admits nothing, as the one that it extends lacks it");
        let finding = Finding::warning("policy-dead-pattern", &child.at, message).path(&child.at.file).key(pattern);
        PolicyRemark {
            finding: finding.help("spell it exactly as the parent does"),
            is_in_repository: child.is_in_repository,
        }
    };
    lost.map(remark).collect()
}

fn merged(parent: Governance, child: Governance) -> Governance {
    Governance {
        name: child.name,
        fetched: child.fetched,
        enforcement: parent.enforcement.max(child.enforcement),
        packages: name_lists(parent.packages, child.packages),
        required: union(parent.required, child.required),
        required_refs_bind: parent.required_refs_bind || child.required_refs_bind,
        required_executables: union(parent.required_executables, child.required_executables),
        max_depth: parent.max_depth.into_iter().chain(child.max_depth).min(),
        requires_pins: parent.requires_pins || child.requires_pins,
        requires_hashes: parent.requires_hashes || child.requires_hashes,
        registries: union(parent.registries, child.registries),
        requires_a_registry: parent.requires_a_registry || child.requires_a_registry,
        servers: name_lists(parent.servers, child.servers),
        transports: intersection(parent.transports, child.transports),
        self_defined_servers: parent.self_defined_servers.max(child.self_defined_servers),
        manifest: manifest_rules(parent.manifest, child.manifest),
        unmanaged: UnmanagedRules {
            stance: parent.unmanaged.stance.max(child.unmanaged.stance),
            folders: union(parent.unmanaged.folders, child.unmanaged.folders),
            exclude: union(parent.unmanaged.exclude, child.unmanaged.exclude),
        },
        remarks: [parent.remarks, child.remarks].concat(),
    }
}

fn name_lists(parent: NameLists, child: NameLists) -> NameLists {
    NameLists { allow: intersection(parent.allow, child.allow), deny: union(parent.deny, child.deny) }
}

fn manifest_rules(parent: ManifestRules, child: ManifestRules) -> ManifestRules {
    ManifestRules {
        required_fields: union(parent.required_fields, child.required_fields),
        denies_scripts: parent.denies_scripts || child.denies_scripts,
        requires_explicit_includes: parent.requires_explicit_includes || child.requires_explicit_includes,
        allowed_targets: intersection(parent.allowed_targets, child.allowed_targets),
        enforced_target: parent.enforced_target.or(child.enforced_target),
        enforced_strategy: parent.enforced_strategy.or(child.enforced_strategy),
        requires_attribution: parent.requires_attribution || child.requires_attribution,
    }
}

/// Those of `items` that `list` lacks.
fn missing_from<'a>(list: &'a [String], items: &'a [String]) -> impl Iterator<Item = &'a String> {
    let listed: FxHashSet<&String> = list.iter().collect();
    items.iter().filter(move |item| !listed.contains(item))
}

fn union(parent: Vec<String>, child: Vec<String>) -> Vec<String> {
    let added = missing_from(&parent, &child).cloned().collect();
    [parent, added].concat()
}

/// `None` admits everything.
fn intersection(parent: Option<Vec<String>>, child: Option<Vec<String>>) -> Option<Vec<String>> {
    match (parent, child) {
        (Some(mut parent), Some(child)) => {
            let in_child: FxHashSet<String> = child.into_iter().collect();
            parent.retain(|item| in_child.contains(item));
            Some(parent)
        }
        (parent, child) => parent.or(child),
    }
}
