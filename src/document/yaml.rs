//! The only file that knows the YAML parser.

mod simple;

use granit_parser::{Event, Parser, ScalarStyle, StructureStyle};
use rustc_hash::FxHashMap;

use super::builder::{Builder, Fault, Kind, too_deep};
use crate::limits;

pub fn parse<'a>(text: &'a str, builder: &mut Builder<'a>) -> Result<(), Fault> {
    if simple::parse(text, builder).is_some() {
        return Ok(());
    }
    *builder = Builder::new(text);
    parse_in_full(text, builder)
}

fn kind_of_unquoted(text: &str) -> Kind {
    if matches!(text, "" | "~" | "null" | "Null" | "NULL") { Kind::Null } else { Kind::Plain }
}

/// Whether `text` is simple. It panics if the full parser reads such a text otherwise.
#[cfg(any(fuzzing, test))]
pub fn compare_readings(text: &str) -> bool {
    let (mut quick, mut full) = (Builder::new(text), Builder::new(text));
    if simple::parse(text, &mut quick).is_none() {
        return false;
    }
    let in_full = parse_in_full(text, &mut full).and_then(|()| full.finish());
    assert_eq!(quick.finish(), in_full, "{text:?}");
    true
}

fn parse_in_full(text: &str, builder: &mut Builder<'_>) -> Result<(), Fault> {
    // Line breaks in YAML 1.1, but content in 1.2: two readers would see two documents.
    for c in ['\u{85}', '\u{2028}', '\u{2029}'] {
        if let Some(offset) = memchr::memmem::find(text.as_bytes(), c.encode_utf8(&mut [0; 4]).as_bytes()) {
            return Err(Fault::new(offset, format!("it has a raw U+{:04X}, which parsers read differently", c as u32)));
        }
    }
    // The parser takes a NUL for the end of the input.
    if let Some(offset) = memchr::memchr(0, text.as_bytes()) {
        return Err(Fault::new(offset, "it has a NUL character"));
    }

    let mut anchors = FxHashMap::default();
    for next in Parser::new_from_str(text) {
        let (event, span) = next.map_err(|error| match (error.marker().byte_offset().unwrap_or(0), error.info()) {
            // The scanner reads ahead, and meets its own limit before the builder meets ours.
            (offset, cause) if cause.contains("recursion limit") => too_deep(offset),
            (offset, cause) => Fault::new(offset, cause),
        })?;
        let span = span.byte_range().unwrap_or_default();
        if let Some(id) = event.anchor_id() {
            anchors.insert(id, builder.next_index());
            if anchors.len() > limits::ALIAS_VALUES {
                return Err(Fault::new(
                    span.start,
                    format!("it is over the limit of {} anchors", limits::ALIAS_VALUES),
                ));
            }
        }
        match event {
            Event::Scalar { value, style, tag, .. } => {
                let is_unquoted = matches!(style, ScalarStyle::Plain { .. });
                let plain = is_unquoted && tag.is_none_or(|tag| tag.suffix() != "str");
                let kind = if plain { kind_of_unquoted(&value) } else { Kind::Text };
                if is_unquoted
                    && hides_key_mark(text.get(..span.start).unwrap_or_default(), &value)
                    && builder.is_in_brackets()
                {
                    return Err(Fault::new(span.start, "it has a `?` in brackets, which parsers read differently"));
                }
                let is_block = matches!(style, ScalarStyle::Literal { .. } | ScalarStyle::Folded { .. });
                let value = if is_block { without_invented_break(text, &value, span.end) } else { &value };
                builder.scalar(kind, value, span)
            }
            Event::SequenceStart { style, .. } => builder.open(Kind::List, span.start, style == StructureStyle::Flow),
            Event::MappingStart { style, .. } => builder.open(Kind::Map, span.start, style == StructureStyle::Flow),
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => builder.close(span.end),
            Event::Alias { anchor_id, .. } => match anchors.get(&anchor_id) {
                Some(target) => builder.alias(*target, span),
                None => Err(Fault::new(span.start, "an alias has no anchor")),
            },
            Event::DocumentStart { .. } if builder.next_index() > 0 => {
                Err(Fault::new(span.start, "it has a second document"))
            }
            _ => Ok(()),
        }?;
    }
    Ok(())
}

/// The parser ends a block scalar with a line break even where the file has none. libyaml does not.
fn without_invented_break<'a>(text: &str, value: &'a str, end: usize) -> &'a str {
    if end < text.len() {
        return value;
    }
    let last_line = text.rsplit(['\n', '\r']).next().unwrap_or_default();
    let is_content = |shorter: &&str| {
        let ends_in_kept_spaces = shorter.ends_with(' ') && shorter.trim_end_matches(' ').ends_with('\n');
        !last_line.trim_start_matches(' ').is_empty() || !last_line.is_empty() && ends_in_kept_spaces
    };
    value.strip_suffix('\n').filter(is_content).unwrap_or(value)
}

/// In brackets, YAML 1.1 takes `?` for the mark of a key whatever follows it, so `{?a: 1}` has the key `a`.
fn hides_key_mark(before: &str, scalar: &str) -> bool {
    scalar.starts_with('?') || scalar.starts_with(':') && before.trim_end().ends_with('?')
}
