//! The engine with a manager of the tests' own, which has only a recipe and a marker.

use std::fs;

use lockdrift_checks::{Digest, Listing, Location, Manager, Origin};

use super::*;
use crate::agents;
use crate::sources::Sources;
use crate::workspace::{Tree, View, Workspace};

/// Paths and bytes in byte order, without dot-files.
struct Plain;

impl Recipe for Plain {
    fn covers(&self, name: &str) -> bool {
        !name.starts_with('.')
    }

    fn matches(&self, tree: &Tree, hash: &str) -> bool {
        let mut checkouts = recipe::checkouts(recipe::covered_files(tree, self));
        checkouts.any(|files| recipe::concatenated(&files, b"").to_string() == hash)
    }
}

impl Installer for Plain {
    fn markers(&self) -> &'static [&'static str] {
        &[".meta"]
    }
}

/// The package for a skill `a` whose source is a `SKILL.md` of one line, in a folder that holds `files`.
fn judged(files: &[(&str, &str)]) -> Package {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let file = folder.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, text).unwrap();
    }
    let workspace = Workspace::open(folder.path(), None, View::WorkTree).unwrap();
    let hash = FolderHash::new(&Digest::of(b"SKILL.mdx\n").to_string(), Plain);
    let skill = Skill { hash: Some(hash), ..Skill::new("a", "a", "lock", &Plain) };
    let directories = Directories::survey(&workspace, "", agents::skills_folders());
    let mut project = Project::new(Manager::new("plain", "", ""), "", "lock");
    project.packages.push(Package::new("a", Location::start_of("lock"), Origin::Repository));

    let shelf = Shelf { directories, skills: vec![skill] };
    shelf.expect(Finder { workspace: &workspace, sources: &Sources::default() }, None, &mut project);
    project.packages.remove(0)
}

#[test]
fn one_intact_copy_says_what_every_copy_should_hold() {
    let package = judged(&[
        (".claude/skills/a/SKILL.md", "edited"),
        (".roo/skills/a/SKILL.md", "x\r\n"),
        (".roo/skills/a/.meta", "{}"),
    ]);
    let files: Vec<_> =
        package.files.iter().map(|file| (file.path.as_str(), file.source.content().unwrap().canonical())).collect();
    let intact = Digest::of(b"x\n");
    assert_eq!(files, [(".claude/skills/a/SKILL.md", intact), (".roo/skills/a/SKILL.md", intact)]);
    assert_eq!(package.folders[1].tolerated, [".roo/skills/a/.meta"]);
    assert_eq!(package.doubt, None);
}

#[test]
fn with_no_intact_copy_the_folder_differs() {
    let package = judged(&[(".claude/skills/a/SKILL.md", "edited")]);
    assert!(matches!(package.folders[0].listing, Listing::Differs(_)) && package.doubt.is_some());
}
