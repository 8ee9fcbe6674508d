//! SARIF 2.1.0, within the limits of GitHub's code scanning.

use std::collections::BTreeMap;

use lockdrift_checks::{Level, Rule};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use serde_sarif::sarif::{
    ArtifactLocation, Invocation, Location, Message, MultiformatMessageString, Notification, PhysicalLocation,
    PropertyBag, Region, ReportingDescriptor, Result as SarifResult, ResultLevel, Run, Sarif, Tool, ToolComponent,
};

use super::inert::cut;
use super::{Report, Reported, inert, json};

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
/// The release workflow names the repository. With none known, the standard stands in for it.
const HOME: &str = match option_env!("LOCKDRIFT_HOME_URL") {
    Some(url) => url,
    None => "https://docs.oasis-open.org/sarif/sarif/v2.1.0/",
};
/// GitHub keeps this many results of a run, the most severe first.
const MOST_RESULTS: usize = 5000;
const IN_URI: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

pub fn render(report: &Report) -> String {
    let driver = ToolComponent::builder()
        .name("lockdrift")
        .full_name(concat!("lockdrift ", env!("CARGO_PKG_VERSION")))
        .version(env!("CARGO_PKG_VERSION"))
        .semantic_version(env!("CARGO_PKG_VERSION"))
        .information_uri(HOME)
        .rules(report.rules.iter().map(rule).collect::<Vec<_>>())
        .build();
    let results: Vec<SarifResult> =
        report.by_level().into_iter().take(MOST_RESULTS).map(|finding| result(report, finding)).collect();

    let left_out = report.findings.len() - results.len();
    let cut_notice = (left_out > 0)
        .then(|| format!("{left_out} less severe results were left out, past the limit of {MOST_RESULTS}."));
    let unverified = report.unverified().into_iter().map(|(reason, help, names)| {
        format!("Unverified: {}: {reason}; {help}.", lockdrift_checks::wording::list(&names))
    });
    let notice = |text: String| Notification::builder().level("warning").message(message(&text)).build();
    let notices: Vec<Notification> = cut_notice.into_iter().chain(unverified.take(100)).map(notice).collect();

    let run = Run::builder()
        .tool(Tool::builder().driver(driver).build())
        .column_kind("unicodeCodePoints")
        .invocations([Invocation::builder().execution_successful(true).tool_execution_notifications(notices).build()])
        .results(results)
        .build();
    json::text(&json!(Sarif::builder().schema(SCHEMA).version("2.1.0").runs([run]).build()))
}

fn rule(rule: &Rule) -> ReportingDescriptor {
    let text = |text: &str| MultiformatMessageString::builder().text(text).build();
    let explanation = if rule.explanation.trim().is_empty() { rule.summary } else { rule.explanation };
    let lead = explanation.split("\n\n").next().unwrap_or_default().replace('\n', " ");
    let tags = rule.security_severity.map(|_| "security").into_iter().chain(["supply-chain"]).map(str::to_owned);
    let severity: BTreeMap<String, Value> =
        rule.security_severity.map(|score| ("security-severity".into(), score.into())).into_iter().collect();
    let name: String = rule
        .id
        .split('-')
        .flat_map(|word| word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)))
        .collect();
    ReportingDescriptor::builder()
        .id(rule.id)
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

fn result(report: &Report, finding: &Reported) -> SarifResult {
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
    SarifResult::builder()
        .rule_id(finding.check)
        .rule_index(report.rules.iter().position(|rule| rule.id == finding.check).map_or(-1, |index| index as i64))
        .level(level)
        .message(message(&format!("{}. Help: {}.", finding.message, finding.help)))
        .locations([Location::builder().physical_location(place).build()])
        // GitHub's own key is left for its upload action to fill in.
        .partial_fingerprints([("lockdrift/v1".to_owned(), finding.fingerprint.clone())])
        .build()
}
