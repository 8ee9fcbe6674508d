//! Finds the verified source of one package.

use lockdrift_checks::{Digest, Doubt, Listing, Origin, Package, Upstream, path};
use serde_json::{Map, Value};
use sha2::{Digest as _, Sha256};

use super::entry::{Entry, Supplier};
use super::{Lock, MANIFEST};
use crate::document::{Document, Syntax};
use crate::formats::Context;
use crate::home;
use crate::sources::{Miss, Pinned, archive, history};
use crate::workspace::{TURNS, Tree, subtree};

pub struct Source {
    pub tree: Tree,
    /// Where it is, for a source in the repository.
    pub folder: Option<String>,
    /// Whether the package's files are to be compared with it, and not only its manifest read.
    pub is_for_files: bool,
}

/// What a package's own files declare.
pub struct Declared {
    pub manifest: Option<Document>,
    /// A plugin's MCP servers, by name.
    pub plugin_servers: Map<String, Value>,
    pub is_plugin: bool,
}

impl Source {
    pub fn is_plugin(&self) -> bool {
        self.tree.keys().any(|name| path::name(name) == "plugin.json" && name.matches('/').count() <= 2)
    }

    /// `None` if its manifest cannot be read.
    pub fn declared(&self) -> Option<Declared> {
        let parse = |name: &str, syntax| {
            let file = path::join(self.folder.as_deref().unwrap_or_default(), name);
            Some(Document::parse(&file, self.tree.get(name)?.bytes()?.into(), syntax))
        };
        let is_plugin = self.is_plugin();
        let files = [".mcp.json", ".claude-plugin/plugin.json", "plugin.json"].into_iter().filter(|_| is_plugin);
        let mut plugin_servers = Map::new();
        for document in files.filter_map(|name| parse(name, Syntax::Jsonc)?.ok()) {
            let servers = document.root().table("mcpServers");
            plugin_servers.extend(servers.map(|(name, server)| (name.spelling().to_owned(), server.value())));
        }
        Some(Declared { manifest: parse(MANIFEST, Syntax::Yaml).transpose().ok()?, plugin_servers, is_plugin })
    }
}

/// The source of `entry`, or of the project's own content, if it is called for and at hand.
pub fn find(
    context: &Context<'_>,
    lock: &Lock<'_>,
    entry: Option<&Entry<'_>>,
    needs_manifest: bool,
    package: &mut Package,
) -> Option<Source> {
    let home = super::home(context);
    let Some(entry) = entry else { return local(context, home.root.to_owned(), true) };
    let is_unhashed = package.files.iter().any(|file| file.hash.is_none());
    let is_for_files = context.thorough || is_unhashed;
    let found = match entry.supplier() {
        Supplier::Local(written) if package.origin == Origin::Repository => {
            return local(context, home.local(&written)?, false);
        }
        _ if !is_for_files && !needs_manifest => return None,
        Supplier::Local(_) => Err(Miss::Offline),
        Supplier::Git { address, subpath } => from_git(context, lock, entry, &address, &subpath, package),
        Supplier::Registry => from_registry(context, entry),
    };
    package.matched_to_pin = found.is_ok();
    let tree = found.or_else(|miss| {
        let by_hash = by_content_hash(&home, entry, is_unhashed, package);
        match miss {
            Miss::Offline if by_hash.is_some() || !is_unhashed => {}
            Miss::Offline if matches!(package.origin, Origin::Outside(_)) => {
                package.doubt(Doubt::new(
                    "its source is outside the repository, and its files have no hashes",
                    "run `apm install` with a newer release",
                ));
            }
            Miss::Refused(_) if !context.sources.is_online() && !is_unhashed => {}
            miss => miss.explain(package, "this old lockfile has no hash of its skills' files"),
        }
        by_hash.ok_or(())
    });
    Some(Source { tree: tree.ok()?, folder: None, is_for_files })
}

fn local(context: &Context<'_>, folder: String, is_own: bool) -> Option<Source> {
    let workspace = context.workspace;
    let anchor = if is_own { path::join(&folder, ".apm") } else { folder.clone() };
    // An ignored source, or a submodule that is not checked out, is absent by design.
    let is_empty = workspace.names_in(&anchor).is_empty();
    if is_empty
        && (workspace.may_be_absent(&anchor, true)
            || workspace.tracked_blob(&anchor).is_some()
            || path::ancestors(&anchor).any(|above| workspace.tracked_blob(above).is_some()))
    {
        return None;
    }
    let is_whole_project = path::within(context.root, &folder) || is_own;
    let keep = |file: &str| {
        let inside = path::below(file, &folder).unwrap_or(file);
        let is_primitive = [".apm", "skills", "hooks"].iter().any(|name| path::within(inside, name))
            || !inside.contains('/') && inside.ends_with(".md");
        (!is_whole_project || is_primitive) && !["node_modules", "apm_modules", ".venv"].contains(&path::name(file))
    };
    let mut tree = workspace.tree(&folder, &keep).ok()?;
    // `.apm` may be a link to where the project really keeps its primitives.
    if let Some(real) = workspace.folder_at(&anchor).filter(|real| is_own && *real != anchor) {
        tree.extend(
            workspace.tree(&real, &|_| true).ok()?.into_iter().map(|(name, item)| (path::join(".apm", &name), item)),
        );
    }
    Some(Source { tree, folder: Some(folder), is_for_files: true })
}

fn from_git(
    context: &Context<'_>,
    lock: &Lock<'_>,
    entry: &Entry<'_>,
    address: &str,
    subpath: &str,
    package: &mut Package,
) -> Result<Tree, Miss> {
    let shard = &Digest::of(address.trim_end_matches(".git").to_lowercase().as_bytes()).to_string()[..16];
    let cache = home::from("APM_CACHE_DIR")
        .or_else(|| Some(home::caches()?.join(if cfg!(windows) { "apm/Cache" } else { "apm" })));
    let pinned = Pinned {
        address,
        commit: entry.commit.as_deref().unwrap_or_default(),
        label: entry.record.text("resolved_ref"),
        caches: cache.map(|root| root.join("git/db_v1").join(shard)).into_iter().collect(),
    };
    let subpath =
        path::resolve("", subpath).ok_or_else(|| Miss::Refused("its path leaves its repository".to_owned()))?;
    let (tree, has_filters) = context.sources.at_commit(&pinned, package, |commit| {
        let above =
            path::ancestors(&subpath).chain([""]).map(|folder| commit.entry(&path::join(folder, ".gitattributes")));
        Ok((commit.tree(&subpath)?, above.into_iter().any(|found| !matches!(found, Ok(None)))))
    })?;

    // APM hashes what it generates for plugins and single files too, and what checkout filters make.
    let is_plain = |name: &String| {
        !name.ends_with("plugin.json") && !name.ends_with(".gitattributes") && !name.ends_with(".gitmodules")
    };
    let is_package =
        matches!(entry.record.text("package_type"), Some("apm_package" | "claude_skill" | "skill_bundle" | "hybrid"));
    let is_as_committed = is_package
        && !has_filters
        && !subpath.ends_with(".md")
        && tree.iter().all(|(name, item)| is_plain(name) && item.blob().is_some());
    if is_as_committed
        && lock.since([0, 8, 12])
        && entry.content_hash.is_some_and(|hash| !has_content_hash(&tree, hash))
    {
        package
            .upstream
            .get_or_insert(Upstream::Differs("its `content_hash` is not that of the pinned commit".to_owned()));
    }
    Ok(tree)
}

fn from_registry(context: &Context<'_>, entry: &Entry<'_>) -> Result<Tree, Miss> {
    let hash = entry.record.text("resolved_hash").and_then(Digest::parse);
    let (address, hash) = entry
        .record
        .text("resolved_url")
        .zip(hash)
        .ok_or_else(|| Miss::Refused("the lockfile names no archive with a hash".to_owned()))?;
    let bytes = context.sources.download(address, &hash.to_string(), &|bytes| Digest::of(bytes) == hash)?;
    let tree = archive::unpack(&bytes).map_err(|cause| Miss::Refused(format!("{}: {cause}", path::name(address))))?;
    let is_wrapped = !tree.contains_key(MANIFEST) && tree.keys().all(|name| name.contains('/'));
    let tree = if is_wrapped { archive::unwrapped(tree) } else { tree };
    let subpath = entry.record.text("virtual_path").unwrap_or_default();
    Ok(Some(subtree(&tree, subpath)).filter(|inner| !inner.is_empty()).unwrap_or(tree))
}

/// The package from `apm_modules/`, or from a copy of a skill that is the whole package, if it has `content_hash`.
fn by_content_hash(home: &Context<'_>, entry: &Entry<'_>, is_unhashed: bool, package: &Package) -> Option<Tree> {
    let (hash, workspace) = (entry.content_hash?, home.workspace);
    let verify = |tree: Tree| has_content_hash(&tree, hash).then_some(tree);
    let module = entry.module().and_then(|folder| workspace.folder_at(&home.path(&folder)));
    module.and_then(|folder| verify(workspace.tree(&folder, &|_| true).ok()?)).or_else(|| {
        let is_one_skill =
            is_unhashed && matches!(entry.record.text("package_type"), Some("claude_skill" | "hybrid") | None);
        let mut copies = package.folders.iter().filter(|folder| is_one_skill && folder.listing == Listing::Unknown);
        let on_disk = copies.clone().find_map(|folder| verify(home.workspace.own_files(&folder.path)?));
        on_disk.or_else(|| copies.find_map(|folder| history::find_folder(workspace, &folder.path, verify)))
    })
}

fn has_content_hash(tree: &Tree, hash: Digest) -> bool {
    let is_hashed = |name: &str| name != ".apm-pin" && !name.split('/').any(|part| part == "__pycache__");
    TURNS.into_iter().any(|turn| {
        let mut hasher = Sha256::new();
        for (name, blob) in
            tree.iter().filter(|(name, _)| is_hashed(name)).filter_map(|(name, item)| Some((name, item.blob()?)))
        {
            hasher.update(name);
            blob.feed_turned(turn, &mut |bytes| hasher.update(bytes));
        }
        Digest::from(<[u8; 32]>::from(hasher.finalize())) == hash
    })
}
