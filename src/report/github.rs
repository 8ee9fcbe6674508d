//! GitHub's workflow commands, which become annotations.

use lockdrift_checks::{Level, wording};

use super::inert::{cut, is_active, respell_markers};
use super::{Group, Report, Reported, inert};

/// The runner cuts a message at 4,096 characters, and escaping makes it longer.
const MESSAGE_LENGTH: usize = 600;

pub fn render(report: &Report) -> String {
    // Only the first ten of each level become annotations, but the log keeps them all.
    let mut lines: Vec<String> = report.told_once().iter().map(annotation).collect();
    for Group { reason, help, names } in report.unverified() {
        lines.push(inert(&format!("unverified: {}: {reason}; {help}", wording::list(&names))));
    }
    lines.push(report.tally());
    lines.join("\n") + "\n"
}

fn annotation(finding: &Reported) -> String {
    let command = match finding.level {
        Level::Error => "error",
        Level::Warning => "warning",
        _ => "notice",
    };
    let at = &finding.hosted;
    let file: String = at.file.chars().map(|c| if is_active(c) && !"\r\n".contains(c) { '?' } else { c }).collect();
    let file = property(&respell_markers(&file, "## "));
    let title = property(&format!("lockdrift: {}", finding.check));
    let [message, help] = [&finding.message_with_commit(), &finding.help].map(|text| cut(&inert(text), MESSAGE_LENGTH));
    let (line, column, end) = (at.line, at.column, finding.end_column);
    format!(
        "::{command} file={file},line={line},endLine={line},col={column},endColumn={end},title={title}::{}",
        data(&format!("{message}\nhelp: {help}"))
    )
}

fn data(text: &str) -> String {
    text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
