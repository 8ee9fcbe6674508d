use std::cell::LazyCell;

use rustc_hash::FxHashMap;

use crate::unicode::{Family, Hidden};
use crate::{
    Cause, Check, Draft, Finding, Level, Location, Package, Project, Repository, Rule, Seen, Subject, Unread,
    WaiverScope, path, wording,
};

pub struct HiddenCharacters;

impl Check for HiddenCharacters {
    fn rule(&self) -> Rule {
        let summary = "No agent file holds text that a model reads and a reviewer cannot see.";
        Rule {
            security_severity: Some("7.5"),
            ..Rule::new("hidden-characters", summary, include_str!("hidden_characters.md"))
        }
    }

    fn run(&self, Subject { project, evidence, .. }: &Subject<'_>) -> Vec<Finding> {
        let mut findings = Vec::new();
        let claimants = LazyCell::new(|| first_claimants(project));
        for (file, seen) in evidence.paths.iter().filter(|(_, seen)| !seen.hidden.is_empty()) {
            let places = path::ancestors(file).chain([file.as_str(), ""]);
            let owner = places.filter_map(|place| claimants.get(place)).min().map(|index| &project.packages[*index]);
            findings.extend(in_file(file, seen, owner, Some(&project.at)));
        }
        findings
    }

    fn run_on_repository(&self, repository: &Repository<'_>) -> Vec<Finding> {
        let surface = repository.surface;
        let found = surface.suspect_files.iter().flat_map(|(file, seen)| in_file(file, seen, None, None));
        let unread = surface.unread.iter().filter(|unread| unread.roles.is_empty());
        found.chain(unread.map(unscanned)).chain(not_in_clone(repository)).collect()
    }
}

/// For each claimed path, the position of the first package that claims it.
fn first_claimants(project: &Project) -> FxHashMap<&str, usize> {
    let last_first = project.packages.iter().enumerate().rev();
    last_first.flat_map(|(index, package)| package.paths().map(move |path| (path, index))).collect()
}

fn in_file(file: &str, seen: &Seen, owner: Option<&Package>, record: Option<&Location>) -> Vec<Finding> {
    let Some(content) = seen.content() else { return Vec::new() };
    let help = match owner {
        Some(_) => "read the line in an editor that shows such characters; if the package ships them, tell its author",
        None => "read the line in an editor that shows such characters, and remove them",
    };
    let finding = |hidden: &Hidden| {
        let at = Location::new(seen.real.as_deref().unwrap_or(file), hidden.line, hidden.column);
        let (level, code, noun) = describe(hidden);
        let message =
            format!("{file} has {}, starting with U+{:04X}", wording::count(hidden.count, noun), hidden.first as u32);
        let finding = Draft::new(level, code, record.unwrap_or(&at), message)
            .waiver_covers(WaiverScope::Seen)
            .in_file(at, content);
        finding
            .path(file)
            .owner(owner.map(|package| &package.name))
            .help(help)
            .may_be_tampering("agents read these characters, and a reviewer cannot see them")
    };
    seen.hidden.iter().map(finding).collect()
}

fn unscanned(Unread { at, cause, .. }: &Unread) -> Finding {
    Draft::warning("unscanned", at, format!("agents load {}, which cannot be read: {cause}", at.file))
        .waiver_covers(WaiverScope::Path)
        .path(&at.file)
        .may_be_tampering("agents read it, and lockdrift cannot")
        .help("put what it leads to in the repository, or have git ignore it")
}

/// One warning speaks for all such files, but for those of a project that has said so itself.
fn not_in_clone(repository: &Repository<'_>) -> Option<Finding> {
    let has_said_so =
        |project: &&Project| project.problems.iter().any(|it| it.finding.facts.cause == Cause::NotInClone);
    let projects = repository.projects.iter().map(|subject| subject.project);
    let roots: Vec<&str> = projects.filter(has_said_so).map(|project| project.root.as_str()).collect();
    let is_untold = |file: &&String| !roots.iter().any(|root| path::within(file, root));
    let files: Vec<&String> = repository.surface.not_in_clone.iter().filter(is_untold).collect();
    let first = files.first()?;
    let message = format!("this clone lacks {} that agents load, such as {first}", wording::count(files.len(), "file"));
    let finding = Draft::warning("unscanned", &Location::start_of(first), message)
        .waiver_covers(WaiverScope::Path)
        .because(Cause::NotInClone);
    Some(finding.path(first).help("check the folder out, name the folders to audit, or pass `--online`"))
}

fn describe(hidden: &Hidden) -> (Level, &'static str, &'static str) {
    match hidden.family {
        Family::Tag => (Level::Error, "tag", "invisible tag character"),
        Family::Bidi => (Level::Error, "bidi", "bidirectional control character"),
        Family::Selector => (Level::Error, "selector", "stray variation selector"),
        Family::ZeroWidth => (Level::Warning, "zero-width", "zero-width character"),
    }
}
