//! Works out which merged hooks, and which records of them, `restore` must add.
//!
//! Hooks run code and have no hash. So only what the verified source defines is added, and only where it is absent.

mod audience;

use lockdrift_checks::{Doubt, Hook, Located, Package, Project, Remedy, Step};
use serde_json::Value;

use super::Lock;
use super::entry::Entry;
use super::hooks::{self, Owners, SOURCE_KEY};
use super::identity::Identity;
use super::render::Installed;
use super::render::hooks::{Client, Merged};
use crate::agents::{Primitive, Section, SettingsReader};
use crate::document::Node;
use crate::formats::Context;
pub use audience::Audience;

/// What a package's source has APM merge.
pub struct Definitions {
    /// The mark of its records.
    mark: String,
    /// For each client that the package is meant for. `None` where APM refuses to convert its hooks.
    by_client: Vec<(Client, Option<Merged>)>,
}

impl Definitions {
    /// `manifest` is the package's own, which may limit its clients.
    pub fn of(installed: &Installed<'_>, identity: &Identity, manifest: Option<Node<'_>>) -> Self {
        let named = manifest.and_then(Audience::named_in);
        let merging = hooks::sections().filter_map(|section| Client::holding(section.file));
        let clients = merging.filter(|client| named.as_ref().is_none_or(|named| named.contains(client)));
        let by_client = clients.map(|client| (client, installed.merged_hooks(client, &identity.name))).collect();
        Self { mark: identity.mark.clone(), by_client }
    }
}

/// One client's settings, and APM's record beside them.
struct Destination {
    client: Client,
    section: Section,
    file: String,
    record_file: String,
    hooks: Vec<Hook>,
    lacks_version: bool,
    is_unreadable: bool,
}

/// What is known of one package.
struct Case<'a> {
    context: &'a Context<'a>,
    entry: Option<&'a Entry>,
    package: &'a Package,
    /// `None` if its source is not at hand.
    definitions: Option<&'a Definitions>,
}

/// Fills in each package's `companions`. `definitions` has an item for each package.
pub fn expect(
    context: &Context<'_>,
    lock: &Lock,
    audience: &Audience<'_>,
    definitions: &[Option<Definitions>],
    project: &mut Project,
) {
    let settings = context.settings();
    let owners = Owners::new(lock);
    let mut destinations: Vec<Destination> =
        hooks::sections().filter_map(|section| Destination::read(&settings, &owners, section)).collect();
    for (index, package) in project.packages.iter_mut().enumerate() {
        let definitions = definitions.get(index).and_then(Option::as_ref);
        let entry = lock.entries.get(index);
        let case = Case { context, entry, package, definitions };
        let mut lacking = Vec::new();
        for destination in &mut destinations {
            let is_recorded = destination.records_of(package).next().is_some();
            if audience.includes(destination.client, entry, package, is_recorded) {
                lacking.push(destination.lacking(&case));
            }
        }
        package.companions = lacking.into_iter().collect::<Result<Vec<_>, _>>().map(|remedies| remedies.concat());
    }
}

impl Case<'_> {
    fn has_files_for(&self, client: Client) -> bool {
        audience::clients_of(self.context, self.package, None).any(|served| served == client)
    }

    /// The client of each of its files that is a hook or a hook's script.
    fn hooked_clients(&self) -> impl Iterator<Item = Client> {
        audience::clients_of(self.context, self.package, Some(Primitive::Hook))
    }

    fn shows_hooks(&self) -> bool {
        let is_hook_package = self.entry.and_then(|entry| entry.record().text("package_type")) == Some("hook_package");
        is_hook_package || self.hooked_clients().next().is_some()
    }

    /// Whether `script`, a path from the project, is one of the package's files.
    fn has_script(&self, script: &str) -> bool {
        let script = self.context.path(script);
        self.package.paths().any(|file| file == script) || self.package.shared.contains(&script)
    }
}

impl Destination {
    fn read(settings: &SettingsReader<'_>, owners: &Owners<'_>, section: Section) -> Option<Self> {
        let (client, record_file) = (Client::holding(section.file)?, hooks::record_beside(section.file));
        Some(Self {
            client,
            section,
            file: settings.path(section.file),
            record_file: settings.path(&record_file),
            hooks: hooks::paired(settings, section, owners),
            lacks_version: client == Client::Cursor && !settings.has(section.file, &["version"]),
            is_unreadable: settings.fault(section.file).or(settings.fault(&record_file)).is_some(),
        })
    }

    fn records_of<'a>(&'a self, package: &'a Package) -> impl Iterator<Item = &'a Hook> {
        self.hooks.iter().filter(|hook| hook.package.as_ref() == Some(&package.name))
    }

    fn doubt(&self, why: &str) -> Doubt {
        Doubt::new(format!("its hooks cannot be merged into {}: {why}", self.file), "run `apm install --frozen`")
    }

    fn lacking(&mut self, case: &Case<'_>) -> Result<Vec<Remedy>, Doubt> {
        let Some(definitions) = case.definitions else {
            return self.without_proof(case.package, case.shows_hooks(), "its source is not at hand");
        };
        let Some((_, merged)) = definitions.by_client.iter().find(|(client, _)| *client == self.client) else {
            return Ok(Vec::new());
        };
        // A package with no file for this client may have been installed for others only.
        let is_served = case.has_files_for(self.client);
        let is_as_recorded = |merged: &&Merged| self.records_of(case.package).all(|hook| defines(merged, hook));
        let Some(merged) = merged.as_ref().filter(is_as_recorded) else {
            return self.without_proof(
                case.package,
                is_served,
                "its source does not give the ones that were installed",
            );
        };
        if let Some(script) = merged.scripts.iter().find(|script| !case.has_script(script)) {
            return self.without_proof(case.package, is_served, &format!("the lockfile lacks {script}"));
        }
        if merged.hooks.is_empty() {
            // A marketplace may have defined them.
            let has_scripts = case.hooked_clients().any(|client| client == self.client);
            return self.without_proof(case.package, has_scripts, "its source defines none for its scripts");
        }
        if self.is_unreadable {
            return Err(self.doubt("that file, or the record beside it, cannot be read"));
        }
        Ok(self.merge(merged, &definitions.mark, case.package))
    }

    /// Nothing can be added, which matters only if something may be absent. Records, if there are any, say so.
    fn without_proof(&self, package: &Package, may_have_hooks: bool, why: &str) -> Result<Vec<Remedy>, Doubt> {
        let is_loaded: Vec<bool> = self.records_of(package).map(|hook| hook.loaded.is_some()).collect();
        let may_lack = if is_loaded.is_empty() { may_have_hooks } else { is_loaded.contains(&false) };
        if may_lack { Err(self.doubt(why)) } else { Ok(Vec::new()) }
    }

    fn merge(&mut self, merged: &Merged, mark: &str, package: &Package) -> Vec<Remedy> {
        let mut remedies = Vec::new();
        for (event, defined) in &merged.hooks {
            let is_it = |found: &Option<Located>| found.as_ref().is_some_and(|found| found.value == *defined);
            let is_unclaimed = |hook: &Hook| hook.event == *event && hook.record.is_none() && hook.package.is_none();
            let recorded = self.records_of(package).find(|hook| hook.event == *event && is_it(&hook.record));
            if let Some(hook) = recorded {
                remedies.extend(hook.loaded.is_none().then(|| self.loading(event, defined)));
            } else if let Some(hook) = self.hooks.iter_mut().find(|hook| is_unclaimed(hook) && is_it(&hook.loaded)) {
                hook.package = Some(package.name.clone());
                remedies.push(self.recording(event, defined, mark));
            } else if !self.hooks.iter().any(|hook| is_unclaimed(hook) && is_variant(merged, defined, hook)) {
                remedies.extend([self.loading(event, defined), self.recording(event, defined, mark)]);
            }
        }
        if self.lacks_version && !remedies.is_empty() {
            remedies.push(Remedy::Edit(self.file.clone(), vec!["version".into()], Some(1.into())));
        }
        remedies
    }

    fn loading(&self, event: &str, hook: &Value) -> Remedy {
        Remedy::Append(self.file.clone(), vec![self.section.key.into(), event.into()], hook.clone())
    }

    fn recording(&self, event: &str, hook: &Value, mark: &str) -> Remedy {
        let mut record = hook.as_object().cloned().unwrap_or_default();
        record.insert(SOURCE_KEY.to_owned(), mark.into());
        Remedy::Append(self.record_file.clone(), vec![Step::from(event)], record.into())
    }
}

fn defines(merged: &Merged, hook: &Hook) -> bool {
    let is_it = |(event, defined): &(String, Value)| {
        *event == hook.event && hook.record.as_ref().is_some_and(|record| record.value == *defined)
    };
    merged.hooks.iter().any(is_it)
}

/// Whether a loaded `hook` without a record is `defined` as a user edited it, or as another release spelt it.
fn is_variant(merged: &Merged, defined: &Value, hook: &Hook) -> bool {
    let Some(Located { value: loaded, .. }) = &hook.loaded else { return false };
    let is_a_sibling = merged.hooks.iter().any(|(event, sibling)| *event == hook.event && sibling == loaded);
    let starts_same_script = |ours: &str, theirs: &str| {
        merged.scripts.iter().any(|script| ours.contains(script.as_str()) && theirs.contains(script.as_str()))
    };
    let is_alike = |ours: &str| actions(loaded).any(|theirs| theirs.contains(ours) || starts_same_script(ours, theirs));
    !is_a_sibling && actions(defined).any(is_alike)
}

/// The commands and prompts of a handler, or of a group of them.
fn actions(hook: &Value) -> impl Iterator<Item = &str> {
    let handlers = hook["hooks"].as_array().into_iter().flatten().chain([hook]);
    handlers.flat_map(|handler| ["command", "bash", "prompt"].map(|key| handler[key].as_str())).flatten()
}
