#[doc(hidden)]
pub mod diff;
mod formatting;
#[doc(hidden)]
pub mod line_ends;
#[doc(hidden)]
pub mod unicode;

use std::fmt;
use std::sync::Arc;

use sha2::{Digest as _, Sha256};

/// A SHA-256 value. It displays as bare lower-case hex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest([u8; 32]);

impl Digest {
    /// Hashes `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// Hashes `value` as JSON with its keys sorted.
    #[doc(hidden)]
    pub fn of_value(value: &serde_json::Value) -> Self {
        let mut sorted = value.clone();
        sorted.sort_all_objects();
        Self::of(sorted.to_string().as_bytes())
    }

    /// Reads 64 hex digits in either case, with or without `sha256:` or `sha256-` in front.
    pub fn parse(text: &str) -> Option<Self> {
        let hex = match text.as_bytes().split_at_checked(7) {
            Some((name, rest)) if name.eq_ignore_ascii_case(b"sha256:") => rest,
            Some((name, rest)) if name.eq_ignore_ascii_case(b"sha256-") => rest,
            _ => text.as_bytes(),
        };
        if hex.len() != 64 {
            return None;
        }
        let digit = |byte: u8| char::from(byte).to_digit(16);
        let mut bytes = [0; 32];
        for (byte, pair) in bytes.iter_mut().zip(hex.chunks_exact(2)) {
            *byte = (digit(pair[0])? << 4 | digit(pair[1])?) as u8;
        }
        Some(Self(bytes))
    }
}

impl From<[u8; 32]> for Digest {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// What is known of a file's bytes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Content {
    /// The hash of the bytes as they are.
    pub raw: Digest,
    /// The hash with LF line ends, for text that has CRLF.
    pub lf: Option<Digest>,
    /// The hash with CRLF line ends, where it was needed and the bytes could not be kept.
    pub crlf: Option<Digest>,
    /// The bytes, where a diff or a repair may need them. A file that is as locked has none, so `None` proves nothing.
    pub bytes: Option<Arc<[u8]>>,
    /// Whether the file may be run.
    pub executable: bool,
}

impl Content {
    /// Content known by its hash alone.
    pub fn hashed(raw: Digest, executable: bool) -> Self {
        Self { raw, lf: None, crlf: None, bytes: None, executable }
    }

    /// Hashes `bytes` without keeping them.
    pub fn summary(bytes: &[u8], executable: bool) -> Self {
        let lf = line_ends::with_lf(bytes).map(|text| Digest::of(&text));
        Self { lf, ..Self::hashed(Digest::of(bytes), executable) }
    }

    /// Hashes `bytes` and keeps them.
    pub fn new(bytes: impl Into<Arc<[u8]>>, executable: bool) -> Self {
        let bytes = bytes.into();
        Self { bytes: Some(bytes.clone()), ..Self::summary(&bytes, executable) }
    }

    /// A hash that is the same whichever line ends a checkout gave the file.
    pub fn canonical(&self) -> Digest {
        self.lf.unwrap_or(self.raw)
    }

    /// Whether the content has this hash, with the line ends of text turned either way.
    pub fn has_hash(&self, hash: Digest) -> bool {
        let as_crlf = || line_ends::with_crlf(self.bytes.as_ref()?).map(|text| Digest::of(&text));
        self.raw == hash || self.lf == Some(hash) || self.crlf.or_else(as_crlf) == Some(hash)
    }

    /// Whether two files are equal but for the line ends of text.
    pub fn same_text(&self, other: &Self) -> bool {
        self.canonical() == other.canonical()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_parse_in_every_spelling() {
        let digest = Digest::of(b"x");
        for text in [format!("{digest}"), format!("sha256:{digest}"), format!("sha256-{digest}")] {
            assert_eq!(Digest::parse(&text), Some(digest));
            assert_eq!(Digest::parse(&text.to_uppercase()), Some(digest));
            assert_eq!(Digest::parse(&text[..text.len() - 1]), None);
        }
        assert_eq!(Digest::parse(&"é".repeat(32)), None);
    }

    #[test]
    fn only_line_ends_of_text_are_forgiven() {
        let has = |found: &[u8], hashed: &[u8]| Content::new(found, false).has_hash(Digest::of(hashed));
        assert!(has(b"a\r\nb\r\n", b"a\nb\n"));
        assert!(has(b"a\nb\n", b"a\r\nb\r\n"));
        assert!(has(b"caf\xe9\r\n", b"caf\xe9\n"));
        assert!(!has(b"a\rb\n", b"a\nb\n"));
        assert!(!has(b"\0a\r\n", b"\0a\n"));
        assert!(!has(b"\x89PNG\n\x1a", b"\x89PNG\r\n\x1a"));
    }
}
