//! Finds the hooks in a settings file. Each agent nests them in its own way, so this goes by their keys.

use lockdrift_checks::command::{COMMAND_KEYS, CommandLine};
use lockdrift_checks::{Digest, Directive, Location, Role};
use serde_json::{Value, json};

use super::directives::{Site, essence_of};
use crate::document::Node;

/// The mark that APM once left in a hook that it merged. No agent reads it.
pub const SOURCE_KEY: &str = "_apm_source";

/// What the levels above a hook say about it.
#[derive(Clone)]
struct Above {
    event: String,
    /// The item of the event's list that holds it.
    entry: Option<Entry>,
    /// When it runs, such as for which tools.
    conditions: Vec<Value>,
    is_switched_off: bool,
}

/// What a manager merges into a file as one. It may hold many hooks.
#[derive(Clone)]
struct Entry {
    at: Location,
    digest: Digest,
}

impl Entry {
    fn of(node: Node<'_>) -> Self {
        Self { at: node.at(), digest: Digest::of_value(&value_without(node, SOURCE_KEY)) }
    }
}

pub fn read(site: &Site<'_>, hooks: Node<'_>) -> Vec<Directive> {
    let mut found = Vec::new();
    let above = Above { event: String::new(), entry: None, conditions: Vec::new(), is_switched_off: false };
    descend(site, hooks, above, &mut found);
    found
}

fn descend(site: &Site<'_>, node: Node<'_>, mut above: Above, found: &mut Vec<Directive>) {
    for item in node.items() {
        let mut above = above.clone();
        above.entry.get_or_insert_with(|| Entry::of(item));
        descend(site, item, above, found);
    }
    if !node.is_map() {
        return;
    }
    let named_event = node.text("trigger").or_else(|| node.dig(&["when", "type"])?.as_text());
    above.event = named_event.map_or(above.event, str::to_owned);
    let is_kiros = site.loaders.iter().map(|agent| agent.id).eq([super::KIRO.id]);
    // Other agents document no such key, and would run the hook all the same.
    above.is_switched_off |= is_kiros && node.get("enabled").is_some_and(|enabled| enabled.value() == false);
    if is_handler(node) {
        found.push(hook(site, node, &above));
        if node.get("hooks").is_none() {
            return;
        }
    }
    above.conditions.extend(["matcher", "when"].iter().filter_map(|key| node.get(key)).map(Node::value));
    for (key, value) in node.entries() {
        let is_event = value.is_list() && above.entry.is_none() && key.spelling() != "hooks";
        let event = if is_event { key.spelling().to_owned() } else { above.event.clone() };
        descend(site, value, Above { event, ..above.clone() }, found);
    }
}

fn is_handler(node: Node<'_>) -> bool {
    let is_action = |value: Node<'_>| value.as_text().is_some() || value.items().any(|word| word.as_text().is_some());
    COMMAND_KEYS.iter().chain(&["url", "prompt", "tool"]).any(|key| node.get(key).is_some_and(is_action))
}

fn hook(site: &Site<'_>, handler: Node<'_>, above: &Above) -> Directive {
    let definition = value_without(handler, "hooks");
    let essence = json!([above.conditions, essence_of(&definition)]);
    let entry = above.entry.clone().unwrap_or_else(|| Entry::of(handler));
    let hook = Directive {
        entry: entry.at,
        entry_digest: entry.digest,
        is_switched_off: above.is_switched_off,
        ..site.directive(Role::Hook, &above.event, handler.at(), &essence)
    };
    site.running(hook, CommandLine::all_in(&definition), &definition)
}

fn value_without(node: Node<'_>, key: &str) -> Value {
    let mut value = node.value();
    if let Some(fields) = value.as_object_mut() {
        fields.shift_remove(key);
    }
    value
}
