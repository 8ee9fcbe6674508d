//! What the installer makes of a source folder, in each of its releases.

use lockdrift_checks::path;

use crate::document::front_matter;
use crate::workspace::{Item, SKILL_FILE, Tree, same_files};

/// `source` without what is left out or ignored, unless `installed` shows that it was copied.
pub fn as_copied(mut source: Tree, installed: Option<&Tree>) -> Tree {
    let may_be_left_out =
        |part: &str| matches!(part, "metadata.json" | "__pycache__" | "__pypackages__" | "node_modules");
    let is_installed = |name: &String| installed.is_some_and(|installed| installed.contains_key(name));
    source.retain(|name, item| item.blob().is_some() && (is_installed(name) || !name.split('/').any(may_be_left_out)));
    source
}

/// `copied` as an older release may have left it: with no name that starts with `_`, or none with `.`.
pub fn as_once_copied(mut copied: Tree, installed: &Tree) -> Tree {
    for mark in ['_', '.'] {
        let is_marked = |name: &String| name.split('/').any(|part| part.starts_with(mark));
        if !copied.keys().any(|name| is_marked(name) && installed.contains_key(name)) {
            copied.retain(|name, _| !is_marked(name));
        }
    }
    copied
}

/// `tree` with each link replaced by what `target` gives for it.
pub fn with_links_followed(mut tree: Tree, target: impl Fn(&str, &str) -> Option<Tree>) -> Tree {
    let links: Vec<(String, String)> = tree
        .iter()
        .filter_map(|(name, item)| if let Item::Link(text) = item { Some((name.clone(), text.clone())) } else { None })
        .collect();
    for (name, text) in links {
        tree.remove(&name);
        tree.extend(target(&name, &text).into_iter().flatten().map(|(inner, item)| (path::join(&name, &inner), item)));
    }
    tree
}

/// Whether `copy` is `skill`, but for front matter that Eve's installer drops.
pub fn is_rewrite_of(mut copy: Tree, mut skill: Tree) -> bool {
    let (Some(ours), Some(theirs)) = (copy.remove(SKILL_FILE), skill.remove(SKILL_FILE)) else { return false };
    let parts = |item: &Item| {
        let text = item.text()?.replace("\r\n", "\n");
        let (front, body) = front_matter::split(&text);
        Some((front_matter::fields(front.unwrap_or_default()), body.trim_start_matches('\n').to_owned()))
    };
    let (Some((kept, body)), Some((fields, original))) = (parts(&ours), parts(&theirs)) else { return false };
    body == original && kept.iter().all(|field| fields.contains(field)) && same_files(&copy, &skill)
}
