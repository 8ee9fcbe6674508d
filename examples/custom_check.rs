//! Adds a check of your own: every package must come from one organisation.
//!
//! Run it with `cargo run --example custom_check -- testdata/demo github.com/other`.

use std::process::ExitCode;

use lockdrift::Auditor;
use lockdrift::checks::{Check, Finding, Rule, Subject};

struct OurSourcesOnly {
    owner: String,
}

impl Check for OurSourcesOnly {
    fn rule(&self) -> Rule {
        Rule::new("our-sources-only", "Every package is one of ours.", "We review only our own repositories.")
    }

    fn run(&self, subject: &Subject<'_>) -> Vec<Finding> {
        let mut findings = Vec::new();
        for package in &subject.project.packages {
            if let Some(source) = package.origin.name().filter(|name| !name.starts_with(&format!("{}/", self.owner))) {
                let finding = Finding::error("not-ours", &package.at, format!("{source} is not in {}", self.owner));
                findings.push(finding.package(package).help("fork it, review it, and install the fork"));
            }
        }
        findings
    }
}

fn main() -> Result<ExitCode, lockdrift::Error> {
    let mut arguments = std::env::args().skip(1);
    let path = arguments.next().unwrap_or(".".to_owned());
    let owner = arguments.next().unwrap_or("github.com/acme".to_owned());

    let report = Auditor::new().with_check(OurSourcesOnly { owner }).audit(&[path])?;
    for finding in &report.findings {
        println!("{}:{}: {}: {}", finding.location.file, finding.location.line, finding.check, finding.message);
    }
    Ok(if report.passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
