//! Pairs the manifest's items with the lockfile's entries.

use lockdrift_checks::{Declaration, Finding, Location, Project, Topic};
use rustc_hash::{FxHashMap, FxHashSet};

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

/// The first skill with each id.
pub fn skills_by_id(root: Option<Node<'_>>) -> FxHashMap<&str, Node<'_>> {
    let mut skills = FxHashMap::default();
    for item in root.into_iter().flat_map(|root| root.list("skills")) {
        if let Some(id) = item.text("id") {
            skills.entry(id).or_insert(item);
        }
    }
    skills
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

/// The lockfile's entries, by what an item can have in common with them.
#[derive(Default)]
struct Index<'a> {
    by_id: FxHashMap<(Section, &'a str), &'a Entry<'a>>,
    plugins_by_repo: FxHashMap<&'a str, Vec<&'a Entry<'a>>>,
}

impl<'a> Index<'a> {
    fn of(entries: &'a [Entry<'a>]) -> Self {
        let mut index = Self::default();
        for entry in entries {
            index.by_id.insert((entry.section, entry.id), entry);
            if entry.section == Section::Plugins {
                index.plugins_by_repo.entry(entry.request().repo).or_default().push(entry);
            }
        }
        index
    }

    fn with_id_of(&self, section: Section, item: Node<'a>) -> Option<&'a Entry<'a>> {
        self.by_id.get(&(section, item.text("id")?)).copied()
    }

    /// The entry that best answers `item`, of those whose names are not `taken`.
    /// A plugin's id is optional, and may be made up, so its place counts for more.
    fn best(
        &self,
        section: Section,
        item: Node<'a>,
        request: Option<&Request<'a>>,
        taken: &FxHashSet<String>,
    ) -> Option<&'a Entry<'a>> {
        let is_free = |entry: &&Entry<'_>| !taken.contains(&entry.name);
        let namesake = self.with_id_of(section, item).filter(is_free);
        let (Section::Plugins, Some(request)) = (section, request) else { return namesake };

        let has_place = |entry: &&Entry<'_>| {
            let locked = entry.request();
            (locked.repo, locked.target) == (request.repo, request.target)
        };
        let of_repo = || self.plugins_by_repo.get(request.repo).into_iter().flatten().copied().filter(is_free);
        let by_place = namesake.filter(has_place).or_else(|| of_repo().find(has_place));
        by_place.or(namesake).or_else(|| of_repo().next())
    }
}

/// A slip in such an item must not make its skill an orphan.
fn report_unreadable_skills(root: Node<'_>, project: &mut Project) {
    let has_known_type = |item: &Node<'_>| item.text("type").is_some_and(|kind| SKILL_TYPES.contains(&kind));
    for item in root.list("skills").filter(|item| item.text("id").is_none() || !has_known_type(item)) {
        let message = format!("this skill needs an `id`, and a `type` that is one of {}", SKILL_TYPES.join(", "));
        let finding = Finding::unreadable(&item.at_key("type"), message);
        project.report(Topic::Manifest, finding.key(item.text("id").unwrap_or_default()));
    }
}

pub fn declare<'a>(root: Node<'a>, entries: &'a [Entry<'a>], project: &mut Project) {
    report_unreadable_skills(root, project);
    let index = Index::of(entries);
    let skills = root.list("skills").filter(|item| is_git_hosted(*item)).map(|item| (Section::Skills, item));
    let plugins = root.list("plugins").map(|item| (Section::Plugins, item));
    // Hooks are meant to be locked, but the tool saves the lockfile before it fetches them.
    let is_locked = |item: &Node<'a>| index.with_id_of(Section::Hooks, *item).is_some();
    let hooks = root.list("hooks").filter(is_locked).map(|item| (Section::Hooks, item));

    let (mut declarations, mut taken) = (Vec::new(), FxHashSet::default());
    for (section, item) in skills.chain(plugins).chain(hooks) {
        let source = item.get("source").filter(|_| section == Section::Hooks).unwrap_or(item);
        let request = request(source, section);
        let entry = index.best(section, item, request.as_ref().map(|(_, request)| request), &taken);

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
        taken.insert(declaration.name.clone());
        declarations.push(declaration);
    }
    project.declarations = Some(declarations);
}

fn place(item: Node<'_>, key: &str) -> Location {
    let def = item.get("def").unwrap_or(item);
    def.at_key(if def.get(key).is_some() { key } else { "repo" })
}

fn terms(declaration: &mut Declaration, item: Node<'_>, source: &str, request: &Request<'_>, entry: &Entry<'_>) {
    let locked = entry.request();
    let mut term = |field, key, declared, locked| {
        declaration.term(field, declared, locked);
        if let Some(term) = declaration.terms.last_mut() {
            term.at = Some(place(item, key));
        }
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
