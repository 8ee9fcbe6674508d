//! What APM calls a package in the files that it deploys.

use lockdrift_checks::path;

use super::contents::Contents;
use super::dependency::Kind;
use super::entry::Entry;
use super::render::{Installed, hooks};
use crate::document::Node;
use crate::formats::Context;

const LOCAL: &str = "_local";

pub struct Identity {
    /// Names its hook files and its folder of scripts.
    pub name: String,
    /// Marks the records of its merged hooks.
    pub mark: String,
    /// Where its rewritten links lead, from the repository root.
    folder: Option<String>,
    may_be_plugin: bool,
}

impl Identity {
    /// With no `entry`, that of the project's own content.
    pub fn of(context: &Context<'_>, entry: Option<&Entry>, manifest: Option<Node<'_>>) -> Self {
        let home = super::home(context);
        let Some(entry) = entry else {
            let name = manifest.and_then(|manifest| manifest.text("name")).map(hooks::file_safe);
            let name = name.filter(|name| !name.is_empty());
            return Self {
                mark: path::join(LOCAL, name.as_deref().unwrap_or_default()),
                name: name.unwrap_or_else(|| LOCAL.to_owned()),
                folder: Some(home.root.to_owned()),
                may_be_plugin: false,
            };
        };
        let folder = entry.module().map(|module| home.path(&module));
        Self {
            name: folder.as_deref().map_or(entry.name(), path::name).to_owned(),
            mark: mark(entry),
            folder,
            may_be_plugin: true,
        }
    }

    pub fn installed<'a>(&self, context: &Context<'a>, source: &'a Contents) -> Installed<'a> {
        let installed = Installed::new(&source.tree).at(self.folder.clone()).maybe_plugin(self.may_be_plugin);
        installed.read_from(context.workspace, source.folder.as_deref())
    }
}

/// The `_apm_source` of a package's hooks. It never names the host.
pub fn mark(entry: &Entry) -> String {
    let module = entry.module().filter(|_| entry.kind == Kind::Local);
    match module.as_deref().and_then(|module| module.split_once('/')) {
        Some((_, in_modules)) => in_modules.to_owned(),
        None => path::join(&entry.repository, entry.record().text("virtual_path").unwrap_or_default()),
    }
}
