//! The `${config.NAME}` markers that the installer fills in.

use lockdrift_checks::Shape;

const MARKER: &str = "${config.";

/// A template's text with each `${config.NAME}` replaced by `value`, or by anything where that has none.
pub fn render(text: &str, value: &dyn Fn(&str) -> Option<String>) -> Shape {
    let mut parts = text.split(MARKER);
    let (mut pieces, mut piece) = (Vec::new(), parts.next().unwrap_or_default().to_owned());
    for part in parts {
        let (name, rest) = part.split_once('}').unwrap_or((part, ""));
        match value(name) {
            Some(known) => piece.push_str(&known),
            None => pieces.push(std::mem::take(&mut piece)),
        }
        piece.push_str(rest);
    }
    match piece.strip_prefix('.').filter(|rest| rest.starts_with('/')) {
        _ if !pieces.is_empty() => Shape::Pieces([pieces, vec![piece]].concat()),
        // The specification leaves open whether relative paths are made absolute.
        Some(rest) => Shape::OneOf(vec![
            Shape::Scalar(piece.as_str().into()),
            Shape::Pieces(vec![String::new(), ".ccpkg/plugins/".into(), rest.into()]),
        ]),
        None => Shape::Scalar(piece.into()),
    }
}

/// A template's text as it may read with any settings.
pub fn with_markers_open(text: &str) -> Shape {
    render(text, &|_| None)
}
