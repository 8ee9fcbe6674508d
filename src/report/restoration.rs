//! What `restore` put in place, and what it did not.

use lockdrift_checks::{path, wording};
use serde::Serialize;

use super::{mask, placed};
use crate::install::{Omission, Part};

#[derive(Debug, Serialize)]
pub(crate) struct Restoration {
    installed: Vec<ShownPart>,
    left_out: Vec<ShownOmission>,
}

#[derive(Debug, Serialize)]
struct ShownPart {
    project: String,
    /// `package` or `entry`.
    kind: &'static str,
    name: String,
}

#[derive(Debug, Serialize)]
struct ShownOmission {
    #[serde(flatten)]
    part: ShownPart,
    reason: String,
    help: String,
}

const PACKAGE: &str = "package";

impl ShownPart {
    fn of(part: &Part) -> Self {
        let kind = if part.is_package { PACKAGE } else { "entry" };
        Self { project: path::display(&part.root).to_owned(), kind, name: mask::sentence(&part.name) }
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
        Self {
            installed: installed.iter().map(ShownPart::of).collect(),
            left_out: omissions.iter().map(shown).collect(),
        }
    }

    pub fn installed(&self) -> Vec<String> {
        self.installed.iter().map(ShownPart::label).collect()
    }

    /// How many packages and entries went in.
    pub fn tally(&self) -> String {
        let packages = self.installed.iter().filter(|part| part.kind == PACKAGE).count();
        let counts = [(packages, PACKAGE), (self.installed.len() - packages, "server")];
        let counts = counts.iter().filter(|(number, _)| *number > 0);
        wording::list(&counts.map(|(number, noun)| wording::count(*number, noun)).collect::<Vec<_>>())
    }

    /// Each part that stays out, as its reason, its help and its name.
    pub fn left_out(&self) -> impl Iterator<Item = (&str, &str, String)> {
        self.left_out.iter().map(|omission| (omission.reason.as_str(), omission.help.as_str(), omission.part.label()))
    }

    /// Whether the package `name` is among what goes in or stays out.
    pub fn tells_of(&self, project: &str, name: &str, is_dry_run: bool) -> bool {
        let planned = self.installed.iter().filter(|_| is_dry_run);
        let mut parts = self.left_out.iter().map(|omission| &omission.part).chain(planned);
        parts.any(|part| part.project == project && part.name == name)
    }
}
