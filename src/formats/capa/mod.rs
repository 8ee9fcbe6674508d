//! CAPA: `capabilities.yaml` or `.json`, and `capabilities.lock`, which pins commits and nothing else.

mod manifest;
mod providers;
pub(crate) mod repo;
mod skills;
mod source;

use lockdrift_checks::{Digest, Finding, Hook, Location, Manager, Project, Remedy, Step, Topic, path};
use rayon::prelude::*;

use super::{Context, Format, context};
use crate::document::{Document, Node, ParseError, Syntax};
use repo::Request;
use skills::Installer;

const LOCKFILE: &str = "capabilities.lock";
const MANIFESTS: [(&str, Syntax); 2] = [("capabilities.yaml", Syntax::Yaml), ("capabilities.json", Syntax::Json)];
const MANAGER: Manager = Manager::new("capa", "run `capa install`", "run `capa install`");

pub struct Capa;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Section {
    Skills,
    Plugins,
    Hooks,
}

impl Section {
    fn key(self) -> &'static str {
        match self {
            Self::Skills => "skills",
            Self::Plugins => "plugins",
            Self::Hooks => "hooks",
        }
    }
}

/// One entry of the lockfile.
struct Entry<'a> {
    section: Section,
    index: usize,
    id: &'a str,
    /// Its id, with its section in front if a skill has the same one.
    name: String,
    record: Node<'a>,
}

impl<'a> Entry<'a> {
    fn source(&self) -> &'a str {
        self.record.text("source").unwrap_or_default()
    }

    fn request(&self) -> Request<'a> {
        let text = |key| self.record.text(key);
        let old = text("uri").and_then(repo::uri).map(|(_, request)| request).unwrap_or_default();
        Request {
            repo: text("url").filter(|_| self.source() == "git").or(text("repo")).unwrap_or(old.repo),
            target: text("skillName").or(text("requestedSearchName")).or(text("subpath")).unwrap_or(old.target),
            is_search: text("requestedSearchName").is_some(),
            version: text("requestedVersion").or(old.version),
            commit: text("requestedRef").or(old.commit),
        }
    }

    fn address(&self) -> String {
        match self.source() {
            host @ ("github" | "gitlab") => {
                format!("https://{host}.com/{}.git", self.request().repo.trim_end_matches(".git"))
            }
            _ => self.record.text("url").unwrap_or_default().to_owned(),
        }
    }
}

fn entries<'a>(lock: Node<'a>, manifest: Option<Node<'a>>, faults: &mut Vec<Finding>) -> Vec<Entry<'a>> {
    let mut entries: Vec<Entry<'a>> = Vec::new();
    for section in [Section::Skills, Section::Plugins, Section::Hooks] {
        for (index, record) in lock.list(section.key()).enumerate() {
            let Some(id) = record.text("id") else {
                faults.push(Finding::error(
                    "malformed",
                    &record.at(),
                    format!("an entry of `{}` has no id", section.key()),
                ));
                continue;
            };
            if entries.iter().any(|other| other.section == section && other.id == id) {
                faults.push(context::bad_record("contradiction", &record.at(), id, "it is locked twice"));
                continue;
            }
            let is_skill = || {
                manifest.is_some_and(|root| {
                    root.list("skills").any(|item| item.text("id") == Some(id) && item.text("type") != Some("plugin"))
                })
            };
            let is_taken = section != Section::Skills && (entries.iter().any(|other| other.name == id) || is_skill());
            let name = if is_taken { format!("{}/{id}", section.key()) } else { id.to_owned() };
            entries.push(Entry { section, index, id, name, record });
        }
    }
    entries
}

/// The manifest, if there is one. Of two, capa's own is taken.
fn find_manifest(context: &Context<'_>) -> Option<Result<Document, ParseError>> {
    let is_ours = |parsed: &Result<Document, ParseError>| {
        parsed.as_ref().is_ok_and(|document| manifest::is_ours(document.root()))
    };
    match MANIFESTS.map(|(name, syntax)| context.document(name, Some(syntax))) {
        [Some(yaml), Some(Ok(json))] if is_ours(&yaml) && manifest::is_ours(json.root()) => {
            Some(Err(ParseError::whole(json.file(), "capabilities.yaml is there too, and capa takes only one")))
        }
        [Some(_), Some(json)] if is_ours(&json) => Some(json),
        [yaml, json] => yaml.or(json),
    }
}

impl Format for Capa {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[LOCKFILE]
    }

    fn read(&self, context: &Context<'_>) -> Option<Project> {
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILE));
        let manifest = find_manifest(context);
        let recognised =
            manifest.as_ref().and_then(|parsed| parsed.as_ref().ok()).filter(|d| manifest::is_ours(d.root()));
        // To the tool, a blank lockfile is none.
        let parsed =
            context.document(LOCKFILE, None).filter(|parsed| !parsed.as_ref().is_ok_and(|d| d.root().is_null()));
        let lock = match parsed {
            None => {
                project.at = Location::start_of(recognised?.file());
                if let Some(item) = manifest::first_pinned(recognised?.root()) {
                    context::lockfile_missing(&mut project, &item.at(), LOCKFILE);
                    return Some(project);
                }
                None
            }
            Some(Ok(document)) if recognised.is_none() && !is_our_lock(document.root()) => {
                return Some(context::foreign(project, document.file()));
            }
            Some(parsed) => {
                match context::lockfile(&mut project, parsed).filter(|lock| has_outline(lock.root(), &mut project)) {
                    None => return Some(project),
                    lock => lock,
                }
            }
        };
        if manifest.is_none() {
            context::manifest_missing(&mut project, MANIFESTS[0].0);
        }
        let manifest = manifest.and_then(|parsed| context::manifest(&mut project, parsed));
        fill(context, lock.as_ref().map(Document::root), manifest.as_ref().map(Document::root), &mut project);
        Some(project)
    }

    fn forget(&self, context: &Context<'_>, project: &Project, packages: &[&str]) -> Option<Vec<Remedy>> {
        let (lock, manifest) = (context.document(LOCKFILE, None)?.ok()?, find_manifest(context)?.ok()?);
        let entries = entries(lock.root(), Some(manifest.root()), &mut Vec::new());
        let (gone, kept): (Vec<_>, Vec<_>) = entries.iter().partition(|entry| packages.contains(&entry.name.as_str()));
        let lockfile = project.lockfile.as_ref()?;
        if kept.is_empty() && lock.root().list("providerConfig").next().is_none() {
            return Some(vec![Remedy::Remove(lockfile.clone())]);
        }
        Some(
            gone.iter()
                .map(|e| Remedy::Edit(lockfile.clone(), vec![e.section.key().into(), Step::Index(e.index)], None))
                .collect(),
        )
    }
}

fn is_our_lock(root: Node<'_>) -> bool {
    let has_lists = ["skills", "plugins"].iter().all(|key| root.get(key).is_some_and(Node::is_list));
    has_lists || root.text("generator").is_some_and(|generator| generator.starts_with("capa"))
}

fn has_outline(root: Node<'_>, project: &mut Project) -> bool {
    if !context::has_version(project, root, "version", &["1"]) {
        return false;
    }
    let wrong = ["skills", "plugins"].into_iter().find(|key| !root.get(key).is_some_and(Node::is_list));
    wrong.inspect(|key| context::refuse(project, &root.at_key(key), &format!("`{key}` is not a list"))).is_none()
}

fn fill(context: &Context<'_>, lock: Option<Node<'_>>, manifest: Option<Node<'_>>, project: &mut Project) {
    let mut faults = Vec::new();
    let entries = lock.map(|lock| entries(lock, manifest, &mut faults)).unwrap_or_default();
    let items =
        manifest.into_iter().flat_map(|root| root.list("skills")).filter_map(|item| Some((item.text("id")?, item)));
    let (from_plugins, items): (Vec<_>, Vec<_>) = items.partition(|(_, item)| item.text("type") == Some("plugin"));
    let locked_ids = entries.iter().filter(|entry| entry.section == Section::Skills).map(|entry| entry.id);
    let ids: Vec<&str> = locked_ids.chain(items.iter().map(|(id, _)| *id)).filter(|id| skills::is_id(id)).collect();
    let installer = Installer { context, manifest, folders: providers::skill_folders(context, manifest, &ids), ids };

    // A skill that is now declared as another type has left its old entry behind, and has new files.
    let unlocked: Vec<_> =
        items.iter().filter(|(id, item)| skills::is_id(id) && !manifest::is_git_hosted(*item)).collect();
    for (entry, (mut package, more)) in
        entries.iter().zip(entries.par_iter().map(|entry| installer.locked(entry)).collect::<Vec<_>>())
    {
        project.has_unknown_files |= entry.section == Section::Plugins && !package.matched_to_pin;
        if unlocked.iter().any(|(id, _)| *id == package.name) {
            package.shared = package.paths().map(str::to_owned).collect();
            (package.files, package.folders) = (Vec::new(), Vec::new());
        }
        project.packages.push(package);
        faults.extend(more);
    }
    for (id, item) in unlocked {
        let (mut package, source) = installer.unlocked(id, *item);
        if project.package(id).is_some() {
            package.name = format!("{}/{id}", item.text("type").unwrap_or_default());
        }
        project.packages.push(package);
        project.reserved.extend(source);
    }
    context::report_records(project, faults);
    project.managed_folders =
        installer.folders.into_iter().filter(|folder| *folder != context.path("skills")).collect();
    project.writer = lock.and_then(|lock| lock.text("generator")).map(str::to_owned);

    let Some(manifest) = manifest else { return };
    for (id, item) in from_plugins {
        let is_supplied =
            project.packages.iter().flat_map(|package| &package.folders).any(|folder| path::name(&folder.path) == id);
        if !is_supplied && !project.has_unknown_files {
            project.report(
                Topic::Selection,
                Finding::error("not-supplied", &item.at(), format!("no locked plugin supplies the skill {id}")).key(id),
            );
        }
    }
    let choices =
        ["providers", "options"].map(|key| manifest.get(key).map(Node::value).unwrap_or_default().to_string());
    project.choices = Some(Digest::of(choices.concat().as_bytes()));
    manifest::declare(manifest, &entries, project);
    providers::servers(context, manifest, project);
    for item in manifest.list("hooks") {
        // Hooks are not locked, so the manifest stands for what each provider loads.
        let mut hook = Hook::new(item.text("on").unwrap_or_default(), &item.at().file);
        hook.loaded = Some(item.located(item));
        project.hooks.push(hook);
    }
}
