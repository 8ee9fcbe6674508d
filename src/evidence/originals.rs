//! Finds the locked bytes of edited and missing files, by their hashes.

use lockdrift_checks::{Content, Digest, Evidence, LockedFile, Package, Project, Verdict};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::sources::{Finder, Request, history};

type Originals = FxHashMap<Digest, Content>;

/// A locked file whose bytes are not on disk.
struct Wanted<'a> {
    package: &'a str,
    file: &'a LockedFile,
    hash: Digest,
}

/// Looks in the other deployed copies and what was renamed, then in git, and last in the `spares` of the packages concerned.
pub fn find_originals(
    finder: Finder<'_>,
    project: &Project,
    spares: &[Request],
    evidence: &Evidence,
    with_uninstalled: bool,
) -> Originals {
    let packages = project.packages.par_iter().with_min_len(64);
    let mut wanted: Vec<Wanted<'_>> =
        packages.flat_map_iter(|package| lacking(package, evidence, with_uninstalled)).collect();
    if wanted.is_empty() {
        return Originals::default();
    }
    let hashes: FxHashSet<Digest> = wanted.iter().map(|wanted| wanted.hash).collect();
    let mut originals = Originals::default();
    for (path, hash) in other_copies(project, evidence).chain(additions(evidence)) {
        if hashes.contains(&hash) && !originals.contains_key(&hash) {
            originals.extend(read_verified(finder, path, hash).map(|content| (hash, content)));
        }
    }
    wanted.retain(|wanted| !originals.contains_key(&wanted.hash));

    let by_path = wanted.iter().map(|wanted| (wanted.file.path.as_str(), wanted.hash));
    originals.extend(history::find_files(finder.workspace, by_path.collect()));
    wanted.retain(|wanted| !originals.contains_key(&wanted.hash));

    let mut by_package: FxHashMap<&str, Vec<&Wanted<'_>>> = FxHashMap::default();
    for wanted in &wanted {
        by_package.entry(wanted.package).or_default().push(wanted);
    }
    let in_spare = |spare: &Request| in_source(finder, spare, by_package.get(spare.package.as_str())?);
    originals.par_extend(spares.par_iter().filter_map(in_spare).flatten());
    originals
}

fn lacking<'a>(
    package: &'a Package,
    evidence: &'a Evidence,
    with_uninstalled: bool,
) -> impl Iterator<Item = Wanted<'a>> {
    evidence.files(package).filter_map(move |(file, verdict)| {
        let is_lacking = matches!(verdict, Verdict::Modified | Verdict::Missing | Verdict::Replaced)
            || with_uninstalled && verdict == Verdict::NotInstalled;
        let hash = file.hash.filter(|_| is_lacking && evidence.original(file).is_none())?;
        Some(Wanted { package: &package.name, file, hash })
    })
}

/// Each locked file that is intact, with its hash.
fn other_copies<'a>(project: &'a Project, evidence: &'a Evidence) -> impl Iterator<Item = (&'a str, Digest)> {
    evidence.intact_files(project).filter_map(|file| Some((file.path.as_str(), file.hash?)))
}

/// Each file that was added to a locked folder, with the hashes that it may be locked by.
fn additions(evidence: &Evidence) -> impl Iterator<Item = (&str, Digest)> {
    let added = evidence.unlisted.values().flatten();
    let readable = added.filter_map(|path| Some((path.as_str(), evidence.seen(path).content()?)));
    readable.flat_map(|(path, content)| [(path, content.raw), (path, content.canonical())])
}

fn read_verified(finder: Finder<'_>, path: &str, hash: Digest) -> Option<Content> {
    let content = finder.workspace.blob(path).ok()?.content();
    (content.bytes.is_some() && content.has_hash(hash)).then_some(content)
}

fn in_source(finder: Finder<'_>, spare: &Request, wanted: &[&Wanted<'_>]) -> Option<Vec<(Digest, Content)>> {
    let source = finder.find(&spare.candidates).found?.tree;
    let original = |wanted: &&Wanted<'_>| {
        let content =
            (spare.rebuild)(&source, wanted.file).into_iter().find(|content| content.has_hash(wanted.hash))?;
        Some((wanted.hash, content))
    };
    Some(wanted.iter().filter_map(original).collect())
}
