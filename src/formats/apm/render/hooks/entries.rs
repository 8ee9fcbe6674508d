//! The entries under one event, in the shape that a client takes.
//!
//! A package writes either a handler, or a group of handlers under `hooks`. Both may have a `matcher`.

use serde_json::{Map, Value, json};

use super::{Client, Event};
use crate::agents::SOURCE_KEY;
use crate::formats::apm::render::python;

type Fields = Map<String, Value>;

struct Group {
    matcher: Option<Value>,
    handlers: Vec<Handler>,
    others: Fields,
}

struct Handler {
    command: Option<Value>,
    is_for_one_system: bool,
    seconds: Option<Value>,
    others: Fields,
}

fn take(fields: &mut Fields, key: &str) -> Option<Value> {
    fields.shift_remove(key).filter(|value| !value.is_null())
}

impl Handler {
    fn read(mut others: Fields) -> Self {
        others.shift_remove(SOURCE_KEY);
        let general = take(&mut others, "command");
        let is_for_one_system = general.is_none() && system_key(&others).is_some();
        let command = general.or_else(|| system_key(&others).and_then(|key| take(&mut others, key)));
        let seconds = take(&mut others, "timeoutSec").or_else(|| take(&mut others, "timeout"));
        Self { command, is_for_one_system, seconds, others }
    }

    fn written_for(self, client: Client) -> Fields {
        let mut fields = self.others;
        fields.extend(self.command.map(|command| ("command".to_owned(), command)));
        let timeout = if client == Client::Gemini { self.seconds.map(in_milliseconds) } else { self.seconds };
        fields.extend(timeout.map(|timeout| ("timeout".to_owned(), timeout)));
        fields
    }
}

fn system_key(fields: &Fields) -> Option<&'static str> {
    ["bash", "powershell", "windows"].into_iter().find(|key| fields.contains_key(*key))
}

fn in_milliseconds(seconds: Value) -> Value {
    let whole = seconds.as_i64().and_then(|seconds| seconds.checked_mul(1000)).map(Value::from);
    whole.or_else(|| Some((seconds.as_f64()? * 1000.0).into())).unwrap_or(seconds)
}

impl Group {
    fn read(mut fields: Fields) -> Self {
        fields.shift_remove(SOURCE_KEY);
        let matcher = take(&mut fields, "matcher");
        let Some(Value::Array(nested)) = take(&mut fields, "hooks") else {
            return Self { matcher, handlers: vec![Handler::read(fields)], others: Fields::new() };
        };
        let handlers = nested.iter().filter_map(Value::as_object).cloned().map(Handler::read).collect();
        Self { matcher, handlers, others: fields }
    }

    fn nested(self, client: Client, default_matcher: Option<&str>) -> Value {
        let mut fields = self.others;
        if self.matcher.is_some() || default_matcher.is_some() {
            fields
                .insert("matcher".to_owned(), self.matcher.filter(python::is_truthy).unwrap_or(default_matcher.into()));
        }
        let handlers = self.handlers.into_iter().map(|handler| Value::from(handler.written_for(client)));
        fields.insert("hooks".to_owned(), handlers.collect());
        fields.into()
    }
}

/// `None` if APM refuses them for this client.
pub fn convert(client: Client, event: Event<'_>, written: &[Value]) -> Option<Vec<Value>> {
    let mut converted = Vec::new();
    for mut fields in written.iter().filter_map(Value::as_object).cloned() {
        fields.shift_remove(SOURCE_KEY);
        match client {
            Client::Claude => converted.push(Group::read(with_type(fields)).nested(client, Some("*"))),
            Client::Codex | Client::Gemini => converted.push(Group::read(fields).nested(client, None)),
            Client::Antigravity if ["PreToolUse", "PostToolUse"].contains(&event.name) => {
                converted.push(Group::read(fields).nested(client, Some("*")));
            }
            Client::Antigravity => {
                let handlers = Group::read(fields).handlers.into_iter();
                converted.extend(handlers.map(|handler| Value::from(handler.written_for(client))));
            }
            Client::Cursor => converted.extend(for_cursor(Group::read(fields), event)?),
            Client::Windsurf | Client::Copilot | Client::Kiro => converted.push(fields.into()),
        }
    }
    Some(converted)
}

/// Claude Code needs a `type`, which a handler outside a group may leave out.
fn with_type(mut fields: Fields) -> Fields {
    let is_group = fields.get("hooks").is_some_and(Value::is_array);
    let is_command = Handler::read(fields.clone()).command.is_some_and(|command| command.is_string());
    if is_command && !is_group && !fields.contains_key("type") {
        fields.shift_insert(0, "type".to_owned(), "command".into());
    }
    fields
}

fn for_cursor(group: Group, event: Event<'_>) -> Option<Vec<Value>> {
    let is_from_claude = event.name != event.written;
    let is_known_event = event.name.starts_with(char::is_lowercase);
    if !is_known_event || !group.others.is_empty() || group.handlers.iter().any(|handler| handler.is_for_one_system) {
        return None;
    }
    let matcher = match group.matcher {
        Some(Value::String(tools)) if is_from_claude => Some(cursor_tools(&tools)?.into()),
        other => other,
    };
    let flat = |handler: Handler| {
        let mut fields = handler.written_for(Client::Cursor);
        fields.extend(matcher.clone().map(|matcher| ("matcher".to_owned(), matcher)));
        // Cursor would otherwise limit how often the hook can send the agent back, which Claude Code does not.
        if is_from_claude && ["stop", "subagentStop"].contains(&event.name) {
            fields.entry("loop_limit").or_insert(Value::Null);
        }
        Value::from(fields)
    };
    Some(group.handlers.into_iter().map(flat).collect())
}

/// A matcher of Claude Code's tools, in Cursor's names for them.
fn cursor_tools(matcher: &str) -> Option<String> {
    if ["", "*", ".*"].contains(&matcher) {
        return Some(matcher.to_owned());
    }
    let mut tools = Vec::new();
    for tool in matcher.split('|') {
        let name = match tool {
            "Bash" => "Shell",
            "Edit" => "Write",
            "Read" | "Write" | "Grep" | "Task" | "WebFetch" | "WebSearch" => tool,
            _ => return None,
        };
        if !tools.contains(&name) {
            tools.push(name);
        }
    }
    Some(tools.join("|"))
}

/// What each handler has Kiro do, with its matcher.
pub fn kiro_actions(written: &[Value]) -> Vec<(Value, Option<Value>)> {
    let mut actions = Vec::new();
    for group in written.iter().filter_map(Value::as_object).cloned().map(Group::read) {
        let matcher = group.matcher.filter(python::is_truthy).or_else(|| any_of(group.others.get("patterns")?));
        actions.extend(group.handlers.into_iter().filter_map(kiro_action).map(|action| (action, matcher.clone())));
    }
    actions
}

fn kiro_action(handler: Handler) -> Option<Value> {
    let prompt = || handler.others.get("prompt")?.as_str().filter(|prompt| !python::strip(prompt).is_empty());
    let mut action = match handler.command.as_ref().filter(|command| python::is_truthy(command)) {
        Some(command) => json!({"type": "command", "command": command}),
        None => json!({"type": "agent", "prompt": prompt()?}),
    };
    if let Some(seconds) = handler.seconds {
        action["timeout"] = seconds;
    }
    Some(action)
}

fn any_of(patterns: &Value) -> Option<Value> {
    let patterns = patterns.as_array().map_or(std::slice::from_ref(patterns), Vec::as_slice);
    let patterns = patterns.iter().filter_map(Value::as_str).map(python::strip).filter(|pattern| !pattern.is_empty());
    Some(patterns.collect::<Vec<_>>().join("|").into()).filter(python::is_truthy)
}
