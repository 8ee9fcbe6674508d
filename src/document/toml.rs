//! Reads TOML.

use std::ops::Range;

use toml_edit::{Item, TableLike, Value};

use super::builder::{Builder, Fault, Kind};

pub fn parse(text: &str, builder: &mut Builder<'_>) -> Result<(), Fault> {
    let document = toml_edit::Document::parse(text)
        .map_err(|error| Fault::new(error.span().map_or(0, |span| span.start), error.message().trim()))?;
    table(document.as_table(), 0..0, builder)
}

fn table(table: &dyn TableLike, span: Range<usize>, builder: &mut Builder<'_>) -> Result<(), Fault> {
    builder.open(Kind::Map, span.start, true)?;
    for (name, item) in table.iter() {
        // A table that only dotted keys imply has no span of its own.
        let key = table.key(name).and_then(|key| key.span()).unwrap_or(span.clone());
        builder.scalar(Kind::Text, name, key.clone())?;
        match item {
            Item::None => builder.scalar(Kind::Null, "", key)?,
            Item::Value(inner) => value(inner, builder)?,
            Item::Table(inner) => self::table(inner, inner.span().unwrap_or(key), builder)?,
            Item::ArrayOfTables(tables) => {
                builder.open(Kind::List, key.start, true)?;
                for inner in tables {
                    self::table(inner, inner.span().unwrap_or(key.clone()), builder)?;
                }
                builder.close(key.end)?;
            }
        }
    }
    builder.close(span.end)
}

fn value(value: &Value, builder: &mut Builder<'_>) -> Result<(), Fault> {
    let span = value.span().unwrap_or_default();
    match value {
        Value::String(text) => builder.scalar(Kind::Text, text.value(), span),
        Value::Integer(number) => builder.scalar(Kind::Plain, &number.value().to_string(), span),
        Value::Float(number) => builder.scalar(Kind::Plain, &format!("{:?}", number.value()), span),
        Value::Boolean(flag) => builder.scalar(Kind::Plain, &flag.value().to_string(), span),
        Value::Datetime(date) => builder.scalar(Kind::Text, &date.value().to_string(), span),
        Value::InlineTable(inner) => table(inner, span, builder),
        Value::Array(items) => {
            builder.open(Kind::List, span.start, true)?;
            items.iter().try_for_each(|item| self::value(item, builder))?;
            builder.close(span.end)
        }
    }
}
