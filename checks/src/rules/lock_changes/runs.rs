//! The servers, hooks and executables that a lockfile or its packages bring, and that are new or changed.

use rustc_hash::FxHashSet;

use super::changes::{Side, contents};
use crate::command::CommandLine;
use crate::{Cause, Digest, Draft, Exhibit, Finding, Located, Location, Package, WaiverScope, wording};

/// Something that agents will run.
pub struct Run {
    pub code: &'static str,
    pub kind: &'static str,
    pub name: String,
    pub package: Option<String>,
    /// `None` for a file, which is its own name.
    pub commands: Option<Vec<CommandLine>>,
    pub at: Location,
    pub seen: Digest,
}

impl Run {
    pub fn finding(self, was_known: bool) -> Finding {
        let Self { code, kind, name, package, commands, at, seen } = self;
        let change = if was_known { "changed" } else { "new" };
        let shown = if commands.is_some() { format!("`{name}`") } else { name.clone() };
        let path = if commands.is_some() { &*at.file } else { &name };
        let scope = if commands.is_some() { WaiverScope::Command(at.clone()) } else { WaiverScope::Seen };
        let mut finding = Draft::warning(code, &at, format!("{change} {kind} {shown}"))
            .waiver_covers(scope)
            .because(Cause::Runs)
            .may_be_tampering(wording::AGENTS_RUN_THIS)
            .path(path)
            .key(&name)
            .owner(package.as_ref())
            .help("review it: it takes effect on every contributor's machine");
        finding.seen = vec![seen];
        finding.exhibits.extend(commands.map(Exhibit::Commands));
        finding.showing(Exhibit::Run { change, kind, name })
    }
}

pub fn in_packages(base: Side<'_>, head: Side<'_>) -> Vec<Finding> {
    let before = everything_run(base);
    let unchanged: FxHashSet<_> = before.iter().map(|run| (run.kind, &run.name, run.seen)).collect();
    let known: FxHashSet<_> = before.iter().map(|run| (run.kind, &run.name)).collect();
    // Each client has its own copy of a script: one line speaks for them all.
    let mut listed = FxHashSet::default();
    let mut findings = Vec::new();
    for run in everything_run(head) {
        let owner = if run.commands.is_some() { Some(run.name.clone()) } else { run.package.clone() };
        if !unchanged.contains(&(run.kind, &run.name, run.seen)) && listed.insert((run.kind, owner, run.seen)) {
            let was_known = known.contains(&(run.kind, &run.name));
            findings.push(run.finding(was_known));
        }
    }
    findings
}

fn everything_run(side: Side<'_>) -> Vec<Run> {
    let defined = |code, kind, name: &str, package: &Option<String>, definition: &Located| Run {
        code,
        kind,
        name: name.to_owned(),
        package: package.clone(),
        commands: Some(CommandLine::all_in(&definition.value)),
        at: definition.at.clone(),
        seen: Digest::of_value(&definition.value),
    };
    let mut runs = Vec::new();
    for server in &side.project.servers {
        let kind = if server.protocol == "MCP" { "MCP server" } else { "LSP server" };
        runs.extend(server.locked.iter().map(|locked| defined("server", kind, &server.name, &server.package, locked)));
    }
    // A hook in one of the agents' own files is judged with the rest of that file.
    for hook in side.project.hooks.iter().filter(|hook| !hook.is_in_agent_file) {
        runs.extend(hook.loaded.iter().map(|loaded| defined("hook", "hook", &hook.event, &hook.package, loaded)));
    }
    for package in side.project.packages.iter().filter(|package| package.is_fixed_by_its_pin()) {
        runs.extend(runnable_files(side, package));
    }
    runs
}

fn runnable_files(Side { evidence, .. }: Side<'_>, package: &Package) -> Vec<Run> {
    let hook_files = package.files.iter().filter(|file| file.is_hook);
    let hook_files: FxHashSet<&str> = hook_files.map(|file| file.path.as_str()).collect();
    let mut runs = Vec::new();
    for (path, content) in contents(package, evidence) {
        let is_hook = hook_files.contains(path);
        // The base is a commit, so it cannot have what git ignores.
        if (content.executable || is_hook) && !evidence.seen(path).ignored {
            let kind = if is_hook { "hook" } else { "executable" };
            let (name, package) = (path.to_owned(), Some(package.name.clone()));
            let (at, seen) = (evidence.line_of(path, 1), content.canonical());
            runs.push(Run { code: kind, kind, name, package, commands: None, at, seen });
        }
    }
    runs
}
