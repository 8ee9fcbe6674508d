//! What a team allows, from the `[policy]` table.

use globset::GlobSet;

/// The limits that the source-policy check enforces.
#[derive(Debug, Default)]
pub struct Policy {
    pub allow_sources: Option<GlobSet>,
    pub deny_sources: Option<GlobSet>,
    pub allow_servers: Option<GlobSet>,
    pub require_pins: bool,
}

/// Whether `name` reads as a release tag. A lockfile does not say whether a ref is a tag or a branch.
pub fn is_release(name: &str) -> bool {
    let starts = name.match_indices(['/', '@', '-', '_']).map(|(at, _)| at + 1);
    let is_version = |start: usize| {
        let rest = &name[start..];
        let digits = rest.strip_prefix(['v', 'V']).unwrap_or(rest);
        let number = digits.split(['-', '+']).next().unwrap_or(digits);
        let numeric = number.split('.').all(|part| part.parse::<u64>().is_ok());
        numeric && (number.contains('.') || digits.len() < rest.len())
    };
    is_version(0) || starts.into_iter().any(is_version)
}

/// Whether a requested ref is a tag, a commit or a range with an upper bound.
pub fn is_pinned(requested: &str) -> bool {
    let commit = requested.len() >= 7 && requested.bytes().all(|byte| byte.is_ascii_hexdigit());
    let bounded = |range: &str| {
        range.split_whitespace().any(|part| {
            let wildcard = part.starts_with(|c: char| c.is_ascii_digit()) && part.ends_with(".x");
            part.starts_with(['^', '~', '<', '=']) || wildcard || is_release(part)
        })
    };
    commit || requested.split("||").all(bounded)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pins_are_told_from_moving_refs() {
        for pinned in ["v1", "1.2.3", "pkg@1.2.0", "kit-v2.0-rc1", "9ce1855", "^1.0.0", ">=1.0.0 <2.0.0", "1.2.x"] {
            assert!(is_pinned(pinned), "{pinned}");
        }
        for moving in ["main", "fix-123", "release/2", "latest", "*", ">=1.0.0", "^1.0.0 || >2.0.0"] {
            assert!(!is_pinned(moving), "{moving}");
        }
    }
}
