//! One skill in the global lock. But for its hash, it is as in a project's.

use lockdrift_checks::{Digest, Doubt, Finding, Package, path};

use crate::document::Node;
use crate::formats::skills_cli::entry::Entry;
use crate::formats::skills_cli::hash::ComputedHash;
use crate::formats::{Context, gh_skill, intake};
use crate::skill::{Absence, Directories, FolderHash, Mismatch, Skill, TreeId, tree_id};
use crate::workspace::SKILL_FILE;

const HASH: &str = "skillFolderHash";

pub fn read(
    context: &Context<'_>,
    directories: &Directories,
    key: Node<'_>,
    record: Node<'_>,
    faults: &mut Vec<Finding>,
) -> (Package, Skill) {
    let entry = Entry::without_hash(key, record);
    let (mut package, mut skill) = (entry.package(context), entry.skill(context));
    entry.advise(" -g", &mut package);
    if !record.is_map() {
        faults.push(intake::bad_record("malformed", &key.at(), entry.name, "its record is not a mapping"));
    }
    if let Some(written) =
        record.text("skillPath").filter(|_| entry.git_address().is_some() && entry.source_folder().is_none())
    {
        faults.push(intake::unsafe_path(&record.at_key("skillPath"), entry.name, written, "leaves its repository"));
    }
    skill.hash = hash_of(entry.name, record, faults);
    package.pin.id = skill.hash.as_ref().map(|hash| hash.hex.clone());

    let is_id = package.pin.id.as_deref().is_some_and(tree_id::is_id);
    if is_id && entry.source_folder().is_some_and(|folder| folder.is_empty()) {
        let doubt = Doubt::new(
            "its hash may be a commit's id, which only its source can show",
            "run `lockdrift audit --online`",
        );
        skill.mismatch = Mismatch::DriftIfChanged(doubt);
    } else if context.user && matches!(skill.mismatch, Mismatch::DriftUnlessUnchanged) {
        skill.mismatch = Mismatch::Suspect;
    }
    if let Some(id) = package.pin.id.clone().filter(|_| is_id) {
        take_over_from_gh(context, directories, &entry, &id, &mut package, &mut skill);
    }
    (package, skill)
}

fn hash_of(name: &str, record: Node<'_>, faults: &mut Vec<Finding>) -> Option<FolderHash> {
    let node = record.get(HASH).filter(|node| node.as_text() != Some(""))?;
    let text = node.as_text().unwrap_or_default();
    if tree_id::is_id(text) {
        return Some(FolderHash::new(text, TreeId));
    }
    let digest = Digest::parse(text);
    if digest.is_none() {
        faults.push(intake::bad_record(
            "malformed",
            &node.at(),
            name,
            &format!("`{HASH}` is neither a git id nor a SHA-256 hash"),
        ));
    }
    Some(FolderHash::new(&digest?.to_string(), ComputedHash))
}

/// `gh skill` adds an entry wherever it installs, and rewrites the skill's main file.
fn take_over_from_gh(
    context: &Context<'_>,
    directories: &Directories,
    entry: &Entry<'_>,
    id: &str,
    package: &mut Package,
    skill: &mut Skill,
) {
    let by_path = entry.source_folder().map(|folder| path::name(&folder).to_owned()).filter(|name| !name.is_empty());
    for folder in std::iter::once(skill.folder.clone()).chain(by_path) {
        let mut files = directories.entries_for(&folder).map(|copy| path::join(&copy, SKILL_FILE));
        let with_id = files.find_map(|file| {
            gh_skill::Record::at(context.workspace, &file)?.ok().filter(|record| record.id().as_deref() == Some(id))
        });
        if let Some(record) = with_id {
            skill.folder.clone_from(&folder);
            return record.describe_rewriting(package, skill);
        }
    }
    // Its times, unlike those of `skills`, have no milliseconds.
    if entry.record.text("installedAt").is_some_and(|time| time.contains('T') && !time.contains('.')) {
        let doubt = Doubt::new("`gh skill` may have installed it in some project", "audit that project");
        skill.absence = Absence::Elsewhere(doubt);
    }
}
