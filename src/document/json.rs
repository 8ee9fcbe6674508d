//! Reads JSON, with or without comments.

use jsonc_parser::ast::Value;
use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions};

use super::Syntax;
use super::builder::{Builder, Fault, Kind};

pub fn options(syntax: Syntax) -> ParseOptions {
    ParseOptions {
        allow_comments: syntax == Syntax::Jsonc,
        allow_trailing_commas: syntax == Syntax::Jsonc,
        allow_loose_object_property_names: false,
        allow_missing_commas: false,
        allow_single_quoted_strings: false,
        allow_hexadecimal_numbers: false,
        allow_unary_plus_numbers: false,
        allow_bare_decimal_point_numbers: false,
        allow_non_finite_numbers: false,
        allow_extended_string_escapes: false,
    }
}

pub fn parse(text: &str, syntax: Syntax, builder: &mut Builder<'_>) -> Result<(), Fault> {
    let parsed = jsonc_parser::parse_to_ast(text, &CollectOptions::default(), &options(syntax))
        .map_err(|error| Fault::new(error.range().start, error.kind().to_string()))?;
    parsed.value.map_or(Ok(()), |value| add(&value, builder))
}

fn add(value: &Value<'_>, builder: &mut Builder<'_>) -> Result<(), Fault> {
    let span = value.start()..value.end();
    match value {
        Value::StringLit(text) => builder.scalar(Kind::Text, &text.value, span),
        Value::NumberLit(number) => builder.scalar(Kind::Plain, number.value, span),
        Value::BooleanLit(flag) => builder.scalar(Kind::Plain, if flag.value { "true" } else { "false" }, span),
        Value::NullKeyword(_) => builder.scalar(Kind::Null, "null", span),
        Value::Array(array) => {
            builder.open(Kind::List, span.start, true)?;
            array.elements.iter().try_for_each(|element| add(element, builder))?;
            builder.close(span.end)
        }
        Value::Object(object) => {
            builder.open(Kind::Map, span.start, true)?;
            for property in &object.properties {
                builder.scalar(Kind::Text, property.name.as_str(), property.name.start()..property.name.end())?;
                add(&property.value, builder)?;
            }
            builder.close(span.end)
        }
    }
}
