//! Reading a document's values.

use std::ops::Range;

use lockdrift_checks::{Located, Location, Step};
use serde_json::Value;

use super::Document;
use super::builder::{Kind, Raw};

/// A value in a [`Document`].
#[derive(Clone, Copy)]
pub struct Node<'a> {
    document: &'a Document,
    index: usize,
}

/// A value that keeps its document alive, for a later stage to read.
#[derive(Clone)]
pub struct HeldNode {
    document: Document,
    index: usize,
}

impl HeldNode {
    pub fn node(&self) -> Node<'_> {
        Node::new(&self.document, self.index)
    }
}

impl<'a> Node<'a> {
    pub(super) fn new(document: &'a Document, index: usize) -> Self {
        Self { document, index }
    }

    pub fn hold(self) -> HeldNode {
        HeldNode { document: self.document.clone(), index: self.index }
    }

    fn raw(self) -> &'a Raw {
        &self.document.nodes[self.index]
    }

    pub(super) fn span(self) -> Range<usize> {
        self.raw().span.0 as usize..self.raw().span.1 as usize
    }

    pub(super) fn is_flow(self) -> bool {
        self.raw().flow
    }

    pub fn at(self) -> Location {
        self.document.locate(self.span().start)
    }

    pub fn is_map(self) -> bool {
        self.raw().kind == Kind::Map
    }

    pub fn is_list(self) -> bool {
        self.raw().kind == Kind::List
    }

    pub fn is_null(self) -> bool {
        self.raw().kind == Kind::Null
    }

    /// The text of a scalar other than null.
    pub fn as_text(self) -> Option<&'a str> {
        matches!(self.raw().kind, Kind::Plain | Kind::Text).then(|| self.spelling())
    }

    /// The text of a key, which is a name even where it reads `null`.
    pub fn spelling(self) -> &'a str {
        self.raw().text(&self.document.text, &self.document.decoded)
    }

    /// The items of a list, or the keys of a mapping, if this is of that `kind`.
    fn heads(self, kind: Kind) -> impl Iterator<Item = Node<'a>> + Clone + use<'a> {
        let end = self.index + if self.raw().kind == kind { self.raw().size as usize } else { 0 };
        let at = move |index: usize| (index < end).then(|| Node::new(self.document, index));
        // A key is one node, and its value comes next.
        let key_size = usize::from(kind == Kind::Map);
        std::iter::successors(at(self.index + 1), move |head| {
            let value = head.index + key_size;
            at(value + self.document.nodes[value].size as usize)
        })
    }

    /// The items of a list. Anything else has none.
    pub fn items(self) -> impl Iterator<Item = Node<'a>> + Clone + use<'a> {
        self.heads(Kind::List)
    }

    /// The keys and values of a mapping. Anything else has none.
    pub fn entries(self) -> impl Iterator<Item = (Node<'a>, Node<'a>)> + Clone + use<'a> {
        let keys = self.heads(Kind::Map).filter(|key| !key.raw().is_repeat);
        keys.map(|key| (key, Node::new(key.document, key.index + 1)))
    }

    /// The key and value under `name`, even if the value is null.
    pub fn entry(self, name: &str) -> Option<(Node<'a>, Node<'a>)> {
        // Most keys differ in length, which needs no look at the text.
        self.entries().find(|(key, _)| key.raw().text_length() == name.len() && key.spelling() == name)
    }

    /// The value under `name`, unless it is null.
    pub fn get(self, name: &str) -> Option<Node<'a>> {
        self.entry(name).map(|(_, value)| value).filter(|value| !value.is_null())
    }

    /// The value at the end of a route of keys.
    pub fn dig(self, route: &[&str]) -> Option<Node<'a>> {
        route.iter().try_fold(self, |node, name| node.get(name))
    }

    pub fn text(self, name: &str) -> Option<&'a str> {
        self.get(name)?.as_text()
    }

    pub fn flag(self, name: &str) -> bool {
        self.get(name).is_some_and(|node| node.value() == Value::Bool(true))
    }

    /// The items of the list under `name`.
    pub fn list(self, name: &str) -> impl Iterator<Item = Node<'a>> + Clone + use<'a> {
        self.get(name).into_iter().flat_map(Node::items)
    }

    /// The scalars of the list under `name`.
    pub fn texts(self, name: &str) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        self.list(name).filter_map(Node::as_text)
    }

    /// The entries of the mapping under `name`.
    pub fn table(self, name: &str) -> impl Iterator<Item = (Node<'a>, Node<'a>)> + Clone + use<'a> {
        self.get(name).into_iter().flat_map(Node::entries)
    }

    /// The place of the key `name`, or else of this value.
    pub fn at_key(self, name: &str) -> Location {
        self.entry(name).map_or(self, |(key, _)| key).at()
    }

    /// The value, with unquoted scalars typed as YAML 1.1 has it, which covers JSON and TOML.
    pub fn value(self) -> Value {
        let text = self.spelling();
        match self.raw().kind {
            Kind::Null => Value::Null,
            Kind::Text => text.into(),
            Kind::List => self.items().map(Node::value).collect(),
            Kind::Map => self.entries().map(|(key, value)| (key.spelling(), value.value())).collect(),
            Kind::Plain => match text {
                "true" | "True" | "TRUE" | "yes" | "Yes" | "YES" | "on" | "On" | "ON" => true.into(),
                "false" | "False" | "FALSE" | "no" | "No" | "NO" | "off" | "Off" | "OFF" => false.into(),
                _ if text.contains(['e', 'E']) && !text.contains('.') => text.into(),
                _ if octal(text).is_some() => octal(text).into(),
                _ => text.parse().map_or_else(|_| text.into(), Value::Number),
            },
        }
    }

    /// The value with the places of its parts, itself placed at `head`: its key, if it has one.
    pub fn located(self, head: Node<'_>) -> Located {
        let mut located = Located::new(self.value(), head.at());
        self.place_parts(&mut Vec::new(), &mut located.parts);
        located
    }

    fn place_parts(self, route: &mut Vec<Step>, parts: &mut Vec<(Vec<Step>, Location)>) {
        let items = self.items().enumerate().map(|(index, item)| (Step::Index(index), item, item));
        for (step, head, part) in items.chain(self.entries().map(|(k, v)| (k.spelling().into(), k, v))) {
            route.push(step);
            parts.push((route.clone(), head.at()));
            if route.len() < 4 {
                part.place_parts(route, parts);
            }
            route.pop();
        }
    }
}

/// YAML 1.1, which Python's parser follows, reads a leading zero so.
fn octal(text: &str) -> Option<u64> {
    let digits = text.strip_prefix('0').filter(|digits| digits.starts_with(|c: char| c.is_ascii_digit()))?;
    u64::from_str_radix(digits, 8).ok()
}
