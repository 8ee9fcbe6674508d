//! The formats and checks of a run.

use lockdrift_checks::{Check, Rule};

use crate::formats::{self, Reader};

/// One of a registry's formats. They sort in the order in which reports list them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FormatId(usize);

pub struct Registry {
    formats: Vec<Box<dyn Reader>>,
    checks: Vec<Box<dyn Check>>,
}

impl Registry {
    pub fn builtin() -> Self {
        Self { formats: formats::builtin(), checks: lockdrift_checks::builtin() }
    }

    pub fn add_format(&mut self, format: Box<dyn Reader>) {
        self.formats.push(format);
    }

    pub fn add_check(&mut self, check: Box<dyn Check>) {
        self.checks.push(check);
    }

    pub fn format_ids(&self) -> impl Iterator<Item = FormatId> + use<> {
        (0..self.formats.len()).map(FormatId)
    }

    pub fn format(&self, FormatId(index): FormatId) -> &dyn Reader {
        &*self.formats[index]
    }

    pub fn checks(&self) -> &[Box<dyn Check>] {
        &self.checks
    }

    pub fn rules(&self) -> Vec<Rule> {
        self.checks.iter().map(|check| check.rule()).collect()
    }
}
