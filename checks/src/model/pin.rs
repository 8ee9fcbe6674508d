//! Which version of a package is locked, and how firmly.

/// Which version of a package is locked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pin {
    /// The commit, checksum or hash that identifies the content.
    pub id: Option<String>,
    /// Whether `id` is a commit.
    pub is_commit: bool,
    /// The tag, branch or version that led to `id`.
    pub label: Option<String>,
    /// The tag, branch, commit or range that was asked for.
    pub requested: Option<String>,
    /// The part of the source that is taken, where the package's name does not say.
    pub part: Option<String>,
    /// Whether the record says that `label` is a tag, whatever it reads like.
    #[doc(hidden)]
    pub is_tag: bool,
}

impl Pin {
    /// Whether its label reads as a release tag, which should never move.
    pub(crate) fn is_release(&self) -> bool {
        self.is_tag || self.label.as_deref().is_some_and(is_release)
    }

    /// Whether what was asked for is a tag, a commit or a range with an upper bound.
    pub(crate) fn is_bounded(&self) -> bool {
        self.is_tag || self.requested.as_deref().is_some_and(is_pinned)
    }
}

/// Whether `name` reads as a release tag. A lockfile does not say whether a ref is a tag or a branch.
fn is_release(name: &str) -> bool {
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

fn is_pinned(requested: &str) -> bool {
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
