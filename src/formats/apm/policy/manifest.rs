//! What a policy asks of `apm.yml` itself.

use lockdrift_checks::{Digest, Finding, Governance, Level, Location};
use sha2::Digest as _;

use crate::document::Node;
use crate::formats::apm::manifest::target_names;
use crate::formats::apm::render::python;
use crate::git;

/// A rule that is broken.
struct Breach {
    code: &'static str,
    /// The manifest's key.
    key: String,
    at: Location,
    what: String,
}

pub fn judge(governance: &Governance, manifest: Node<'_>) -> Vec<Finding> {
    let finding = |Breach { code, key, at, what }| {
        let help = governance.help(&format!("change `{key}` in {}", at.file));
        governance.breach(code, &at, what).path(&at.file).key(key).help(help)
    };
    let breaches = fields(governance, manifest).into_iter().chain(compilation(governance, manifest));
    breaches.map(finding).chain(other_policy(governance, manifest)).collect()
}

pub fn registry_address<'a>(manifest: Node<'a>, name: &str) -> Option<&'a str> {
    manifest.dig(&["registries", name, "url"])?.as_text()
}

fn breach(manifest: Node<'_>, code: &'static str, key: &str, what: String) -> Breach {
    Breach { code, key: key.to_owned(), at: manifest.at_key(key), what }
}

fn fields(governance: &Governance, manifest: Node<'_>) -> Vec<Breach> {
    let rules = &governance.manifest;
    let has = |key: &str| manifest.get(key).is_some_and(|node| python::is_truthy(&node.value()));
    let mut breaches = Vec::new();
    for key in rules.required_fields.iter().filter(|key| !has(key)) {
        breaches.push(breach(manifest, "policy-field", key, format!("the policy requires the field `{key}`")));
    }
    if rules.denies_scripts && has("scripts") {
        breaches.push(breach(manifest, "policy-scripts", "scripts", "the policy denies `scripts`".to_owned()));
    }
    if rules.requires_explicit_includes && !manifest.get("includes").is_some_and(Node::is_list) {
        let what = "the policy requires `includes` to be a list of paths".to_owned();
        breaches.push(breach(manifest, "policy-includes", "includes", what));
    }
    for name in governance.registries.iter().filter(|name| registry_address(manifest, name).is_none()) {
        let what = format!("the policy requires the registry `{name}`, which is not configured");
        let key = format!("registries.{name}");
        breaches.push(Breach { key, ..breach(manifest, "policy-registry", "registries", what) });
    }
    breaches
}

fn compilation(governance: &Governance, manifest: Node<'_>) -> Vec<Breach> {
    let rules = &governance.manifest;
    let mut breaches: Vec<Breach> =
        ["targets", "target"].iter().filter_map(|key| targets(governance, manifest, key)).collect();
    let setting = |key| manifest.dig(&["compilation", key]);
    let strategy = setting("strategy").and_then(Node::as_text);
    if let Some((enforced, declared)) = rules.enforced_strategy.as_deref().zip(strategy).filter(|(a, b)| a != b) {
        let what = format!("the policy enforces the strategy `{enforced}`, and `{declared}` is declared");
        breaches.push(breach(manifest, "policy-strategy", "compilation", what));
    }
    if rules.requires_attribution && setting("source_attribution").is_none_or(|node| node.value() != true) {
        let what = "the policy requires `compilation.source_attribution: true`".to_owned();
        breaches.push(breach(manifest, "policy-attribution", "compilation", what));
    }
    breaches
}

fn targets(governance: &Governance, manifest: Node<'_>, key: &str) -> Option<Breach> {
    let mut declared = target_names(manifest.get(key)?);
    declared.retain(|name| !name.is_empty());
    if declared.is_empty() {
        return None;
    }
    let what = match (&governance.manifest.enforced_target, &governance.manifest.allowed_targets) {
        (Some(enforced), _) if declared.contains(enforced) => return None,
        (Some(enforced), _) => format!("the policy enforces the target `{enforced}`, which `{key}` lacks"),
        (None, allowed) => {
            let allowed = allowed.as_ref()?;
            let unlisted = declared.iter().find(|name| !allowed.contains(name))?;
            format!("`compilation.target.allow` does not list the target `{unlisted}`")
        }
    };
    Some(breach(manifest, "policy-target", key, what))
}

/// A manifest can pin the bytes of its organisation's policy.
fn other_policy(governance: &Governance, manifest: Node<'_>) -> Option<Finding> {
    let (bytes, pin) = governance.fetched.as_ref().zip(manifest.dig(&["policy", "hash"]))?;
    let pinned = pin.spelling().trim().rsplit(':').next()?.to_ascii_lowercase();
    let hashes =
        [Digest::of(bytes).to_string(), git::hex(&sha2::Sha384::digest(bytes)), git::hex(&sha2::Sha512::digest(bytes))];
    let message = format!("{} does not have the hash that `policy.hash` pins", governance.name);
    let mut finding = governance.breach("policy-hash-differs", &pin.at(), message).path(&pin.at().file).saw(bytes);
    finding.level = Level::Error;
    (!hashes.contains(&pinned)).then(|| finding.help("review the policy, and pin its new hash"))
}
