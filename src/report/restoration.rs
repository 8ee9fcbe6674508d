//! What `restore` put in place, and what it did not.

use lockdrift_checks::path;
use rustc_hash::FxHashSet;
use serde::Serialize;

use super::overview::counts;
use super::{Group, fold, mask, placed};
use crate::install::{Omission, Part, PartKind};

#[derive(Debug, Serialize)]
pub(crate) struct Restoration {
    installed: Vec<ShownPart>,
    left_out: Vec<ShownOmission>,
    /// The project and name of each of those, to look them up by.
    #[serde(skip)]
    installed_names: FxHashSet<(String, String)>,
    #[serde(skip)]
    left_out_names: FxHashSet<(String, String)>,
}

#[derive(Debug, Serialize)]
struct ShownPart {
    project: String,
    kind: PartKind,
    name: String,
}

#[derive(Debug, Serialize)]
struct ShownOmission {
    #[serde(flatten)]
    part: ShownPart,
    reason: String,
    help: String,
}

impl ShownPart {
    fn of(part: &Part) -> Self {
        Self { project: path::display(&part.root).to_owned(), kind: part.kind, name: mask::sentence(&part.name) }
    }

    fn label(&self) -> String {
        placed(if self.name == "." { "the project's own files" } else { &self.name }, &self.project)
    }
}

impl Restoration {
    pub fn new(installed: &[Part], omissions: &[Omission]) -> Self {
        let shown = |Omission { part, obstacle }: &Omission| ShownOmission {
            part: ShownPart::of(part),
            reason: mask::sentence(&obstacle.reason),
            help: mask::sentence(&obstacle.help),
        };
        let installed: Vec<ShownPart> = installed.iter().map(ShownPart::of).collect();
        let left_out: Vec<ShownOmission> = omissions.iter().map(shown).collect();
        let key = |part: &ShownPart| (part.project.clone(), part.name.clone());
        Self {
            installed_names: installed.iter().map(key).collect(),
            left_out_names: left_out.iter().map(|omission| key(&omission.part)).collect(),
            installed,
            left_out,
        }
    }

    pub fn installed(&self) -> Vec<String> {
        self.installed.iter().map(ShownPart::label).collect()
    }

    /// How many packages and entries went in.
    pub fn tally(&self) -> String {
        let packages = self.installed.iter().filter(|part| part.kind == PartKind::Package).count();
        counts(&[(packages, "package"), (self.installed.len() - packages, "server")])
    }

    /// The parts that stay out.
    pub fn left_out(&self) -> Vec<Group<'_>> {
        fold::by_reason(self.left_out.iter().map(|omission| Group {
            reason: &omission.reason,
            help: &omission.help,
            names: vec![omission.part.label()],
        }))
    }

    pub fn installs(&self, project: &str, name: &str) -> bool {
        self.installed_names.contains(&(project.to_owned(), name.to_owned()))
    }

    pub fn leaves_out(&self, project: &str, name: &str) -> bool {
        self.left_out_names.contains(&(project.to_owned(), name.to_owned()))
    }
}
