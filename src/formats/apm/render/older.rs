//! What releases before 0.35 are known to write instead.

use serde_json::Value;

use super::Layout;
use super::rule::{self, Client};
use crate::document::front_matter;

pub fn renderings(layout: Layout, text: &str) -> Vec<String> {
    let (front, body) = front_matter::split(text);
    let body = body.trim_start_matches('\n');
    let front = front.unwrap_or_default();
    let with = |front: String| format!("---\n{front}---\n\n{body}");
    // These releases took the rest of the key's line, whatever YAML makes of it.
    let written = |key: &str| {
        let rest = front.lines().rev().find_map(|line| line.trim().strip_prefix(key)?.strip_prefix(':'));
        rest.unwrap_or_default().trim().trim_matches(['"', '\''])
    };
    let apply_to = written("applyTo");
    let globs = rule::globs(&Value::from(apply_to));
    let scopes = [rule::one_or_listed(&globs), format!(" \"{apply_to}\"\n")];
    let description = Some(written("description")).filter(|given| !given.is_empty());
    let description = description.unwrap_or_else(|| rule::first_sentence(body));
    let described = format!("description: {description}\n");
    match layout {
        Layout::Command => vec![body.trim().to_owned()],
        Layout::Rule(Client::Cursor) if globs.is_empty() => vec![with(described)],
        Layout::Rule(_) if globs.is_empty() => Vec::new(),
        Layout::Rule(Client::Cursor) => scopes.map(|scope| with(format!("{described}globs:{scope}"))).into(),
        Layout::Rule(Client::Claude) => {
            [rule::listed(&globs), format!("  - \"{apply_to}\"\n")].map(|list| with(format!("paths:\n{list}"))).into()
        }
        Layout::Rule(Client::Kiro) => {
            scopes.map(|scope| with(format!("inclusion: fileMatch\nfileMatchPattern:{scope}"))).into()
        }
        Layout::Rule(Client::Windsurf) => scopes.map(|scope| with(format!("trigger: glob\nglobs:{scope}"))).into(),
        _ => Vec::new(),
    }
}
