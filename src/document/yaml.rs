//! The only file that knows the YAML parser.

use granit_parser::{Event, Parser, ScalarStyle, StructureStyle};
use rustc_hash::FxHashMap;

use super::builder::{Builder, Fault, Kind, too_deep};
use crate::limits;

pub fn parse(text: &str, builder: &mut Builder<'_>) -> Result<(), Fault> {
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
                let plain = matches!(style, ScalarStyle::Plain { .. }) && tag.is_none_or(|tag| tag.suffix() != "str");
                let kind = match &*value {
                    "" | "~" | "null" | "Null" | "NULL" if plain => Kind::Null,
                    _ if plain => Kind::Plain,
                    _ => Kind::Text,
                };
                builder.scalar(kind, &value, span)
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
