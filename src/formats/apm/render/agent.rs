//! An agent for the two clients that take no copy. Its links stay as they are.

use serde_json::{Map, Value};

use super::matter::Reading;
use super::python;
use super::yaml::{self, Emitter};

/// With the model's settings, and without them as earlier releases wrote it.
pub fn for_codex(source: &Reading<'_>, file_name: &str) -> [String; 2] {
    let stem = file_name.strip_suffix(".md").unwrap_or(file_name);
    let stem = Value::from(stem.strip_suffix(".agent").unwrap_or(stem));
    let (empty, instructions) = (Value::from(""), Value::from(python::strip(source.body)));
    let name = source.fields.get("name").unwrap_or(&stem);
    let description = source.fields.get("description").unwrap_or(&empty);
    let setting = |key| Some((key, source.get(key).filter(|value| value.is_string())?));

    let head = python::toml([("name", name), ("description", description)]);
    let settings = python::toml(["model", "model_reasoning_effort"].into_iter().filter_map(setting));
    let tail = python::toml([("developer_instructions", &instructions)]);
    [format!("{head}{settings}{tail}"), format!("{head}{tail}")]
}

pub fn for_kiro(source: &Reading<'_>) -> String {
    let field = |key: &str| Some((key.to_owned(), source.get(key)?.clone()));
    let mut fields: Map<String, Value> = ["description", "model"].into_iter().filter_map(field).collect();
    if let Some(tools) = source.get("tools") {
        let tools = tools.as_array().map_or(std::slice::from_ref(tools), Vec::as_slice);
        let names = tools.iter().map(|tool| python::strip(&python::text_of(tool)).to_owned());
        fields.insert("tools".to_owned(), names.collect());
    }
    if fields.is_empty() {
        return source.body.to_owned();
    }
    format!("---\n{}---\n{}", yaml::dump(&fields, Emitter::Python), source.body)
}
