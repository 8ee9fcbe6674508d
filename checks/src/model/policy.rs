//! What a team allows, from the `[policy]` table.

use globset::GlobSet;

/// The limits that the source-policy check enforces.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct Policy {
    pub allow_sources: Option<GlobSet>,
    pub deny_sources: Option<GlobSet>,
    pub allow_servers: Option<GlobSet>,
    pub require_pins: bool,
}
