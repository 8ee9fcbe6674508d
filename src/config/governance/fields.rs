//! A policy's values, by their dotted routes. A value of the wrong kind is refused, where APM would often pass over it.

use crate::config::parse::fault;
use crate::document::Node;
use crate::error::Result;

pub struct Fields<'a>(pub Node<'a>);

impl<'a> Fields<'a> {
    pub fn get(&self, route: &str) -> Option<Node<'a>> {
        route.split('.').filter(|key| !key.is_empty()).try_fold(self.0, Node::get).filter(|node| !node.is_null())
    }

    /// The value at `route`, if there is one, which `read` must take as `kind`.
    fn typed<T>(&self, route: &str, kind: &str, read: impl Fn(Node<'a>) -> Option<T>) -> Result<Option<T>> {
        let checked = |node| read(node).ok_or_else(|| fault(node, format_args!("`{route}` must be {kind}")));
        self.get(route).map(checked).transpose()
    }

    pub fn text(&self, route: &str) -> Result<Option<String>> {
        let text = self.typed(route, "a string", Node::as_text)?;
        Ok(text.filter(|text| !text.is_empty()).map(str::to_owned))
    }

    pub fn list(&self, route: &str) -> Result<Option<Vec<String>>> {
        let texts = |list: Node<'_>| list.items().map(|item| item.as_text().map(str::to_owned)).collect();
        self.typed(route, "a list of strings", |node| node.is_list().then(|| texts(node))?)
    }

    pub fn items(&self, route: &str) -> Result<Vec<String>> {
        Ok(self.list(route)?.unwrap_or_default())
    }

    pub fn flag(&self, route: &str) -> Result<Option<bool>> {
        self.typed(route, "true or false", |node| node.value().as_bool())
    }

    pub fn is_set(&self, route: &str) -> Result<bool> {
        Ok(self.flag(route)? == Some(true))
    }

    pub fn number(&self, route: &str) -> Result<Option<u64>> {
        self.typed(route, "a whole number above 0", |node| node.value().as_u64().filter(|number| *number > 0))
    }

    pub fn choice<T: Copy>(&self, route: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        // `false` is only how a YAML writer may spell `off`.
        let offered = choices.iter().filter(|(name, _)| *name != "false");
        let names: Vec<String> = offered.map(|(name, _)| format!("`{name}`")).collect();
        let chosen = |node: Node<'_>| Some(choices.iter().find(|(name, _)| node.as_text() == Some(name))?.1);
        self.typed(route, &format!("one of {}", names.join(", ")), chosen)
    }
}
