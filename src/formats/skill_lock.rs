//! `.skill-lock.json`, a name that two managers use: where it lies, and whose each entry is.

use lockdrift_checks::path;

use super::Context;
use crate::document::{Document, Node, ParseError, Syntax};
use crate::skill::Directories;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    InAgentsFolder,
    /// In a repository that is a home folder's `.agents` itself.
    Bare,
}

impl Place {
    pub fn lockfiles(self) -> &'static [&'static str] {
        match self {
            Self::InAgentsFolder => &[".agents/.skill-lock.json"],
            Self::Bare => &[".skill-lock.json"],
        }
    }

    pub fn document(self, context: &Context<'_>) -> Option<Result<Document, ParseError>> {
        let is_the_other_place = self == Self::Bare && path::name(context.root) == ".agents";
        context.document(self.lockfiles()[0], Some(Syntax::Json)).filter(|_| !is_the_other_place)
    }

    /// Those of `candidates` that the project has.
    pub fn directories(
        self,
        context: &Context<'_>,
        candidates: impl Iterator<Item = String>,
        is_a_home: bool,
    ) -> Directories {
        if self == Self::Bare {
            return Directories::bare(context.workspace, context.root);
        }
        let actual =
            candidates.map(|folder| context.relocations.actual(&folder)).filter(|folder| !path::is_absolute(folder));
        let directories = Directories::survey(context.workspace, context.root, actual);
        if is_a_home { directories.of_a_home() } else { directories }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Writer {
    Skills,
    TechLeadsClub,
}

fn writer_of(record: Node<'_>) -> Option<Writer> {
    match (record.get("sourceType"), record.get("name")) {
        (Some(_), _) => Some(Writer::Skills),
        (None, Some(_)) => Some(Writer::TechLeadsClub),
        (None, None) => None,
    }
}

/// Whose file it is: that of its first entry with a known shape. `None` if it is somebody's own.
pub fn main_writer(root: Node<'_>) -> Option<Writer> {
    let skills = root.get("skills").filter(|skills| skills.is_map())?;
    let is_plainly_ours = skills.entries().next().is_none()
        || skills.entries().any(|(_, record)| record.get("skillFolderHash").is_some());
    skills.entries().find_map(|(_, record)| writer_of(record)).or(is_plainly_ours.then_some(Writer::Skills))
}

/// The entries of `writer`. Each is judged by its own shape, so that one cannot switch the others off.
pub fn entries<'a>(root: Node<'a>, writer: Writer) -> impl Iterator<Item = (Node<'a>, Node<'a>)> {
    let usual = main_writer(root);
    root.table("skills").filter(move |(_, record)| writer_of(*record).or(usual) == Some(writer))
}
