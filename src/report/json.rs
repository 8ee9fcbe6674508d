//! The report for programs. Its keys are a contract: they may be added to, never changed.

use lockdrift_checks::Location;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::{Report, inert};

pub fn location<S: Serializer>(at: &Location, serializer: S) -> Result<S::Ok, S::Error> {
    json!({"file": &*at.file, "line": at.line, "column": at.column}).serialize(serializer)
}

pub fn render(report: &Report) -> String {
    let mut value = json!({
        "schema_version": 1,
        "findings": report.findings,
        "projects": report.projects,
        "summary": report.summary,
    });
    if report.needs_history {
        value["needs_history"] = true.into();
    }
    if let Some(changes) = &report.changes {
        value["changes"] = json!({"packages": placed(&changes.packages), "runs": placed(&changes.runs)});
    }
    if let Some(repair) = &report.repair {
        value["actions"] = json!(repair.actions);
        value["dry_run"] = repair.dry_run.into();
    }
    if let Some(restoration) = report.restoration() {
        value["restore"] = json!(restoration);
    }
    text(&value)
}

fn placed<T: Serialize>(changes: &[(String, T)]) -> Vec<Value> {
    let place = |(project, change): &(String, T)| {
        let mut value = json!(change);
        value["project"] = project.as_str().into();
        value
    };
    changes.iter().map(place).collect()
}

/// JSON that parses to `value`, and that is safe to print in a terminal or a CI log.
pub fn text(value: &Value) -> String {
    let mut text = String::new();
    for c in inert::respell_markers(&format!("{value:#}\n"), "#\\u0023").chars() {
        match c {
            c if c != '\n' && inert::is_active(c) => {
                text.extend(c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")))
            }
            c => text.push(c),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_runner_finds_a_command_in_it() {
        let value = json!(["##[error]a", "###vso[task.complete]", "\u{9b}\u{e0041}"]);
        let text = text(&value);
        assert!(text.is_ascii() && !text.contains("##[") && !text.contains("##vso["), "{text}");
        assert_eq!(serde_json::from_str::<Value>(&text).unwrap(), value);
    }
}
