//! Which clients APM gives a package's hooks to.

use lockdrift_checks::{Package, path};
use rustc_hash::FxHashSet;

use crate::agents::SHARED_SKILLS;
use crate::document::Node;
use crate::formats::Context;
use crate::formats::apm::entry::Entry;
use crate::formats::apm::manifest::target_names;
use crate::formats::apm::render::hooks::Client;
use crate::formats::apm::targets::{self, Primitive};

pub struct Audience<'a> {
    context: &'a Context<'a>,
    /// The manifest's targets, if it limits them.
    named: Option<Vec<Client>>,
    /// The clients that the lockfile has files for.
    served: FxHashSet<Client>,
    needs_approval: bool,
}

impl<'a> Audience<'a> {
    pub fn new(context: &'a Context<'a>, manifest: Option<Node<'_>>, packages: &[Package]) -> Self {
        let served = packages.iter().flat_map(|package| clients_of(context, package, None)).collect();
        let has = |key: &&str| manifest.is_some_and(|manifest| manifest.get(key).is_some());
        let needs_approval = ["executables", "allowExecutables"].iter().any(has);
        Self { context, named: manifest.and_then(Self::named_in), served, needs_approval }
    }

    /// The clients that a project's or a package's manifest is limited to.
    pub fn named_in(manifest: Node<'_>) -> Option<Vec<Client>> {
        let written = target_names(manifest.get("targets").or(manifest.get("target"))?);
        let names: Vec<String> = written.iter().map(|name| name.to_lowercase()).collect();
        let is_unlimited = names.iter().any(|name| name.is_empty() || name == "all");
        (!is_unlimited).then(|| names.iter().filter_map(|name| Client::named(name)).collect())
    }

    /// `is_recorded` says that APM's record for `client` has hooks of this package.
    pub fn includes(&self, client: Client, entry: Option<&Entry>, package: &Package, is_recorded: bool) -> bool {
        let is_in_use = match &self.named {
            Some(named) => named.contains(&client),
            None => is_recorded || self.served.contains(&client),
        };
        let Some(record) = entry.map(Entry::record) else { return is_in_use };
        let subset: Vec<Option<Client>> = record.texts("target_subset").map(Client::named).collect();
        // The status is the worst of all that the package would run, so its hooks may have been approved all the same.
        let is_cleared = record.text("exec_status").map_or(!self.needs_approval, |status| status == "deployed");
        let has_hook_files = clients_of(self.context, package, Some(Primitive::Hook)).next().is_some();
        // A client loads such a plugin whole, hooks included.
        let is_native_plugin = record.text("package_type") == Some("agent_plugin");
        is_in_use
            && (subset.is_empty() || subset.contains(&Some(client)))
            && (is_cleared && !is_native_plugin || has_hook_files || is_recorded)
    }
}

/// The client of each of the package's files, or of each of one kind.
pub fn clients_of(context: &Context<'_>, package: &Package, kind: Option<Primitive>) -> impl Iterator<Item = Client> {
    let from_project = package.paths().filter_map(|file| path::below(file, context.root));
    let folders = from_project.filter_map(|file| targets::of(context, file)).map(|(target, _)| target);
    // Many clients share the folder of skills that lies in Antigravity's.
    let telling = folders.filter(|target| target.folder != SHARED_SKILLS);
    let wanted = telling.filter(move |target| kind.is_none_or(|kind| target.primitive == kind));
    wanted.filter_map(|target| Client::holding(&target.folder))
}
