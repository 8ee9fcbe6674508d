//! A prompt as a client's slash command.

use std::sync::LazyLock;

use regex_lite::Regex;
use serde_json::{Map, Value};

use super::links::Links;
use super::matter::Reading;
use super::python;
use super::yaml::{self, Emitter};

/// The fields that are passed on, each with the keys that it may have in the source.
const KEPT: [&[&str]; 4] =
    [&["allowed-tools", "allowedTools"], &["argument-hint", "argumentHint"], &["description"], &["model"]];

/// Claude Code's layout, which most clients share. The emitter depends on how PyYAML was built.
pub fn markdown(source: &Reading<'_>, links: &Links<'_>) -> [String; 2] {
    let field =
        |keys: &&[&str]| Some((keys[0].to_owned(), keys.iter().find_map(|key| source.fields.get(*key))?.clone()));
    let mut fields: Map<String, Value> = KEPT.iter().filter_map(field).collect();
    let mut body = if source.has_front_matter { python::strip(source.body) } else { source.body }.to_owned();
    let inputs = source.get("input").map(input_names).unwrap_or_default();
    if !inputs.is_empty() {
        let placeholders: Vec<String> = inputs.iter().map(|name| format!("<{name}>")).collect();
        fields.entry("argument-hint").or_insert(placeholders.join(" ").into());
        fields.insert("arguments".to_owned(), inputs.into());
        body = with_arguments(&body).0;
    }
    fields.sort_keys();
    fields.values_mut().for_each(Value::sort_all_objects);
    let body = links.rewrite(&body);
    [Emitter::LibYaml, Emitter::Python].map(|emitter| {
        let front = yaml::dump(&fields, emitter);
        python::strip(&format!("---\n{}\n---\n\n{body}", python::strip(&front))).to_owned()
    })
}

/// `input` is a name, a mapping from names, or a list of either.
fn input_names(input: &Value) -> Vec<&str> {
    let items = input.as_array().map_or(std::slice::from_ref(input), Vec::as_slice);
    let written = items.iter().flat_map(|item| {
        let keys = item.as_object().into_iter().flat_map(Map::keys).map(String::as_str);
        item.as_str().into_iter().chain(keys)
    });
    let is_valid = |name: &&str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
            && name.chars().count() <= 64
    };
    written.map(python::strip).filter(is_valid).collect()
}

/// `${input:name}` as `$name`, and the names.
pub fn with_arguments(body: &str) -> (String, Vec<&str>) {
    static INPUT: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"\$\{\{?\s*input\s*:\s*([\w\x{c0}-\x{10ffff}-]+)\s*\}?\}").ok());
    let Some(input) = INPUT.as_ref() else { return (body.to_owned(), Vec::new()) };
    let names = input.captures_iter(body).filter_map(|found| Some(found.get(1)?.as_str())).collect();
    (input.replace_all(body, "$$$1").into_owned(), names)
}

pub fn for_gemini(source: &Reading<'_>) -> String {
    let mut prompt = python::strip(source.body).replace("$ARGUMENTS", "{{args}}");
    let is_digit = |c: char| c.is_ascii_digit();
    let is_positional =
        |(at, _): (usize, &str)| prompt[at + 1..].starts_with(is_digit) && !prompt[..at].ends_with(is_digit);
    if prompt.match_indices('$').any(is_positional) {
        prompt.insert_str(0, "Arguments: {{args}}\n\n");
    }
    let description = source.get("description").filter(|value| python::is_truthy(value));
    python::toml([("description", description.unwrap_or(&Value::Null)), ("prompt", &prompt.into())])
}
