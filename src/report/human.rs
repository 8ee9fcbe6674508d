//! The report for a person at a terminal.
//!
//! It has a repair's steps, the `findings` with an `excerpt` each, what changed since the base, the packages, and the
//! verdict. What has nothing to say is left out.

mod excerpt;
mod findings;

use lockdrift_checks::{Level, wording};

use super::inert::cut;
use super::{Changes, Group, Paint, Repair, Report, ShownAction, Style, inert, placed, status};
use crate::workspace::Workspace;

/// Without `--verbose`, this many items of any list are shown.
const LISTED: usize = 20;
const DIFF_LINE_LENGTH: usize = 160;
const COMMAND_LENGTH: usize = 300;

pub fn render(report: &Report, style: Style, workspace: &Workspace) -> String {
    let undo = inert(&report.undo_command);
    let mut page = String::new();
    if let Some(repair) = &report.repair {
        // `restore` ends with its own summary, so only those who ask get its every step.
        let lists_steps = repair.restoration.is_none() || repair.dry_run || style.verbose;
        if lists_steps && !style.quiet {
            page += &steps(repair, &undo, style);
        }
    }
    page += &findings(report, style, workspace);
    if style.quiet && report.passed() {
        return page;
    }
    page.extend(report.changes.iter().map(|changes| self::changes(changes, style)));
    page += &packages(report, style);
    page.extend(report.repair.iter().filter_map(|repair| restoration(repair, &undo, style)));
    page + &verdict(report, &undo, style)
}

fn findings(report: &Report, style: Style, workspace: &Workspace) -> String {
    let least = match style {
        Style { verbose: true, .. } => Level::Note,
        Style { quiet: true, .. } if !report.strict => Level::Error,
        _ => Level::Warning,
    };
    let told = if style.verbose { report.by_level().into_iter().cloned().collect() } else { report.told_once() };
    let shown = told.iter().filter(|finding| finding.level <= least && !report.is_told_as_left_out(finding));
    findings::render(shown, style, workspace)
}

fn verdict(report: &Report, undo: &str, style: Style) -> String {
    let verdict = match report.passed() {
        true if report.is_empty_pass() => style.paint(Paint::Yellow, "Nothing failed, and nothing was verified."),
        true => style.paint(Paint::Green, "Passed."),
        false => style.paint(Paint::Red, "Failed."),
    };
    let mut text = format!("{verdict} {}\n", report.tally());
    let fixable = report.findings.iter().filter(|finding| finding.fixable).count();
    if report.projects.is_empty() {
        text +=
            "lockdrift reads the records of APM, skills, ClawHub, gh skill, Tech Leads Club, spm, CAPA and ccpkg.\n";
    } else if report.strict && !report.passed() && report.summary.errors == 0 {
        text += "With --strict, warnings and unverified packages fail too.\n";
    } else if fixable > 0 && report.repair.is_none() {
        let findings = wording::count(fixable, "finding");
        text += &format!("`lockdrift audit --fix` can settle {findings}, and `{undo}` takes that back.\n");
    }
    if report.summary.notes > 0 && !style.verbose {
        text += "Notes are shown with --verbose.\n";
    }
    text
}

/// A titled list, or nothing if it has no items. An item may take several lines.
fn list(title: &str, items: Vec<String>, style: Style) -> String {
    if items.is_empty() {
        return String::new();
    }
    let shown = if style.verbose { items.len() } else { items.len().min(LISTED) };
    let mut text = format!("{}\n", style.paint(Paint::Bold, title));
    text.extend(items[..shown].iter().map(|item| format!("  {item}\n")));
    if shown < items.len() {
        text += &format!("  and {} more; --verbose lists them\n", items.len() - shown);
    }
    text + "\n"
}

fn diff_line(line: &str, style: Style) -> String {
    let shown = cut(&inert(line), DIFF_LINE_LENGTH);
    match line.chars().next() {
        Some('-') => style.paint(Paint::RemovedLine, &shown),
        Some('+') => style.paint(Paint::AddedLine, &shown),
        _ => shown,
    }
}

fn steps(repair: &Repair, undo: &str, style: Style) -> String {
    if repair.actions.is_empty() {
        return "Nothing was changed.\n\n".to_owned();
    }
    let item = |action: &ShownAction| {
        let detail = action.detail.as_ref().map(|detail| format!(" ({detail})")).unwrap_or_default();
        let diff: String = action.diff.iter().map(|line| format!("\n            {}", diff_line(line, style))).collect();
        format!("{:<8}{}{diff}", action.action, inert(&format!("{}{detail}", action.path)))
    };
    let items = repair.actions.iter().map(item).collect();
    let changes = wording::count(repair.actions.len(), "change");
    if repair.dry_run {
        // The plan is what a dry run is for, so it is never cut short.
        list(&format!("Would make {changes}; this is a dry run:"), items, Style { verbose: true, ..style })
    } else {
        list(&format!("Made {changes}; `{undo}` takes that back:"), items, style)
    }
}

fn changes(changes: &Changes, style: Style) -> String {
    let packages = changes.packages.iter().map(|(root, change)| {
        let pins = [&change.from, &change.to].into_iter().flatten().cloned().collect::<Vec<_>>().join(" -> ");
        let link = change.compare_url.as_ref().map(|url| format!("\n          {url}")).unwrap_or_default();
        format!("{:<8}{}{link}", change.change, inert(&format!("{} {pins}", placed(&change.package, root))))
    });
    let runs = changes.runs.iter().map(|(root, run)| {
        let command = run.command.as_ref().map(|command| format!(": {command}")).unwrap_or_default();
        let what = format!("{} {}{command}", run.kind, placed(&run.name, root));
        format!("{:<8}{}", run.change, cut(&inert(&what), COMMAND_LENGTH))
    });
    list("Since the base:", packages.chain(runs).collect(), style)
}

fn packages(report: &Report, style: Style) -> String {
    let mut page = String::new();
    for project in report.projects.iter().filter(|_| style.verbose) {
        let lines = project.packages.iter().map(|package| {
            let padded = format!("{:<10}", status::name(package.status));
            format!("{} {}", style.paint(status::paint(package.status), &padded), inert(&package.name))
        });
        let title = format!("{} ({}):", project.lockfile.as_ref().unwrap_or(&project.root), project.format);
        page += &list(&inert(&title), lines.collect(), style);
    }
    page + &list("Not verified:", reasons(report.unverified(), style), style)
}

fn restoration(repair: &Repair, undo: &str, style: Style) -> Option<String> {
    let restoration = repair.restoration.as_ref()?;
    let title = match repair.dry_run {
        true => format!("Would install {}:", restoration.tally()),
        false => format!("Installed {}; `{undo}` takes that back:", restoration.tally()),
    };
    let installed = list(&title, restoration.installed().iter().map(|name| inert(name)).collect(), style);
    let left_out = list("Left out:", reasons(restoration.left_out(), style), style);
    let is_complete = installed.is_empty() && left_out.is_empty();
    Some(if is_complete { "There is nothing to install.\n\n".to_owned() } else { installed + &left_out })
}

fn reasons(groups: Vec<Group<'_>>, style: Style) -> Vec<String> {
    let item = |Group { reason, help, names }: Group<'_>| {
        let names = if style.verbose { names.join(", ") } else { wording::list(&names) };
        format!(
            "{}\n    why: {}\n    {} {}",
            inert(&names),
            inert(reason),
            style.paint(Paint::Cyan, "help:"),
            inert(help)
        )
    };
    groups.into_iter().map(item).collect()
}
