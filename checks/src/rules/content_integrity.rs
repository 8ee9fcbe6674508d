mod files;
mod folders;

use std::cell::OnceCell;
use std::collections::BTreeSet;

use crate::{
    CaseTwin, Cause, Check, Digest, Draft, Evidence, Finding, Hook, Location, Package, Project, Repository, Rule,
    Shape, Subject, Verdict, WaiverScope, path, wording,
};

pub struct ContentIntegrity;

/// One package under judgement.
#[derive(Clone, Copy)]
struct Case<'a> {
    project: &'a Project,
    package: &'a Package,
    evidence: &'a Evidence,
    is_orphan: bool,
    /// The paths of the evidence, sorted when first needed.
    sorted_paths: &'a OnceCell<BTreeSet<String>>,
}

impl<'a> Case<'a> {
    /// The paths of the evidence at or below `folder`.
    fn paths_within(self, folder: &'a str) -> impl Iterator<Item = &'a String> {
        let sorted = self.sorted_paths.get_or_init(|| self.evidence.paths.keys().cloned().collect());
        let with_prefix = sorted.range(folder.to_owned()..).take_while(move |path| path.starts_with(folder));
        with_prefix.filter(move |path| path::within(path, folder))
    }
}

impl Check for ContentIntegrity {
    fn rule(&self) -> Rule {
        let summary = "Deployed files hold what was locked, and nothing was added to them.";
        Rule {
            aliases: &["drift"],
            security_severity: Some("8.0"),
            marks_drift: true,
            ..Rule::new("content-integrity", summary, include_str!("content_integrity.md"))
        }
    }

    fn run(&self, Subject { project, evidence, .. }: &Subject<'_>) -> Vec<Finding> {
        let mut findings = Vec::new();
        let orphans = project.orphans();
        let sorted_paths = OnceCell::new();
        for package in &project.packages {
            let is_orphan = orphans.contains(package.name.as_str());
            let case = Case { project, package, evidence, is_orphan, sorted_paths: &sorted_paths };
            let mut of_package = files::judge(case);
            of_package.extend(folders::judge(case));
            folders::bind_to_folders(case, &mut of_package);
            findings.extend(of_package);
        }
        let (homeless, others): (Vec<&Hook>, Vec<&Hook>) = project.hooks.iter().partition(|hook| hook.is_file_absent);
        findings.extend(others.into_iter().filter_map(|hook| changed_hook(project, hook)));
        findings.extend(homeless.chunk_by(|a, b| a.file == b.file).filter_map(|hooks| absent_settings(project, hooks)));
        findings.extend(line_ends_note(project, evidence));
        findings
    }

    fn run_on_repository(&self, repository: &Repository<'_>) -> Vec<Finding> {
        repository.surface.case_twins.iter().map(case_twin).collect()
    }
}

fn case_twin(CaseTwin { path, locked, package, seen }: &CaseTwin) -> Finding {
    let message =
        format!("{path} differs from the locked {locked} in letter case only, so on macOS and Windows they are one");
    Draft::error("case-twin", &Location::start_of(path), message)
        .waiver_covers(WaiverScope::Path)
        .because(Cause::Edit)
        .owner(Some(package))
        .path(path)
        .saw(seen.entry.identity())
        .may_be_tampering("on macOS and Windows it can replace the locked file")
        .help("remove it, or give it another name")
}

fn absent_settings(project: &Project, hooks: &[&Hook]) -> Option<Finding> {
    let (file, record) = (&hooks.first()?.file, hooks.first()?.record.as_ref()?);
    let message =
        format!("{file} is absent, so its client does not get {}", wording::count(hooks.len(), "merged hook"));
    let records = hooks.iter().filter_map(|hook| hook.record.as_ref());
    let scope = WaiverScope::values("hook-missing", records.map(|record| Digest::of_value(&record.value)));
    let help = format!("{}, and commit that file or have git ignore it", project.reinstall(None));
    let mut finding = Draft::error("hook-missing", &record.at, message)
        .waiver_covers(scope)
        .because(Cause::Unset)
        .path(file)
        .help(help);
    finding.affects = hooks.iter().filter_map(|hook| hook.package.clone()).collect();
    Some(finding)
}

fn changed_hook(project: &Project, hook: &Hook) -> Option<Finding> {
    let (record, event, file) = (hook.record.as_ref()?, &hook.event, &hook.file);
    let finding = match &hook.loaded {
        None => {
            let message = format!("a merged {event} hook is no longer in {file}");
            let scope = WaiverScope::values("hook-missing", [Digest::of_value(&record.value)]);
            Draft::error("hook-missing", &record.at, message).waiver_covers(scope).because(Cause::Unset)
        }
        Some(loaded) => {
            let recorded = Shape::of(&record.value);
            let differences = recorded.differences(&loaded.value);
            let first = differences.first()?;
            let message = format!("a merged {event} hook in {file} differs from its record in `{}`", first.field());
            Draft::error("hook-modified", loaded.place_of(&first.route), message)
                .waiver_covers(WaiverScope::Command(loaded.at.clone()))
                .because(Cause::Edit)
                .saw(loaded.value.to_string())
                .may_be_tampering(wording::AGENTS_RUN_THIS)
        }
    };
    let help = format!("compare it with {}; to merge it again, {}", record.at.file, project.reinstall(None));
    Some(finding.owner(hook.package.as_ref()).path(file).key(event).help(help))
}

fn line_ends_note(project: &Project, evidence: &Evidence) -> Option<Finding> {
    let verdicts = project.packages.iter().flat_map(|package| evidence.files(package));
    let mut files = verdicts.filter(|(_, verdict)| *verdict == Verdict::LineEnds).map(|(file, _)| file);
    let first = files.next()?;
    let message = match files.count() {
        0 => format!("{} differs from what was hashed in line ends only", first.path),
        more => format!(
            "{} and {} differ from what was hashed in line ends only",
            first.path,
            wording::count(more, "other file")
        ),
    };
    let help = "nothing to do; `-text` in .gitattributes keeps line ends the same on every system";
    Some(Finding::note("line-ends", &first.at, message).path(&first.path).help(help))
}
