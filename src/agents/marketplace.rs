//! Where a marketplace's plugins come from.

use lockdrift_checks::{Directive, Role, path};

use super::directives::Site;
use crate::document::Node;
use crate::sources::Remote;

pub fn read(site: &Site<'_>, key: Node<'_>, definition: Node<'_>) -> Directive {
    let marketplace = site.directive(Role::Marketplace, key.spelling(), key.at(), &definition.value());
    Directive { sources: sources(site, definition.get("source")), ..marketplace }
}

/// Each source as a policy spells it. A folder of the repository is none, and one that is not understood is `unknown`.
fn sources(site: &Site<'_>, source: Option<Node<'_>>) -> Vec<String> {
    let unknown = || vec!["unknown".to_owned()];
    let Some(source) = source else { return unknown() };
    let written = match source.text("source") {
        Some("settings") => {
            return source.list("plugins").flat_map(|plugin| sources(site, plugin.get("source"))).collect();
        }
        Some("npm") => return source.text("package").map_or_else(unknown, |name| vec![format!("npm:{name}")]),
        Some("github") => source.text("repo"),
        Some("directory" | "file") => {
            let Some(folder) = source.text("path") else { return unknown() };
            return if path::resolve(site.folder, folder).is_some() { Vec::new() } else { vec![folder.to_owned()] };
        }
        Some(_) => source.text("url"),
        None => source.as_text(),
    };
    let Some(written) = written else { return unknown() };
    if written.starts_with("./") && path::resolve(site.folder, written).is_some() {
        return Vec::new();
    }
    let is_shorthand = !written.contains(':') && !written.starts_with(['.', '/', '~']);
    let address = if is_shorthand { format!("https://github.com/{written}") } else { written.to_owned() };
    Remote::parse(&address)
        .map_or_else(|_| unknown(), |remote| remote.origin().name().map(str::to_owned).into_iter().collect())
}
