//! Draws the line that a finding points at.

use lockdrift_checks::Location;
use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, MietteError, MietteSpanContents, Severity,
    SourceCode, SourceSpan, SpanContents,
};

use crate::report::inert::cut;
use crate::report::{Style, inert};

/// The most characters shown before and after the place, of a long line.
const BEFORE: usize = 60;
const AFTER: usize = 100;
/// The most characters looked at after the place. A minified file is one line, with every finding in it.
const LOOKED_AT: usize = 4 * AFTER;

/// One line of a file, already made inert: miette would print its escapes as they are.
struct Line {
    file: String,
    text: String,
    line: usize,
    column: usize,
}

impl SourceCode for Line {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let whole = (0, self.text.len()).into();
        Ok(Box::new(MietteSpanContents::new_named(
            self.file.clone(),
            self.text.as_bytes(),
            whole,
            self.line,
            self.column,
            1,
        )))
    }
}

/// `line` is the masked line of `at`. Where it is unknown or says nothing, the place is only named.
pub fn render(at: &Location, line: Option<&str>, style: Style) -> String {
    let says_something = |line: &&str| !line.chars().all(|c| c.is_whitespace() || "{}[],-*".contains(c));
    let drawn = line.filter(says_something).and_then(|line| draw(at, line, style));
    drawn.unwrap_or_else(|| format!("  at {}:{}:{}\n", inert(&at.file), at.line, at.column))
}

fn draw(at: &Location, text: &str, style: Style) -> Option<String> {
    let [line, column] = [at.line, at.column].map(|number| number.saturating_sub(1) as usize);
    let indent = text.len() - text.trim_start().len();
    // A masked line may be shorter than the column.
    let start = offset_of(column, text).unwrap_or(0).max(indent);
    let (head, tail) = text.split_at(start);

    let skipped = head.char_indices().nth_back(BEFORE).map_or(0, |(offset, _)| offset);
    let before = format!("{}{}", if skipped > 0 { "..." } else { "" }, inert(&head[skipped..]));
    let tail = &tail[..offset_of(LOOKED_AT, tail).unwrap_or(tail.len())];
    let marked = cut(&inert(tail.trim_end()), AFTER);

    let label = LabeledSpan::underline((before.len(), marked.len()));
    let source = Line { file: inert(&at.file), text: inert(&(before + &marked)), line, column };
    let diagnostic = MietteDiagnostic::new("").with_severity(Severity::Advice).with_label(label);
    let diagnostic = miette::Report::new(diagnostic).with_source_code(source);
    let theme = if style.color { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let handler = GraphicalReportHandler::new_themed(theme).with_context_lines(0);
    let mut drawn = String::new();
    handler.render_report(&mut drawn, diagnostic.as_ref()).ok()?;
    // The heading is the caller's, so miette's own empty one goes.
    Some(drawn.split_inclusive('\n').skip_while(|line| !line.contains('╭')).collect())
}

/// Where the character at `index` starts. `Chars` skips many at a time, which `CharIndices` does not.
fn offset_of(index: usize, text: &str) -> Option<usize> {
    let mut characters = text.chars();
    let character = characters.nth(index)?;
    Some(text.len() - characters.as_str().len() - character.len_utf8())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_column_of_a_long_line_can_be_drawn() {
        let line = format!("{}here{}", "é".repeat(1000), "ü".repeat(1000));
        let drawn = |column| render(&Location::new("a", 1, column), Some(&line), Style::default());
        assert!(drawn(1001).contains("éhereü") && drawn(1001).len() < 2000);
        assert!([0, 1, u32::MAX].into_iter().all(|column| drawn(column).contains("│ éé")));
    }
}
