//! The ways to write an inventory: JSON here, `tables` for people, and `cyclonedx` with its `purl`s.

mod cyclonedx;
pub(crate) mod purl;
mod tables;

use lockdrift_checks::command::CommandLine;
use lockdrift_checks::{Package, path};
use serde_json::{Value, json};

use super::{Style, json, mask, status};
use crate::audit::Standing;
use crate::inventory::{Inventory, Locked, LockedServer, Unlocked};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum ListOutput {
    Human,
    Json,
    Markdown,
    Cyclonedx,
}

pub fn render(inventory: &Inventory<'_>, output: ListOutput, style: Style) -> String {
    match output {
        ListOutput::Human => tables::human(inventory, style),
        ListOutput::Json => json::text(&as_json(inventory)),
        ListOutput::Markdown => tables::markdown(inventory),
        ListOutput::Cyclonedx => json::text(&cyclonedx::bill(inventory)),
    }
}

/// Its keys are a contract, like those of the audit's report.
fn as_json(inventory: &Inventory<'_>) -> Value {
    let package = |locked: &Locked<'_>| {
        let Locked { project, package, standing, .. } = locked;
        let doubt = if let Standing::Unverified(doubt) = standing { Some(doubt) } else { None };
        json!({
            "project": path::display(&project.root),
            "format": project.manager.id,
            "name": mask::sentence(&package.name),
            "source": source_of(package),
            "pin": package.pin.id.as_deref().map(mask::sentence).or(ref_of(package)),
            "ref": ref_of(package),
            "status": status::of(standing),
            "reason": doubt.map(|doubt| mask::sentence(&doubt.reason)),
            "outdated": locked.is_outdated(),
        })
    };
    let server = |LockedServer { project, name, package, commands }: &LockedServer<'_>| {
        json!({
            "project": path::display(&project.root),
            "format": project.manager.id,
            "name": mask::sentence(name),
            "package": package.map(mask::sentence),
            "command": shown_commands(commands),
        })
    };
    let unlocked = |Unlocked { kind, name, path, commands }: &Unlocked<'_>| {
        json!({
            "kind": kind.as_str(),
            "name": mask::sentence(name),
            "path": path,
            "command": shown_commands(commands),
        })
    };
    json!({
        "schema_version": 1,
        "packages": Value::from_iter(inventory.packages.iter().map(package)),
        "servers": Value::from_iter(inventory.servers.iter().map(server)),
        "unlocked": Value::from_iter(inventory.unlocked.iter().map(unlocked)),
        "unreadable": inventory.unreadable,
    })
}

/// `.` is the repository itself.
fn source_of(package: &Package) -> String {
    let source = package.origin.name().unwrap_or(".");
    mask::sentence(source.split('?').next().unwrap_or(source))
}

fn ref_of(package: &Package) -> Option<String> {
    package.pin.label.as_deref().or(package.pin.requested.as_deref()).map(mask::sentence)
}

fn shown_commands(commands: &[CommandLine]) -> Option<String> {
    (!commands.is_empty()).then(|| mask::commands(commands))
}
