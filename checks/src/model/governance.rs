//! An organisation's policy, from `--policy`, with all that it extends merged in.

use crate::{Cause, Draft, Finding, Level, Location, WaiverScope};

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Governance {
    /// Its file's name in messages.
    pub name: String,
    /// The bytes of that file if it was fetched, which a manifest may pin.
    pub fetched: Option<Vec<u8>>,
    pub enforcement: Stance,
    pub packages: NameLists,
    /// Packages that the manifest must ask for, each perhaps with `#ref`.
    pub required: Vec<String>,
    pub required_refs_bind: bool,
    pub required_executables: Vec<String>,
    pub max_depth: Option<u64>,
    pub requires_pins: bool,
    pub requires_hashes: bool,
    pub registries: Vec<String>,
    pub requires_a_registry: bool,
    pub servers: NameLists,
    pub transports: Option<Vec<String>>,
    pub self_defined_servers: Stance,
    pub manifest: ManifestRules,
    pub unmanaged: UnmanagedRules,
    /// About the policy's own text.
    pub remarks: Vec<PolicyRemark>,
}

/// How a policy takes something, the mildest first.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stance {
    #[default]
    Allow,
    Note,
    Warn,
    Deny,
}

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct NameLists {
    /// `None` admits everything.
    pub allow: Option<Vec<String>>,
    pub deny: Vec<String>,
}

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct ManifestRules {
    pub required_fields: Vec<String>,
    pub denies_scripts: bool,
    pub requires_explicit_includes: bool,
    pub allowed_targets: Option<Vec<String>>,
    pub enforced_target: Option<String>,
    pub enforced_strategy: Option<String>,
    pub requires_attribution: bool,
}

#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct UnmanagedRules {
    pub stance: Stance,
    pub folders: Vec<String>,
    pub exclude: Vec<String>,
}

#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct PolicyRemark {
    pub finding: Finding,
    /// Whether its line is one of the audited repository, as it now is.
    pub is_in_repository: bool,
}

/// What a policy's patterns know a package or server by.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct PolicyName {
    /// A pattern that matches any of them names it.
    pub spellings: Vec<String>,
    /// So many bytes at the start are compared without letter case.
    pub caseless: usize,
}

impl PolicyName {
    pub fn exactly(name: &str) -> Self {
        Self { spellings: vec![name.to_owned()], caseless: 0 }
    }

    /// `*` stops at a slash, `**` does not, and nothing else is special.
    pub fn matches(&self, pattern: &str) -> bool {
        self.spellings
            .iter()
            .any(|name| !name.is_empty() && matches(pattern.as_bytes(), name.as_bytes(), self.caseless))
    }

    pub fn is(&self, wanted: &str) -> bool {
        !wanted.contains('*') && self.matches(wanted)
    }
}

fn matches(mut pattern: &[u8], name: &[u8], caseless: usize) -> bool {
    let mut is_reached = vec![false; name.len() + 1];
    is_reached[0] = true;
    while let Some((&wanted, rest)) = pattern.split_first() {
        pattern = rest;
        if wanted == b'*' {
            let crosses_slashes = rest.first() == Some(&b'*');
            for (at, byte) in name.iter().enumerate() {
                is_reached[at + 1] |= is_reached[at] && (crosses_slashes || *byte != b'/');
            }
            continue;
        }
        for (at, byte) in name.iter().enumerate().rev() {
            let is_same = *byte == wanted || at < caseless && byte.eq_ignore_ascii_case(&wanted);
            is_reached[at + 1] = is_reached[at] && is_same;
        }
        is_reached[0] = false;
    }
    is_reached[name.len()]
}

impl Governance {
    /// A breach of the policy, as grave as it is enforced.
    pub fn breach(&self, code: &'static str, at: &Location, message: String) -> Finding {
        self.breach_at(Stance::Deny, code, at, message)
    }

    /// The same, for a rule that has a `stance` of its own.
    pub fn breach_at(&self, stance: Stance, code: &'static str, at: &Location, message: String) -> Finding {
        let level = match stance.min(self.enforcement) {
            Stance::Deny => Level::Error,
            Stance::Warn => Level::Warning,
            Stance::Note | Stance::Allow => Level::Note,
        };
        let mut finding =
            Draft::new(level, code, at, message).waiver_covers(WaiverScope::File).because(Cause::Forbidden);
        finding.facts.needs_policy = true;
        finding.help(self.help("remove it"))
    }

    /// `advice`, or the other way out.
    pub fn help(&self, advice: &str) -> String {
        format!("{advice}, or ask the owners of {} to change the policy", self.name)
    }

    pub(crate) fn concerns_servers(&self) -> bool {
        let has_lists = self.servers.allow.is_some() || !self.servers.deny.is_empty() || self.transports.is_some();
        has_lists || self.self_defined_servers == Stance::Deny
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_stars_are_special() {
        let name = PolicyName { spellings: vec!["acme/tools/Skills/a".to_owned()], caseless: 10 };
        for pattern in ["**", "acme/**", "ACME/Tools/*/a", "*/*/*/*", "**/a", "a***a"] {
            assert!(name.matches(pattern), "{pattern}");
        }
        for pattern in ["", "*", "acme/*", "acme/tools", "acme/tools/skills/a", "acme/tools/Skills/?", "{acme}/**"] {
            assert!(!name.matches(pattern), "{pattern}");
        }
    }
}
