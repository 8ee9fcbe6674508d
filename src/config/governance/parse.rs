//! Reads the rules of one policy file.

use lockdrift_checks::{
    Finding, Governance, Location, ManifestRules, NameLists, PolicyRemark, Stance, UnmanagedRules, path,
};

use super::fields::Fields;
use super::remarks;
use crate::config::parse::{document, fault};
use crate::document::{Node, Syntax};
use crate::error::{Error, Result};
use crate::limits;

const USUAL_FOLDERS: [&str; 7] =
    [".github/agents", ".github/instructions", ".github/hooks", ".cursor/rules", ".claude", ".opencode", ".kiro"];
/// From this depth on, APM has no limit.
const UNLIMITED_DEPTH: u64 = 50;

/// One file of a chain.
pub struct Layer {
    pub rules: Governance,
    pub extends: Option<(Location, String)>,
    pub at: Location,
    pub is_in_repository: bool,
}

pub fn parse(name: &str, bytes: Vec<u8>, is_in_repository: bool) -> Result<Layer> {
    if bytes.len() as u64 > limits::POLICY_BYTES {
        return Err(Error::new(format_args!("{name}: {}", limits::too_large(limits::POLICY_BYTES))));
    }
    let document = document(name, bytes, Syntax::Yaml)?;
    let root = document.root();
    if !root.is_map() {
        return Err(fault(root, "a policy must be a mapping, and not empty"));
    }
    let fields = Fields(root);
    let remark = |finding: Finding| PolicyRemark { finding: finding.path(name), is_in_repository };
    let remarks = remarks::of(&fields)?.into_iter().map(remark).collect();
    let extends = fields.text("extends")?.map(|reference| (root.at_key("extends"), reference));
    Ok(Layer { rules: Governance { remarks, ..rules(&fields)? }, extends, at: root.at(), is_in_repository })
}

fn rules(fields: &Fields<'_>) -> Result<Governance> {
    let enforcements =
        [("warn", Stance::Warn), ("block", Stance::Deny), ("off", Stance::Allow), ("false", Stance::Allow)];
    let resolutions = [("project-wins", false), ("policy-wins", true), ("block", true)];
    let stances = [("allow", Stance::Allow), ("warn", Stance::Warn), ("deny", Stance::Deny)];
    Ok(Governance {
        enforcement: fields.choice("enforcement", &enforcements)?.unwrap_or(Stance::Warn),
        packages: NameLists { allow: fields.list("dependencies.allow")?, deny: fields.items("dependencies.deny")? },
        required: fields.items("dependencies.require")?,
        required_refs_bind: fields.choice("dependencies.require_resolution", &resolutions)?.unwrap_or(false),
        required_executables: fields.items("executables.require")?,
        max_depth: fields.number("dependencies.max_depth")?.filter(|depth| *depth < UNLIMITED_DEPTH),
        requires_pins: fields.is_set("dependencies.require_pinned_constraint")?,
        requires_hashes: fields.is_set("security.integrity.require_hashes")?,
        registries: fields.items("registry_source.require")?,
        requires_a_registry: fields.flag("registry_source.allow_non_registry")? == Some(false),
        servers: NameLists { allow: fields.list("mcp.allow")?, deny: fields.items("mcp.deny")? },
        transports: fields.list("mcp.transport.allow")?,
        self_defined_servers: fields.choice("mcp.self_defined", &stances)?.unwrap_or(Stance::Note),
        manifest: manifest_rules(fields)?,
        unmanaged: unmanaged_rules(fields)?,
        ..Governance::default()
    })
}

fn manifest_rules(fields: &Fields<'_>) -> Result<ManifestRules> {
    Ok(ManifestRules {
        required_fields: fields.items("manifest.required_fields")?,
        denies_scripts: fields.choice("manifest.scripts", &[("allow", false), ("deny", true)])?.unwrap_or(false),
        requires_explicit_includes: fields.is_set("manifest.require_explicit_includes")?,
        allowed_targets: fields.list("compilation.target.allow")?,
        enforced_target: enforced(fields, "compilation.target.enforce")?,
        enforced_strategy: enforced(fields, "compilation.strategy.enforce")?,
        requires_attribution: fields.is_set("compilation.source_attribution")?,
    })
}

fn unmanaged_rules(fields: &Fields<'_>) -> Result<UnmanagedRules> {
    let actions = [("ignore", Stance::Allow), ("warn", Stance::Warn), ("deny", Stance::Deny)];
    let stance = fields.choice("unmanaged_files.action", &actions)?.unwrap_or_default();
    let folder = |item: Node<'_>| {
        let inside = path::resolve("", item.spelling());
        inside.ok_or_else(|| fault(item, "this folder is outside the project"))
    };
    // Only its kind is checked here, since an error below needs the item's line.
    fields.list("unmanaged_files.directories")?;
    let listed = fields.get("unmanaged_files.directories").into_iter().flat_map(Node::items);
    let mut folders = listed.map(folder).collect::<Result<Vec<_>>>()?;
    if folders.is_empty() && stance != Stance::Allow {
        folders = USUAL_FOLDERS.map(str::to_owned).into();
    }
    Ok(UnmanagedRules { stance, folders, exclude: fields.items("unmanaged_files.exclude")? })
}

/// The name at `route`. A switch there names nothing, and has its remark.
fn enforced(fields: &Fields<'_>, route: &str) -> Result<Option<String>> {
    if fields.flag(route).is_ok() { Ok(None) } else { fields.text(route) }
}
