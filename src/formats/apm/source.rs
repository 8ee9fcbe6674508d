//! Describes where each package's source may be.

use std::path::PathBuf;

use lockdrift_checks::{Digest, Listing, Origin, Package, Project, path};
use rustc_hash::FxHashMap;

use super::contents::has_content_hash;
use super::dependency::Dependency;
use super::entry::{Entry, Supplier};
use super::{Lock, manifest, supply};
use crate::document::Node;
use crate::formats::Context;
use crate::home;
use crate::sources::{
    Checksum, CopyPlace, HashedCopy, LocalFolder, Need, Part, PinnedArchive, PinnedCommit, Remote, Request, Source,
};

/// One request for each package. Only the parents' manifests can say whether an undeclared package is an orphan.
pub fn requests(
    context: &Context<'_>,
    lock: &Lock,
    manifest: Option<Node<'_>>,
    project: &Project,
    needs_manifests: bool,
) -> Vec<Request> {
    let cache = cache_folder();
    let ssh_addresses = manifest.map(|manifest| ssh_addresses(manifest, lock)).unwrap_or_default();
    let request = |(index, package): (usize, &Package)| {
        let home = super::home(context);
        // The last package may be the project's own content, which has no entry.
        let Some(entry) = lock.entries.get(index) else {
            return Request::always(package, own_content(context, home.root).into_iter().collect());
        };
        let pinned = match entry.supplier() {
            Supplier::Local(written) if package.origin == Origin::Repository => {
                let source = home.local(&written).and_then(|folder| local_package(context, folder));
                return Request::always(package, source.into_iter().collect());
            }
            Supplier::Local(_) => None,
            Supplier::Git { address, subpath } => {
                let address = ssh_addresses.get(&index).cloned().unwrap_or(address);
                Some(in_git(entry, address, &subpath, cache.as_ref()))
            }
            Supplier::Registry => Some(in_registry(entry)),
        };
        let need = match (has_unhashed_files(package) || package.files.is_empty(), needs_manifests) {
            (true, _) => Need::Always,
            (false, true) => Need::ForManifest,
            (false, false) => Need::IfInDoubt,
        };
        let candidates = pinned.into_iter().chain(copies(&home, entry, package)).collect();
        Request { package: package.name.clone(), candidates, need, rebuild: supply::rebuild }
    };
    project.packages.iter().enumerate().map(request).collect()
}

/// By entry, the address of each dependency that is declared with ssh. The lockfile records no scheme.
fn ssh_addresses(manifest: Node<'_>, lock: &Lock) -> FxHashMap<usize, String> {
    let finder = manifest::Finder::new(lock);
    let prefers_ssh = std::env::var("APM_GIT_PROTOCOL").is_ok_and(|protocol| protocol.eq_ignore_ascii_case("ssh"));
    let address = |item: Node<'_>| {
        let written = item.as_text().or(item.text("git"))?.trim().split('#').next()?;
        let (index, entry) = finder.find(&Dependency::from_item(item)?)?;
        let Supplier::Git { address, .. } = entry.supplier() else { return None };
        let locked = Remote::parse(&address).ok().filter(Remote::is_https)?;
        let over_ssh = match Remote::parse(written) {
            // Anything after the repository, such as an alias, makes it another address.
            Ok(declared) if declared.is_ssh() && declared.identity() == locked.identity() => declared,
            Ok(declared) if declared.is_ssh() => locked.by_other_transport()?,
            Err(_) if prefers_ssh => locked.by_other_transport()?,
            _ => return None,
        };
        Some((index, over_ssh.url()))
    };
    manifest::items(manifest, "apm").filter_map(address).collect()
}

pub fn has_unhashed_files(package: &Package) -> bool {
    package.files.iter().any(|file| file.hash.is_none())
}

fn own_content(context: &Context<'_>, folder: &str) -> Option<Source> {
    let local = LocalFolder { folder: folder.to_owned(), takes: Some(is_primitive), linked_subfolder: Some(".apm") };
    // `apm install --root` leaves the manifest and the project's own sources elsewhere.
    let is_here = [".apm", super::MANIFEST].iter().any(|name| context.workspace.exists(&path::join(folder, name)));
    (is_here && !is_absent_by_design(context, &path::join(folder, ".apm"))).then_some(Source::Local(local))
}

fn local_package(context: &Context<'_>, folder: String) -> Option<Source> {
    if is_absent_by_design(context, &folder) {
        return None;
    }
    let is_whole_project = path::within(context.root, &folder);
    let takes = if is_whole_project { is_primitive } else { is_shipped };
    Some(Source::Local(LocalFolder { folder, takes: Some(takes), linked_subfolder: Some(".apm") }))
}

/// Whether `folder` is ignored, or in a submodule that is not checked out.
fn is_absent_by_design(context: &Context<'_>, folder: &str) -> bool {
    let workspace = context.workspace;
    // The workspace knows only those that `.gitmodules` lists, and a nested repository may have been added without it.
    let is_in_submodule = || path::ancestors(folder).chain([folder]).any(|path| workspace.tracked_blob(path).is_some());
    workspace.names_in(folder).is_empty() && (workspace.may_be_absent(folder, true) || is_in_submodule())
}

fn is_shipped(path: &str) -> bool {
    !["node_modules", "apm_modules", ".venv"].contains(&path::name(path))
}

/// Where the package is the whole project, only these paths of it can be deployed.
fn is_primitive(path: &str) -> bool {
    let is_in_a_primitive_folder = [".apm", "skills", "hooks"].iter().any(|folder| path::within(path, folder));
    let is_top_level_markdown = !path.contains('/') && path.ends_with(".md");
    (is_in_a_primitive_folder || is_top_level_markdown) && is_shipped(path)
}

/// Where APM keeps its bare repositories.
fn cache_folder() -> Option<PathBuf> {
    let usual = || Some(home::caches()?.join(if cfg!(windows) { "apm/Cache" } else { "apm" }));
    Some(home::from("APM_CACHE_DIR").or_else(usual)?.join("git/db_v1"))
}

fn in_git(entry: &Entry, address: String, subpath: &str, cache: Option<&PathBuf>) -> Source {
    let Some(subpath) = path::resolve("", subpath) else { return Source::Unusable("its path leaves its repository") };
    let cache_key = Digest::of(cache_address(&address).as_bytes()).to_string();
    Source::Commit(PinnedCommit {
        address,
        commit: entry.commit.clone().unwrap_or_default(),
        label: entry.record().text("resolved_ref").map(str::to_owned),
        cache: cache.map(|folder| folder.join(&cache_key[..16])),
        part: Part::Path(subpath),
    })
}

/// `address` as APM spells it to name a folder of its cache.
fn cache_address(address: &str) -> String {
    let url =
        if address.contains("://") { address.to_owned() } else { format!("ssh://{}", address.replacen(':', "/", 1)) };
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
    let authority = authority.trim_end_matches(if scheme == "ssh" { ":22" } else { ":443" }).to_lowercase();
    let host = authority.rsplit('@').next().unwrap_or_default();
    let path = path.trim_matches('/').trim_end_matches(".git");
    let folds_case = ["github.com", "gitlab.com", "bitbucket.org"].contains(&host);
    format!("{scheme}://{authority}/{}", if folds_case { path.to_lowercase() } else { path.to_owned() })
}

fn in_registry(entry: &Entry) -> Source {
    let hash = entry.record().text("resolved_hash").and_then(Digest::parse);
    let Some((address, hash)) = entry.record().text("resolved_url").zip(hash) else {
        return Source::Unusable("the lockfile names no archive with a hash");
    };
    let archive = PinnedArchive::new(path::name(address), Checksum::Sha256(hash));
    Source::Archive(PinnedArchive { address: Some(address.to_owned()), ..archive })
}

/// What may have the package's `content_hash`: its folder in `apm_modules/`, or a skill that is the whole package.
fn copies(home: &Context<'_>, entry: &Entry, package: &Package) -> Vec<Source> {
    let Some(hash) = entry.content_hash else { return Vec::new() };
    let mut places: Vec<CopyPlace> =
        entry.module().map(|folder| CopyPlace::Cache(home.path(&folder))).into_iter().collect();
    let is_one_skill = matches!(entry.record().text("package_type"), Some("claude_skill" | "hybrid") | None);
    if is_one_skill && has_unhashed_files(package) {
        let unlisted = package.folders.iter().filter(|folder| folder.listing == Listing::Unknown);
        places.extend(unlisted.clone().map(|folder| CopyPlace::Folder(folder.path.clone())));
        places.extend(unlisted.map(|folder| CopyPlace::History(folder.path.clone())));
    }
    places.into_iter().map(|place| Source::Copy(HashedCopy { place, hash, has_hash: has_content_hash })).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cache_folders_are_named_as_apm_names_them() {
        assert_eq!(cache_address("https://github.com/Owner/Repo.git"), "https://github.com/owner/repo");
        assert_eq!(cache_address("git@Git.Example.com:Owner/Repo.git"), "ssh://git@git.example.com/Owner/Repo");
    }
}
