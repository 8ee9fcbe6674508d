//! Pure helpers that both the checks and the command need.

pub mod changes;
pub mod diff;
pub mod path;
pub mod policy;
pub mod reach;
pub mod redact;
pub mod status;
pub mod text;
pub mod unicode;
