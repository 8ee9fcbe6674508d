//! The host that the packages were installed for, which the lockfile does not record.

use lockdrift_checks::{Doubt, Found, Location, Project, Remedy, Shape, Step, path};
use serde_json::{Value, json};

use super::PLUGINS;
use super::installed::Installed;
use crate::agents::{
    self, CLAUDE_LOCAL_SETTINGS, CLAUDE_SETTINGS, GEMINI_SETTINGS, PROJECT_SERVERS, Section, SettingsReader,
};
use crate::document::Node;
use crate::formats::Context;

pub const REGISTRY: &str = "enabledPlugins";

/// Where one host keeps what ccpkg writes.
#[derive(Clone, Copy)]
struct Layout {
    servers: Section,
    settings_file: &'static str,
}

const fn layout(servers_file: &'static str, key: &'static str, settings_file: &'static str) -> Layout {
    Layout { servers: Section { file: servers_file, key }, settings_file }
}

/// The first is taken where nothing shows another.
const LAYOUTS: [Layout; 5] = [
    layout(PROJECT_SERVERS.file, PROJECT_SERVERS.key, CLAUDE_SETTINGS),
    layout(".github/copilot-mcp.json", "mcpServers", ".github/copilot-settings.json"),
    layout(GEMINI_SETTINGS, "mcpServers", GEMINI_SETTINGS),
    layout("codex.toml", "mcp_servers", "codex.toml"),
    layout("opencode.jsonc", "mcpServers", "opencode.jsonc"),
];

pub struct Host<'a> {
    pub clients: &'a SettingsReader<'a>,
    pub mcp_file: &'static str,
    pub container: &'static str,
    pub settings_file: &'static str,
}

/// The packages that the host's settings register as ccpkg's.
pub fn registrations(clients: &SettingsReader<'_>) -> Vec<(String, Location)> {
    let document = clients.document(CLAUDE_SETTINGS);
    let keys = document.iter().flat_map(|document| document.root().table(REGISTRY));
    keys.filter_map(|(key, _)| Some((key.spelling().strip_suffix("@ccpkg")?.to_owned(), key.at()))).collect()
}

/// The key of each server that the lockfile records, shared or not.
pub fn server_keys(lock: Node<'_>) -> impl Iterator<Item = &str> {
    let merged = lock.table("packages").flat_map(|(_, record)| record.texts("merged_mcp_servers"));
    lock.table("shared_mcp_servers").map(|(key, _)| key.spelling()).chain(merged)
}

impl<'a> Host<'a> {
    pub fn detect(context: &Context<'_>, clients: &'a SettingsReader<'a>, lock: Node<'_>) -> Self {
        let has_settings = |Layout { settings_file, .. }: &Layout| {
            *settings_file == CLAUDE_SETTINGS && !registrations(clients).is_empty()
                || lock.table("packages").any(|(name, _)| clients.has(settings_file, &["packages", name.spelling()]))
        };
        let has_server = |Layout { servers, .. }: &Layout| {
            server_keys(lock).any(|name| clients.has(servers.file, &[servers.key, name]))
        };
        let shown = LAYOUTS.into_iter().find(has_settings).or_else(|| LAYOUTS.into_iter().find(has_server));
        let Layout { servers, settings_file } = shown.unwrap_or(LAYOUTS[0]);
        let mut mcp_file = servers.file;
        if context.user && mcp_file == PROJECT_SERVERS.file && clients.document(mcp_file).is_none() {
            mcp_file = agents::CLAUDE.home_servers.map_or(mcp_file, |section| section.file);
        }
        Self { clients, mcp_file, container: servers.key, settings_file }
    }

    /// The value stored for one of a package's settings.
    pub fn stored(&self, package: &str, key: &str) -> Option<Value> {
        [CLAUDE_LOCAL_SETTINGS, self.settings_file].iter().find_map(|file| {
            match self.clients.found(file, &["packages", package, key]) {
                Found::Entry(entry) => Some(entry.value),
                _ => None,
            }
        })
    }

    /// The host finds the packages through a marketplace, which must lead to the folder that was verified.
    fn expect_marketplace(&self, project: &mut Project) {
        let source = Shape::Map(vec![
            ("source".to_owned(), Shape::Scalar("directory".into())),
            ("path".to_owned(), Shape::Passing(is_plugins_folder)),
        ]);
        for file in [CLAUDE_SETTINGS, CLAUDE_LOCAL_SETTINGS] {
            for key in agents::MARKETPLACE_KEYS {
                let mut setting =
                    self.clients.setting("the marketplace `ccpkg`".to_owned(), &project.at, file, &[key, "ccpkg"]);
                let Found::Entry(found) = &setting.found else { continue };
                setting.expected = Shape::Map(vec![
                    ("source".to_owned(), source.clone()),
                    ("autoUpdate".to_owned(), Shape::Any.optional()),
                ]);
                if !setting.expected.accepts(&found.value) {
                    let doubt = Doubt::new(format!("{file} has the host load it from elsewhere"), "restore that file");
                    project.packages.iter_mut().for_each(|package| package.doubt(doubt.clone()));
                }
                project.settings.push(setting);
            }
        }
    }

    /// The edits that have the host load `record`, where its settings do not mention it.
    pub fn enrolment(&self, record: &Installed<'_>) -> Vec<Remedy> {
        let is_ours = |key: &&str| key.strip_suffix("@ccpkg") == Some(record.name);
        let Some(key) = self.registration(record).map(|(key, _)| key).filter(is_ours) else { return Vec::new() };
        let has = |route: [&str; 2]| {
            [CLAUDE_SETTINGS, CLAUDE_LOCAL_SETTINGS].iter().any(|file| self.clients.has(file, &route))
        };
        let set = |route: [&str; 2], value| {
            Remedy::Edit(self.clients.path(CLAUDE_SETTINGS), route.map(Step::from).into(), Some(value))
        };
        if has([REGISTRY, key]) {
            return Vec::new();
        }
        let mut edits = vec![set([REGISTRY, key], true.into())];
        if !agents::MARKETPLACE_KEYS.iter().any(|marketplaces| has([marketplaces, "ccpkg"])) {
            let marketplace = json!({"source": {"source": "directory", "path": PLUGINS}});
            edits.push(set([agents::MARKETPLACE_KEYS[0], "ccpkg"], marketplace));
        }
        edits
    }

    fn registration<'r>(&self, record: &Installed<'r>) -> Option<(&'r str, Location)> {
        let node = ["host_registration_key", "enabled_plugins_key"].into_iter().find_map(|key| record.node.get(key))?;
        (self.settings_file == CLAUDE_SETTINGS).then_some((node.as_text()?, node.at()))
    }

    /// Each package should be registered, and its stored settings should be there.
    pub fn expect_settings(&self, records: &[Installed<'_>], project: &mut Project) {
        self.expect_marketplace(project);
        let file = self.settings_file;
        for record in records.iter().filter(|record| record.folder.is_some()) {
            let mut expect = |what: String, at: Location, route: &[&str]| {
                if !self.clients.has(CLAUDE_LOCAL_SETTINGS, route) {
                    let mut setting = self.clients.setting(what, &at, file, route);
                    setting.package = Some(record.name.to_owned());
                    project.settings.push(setting);
                }
            };
            if let Some((key, at)) = self.registration(record) {
                expect(format!("the registration `{key}`"), at, &[REGISTRY, key]);
            }
            // Secrets are barred from committed files, and only the manifest says which keys they are.
            let Some(manifest) = &record.manifest else { continue };
            for (key, node) in record.node.list("config_keys").filter_map(|node| Some((node.as_text()?, node))) {
                if manifest.root().dig(&["config", key]).and_then(|option| option.text("type")) != Some("secret") {
                    expect(
                        format!("the setting `{key}` of {}", record.name),
                        node.at(),
                        &["packages", record.name, key],
                    );
                }
            }
        }
    }
}

/// An installer may write the folder as it was on its own machine.
fn is_plugins_folder(written: &str) -> bool {
    let written = written.replace('\\', "/");
    match path::is_absolute(&written) {
        true => written.trim_end_matches('/').ends_with(&format!("/{PLUGINS}")) && !written.starts_with("/proc/"),
        false => path::resolve("", &written).as_deref() == Some(PLUGINS),
    }
}
