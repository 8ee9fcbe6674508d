//! Pairs the manifest's items with the lockfile's entries.

use lockdrift_checks::{Declaration, Finding, Project, Term, Topic};

use super::entry::{Entry, Section};
use super::repo::{self, Request};
use crate::document::Node;

const SKILL_TYPES: [&str; 8] = ["github", "gitlab", "git", "inline", "local", "remote", "installed", "plugin"];

/// Whether a `capabilities` file is capa's: the name is a common one.
pub fn is_ours(root: Node<'_>) -> bool {
    let is_item = |item: Node<'_>| item.text("type").is_some() && item.get("def").is_some_and(Node::is_map);
    ["skills", "plugins", "servers", "tools"].iter().any(|key| root.list(key).any(is_item))
}

pub fn is_git_hosted(item: Node<'_>) -> bool {
    matches!(item.text("type"), Some("github" | "gitlab" | "git"))
}

/// The first item that only a lockfile can pin.
pub fn first_pinned(root: Node<'_>) -> Option<Node<'_>> {
    root.list("skills").find(|item| is_git_hosted(*item)).or(root.list("plugins").next())
}

/// What an item asks for, with its source.
pub fn request(item: Node<'_>, section: Section) -> Option<(&str, Request<'_>)> {
    let (source, def) = (item.text("type")?, item.get("def")?);
    let (source, mut request) = match (source, section) {
        ("git", _) => {
            let target = def.text("path").or(def.text("subpath")).unwrap_or_default();
            (source, Request { repo: def.text("url")?, target, ..Request::default() })
        }
        ("remote", Section::Plugins) => repo::uri(def.text("uri")?)?,
        (_, Section::Plugins) => (source, repo::plugin(def.text("repo")?)?),
        _ => (source, repo::skill(def.text("repo")?)?),
    };
    if let Some(subpath) = def.text("subpath").filter(|_| request.target.is_empty()) {
        request.target = subpath;
    }
    request.version = def.text("version").or(request.version);
    request.commit = def.text("ref").or(request.commit);
    Some((source, request))
}

pub fn declare(root: Node<'_>, entries: &[Entry<'_>], project: &mut Project) {
    let skills = root.list("skills").filter(|item| is_git_hosted(*item)).map(|item| (Section::Skills, item, item));
    let plugins = root.list("plugins").map(|item| (Section::Plugins, item, item));
    // Hooks are meant to be locked, but the tool saves the lockfile before it fetches them.
    let is_locked =
        |item: &Node<'_>| entries.iter().any(|e| e.section == Section::Hooks && Some(e.id) == item.text("id"));
    let hooks =
        root.list("hooks").filter(is_locked).map(|item| (Section::Hooks, item, item.get("source").unwrap_or(item)));

    // A slip in such an item must not make its skill an orphan.
    for item in root
        .list("skills")
        .filter(|item| item.text("id").is_none() || !item.text("type").is_some_and(|kind| SKILL_TYPES.contains(&kind)))
    {
        let message = format!("this skill needs an `id`, and a `type` that is one of {}", SKILL_TYPES.join(", "));
        project.report(
            Topic::Manifest,
            Finding::unreadable(&item.at_key("type"), message).key(item.text("id").unwrap_or_default()),
        );
    }
    let mut declarations: Vec<Declaration> = Vec::new();
    for (section, item, source) in skills.chain(plugins).chain(hooks) {
        let request = request(source, section);
        let is_free =
            |entry: &&Entry<'_>| entry.section == section && declarations.iter().all(|d| d.name != entry.name);
        let candidates = entries.iter().filter(is_free).rev();
        let best =
            candidates.map(|entry| (affinity(entry, item, request.as_ref()), entry)).max_by_key(|(score, _)| *score);
        let entry = best.filter(|(score, _)| *score > 0).map(|(_, entry)| entry);

        let id = item.text("id").or(request.as_ref().map(|(_, request)| request.repo)).unwrap_or("an item");
        let mut declaration =
            Declaration::new(entry.map_or(id, |entry| &entry.name), item.at(), &format!("{request:?}"));
        match (request, entry) {
            (Some((kind, request)), Some(entry)) => terms(&mut declaration, source, kind, &request, entry),
            (None, Some(entry)) if section == Section::Hooks => {
                declaration.term("url", source.get("def").unwrap_or(source).text("url"), entry.record.text("url"));
            }
            (None, _) => {
                let finding = Finding::unreadable(&place(source, "repo"), format!("the source of {id} cannot be read"));
                project.report(Topic::Manifest, finding.key(id));
                if entry.is_none() {
                    continue;
                }
            }
            _ => {}
        }
        declarations.push(declaration);
    }
    project.declarations = Some(declarations);
}

/// How well `entry` answers `item`; 0 if not at all. A plugin's id is optional, and may be made up.
fn affinity(entry: &Entry<'_>, item: Node<'_>, request: Option<&(&str, Request<'_>)>) -> u8 {
    let same_id = item.text("id") == Some(entry.id);
    let (Section::Plugins, Some((_, request))) = (entry.section, request) else {
        return same_id.into();
    };
    let locked = entry.request();
    let same_repo = request.repo == locked.repo;
    4 * u8::from(same_repo && request.target == locked.target) + 2 * u8::from(same_id) + u8::from(same_repo)
}

fn place(item: Node<'_>, key: &str) -> lockdrift_checks::Location {
    let def = item.get("def").unwrap_or(item);
    def.at_key(if def.get(key).is_some() { key } else { "repo" })
}

fn terms(declaration: &mut Declaration, item: Node<'_>, source: &str, request: &Request<'_>, entry: &Entry<'_>) {
    let locked = entry.request();
    let mut term = |field, key, declared, locked| {
        declaration.term(field, declared, locked);
        declaration.terms.last_mut().into_iter().for_each(|term: &mut Term| term.at = Some(place(item, key)));
    };
    term("type of source", "repo", Some(source), Some(entry.source()));
    term("repository", "repo", Some(request.repo), Some(locked.repo));
    // A plugin with an id and no path may have been found inside a repository of several.
    let is_located =
        entry.section == Section::Plugins && request.target.is_empty() && item.get("id").is_some() && !locked.is_search;
    if entry.section != Section::Hooks && !is_located {
        term("path or name", "repo", Some(request.target.trim_matches('/')), Some(locked.target.trim_matches('/')));
    }
    term("version", "version", request.version, locked.version);
    term("ref", "ref", request.commit, locked.commit);
    let resolved = entry.record.text("resolvedRef").unwrap_or_default();
    let is_hex = |name: &&str| name.len() >= 7 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    if request.commit.filter(is_hex).is_some_and(|name| !resolved.to_lowercase().starts_with(&name.to_lowercase())) {
        term("commit", "ref", request.commit, Some(resolved));
    }
}
