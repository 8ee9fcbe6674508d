//! Changes some values of a document and keeps every other byte.

mod json;
mod toml;
mod yaml;

use lockdrift_checks::Step;
use serde_json::{Map, Value};

use super::{Document, Syntax};

/// A route, and the value to put there or `None` to remove what is there.
pub type Edit = (Vec<Step>, Option<Value>);

/// Applies `edits`, whose routes all refer to the document as it is now.
pub fn edit(file: &str, bytes: Vec<u8>, edits: &[Edit]) -> Result<Vec<u8>, String> {
    let syntax = Syntax::of(file, &bytes);
    let document = Document::parse(file, bytes, syntax).map_err(|error| error.cause)?;
    let mut edits: Vec<&Edit> = edits.iter().collect();
    edits.sort_by(|a, b| a.0.cmp(&b.0));
    // Sorted, a route follows the routes that enclose it, whose edits make its own moot.
    edits.dedup_by(|inner, outer| inner.0.starts_with(&outer.0));
    // Last first, so that no removal shifts the index in a later edit.
    edits.reverse();

    let text = match syntax {
        Syntax::Yaml => yaml::apply(&document, &edits),
        Syntax::Json | Syntax::Jsonc => json::apply(&document.text, &edits),
        Syntax::Toml => toml::apply(&document.text, &edits),
    };
    let edited = text.map(|text| document.encoding.encode(&text));

    // Whatever the layout, the result must read as exactly the value that was asked for.
    let mut wanted = document.root().value();
    for (route, value) in edits {
        change(&mut wanted, route, value.clone());
    }
    // In TOML, a table that only its subtables' headers imply goes with the last of them.
    let settled = |value: Value| if syntax == Syntax::Toml { without_empty_tables(value) } else { value };
    let wanted = settled(wanted);
    let reads_right = |bytes: &Vec<u8>| {
        Document::parse(file, bytes.clone(), syntax).is_ok_and(|d| settled(d.root().value()) == wanted)
    };
    edited.filter(reads_right).ok_or_else(|| "its layout cannot be edited without disturbing other values".to_owned())
}

/// Adds `item` to the end of the list at `route`, which is made if there is none.
pub fn append(file: &str, bytes: Vec<u8>, route: &[Step], item: &Value) -> Result<Vec<u8>, String> {
    let document = Document::parse(file, bytes.clone(), Syntax::of(file, &bytes)).map_err(|error| error.cause)?;
    let root = document.root().value();
    let at_step = |value: &'_ Value, step: &Step| match step {
        Step::Key(key) => value.get(key).cloned(),
        Step::Index(index) => value.get(index).cloned(),
        _ => None,
    };
    let addition = match route.iter().try_fold(root, |value, step| at_step(&value, step)) {
        None => (route.to_vec(), Some(vec![item.clone()].into())),
        Some(Value::Array(items)) => ([route, &[Step::Index(items.len())]].concat(), Some(item.clone())),
        Some(_) => return Err("it has something else where a list should be".to_owned()),
    };
    edit(file, bytes, &[addition])
}

fn without_empty_tables(value: Value) -> Value {
    let Value::Object(table) = value else { return value };
    let entries = table.into_iter().map(|(key, value)| (key, without_empty_tables(value)));
    entries.filter(|(_, value)| !value.as_object().is_some_and(Map::is_empty)).collect()
}

fn change(root: &mut Value, route: &[Step], value: Option<Value>) -> Option<()> {
    let (last, above) = route.split_last()?;
    let mut parent = root;
    for step in above {
        parent = match step {
            Step::Key(key) if value.is_some() => parent.as_object_mut()?.entry(key).or_insert(Map::new().into()),
            Step::Key(key) => parent.get_mut(key)?,
            Step::Index(index) => parent.get_mut(index)?,
            _ => return None,
        };
    }
    match (parent, last, value) {
        (Value::Object(map), Step::Key(key), Some(value)) => drop(map.insert(key.clone(), value)),
        (Value::Object(map), Step::Key(key), None) => drop(map.shift_remove(key)),
        (Value::Array(items), Step::Index(index), Some(value)) if *index == items.len() => items.push(value),
        (Value::Array(items), Step::Index(index), Some(value)) => *items.get_mut(*index)? = value,
        (Value::Array(items), Step::Index(index), None) if *index < items.len() => drop(items.remove(*index)),
        _ => return None,
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn edited(file: &str, text: &str, edits: &[(&str, Option<Value>)]) -> String {
        let step = |step: &str| step.parse().map_or_else(|_| step.into(), Step::Index);
        let edits: Vec<Edit> =
            edits.iter().map(|(route, v)| (route.split('.').map(step).collect(), v.clone())).collect();
        String::from_utf8(edit(file, text.into(), &edits).unwrap()).unwrap()
    }

    #[test]
    fn yaml_keeps_comments_line_ends_and_mark() {
        let text = "\u{feff}# top\r\nl:\r\n- a: 1\r\n  b:\r\n  - x\r\n# kept\r\n- a: 2 # two\r\nm:\r\n  k: v\r\nz: 1";
        let result = edited("f.yaml", text, &[("l.0", None), ("m.k", None), ("z", Some(json!("a/b")))]);
        assert_eq!(result, "\u{feff}# top\r\nl:\r\n# kept\r\n- a: 2 # two\r\nm: {}\r\nz: a/b");
    }

    #[test]
    fn yaml_flow_and_nested_first_keys() {
        assert_eq!(edited("f.yaml", "l: [a, b, c]\n", &[("l.0", None), ("l.2", None)]), "l: [b]\n");
        assert_eq!(edited("f.yaml", "l: [a, b]\n", &[("l.0", None), ("l.1", None)]), "l: []\n");
        assert_eq!(edited("f.yaml", "- a: 1\n  b: 2\n", &[("0.a", None)]), "- b: 2\n");
        assert_eq!(edited("f.yaml", "? a\n: 1\nb: |\n  x\nc: 3\n", &[("a", None), ("b", None)]), "c: 3\n");
    }

    #[test]
    fn an_edit_that_would_disturb_other_values_is_refused() {
        assert!(edit("f.yaml", b"a: &x [1]\nb: *x\n".into(), &[(vec!["a".into()], None)]).is_err());
    }

    #[test]
    fn json_keeps_comments_and_neighbours() {
        let text = "{\r\n\t// mine\r\n\t\"a\": [1,2],\r\n\t\"b\": {\"c\": \"x\"},\r\n\t\"d\": 1\r\n}";
        let result = edited("f.json", text, &[("d", None), ("b.c", Some(json!("y")))]);
        assert_eq!(result, "{\r\n\t// mine\r\n\t\"a\": [1,2],\r\n\t\"b\": {\"c\": \"y\"}\r\n}");
    }

    #[test]
    fn an_item_is_appended_beside_comments() {
        let appended = |text: &str| append("f.json", text.into(), &["l".into()], &json!(2)).map(String::from_utf8);
        assert_eq!(appended("{\"l\": [/* mine */ 1]}").unwrap().unwrap(), "{\"l\": [/* mine */ 1, 2]}");
        assert!(appended("{}").unwrap().unwrap().contains("\"l\": [2]"));
        assert!(appended("{\"l\": 1}").is_err());
    }

    #[test]
    fn toml_keeps_comments_and_line_ends() {
        let text = "# mine\r\nx = 1\r\n\r\n[s.a]\r\nc = 'old' # why\r\n\r\n[s.b]\r\nc = 2\r\n";
        let result = edited("f.toml", text, &[("s.b", None), ("s.a.c", Some(json!("new")))]);
        assert_eq!(result, "# mine\r\nx = 1\r\n\r\n[s.a]\r\nc = \"new\" # why\r\n");
        assert_eq!(edited("f.toml", "x = 1\n", &[("s.a", Some(json!({"c": [1]})))]), "x = 1\n\n[s.a]\nc = [1]\n");
    }
}
