//! The report for a person at a terminal.

mod excerpt;

use std::collections::BTreeMap;

use lockdrift_checks::{Level, wording};

use super::inert::cut;
use super::{Changes, Group, Paint, Repair, Report, Reported, Style, grouped, inert, placed, status};

/// Without `--verbose`, this many findings of one kind, and in all, are shown in full.
const SHOWN_OF_A_KIND: usize = 3;
const SHOWN_IN_ALL: usize = 10;
/// And this many lines of any list.
const LISTED: usize = 20;

impl Style {
    fn level(self, level: Level, text: &str) -> String {
        let paint = match level {
            Level::Error => Paint::Red,
            Level::Warning => Paint::Yellow,
            _ => Paint::Cyan,
        };
        self.paint(paint, text)
    }

    fn diff_line(self, line: &str) -> String {
        let shown = cut(&inert(line), 160);
        match line.chars().next() {
            Some('-') => self.paint(Paint::RemovedLine, &shown),
            Some('+') => self.paint(Paint::AddedLine, &shown),
            _ => shown,
        }
    }

    /// A titled list, or nothing if it has no items. An item may take several lines.
    fn list(self, title: &str, items: Vec<String>) -> String {
        let shown = if self.verbose { items.len() } else { items.len().min(LISTED) };
        let mut lines: Vec<String> = items[..shown].iter().map(|item| format!("  {item}\n")).collect();
        lines.extend(
            (shown < items.len()).then(|| format!("  and {} more; --verbose lists them\n", items.len() - shown)),
        );
        if items.is_empty() {
            String::new()
        } else {
            format!("{}\n{}\n", self.paint(Paint::Bold, title), lines.concat())
        }
    }
}

pub fn render(report: &Report, style: Style) -> String {
    let least = match style {
        Style { verbose: true, .. } => Level::Note,
        Style { quiet: true, .. } if !report.strict => Level::Error,
        _ => Level::Warning,
    };
    let undo = inert(&report.undo_command);
    // `restore` ends with its own summary, so only those who ask get its every step.
    let lists_steps = |repair: &&Repair| repair.restoration.is_none() || repair.dry_run || style.verbose;
    let steps = report.repair.as_ref().filter(|_| !style.quiet).filter(lists_steps);
    let mut page = steps.map(|repair| self::repair(repair, &undo, style)).unwrap_or_default();
    let told = if style.verbose { report.by_level().into_iter().cloned().collect() } else { report.told_once() };
    page +=
        &findings(told.iter().filter(|finding| finding.level <= least && !report.is_told_as_left_out(finding)), style);
    if style.quiet && report.passed() {
        return page;
    }
    page.extend(report.changes.iter().map(|changes| self::changes(changes, style)));
    page += &packages(report, style);
    page.extend(report.repair.iter().filter_map(|repair| restoration(repair, &undo, style)));

    let verdict = match report.passed() {
        true if report.is_empty_pass() => style.paint(Paint::Yellow, "Nothing failed, and nothing was verified."),
        true => style.paint(Paint::Green, "Passed."),
        false => style.paint(Paint::Red, "Failed."),
    };
    page += &format!("{verdict} {}\n", report.tally());
    let fixable = report.findings.iter().filter(|finding| finding.fixable).count();
    if report.projects.is_empty() {
        page +=
            "lockdrift reads the records of APM, skills, ClawHub, gh skill, Tech Leads Club, spm, CAPA and ccpkg.\n";
    } else if !report.passed() && report.summary.errors == 0 {
        page += "With --strict, warnings and unverified packages fail too.\n";
    } else if fixable > 0 && report.repair.is_none() {
        page += &format!(
            "`lockdrift audit --fix` can settle {}, and `{undo}` takes that back.\n",
            wording::count(fixable, "finding")
        );
    }
    if report.summary.notes > 0 && !style.verbose {
        page += "Notes are shown with --verbose.\n";
    }
    page
}

fn findings<'a>(findings: impl Iterator<Item = &'a Reported>, style: Style) -> String {
    let (mut page, mut shown) = (String::new(), 0);
    let mut kinds: BTreeMap<(Level, &str, &str), (usize, Vec<&str>)> = BTreeMap::new();
    for finding in findings {
        let kind = if finding.is_formatting { "reformatted" } else { finding.code };
        let (of_kind, left_out) = kinds.entry((finding.level, finding.check, kind)).or_default();
        if style.verbose || *of_kind == 0 || *of_kind < SHOWN_OF_A_KIND && shown < SHOWN_IN_ALL {
            (*of_kind, shown) = (*of_kind + 1, shown + 1);
            page += &in_full(finding, style);
        } else {
            left_out.push(
                finding.path.as_ref().or(finding.package.as_ref()).map_or(&*finding.location.file, String::as_str),
            );
        }
    }
    for ((level, check, code), (_, left_out)) in kinds.into_iter().filter(|(_, (_, left_out))| !left_out.is_empty()) {
        let head = style.level(level, &format!("{}[{check}]:", level.as_str()));
        page += &format!("{head} {} more like the above ({code}); --verbose shows them\n", left_out.len());
        page.extend(left_out.iter().take(5).map(|name| format!("  {}\n", inert(name))));
        page += if left_out.len() > 5 { "  ...\n\n" } else { "\n" };
    }
    page
}

fn in_full(finding: &Reported, style: Style) -> String {
    let head = style.level(finding.level, &format!("{}[{}]:", finding.level.as_str(), finding.check));
    let mut text = format!(
        "{head} {}\n{}",
        style.paint(Paint::Bold, &cut(&inert(&finding.message), 600)),
        excerpt::render(finding, style.color)
    );
    text.extend(finding.since().map(|since| format!("  {}\n", inert(&since))));
    text.extend(finding.details.iter().map(|line| format!("  {}\n", style.diff_line(line))));
    text + &format!("  {} {}\n\n", style.paint(Paint::Cyan, "help:"), inert(&finding.help))
}

fn repair(repair: &Repair, undo: &str, style: Style) -> String {
    let line = |action: &super::ShownAction| {
        let detail = action.detail.as_ref().map(|detail| format!(" ({detail})")).unwrap_or_default();
        let diff = action.diff.iter().map(|line| format!("\n            {}", style.diff_line(line)));
        format!("{:<8}{}{}", action.action, inert(&format!("{}{detail}", action.path)), diff.collect::<String>())
    };
    let changes = wording::count(repair.actions.len(), "change");
    match (repair.actions.is_empty(), repair.dry_run) {
        (true, _) => "Nothing was changed.\n\n".to_owned(),
        // The plan is what a dry run is for, so it is never cut short.
        (false, true) => Style { verbose: true, ..style }
            .list(&format!("Would make {changes}; this is a dry run:"), repair.actions.iter().map(line).collect()),
        (false, false) => {
            style.list(&format!("Made {changes}; `{undo}` takes that back:"), repair.actions.iter().map(line).collect())
        }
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
        format!("{:<8}{}", run.change, cut(&inert(&format!("{} {}{command}", run.kind, placed(&run.name, root))), 300))
    });
    style.list("Since the base:", packages.chain(runs).collect())
}

fn packages(report: &Report, style: Style) -> String {
    let mut page = String::new();
    for project in report.projects.iter().filter(|_| style.verbose) {
        let lines = project.packages.iter().map(|package| {
            let padded = format!("{:<10}", status::name(package.status));
            format!("{} {}", style.paint(status::paint(package.status), &padded), inert(&package.name))
        });
        page += &style.list(
            &inert(&format!("{} ({}):", project.lockfile.as_ref().unwrap_or(&project.root), project.format)),
            lines.collect(),
        );
    }
    page + &style.list("Not verified:", reasons(report.unverified(), style))
}

fn restoration(repair: &Repair, undo: &str, style: Style) -> Option<String> {
    let restoration = repair.restoration.as_ref()?;
    let title = match repair.dry_run {
        true => format!("Would install {}:", restoration.tally()),
        false => format!("Installed {}; `{undo}` takes that back:", restoration.tally()),
    };
    let installed = style.list(&title, restoration.installed().iter().map(|name| inert(name)).collect());
    let left_out = style.list("Left out:", reasons(grouped(restoration.left_out()), style));
    let is_complete = installed.is_empty() && left_out.is_empty();
    Some(if is_complete { "There is nothing to install.\n\n".to_owned() } else { installed + &left_out })
}

fn reasons(groups: Vec<Group<'_>>, style: Style) -> Vec<String> {
    let item = |(reason, help, names): Group<'_>| {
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
