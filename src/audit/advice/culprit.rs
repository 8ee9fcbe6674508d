//! Finds the commit that made a file differ from its lockfile.

use lockdrift_checks::diff::{self, Diff};
use lockdrift_checks::{Cause, Content, Digest, Evidence, Finding, Package, path};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::audit::{Audited, Judged};
use crate::git::{Change, FileVersion, Objects};
use crate::workspace::Workspace;

const DIFF_LINES: usize = 6;

#[derive(Clone, Debug, Serialize)]
pub struct Culprit {
    pub id: String,
    pub date: String,
    pub subject: String,
    /// What it did to the file.
    #[serde(skip)]
    pub diff: Option<Diff>,
}

/// What a file was like before it drifted.
enum Sound {
    Hashed(Digest),
    Absent,
    Present,
    /// Anything but what it holds now.
    Unlike(Digest),
}

/// One answer for each of `findings`. A change that is not committed yet has none.
pub fn find<'a>(workspace: &Workspace, audited: &'a Audited, findings: &[&'a Judged]) -> Vec<Option<Culprit>> {
    if findings.is_empty() {
        return Vec::new();
    }
    let packages = audited.project.packages_by_name();
    let ask = |judged: &&'a Judged| {
        question(packages.named(judged.finding.package.as_deref()?)?, &audited.evidence, &judged.finding)
    };
    let questions: Vec<Option<(&str, Sound)>> = findings.iter().map(ask).collect();
    let mut files: Vec<&str> = questions.iter().flatten().map(|(file, _)| *file).collect();
    let Some(objects) = workspace.objects().filter(|_| !files.is_empty()) else { return vec![None; findings.len()] };

    let lockfile = audited.project.lockfile.as_deref();
    files.extend(lockfile);
    let changes = workspace.changes_to(files);
    let mut by_file: FxHashMap<&str, Vec<&Change>> = FxHashMap::default();
    for change in &changes {
        by_file.entry(&change.path).or_default().push(change);
    }
    // The commit that brought the whole project, as the first of a shallow clone does, shows nothing.
    let first = lockfile.and_then(|lockfile| by_file.get(lockfile)?.last()).filter(|change| change.old.is_none());
    let is_telling = |culprit: &Culprit| first.is_none_or(|first| first.commit.id != culprit.id);
    let answer = |(file, sound): (&str, Sound)| blame(objects, by_file.get(file)?, &sound).filter(is_telling);
    questions.into_par_iter().map(|question| answer(question?)).collect()
}

/// The file whose history explains `finding`.
fn question<'a>(package: &'a Package, evidence: &Evidence, finding: &'a Finding) -> Option<(&'a str, Sound)> {
    let concerned = finding.path.as_deref()?;
    let mut additions = package.folders.iter().flat_map(|folder| evidence.unlisted_in(&folder.path));
    let locked = package.files.iter().find(|file| path::within(&file.path, concerned));
    let is_in_the_file = *finding.location.file == *concerned;
    match (finding.facts.cause, locked) {
        (Cause::Missing, Some(file)) => Some((&file.path, Sound::Present)),
        (Cause::Edit, Some(file)) if is_in_the_file => {
            let hash = file.hash.or(file.source.content().map(|source| source.raw))?;
            Some((concerned, Sound::Hashed(hash)))
        }
        (Cause::Edit, None) if additions.any(|added| added == concerned) => Some((concerned, Sound::Absent)),
        (Cause::Edit, Some(_)) if path::within(&finding.location.file, concerned) => {
            let file = &*finding.location.file;
            Some((file, Sound::Unlike(evidence.seen(file).content()?.raw)))
        }
        _ => None,
    }
}

/// `changes` are one file's, newest first.
fn blame(objects: &Objects, changes: &[&Change], sound: &Sound) -> Option<Culprit> {
    let bytes = |version: &Option<FileVersion>| objects.read_shared(&version.as_ref()?.id, "blob").ok();
    let has_hash = |version, hash: &Digest| bytes(version).map(|bytes| Content::new(bytes, false).has_hash(*hash));
    let is_sound = |version| match sound {
        Sound::Hashed(hash) => has_hash(version, hash) == Some(true),
        Sound::Absent => version.is_none(),
        Sound::Present => version.is_some(),
        Sound::Unlike(hash) => version.is_none() || has_hash(version, hash) == Some(false),
    };
    if is_sound(&changes.first()?.new) {
        return None;
    }
    let change = changes.iter().find(|change| is_sound(&change.old)).filter(|change| change.commit.parent_count > 0)?;
    let versions = bytes(&change.old).zip(bytes(&change.new));
    let diff = versions.and_then(|(old, new)| diff::between(&change.path, &old, &new, DIFF_LINES));
    let commit = &change.commit;
    Some(Culprit { id: commit.id.clone(), date: commit.date.clone(), subject: commit.subject.clone(), diff })
}
