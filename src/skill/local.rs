//! A skill's source in the repository.

use std::sync::Arc;

use lockdrift_checks::path;

use super::installer::with_links_followed;
use super::{Provenance, Skill};
use crate::document::front_matter;
use crate::workspace::{Item, Kind, SKILL_FILE, Tree, Workspace};

/// The folder that `skill`, of the project at `root`, was installed from.
pub fn source_folder(workspace: &Workspace, root: &str, skill: &Skill) -> Option<String> {
    let (Provenance::Local(given) | Provenance::NodeModule(Some(given))) = &skill.provenance else { return None };
    let given = workspace.folder_at(given)?;
    let names_it =
        |file: &str| workspace.text(file).and_then(|text| front_matter::name(&text)).as_ref() == Some(&skill.name);
    let own_file = path::join(&given, SKILL_FILE);
    let is_whole_project = path::within(root, &given);
    let is_a_skill = workspace.kind(&own_file).is_some() && !is_whole_project;
    if is_a_skill && (names_it(&own_file) || path::name(&given) == skill.folder) {
        return Some(given);
    }

    // The path given may be a parent of the skill, even the project itself with its installed copies.
    let may_hold_source = |folder: &str| {
        let holds_copies = is_whole_project && path::name(folder).starts_with('.');
        !holds_copies && path::name(folder) != "node_modules" && !workspace.is_ignored(folder, true)
    };
    let is_its_file = |(file, kind): &(String, Kind)| {
        *kind == Kind::File && *file != own_file && path::name(file) == SKILL_FILE && names_it(file)
    };
    let (file, _) = workspace.walk(&given, &may_hold_source).into_iter().find(is_its_file)?;
    Some(path::parent(&file).to_owned())
}

/// `files`, which are those of `folder`, with each link replaced by what it leads to.
pub fn following_links(workspace: &Arc<Workspace>, folder: &str, files: &Tree) -> Tree {
    with_links_followed(files, |name, _| {
        let real = workspace.follow(&path::join(folder, name)).ok()?;
        match workspace.blob(&real) {
            Ok(blob) => Some(Tree::from([(String::new(), Item::File(blob))])),
            Err(_) => workspace.own_files(&real),
        }
    })
}
