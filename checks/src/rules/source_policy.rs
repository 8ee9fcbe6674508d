mod directives;
mod governed;
mod servers;

use globset::GlobSet;

use crate::{Cause, Check, Draft, Finding, Origin, Package, Policy, Repository, Rule, Subject, Topic, WaiverScope};

pub struct SourcePolicy;

impl Check for SourcePolicy {
    fn rule(&self) -> Rule {
        let summary = "Every source and server is one that the team allows.";
        Rule { security_severity: Some("6.5"), ..Rule::new("source-policy", summary, include_str!("source_policy.md")) }
    }

    fn run(&self, Subject { project, policy, .. }: &Subject<'_>) -> Vec<Finding> {
        let mut findings: Vec<Finding> = project.problems_with(Topic::Policy).collect();
        let governance = policy.and_then(|policy| policy.governance.as_deref());
        for package in &project.packages {
            let mut found = policy.map(|policy| forbidden(package, policy)).unwrap_or_default();
            found.extend(insecure(package));
            found.extend(governance.and_then(|governance| governed::package(governance, package)));
            findings.extend(found.into_iter().map(|finding| finding.package(package)));
        }
        findings.extend(policy.iter().flat_map(|policy| servers::in_project(project, policy)));
        findings
    }

    fn run_on_repository(&self, repository: &Repository<'_>) -> Vec<Finding> {
        let governed = repository.policy.governance.as_ref().map(|it| governed::repository(it, repository));
        [directives::judge(repository), servers::elsewhere(repository), governed.unwrap_or_default()].concat()
    }
}

/// `github.com/acme/../other` must not pass for one of acme's.
fn climbs(source: &str) -> bool {
    source.split('/').any(|part| part == "..")
}

fn is_listed(source: &str, allowed: &GlobSet) -> bool {
    allowed.is_match(source) && (source.starts_with('.') || !climbs(source))
}

fn insecure(package: &Package) -> Option<Finding> {
    let Origin::Insecure(source) = &package.origin else { return None };
    let message = format!("{} comes from {source} over plain http://", package.name);
    Some(
        Draft::warning("insecure", &package.at, message)
            .waiver_covers(WaiverScope::record("insecure", package))
            .help("declare it with https:// or ssh://"),
    )
}

fn forbidden(package: &Package, policy: &Policy) -> Vec<Finding> {
    let Some(source) = package.origin.name() else { return Vec::new() };
    let (name, mut findings) = (&package.name, Vec::new());
    let mut forbid = |code, message: String, help: &str| {
        findings.push(
            Draft::error(code, &package.at, message)
                .waiver_covers(WaiverScope::record(code, package))
                .because(Cause::Forbidden)
                .help(help)
                .saw(source),
        );
    };
    let remove = "remove the package, or change `[policy]` in lockdrift.toml";
    let climbs = !matches!(package.origin, Origin::Outside(_)) && climbs(source);
    if policy.deny_sources.as_ref().is_some_and(|denied| climbs || denied.is_match(source)) {
        forbid("denied", format!("{name} comes from {source}, which `deny-sources` forbids"), remove);
    } else if policy.allow_sources.as_ref().is_some_and(|allowed| climbs || !allowed.is_match(source)) {
        forbid("not-allowed", format!("{name} comes from {source}, which `allow-sources` does not list"), remove);
    }
    let requested = package.pin.requested.as_deref();
    if policy.require_pins && !matches!(package.origin, Origin::Outside(_)) && !package.pin.is_bounded() {
        let follows = requested.map_or("whatever is newest".to_owned(), |name| format!("`{name}`"));
        let help = "ask for a release tag, a commit or a bounded range";
        forbid("unpinned", format!("{name} follows {follows}, but `require-pins` is set"), help);
    }
    findings
}
