use serde_json::{Map, Value};

use crate::Step;

/// The values that an entry of a structured file may have.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Shape {
    /// Any value.
    Any,
    /// No value at all.
    Never,
    /// This scalar. A number or boolean may also be spelt as a string.
    Scalar(Value),
    /// A string made of these pieces in order, with anything between them.
    Pieces(Vec<String>),
    /// The first strings as pieces, with values between them that refer to no variable but the second ones.
    FilledIn(Vec<String>, Vec<String>),
    /// A string that passes this test.
    Passing(fn(&str) -> bool),
    /// A list of exactly these items.
    List(Vec<Shape>),
    /// A mapping with these keys and no others.
    Map(Vec<(String, Shape)>),
    /// Any of these. A repair writes the first.
    OneOf(Vec<Shape>),
    /// This, or nothing. A repair of the enclosing value leaves it out.
    Optional(Box<Shape>),
    /// This, or nothing. A repair of the enclosing value writes it.
    Usual(Box<Shape>),
}

/// A part of a value that does not fit its [`Shape`].
pub(crate) struct Difference<'a> {
    pub route: Vec<Step>,
    /// `None` if the part should not be there.
    pub expected: Option<&'a Shape>,
    /// `None` if the part is missing.
    pub found: Option<&'a Value>,
}

impl Shape {
    /// Exactly `value`.
    pub fn of(value: &Value) -> Self {
        Self::from_strings(value, &|text| Self::Scalar(text.into()))
    }

    /// The structure of `value`, with each string turned into a shape by `string`.
    pub fn from_strings(value: &Value, string: &dyn Fn(&str) -> Self) -> Self {
        let inner = |value| Self::from_strings(value, string);
        match value {
            Value::String(text) => string(text),
            Value::Array(items) => Self::List(items.iter().map(inner).collect()),
            Value::Object(map) => Self::Map(map.iter().map(|(k, v)| (k.clone(), inner(v))).collect()),
            scalar => Self::Scalar(scalar.clone()),
        }
    }

    /// This shape, or nothing.
    pub fn optional(self) -> Self {
        Self::Optional(Box::new(self))
    }

    /// This shape, which a repair writes, or nothing.
    pub fn usual(self) -> Self {
        Self::Usual(Box::new(self))
    }

    /// Whether `value` fits.
    pub fn accepts(&self, value: &Value) -> bool {
        self.differences(value).is_empty()
    }

    /// The value to write, if the shape names one.
    pub fn sample(&self) -> Option<Value> {
        match self {
            Self::Any | Self::Never | Self::Pieces(_) | Self::FilledIn(..) | Self::Passing(_) => None,
            Self::Scalar(value) => Some(value.clone()),
            Self::List(items) => items.iter().map(Self::sample).collect(),
            Self::Map(fields) => fields
                .iter()
                .filter(|(_, shape)| !matches!(shape, Self::Optional(_)))
                .map(|(key, shape)| Some((key.clone(), shape.sample()?)))
                .collect::<Option<Map<_, _>>>()
                .map(Value::Object),
            Self::OneOf(choices) => choices.first()?.sample(),
            Self::Optional(shape) | Self::Usual(shape) => shape.sample(),
        }
    }

    fn may_be_absent(&self) -> bool {
        matches!(self, Self::Optional(_) | Self::Usual(_))
    }

    pub(crate) fn differences<'a>(&'a self, value: &'a Value) -> Vec<Difference<'a>> {
        let below = |step: Step, found: Vec<Difference<'a>>| {
            found.into_iter().map(move |mut difference| {
                difference.route.insert(0, step.clone());
                difference
            })
        };
        let fits = match (self, value) {
            (Self::Any, _) => true,
            (Self::Optional(shape) | Self::Usual(shape), _) => return shape.differences(value),
            (Self::OneOf(choices), _) => match choices.first() {
                _ if choices.iter().any(|choice| choice.accepts(value)) => true,
                Some(first) => return first.differences(value),
                None => false,
            },
            (Self::Scalar(wanted), _) => same_scalar(wanted, value),
            (Self::Pieces(pieces), Value::String(text)) => has_pieces(text, pieces),
            (Self::FilledIn(pieces, names), Value::String(text)) => {
                has_pieces(text, pieces) && !refers_to_another(text, pieces, names)
            }
            (Self::Pieces(pieces) | Self::FilledIn(pieces, _), Value::Number(_) | Value::Bool(_)) => {
                pieces.concat().is_empty()
            }
            (Self::Passing(test), Value::String(text)) => test(text),
            (Self::List(shapes), Value::Array(items)) if shapes.len() == items.len() => {
                let pairs = shapes.iter().zip(items).enumerate();
                return pairs.flat_map(|(i, (s, v))| below(Step::Index(i), s.differences(v))).collect();
            }
            (Self::Map(fields), Value::Object(map)) => {
                let whole = |expected, found| vec![Difference { route: Vec::new(), expected, found }];
                let known = fields.iter().map(|(key, shape)| match map.get(key) {
                    Some(value) => (key, shape.differences(value)),
                    None if shape.may_be_absent() => (key, Vec::new()),
                    None => (key, whole(Some(shape), None)),
                });
                let added = map.iter().filter(|(key, _)| fields.iter().all(|(k, _)| k != *key));
                let all = known.chain(added.map(|(key, value)| (key, whole(None, Some(value)))));
                return all.flat_map(|(key, found)| below(key.as_str().into(), found)).collect();
            }
            _ => false,
        };
        let whole = Difference { route: Vec::new(), expected: Some(self), found: Some(value) };
        if fits { Vec::new() } else { vec![whole] }
    }
}

impl Difference<'_> {
    /// The route as a reader would write it: `env.TOKEN`, `args[1]`.
    pub fn field(&self) -> String {
        let steps = self.route.iter().map(|step| match step {
            Step::Key(key) => format!(".{key}"),
            Step::Index(index) => format!("[{index}]"),
        });
        let field: String = steps.collect();
        field.strip_prefix('.').unwrap_or(&field).to_owned()
    }
}

fn same_scalar(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::String(text), other @ (Value::Number(_) | Value::Bool(_)))
        | (other @ (Value::Number(_) | Value::Bool(_)), Value::String(text)) => {
            text.eq_ignore_ascii_case(&other.to_string())
        }
        _ => a == b,
    }
}

/// Clients expand `${NAME}`, and some `$NAME`, so such a value could hand a server another secret.
fn refers_to_another(text: &str, pieces: &[String], names: &[String]) -> bool {
    let is_another = |after: &str| {
        let rest = after.trim_start_matches('{').trim_start_matches("env:");
        let name = rest.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next().unwrap_or_default();
        let is_upper_case =
            name.len() > 2 && name.starts_with(|c: char| c.is_ascii_uppercase()) && name == name.to_uppercase();
        (after.starts_with('{') || is_upper_case) && names.iter().all(|own| own.split(':').next() != Some(name))
    };
    let count = |text: &str| text.split('$').skip(1).filter(|after| is_another(after)).count();
    count(text) > pieces.iter().map(|piece| count(piece)).sum()
}

fn has_pieces(text: &str, pieces: &[String]) -> bool {
    let [first, middle @ .., last] = pieces else { return text == pieces.concat() };
    let inside = text.strip_prefix(first.as_str()).and_then(|rest| rest.strip_suffix(last.as_str()));
    let after = |rest, piece: &String| Some(str::split_once(rest, piece.as_str())?.1);
    inside.and_then(|inside| middle.iter().try_fold(inside, after)).is_some()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn differences_name_the_deepest_field() {
        let shape = Shape::of(&json!({"args": ["a", "b"], "env": {"A": "1"}, "url": "u"}));
        let found = json!({"args": ["a", "c"], "env": {"A": 1, "B": "2"}});
        let fields: Vec<_> = shape.differences(&found).iter().map(Difference::field).collect();
        assert_eq!(fields, ["args[1]", "env.B", "url"]);
    }

    #[test]
    fn pieces_are_anchored_and_cannot_be_written() {
        let shape = Shape::Pieces(vec!["Bearer ".into(), String::new()]);
        assert!(shape.accepts(&json!("Bearer abc")));
        assert!(!shape.accepts(&json!("x Bearer abc")));
        assert_eq!(Shape::List(vec![shape]).sample(), None);
    }
}
