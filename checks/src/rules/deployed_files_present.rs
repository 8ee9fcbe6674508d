use std::collections::BTreeMap;

use crate::model::RESTORE;
use rustc_hash::FxHashMap;

use crate::{
    Cause, Check, Draft, Entry, Evidence, Finding, Holders, LockedFile, Origin, Package, Project, Remedy, Rule,
    Subject, Topic, Verdict, WaiverScope, path, wording,
};

pub struct DeployedFilesPresent;

impl Check for DeployedFilesPresent {
    fn rule(&self) -> Rule {
        let summary = "Every locked file, folder and link is on disk.";
        Rule {
            marks_drift: true,
            ..Rule::new("deployed-files-present", summary, include_str!("deployed_files_present.md"))
        }
    }

    fn run(&self, Subject { project, evidence, .. }: &Subject<'_>) -> Vec<Finding> {
        // An orphan's files are better gone, and it has its own finding.
        let orphans = project.orphans();
        let wanted = || project.packages.iter().filter(|p| !orphans.contains(p.name.as_str()));
        let findings: Vec<Finding> = wanted()
            .flat_map(|p| missing_files(project, p, evidence).into_iter().chain(missing_links(project, p, evidence)))
            .collect();

        let is_present = |package: &Package| {
            let links = evidence.links(package).any(|(_, verdict)| verdict == Verdict::Intact);
            package.files.iter().any(|file| !evidence.seen(&file.path).is_absent()) || links && package.files.is_empty()
        };
        let is_one_cause = findings.len() > usize::from(!project.may_describe_a_home) && !wanted().any(is_present);
        let mut findings = if is_one_cause { vec![nothing_deployed(project, findings)] } else { findings };
        findings.extend(project.problems_with(Topic::Deployment));
        findings
    }
}

fn missing_files(project: &Project, package: &Package, evidence: &Evidence) -> Vec<Finding> {
    let missing = evidence.files(package).filter(|(_, verdict)| *verdict == Verdict::Missing);
    let missing: Vec<&LockedFile> = missing.map(|(file, _)| file).collect();
    if missing.is_empty() {
        return Vec::new();
    }
    let holders = Holders::new(&package.folders);
    let paths = package.files.iter().map(|file| file.path.as_str());
    let occupied = path::with_ancestors(paths.filter(|path| !evidence.seen(path).is_absent()));
    let mut groups: BTreeMap<&str, Vec<&LockedFile>> = BTreeMap::new();
    for file in missing {
        let holder = holders.of(&file.path).map(|folder| folder.path.as_str());
        // A folder swapped for something else is one finding of another check.
        if holder.is_none_or(|folder| matches!(evidence.seen(folder).entry, Entry::Folder | Entry::Absent)) {
            let emptied = holder.filter(|folder| !occupied.contains(folder));
            groups.entry(emptied.unwrap_or(&file.path)).or_default().push(file);
        }
    }
    let additions = package.folders.iter().flat_map(|folder| evidence.unlisted_in(&folder.path));
    let twins: FxHashMap<String, &String> = additions.rev().map(|path| (path.to_ascii_lowercase(), path)).collect();

    let finding = |(group, files): (&str, Vec<&LockedFile>)| {
        let (path, at, message) = match (&files[..], holders.of(&files[0].path)) {
            ([_, _, ..], Some(folder)) => {
                (group, &folder.at, format!("{group} is missing, with its {}", wording::count(files.len(), "file")))
            }
            _ => (files[0].path.as_str(), &files[0].at, format!("{} is missing", files[0].path)),
        };
        let restore = |file: &&LockedFile| Some(Remedy::Restore(file.path.clone(), evidence.original(file)?.clone()));
        let remedies: Vec<Remedy> = files.iter().filter_map(restore).collect();
        let mut help = super::restore_help(project, Some(package), !remedies.is_empty());
        if occupied.is_empty() && package.origin != Origin::Repository {
            help += &format!("; if it was removed on purpose, {}", project.removal(package));
        }
        if let Some(twin) = twins.get(&path.to_ascii_lowercase()) {
            help = format!("{twin} is there, but letter case matters on Linux: rename it");
        }
        Draft::error("missing", at, message)
            .waiver_covers(WaiverScope::Nothing)
            .because(Cause::Missing)
            .package(package)
            .path(path)
            .help(help)
            .remedies(remedies)
    };
    groups.into_iter().map(finding).collect()
}

fn missing_links(project: &Project, package: &Package, evidence: &Evidence) -> Vec<Finding> {
    let missing = evidence.links(package).filter(|(_, verdict)| *verdict == Verdict::Missing);
    let findings = missing.map(|(link, _)| {
        let (code, message) = match &evidence.seen(&link.path).entry {
            Entry::Link(text, _) if text.ends_with('\n') => {
                ("dangling", format!("the link {} dangles, because its text ends in a newline", link.path))
            }
            Entry::Link(text, _) => ("dangling", format!("the link {} dangles: it points to {text}", link.path)),
            _ => ("missing", format!("the link {} is missing", link.path)),
        };
        let will_exist = |t: &&String| !evidence.seen(t).is_absent() || package.paths().any(|p| p == *t);
        let remedy = link.target.as_ref().filter(will_exist).map(|t| Remedy::Link(link.path.clone(), t.clone()));
        let help = match remedy {
            Some(_) => "run `lockdrift audit --fix` to remake it".to_owned(),
            None => {
                format!("bring back what it points to, or {}", project.reinstall(Some(package)))
            }
        };
        let scope = if evidence.seen(&link.path).is_absent() { WaiverScope::Nothing } else { WaiverScope::Path };
        let finding = Draft::error(code, &link.at, message).waiver_covers(scope).because(Cause::Unset);
        finding.package(package).path(&link.path).help(help).remedies(remedy)
    });
    findings.collect()
}

fn nothing_deployed(project: &Project, findings: Vec<Finding>) -> Finding {
    let mut affects: Vec<String> = findings.iter().filter_map(|finding| finding.package.clone()).collect();
    affects.dedup();
    let message =
        format!("nothing is deployed: no file of {} is on disk", wording::count(affects.len(), "locked package"));
    let scope = WaiverScope::values("nothing-deployed", &affects);
    let mut finding = Draft::error("nothing-deployed", &project.at, message).waiver_covers(scope);
    finding.affects = affects;
    if project.may_describe_a_home {
        let how = "audit that with `lockdrift audit --user`, and add this folder to `exclude` in lockdrift.toml";
        return finding.help(format!("this lockfile seems to describe a home folder: {how}"));
    }
    let help = format!("{RESTORE}; if the files are not meant to be committed, have git ignore them");
    let finding = finding.help(help);
    finding.remedies(findings.into_iter().flat_map(|finding| finding.remedies))
}
