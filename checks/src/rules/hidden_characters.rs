use crate::unicode::{Family, Hidden};
use crate::{Check, Finding, Level, Package, Rule, Subject, path, wording};

pub struct HiddenCharacters;

impl Check for HiddenCharacters {
    fn rule(&self) -> Rule {
        let summary = "No agent file holds text that a model reads and a reviewer cannot see.";
        Rule {
            security_severity: Some("7.5"),
            ..Rule::new("hidden-characters", summary, include_str!("hidden_characters.md"))
        }
    }

    fn run(&self, Subject { project, evidence, .. }: &Subject<'_>) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (file, seen) in evidence.paths.iter().filter(|(_, seen)| !seen.hidden.is_empty()) {
            let Some(content) = seen.content() else { continue };
            let owns = |package: &&Package| package.paths().any(|claimed| path::within(file, claimed));
            let owner = project.packages.iter().find(owns);
            for hidden in &seen.hidden {
                let mut at = evidence.line_of(file, hidden.line);
                at.column = hidden.column;
                let (level, code, noun) = describe(hidden);
                let (many, first) = (wording::count(hidden.count, noun), hidden.first as u32);
                let finding =
                    Finding::new(level, code, &project.at, format!("{file} has {many}, starting with U+{first:04X}"));
                let help = match owner {
                    Some(_) => {
                        "read the line in an editor that shows such characters; if the package ships them, tell its author"
                    }
                    None => "read the line in an editor that shows such characters, and remove them",
                };
                findings.push(finding.in_file(at, content).path(file).owner(owner.map(|p| &p.name)).help(help));
            }
        }
        findings
    }
}

fn describe(hidden: &Hidden) -> (Level, &'static str, &'static str) {
    match hidden.family {
        Family::Tag => (Level::Error, "tag", "invisible tag character"),
        Family::Bidi => (Level::Error, "bidi", "bidirectional control character"),
        Family::Selector => (Level::Error, "selector", "stray variation selector"),
        Family::ZeroWidth => (Level::Warning, "zero-width", "zero-width character"),
    }
}
