//! The steps and complaints that all formats share as they take in a lockfile. Those given a project report to it.

use lockdrift_checks::{Cause, Digest, Finding, Location, Project, Topic, path};

use super::Context;
use crate::document::{Document, Node, ParseError};
use crate::git;

/// Makes `parsed` the project's lockfile. If it cannot be used, that is reported and nothing is known.
pub fn take_lockfile(project: &mut Project, parsed: Result<Document, ParseError>) -> Option<Document> {
    let file = parsed.as_ref().map_or_else(|error| &*error.at.file, Document::file).to_owned();
    project.at = Location::start_of(&file);
    project.lockfile = Some(file);
    let document = usable(project, Topic::Lockfile, parsed);
    project.has_unknown_files |= document.is_none();
    document
}

/// Takes `parsed` as the project's manifest. If it cannot be used, that is reported.
pub fn take_manifest(project: &mut Project, parsed: Result<Document, ParseError>) -> Option<Document> {
    let document = usable(project, Topic::Manifest, parsed);
    if document.is_none() {
        project.declarations = None;
    }
    document
}

fn usable(project: &mut Project, topic: Topic, parsed: Result<Document, ParseError>) -> Option<Document> {
    let checked = parsed.and_then(|document| match document.root() {
        root if root.is_map() => Ok(document),
        root => {
            Err(ParseError::whole(document.file(), if root.is_null() { "it is empty" } else { "it is not a mapping" }))
        }
    });
    match checked {
        Ok(document) => {
            if document.is_utf16() {
                let (file, at) = (document.file(), Location::start_of(document.file()));
                let message = format!("{file} is UTF-16: it was read, but its manager may refuse it");
                project.report(topic, Finding::warning("encoding", &at, message).path(file).help("save it as UTF-8"));
            }
            if let Some(key) = document.repeated_key() {
                let message =
                    format!("the key `{}` appears twice in {}, with one value", key.spelling(), document.file());
                let finding = Finding::warning("repeated-key", &key.at(), message).path(document.file());
                project.report(topic, finding.help("remove this one: some parsers refuse it"));
            }
            Some(document)
        }
        Err(ParseError { at, cause, is_not_in_clone }) => {
            let message = format!("{} cannot be read: {cause}", at.file);
            // Another team's project in a sparse, partial clone is no fault of this commit.
            let finding = match is_not_in_clone {
                true => Finding::warning("unreadable", &at, message)
                    .because(Cause::NotInClone)
                    .help("check the folder out, or pass `--online`"),
                false => Finding::unreadable(&at, message),
            };
            project.report(topic, finding.path(&at.file));
            None
        }
    }
}

/// Reports a lockfile whose outline is wrong, and gives up on its content.
pub fn refuse(project: &mut Project, at: &Location, cause: &str) {
    give_up(project, Finding::unreadable(at, format!("{} cannot be read: {cause}", at.file)));
}

fn give_up(project: &mut Project, finding: Finding) {
    let file = finding.location.file.clone();
    project.report(Topic::Lockfile, finding.path(&file));
    project.has_unknown_files = true;
}

/// Whether the lockfile's version, under `key`, is one of `known`. If not, that is reported.
pub fn check_version(project: &mut Project, root: Node<'_>, key: &str, known: &[&str]) -> bool {
    // To JavaScript, 1.0 is 1.
    let version = root.text(key).map_or("absent", |text| text.strip_suffix(".0").unwrap_or(text));
    if known.contains(&version) {
        return true;
    }
    let (at, known) = (root.at_key(key), known.join(", "));
    let message = format!("{} cannot be read: its `{key}` is {version}, and this release knows {known}", at.file);
    let help =
        "if a newer manager wrote it, upgrade lockdrift; otherwise put the version right, or restore the file from git";
    give_up(project, Finding::error("unknown-version", &at, message).help(help));
    false
}

/// Reports that `lockfile` is needed, for the reason at `at`, but absent.
pub fn lockfile_missing(context: &Context<'_>, project: &mut Project, at: &Location, lockfile: &str) {
    let path = path::join(&project.root, lockfile);
    let state = if context.workspace.exists(&path) { "empty" } else { "missing" };
    let finding = Finding::error("missing", at, format!("{path} is {state}, but {} calls for it", at.file));
    let help = match context.workspace.is_ignored(&path, false) {
        true => format!(
            "git ignores it, so no clone has it: take it out of the ignore file, {}, and commit it",
            project.relock()
        ),
        false => format!("restore it from git, or {}", project.relock()),
    };
    project.report(Topic::Lockfile, finding.path(&path).help(help));
    project.has_unknown_files = true;
}

/// Reports that no `manifest` vouches for the lockfile.
pub fn manifest_missing(project: &mut Project, manifest: &str) {
    let path = path::join(&project.root, manifest);
    let finding = Finding::error(
        "manifest-missing",
        &project.at,
        format!("{path} is missing, so nothing vouches for {}", project.at.file),
    );
    project.report(
        Topic::Manifest,
        finding.path(&path).help("restore it from git, or remove the lockfile and what it lists"),
    );
    project.declarations = None;
}

/// Notes that `file` only shares its name with this format's lockfile.
pub fn foreign(mut project: Project, file: &str) -> Project {
    let finding = Finding::note(
        "foreign",
        &Location::start_of(file),
        format!("{file} belongs to another tool, and was not audited"),
    )
    .because(Cause::Foreign);
    project
        .report(Topic::Lockfile, finding.path(file).help("nothing to do; `exclude` in lockdrift.toml silences this"));
    project
}

/// A fault in the record of `package`.
pub fn bad_record(code: &'static str, at: &Location, package: &str, what: &str) -> Finding {
    let mut finding = Finding::error(code, at, format!("{package}: {what}")).key(what);
    finding.package = Some(package.to_owned());
    finding
}

/// The hash under `key`. One that is there but malformed is added to `faults`.
pub fn hash_at(record: Node<'_>, key: &str, package: &str, faults: &mut Vec<Finding>) -> Option<Digest> {
    let node = record.get(key)?;
    let hash = node.as_text().and_then(Digest::parse);
    if hash.is_none() {
        faults.push(bad_record("malformed", &node.at(), package, &format!("`{key}` is not a SHA-256 hash")));
    }
    hash
}

/// The commit under `key`, in lower case. One that is there but malformed is added to `faults`.
pub fn commit_at(record: Node<'_>, key: &str, package: &str, faults: &mut Vec<Finding>) -> Option<String> {
    let node = record.get(key)?;
    let commit = node.as_text().filter(|text| git::is_object_id(text));
    if commit.is_none() {
        faults.push(bad_record("malformed", &node.at(), package, &format!("`{key}` is not a full commit id")));
    }
    commit.map(str::to_ascii_lowercase)
}

/// A path from a lockfile in its plain spelling, or why it must not be touched.
pub fn safe_path(written: &str) -> Result<String, &'static str> {
    let is_plain = !written.contains('\\') && written.split('/').all(|part| !matches!(part, "" | "." | ".."));
    let climbs = || written.split(['/', '\\']).any(|part| part == "..");
    let plain = match path::is_absolute(written) {
        false if is_plain => Some(written.to_owned()),
        false if !climbs() => path::resolve("", written),
        _ => None,
    };
    match plain {
        None => Err("leaves the project"),
        Some(plain) if plain.is_empty() => Err("is the project's own folder"),
        Some(plain) if plain.contains('\0') || plain.len() > crate::limits::PATH_BYTES => Err("is not a file name"),
        Some(plain) if path::has_git_component(&plain) => Err("has a `.git` component"),
        Some(plain) => Ok(plain),
    }
}

/// The finding for a path that [`safe_path`] refused.
pub fn unsafe_path(at: &Location, package: &str, written: &str, why: &str) -> Finding {
    bad_record("unsafe-path", at, package, &format!("the path {written:.200} {why}"))
}

/// Reports each of `faults` as a fault of a record.
pub fn report_records(project: &mut Project, faults: Vec<Finding>) {
    faults.into_iter().for_each(|fault| project.report(Topic::Record, fault));
}

/// Whether the lockfile has a mapping under `key`. If not, that is reported.
fn check_mapping(project: &mut Project, root: Node<'_>, key: &str) -> bool {
    let is_mapping = root.get(key).is_some_and(Node::is_map);
    if !is_mapping {
        refuse(project, &root.at_key(key), &format!("`{key}` is not a mapping"));
    }
    is_mapping
}

/// The same, for a mapping that its manager may leave out.
pub fn check_optional_mapping(project: &mut Project, root: Node<'_>, key: &str) -> bool {
    root.get(key).is_none() || check_mapping(project, root, key)
}

/// Whether a lockfile has `version` 1 and a mapping of `skills`. If not, that is reported.
pub fn check_skills_outline(root: Node<'_>, project: &mut Project) -> bool {
    check_version(project, root, "version", &["1"]) && check_mapping(project, root, "skills")
}
