//! Edits JSON through its concrete syntax tree.

use jsonc_parser::cst::{CstInputValue, CstNode, CstRootNode};
use lockdrift_checks::Step;
use serde_json::Value;

use super::Edit;
use crate::document::{Syntax, json};

pub fn apply(text: &str, edits: &[&Edit]) -> Option<String> {
    let root = CstRootNode::parse(text, &json::options(Syntax::Jsonc)).ok()?;
    for (route, value) in edits {
        change(root.value()?, route, value.as_ref());
    }
    Some(root.to_string())
}

fn change(node: CstNode, route: &[Step], value: Option<&Value>) -> Option<()> {
    match (route, value) {
        ([Step::Key(key)], None) => node.as_object()?.get(key)?.remove(),
        ([Step::Key(key)], Some(value)) => match node.as_object()?.get(key) {
            Some(property) => property.set_value(input(value)),
            None => drop(node.as_object()?.append(key, input(value))),
        },
        ([Step::Key(key), rest @ ..], _) => {
            let object = node.as_object()?;
            let created = || value.map(|_| object.append(key, CstInputValue::Object(Vec::new())));
            change(object.get(key).or_else(created)?.value()?, rest, value)?;
        }
        ([Step::Index(index)], Some(value)) if *index == node.as_array()?.elements().len() => {
            node.as_array()?.append(input(value));
        }
        ([Step::Index(index), rest @ ..], _) => {
            let array = node.as_array()?;
            let element = array.elements().into_iter().nth(*index)?;
            match (rest, value, element.as_string_lit()) {
                ([_, ..], ..) => change(element, rest, value)?,
                (_, None, _) => element.remove(),
                (_, Some(value), Some(text)) => drop(text.replace_with(input(value))),
                (_, Some(value), None) => {
                    array.insert(*index, input(value));
                    element.remove();
                }
            }
        }
        _ => return None,
    }
    Some(())
}

fn input(value: &Value) -> CstInputValue {
    match value {
        Value::Null => CstInputValue::Null,
        Value::Bool(flag) => CstInputValue::Bool(*flag),
        Value::Number(number) => CstInputValue::Number(number.to_string()),
        Value::String(text) => CstInputValue::String(text.clone()),
        Value::Array(items) => CstInputValue::Array(items.iter().map(input).collect()),
        Value::Object(map) => CstInputValue::Object(map.iter().map(|(k, v)| (k.clone(), input(v))).collect()),
    }
}
