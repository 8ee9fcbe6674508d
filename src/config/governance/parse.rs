//! Reads one policy file. A value of the wrong kind is refused, where APM would often pass over it.

use lockdrift_checks::{
    Finding, Governance, Location, ManifestRules, NameLists, PolicyRemark, Stance, UnmanagedRules, path,
};

use crate::config::parse::{fault, nearest};
use crate::document::{Document, Node, Syntax};
use crate::error::{Error, Result};
use crate::limits;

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
    let document = Document::parse(name, bytes, Syntax::Yaml)
        .map_err(|error| Error::new(format_args!("{name}:{}:{}: {}", error.at.line, error.at.column, error.cause)))?;
    let fields = Fields(document.root());
    if !fields.0.is_map() {
        return Err(fault(fields.0, "a policy must be a mapping, and not empty"));
    }
    let findings = fields.odd_keys()?.into_iter().chain(fields.dead_patterns()).chain(fields.switches_for_names());
    let remarks = findings.map(|finding| PolicyRemark { finding: finding.path(name), is_in_repository }).collect();
    let extends = fields.text("extends")?.map(|reference| (fields.0.at_key("extends"), reference));
    Ok(Layer { rules: Governance { remarks, ..fields.rules()? }, extends, at: fields.0.at(), is_in_repository })
}

/// A policy's values, by their dotted routes.
struct Fields<'a>(Node<'a>);

impl<'a> Fields<'a> {
    fn rules(&self) -> Result<Governance> {
        let enforcements =
            [("warn", Stance::Warn), ("block", Stance::Deny), ("off", Stance::Allow), ("false", Stance::Allow)];
        let resolutions = [("project-wins", false), ("policy-wins", true), ("block", true)];
        let stances = [("allow", Stance::Allow), ("warn", Stance::Warn), ("deny", Stance::Deny)];
        Ok(Governance {
            enforcement: self.choice("enforcement", &enforcements)?.unwrap_or(Stance::Warn),
            packages: NameLists { allow: self.list("dependencies.allow")?, deny: self.items("dependencies.deny")? },
            required: self.items("dependencies.require")?,
            required_refs_bind: self.choice("dependencies.require_resolution", &resolutions)?.unwrap_or(false),
            required_executables: self.items("executables.require")?,
            max_depth: self.number("dependencies.max_depth")?.filter(|depth| *depth < UNLIMITED_DEPTH),
            requires_pins: self.is_set("dependencies.require_pinned_constraint")?,
            requires_hashes: self.is_set("security.integrity.require_hashes")?,
            registries: self.items("registry_source.require")?,
            requires_a_registry: self.flag("registry_source.allow_non_registry")? == Some(false),
            servers: NameLists { allow: self.list("mcp.allow")?, deny: self.items("mcp.deny")? },
            transports: self.list("mcp.transport.allow")?,
            self_defined_servers: self.choice("mcp.self_defined", &stances)?.unwrap_or(Stance::Note),
            manifest: self.manifest_rules()?,
            unmanaged: self.unmanaged_rules()?,
            ..Governance::default()
        })
    }

    fn manifest_rules(&self) -> Result<ManifestRules> {
        Ok(ManifestRules {
            required_fields: self.items("manifest.required_fields")?,
            denies_scripts: self.choice("manifest.scripts", &[("allow", false), ("deny", true)])?.unwrap_or(false),
            requires_explicit_includes: self.is_set("manifest.require_explicit_includes")?,
            allowed_targets: self.list("compilation.target.allow")?,
            enforced_target: self.enforced(ENFORCED[0])?,
            enforced_strategy: self.enforced(ENFORCED[1])?,
            requires_attribution: self.is_set("compilation.source_attribution")?,
        })
    }

    fn unmanaged_rules(&self) -> Result<UnmanagedRules> {
        let actions = [("ignore", Stance::Allow), ("warn", Stance::Warn), ("deny", Stance::Deny)];
        let stance = self.choice("unmanaged_files.action", &actions)?.unwrap_or_default();
        let folder = |item: Node<'_>| {
            let inside = path::resolve("", item.spelling()).filter(|_| !path::is_absolute(item.spelling()));
            inside.ok_or_else(|| fault(item, "this folder is outside the project"))
        };
        self.list("unmanaged_files.directories")?;
        let listed = self.get("unmanaged_files.directories").into_iter().flat_map(Node::items);
        let mut folders = listed.map(folder).collect::<Result<Vec<_>>>()?;
        if folders.is_empty() && stance != Stance::Allow {
            folders = USUAL_FOLDERS.map(str::to_owned).into();
        }
        Ok(UnmanagedRules { stance, folders, exclude: self.items("unmanaged_files.exclude")? })
    }

    /// A slip in a key would switch its rule off without a word.
    fn odd_keys(&self) -> Result<Vec<Finding>> {
        let (mut findings, mut idle) = (Vec::new(), Vec::new());
        for (route, known) in JUDGED {
            let Some(section) = self.get(route) else { continue };
            if !section.is_map() {
                return Err(fault(section, format_args!("`{route}` must be a mapping")));
            }
            for (key, _) in section.entries().filter(|(key, _)| !known.split(' ').any(|it| it == key.spelling())) {
                let name = format!("{route}.{}", key.spelling()).trim_start_matches('.').to_owned();
                if WITHOUT_EFFECT.contains(&name.as_str()) {
                    idle.push((key.at(), format!("`{name}`")));
                    continue;
                }
                let finding = Finding::warning(
                    "policy-unknown-key",
                    &key.at(),
                    format!("the policy's `{name}` is not known, and has no effect"),
                );
                findings.push(
                    finding.key(name).help(format!("did you mean `{}`?", nearest(key.spelling(), known.split(' ')))),
                );
            }
        }
        if let Some((at, _)) = idle.first() {
            let names: Vec<&str> = idle.iter().map(|(_, name)| name.as_str()).collect();
            let note = Finding::note(
                "policy-no-effect",
                at,
                format!("an audit does not judge the policy's {}", names.join(", ")),
            );
            findings.push(note.help("nothing to do: only APM's own commands heed them"));
        }
        Ok(findings)
    }

    fn dead_patterns(&self) -> Vec<Finding> {
        let lists = ["dependencies.allow", "dependencies.deny"].into_iter().filter_map(|route| self.get(route));
        let dead = |item: Node<'_>| {
            let (pattern, why) = (item.spelling(), why_dead(item.spelling())?);
            let message = format!("the policy's pattern `{pattern}` cannot match what it seems to mean");
            Some(Finding::warning("policy-dead-pattern", &item.at(), message).key(pattern).help(why))
        };
        lists.flat_map(Node::items).filter_map(dead).collect()
    }

    fn switches_for_names(&self) -> Vec<Finding> {
        let finding = |route: &str| {
            let at = self.get(route).filter(|node| node.value() == true)?.at();
            let message = format!("the policy's `{route}` takes a name, so `true` has no effect");
            Some(
                Finding::warning("policy-dead-pattern", &at, message)
                    .key(route)
                    .help("name what to enforce, or remove it"),
            )
        };
        ENFORCED.into_iter().filter_map(finding).collect()
    }

    fn enforced(&self, route: &str) -> Result<Option<String>> {
        if self.flag(route).is_ok() { Ok(None) } else { self.text(route) }
    }

    fn get(&self, route: &str) -> Option<Node<'a>> {
        route.split('.').filter(|key| !key.is_empty()).try_fold(self.0, Node::get).filter(|node| !node.is_null())
    }

    /// The value at `route`, if there is one, which `read` must take as `kind`.
    fn typed<T>(&self, route: &str, kind: &str, read: impl Fn(Node<'a>) -> Option<T>) -> Result<Option<T>> {
        let checked = |node| read(node).ok_or_else(|| fault(node, format_args!("`{route}` must be {kind}")));
        self.get(route).map(checked).transpose()
    }

    fn text(&self, route: &str) -> Result<Option<String>> {
        let text = self.typed(route, "a string", Node::as_text)?;
        Ok(text.filter(|text| !text.is_empty()).map(str::to_owned))
    }

    fn list(&self, route: &str) -> Result<Option<Vec<String>>> {
        let texts = |list: Node<'_>| list.items().map(|item| item.as_text().map(str::to_owned)).collect();
        self.typed(route, "a list of strings", |node| node.is_list().then(|| texts(node))?)
    }

    fn items(&self, route: &str) -> Result<Vec<String>> {
        Ok(self.list(route)?.unwrap_or_default())
    }

    fn flag(&self, route: &str) -> Result<Option<bool>> {
        self.typed(route, "true or false", |node| node.value().as_bool())
    }

    fn is_set(&self, route: &str) -> Result<bool> {
        Ok(self.flag(route)? == Some(true))
    }

    fn number(&self, route: &str) -> Result<Option<u64>> {
        self.typed(route, "a whole number above 0", |node| node.value().as_u64().filter(|number| *number > 0))
    }

    fn choice<T: Copy>(&self, route: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let names: Vec<String> = choices.iter().take(3).map(|(name, _)| format!("`{name}`")).collect();
        let chosen = |node: Node<'_>| Some(choices.iter().find(|(name, _)| node.as_text() == Some(name))?.1);
        self.typed(route, &format!("one of {}", names.join(", ")), chosen)
    }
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
