//! A format and a check from outside the crate.

use lockdrift::checks::{
    Check, Digest, Finding, Location, LockedFile, Manager, Origin, Package, Project, Rule, Subject, Topic,
};
use lockdrift::{Auditor, Context, Format, Status};

use crate::sandbox::Sandbox;

/// Lines of `hash  path`, as `sha256sum` writes them.
struct Sums;

impl Format for Sums {
    fn lockfiles(&self) -> &'static [&'static str] {
        &["SUMS"]
    }

    fn read(&self, context: &Context<'_>) -> Option<Project> {
        let (text, file) = (context.text("SUMS")?, context.path("SUMS"));
        let mut project = Project::new(Manager::new("sums", "copy it again", "run `sha256sum`"), context.root(), &file);
        project.lockfile = Some(file.clone());
        for (line, text) in (1..).zip(text.lines()) {
            let at = Location::new(file.as_str(), line, 1);
            match read_line(text) {
                Some((hash, name)) => {
                    let mut locked = LockedFile::new(context.path(name), &at);
                    locked.hash = Some(hash);
                    let mut package = Package::new(name, at, Origin::Repository);
                    package.files.push(locked);
                    project.packages.push(package);
                }
                // A line that was dropped would be a file that passes unseen.
                None => project.report(Topic::Record, Finding::error("malformed", &at, "not a hash and a file's name")),
            }
        }
        Some(project)
    }
}

/// A lockfile is untrusted, so only a name in its own folder is taken.
fn read_line(line: &str) -> Option<(Digest, &str)> {
    let (hash, name) = line.split_once("  ").filter(|(_, name)| !name.contains(['/', '\\']))?;
    Some((Digest::parse(hash)?, name))
}

struct CountsPackages;

impl Check for CountsPackages {
    fn rule(&self) -> Rule {
        Rule::new("count", "Counts packages.", "")
    }

    fn run(&self, subject: &Subject<'_>) -> Vec<Finding> {
        vec![Finding::note("count", &subject.project.at, subject.project.packages.len().to_string())]
    }
}

#[test]
fn a_users_format_gets_every_check_and_a_users_check_every_format() {
    let sandbox = Sandbox::empty();
    sandbox
        .put("sub/a", "A")
        .put("sub/b", "B")
        .put("sub/SUMS", &format!("{0}  a\n{0}  b\n{0}  ../c\n", sandbox.digest("sub/a")))
        .git("init -q");
    let report = Auditor::new().with_format(Sums).with_check(CountsPackages).audit(&[&sandbox.repo]).unwrap();
    let findings: Vec<_> = report.findings.iter().map(|finding| (finding.check, finding.message.as_str())).collect();
    let (edited, malformed) = ("sub/b differs from its locked hash", "not a hash and a file's name");
    assert_eq!(findings, [("content-integrity", edited), ("lockfile-consistent", malformed), ("count", "2")]);
    assert_eq!(
        report.projects[0].packages.iter().map(|package| package.status).collect::<Vec<_>>(),
        [Status::Verified, Status::Drifted]
    );
    assert!(!report.passed());
}
