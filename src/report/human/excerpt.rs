//! Draws the line that a finding points at.

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, MietteError, MietteSpanContents, Severity,
};
use miette::{SourceCode, SourceSpan, SpanContents};

use crate::report::inert::cut;
use crate::report::{Reported, inert};

/// The most characters shown before and after the place, of a long line.
const BEFORE: usize = 60;
const AFTER: usize = 100;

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

pub fn render(finding: &Reported, color: bool) -> String {
    let at = &finding.location;
    let place = || format!("  at {}:{}:{}\n", inert(&at.file), at.line, at.column);
    let says_something = |text: &&String| !text.chars().all(|c| c.is_whitespace() || "{}[],-*".contains(c));
    let Some(text) = finding.line.as_ref().filter(says_something) else {
        return place();
    };

    // A masked line may be shorter than the column.
    let indent = text.len() - text.trim_start().len();
    let start = text.char_indices().nth(at.column as usize - 1).map_or(indent, |(start, _)| start.max(indent));
    let skipped = text[..start].char_indices().rev().nth(BEFORE).map_or(0, |(offset, _)| offset);
    let before = format!("{}{}", if skipped > 0 { "..." } else { "" }, inert(&text[skipped..start]));
    let marked = cut(&inert(text[start..].trim_end()), AFTER);
    let label = LabeledSpan::underline((before.len(), marked.len()));
    let line = Line {
        file: inert(&at.file),
        text: inert(&(before + &marked)),
        line: at.line as usize - 1,
        column: at.column as usize - 1,
    };

    let diagnostic = miette::Report::new(MietteDiagnostic::new("").with_severity(Severity::Advice).with_label(label))
        .with_source_code(line);
    let theme = if color { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
    let mut drawn = String::new();
    if GraphicalReportHandler::new_themed(theme)
        .with_context_lines(0)
        .render_report(&mut drawn, diagnostic.as_ref())
        .is_err()
    {
        return place();
    }
    // The heading is the caller's, so miette's own empty one goes.
    drawn.split_inclusive('\n').skip_while(|line| !line.contains('╭')).collect()
}
