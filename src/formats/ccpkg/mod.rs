//! ccpkg: `.ccpkg/ccpkg-lock.json`, which is both the wish list and the record.
//!
//! Each `record` asks for its archive, and with that becomes `installed`. The `deployment` then expects its `files`,
//! its `servers` and its settings in the files of the `host`, and finds `leftovers`. A `template` has gaps for settings.

mod deployment;
mod files;
mod host;
mod installed;
mod leftovers;
mod record;
mod servers;
mod template;

use lockdrift_checks::{Location, Manager, Project};

use super::{Context, Reader, Reading, intake};
use crate::document::{Node, Syntax};
use crate::workspace::Kind;
use deployment::CcpkgDeployment;
use record::Record;

const LOCKFILE: &str = ".ccpkg/ccpkg-lock.json";
const PLUGINS: &str = ".ccpkg/plugins";
const MANAGER: Manager = Manager::new(
    "ccpkg",
    "install the package again with your ccpkg installer",
    "install the package again with your ccpkg installer",
);

pub struct Ccpkg;

impl Reader for Ccpkg {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[LOCKFILE]
    }

    fn has_user_scope(&self) -> bool {
        true
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILE));
        let Some(parsed) = context.document(LOCKFILE, Some(Syntax::Json)) else {
            let at = call_for_lockfile(context)?;
            intake::lockfile_missing(context, &mut project, &at, LOCKFILE);
            project.at = at;
            return Some(project.into());
        };
        if let Ok(document) = &parsed
            && is_foreign(document.root())
            && host::registrations(&context.settings()).is_empty()
        {
            return Some(intake::foreign(project, document.file()).into());
        }
        let lock = intake::take_lockfile(&mut project, parsed);
        let Some(lock) = lock.filter(|lock| has_outline(lock.root(), &mut project)) else {
            return Some(project.into());
        };
        project.managed_folders = vec![context.path(PLUGINS)];
        project.manages_servers = true;

        let entries = lock.root().table("packages");
        let records: Vec<Record> = entries.map(|(key, node)| Record::read(context, key, node, &mut project)).collect();
        let each = || records.iter().zip(&project.packages);
        let archives = each().map(|(record, package)| record.archive_request(context, package));
        let requests =
            archives.chain(each().flat_map(|(record, package)| record.component_requests(package))).collect();
        Some(Reading::sourced(project, requests, CcpkgDeployment { lock, records }))
    }
}

fn is_foreign(root: Node<'_>) -> bool {
    root.get("ccpkg_lock_version").is_some() && root.get("lockfile_version").is_none()
}

fn has_outline(root: Node<'_>, project: &mut Project) -> bool {
    intake::check_version(project, root, "lockfile_version", &["1"])
        && intake::check_optional_mapping(project, root, "packages")
}

/// A file that shows ccpkg to be in use.
fn call_for_lockfile(context: &Context<'_>) -> Option<Location> {
    if let Some((_, at)) = host::registrations(&context.settings()).into_iter().next() {
        return Some(at);
    }
    let plugins = context.workspace.folder_at(&context.path(PLUGINS))?;
    let (file, _) = context.workspace.walk(&plugins, &|_| true).into_iter().find(|(_, kind)| *kind == Kind::File)?;
    Some(Location::start_of(&file))
}
