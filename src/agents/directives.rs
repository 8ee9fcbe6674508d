//! Turns one watched value into directives.

use std::sync::Arc;

use lockdrift_checks::command::CommandLine;
use lockdrift_checks::{Digest, Directive, Location, Role, path};
use serde_json::{Value, json};

use super::watched::Holds;
use super::{Agent, hooks, launched_by, marketplace, scripts, tasks};
use crate::document::Node;
use crate::workspace::Workspace;

/// Keys that change nothing about what runs. Waivers store hashes made without them, so none may be added.
const INCIDENTAL_KEYS: [&str; 13] = [
    "timeout",
    "timeoutSec",
    "timeout_ms",
    "startup_timeout_sec",
    "tool_timeout_sec",
    "statusMessage",
    "description",
    "comment",
    "name",
    "show_output",
    "enabled",
    "disabled",
    hooks::SOURCE_KEY,
];

/// The agents that document a key for switching a server off.
const KNOW_SWITCHES: [&str; 4] = ["codex", "opencode", "kiro-cli", "roo"];

/// Where the directives that are being read stand.
pub struct Site<'a> {
    pub workspace: &'a Arc<Workspace>,
    pub folder: &'a str,
    pub place: &'a str,
    pub loaders: &'a [&'static Agent],
}

/// A value, with the key or item that it stands under, and the route to it.
pub struct Reached<'a> {
    pub route: String,
    pub head: Node<'a>,
    pub value: Node<'a>,
}

/// The values at `route` below `root`.
pub fn reach<'a>(root: Node<'a>, route: &str) -> Vec<Reached<'a>> {
    let mut reached = vec![Reached { route: String::new(), head: root, value: root }];
    for step in route.split('/').filter(|step| !step.is_empty()) {
        let mut next = Vec::new();
        for Reached { route, value, .. } in reached {
            let entries = value.entries().filter(|(key, _)| step == "*" || key.spelling() == step);
            let with_key = |key: Node<'_>| format!("{route}.{}", key.spelling()).trim_start_matches('.').to_owned();
            next.extend(entries.map(|(head, value)| Reached { route: with_key(head), head, value }));
            let items = value.items().filter(|_| step == "*");
            next.extend(items.map(|item| Reached { route: route.clone(), head: item, value: item }));
        }
        reached = next;
    }
    reached
}

pub fn essence_of(definition: &Value) -> Value {
    let mut essence = definition.clone();
    if let Some(fields) = essence.as_object_mut() {
        fields.retain(|key, _| !INCIDENTAL_KEYS.contains(&key.as_str()));
    }
    essence
}

fn is_switched_off(definition: &Value) -> bool {
    *definition == false || definition["enabled"] == false || definition["disabled"] == true
}

impl Site<'_> {
    /// A directive that is its own entry, and runs nothing yet.
    pub fn directive(&self, role: Role, name: &str, at: Location, essence: &Value) -> Directive {
        let essence = Digest::of_value(essence);
        Directive {
            role,
            name: name.to_owned(),
            folder: self.folder.to_owned(),
            place: self.place.to_owned(),
            entry: at.clone(),
            at,
            entry_digest: essence,
            essence,
            definition: Value::Null,
            commands: Vec::new(),
            scripts: Vec::new(),
            sources: Vec::new(),
            floating_package: None,
            loaders: Vec::new(),
            is_switched_off: false,
            is_versioned: true,
            is_packaged: false,
        }
    }

    /// `directive`, which runs `commands`, perhaps in the folder that `definition` names.
    pub fn running(&self, directive: Directive, commands: Vec<CommandLine>, definition: &Value) -> Directive {
        let named = [&definition["cwd"], &definition["working_directory"], &definition["options"]["cwd"]];
        let named = named
            .into_iter()
            .filter_map(|folder| path::resolve(self.folder, scripts::without_variable(folder.as_str()?)));
        let own_folder = path::parent(&directive.at.file);
        let usual = [self.folder, "", own_folder, path::parent(own_folder)].map(str::to_owned);
        let mut folders: Vec<String> = named.chain(usual).collect();
        folders.sort();
        folders.dedup();
        Directive { scripts: scripts::started_by(self.workspace, &commands, folders), commands, ..directive }
    }

    /// An agent that does not know `disabled` starts the server all the same.
    fn is_switched_off(&self, definition: &Value) -> bool {
        let is_heeded = !self.loaders.is_empty() && self.loaders.iter().all(|agent| KNOW_SWITCHES.contains(&agent.id));
        is_heeded && is_switched_off(definition)
    }

    pub fn helper(&self, name: &str, at: Location, commands: Vec<CommandLine>) -> Directive {
        let texts = commands.iter().map(CommandLine::text).collect();
        self.running(self.directive(Role::Helper, name, at, &texts), commands, &Value::Null)
    }

    pub fn read(&self, holds: Holds, reached: &Reached<'_>) -> Vec<Directive> {
        let Reached { route, head, value } = reached;
        let entries = value.entries();
        match holds {
            Holds::Servers | Holds::LanguageServers => {
                let definitions = entries.filter(|(_, definition)| definition.is_map());
                definitions.flat_map(|(key, definition)| self.server(holds.role(), key, definition)).collect()
            }
            Holds::Hooks => hooks::read(self, *value),
            Holds::Tasks => tasks::read(self, *value),
            Holds::Command => {
                let definition = if value.is_map() { value.value() } else { json!({"command": value.value()}) };
                let commands = Some(CommandLine::all_in(&definition)).filter(|commands| !commands.is_empty());
                commands.map(|commands| self.helper(route, head.at(), commands)).into_iter().collect()
            }
            Holds::Variables => entries
                .map(|(key, value)| self.directive(Role::Variable, key.spelling(), key.at(), &value.value()))
                .collect(),
            Holds::Redirection => vec![self.directive(Role::Variable, route, head.at(), &value.value())],
            Holds::Plugins => self.plugins(*value),
            Holds::Marketplaces => entries.map(|(key, definition)| marketplace::read(self, key, definition)).collect(),
            Holds::Approval(is_blanket) => self.approvals(reached, is_blanket),
            Holds::Code | Holds::Rules | Holds::DotEnv(_) => Vec::new(),
        }
    }

    /// A server, and the command that supplies its headers if it has one.
    pub fn server(&self, role: Role, key: Node<'_>, definition: Node<'_>) -> Vec<Directive> {
        let (name, value) = (key.spelling(), definition.value());
        let server = self.directive(role, name, key.at(), &essence_of(&value));
        let mut server = self.running(server, CommandLine::all_in(&value), &value);
        server.entry_digest = Digest::of_value(&value);
        server.is_switched_off = self.is_switched_off(&value);
        server.loaders = self.loaders.iter().map(|agent| (agent.id, agent.loads_several_folders)).collect();
        server.floating_package = self.floating_package(&server.commands).filter(|_| role == Role::Server);
        server.definition = value;

        let helper = definition.text("headersHelper").map(|line| {
            let commands = vec![CommandLine::Shell(line.to_owned())];
            self.helper(&format!("{name}.headersHelper"), definition.at_key("headersHelper"), commands)
        });
        std::iter::once(server).chain(helper).collect()
    }

    fn floating_package(&self, commands: &[CommandLine]) -> Option<String> {
        let mut floating = launched_by(commands).filter(|launched| !launched.is_pinned);
        let is_installed = |name: &String| self.is_locked_dependency(name);
        floating
            .find(|launched| !launched.may_be_installed_as.as_ref().is_some_and(is_installed))
            .map(|launched| launched.specifier)
    }

    /// Whether the folder's `package.json` has the dependency `name`, with a lockfile to pin it.
    fn is_locked_dependency(&self, name: &str) -> bool {
        let Some(Ok(manifest)) = self.workspace.document(&path::join(self.folder, "package.json"), None) else {
            return false;
        };
        let lockfiles =
            ["package-lock.json", "npm-shrinkwrap.json", "pnpm-lock.yaml", "yarn.lock", "bun.lock", "bun.lockb"];
        let has_lockfile =
            |folder| lockfiles.iter().any(|lockfile| self.workspace.exists(&path::join(folder, lockfile)));
        let is_declared =
            ["dependencies", "devDependencies"].iter().any(|group| manifest.root().dig(&[group, name]).is_some());
        is_declared && path::ancestors(self.folder).chain([self.folder, ""]).any(has_lockfile)
    }

    fn plugins(&self, plugins: Node<'_>) -> Vec<Directive> {
        let plugin = |head: Node<'_>, name: &str, value: Value| {
            let plugin = self.directive(Role::Plugin, name, head.at(), &essence_of(&value));
            Directive { is_switched_off: is_switched_off(&value), ..plugin }
        };
        let listed = plugins.items().map(|item| {
            let name = item.as_text().or(item.text("package")).or_else(|| item.items().next()?.as_text());
            plugin(item, name.unwrap_or_default(), item.value())
        });
        listed.chain(plugins.entries().map(|(key, value)| plugin(key, key.spelling(), value.value()))).collect()
    }

    fn approvals(&self, Reached { route, head, value }: &Reached<'_>, is_blanket: fn(&str) -> bool) -> Vec<Directive> {
        let mut rules: Vec<(Node<'_>, String)> = Vec::new();
        for item in value.items().chain([*value]) {
            let at = if value.is_list() { item } else { *head };
            rules.extend(item.as_text().into_iter().flat_map(rules_in).map(|rule| (at, rule)));
        }
        // Some agents map each rule to whether it is allowed.
        let is_granted = |grant: Node<'_>| {
            grant.value() == true || grant.text("approve") == Some("true") || grant.as_text() == Some("allow")
        };
        rules.extend(
            value.entries().filter(|(_, grant)| is_granted(*grant)).map(|(key, _)| (key, key.spelling().to_owned())),
        );

        let approval = |(at, rule): (Node<'_>, String)| {
            let name = if rule == "true" { route.clone() } else { format!("{route}: {rule}") };
            self.directive(Role::Approval, &name, at.at(), &name.as_str().into())
        };
        rules.into_iter().filter(|(_, rule)| is_blanket(rule)).map(approval).collect()
    }
}

/// The rules in a text such as `Read, Bash(git diff:*) Grep`.
fn rules_in(text: &str) -> Vec<String> {
    let mut depth = 0;
    let separates = |c: char| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth <= 0 && (c == ',' || c.is_whitespace())
    };
    text.split(separates).filter(|rule| !rule.is_empty()).map(str::to_owned).collect()
}
