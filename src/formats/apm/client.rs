//! What each client's file should hold for a declared server.

use std::borrow::Cow;
use std::sync::LazyLock;

use lockdrift_checks::Shape;
use regex_lite::Regex;
use serde_json::Value;

use crate::agents::{self, Agent, Section};

/// A client that APM configures, under APM's name for it.
#[derive(Clone, Copy)]
pub struct Client {
    pub runtime: &'static str,
    pub in_project: Option<Section>,
    pub at_home: Option<Section>,
}

pub fn mcp_clients() -> Vec<Client> {
    let runtimes: [(&str, &Agent); 10] = [
        ("vscode", &agents::VSCODE),
        ("claude", &agents::CLAUDE),
        ("copilot", &agents::COPILOT),
        ("cursor", &agents::CURSOR),
        ("codex", &agents::CODEX),
        ("gemini", &agents::GEMINI),
        ("antigravity", &agents::ANTIGRAVITY),
        ("kiro", &agents::KIRO),
        ("opencode", &agents::OPENCODE),
        ("windsurf", &agents::WINDSURF),
    ];
    let client = |(runtime, agent): (&'static str, &Agent)| Client {
        runtime,
        in_project: agent.servers.first().copied(),
        at_home: agent.home_servers,
    };
    runtimes.map(client).into()
}

pub fn lsp_clients() -> Vec<Client> {
    let own_plugin = Some(Section { file: ".claude/skills/apm-lsp/.claude-plugin/plugin.json", key: "lspServers" });
    let copilot = &agents::COPILOT;
    vec![
        Client { runtime: "claude", in_project: own_plugin, at_home: own_plugin },
        Client { runtime: "copilot", in_project: copilot.language_servers, at_home: copilot.home_language_servers },
        // Where earlier releases put them.
        Client { runtime: "claude", in_project: agents::CLAUDE.language_servers, at_home: None },
    ]
}

/// Turns a declaration into the shape of its entry in one client's file.
pub struct Renderer<'a> {
    pub runtime: &'a str,
    /// Whether variables may have been filled in at install time, as older releases did.
    pub may_be_resolved: bool,
    /// Whether the release merged an entry key by key, which leaves the keys of a former transport.
    pub may_keep_old_keys: bool,
}

/// Where in an entry a string stands, which decides what becomes of its variables.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Env,
    Header,
    /// The command, its arguments, the address and any further key.
    Argument,
}

/// The keys of a declaration that APM converts for each client.
const USUAL_KEYS: [&str; 12] = [
    "name",
    "transport",
    "registry",
    "version",
    "package",
    "command",
    "args",
    "env",
    "url",
    "headers",
    "tools",
    "enabled",
];

fn text(value: &str) -> Shape {
    Shape::Scalar(value.into())
}

/// The literal pieces of `value` and the names of the `${VARIABLES}` between them.
fn variables(value: &str) -> (Vec<&str>, Vec<&str>) {
    let (mut pieces, mut names, mut rest) = (Vec::new(), Vec::new(), value);
    while let Some((before, (name, after))) =
        rest.split_once("${").and_then(|(before, after)| Some((before, after.split_once('}')?)))
    {
        pieces.push(before);
        names.push(name.strip_prefix("env:").unwrap_or(name));
        rest = after;
    }
    pieces.push(rest);
    (pieces, names)
}

/// The reverse of [`variables`], with `opening` in place of `${`. An input of VS Code has one spelling only.
fn with_variables(pieces: &[&str], names: &[&str], opening: &str) -> String {
    let mut joined = String::new();
    for (piece, name) in pieces.iter().zip(names) {
        let opening = if name.starts_with("input:") { "${" } else { opening };
        joined.extend([*piece, opening, *name, "}"]);
    }
    joined + pieces.last().copied().unwrap_or_default()
}

/// `value` with each variable of the older form `<NAME>` as `${NAME}`.
fn with_modern_variables(value: &str) -> Cow<'_, str> {
    static OLDER: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new("<([A-Z_][A-Z0-9_]*)>").ok());
    let older = OLDER.as_ref().filter(|_| value.contains('<'));
    older.map_or(value.into(), |older| older.replace_all(value, "$${$1}"))
}

/// The other transport's keys are harmless only while `type` tells the client to pass over them.
fn with_old_keys(mut fields: Vec<(String, Shape)>, is_remote: bool) -> Shape {
    let (types, old_keys): (&[&str], &[&str]) = match is_remote {
        true => (&["http", "sse", "streamable-http"], &["command", "args", "env"]),
        false => (&["stdio"], &["url", "headers"]),
    };
    fields.retain(|(key, _)| key != "type");
    fields.push(("type".to_owned(), Shape::OneOf(types.iter().map(|kind| text(kind)).collect())));
    fields.extend(old_keys.iter().map(|key| ((*key).to_owned(), Shape::Any.optional())));
    Shape::Map(fields)
}

impl Renderer<'_> {
    /// A string with its variables in any client's spelling, this client's first.
    fn value(&self, value: &str, place: Place) -> Shape {
        let modern = with_modern_variables(value);
        let (pieces, names) = variables(&modern);
        if names.is_empty() {
            return text(value);
        }
        let spelt = |opening: &str| text(&with_variables(&pieces, &names, opening));
        let own = match self.runtime {
            "opencode" => spelt("{env:"),
            "cursor" => spelt("${env:"),
            "vscode" if place != Place::Argument => spelt("${env:"),
            _ => text(&modern),
        };
        let owned = |texts: &[&str]| texts.iter().map(|text| (*text).to_owned()).collect();
        // These clients get the installing user's values, so each teammate's file is different.
        let is_filled_in = ["antigravity", "claude", "codex", "gemini", "windsurf"].contains(&self.runtime)
            && (place != Place::Argument || modern != value);
        let resolved = (self.may_be_resolved || is_filled_in).then(|| Shape::FilledIn(owned(&pieces), owned(&names)));
        Shape::OneOf([own, text(value), spelt("${"), spelt("${env:")].into_iter().chain(resolved).collect())
    }

    /// The mapping of `env` or of `headers`.
    fn table(&self, declared: &Value, place: Place) -> Shape {
        let entries = declared.as_object().into_iter().flatten();
        let fields: Vec<_> = entries.map(|(key, value)| (key.clone(), self.table_value(key, value, place))).collect();
        if fields.is_empty() { Shape::Map(fields).optional() } else { Shape::Map(fields) }
    }

    fn table_value(&self, key: &str, value: &Value, place: Place) -> Shape {
        let literal = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let mut shape = if value.is_string() {
            self.value(&literal, place)
        } else {
            Shape::OneOf(vec![text(&literal), Shape::of(value)])
        };
        // These clients get a reference in place of a literal, which might be a secret.
        if place == Place::Env && matches!(self.runtime, "copilot" | "kiro") {
            let reference = text(&format!("${{{key}}}"));
            shape = Shape::OneOf(if literal.contains("${") { vec![shape, reference] } else { vec![reference, shape] });
        }
        if value.is_null() || literal.is_empty() { Shape::OneOf(vec![shape, text("")]).optional() } else { shape }
    }

    pub fn mcp(&self, declared: &Value) -> Shape {
        let is_remote =
            declared["transport"].as_str().map_or(declared["command"].is_null(), |transport| transport != "stdio");
        let mut fields = if is_remote { self.remote(declared) } else { self.local(declared) };
        let all_tools = Shape::List(vec![text("*")]);
        let tools = if declared["tools"].is_null() {
            all_tools
        } else {
            Shape::OneOf(vec![Shape::of(&declared["tools"]), all_tools])
        };
        let enabled = Shape::of(declared.get("enabled").unwrap_or(&Value::Bool(true)));
        let only_for = |runtime: &str, shape: Shape| {
            if self.runtime == runtime { shape } else { shape.optional() }
        };
        fields.extend([
            ("tools", only_for("copilot", tools)),
            ("id", text("").optional()),
            ("enabled", only_for("opencode", enabled)),
        ]);

        let mut fields: Vec<(String, Shape)> = fields.into_iter().map(|(key, shape)| (key.to_owned(), shape)).collect();
        // Further keys reach some clients and not others.
        for (key, value) in
            declared.as_object().into_iter().flatten().filter(|(key, _)| !USUAL_KEYS.contains(&key.as_str()))
        {
            fields.retain(|(other, _)| other != key);
            fields.push((key.clone(), Shape::from_strings(value, &|value| self.value(value, Place::Argument)).usual()));
        }
        if self.runtime != "claude" {
            return Shape::Map(fields);
        }
        // The client adds this itself once its user has signed in.
        fields.push(("oauthAccount".to_owned(), Shape::Any.optional()));
        let with_old_keys = self.may_keep_old_keys.then(|| with_old_keys(fields.clone(), is_remote));
        Shape::OneOf(std::iter::once(Shape::Map(fields)).chain(with_old_keys).collect())
    }

    fn kind(&self, own: &str, others: &[&str]) -> (&'static str, Shape) {
        let shape = Shape::OneOf(std::iter::once(&own).chain(others).map(|kind| text(kind)).collect());
        let shape = match self.runtime {
            "antigravity" | "codex" | "gemini" | "kiro" | "windsurf" => shape.optional(),
            _ if self.may_be_resolved => shape.usual(),
            _ => shape,
        };
        ("type", shape)
    }

    fn local(&self, declared: &Value) -> Vec<(&'static str, Shape)> {
        let written = declared["command"].as_str().unwrap_or_default();
        let moved = written
            .strip_prefix(".agents/skills/")
            .filter(|_| self.runtime == "claude")
            .map(|rest| text(&format!(".claude/skills/{rest}")));
        let command = Shape::OneOf(moved.into_iter().chain([self.value(written, Place::Argument)]).collect());
        let argument = |value| Shape::from_strings(value, &|value| self.value(value, Place::Argument));
        let args: Vec<Shape> = declared["args"].as_array().into_iter().flatten().map(argument).collect();
        let kind = self
            .kind(if matches!(self.runtime, "copilot" | "opencode") { "local" } else { "stdio" }, &["stdio", "local"]);
        let env = self.table(&declared["env"], Place::Env);
        match self.runtime {
            "opencode" => vec![kind, ("command", Shape::List([vec![command], args].concat())), ("environment", env)],
            _ if args.is_empty() => {
                vec![kind, ("command", command), ("env", env), ("args", Shape::List(args).optional())]
            }
            _ => vec![kind, ("command", command), ("env", env), ("args", Shape::List(args))],
        }
    }

    fn remote(&self, declared: &Value) -> Vec<(&'static str, Shape)> {
        let transport = declared["transport"].as_str().unwrap_or("http");
        let own = match self.runtime {
            "opencode" => "remote",
            _ if transport == "sse" => "sse",
            _ => "http",
        };
        let address_key = match self.runtime {
            "antigravity" | "gemini" if transport != "sse" => "httpUrl",
            _ => "url",
        };
        let address = self.value(declared["url"].as_str().unwrap_or_default(), Place::Argument);
        let mut fields = vec![self.kind(own, &["http", "sse", "streamable-http", "remote"])];
        match self.runtime {
            // APM writes `url`, and the client's own name for it is `serverUrl`.
            "windsurf" => fields.extend([("url", address.clone().usual()), ("serverUrl", address.optional())]),
            _ => fields.push((address_key, address)),
        }
        match self.runtime {
            "codex" => fields.extend(self.codex_headers(&declared["headers"])),
            _ => fields.push(("headers", self.table(&declared["headers"], Place::Header))),
        }
        fields
    }

    /// Codex takes headers under three keys, and some releases dropped them.
    fn codex_headers(&self, headers: &Value) -> [(&'static str, Shape); 3] {
        let (mut token, mut literal, mut from_env) = (Shape::Never.optional(), Vec::new(), Vec::new());
        for (key, value) in headers.as_object().into_iter().flatten() {
            let value = value.as_str().unwrap_or_default();
            let (pieces, names) = variables(value);
            match (&pieces[..], &names[..]) {
                (["Bearer ", ""], [name]) if key.eq_ignore_ascii_case("authorization") => token = text(name).usual(),
                (["", ""], [name]) => from_env.push((key.clone(), text(name).usual())),
                _ => {}
            }
            let shape = self.value(value, Place::Header);
            literal.push((key.clone(), if names.is_empty() { shape.usual() } else { shape.optional() }));
        }
        let table =
            |fields: Vec<(String, Shape)>| match fields.iter().any(|(_, shape)| matches!(shape, Shape::Usual(_))) {
                true => Shape::Map(fields).usual(),
                false => Shape::Map(fields).optional(),
            };
        [("bearer_token_env_var", token), ("http_headers", table(literal)), ("env_http_headers", table(from_env))]
    }

    pub fn lsp(&self, declared: &Value) -> Shape {
        let is_copilot = self.runtime == "copilot";
        let mut fields = Vec::new();
        for (key, value) in declared.as_object().into_iter().flatten().filter(|(key, _)| *key != "name") {
            let shape = Shape::of(value);
            fields.push(match key.as_str() {
                "extensionToLanguage" if is_copilot => ("fileExtensions".to_owned(), shape),
                "command" | "args" | "extensionToLanguage" => (key.clone(), shape),
                _ => (key.clone(), shape.optional()),
            });
            if key == "startupTimeout" && is_copilot {
                fields.push(("warmupTimeoutMs".to_owned(), Shape::of(value).optional()));
            }
        }
        if declared.get("args").is_none() {
            fields.push(("args".to_owned(), Shape::List(Vec::new()).optional()));
        }
        Shape::Map(fields)
    }
}
