//! SARIF 2.1.0, within the limits of GitHub's code scanning.

mod line_hash;

use std::collections::BTreeMap;

use lockdrift_checks::{Cause, Level, Rule, wording};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use serde_sarif::sarif::{
    ArtifactLocation, Invocation, Location, Message, MultiformatMessageString, Notification, PhysicalLocation,
    PropertyBag, Region, ReportingDescriptor, Result as SarifResult, ResultLevel, Run, Sarif, Tool, ToolComponent,
};

use super::inert::cut;
use super::{Group, Report, Reported, inert, json};
use crate::limits;
use crate::workspace::Workspace;

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
/// The release workflow names the repository. With none known, the standard stands in for it.
const HOME: &str = match option_env!("LOCKDRIFT_HOME_URL") {
    Some(url) => url,
    None => "https://docs.oasis-open.org/sarif/sarif/v2.1.0/",
};
/// GitHub keeps this many results of a run, the most severe first.
const MOST_RESULTS: usize = 5000;
/// Of each kind.
const MOST_NOTICES: usize = 100;
const IN_URI: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// A check at one level. A security severity holds for all of a rule's results, and fails a pull request if it is high.
type LevelledRule<'a> = (&'a Rule, Level);

pub fn render(report: &Report, workspace: &Workspace) -> String {
    // That an upstream could not be asked is a fact about the run, and no alert.
    let is_about_the_run = |finding: &&Reported| finding.cause == Cause::Unreachable && finding.level != Level::Error;
    let (about_the_run, findings): (Vec<&Reported>, Vec<&Reported>) =
        report.by_level().into_iter().partition(is_about_the_run);
    let is_used = |(rule, level): &LevelledRule<'_>| {
        *level == Level::Error || findings.iter().any(|finding| finding.check == rule.id && finding.level == *level)
    };
    let levels = [Level::Error, Level::Warning, Level::Note].into_iter();
    let rules: Vec<_> =
        levels.flat_map(|level| report.rules.iter().map(move |rule| (rule, level))).filter(is_used).collect();
    let driver = ToolComponent::builder()
        .name("lockdrift")
        .full_name(concat!("lockdrift ", env!("CARGO_PKG_VERSION")))
        .version(env!("CARGO_PKG_VERSION"))
        .semantic_version(env!("CARGO_PKG_VERSION"))
        .information_uri(HOME)
        .rules(rules.iter().map(rule).collect::<Vec<_>>())
        .build();
    let mut line_hashes = LineHashes { workspace, by_file: BTreeMap::new() };
    let results: Vec<SarifResult> = findings
        .iter()
        .take(MOST_RESULTS)
        .map(|finding| result(&rules, finding, line_hashes.at(&finding.hosted)))
        .collect();
    let notices = notices(report, &about_the_run, findings.len() - results.len());

    let run = Run::builder()
        .tool(Tool::builder().driver(driver).build())
        .column_kind("unicodeCodePoints")
        .invocations([Invocation::builder().execution_successful(true).tool_execution_notifications(notices).build()])
        .results(results)
        .build();
    json::text(&json!(Sarif::builder().schema(SCHEMA).version("2.1.0").runs([run]).build()))
}

/// What is no alert: how many results were `left_out`, the findings `about_the_run`, and what is unverified.
fn notices(report: &Report, about_the_run: &[&Reported], left_out: usize) -> Vec<Notification> {
    let mut texts = Vec::new();
    if left_out > 0 {
        texts.push(format!("{left_out} less severe results were left out, past the limit of {MOST_RESULTS}."));
    }
    texts.extend(about_the_run.iter().take(MOST_NOTICES).map(|finding| with_help(finding)));
    for Group { reason, help, names } in report.unverified().into_iter().take(MOST_NOTICES) {
        texts.push(format!("Unverified: {}: {reason}; {help}.", wording::list(&names)));
    }
    texts.iter().map(|text| Notification::builder().level("warning").message(message(text)).build()).collect()
}

fn with_help(finding: &Reported) -> String {
    format!("{}. Help: {}.", finding.message, finding.help)
}

struct LineHashes<'a> {
    workspace: &'a Workspace,
    by_file: BTreeMap<String, Vec<String>>,
}

impl LineHashes<'_> {
    fn at(&mut self, at: &lockdrift_checks::Location) -> Option<String> {
        let read = || {
            let (_, bytes) = self.workspace.read(&at.file, limits::IN_MEMORY_BYTES)?.ok()?;
            Some(line_hash::of_each_line(&String::from_utf8_lossy(&bytes)))
        };
        let hashes = self.by_file.entry(at.file.to_string()).or_insert_with(|| read().unwrap_or_default());
        hashes.get(at.line.checked_sub(1)? as usize).cloned()
    }
}

fn rule_id(check: &str, level: Level) -> String {
    if level == Level::Error { check.to_owned() } else { format!("{check}-{}", level.as_str()) }
}

fn rule(&(rule, level): &LevelledRule<'_>) -> ReportingDescriptor {
    let (id, score) = (rule_id(rule.id, level), rule.security_severity.filter(|_| level == Level::Error));
    let text = |text: &str| MultiformatMessageString::builder().text(text).build();
    let explanation = if rule.explanation.trim().is_empty() { rule.summary } else { rule.explanation };
    let lead = explanation.split("\n\n").next().unwrap_or_default().replace('\n', " ");
    let tags = score.map(|_| "security").into_iter().chain(["supply-chain"]).map(str::to_owned);
    let severity: BTreeMap<String, Value> =
        score.map(|score| ("security-severity".into(), score.into())).into_iter().collect();
    let name: String = id
        .split('-')
        .flat_map(|word| word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)))
        .collect();
    ReportingDescriptor::builder()
        .id(id)
        .name(name)
        .short_description(text(&cut(rule.summary, 1024)))
        .full_description(text(&cut(&lead, 1024)))
        .help(MultiformatMessageString::builder().text(explanation).markdown(explanation).build())
        .properties(PropertyBag::builder().tags(tags.collect::<Vec<_>>()).additional_properties(severity).build())
        .build()
}

/// In a message, braces are placeholders and `[text](target)` is a link.
fn message(text: &str) -> Message {
    let plain = cut(&inert(text), 2000)
        .replace('{', "{{")
        .replace('}', "}}")
        .replace('[', "\\[")
        .replace("](", "] (")
        .replace(']', "\\]");
    Message::builder().text(plain).build()
}

fn result(rules: &[LevelledRule<'_>], finding: &Reported, line_hash: Option<String>) -> SarifResult {
    let at = &finding.hosted;
    let region = Region::builder()
        .start_line(at.line)
        .start_column(at.column)
        .end_line(at.line)
        .end_column(finding.end_column)
        .build();
    let file = ArtifactLocation::builder().uri(utf8_percent_encode(&at.file, IN_URI).to_string()).build();
    let place = PhysicalLocation::builder().artifact_location(file).region(region).build();
    let level = match finding.level {
        Level::Error => ResultLevel::Error,
        Level::Warning => ResultLevel::Warning,
        _ => ResultLevel::Note,
    };
    let index = rules.iter().position(|(rule, level)| rule.id == finding.check && *level == finding.level);
    let mut fingerprints = BTreeMap::from([("lockdrift/v1".to_owned(), finding.fingerprint.clone())]);
    fingerprints.extend(line_hash.map(|hash| ("primaryLocationLineHash".to_owned(), hash)));
    SarifResult::builder()
        .rule_id(rule_id(finding.check, finding.level))
        .rule_index(index.map_or(-1, |index| index as i64))
        .level(level)
        .message(message(&with_help(finding)))
        .locations([Location::builder().physical_location(place).build()])
        .partial_fingerprints(fingerprints)
        .build()
}
