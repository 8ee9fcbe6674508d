//! The optional `skills` array in `package.json`.

use lockdrift_checks::{Declaration, Doubt, Location, Project, Requirement, path};
use rustc_hash::{FxHashMap, FxHashSet};

use super::entry::Entry;
use super::installer::folder_name;
use super::source;
use crate::document::{Node, Syntax};
use crate::formats::{Context, intake};
use crate::sources::Remote;

const MANIFEST: &str = "package.json";

/// The items that ask for one ref of one source.
struct Request {
    identity: String,
    reference: Option<String>,
    /// `None` for all of them.
    skills: Option<Vec<String>>,
    at: Location,
}

/// A source's identity, and a ref of it.
type Wanted = (String, Option<String>);

#[derive(Default)]
struct Requests {
    all: Vec<Request>,
    by_ref: FxHashMap<Wanted, usize>,
    first_by_identity: FxHashMap<String, usize>,
}

impl Requests {
    fn of(root: Node<'_>) -> Self {
        let mut requests = Self::default();
        for request in root.list("skills").filter_map(Request::of) {
            requests.add(request);
        }
        requests
    }

    fn add(&mut self, request: Request) {
        let wanted = (request.identity.clone(), request.reference.clone());
        let index = *self.by_ref.entry(wanted).or_insert(self.all.len());
        self.first_by_identity.entry(request.identity.clone()).or_insert(index);
        match self.all.get_mut(index) {
            Some(earlier) => earlier.widen(request.skills),
            None => self.all.push(request),
        }
    }
}

impl Request {
    fn of(item: Node<'_>) -> Option<Self> {
        let source = source::parse(written_source(item)?)?;
        let reference = item.text("ref").map(str::to_owned).or(source.reference);
        let named: Vec<String> = item.texts("skills").chain(source.skill.as_deref()).map(folder_name).collect();
        let wants_all = named.is_empty() || item.texts("skills").any(|name| name == "*");
        Some(Self { identity: source.identity, reference, skills: (!wants_all).then_some(named), at: item.at() })
    }

    fn widen(&mut self, further: Option<Vec<String>>) {
        match (&mut self.skills, further) {
            (Some(skills), Some(further)) => skills.extend(further),
            _ => self.skills = None,
        }
    }
}

fn written_source(item: Node<'_>) -> Option<&str> {
    item.as_text().or(item.text("source"))
}

/// Where the manifest asks for skills, if it does. A list of someone's talents does not.
pub fn call_for_lockfile(context: &Context<'_>) -> Option<Location> {
    let document = context.document(MANIFEST, Some(Syntax::Json))?.ok()?;
    asks_for_skills(document.root()).then(|| document.root().at_key("skills"))
}

fn asks_for_skills(root: Node<'_>) -> bool {
    let is_source = |item: Node<'_>| written_source(item).and_then(source::parse).is_some();
    root.list("skills").next().is_some() && root.list("skills").all(is_source)
}

fn identity(entry: &Entry<'_>) -> String {
    let remote = entry.git_address().and_then(|address| Remote::parse(&address).ok());
    remote.map_or_else(|| format!("npm:{}", entry.source()), |remote| remote.identity())
}

/// Whether `sync` installed it for the manifest.
fn is_synced(entry: &Entry<'_>) -> bool {
    entry.record.text("via") == Some(".")
}

pub fn read(context: &Context<'_>, entries: &[Entry<'_>], project: &mut Project) {
    let any_synced = entries.iter().any(is_synced);
    let document = match context.document(MANIFEST, Some(Syntax::Json)) {
        Some(parsed) if any_synced => intake::take_manifest(project, parsed),
        None if any_synced => return intake::manifest_missing(project, MANIFEST),
        parsed => parsed.and_then(Result::ok).filter(|document| asks_for_skills(document.root())),
    };
    let Some(document) = document else { return };
    let requests = Requests::of(document.root());

    let is_unread = |item| written_source(item).is_none_or(|it| source::parse(it).is_none() && !source::is_local(it));
    let has_unread_item = document.root().list("skills").any(is_unread);

    let mut answers = vec![Vec::new(); requests.all.len()];
    for (index, entry) in entries.iter().enumerate() {
        let identity = identity(entry);
        let same_source = requests.first_by_identity.get(&identity);
        let same_ref = requests.by_ref.get(&(identity, entry.record.text("ref").map(str::to_owned)));
        if is_synced(entry) && has_unread_item && same_source.is_none() {
            // That item may ask for it, so it is no orphan.
            let reason = format!("{MANIFEST} has a source that lockdrift cannot read, and no other asks for it");
            project.packages[index].doubt(Doubt::new(reason, "write that source as `owner/name` or a git address"));
        } else if is_synced(entry) {
            project.packages[index].requirement = Requirement::DeclaredOr(Vec::new());
        }
        // A skill that was added by hand satisfies a request too, and `sync` leaves it alone.
        if let Some(&request) = same_ref.or(same_source.filter(|_| is_synced(entry))) {
            answers[request].push(index);
        }
    }

    let mut declarations = Vec::new();
    for (request, answers) in requests.all.iter().zip(answers) {
        declarations.extend(declare(request, &answers, entries, project));
    }
    project.declarations = Some(declarations);
}

/// `answers` are the indices of the entries that satisfy `request`.
fn declare(request: &Request, answers: &[usize], entries: &[Entry<'_>], project: &mut Project) -> Vec<Declaration> {
    let meaning = format!("{} {:?} {:?}", request.identity, request.reference, request.skills);
    if answers.is_empty() && !request.identity.starts_with("npm:") {
        return vec![Declaration::new(&request.identity, request.at.clone(), &meaning)];
    }
    let answering = || answers.iter().map(|index| &entries[*index]);
    let declaration = |entry: &Entry<'_>| {
        let mut declaration = Declaration::new(entry.name, request.at.clone(), &meaning);
        declaration.term("ref", request.reference.as_deref(), entry.record.text("ref"));
        declaration
    };
    let mut declarations: Vec<Declaration> = answering().map(declaration).collect();
    // The selection is the source's, so its first skill answers for it.
    if let (Some(selected), Some(&first)) = (&request.skills, answers.first()) {
        let names: FxHashSet<&String> = selected.iter().collect();
        let locked = answering().filter_map(|entry| name_in_selection(entry, &names));
        project.packages[first].skills = Some(locked.collect());
        declarations[0].skills = Some(selected.clone());
    }
    declarations
}

/// A skill may be selected by its folder in the source. `None` for one that was added by hand and is not selected.
fn name_in_selection(entry: &Entry<'_>, selected: &FxHashSet<&String>) -> Option<String> {
    let by_path = entry.source_folder().map(|folder| folder_name(path::name(&folder)));
    let name = by_path.filter(|name| selected.contains(name)).unwrap_or(entry.folder.clone());
    (is_synced(entry) || selected.contains(&name)).then_some(name)
}
