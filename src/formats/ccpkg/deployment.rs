//! Holds each package's folder, settings and servers against its archive.

use lockdrift_checks::{Doubt, Finding, Package, Project, Topic};
use rayon::prelude::*;

use super::host::Host;
use super::installed::Installed;
use super::record::Record;
use super::{files, leftovers, servers};
use crate::document::Document;
use crate::formats::{Context, Deployment, intake};
use crate::sources::{Answer, Miss};
use crate::workspace::Tree;

pub struct CcpkgDeployment {
    pub lock: Document,
    pub records: Vec<Record>,
}

impl Deployment for CcpkgDeployment {
    fn expect(self: Box<Self>, context: &Context<'_>, answers: Vec<Answer>, project: &mut Project) {
        let each = self.records.par_iter().zip(answers).zip(&mut project.packages);
        let (installed, faults): (Vec<Installed<'_>>, Vec<Vec<Finding>>) =
            each.map(|((record, answer), package)| expect_package(context, record, answer, package)).unzip();
        intake::report_records(project, faults.concat());
        for package in &installed {
            project.declarations.get_or_insert_default().extend(package.declaration());
            if let Some(finding) = package.other_components() {
                project.report(Topic::Selection, finding);
            }
        }

        let (lock, settings) = (self.lock.root(), context.settings());
        let host = Host::detect(context, &settings, lock);
        host.expect_settings(&installed, project);
        for (record, package) in installed.iter().zip(&mut project.packages) {
            if context.restoring.is_some() && record.archive.is_some() {
                package.companions = Ok(host.enrolment(record));
            }
        }
        servers::expect(&host, lock, &installed, project);
        project.leftovers = leftovers::find(context, &host, lock, &installed);
    }
}

fn expect_package<'a>(
    context: &Context<'a>,
    record: &'a Record,
    answer: Answer,
    package: &mut Package,
) -> (Installed<'a>, Vec<Finding>) {
    let mut faults = Vec::new();
    let Some(folder) = record.unpacked_in() else { return (Installed::new(context, record, None), faults) };
    if let Some(file) = &answer.mismatched_archive {
        let (at, cause) = (record.node().at_key("checksum"), format!("{file} does not have the locked checksum"));
        faults.push(intake::bad_record("digest-mismatch", &at, &record.name, &cause).path(file));
    }
    let installed = Installed::new(context, record, archive(record, answer, package));
    files::expect(context, &installed, folder, package, &mut faults);
    (installed, faults)
}

fn archive(record: &Record, answer: Answer, package: &mut Package) -> Option<Tree> {
    match answer.note_pin(package) {
        Ok(found) => return Some(found.tree),
        Err(Miss::Offline) if !record.source().contains("://") => {
            let help = format!("restore {}", record.source());
            package.doubt(Doubt::new("no archive with the locked checksum is at hand", help));
        }
        Err(miss) => miss.explain(package, "the lockfile has no hash of its files"),
    }
    None
}
