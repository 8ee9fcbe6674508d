//! Finds the skills that record themselves, and the projects that they make.

use std::collections::BTreeMap;

use lockdrift_checks::path;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::{Candidate, Read, is_named_despite_exclusion};
use crate::audit::Scene;
use crate::config::Config;
use crate::error::Result;

pub type Records = BTreeMap<Candidate, Vec<String>>;

/// `known` are the projects that have been read so far.
pub fn find(scene: Scene<'_>, config: &Config, known: &[Read]) -> Result<Records> {
    let (session, mut records) = (scene.session, Records::new());
    let named = |format| Some((format, session.registry.format(format).record_name()?));
    let formats: Vec<_> = session.registry.format_ids().filter_map(named).collect();
    let files = scene
        .workspace
        .find(&session.root.searched, &|file| formats.iter().any(|(_, name)| path::name(file) == *name))?;

    // What a lockfile lists is its own, and need not be opened. A review must see a record that a new lockfile takes over.
    let packages = known.iter().filter(|_| session.base.is_none()).flat_map(|read| &read.reading.project.packages);
    let listed: FxHashSet<&str> =
        packages.flat_map(|package| &package.folders).map(|folder| folder.path.as_str()).collect();
    let is_wanted = |file: &String| {
        !listed.contains(path::parent(file))
            && (!config.excludes(file) || is_named_despite_exclusion(scene, config, file))
    };
    let placed = |file: String| {
        let (format, _) = formats.iter().find(|(_, name)| path::name(&file) == *name)?;
        let searched = session.root.searched.iter().find(|folder| path::within(&file, folder))?;
        let root = session.registry.format(*format).root_of_record(scene.workspace, &file, searched)?;
        Some((Candidate { root, format: *format }, file))
    };
    for (candidate, file) in files.into_par_iter().filter(is_wanted).filter_map(placed).collect::<Vec<_>>() {
        records.entry(candidate).or_default().push(file);
    }
    Ok(records)
}
