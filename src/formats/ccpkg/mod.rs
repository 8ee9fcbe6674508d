//! ccpkg: `.ccpkg/ccpkg-lock.json`, which is both the wish list and the record.

mod files;
mod host;
mod leftovers;
mod record;
mod servers;

use lockdrift_checks::{Location, Manager, Project, Topic};
use rayon::prelude::*;

use super::{Context, Format, context};
use crate::agents::SettingsReader;
use crate::document::{Node, Syntax};
use host::Host;
use record::Record;

const LOCKFILE: &str = ".ccpkg/ccpkg-lock.json";
const PLUGINS: &str = ".ccpkg/plugins";
const MANAGER: Manager = Manager::new(
    "ccpkg",
    "install the package again with your ccpkg installer",
    "install the package again with your ccpkg installer",
);

pub struct Ccpkg;

impl Format for Ccpkg {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[LOCKFILE]
    }

    fn has_user_scope(&self) -> bool {
        true
    }

    fn read(&self, context: &Context<'_>) -> Option<Project> {
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILE));
        let clients = context.settings();
        let Some(parsed) = context.document(LOCKFILE, Some(Syntax::Json)) else {
            let at = call_for_lockfile(context, &clients)?;
            context::lockfile_missing(&mut project, &at, LOCKFILE);
            project.at = at;
            return Some(project);
        };
        if let Some(document) = parsed
            .as_ref()
            .ok()
            .filter(|d| d.root().get("ccpkg_lock_version").is_some() && d.root().get("lockfile_version").is_none())
        {
            return Some(context::foreign(project, document.file()));
        }
        let lock = context::lockfile(&mut project, parsed);
        let Some(lock) =
            lock.filter(|lock| context::has_version(&mut project, lock.root(), "lockfile_version", &["1"]))
        else {
            return Some(project);
        };
        let lock = lock.root();
        if !lock.get("packages").is_none_or(Node::is_map) {
            context::refuse(&mut project, &lock.at_key("packages"), "`packages` is not a mapping");
            return Some(project);
        }

        let entries: Vec<_> = lock.table("packages").collect();
        let (records, read): (Vec<Record<'_>>, Vec<_>) =
            entries.par_iter().map(|(key, node)| Record::read(context, *key, *node)).unzip();
        for (record, (package, faults)) in records.iter().zip(read) {
            context::report_records(&mut project, faults);
            project.packages.push(package);
            project.declarations.get_or_insert_default().extend(record.declaration());
            record.other_components().into_iter().for_each(|finding| project.report(Topic::Selection, finding));
            project.reserved.extend(record.linked_folder.clone());
        }
        project.managed_folders = vec![context.path(PLUGINS)];
        project.manages_servers = true;

        let host = Host::detect(context, &clients, lock);
        host.expect_settings(&records, &mut project);
        servers::expect(&host, lock, &records, &mut project);
        project.leftovers = leftovers::find(context, &host, lock, &records);
        Some(project)
    }
}

/// A file that shows ccpkg to be in use.
fn call_for_lockfile(context: &Context<'_>, clients: &SettingsReader<'_>) -> Option<Location> {
    let installed = || {
        let files = context.workspace.walk(&context.workspace.folder_at(&context.path(PLUGINS))?, &|_| true);
        files
            .into_iter()
            .find(|(_, kind)| *kind == crate::workspace::Kind::File)
            .map(|(file, _)| Location::start_of(&file))
    };
    host::registrations(clients).into_iter().next().map(|(_, at)| at).or_else(installed)
}
