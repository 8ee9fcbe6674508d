//! A summary for a reviewer, sized for GitHub's step summary.

use lockdrift_checks::{Cause, Level, wording};

use super::inert::cut;
use super::{Changes, Group, Report, Reported, Restoration, inert, placed};

/// With cells cut to length, this many rows in each table stay well below the limit of 1 MiB.
const MOST_ROWS: usize = 100;
const CELL_LENGTH: usize = 300;

pub fn render(report: &Report) -> String {
    let verdict = match report.passed() {
        true if report.is_empty_pass() => "nothing failed, and nothing was verified",
        true => "passed",
        false => "failed",
    };
    let mut page = format!("## lockdrift: {verdict}\n\n{}\n", report.tally());
    if let Some(changes) = &report.changes {
        page += &self::changes(changes);
    }
    // What runs, and what was left out, have tables of their own.
    let is_listed = |finding: &Reported| {
        finding.cause == Cause::Runs && finding.level == Level::Warning || report.is_told_as_left_out(finding)
    };
    let told = report.told_once();
    let (notes, findings): (Vec<&Reported>, Vec<&Reported>) =
        told.iter().filter(|finding| !is_listed(finding)).partition(|finding| finding.level == Level::Note);
    let row = |finding: &&Reported| {
        let place = format!("{}:{}", finding.location.file, finding.location.line);
        vec![
            format!("{} `{}`", finding.level.as_str(), finding.check),
            code(&place),
            text(&finding.message_with_commit()),
            text(&finding.help),
        ]
    };
    let heads = ["Check", "Where", "What", "What to do"];
    page += &section("Findings", &heads, findings.iter().map(row));

    let reason = |group: Group<'_>| vec![text(&wording::list(&group.names)), text(group.reason), text(group.help)];
    let unverified = report.unverified().into_iter().map(reason);
    page += &section("Not verified", &["Packages", "Why", "What would settle it"], unverified);
    let left_out = report.restoration().map(Restoration::left_out).unwrap_or_default();
    page += &section("Left out", &["What", "Why", "What to do"], left_out.into_iter().map(reason));
    if let Some(repair) = &report.repair {
        let rows = repair.actions.iter().map(|action| vec![action.action.to_owned(), code(&action.path)]);
        page += &section(if repair.dry_run { "Would be repaired" } else { "Repaired" }, &["Action", "Path"], rows);
    }
    if !notes.is_empty() {
        page +=
            &format!("\n<details><summary>Notes</summary>\n\n{}\n</details>\n", table(&heads, notes.iter().map(row)));
    }
    page
}

fn changes(changes: &Changes) -> String {
    if changes.packages.is_empty() && changes.runs.is_empty() {
        return "\nNo package, server, hook or executable changed.\n".to_owned();
    }
    let optional = |value: &Option<String>| value.as_deref().map(code).unwrap_or_default();
    let packages = changes.packages.iter().map(|(root, change)| {
        // The address is built from validated parts, so it is the one link in the page.
        let link = change.compare_url.as_ref().map(|url| format!(" ([compare]({url}))")).unwrap_or_default();
        vec![
            change.change.to_owned(),
            code(&placed(&change.package, root)),
            optional(&change.from),
            optional(&change.to) + &link,
        ]
    });
    let runs = changes.runs.iter().map(|(root, run)| {
        vec![
            format!("{} {}", run.change, run.kind),
            code(&placed(&run.name, root)),
            optional(&run.package),
            optional(&run.command),
        ]
    });
    section("Packages", &["Change", "Package", "From", "To"], packages)
        + &section("What agents will run", &["Change", "Name", "Package", "Command"], runs)
}

fn section(title: &str, heads: &[&str], rows: impl ExactSizeIterator<Item = Vec<String>>) -> String {
    if rows.len() == 0 { String::new() } else { format!("\n### {title}\n\n{}", table(heads, rows)) }
}

fn table(heads: &[&str], rows: impl ExactSizeIterator<Item = Vec<String>>) -> String {
    let more = rows.len().saturating_sub(MOST_ROWS);
    let mut table = whole_table(heads, rows.take(MOST_ROWS));
    if more > 0 {
        table += &format!("\nAnd {more} more: the JSON report has them all.\n");
    }
    table
}

pub fn whole_table(heads: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut table = format!("| {} |\n|{}\n", heads.join(" | "), "---|".repeat(heads.len()));
    table.extend(rows.map(|cells| format!("| {} |\n", cells.join(" | "))));
    table
}

/// A name in a code span, where only a backtick and the table's bar mean anything.
pub fn code(name: &str) -> String {
    let name = cut(&inert(name), CELL_LENGTH);
    if name.contains(['`', '|', '<', '[']) || name.trim().is_empty() { escaped(&name) } else { format!("`{name}`") }
}

/// A sentence of ours with strangers' words in it. Paired backticks make code spans, which are inert too.
pub fn text(sentence: &str) -> String {
    let sentence = cut(&inert(sentence), CELL_LENGTH);
    if sentence.matches('`').count() % 2 == 1 {
        return escaped(&sentence);
    }
    sentence
        .split('`')
        .enumerate()
        .map(|(index, part)| if index % 2 == 1 { code(part) } else { escaped(part) })
        .collect::<String>()
        .replace("``", "` `")
}

fn escaped(text: &str) -> String {
    let mut shown = String::new();
    for c in text.chars() {
        match c {
            '<' => shown.push_str("&lt;"),
            '&' => shown.push_str("&amp;"),
            '\\' | '`' | '|' | '*' | '_' | '[' | ']' | '(' | ')' | '~' | '$' | '!' | '@' | '#' => {
                shown.extend(['\\', c])
            }
            c => shown.push(c),
        }
    }
    // An address in plain text would become a link.
    shown.replace("://", "\\://").replace("www.", "www\\.")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_become_markup() {
        assert_eq!(text("run `a b` on [x](https://h) <b>|"), r"run `a b` on \[x\]\(https\://h\) &lt;b>\|");
        assert_eq!(code("a`|<b>"), r"a\`\|&lt;b>");
        assert_eq!(text("odd ` <b>"), r"odd \` &lt;b>");
    }
}
