//! Stops a repair, and an undo, before each change that it makes in turn.
#![cfg(unix)]

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use tempfile::TempDir;

use super::disk::{Disk, State};
use super::steps::Step;
use super::{Installer, Plan, Request, plan_repair, plan_restore};
use crate::audit::{self, Occasion, Registry, Session, Settings};
use crate::formats::Restoring;

const EDITED: &str = ".claude/skills/code-review/SKILL.md";

/// A workspace that needs every kind of step, with the plan for it.
struct Scene {
    folder: TempDir,
    plan: Plan,
}

/// A temporary folder with the workspace `name` in `repo`.
fn unpacked(name: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let archive = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("testdata/workspaces/{name}.tar.gz"));
    let mut tar = tar::Archive::new(flate2::read::GzDecoder::new(fs::File::open(archive).unwrap()));
    tar.unpack(folder.path().join("repo")).unwrap();
    folder
}

impl Scene {
    /// A restore that makes folders, files and two settings files.
    fn of_restore() -> Self {
        let folder = unpacked("ccpkg-basic");
        let root = folder.path().join("repo");
        fs::write(root.join(".gitignore"), ".claude\n.mcp.json\n.ccpkg/plugins\n").unwrap();
        fs::remove_file(root.join(".mcp.json")).unwrap();
        [".claude", ".ccpkg/plugins/doc-tools"].iter().for_each(|name| fs::remove_dir_all(root.join(name)).unwrap());

        let (registry, restoring) = (Registry::builtin(), Restoring::default());
        let session = Session::open(&registry, Settings { paths: vec![root], ..Settings::default() }).unwrap();
        let audit = audit::run(&session, Occasion { restoring: Some(&restoring), ..Occasion::default() }).unwrap();
        Self { plan: plan_restore(&session, &audit, &restoring).unwrap().plan, folder }
    }

    fn new() -> Self {
        let folder = unpacked("apm-basic");
        let root = folder.path().join("repo");
        let replace = |file: &str, old, new| {
            fs::write(root.join(file), fs::read_to_string(root.join(file)).unwrap().replace(old, new)).unwrap()
        };
        replace("apm.yml", "    - acme/team-standards#v2.1.0\n", "");
        replace(".mcp.json", "notes-mcp", "other-mcp");
        replace(EDITED, "real", "my");
        fs::write(root.join(".claude/skills/code-review/mine.md"), "Mine.").unwrap();
        fs::remove_dir_all(root.join(".claude/skills/test-writing")).unwrap();
        std::os::unix::fs::symlink("/nowhere", root.join(".claude/skills/test-writing")).unwrap();

        let registry = Registry::builtin();
        let session = Session::open(&registry, Settings { paths: vec![root], ..Settings::default() }).unwrap();
        let audit = audit::run(&session, Occasion::default()).unwrap();
        let plan = plan_repair(&session, &audit, Request { restores: true, ..Request::default() }).unwrap().plan;
        Self { folder, plan }
    }

    /// An installer whose change number `fuse.0` fails, and every later one too if `fuse.1`.
    fn installer(&self, fuse: Option<(usize, bool)>) -> Installer {
        let mut installer =
            Installer::at(&self.folder.path().join("repo"), self.folder.path().join("journals")).unwrap();
        installer.disk.fuse.set(fuse);
        installer.journals.disk.fuse = installer.disk.fuse.clone();
        installer
    }

    fn tree(&self) -> BTreeMap<String, State> {
        let (disk, mut pending, mut tree) =
            (Disk::open(self.folder.path()).unwrap(), vec!["repo".to_owned()], BTreeMap::new());
        while let Some(path) = pending.pop() {
            pending.extend(disk.names(&path).unwrap().iter().map(|name| format!("{path}/{name}")));
            tree.insert(path.clone(), disk.state(&path).unwrap());
        }
        tree
    }

    /// The trees before and after the repair. The scene is left as before.
    fn ends(&self) -> (BTreeMap<String, State>, BTreeMap<String, State>) {
        let before = self.tree();
        self.installer(None).apply(&self.plan).unwrap();
        let after = self.tree();
        self.installer(None).undo().unwrap();
        assert!(self.tree() == before && before != after);
        (before, after)
    }
}

#[test]
fn a_repair_killed_at_any_point_is_rolled_back_by_the_next_run() {
    let scene = Scene::new();
    let (before, after) = scene.ends();
    let lockfile = "repo/apm.lock.yaml";
    let mut point = 0;
    while scene.installer(Some((point, true))).apply(&scene.plan).is_err() {
        let now = scene.tree();
        let has_forgotten = now[lockfile] != before[lockfile];
        assert!(
            !has_forgotten || !now.contains_key("repo/.claude/rules/commits.md"),
            "the lock entry went before its files"
        );
        scene.installer(None).recover().unwrap();
        assert_eq!(scene.tree(), before, "killed at change {point}");
        point += 1;
    }
    assert!(point > 50 && scene.tree() == after);
}

#[test]
fn a_restore_killed_at_any_point_leaves_nothing_half_installed() {
    let scene = Scene::of_restore();
    let (before, after) = scene.ends();
    let mut point = 0;
    while scene.installer(Some((point, true))).apply(&scene.plan).is_err() {
        scene.installer(None).recover().unwrap();
        assert_eq!(scene.tree(), before, "killed at change {point}");
        point += 1;
    }
    assert!(point > 20 && scene.tree() == after && after.contains_key("repo/.claude/settings.json"));
}

#[test]
fn a_full_disk_at_any_point_is_an_error_that_changes_nothing() {
    let scene = Scene::new();
    let (before, _) = scene.ends();
    let mut point = 0;
    while let Err(error) = scene.installer(Some((point, false))).apply(&scene.plan) {
        assert!(error.to_string().contains("no storage space"), "{error}");
        assert_eq!(scene.tree(), before, "full at change {point}");
        point += 1;
    }
    assert!(point > 50);
}

#[test]
fn an_undo_killed_at_any_point_is_finished_by_the_next_one() {
    let scene = Scene::new();
    let (before, _) = scene.ends();
    for point in 0.. {
        scene.installer(None).apply(&scene.plan).unwrap();
        let finished = scene.installer(Some((point, true))).undo().is_ok();
        scene.installer(None).undo().unwrap();
        assert_eq!(scene.tree(), before, "killed at change {point}");
        if finished {
            return assert!(point > 30);
        }
    }
}

#[test]
fn a_file_that_changes_after_the_plan_stops_the_repair() {
    for file in [EDITED, ".claude/skills/code-review/mine.md", "apm.lock.yaml", ".claude/skills/plain-english/new.md"] {
        let scene = Scene::new();
        fs::write(scene.folder.path().join("repo").join(file), "Typed just now.").unwrap();
        let before = scene.tree();
        let error = scene.installer(None).apply(&scene.plan).unwrap_err().to_string();
        assert!(error.contains("changed after the repair was planned") || error.contains("not empty"), "{error}");
        assert_eq!(scene.tree(), before);
    }
}

#[test]
fn the_guard_stops_a_step_that_the_planner_let_through() {
    for path in ["apm.yml", ".claude/skills/code-review/.git"] {
        let mut scene = Scene::new();
        let before = scene.tree();
        let state = scene.installer(None).disk.state(path).unwrap();
        let link = State::Link { target: "elsewhere".to_owned() };
        scene.plan.steps.push(Step { path: path.to_owned(), before: state, after: link, owner: None, bytes: None });

        let error = scene.installer(None).apply(&scene.plan).unwrap_err().to_string();
        assert!(error.starts_with(&format!("cannot change {path}: it ")), "{error}");
        assert_eq!(scene.tree(), before);
    }
}

#[test]
fn a_folder_that_becomes_a_link_after_the_plan_stops_the_repair() {
    let scene = Scene::of_restore();
    let root = scene.folder.path().join("repo");
    fs::rename(root.join(".ccpkg/plugins"), root.join("elsewhere")).unwrap();
    std::os::unix::fs::symlink("../elsewhere", root.join(".ccpkg/plugins")).unwrap();
    let before = scene.tree();
    assert!(scene.installer(None).apply(&scene.plan).is_err());
    assert_eq!(scene.tree(), before);
}

#[test]
fn a_second_repair_is_kept_out() {
    let scene = Scene::new();
    let _first = scene.installer(None);
    let second = Installer::at(&scene.folder.path().join("repo"), scene.folder.path().join("journals"));
    assert!(second.err().unwrap().to_string().contains("another repair is running"));
}
