//! Bounds on untrusted input, each well above real use. docs/security.md lists them.

use std::time::Duration;

pub const MIB: u64 = 1 << 20;

/// A lockfile of 100,000 files has about 50 MiB and 2.4 million values.
pub const YAML_BYTES: u64 = 96 * MIB;
pub const YAML_SEPARATORS: usize = 2_000_000;
pub const DOCUMENT_VALUES: usize = 4_000_000;
/// In one list or mapping.
pub const ENTRIES: usize = 200_000;
/// These parsers build a tree many times the size of their input.
pub const JSON_BYTES: u64 = 8 * MIB;
pub const JSON_SEPARATORS: usize = 500_000;
pub const TOML_BYTES: u64 = MIB;
pub const POLICY_BYTES: u64 = MIB;
pub const NESTING: usize = 64;
pub const ALIAS_VALUES: usize = 100_000;
pub const ALIAS_BYTES: usize = 16 << 20;

/// Each task that starts by itself is judged with all that it depends on, so a chain of them counts many times.
pub const TASK_DEPENDENCIES: usize = 10_000;

pub const ARCHIVE_BYTES: u64 = 128 * MIB;
pub const UNPACKED_BYTES: u64 = 256 * MIB;
pub const ARCHIVE_RATIO: u64 = 200;
/// Below this size the ratio is not looked at: tiny archives compress very well.
pub const ARCHIVE_RATIO_FROM: u64 = 16 * MIB;
pub const SOURCE_FILES: usize = 200_000;

pub const SILENCE: Duration = Duration::from_secs(20);
pub const MIRROR_BYTES: u64 = 1024 * MIB;
/// Commits searched for content that has a locked hash.
pub const HISTORY_COMMITS: usize = 500;
/// Commits of a folder of skills that are read at once. Past that, each skill's are asked for.
pub const SHARED_LOG_COMMITS: usize = 5_000;
/// Versions of skill files that are read to find a skill that has moved.
pub const HISTORY_SKILL_FILES: usize = 20_000;

/// Larger files are streamed, and never held in memory.
pub const IN_MEMORY_BYTES: u64 = 16 * MIB;
/// Edited files are kept for their diffs, up to this size each and this much in all.
pub const KEPT_FILE_BYTES: usize = 1 << 20;
pub const KEPT_BYTES: usize = 64 << 20;
pub const PATH_BYTES: usize = 4096;
pub const PATH_DEPTH: usize = 200;
pub const LINK_HOPS: usize = 40;

/// The cause given for input that is larger than `limit`.
pub fn too_large(limit: u64) -> String {
    format!("it is over the limit of {} MiB", limit / MIB)
}
