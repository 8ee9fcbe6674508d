//! A skill's source where the record names one version: a commit, or a registry's download.

use lockdrift_checks::{Package, Upstream};

use super::subject::Subject;
use super::{FolderHash, Provenance};
use crate::sources::{Miss, PinnedCommit, Source, archive};
use crate::workspace::Tree;

/// The files of that version, if they have the skill's hash or it has none. Why not is noted on `package`.
///
/// `installed` is a copy, and `is_proven` says whether that has the hash.
pub fn find(subject: Subject<'_>, installed: Option<&Tree>, is_proven: bool, package: &mut Package) -> Option<Tree> {
    let found = match &subject.skill.provenance {
        Provenance::Commit(pinned) => in_commit(subject, pinned, package),
        Provenance::Download(address) => in_download(subject, address, installed, is_proven),
        _ => return None,
    };
    match found {
        Ok(files) => Some(files),
        Err(miss) => {
            if subject.finder.sources.is_online() {
                miss.explain(package, "");
            }
            None
        }
    }
}

fn in_commit(subject: Subject<'_>, pinned: &PinnedCommit, package: &mut Package) -> Result<Tree, Miss> {
    let found = subject.finder.find(&[Source::Commit(pinned.clone())]).note_pin(package)?;
    if subject.skill.hash.as_ref().is_none_or(|hash| hash.is_of(&found.tree)) {
        return Ok(found.tree);
    }
    package.matched_to_pin = false;
    if found.may_be_filtered || found.tree.contains_key(".gitattributes") {
        return Err(Miss::Unproven(
            "its commit lacks the recorded hash, but its attributes may have changed it on export".into(),
        ));
    }
    Err(Miss::Contradicts(Upstream::Differs("its folder in the pinned commit does not have the recorded hash".into())))
}

fn in_download(subject: Subject<'_>, address: &str, installed: Option<&Tree>, is_proven: bool) -> Result<Tree, Miss> {
    let (sources, installer) = (subject.finder.sources, subject.skill.installer);
    let as_installed = |files: Tree| match installed {
        Some(installed) => installer.with_generated_of(files, installed),
        None => files,
    };
    let Some(hash) = &subject.skill.hash else {
        let files = archive::unpack(&sources.download_unchecked(address)?).map_err(Miss::Refused)?;
        return Ok(as_installed(files));
    };

    let with_hash = |bytes: &[u8], hash: &FolderHash| {
        let files = archive::unpack(bytes).ok()?;
        [files.clone(), as_installed(files)].into_iter().find(|files| hash.is_of(files))
    };
    let differs = "its registry's download does not have the recorded hash";
    match sources.download(address, &hash.hex, &|bytes| with_hash(bytes, hash).is_some()) {
        Ok(bytes) => with_hash(&bytes, hash).ok_or(Miss::Offline),
        Err(Miss::Contradicts(_)) if is_proven => Err(Miss::Contradicts(Upstream::Differs(differs.to_owned()))),
        // Without an intact copy, the generated files that were hashed are not known.
        Err(Miss::Contradicts(_)) => {
            Err(Miss::Unproven(format!("{differs}, which may cover files that it has generated anew")))
        }
        Err(miss) => Err(miss),
    }
}
