//! Edits TOML through its format-preserving tree.

use lockdrift_checks::Step;
use serde_json::Value;
use similar::{Algorithm, DiffTag, capture_diff_slices};
use toml_edit::{DocumentMut, Item, Table};

use super::Edit;

pub fn apply(text: &str, edits: &[&Edit]) -> Option<String> {
    let mut document: DocumentMut = text.parse().ok()?;
    for (route, value) in edits {
        change(document.as_item_mut(), route, value.as_ref());
    }
    Some(with_line_ends_of(text, &document.to_string()))
}

fn change(item: &mut Item, route: &[Step], value: Option<&Value>) -> Option<()> {
    let under_header = item.is_table();
    match (route, value) {
        ([], Some(value)) => {
            let mut new = convert(value)?;
            if let Some(old) = item.as_value() {
                *new.decor_mut() = old.decor().clone();
            }
            *item = Item::Value(new);
        }
        ([Step::Key(key)], None) => drop(item.as_table_like_mut()?.remove(key)),
        ([Step::Index(index)], None) => drop(item.as_array_mut().filter(|a| *index < a.len())?.remove(*index)),
        ([Step::Key(key)], Some(value @ Value::Object(_))) if under_header => {
            item.as_table_mut()?.insert(key, Item::Table(Item::Value(convert(value)?).into_table().ok()?));
        }
        ([Step::Key(key), rest @ ..], _) => {
            let table = item.as_table_like_mut()?;
            if !table.contains_key(key) {
                let mut implied = Table::new();
                implied.set_implicit(true);
                table.insert(key, value.map(|_| Item::Table(implied))?);
            }
            change(table.get_mut(key)?, rest, value)?;
        }
        ([Step::Index(index), rest @ ..], _) => change(item.get_mut(*index)?, rest, value)?,
        _ => return None,
    }
    Some(())
}

fn convert(value: &Value) -> Option<toml_edit::Value> {
    match value {
        Value::Null => None,
        Value::Bool(flag) => Some((*flag).into()),
        Value::Number(number) => number.as_i64().map(Into::into).or(number.as_f64().map(Into::into)),
        Value::String(text) => Some(text.into()),
        Value::Array(items) => items.iter().map(convert).collect(),
        Value::Object(map) => map.iter().map(|(key, value)| Some((key, convert(value)?))).collect(),
    }
}

/// The editor writes LF throughout, so each line that stayed gets its own ending back.
fn with_line_ends_of(old: &str, new: &str) -> String {
    let usual = if old.contains("\r\n") { "\r\n" } else { "\n" };
    let spelt: Vec<&str> = old.split_inclusive('\n').collect();
    let (before, after): (Vec<&str>, Vec<&str>) = (old.lines().collect(), new.lines().collect());
    let mut text = String::new();
    for change in capture_diff_slices(Algorithm::Myers, &before, &after) {
        if !text.is_empty() && !text.ends_with('\n') && !change.new_range().is_empty() {
            text.push_str(usual);
        }
        match change.tag() {
            DiffTag::Equal => text.extend(spelt[change.old_range()].iter().copied()),
            _ => text.extend(after[change.new_range()].iter().flat_map(|line| [line, usual])),
        }
    }
    text
}
