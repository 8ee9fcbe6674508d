//! A standing excuse for a finding.

use globset::{Glob, GlobSet};
use jiff::civil::Date;
use lockdrift_checks::{Digest, Finding, Location, path};
use rustc_hash::FxHashSet;

pub struct Waiver {
    pub check: &'static str,
    pub path: Option<PathPattern>,
    /// The last day on which it holds.
    pub until: Option<Date>,
    pub digest: Option<Digest>,
    /// Whether its finding comes only under `--policy`, so that other runs do not miss it.
    pub needs_policy: bool,
    pub at: Location,
    /// Whether the base lacks it.
    pub is_new: bool,
}

pub struct PathPattern {
    text: String,
    /// A set of one, since compiling a lone glob panics if it is too complex.
    matcher: GlobSet,
}

impl PathPattern {
    pub(super) fn new(glob: &Glob) -> Result<Self, globset::Error> {
        Ok(Self { text: glob.glob().to_owned(), matcher: GlobSet::new([glob])? })
    }

    /// `folder/**` covers the folder itself, and `folder` a file in it.
    fn covers(&self, path: &str) -> bool {
        self.matcher.is_match(path)
            || self.matcher.is_match(format!("{path}/"))
            || path::ancestors(path).any(|folder| self.matcher.is_match(folder))
    }
}

/// The path that a waiver's pattern is matched against.
pub fn path_of(finding: &Finding) -> &str {
    finding.path.as_deref().unwrap_or(&finding.location.file)
}

/// The pattern that matches `path` and nothing else.
pub fn pattern_for(path: &str) -> String {
    // A pattern takes `\` for a separator, so a name that has one needs a wildcard there.
    globset::escape(path).replace('\\', "?")
}

/// What a waiver excuses. Its reason is no part of that, and may be reworded.
#[derive(PartialEq, Eq, Hash)]
struct Scope<'a> {
    check: &'a str,
    pattern: &'a str,
    until: Option<Date>,
    digest: Option<Digest>,
}

/// Marks each of `waivers` that the base lacks.
pub fn mark_new(waivers: &mut [Waiver], at_base: &[Waiver]) {
    let known: FxHashSet<Scope<'_>> = at_base.iter().map(Waiver::scope).collect();
    for waiver in waivers {
        let is_known = known.contains(&waiver.scope());
        waiver.is_new = !is_known;
    }
}

impl Waiver {
    pub fn pattern(&self) -> &str {
        self.path.as_ref().map_or("**", |path| &path.text)
    }

    /// The folders at the start of its pattern that have no wildcard. All that it matches lies there.
    pub fn fixed_part(&self) -> &str {
        let pattern = self.pattern();
        let wildcard = pattern.find(['*', '?', '[', '{']);
        wildcard.map_or(pattern.trim_end_matches('/'), |at| path::parent(&pattern[..=at]))
    }

    fn scope(&self) -> Scope<'_> {
        Scope { check: self.check, pattern: self.pattern(), until: self.until, digest: self.digest }
    }

    /// Whether it is for this check and path. Its digest, if it has one, must match too.
    pub fn applies_to(&self, check: &str, path: &str) -> bool {
        self.check == check && self.path.as_ref().is_none_or(|pattern| pattern.covers(path))
    }

    /// Whether its pattern is exactly `path`, as `accept` writes it.
    pub fn names(&self, path: &str) -> bool {
        self.pattern() == pattern_for(path)
    }
}
