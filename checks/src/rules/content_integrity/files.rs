//! Judges a package's files and links.

use super::Case;
use crate::rules::restore_help;
use crate::{
    Cause, Content, Draft, Entry, Exhibit, Finding, LockedFile, LockedLink, Origin, Remedy, Supplied, Upstream,
    Verdict, WaiverScope, diff, wording,
};

const DIFF_LINES: usize = 6;

pub fn judge(case: Case<'_>) -> Vec<Finding> {
    let Case { project, package, evidence, .. } = case;
    let mut findings: Vec<Finding> = Vec::new();
    let mut stale = Vec::new();
    for (file, verdict) in evidence.files(package) {
        let entry = &evidence.seen(&file.path).entry;
        match (verdict, entry) {
            (Verdict::Modified, Entry::File(found)) => findings.push(modified(case, file, found)),
            (Verdict::Replaced, Entry::Behind(link)) if findings.iter().any(|f| f.path.as_ref() == Some(link)) => {}
            (Verdict::Replaced, Entry::Behind(link)) => {
                let message = format!("{link} is a symbolic link that leaves the repository, so nothing in it is read");
                let help = format!("replace it with a real folder, then {}", project.reinstall(Some(package)));
                findings.push(
                    Draft::error("replaced", &file.at, message)
                        .waiver_covers(WaiverScope::Path)
                        .because(Cause::Edit)
                        .path(link)
                        .help(help),
                );
            }
            (Verdict::Replaced, _) => findings.push(replaced(case, file, entry)),
            (Verdict::Unreadable, Entry::Unreadable(cause)) => {
                let finding = Draft::warning("unreadable", &file.at, format!("{} cannot be read: {cause}", file.path))
                    .waiver_covers(WaiverScope::Path)
                    .because(Cause::Unreadable);
                findings.push(finding.path(&file.path).help("make it readable, so that it can be verified"));
            }
            (Verdict::Intact | Verdict::LineEnds, _) if file.contradicts_source() == Some(true) => stale.push(file),
            _ => {}
        }
    }
    for (link, verdict) in evidence.links(package) {
        if matches!(verdict, Verdict::Modified | Verdict::Replaced) {
            findings.push(redirected(case, link));
        }
    }
    // For a remote package the same contradiction is the upstream check's business.
    if package.origin == Origin::Repository && !case.is_orphan {
        findings.extend(source_changed(case, &stale));
    }
    findings.into_iter().map(|finding| finding.package(package)).collect()
}

fn modified(Case { project, package, evidence, .. }: Case<'_>, file: &LockedFile, found: &Content) -> Finding {
    let original = evidence.original(file);
    let reference = original.or_else(|| file.source.content().filter(|_| file.hash.is_none()));
    let diff =
        reference.and_then(|old| diff::between(&file.path, old.bytes.as_ref()?, found.bytes.as_ref()?, DIFF_LINES));

    let mut help = restore_help(project, Some(package), original.is_some());
    let is_formatting = diff.as_ref().is_some_and(|diff| diff::is_only_formatting(&file.path, &diff.old, &diff.new));
    let message = if is_formatting {
        format!("{} was reformatted: it differs from what was locked in formatting only", file.path)
    } else if file.hash.is_some() {
        format!("{} differs from its locked hash", file.path)
    } else if matches!(file.source, Supplied::Nothing) {
        help = format!("find out where it came from; then {}", project.reinstall(Some(package)));
        format!("{} is not in the package's source", file.path)
    } else {
        format!("{} differs from the package's source", file.path)
    };

    let line = diff.as_ref().map_or(1, |diff| diff.first_line);
    let mut finding = Draft::error("modified", &file.at, message)
        .waiver_covers(WaiverScope::Seen)
        .because(Cause::Edit)
        .in_file(evidence.line_of(&file.path, line), found)
        .path(&file.path)
        .help(help)
        .remedies(original.map(|content| Remedy::Restore(file.path.clone(), content.clone())));
    if let Some(expected) = file.hash.or(reference.map(|content| content.raw)) {
        let (expected, found) = (expected.to_string(), found.raw.to_string());
        finding.details.push(format!(
            "expected sha256:{}, found sha256:{}",
            wording::short(&expected),
            wording::short(&found)
        ));
    }
    finding.facts.is_formatting = is_formatting;
    finding.exhibits.extend(diff.map(Exhibit::Diff));
    finding
}

fn replaced(Case { project, package, evidence, .. }: Case<'_>, file: &LockedFile, entry: &Entry) -> Finding {
    let original = evidence.original(file);
    let (help, remedy) = match entry {
        // A repair saves what it replaces, and a pipe or device cannot be saved.
        Entry::Special => ("remove it, then run `lockdrift audit --fix`".to_owned(), None),
        _ => (
            restore_help(project, Some(package), original.is_some()),
            original.map(|content| Remedy::Restore(file.path.clone(), content.clone())),
        ),
    };
    let message = format!("{} should be a regular file, but is {}", file.path, entry.noun());
    let finding = Draft::error("replaced", &file.at, message)
        .waiver_covers(WaiverScope::Path)
        .because(Cause::Edit)
        .path(&file.path)
        .help(help);
    finding.saw(entry.identity()).remedies(remedy)
}

fn redirected(case @ Case { project, package, evidence, .. }: Case<'_>, link: &LockedLink) -> Finding {
    let entry = &evidence.seen(&link.path).entry;
    let aim = link.target.as_ref().map_or(String::new(), |target| format!(" to {target}"));
    let message = match entry {
        Entry::Link(text, _) => {
            format!("{} should be a link{aim}, but points to {text}", link.path)
        }
        Entry::Behind(above) => {
            format!("{} lies behind {above}, a link that leaves the repository", link.path)
        }
        other => format!("{} should be a link{aim}, but is {}", link.path, other.noun()),
    };
    let target = link.target.as_ref().filter(|_| !matches!(entry, Entry::Special | Entry::Behind(_)));
    let help = match target {
        Some(_) => "run `lockdrift audit --fix` to remake it".to_owned(),
        None => project.reinstall(Some(package)),
    };
    let read_from = if let Entry::Link(_, Some(leads)) = entry { leads } else { &link.path };
    let describe = |path: &String| format!("\0{path}\0{}", evidence.seen(path).entry.identity());
    let mut read: Vec<String> = case.paths_within(read_from).map(describe).collect();
    read.sort();
    Draft::error("redirected", &link.at, message)
        .waiver_covers(WaiverScope::Path)
        .because(Cause::Edit)
        .path(&link.path)
        .saw(entry.identity() + &read.concat())
        .help(help)
        .remedies(target.map(|target| Remedy::Link(link.path.clone(), target.clone())))
}

fn source_changed(Case { project, package, .. }: Case<'_>, stale: &[&LockedFile]) -> Option<Finding> {
    let paths: Vec<&str> = stale.iter().map(|file| file.path.as_str()).collect();
    let finding = match (stale.first(), &package.upstream) {
        (Some(first), _) => {
            let message =
                format!("the local source of {} has changed, but was not deployed again", wording::list(&paths));
            let sources = stale.iter().filter_map(|file| file.source.content());
            let seen: String = sources.map(|content| content.canonical().to_string()).collect();
            let scope = WaiverScope::values("source-changed", paths.iter().chain([&seen.as_str()]));
            Draft::error("source-changed", &first.at, message).waiver_covers(scope).path(&first.path).saw(seen)
        }
        (None, Some(Upstream::Differs(how))) => {
            Draft::error("source-changed", &package.at, how).waiver_covers(WaiverScope::Package)
        }
        _ => return None,
    };
    Some(finding.help(format!("to deploy and lock the change, {}", project.reinstall(Some(package)))))
}
