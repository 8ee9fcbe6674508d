//! What a team allows, from the `[policy]` table.

use std::sync::Arc;

use globset::GlobSet;

use crate::{Governance, Role, Stance};

/// The limits that the source-policy check enforces.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Policy {
    pub allow_sources: Option<GlobSet>,
    pub deny_sources: Option<GlobSet>,
    pub allow_servers: Option<GlobSet>,
    pub require_pins: bool,
    pub require_pinned_servers: bool,
    pub allow_commands: Option<Vec<CommandPattern>>,
    pub allow_marketplaces: Option<GlobSet>,
    /// From `--policy`.
    pub governance: Option<Arc<Governance>>,
}

impl Policy {
    /// A key that is set, and that has a say about `role`.
    pub(crate) fn key_for(&self, role: Role) -> Option<&'static str> {
        let blocks_servers = |it: &Governance| it.enforcement == Stance::Deny && it.concerns_servers();
        match role {
            Role::Server if self.allow_servers.is_some() => Some("allow-mcp-servers"),
            Role::Server if self.require_pinned_servers => Some("require-pinned-servers"),
            Role::Server if self.governance.as_ref().is_some_and(|it| blocks_servers(it)) => Some("mcp"),
            Role::Hook | Role::Helper | Role::Task if self.allow_commands.is_some() => Some("allow-commands"),
            Role::Marketplace if self.allow_marketplaces.is_some() => Some("allow-marketplaces"),
            _ => None,
        }
    }
}

/// A command line in which `*` stands for any text that a shell takes as it is.
#[doc(hidden)]
#[derive(Debug)]
pub struct CommandPattern(pub String);

impl CommandPattern {
    pub fn matches(&self, command: &str) -> bool {
        let (pattern, command) = (self.0.trim(), command.as_bytes());
        // `scripts/*` must not pass for a script elsewhere.
        let may_be_matched = |at: usize| !b";&|<>()`$\n\r".contains(&command[at]) && !command[at..].starts_with(b"../");
        let mut is_reached = vec![false; command.len() + 1];
        is_reached[0] = true;
        for wanted in pattern.bytes() {
            if wanted == b'*' {
                for at in 0..command.len() {
                    is_reached[at + 1] |= is_reached[at] && may_be_matched(at);
                }
                continue;
            }
            for at in (0..command.len()).rev() {
                is_reached[at + 1] = is_reached[at] && command[at] == wanted;
            }
            is_reached[0] = false;
        }
        is_reached[command.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_matches_no_operator_or_substitution() {
        let matches = |pattern: &str, command| CommandPattern(pattern.to_owned()).matches(command);
        assert!(matches("make *", "make lint -j2") && matches("cd * && make *", "cd web && make all"));
        for command in [
            "make a; b",
            "make a && b",
            "make a | b",
            "make $(b)",
            "make `b`",
            "make $B",
            "make a\nb",
            "make a >b",
            "xmake a",
        ] {
            assert!(!matches("make *", command), "{command}");
        }
        assert!(!matches("./scripts/*", "./scripts/../other.sh"));
    }
}
