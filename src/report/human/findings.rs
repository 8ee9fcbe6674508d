//! The findings: the first few of each kind in full, and the others by name.

use std::collections::BTreeMap;

use lockdrift_checks::Level;

use super::{diff_line, excerpt};
use crate::report::inert::cut;
use crate::report::snippet::Snippets;
use crate::report::{Paint, Reported, Style, inert};
use crate::workspace::Workspace;

/// Without `--verbose`, this many findings of one kind, and in all, are shown in full. Each kind's first always is.
const SHOWN_OF_A_KIND: usize = 3;
const SHOWN_IN_ALL: usize = 10;
/// And this many of a kind's others are named.
const NAMED_OF_A_KIND: usize = 5;
const MESSAGE_LENGTH: usize = 600;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    level: Level,
    check: &'static str,
    code: &'static str,
}

#[derive(Default)]
struct OfKind<'a> {
    shown: usize,
    left_out: Vec<&'a Reported>,
}

pub fn render<'a>(findings: impl Iterator<Item = &'a Reported>, style: Style, workspace: &Workspace) -> String {
    let mut shown = Vec::new();
    let mut kinds: BTreeMap<Kind, OfKind<'_>> = BTreeMap::new();
    for finding in findings {
        let code = if finding.is_formatting { "reformatted" } else { finding.code };
        let of_kind = kinds.entry(Kind { level: finding.level, check: finding.check, code }).or_default();
        let has_room = of_kind.shown < SHOWN_OF_A_KIND && shown.len() < SHOWN_IN_ALL;
        if style.verbose || of_kind.shown == 0 || has_room {
            of_kind.shown += 1;
            shown.push(finding);
        } else {
            of_kind.left_out.push(finding);
        }
    }
    kinds.retain(|_, of_kind| !of_kind.left_out.is_empty());

    let snippets = Snippets::at(shown.iter().map(|finding| &finding.location), workspace);
    let in_full = shown.iter().map(|finding| in_full(finding, snippets.line(&finding.location), style));
    let by_name = kinds.iter().map(|(kind, of_kind)| by_name(kind, &of_kind.left_out, style));
    in_full.chain(by_name).collect()
}

fn heading(level: Level, check: &str, style: Style) -> String {
    let paint = match level {
        Level::Error => Paint::Red,
        Level::Warning => Paint::Yellow,
        _ => Paint::Cyan,
    };
    style.paint(paint, &format!("{}[{check}]:", level.as_str()))
}

fn in_full(finding: &Reported, line: Option<&str>, style: Style) -> String {
    let message = style.paint(Paint::Bold, &cut(&inert(&finding.message), MESSAGE_LENGTH));
    let mut text = format!("{} {message}\n", heading(finding.level, finding.check, style));
    text += &excerpt::render(&finding.location, line, style);
    text.extend(finding.since().map(|since| format!("  {}\n", inert(&since))));
    text.extend(finding.details.iter().map(|line| format!("  {}\n", diff_line(line, style))));
    text + &format!("  {} {}\n\n", style.paint(Paint::Cyan, "help:"), inert(&finding.help))
}

fn by_name(kind: &Kind, findings: &[&Reported], style: Style) -> String {
    let heading = heading(kind.level, kind.check, style);
    let mut text = format!("{heading} {} more like the above ({}); --verbose shows them\n", findings.len(), kind.code);
    for finding in findings.iter().take(NAMED_OF_A_KIND) {
        let name = finding.path.as_deref().or(finding.package.as_deref()).unwrap_or(&finding.location.file);
        text += &format!("  {}\n", inert(name));
    }
    text + if findings.len() > NAMED_OF_A_KIND { "  ...\n\n" } else { "\n" }
}
