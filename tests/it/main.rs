//! Runs the built program on the workspaces in `testdata/`. One binary, so that it links once.

mod advice;
mod agents;
mod alarms;
mod apm;
mod capa;
mod ccpkg;
mod config;
mod downloads;
mod harmless_repair;
mod input;
mod library;
mod never_hidden;
mod online;
mod proof;
mod properties;
mod prune;
mod released;
mod repair;
mod reports;
mod review;
mod sandbox;
mod secrets;
mod skills_cli;
mod spm;
mod staged;
mod tampering;
