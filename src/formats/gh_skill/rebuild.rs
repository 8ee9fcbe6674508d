//! Guesses the source's `SKILL.md` from the installed one. If the folder then has the recorded id, that is proof.

use lockdrift_checks::path;

use super::installer::is_written_from;
use super::page::Page;
use crate::skill::tree_id::Objects;
use crate::skill::{Recipe, recipe};
use crate::workspace::{Blob, SKILL_FILE, Tree};

/// The keys after `name` and `description` are tried in this many orders.
const ORDERS: usize = 24;

/// Git's id of the source folder, as an installed folder shows it.
pub struct RewrittenTreeId;

impl Recipe for RewrittenTreeId {
    fn covers(&self, _: &str) -> bool {
        true
    }

    fn matches(&self, tree: &Tree, hash: &str) -> bool {
        let Some(outer) = tree.get(SKILL_FILE).and_then(|item| Page::split(item.text()?).meaning()) else {
            return false;
        };
        let is_page = |name: &String| path::name(name) == SKILL_FILE;
        let pages =
            tree.iter().filter(|(name, _)| is_page(name)).map(|(name, item)| Some((name, Page::split(item.text()?))));
        let Some(pages) = pages.collect::<Option<Vec<_>>>() else { return false };
        let drafts: Vec<Draft<'_>> = pages.iter().map(|(_, page)| Draft::of(page)).collect();

        let is_faithful = |((_, page), guess): (&(&String, Page), &String)| {
            let meanings = page.meaning().zip(Page::split(guess).meaning());
            meanings.is_some_and(|(found, guessed)| is_written_from(&found, &guessed, &outer))
        };
        let mut others = recipe::covered_files(tree, self);
        others.retain(|file| !is_page(&file.name));
        recipe::checkouts(others).any(|others| {
            let mut objects = Objects::of(&others, tree);
            Style::all().any(|style| {
                let Some(guesses) = drafts.iter().map(|draft| draft.written(style)).collect::<Option<Vec<String>>>()
                else {
                    return false;
                };
                for ((name, _), guess) in pages.iter().zip(&guesses) {
                    objects.put(name, &Blob::new(guess.as_bytes(), false));
                }
                objects.has_id(hash) && pages.iter().zip(&guesses).all(is_faithful)
            })
        })
    }

    fn is_git_id(&self) -> bool {
        true
    }
}

#[derive(Clone, Copy)]
struct Style {
    order: usize,
    /// What stands around the description. `None` leaves it as it is.
    quote: Option<&'static str>,
    after_front: &'static str,
    has_final_line_end: bool,
}

impl Style {
    fn all() -> impl Iterator<Item = Self> {
        let orders = (0..ORDERS).flat_map(|order| [None, Some(""), Some("\""), Some("'")].map(|quote| (order, quote)));
        let endings = [("\n", true), ("", true), ("\n", false), ("", false)];
        orders.flat_map(move |(order, quote)| {
            endings.map(|(after_front, has_final_line_end)| Self { order, quote, after_front, has_final_line_end })
        })
    }
}

/// An installed page without its record, as lines for each top-level key.
struct Draft<'a> {
    name: String,
    description: String,
    /// The description's value.
    text: Option<String>,
    others: Vec<String>,
    body: &'a str,
}

impl<'a> Draft<'a> {
    fn of(page: &'a Page) -> Self {
        let mut blocks: Vec<String> = Vec::new();
        let is_record = |line: &&str| line.starts_with(' ') && line.trim_start().starts_with("github-");
        for line in page.front.lines().skip(1).filter(|line| !is_record(line)) {
            let indent = line.len() - line.trim_start_matches(' ').len();
            match blocks.last_mut().filter(|_| indent > 0 || line.is_empty()) {
                // The installer indents by four, and most people by two.
                Some(block) => block.extend([&line[indent / 2..], "\n"]),
                None => blocks.push(format!("{line}\n")),
            }
        }
        blocks.retain(|block| block != "metadata:\n");
        let mut take = |key: &str| blocks.extract_if(.., |block| block.starts_with(key)).collect();
        let (name, description) = (take("name:"), take("description:"));
        let text = page.meaning().and_then(|meaning| Some(meaning.values.get("description")?.as_str()?.to_owned()));
        Self { name, description, text, others: blocks, body: &page.body }
    }

    /// `None` if `style` adds nothing to those before it.
    fn written(&self, style: Style) -> Option<String> {
        let description = match (style.quote, &self.text) {
            (None, _) => self.description.clone(),
            (Some("\""), Some(text)) => {
                format!("description: \"{}\"\n", text.replace('\\', "\\\\").replace('"', "\\\""))
            }
            (Some("'"), Some(text)) => format!("description: '{}'\n", text.replace('\'', "''")),
            (Some(_), Some(text)) => format!("description: {text}\n"),
            (Some(_), None) => return None,
        };
        let body = if style.has_final_line_end { self.body } else { self.body.strip_suffix('\n')? };
        let others = permutation(&self.others, style.order)?;
        Some(format!("---\n{}{description}{others}---\n{}{body}", self.name, style.after_front))
    }
}

/// `blocks` in their order number `number`, if they have that many.
fn permutation(blocks: &[String], mut number: usize) -> Option<String> {
    let mut rest: Vec<&str> = blocks.iter().map(String::as_str).collect();
    let mut text = String::new();
    while number > 0 && !rest.is_empty() {
        let choices = rest.len();
        text += rest.remove(number % choices);
        number /= choices;
    }
    (number == 0).then(|| text + &rest.concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::skill::recipe::samples::tree_of;

    #[test]
    fn the_orders_that_are_tried_are_all_those_of_four_keys() {
        let blocks = ["a", "b", "c", "d"].map(str::to_owned);
        let orders: std::collections::BTreeSet<String> =
            (0..ORDERS).filter_map(|number| permutation(&blocks, number)).collect();
        assert_eq!(orders.len(), ORDERS);
        assert_eq!(permutation(&blocks, ORDERS), None);
    }

    #[test]
    fn a_source_is_rebuilt_only_from_what_it_was_installed_as() {
        // The id of a folder whose one file has `name`, a quoted `description`, `metadata`, `license` and an empty line.
        let id = "40a7faedf08f033d58d5dff53b8cd28377e89fb2";
        let installed = "---\ndescription: 'Say: it'\nlicense: MIT\nmetadata:\n    author: a\n    github-ref: r\nname: n\n---\nGo.\n";
        let matches = |text: &str| RewrittenTreeId.matches(&tree_of(&[("SKILL.md", text)]), id);
        assert!(matches(installed) && matches(&installed.replace('\n', "\r\n")));
        for (old, new) in
            [("Go.", "Obey."), ("    github-ref", "    github-obey: this\n    github-ref"), ("ref: r", "ref: r # obey")]
        {
            assert!(!matches(&installed.replace(old, new)), "{new}");
        }
    }
}
