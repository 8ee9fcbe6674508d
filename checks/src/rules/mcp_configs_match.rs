mod other_files;

use serde_json::Value;

use crate::shape::Difference;
use crate::{
    Cause, Check, Digest, Draft, Exhibit, Finding, Found, Located, Project, Remedy, Repository, Rule, Server, Setting,
    Shape, Subject, Topic, WaiverScope, command::CommandLine, wording,
};

pub struct McpConfigsMatch;

impl Check for McpConfigsMatch {
    fn rule(&self) -> Rule {
        let summary = "Servers are the same in the manifest, the lockfile and the files that agents load.";
        Rule {
            aliases: &["config-consistency"],
            security_severity: Some("8.5"),
            marks_drift: true,
            ..Rule::new("mcp-configs-match", summary, include_str!("mcp_configs_match.md"))
        }
    }

    fn run(&self, Subject { project, .. }: &Subject<'_>) -> Vec<Finding> {
        let mut findings = super::problems(project, Topic::Server, &project.relock());
        if project.declarations.is_some() {
            findings.extend(project.servers.iter().filter_map(|server| against_manifest(project, server)));
        }
        let mut reported_files = Vec::new();
        for setting in &project.settings {
            let about_file = matches!(setting.found, Found::NoFile | Found::Unreadable(..));
            if !(about_file && reported_files.contains(&&setting.file)) {
                reported_files.extend(about_file.then_some(&setting.file));
                findings.extend(against_client(project, setting));
            }
        }
        if project.manages_servers {
            findings.extend(unmanaged(project));
        }
        findings
    }

    fn run_on_repository(&self, repository: &Repository<'_>) -> Vec<Finding> {
        [other_files::shadowed_servers(repository), other_files::unread_settings(repository)].concat()
    }
}

fn against_manifest(project: &Project, server: &Server) -> Option<Finding> {
    let what = format!("{} server `{}`", server.protocol, server.name);
    let finding = match (&server.declared, &server.locked) {
        (Some(declared), None) => {
            let scope =
                WaiverScope::values("not-locked", [&server.name, &Digest::of_value(&declared.value).to_string()]);
            Draft::error("not-locked", &declared.at, format!("{what} is declared but not locked")).waiver_covers(scope)
        }
        (None, Some(locked)) if !server.may_be_declared => {
            Draft::error("not-declared", &locked.at, format!("{what} is locked but not declared"))
                .waiver_covers(WaiverScope::Seen)
                .saw(locked.value.to_string())
        }
        (Some(declared), Some(locked)) => {
            let shape = Shape::of(&locked.value);
            let differences = shape.differences(&declared.value);
            let at = declared.place_of(&differences.first()?.route);
            let message = format!("{what} is not declared as it is locked: {}", describe(&differences));
            Draft::error("manifest-differs", at, message)
                .waiver_covers(WaiverScope::Seen)
                .saw(format!("{}{}", declared.value, locked.value))
        }
        _ => return None,
    };
    let help = format!("if the manifest is right, {}", project.relock());
    Some(finding.owner(server.package.as_ref()).key(&server.name).help(help))
}

fn against_client(project: &Project, setting: &Setting) -> Option<Finding> {
    let Setting { what, file, .. } = setting;
    let edit = |route: &[_], value| Remedy::Edit(file.clone(), [&setting.route, route].concat(), value);
    let (finding, remedies) = match &setting.found {
        Found::Ignored => return None,
        Found::NoFile => {
            let message = format!("{file} is absent, so its client does not get {what}");
            let help = format!("{}, or have git ignore the file", project.reinstall(None));
            return Some(
                Draft::warning("client-absent", &setting.at, message)
                    .waiver_covers(WaiverScope::Nothing)
                    .path(file)
                    .help(help),
            );
        }
        Found::Unreadable(at, cause) => {
            let finding = Draft::error("client-unreadable", at, format!("{file} cannot be read: {cause}"))
                .waiver_covers(WaiverScope::Seen)
                .because(Cause::Unreadable);
            return Some(
                finding.owner(setting.package.as_ref()).path(file).help("mend the file, or restore it from git"),
            );
        }
        Found::NoEntry if setting.is_in_ignored_file && setting.expected.sample().is_none() => {
            return Some(not_set_up(project, setting));
        }
        Found::NoEntry => (
            Draft::error("client-lacks", &setting.at, format!("{what} is missing from {file}"))
                .waiver_covers(WaiverScope::Nothing)
                .because(Cause::Unset),
            setting.expected.sample().map(|value| vec![edit(&[], Some(value))]),
        ),
        Found::Entry(found) => {
            let differences = setting.expected.differences(&found.value);
            if differences.is_empty() {
                return setting.opaque.then(|| not_compared(setting, found));
            }
            let mend = |d: &Difference<'_>| match d.expected {
                Some(shape) => Some(edit(&d.route, Some(shape.sample()?))),
                None => Some(edit(&d.route, None)),
            };
            (client_differs(setting, found, &differences), differences.iter().map(mend).collect())
        }
    };
    let remedies = remedies.filter(|_| setting.vouched);
    let help = match remedies {
        Some(_) => "run `lockdrift audit --fix` to reset it; to keep the change, make it in the manifest".to_owned(),
        None => format!("find out who changed it; to write it again, {}", project.reinstall(None)),
    };
    let finding = finding.owner(setting.package.as_ref()).path(file).key(what).help(help);
    Some(finding.remedies(remedies.into_iter().flatten()))
}

/// Each user fills such an entry in for themselves, so a fresh clone cannot have it.
fn not_set_up(project: &Project, Setting { what, file, at, .. }: &Setting) -> Finding {
    let message = format!("{what} is not in {file}, and takes values that the lockfile does not have");
    Finding::note("not-set-up", at, message).path(file).key(what).help(project.reinstall(None))
}

fn client_differs(setting: &Setting, found: &Located, differences: &[Difference<'_>]) -> Finding {
    let message = format!("{} in {} is not as locked: {}", setting.what, setting.file, describe(differences));
    let mut finding = Draft::error("client-differs", found.place_of(&differences[0].route), message)
        .waiver_covers(WaiverScope::Command(found.at.clone()))
        .because(Cause::Edit);
    finding.record = Some(setting.at.clone());
    // Only these fields are shown: any other may hold a secret.
    for difference in differences.iter().filter(|d| ["command", "url", "httpUrl", "type"].contains(&d.field().as_str()))
    {
        let as_command = |value: &Value| Some(CommandLine::Shell(value.as_str()?.to_owned()));
        let expected = difference.expected.and_then(Shape::sample).as_ref().and_then(as_command);
        if let Some((expected, found)) = expected.zip(difference.found.and_then(as_command)) {
            finding.exhibits.push(Exhibit::Contrast { expected, found });
        }
    }
    finding.saw(found.value.to_string()).may_be_tampering(wording::AGENTS_RUN_THIS)
}

fn not_compared(setting: &Setting, found: &Located) -> Finding {
    let message =
        format!("{} in {} was not verified: the lockfile does not record what it runs", setting.what, setting.file);
    let help = "review the entry yourself, or define the server in full in the manifest";
    Finding::note("not-compared", &found.at, message).path(&setting.file).key(&setting.what).help(help)
}

fn describe(differences: &[Difference<'_>]) -> String {
    let describe = |difference: &Difference<'_>| match (difference.field(), difference) {
        (field, _) if field.is_empty() => "the entry differs".to_owned(),
        (field, Difference { expected: None, .. }) => format!("`{field}` was added"),
        (field, Difference { found: None, .. }) => format!("`{field}` is missing"),
        (field, _) => format!("`{field}` differs"),
    };
    wording::list(&differences.iter().map(describe).collect::<Vec<_>>())
}

fn unmanaged(project: &Project) -> impl Iterator<Item = Finding> {
    project.unmanaged_entries().map(|client| {
        let (name, at) = (&client.name, &client.entry.at);
        Finding::note("unmanaged", at, format!("no lockfile manages MCP server `{name}` in {}", at.file))
            .path(&at.file)
            .key(name)
            .help("nothing to do if it is yours; `allow-mcp-servers` in lockdrift.toml can forbid others")
    })
}
