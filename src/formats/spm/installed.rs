//! What the install folder and the link targets should hold, and what else is in them.

use lockdrift_checks::{
    Content, Digest, Doubt, Finding, Leftover, Location, LockedFile, LockedLink, Package, Project, Remedy, Supplied,
    Topic, Upstream, path,
};
use serde_json::json;

use super::DEFAULT_INSTALL_DIR;
use super::source::{self, Resolved};
use crate::document::Node;
use crate::formats::{Context, context};
use crate::skill::expect;
use crate::sources::history;
use crate::workspace::{Kind, Tree};

const MARKER: &str = ".skills-pm.json";
const INSTALLER: &str = "skills-package-manager";
/// Installed when `selfSkill` is set, and never locked.
const SELF_SKILL: &str = "skills-package-manager-cli";

/// The install folder, unless the lockfile's is unsafe, and the folders that link into it.
pub struct Folders {
    install: Option<String>,
    targets: Vec<String>,
}

impl Folders {
    pub fn read(context: &Context<'_>, lock: Node<'_>, manifest: Option<Node<'_>>, project: &mut Project) -> Self {
        let mut safe = |written: &str, at: Location| match context::safe_path(written) {
            Ok(folder) => Some(context.path(&folder)),
            Err(why) => {
                let finding = Finding::error("unsafe-path", &at, format!("the install folder {written} {why}"));
                project.report(Topic::Record, finding.key(written));
                None
            }
        };
        let install = safe(lock.text("installDir").unwrap_or(DEFAULT_INSTALL_DIR), lock.at_key("installDir"));
        let listing = manifest.filter(|_| lock.entry("linkTargets").is_none()).unwrap_or(lock);
        let mut targets: Vec<String> =
            listing.list("linkTargets").filter_map(|node| safe(node.as_text()?, node.at())).collect();
        let real = |folder: &String| context.workspace.follow_folder(folder).ok();
        targets.retain(|target| {
            install.as_ref().is_some_and(|install| real(install).is_none() || real(install) != real(target))
        });
        Self { install, targets }
    }

    pub fn expect(
        &self,
        context: &Context<'_>,
        name: &str,
        record: Node<'_>,
        resolved: &Resolved,
        package: &mut Package,
    ) {
        let Some(install) = &self.install else {
            return package.doubt(Doubt::new("its install folder is unsafe to read", "correct `installDir`"));
        };
        let folder = path::join(install, name);
        let is_copy = context.workspace.exists(&path::join(&folder, MARKER))
            && context.workspace.folder_at(&folder).as_ref() == Some(&folder);
        let old_digest = record.text("digest").and_then(Digest::parse);
        let is_link = context.workspace.kind_as_folder(&folder) == Some(Kind::Link);
        match resolved {
            Resolved::Link(source) if source.as_ref() == Some(&folder) => {}
            Resolved::Link(source) if is_copy || old_digest.is_some() && !is_link => {
                let files = copied_link(context, &folder, source.as_deref(), old_digest, package);
                expect_copy(context, &folder, record, files.as_ref(), package);
            }
            Resolved::Link(source) => {
                package.links.push(LockedLink::new(folder.clone(), &package.at, source.clone()));
                if source.is_none() {
                    package.doubt(Doubt::new(
                        "it links to a folder outside the repository",
                        "move the skill into the repository",
                    ));
                }
            }
            Resolved::Files(files) => expect_copy(context, &folder, record, Some(files), package),
            Resolved::Unknown => expect_copy(context, &folder, record, None, package),
        }
        let links = self
            .targets
            .iter()
            .map(|target| LockedLink::new(path::join(target, name), &package.at, Some(folder.clone())));
        package.links.extend(links.collect::<Vec<_>>());
    }

    /// Notes the managed folders, the installer's own files, and what is marked but not locked.
    pub fn survey(&self, context: &Context<'_>, manifest: Option<Node<'_>>, project: &mut Project) {
        let (Some(install), workspace) = (&self.install, context.workspace) else { return };
        project.managed_folders = self.targets.iter().chain([install]).cloned().collect();
        project.reserved.extend(["lock.yaml", ".skills-pm-install-state.json"].map(|name| path::join(install, name)));
        if manifest.is_none_or(|manifest| manifest.flag("selfSkill")) {
            project.reserved.extend(project.managed_folders.iter().map(|folder| path::join(folder, SELF_SKILL)));
        }

        let mut names: Vec<String> =
            project.managed_folders.iter().flat_map(|folder| workspace.names_in(folder)).collect();
        names.sort();
        names.dedup();
        names.retain(|name| {
            name != SELF_SKILL && project.packages.iter().all(|package| !path::within(&package.name, name))
        });
        for name in names {
            let folder = path::join(install, &name);
            let marker = workspace.document(&path::join(&folder, MARKER), None).and_then(Result::ok);
            let is_marked = marker.is_some_and(|marker| marker.root().text("installedBy") == Some(INSTALLER));
            // A link to a folder that is there and unmarked is the user's, or another manager's.
            let is_gone = !workspace.exists(&folder) && !workspace.may_be_absent(&folder, true);
            let leads_there = |link: &String| {
                workspace.kind(link) == Some(Kind::Link)
                    && workspace.follow(link).ok() == workspace.follow(&folder).ok()
            };
            let links = self.targets.iter().map(|target| path::join(target, &name)).filter(leads_there);
            let paths: Vec<String> = is_marked.then(|| folder.clone()).into_iter().chain(links).collect();
            let is_stale = !workspace.exists(&folder) && paths.iter().any(|link| !workspace.is_tracked(link));
            if let Some(first) = paths.first().filter(|_| is_marked || is_gone || is_stale) {
                let mut leftover =
                    Leftover::new(first, first.clone(), project.at.clone(), Remedy::Remove(first.clone()));
                leftover.removal = paths.iter().cloned().map(Remedy::Remove).collect();
                leftover.holds_files = is_marked;
                project.leftovers.push(leftover);
            }
        }
    }
}

/// The files of a `link:` source that an older release copied and hashed.
fn copied_link(
    context: &Context<'_>,
    folder: &str,
    source: Option<&str>,
    digest: Option<Digest>,
    package: &mut Package,
) -> Option<Tree> {
    let source_files = source.and_then(|source| context.workspace.own_files(source));
    let Some(digest) = digest else { return source_files };
    let verified = |mut tree: Tree| {
        tree.remove(MARKER);
        source::has_tree_digest(&tree, digest).then_some(tree)
    };
    if let Some(files) = source_files.clone().and_then(verified) {
        return Some(files);
    }
    let copy = context
        .workspace
        .own_files(folder)
        .and_then(verified)
        .or_else(|| history::find_folder(context.workspace, folder, verified));
    if let Some(source) = source.filter(|_| copy.is_some() && source_files.is_some()) {
        package.upstream =
            Some(Upstream::Differs(format!("the local source {source} has changed, but was not installed again")));
    }
    // The digest also counts empty folders, which git drops, so it may fail on a faithful copy.
    let files = copy.or(source_files);
    if files.is_none() {
        package.doubt(Doubt::new("neither its copy nor its source has the locked digest", "install it again"));
    }
    files
}

fn expect_copy(context: &Context<'_>, folder: &str, record: Node<'_>, source: Option<&Tree>, package: &mut Package) {
    // The tool often skips a patch without a word, so an untouched install may have it or not.
    let patched = source.zip(record.get("patch")).map(|(source, patch)| source::patched(context, patch, source));
    let distance = |tree: &Tree| tree.len() - context.workspace.likeness(folder, tree);
    let source = match (&patched, source) {
        (Some(Some(patched)), Some(plain)) => Some(if distance(plain) < distance(patched) { plain } else { patched }),
        (Some(None), Some(plain)) if distance(plain) > 0 => {
            package.doubt(Doubt::new("its patch does not apply to its source", "make the patch again"));
            None
        }
        _ => source,
    };
    expect::skill_from(package, folder, source);
    let marker = path::join(folder, MARKER);
    package.files.retain(|file| file.path != marker);
    let supplied = marker_content(context, &marker, record, &package.name, source.is_some());
    package.files.push(LockedFile::supplied(marker, &record.at_key("digest"), supplied));

    expect::unknown_links(package, folder, source, "it holds a symbolic link, which the installer rewrites");
    let is_whole_clone = record
        .get("resolution")
        .is_some_and(|r| r.text("type") == Some("git") && r.text("path").is_none_or(|p| p == "/"));
    if let Some(locked) = package.folders.last_mut().filter(|_| is_whole_clone) {
        locked.tolerated.push(path::join(folder, ".git"));
    }
}

/// The marker as it is, if it names this entry's digest, and else as it should be.
fn marker_content(context: &Context<'_>, marker: &str, record: Node<'_>, name: &str, has_source: bool) -> Supplied {
    let digest = record.text("digest").unwrap_or_default();
    let keys = ["name", "installedBy", "version", "digest"];
    let is_current = context.workspace.document(marker, None).and_then(Result::ok).is_some_and(|document| {
        let root = document.root();
        let is_plain = root.entries().all(|(key, _)| keys.contains(&key.spelling()));
        let is_ours = root.text("installedBy") == Some(INSTALLER) && root.text("name") == Some(name);
        is_plain
            && is_ours
            && root.text("digest").is_none_or(|found| found.eq_ignore_ascii_case(digest) || digest.is_empty())
    });
    if let Some(found) = context.workspace.blob(marker).ok().filter(|_| is_current) {
        return expect::exactly(found.content());
    }
    let text = format!("{:#}\n", json!({"name": name, "installedBy": INSTALLER, "version": "0.1.0", "digest": digest}));
    // Writing the marker alone would pass a stale install off as current.
    (if has_source { expect::exactly } else { expect::roughly })(Content::new(text.as_bytes(), false))
}
