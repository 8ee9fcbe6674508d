//! The optional `skills` array in `package.json`.

use lockdrift_checks::{Declaration, Doubt, Location, Project, Requirement, path};

use super::entry::Entry;
use super::installer::folder_name;
use super::source;
use crate::document::{Node, Syntax};
use crate::formats::{Context, context};
use crate::sources::Remote;

const MANIFEST: &str = "package.json";

/// The items that ask for one ref of one source.
struct Request {
    identity: String,
    reference: Option<String>,
    skills: Option<Vec<String>>,
    at: Location,
}

fn requests(root: Node<'_>) -> Vec<Request> {
    let mut requests: Vec<Request> = Vec::new();
    for item in root.list("skills") {
        let Some(source) = item.as_text().or(item.text("source")).and_then(source::parse) else {
            continue;
        };
        let reference = item.text("ref").map(str::to_owned).or(source.reference);
        let named: Vec<String> = item.texts("skills").chain(source.skill.as_deref()).map(folder_name).collect();
        let skills = Some(named).filter(|named| !named.is_empty() && item.texts("skills").all(|name| name != "*"));
        match requests.iter_mut().find(|other| other.identity == source.identity && other.reference == reference) {
            Some(other) => other.skills = other.skills.take().zip(skills).map(|(some, more)| [some, more].concat()),
            None => requests.push(Request { identity: source.identity, reference, skills, at: item.at() }),
        }
    }
    requests
}

/// Where the manifest asks for skills, if it does. A list of someone's talents does not.
pub fn call_for_lockfile(context: &Context<'_>) -> Option<Location> {
    let document = context.document(MANIFEST, Some(Syntax::Json))?.ok()?;
    let root = document.root();
    let is_source = |item: Node<'_>| item.as_text().or(item.text("source")).and_then(source::parse).is_some();
    (root.list("skills").next().is_some() && root.list("skills").all(is_source)).then(|| root.at_key("skills"))
}

fn identity(entry: &Entry<'_>) -> String {
    let remote = entry.git_address().and_then(|address| Remote::parse(&address).ok());
    remote.map_or_else(|| format!("npm:{}", entry.source()), |remote| remote.identity())
}

pub fn read(context: &Context<'_>, entries: &[Entry<'_>], project: &mut Project) {
    let is_synced = |entry: &Entry<'_>| entry.record.text("via") == Some(".");
    let any_synced = entries.iter().any(is_synced);
    let document = match context.document(MANIFEST, Some(Syntax::Json)) {
        Some(parsed) if any_synced => context::manifest(project, parsed),
        None if any_synced => return context::manifest_missing(project, MANIFEST),
        parsed => parsed.and_then(Result::ok).filter(|_| call_for_lockfile(context).is_some()),
    };
    let Some(document) = document else { return };
    let requests = requests(document.root());

    let is_unread = |item: Node<'_>| {
        item.as_text()
            .or(item.text("source"))
            .is_none_or(|text| source::parse(text).is_none() && !source::is_local(text))
    };
    let has_unread_item = document.root().list("skills").any(is_unread);

    let mut answers = vec![Vec::new(); requests.len()];
    for (index, entry) in entries.iter().enumerate() {
        let identity = identity(entry);
        let same_source = || requests.iter().enumerate().filter(|(_, request)| request.identity == identity);
        let same_ref = same_source().find(|(_, request)| request.reference.as_deref() == entry.record.text("ref"));
        if is_synced(entry) && has_unread_item && same_source().next().is_none() {
            // That item may ask for it, so it is no orphan.
            let reason = format!("{MANIFEST} has a source that lockdrift cannot read, and no other asks for it");
            project.packages[index].doubt(Doubt::new(reason, "write that source as `owner/name` or a git address"));
        } else if is_synced(entry) {
            project.packages[index].requirement = Requirement::DeclaredOr(Vec::new());
        }
        // A skill that was added by hand satisfies a request too, and `sync` leaves it alone.
        if let Some((request, _)) = same_ref.or_else(|| same_source().next().filter(|_| is_synced(entry))) {
            answers[request].push(index);
        }
    }

    let mut declarations = Vec::new();
    for (request, answers) in requests.iter().zip(answers) {
        let meaning = format!("{} {:?} {:?}", request.identity, request.reference, request.skills);
        if answers.is_empty() && !request.identity.starts_with("npm:") {
            declarations.push(Declaration::new(&request.identity, request.at.clone(), &meaning));
        }
        for (position, index) in answers.iter().enumerate() {
            let mut declaration = Declaration::new(entries[*index].name, request.at.clone(), &meaning);
            declaration.term("ref", request.reference.as_deref(), entries[*index].record.text("ref"));
            // The selection is the source's, so its first skill answers for it.
            if let Some(selected) = request.skills.as_ref().filter(|_| position == 0) {
                let locked = answers.iter().map(|index| &entries[*index]).filter_map(|entry| {
                    let by_path = entry.source_folder().map(|folder| folder_name(path::name(&folder)));
                    let name = by_path.filter(|name| selected.contains(name)).unwrap_or(entry.folder.clone());
                    (is_synced(entry) || selected.contains(&name)).then_some(name)
                });
                project.packages[*index].skills = Some(locked.collect());
                declaration.skills = Some(selected.clone());
            }
            declarations.push(declaration);
        }
    }
    project.declarations = Some(declarations);
}
