//! CAPA: `capabilities.yaml` or `.json`, and `capabilities.lock`, which pins commits and nothing else.
//!
//! `manifest` pairs each item, whose source is a `repo` string, with an `entry` of the lockfile. `skills` makes
//! packages of both. Given their sources, the `installer` says what each of the `providers` should hold, which
//! `source` filters and picks out of plugins.

mod entry;
mod installer;
mod manifest;
mod providers;
pub(crate) mod repo;
mod skills;
mod source;

use lockdrift_checks::{Digest, Hook, Location, Manager, Project, Remedy, Step};

use super::{Context, Reader, Reading, intake};
use crate::document::{Document, Node, ParseError, Syntax};

const LOCKFILE: &str = "capabilities.lock";
const MANIFESTS: [(&str, Syntax); 2] = [("capabilities.yaml", Syntax::Yaml), ("capabilities.json", Syntax::Json)];
const MANAGER: Manager = Manager::new("capa", "run `capa install`", "run `capa install`");

pub struct Capa;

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

impl Reader for Capa {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[LOCKFILE]
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILE));
        let manifest = find_manifest(context);
        let recognised = manifest.clone().and_then(Result::ok).filter(|document| manifest::is_ours(document.root()));
        // To the tool, a blank lockfile is none.
        let is_blank = |parsed: &Result<Document, ParseError>| parsed.as_ref().is_ok_and(|lock| lock.root().is_null());
        let lock = match context.document(LOCKFILE, None).filter(|parsed| !is_blank(parsed)) {
            None => {
                let recognised = recognised?;
                project.at = Location::start_of(recognised.file());
                if let Some(item) = manifest::first_pinned(recognised.root()) {
                    intake::lockfile_missing(context, &mut project, &item.at(), LOCKFILE);
                    return Some(project.into());
                }
                None
            }
            Some(Ok(document)) if recognised.is_none() && !is_our_lock(document.root()) => {
                return Some(intake::foreign(project, document.file()).into());
            }
            Some(parsed) => match intake::take_lockfile(&mut project, parsed) {
                Some(lock) if has_outline(lock.root(), &mut project) => Some(lock),
                _ => return Some(project.into()),
            },
        };
        if manifest.is_none() {
            intake::manifest_missing(&mut project, MANIFESTS[0].0);
        }
        let manifest = manifest.and_then(|parsed| intake::take_manifest(&mut project, parsed));
        Some(describe(context, lock.as_ref().map(Document::root), manifest.as_ref().map(Document::root), project))
    }

    fn forget(&self, context: &Context<'_>, project: &Project, packages: &[&str]) -> Option<Vec<Remedy>> {
        let (lock, manifest) = (context.document(LOCKFILE, None)?.ok()?, find_manifest(context)?.ok()?);
        let entries = entry::read_all(lock.root(), Some(manifest.root()), &mut Vec::new());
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
    if !intake::check_version(project, root, "version", &["1"]) {
        return false;
    }
    let wrong = ["skills", "plugins"].into_iter().find(|key| !root.get(key).is_some_and(Node::is_list));
    if let Some(key) = wrong {
        intake::refuse(project, &root.at_key(key), &format!("`{key}` is not a list"));
    }
    wrong.is_none()
}

fn describe(
    context: &Context<'_>,
    lock: Option<Node<'_>>,
    manifest: Option<Node<'_>>,
    mut project: Project,
) -> Reading {
    let mut faults = Vec::new();
    let entries = lock.map(|lock| entry::read_all(lock, manifest, &mut faults)).unwrap_or_default();
    intake::report_records(&mut project, faults);
    project.writer = lock.and_then(|lock| lock.text("generator")).map(str::to_owned);
    let (installer, requests) = skills::describe(context, &entries, manifest, &mut project);

    if let Some(manifest) = manifest {
        let choice = |key| manifest.get(key).map(Node::value).unwrap_or_default().to_string();
        project.choices = Some(Digest::of(["providers", "options"].map(choice).concat().as_bytes()));
        manifest::declare(manifest, &entries, &mut project);
        providers::servers(context, manifest, &mut project);
        project.hooks = manifest.list("hooks").map(declared_hook).collect();
    }
    Reading::sourced(project, requests, installer)
}

/// Hooks are not locked, so the manifest stands for what each provider loads.
fn declared_hook(item: Node<'_>) -> Hook {
    let mut hook = Hook::new(item.text("on").unwrap_or_default(), &item.at().file);
    hook.loaded = Some(item.located(item));
    hook
}
