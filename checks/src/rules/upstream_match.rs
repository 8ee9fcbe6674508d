use crate::{
    Cause, Check, Distrust, Draft, Evidence, Exhibit, Finding, LockedFile, Origin, Package, Rule, Subject, Supplied,
    Upstream, WaiverScope, wording,
};

pub struct UpstreamMatch;

impl Check for UpstreamMatch {
    fn rule(&self) -> Rule {
        let summary = "What is locked is what the pinned source really holds.";
        Rule {
            security_severity: Some("9.1"),
            marks_drift: true,
            ..Rule::new("upstream-match", summary, include_str!("upstream_match.md"))
        }
    }

    fn run(&self, Subject { project, evidence, .. }: &Subject<'_>) -> Vec<Finding> {
        let mut findings = Vec::new();
        for package in project.packages.iter().filter(|package| package.origin != Origin::Repository) {
            let help =
                format!("find out who changed the lockfile or the source; then {}", project.reinstall(Some(package)));
            let forged = package.files.iter().filter(|file| file.contradicts_source() == Some(true));
            let files = forged.map(|file| forged_file(file, evidence).help(&help));
            let whole = package.upstream.iter().map(|upstream| answer(package, upstream, &help));
            let is_its_own_record = package.files.iter().any(|file| file.path == *package.at.file);
            let whole = whole.map(|finding| if is_its_own_record { finding.path(&package.at.file) } else { finding });
            let why = "the lockfile does not match the source that it names";
            findings.extend(files.chain(whole).map(|finding| finding.package(package).may_be_tampering(why)));
        }
        super::distrusting(Distrust::Entry, findings)
    }
}

fn forged_file(file: &LockedFile, evidence: &Evidence) -> Finding {
    let message = match file.source {
        Supplied::Nothing => {
            format!("{} is locked, but the pinned source has no such file", file.path)
        }
        _ => format!("the locked hash of {} is not that of the pinned source", file.path),
    };
    let locked = file.hash.map(|hash| hash.to_string()).unwrap_or_default();
    let scope = WaiverScope::values("content-differs", [locked, evidence.seen(&file.path).entry.identity()]);
    let finding = Draft::error("content-differs", &file.at, message).waiver_covers(scope).path(&file.path);
    let Some(found) = evidence.seen(&file.path).content() else { return finding };
    let bytes = file.source.content().and_then(|source| source.bytes.as_ref()).zip(found.bytes.as_ref());
    let diff = bytes.and_then(|(old, new)| crate::diff::between(&file.path, old, new, 6));
    let mut finding = finding.in_file(evidence.line_of(&file.path, diff.as_ref().map_or(1, |d| d.first_line)), found);
    finding.exhibits.extend(diff.map(Exhibit::Diff));
    finding
}

fn answer(package: &Package, upstream: &Upstream, help: &str) -> Finding {
    let (name, at) = (&package.name, &package.at);
    let id = package.pin.id.as_deref().unwrap_or_default();
    let (commit, source) = (wording::short(id), package.origin.name().unwrap_or_default());
    let error = |code, message: String| {
        Draft::error(code, at, format!("{name}: {message}")).waiver_covers(WaiverScope::Package).help(help).saw(id)
    };
    match upstream {
        Upstream::Unreachable(cause) => {
            Draft::warning("unreachable", at, format!("{name}: {source} could not be asked: {cause}"))
                .waiver_covers(WaiverScope::Package)
                .because(Cause::Unreachable)
                .help("check the address and your network; a private source needs credentials")
        }
        Upstream::NoSuchCommit => error("commit-missing", format!("{source} has no commit {commit}")),
        Upstream::Unreferenced => error(
            "commit-unreachable",
            format!(
                "commit {commit} is not reachable from any branch or tag of {source}: it may come from a fork or a deleted branch"
            ),
        ),
        Upstream::TagMoved(tag, now) => {
            error("tag-moved", format!("tag {tag} now points to {}, not to the locked {commit}", wording::short(now)))
        }
        Upstream::Differs(how) => error("content-differs", how.clone()),
    }
}
