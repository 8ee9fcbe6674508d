//! Gathers the edits of each document, so that it is rewritten once.

use std::io;

use lockdrift_checks::{Step as Route, diff, wording};
use serde_json::Value;

use super::disk::{Disk, State};
use super::plan::DIFF_LINES;
use super::steps::Wishes;
use crate::document::{self, Edit, Syntax};
use crate::limits;

#[derive(Default)]
pub struct Changes {
    pub edits: Vec<Edit>,
    /// Each a list's route, and an item for its end.
    pub appended: Vec<(Vec<Route>, Value)>,
}

pub struct Rewritten {
    pub is_new: bool,
    pub diff: Option<diff::Diff>,
}

impl Changes {
    /// Wishes for `file` with these changes. `None` if they change nothing.
    pub fn rewrite(&self, disk: &Disk, file: &str, wishes: &mut Wishes<'_>) -> io::Result<Option<Rewritten>> {
        let is_new = disk.state(file)? == State::Absent;
        let old = if is_new { Vec::new() } else { disk.read(file, limits::YAML_BYTES)? };
        let new = if is_new { self.new_document(file) } else { self.applied_to(file, old.clone()) };
        let new = new.map_err(io::Error::other)?;
        if new == old {
            return Ok(None);
        }
        let diff = diff::between(file, &old[..].into(), &new[..].into(), DIFF_LINES);
        if !is_new {
            wishes.rewrite(file, &old, new)?;
        } else if !wishes.write(file, new.into(), false)? {
            return Err(io::Error::other("a file or link is in the place of its folder"));
        }
        Ok(Some(Rewritten { is_new, diff }))
    }

    fn applied_to(&self, file: &str, bytes: Vec<u8>) -> Result<Vec<u8>, String> {
        let edited = document::edit(file, bytes, &self.edits)?;
        self.appended.iter().try_fold(edited, |bytes, (route, item)| document::append(file, bytes, route, item))
    }

    fn new_document(&self, file: &str) -> Result<Vec<u8>, String> {
        if Syntax::of(file, b"{}") == Syntax::Toml {
            return self.applied_to(file, Vec::new());
        }
        let filled = self.applied_to(file, b"{}".into())?;
        let value: Value = serde_json::from_slice(&filled).map_err(|error| error.to_string())?;
        Ok(format!("{value:#}\n").into())
    }

    /// The keys that change, two levels deep.
    pub fn describe(&self) -> String {
        let key = |step: &Route| if let Route::Key(key) = step { Some(key.clone()) } else { None };
        let routes = self.edits.iter().map(|(route, _)| route).chain(self.appended.iter().map(|(route, _)| route));
        let mut keys: Vec<String> =
            routes.map(|route| route.iter().take(2).map_while(key).collect::<Vec<_>>().join(".")).collect();
        keys.sort();
        keys.dedup();
        wording::list(&keys)
    }
}
