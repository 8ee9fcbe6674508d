//! What each skill's copy or link should hold.

use lockdrift_checks::{
    Content, Digest, Doubt, LockedFile, LockedLink, Package, Project, Supplied, Topic, Upstream, path,
};
use rayon::prelude::*;
use serde_json::json;

use super::digest::{MARKER, has_tree_digest};
use super::folders::{Folders, INSTALLER};
use super::patch::patched;
use super::source::{self, Resolution, UNVOUCHED};
use crate::document::{HeldNode, Node};
use crate::formats::{Context, Deployment};
use crate::skill::expect;
use crate::sources::{Answer, CopyPlace, HashedCopy, LocalFolder, Miss, Proof, Source, archive};
use crate::workspace::{Kind, Tree, subtree};

/// One locked skill.
pub struct Installed {
    record: HeldNode,
    /// The folder that should be a copy of its source. `None` for a link, and for a place that is unsafe.
    copy: Option<String>,
    material: Material,
}

/// What a copy is made from.
enum Material {
    Unknown,
    Commit,
    /// This folder of an archive.
    Archive(String),
    /// A `link:` source, which older releases copied and hashed.
    Linked {
        source: Option<String>,
        is_hashed: bool,
    },
}

impl Installed {
    /// Adds the skill's links to `package`, and says where the source of its copy may be.
    pub fn describe(
        context: &Context<'_>,
        folders: &Folders,
        folder_name: Option<&str>,
        record: Node<'_>,
        resolution: Resolution,
        package: &mut Package,
    ) -> (Self, Vec<Source>) {
        let mut copy = folders.install.as_ref().zip(folder_name).map(|(install, name)| path::join(install, name));
        let installed_at = copy.clone();
        if folders.install.is_none() {
            package.doubt(Doubt::new("its install folder is unsafe to read", "correct `installDir`"));
        }
        let old_digest = record.text("digest").and_then(Digest::parse);
        let (material, candidates) = match (resolution, &installed_at) {
            (Resolution::Packed(source @ Source::Archive(_), folder), _) => (Material::Archive(folder), vec![source]),
            (Resolution::Packed(source, _), _) => (Material::Commit, vec![source]),
            (Resolution::Link(source), Some(folder)) if source.as_ref() == Some(folder) => {
                package.deploys_no_files = true;
                copy = None;
                (Material::Unknown, Vec::new())
            }
            (Resolution::Link(source), Some(folder)) if is_copied_link(context, folder, old_digest) => {
                let candidates = sources_of_copied_link(source.as_deref(), folder, old_digest);
                (Material::Linked { source, is_hashed: old_digest.is_some() }, candidates)
            }
            (Resolution::Link(source), Some(folder)) => {
                copy = None;
                expect_link(folder, source, package);
                (Material::Unknown, Vec::new())
            }
            (Resolution::Link(_), None) | (Resolution::Unknown, _) => (Material::Unknown, Vec::new()),
        };
        if let Some(name) = folder_name {
            for target in &folders.link_targets {
                package.links.push(LockedLink::new(path::join(target, name), &package.at, installed_at.clone()));
            }
        }
        (Self { record: record.hold(), copy, material }, candidates)
    }

    /// What the copy should hold, before any patch.
    fn files(&self, context: &Context<'_>, answer: Answer, package: &mut Package) -> Option<Tree> {
        let found = match &self.material {
            Material::Unknown => return None,
            Material::Linked { source, is_hashed } => {
                return linked_files(context, answer, source.as_deref(), *is_hashed, package);
            }
            _ if answer.mismatched_archive.is_some() => Err(Miss::Refused(UNVOUCHED.to_owned())),
            Material::Commit => answer.note_pin(package).map(|found| found.tree),
            Material::Archive(folder) => {
                answer.note_pin(package).map(|found| subtree(&archive::unwrapped(found.tree), folder))
            }
        };
        let miss = match found {
            Ok(files) if !files.is_empty() => return Some(files),
            Ok(_) => {
                package.matched_to_pin = false;
                let written = self.record.node().get("resolution").and_then(|resolution| resolution.text("path"));
                Miss::Contradicts(Upstream::Differs(format!("its source has nothing at {}", written.unwrap_or("/"))))
            }
            Err(miss) => miss,
        };
        miss.explain(package, "the lockfile has no hash of its files");
        None
    }
}

impl Deployment for Vec<Installed> {
    fn expect(self: Box<Self>, context: &Context<'_>, answers: Vec<Answer>, project: &mut Project) {
        let expect_one = |((skill, answer), package): ((&Installed, Answer), &mut Package)| {
            let record = skill.record.node();
            let fault = answer.mismatched_archive.as_ref().map(|file| source::digest_mismatch(record, package, file));
            let files = skill.files(context, answer, package);
            if let Some(folder) = &skill.copy {
                expect_copy(context, folder, record, files, package);
            }
            fault
        };
        let faults: Vec<_> = self.par_iter().zip(answers).zip(&mut project.packages).filter_map(expect_one).collect();
        for fault in faults {
            project.report(Topic::Record, fault);
        }
    }
}

fn expect_link(folder: &str, source: Option<String>, package: &mut Package) {
    if source.is_none() {
        package.doubt(Doubt::new("it links to a folder outside the repository", "move the skill into the repository"));
    }
    package.links.push(LockedLink::new(folder.to_owned(), &package.at, source));
}

fn is_copied_link(context: &Context<'_>, folder: &str, old_digest: Option<Digest>) -> bool {
    let workspace = context.workspace;
    let is_marked_folder =
        workspace.exists(&path::join(folder, MARKER)) && workspace.folder_at(folder).as_deref() == Some(folder);
    is_marked_folder || old_digest.is_some() && workspace.kind_as_folder(folder) != Some(Kind::Link)
}

fn sources_of_copied_link(source: Option<&str>, copy: &str, digest: Option<Digest>) -> Vec<Source> {
    let mut candidates = Vec::new();
    if let Some(hash) = digest {
        let folders = source.into_iter().chain([copy]).map(|folder| CopyPlace::Folder(folder.to_owned()));
        let places = folders.chain([CopyPlace::History(copy.to_owned())]);
        candidates.extend(places.map(|place| Source::Copy(HashedCopy { place, hash, has_hash: has_tree_digest })));
    }
    // The digest also counts empty folders, which git drops, so it may fail on a faithful copy.
    candidates.extend(source.map(|folder| Source::Local(LocalFolder::whole(folder))));
    candidates
}

fn linked_files(
    context: &Context<'_>,
    answer: Answer,
    source: Option<&str>,
    is_hashed: bool,
    package: &mut Package,
) -> Option<Tree> {
    let Some(mut found) = answer.found else {
        if is_hashed {
            package.doubt(Doubt::new("neither its copy nor its source has the locked digest", "install it again"));
        }
        return None;
    };
    if let (Proof::Hash(holder), Some(source)) = (&found.proof, source)
        && holder != source
        && context.workspace.folder_at(source).is_some()
    {
        let how = format!("the local source {source} has changed, but was not installed again");
        package.upstream = Some(Upstream::Differs(how));
    }
    found.tree.remove(MARKER);
    Some(found.tree)
}

fn expect_copy(context: &Context<'_>, folder: &str, record: Node<'_>, source: Option<Tree>, package: &mut Package) {
    let source = match (source, record.get("patch")) {
        (Some(plain), Some(patch)) => patched_or_not(context, folder, patch, plain, package),
        (source, _) => source,
    };
    expect::skill_from(package, folder, source.as_ref());
    let marker = path::join(folder, MARKER);
    package.files.retain(|file| file.path != marker);
    let supplied = marker_content(context, &marker, record, &package.name, source.is_some());
    package.files.push(LockedFile::supplied(marker, &record.at_key("digest"), supplied));

    expect::unknown_links(package, folder, source.as_ref(), "it holds a symbolic link, which the installer rewrites");
    let is_whole_clone = record.get("resolution").is_some_and(|resolution| {
        resolution.text("type") == Some("git") && resolution.text("path").is_none_or(|path| path == "/")
    });
    if let Some(locked) = package.folders.last_mut().filter(|_| is_whole_clone) {
        locked.tolerated.push(path::join(folder, ".git"));
    }
}

/// The tool often skips a patch without a word, so an untouched install may have it or not.
fn patched_or_not(
    context: &Context<'_>,
    folder: &str,
    patch: Node<'_>,
    plain: Tree,
    package: &mut Package,
) -> Option<Tree> {
    let distance = |tree: &Tree| tree.len() - context.workspace.likeness(folder, tree);
    match patched(context, patch, &plain) {
        Some(patched) if distance(&patched) <= distance(&plain) => Some(patched),
        None if distance(&plain) > 0 => {
            package.doubt(Doubt::new("its patch does not apply to its source", "make the patch again"));
            None
        }
        _ => Some(plain),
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
