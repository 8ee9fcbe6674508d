//! Works out what a package's source supplies for each of its deployed files.

mod commands;
mod hooks;
mod rebuild;
mod skill;
mod undeployed;

use lockdrift_checks::{Content, Doubt, Finding, Hook, LockedFile, Package, Supplied, Upstream, path, wording};
use rustc_hash::FxHashSet;

use super::Lock;
use super::contents::Contents;
use super::convert::Conversion;
use super::entry::Entry;
use super::identity::Identity;
use super::render::Installed;
use super::targets::{self, Primitive, Target};
use crate::formats::{Context, context};
use crate::skill::expect;
use crate::workspace::{Blob, SKILL_FILE, Tree};
use commands::Commands;
pub use rebuild::rebuild;

struct Supply<'a> {
    context: &'a Context<'a>,
    lock: &'a Lock,
    source: &'a Contents,
    tree: &'a Tree,
    installed: &'a Installed<'a>,
    identity: &'a Identity,
}

/// What a package's files are held against.
pub struct Comparison<'a> {
    pub source: &'a Contents,
    pub installed: &'a Installed<'a>,
    pub identity: &'a Identity,
    pub merged_hooks: &'a [Hook],
    /// Paths that came from a bundle, and so from no source.
    pub unsourced: &'a [String],
    pub is_online: bool,
}

/// Fills in what the source supplies for each file, notes what it has that was not deployed, and
/// returns a finding for each selected skill that it lacks.
pub fn compare(
    context: &Context<'_>,
    lock: &Lock,
    entry: Option<&Entry>,
    Comparison { source, installed, identity, merged_hooks, unsourced, is_online }: Comparison<'_>,
    package: &mut Package,
) -> Vec<Finding> {
    let supply = Supply { context, lock, source, tree: &source.tree, installed, identity };
    let mut undeployed = Vec::new();
    let mut placed = FxHashSet::default();
    for index in 0..package.folders.len() {
        if !unsourced.iter().any(|file| path::within(file, &package.folders[index].path)) {
            undeployed.extend(supply.skill(package, index, &mut placed));
        }
    }

    hooks::claim_unlisted_scripts(context, lock, &source.tree, merged_hooks, package);
    let commands = Commands::new(context, &source.tree, package);
    let mut is_unknown = false;
    let folders = &package.folders;
    for file in package.files.iter_mut().filter(|file| !unsourced.contains(&file.path)) {
        if !folders.iter().any(|folder| path::within(&file.path, &folder.path)) {
            file.source = supply.file(file, &commands);
        }
        is_unknown |= matches!(file.source, Supplied::Unknown)
            && file.hash.is_none_or(|hash| supply.deployed(file).is_some_and(|c| c.has_hash(hash)));
    }
    if is_unknown && (source.folder.is_some() || is_online) {
        package.doubt(Doubt::new(
            "lockdrift cannot tell how one of its files was made from its source",
            "review that file by hand",
        ));
    }

    hooks::compare(context, &source.tree, &commands, merged_hooks, package);
    let unlisted = supply.new_primitives(package, &placed);
    if source.folder.is_some() {
        undeployed.extend(unlisted);
    } else if !unlisted.is_empty() {
        // Which primitives reach which client varies between releases, so for a pinned source this is no proof of an edit.
        let reason = format!("its source has {}, which the lockfile does not list", wording::list(&unlisted));
        package.doubt(Doubt::new(reason, "find out whether it was removed; `apm install` deploys it again"));
    }
    package.deploys_no_files = !source.tree.keys().any(|file| may_be_deployed(file));
    undeployed.sort();
    undeployed.dedup();
    if !undeployed.is_empty() {
        let how = format!("its source has {}, which is not deployed or locked", wording::list(&undeployed));
        package.upstream.get_or_insert(Upstream::Differs(how));
    }

    let absent = package
        .skills
        .iter()
        .flatten()
        .filter(|name| supply.skill_folders(&targets::skill_folder_name(name)).next().is_none());
    let at = entry.map_or(package.at.clone(), |entry| entry.record().at_key("skill_subset"));
    absent
        .map(|name| context::bad_record("not-supplied", &at, &package.name, &format!("it has no skill {name}")))
        .collect()
}

/// The primitive that a source file is, with its name.
fn primitive_of(file: &str) -> Option<(Primitive, &str)> {
    let name = path::name(file);
    let suffixes = [
        (".instructions.md", Primitive::Instruction),
        (".prompt.md", Primitive::Prompt),
        (".agent.md", Primitive::Agent),
        (".chatmode.md", Primitive::Agent),
    ];
    let by_suffix = suffixes.iter().find_map(|(suffix, primitive)| Some((*primitive, name.strip_suffix(suffix)?)));
    let folders = [("commands", Primitive::Prompt), ("prompts", Primitive::Prompt), ("agents", Primitive::Agent)];
    let by_folder = || {
        folders.iter().find(|(folder, _)| file.split('/').any(|part| part == *folder)).map(|(_, primitive)| *primitive)
    };
    by_suffix.or_else(|| by_folder().zip(name.strip_suffix(".md")))
}

/// Whether some client would get a file for this one of a source.
fn may_be_deployed(file: &str) -> bool {
    let is_hook_script = file.split('/').any(|part| part == "hooks") && !file.ends_with(".json");
    path::name(file) == SKILL_FILE
        || primitive_of(file).is_some()
        || is_hook_script
        || file.starts_with(".apm/extensions/")
}

/// A deployed file's name without the endings that clients add.
fn stem(file: &str) -> &str {
    let name = path::name(file);
    let bare = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    [".instructions", ".prompt", ".agent", ".chatmode"]
        .iter()
        .find_map(|suffix| bare.strip_suffix(suffix))
        .unwrap_or(bare)
}

impl Supply<'_> {
    fn deployed(&self, file: &LockedFile) -> Option<Content> {
        self.context.workspace.blob(&file.path).ok().map(|blob| blob.content())
    }

    fn is_ignored(&self, name: &str) -> bool {
        self.source
            .folder
            .as_ref()
            .is_some_and(|folder| self.context.workspace.is_ignored(&path::join(folder, name), false))
    }

    /// What the source supplies for a file outside the skills.
    fn file(&self, file: &LockedFile, commands: &Commands) -> Supplied {
        let target = path::below(&file.path, self.context.root)
            .and_then(|name| targets::of(self.context, name))
            .map(|(target, _)| target);
        let primitive = target.map_or(Primitive::Other, |target| target.primitive);
        if let Some(made) = target.and_then(|target| self.made_for_hooks(file, target)) {
            return expect::exactly(made);
        }
        let is_origin = |name: &str| match primitive {
            Primitive::Instruction | Primitive::Agent | Primitive::Prompt => {
                // Releases up to 0.7 marked what they deployed with `-apm`.
                let wanted = [stem(&file.path), stem(&file.path).trim_end_matches("-apm")];
                let is_alone = self.tree.len() == 1;
                // A plugin can name any file as a command or an agent.
                let is_named = || name.ends_with(".md") && wanted.contains(&stem(name)) && self.source.is_plugin();
                primitive_of(name)
                    .map_or_else(|| is_alone || is_named(), |(kind, name)| kind == primitive && wanted.contains(&name))
            }
            _ => path::name(name) == path::name(&file.path) && !file.is_hook,
        };
        let origins =
            self.tree.iter().filter(|(name, _)| is_origin(name)).filter_map(|(name, item)| Some((name, item.blob()?)));
        let candidates: Vec<Supplied> = origins.map(|(name, blob)| self.made_from(file, name, blob, target)).collect();
        let fits = |supplied: &&Supplied| {
            supplied
                .content()
                .zip(file.hash.or_else(|| Some(self.deployed(file)?.raw)))
                .is_some_and(|(c, hash)| c.has_hash(hash))
        };
        // APM makes up a `package.json` beside JavaScript hooks.
        let may_be_made_up = primitive == Primitive::Hook && path::name(&file.path) == "package.json";
        match (candidates.iter().find(fits).or(candidates.first().filter(|_| !may_be_made_up)), primitive) {
            (Some(supplied), Primitive::Other) if !fits(&supplied) => Supplied::Unknown,
            (Some(supplied), _) => supplied.clone(),
            (None, Primitive::Hook) if file.path.ends_with(".json") => match self.as_locked(file) {
                Some(found) if commands.supply_file(&found) => expect::exactly(found),
                Some(_) => Supplied::Nothing,
                None => Supplied::Unknown,
            },
            (None, Primitive::Other | Primitive::Skill) => Supplied::Unknown,
            // A marketplace, too, can name any file as a command or an agent, and a link can stand for one.
            (None, _)
                if self.tree.iter().any(|(name, item)| {
                    stem(name) == stem(&file.path) && (item.blob().is_none() || self.source.folder.is_none())
                }) =>
            {
                Supplied::Unknown
            }
            (None, _) => Supplied::Nothing,
        }
    }

    /// The deployed file, if it is what the lockfile says and so can stand for the lockfile's word.
    fn as_locked(&self, file: &LockedFile) -> Option<Content> {
        self.deployed(file).filter(|found| file.hash.is_none_or(|hash| found.has_hash(hash)))
    }

    /// What the source's file `from` supplies for `file`: itself, or what it was converted into.
    fn made_from(&self, file: &LockedFile, from: &str, blob: &Blob, target: Option<&Target>) -> Supplied {
        let original = blob.content();
        let is_converted = target.is_some_and(|target| target.converted);
        let text =
            blob.bytes().and_then(|bytes| str::from_utf8(bytes).ok()).filter(|_| from.ends_with(".md") || is_converted);
        let Some(text) = text else { return expect::exactly(original) };
        if file.hash.is_some_and(|hash| original.has_hash(hash)) {
            return expect::exactly(rebuild::as_written(original, file, target));
        }

        let renderings = || rebuild::renderings(self.installed, from, text, blob.executable, file, target);
        if let Some(rendered) = file.hash.and_then(|hash| renderings().find(|rendered| rendered.has_hash(hash))) {
            return expect::exactly(rendered);
        }
        let conversion = Conversion { text, from, to: &file.path, folder: self.source.folder.as_deref(), is_converted };
        let may_differ = is_converted || conversion.has_relative_links();
        let is_faithful = |found: &Content| {
            found
                .bytes
                .as_ref()
                .and_then(|bytes| str::from_utf8(bytes).ok())
                .is_some_and(|found| conversion.gives(found))
        };
        match self.as_locked(file) {
            _ if !may_differ => expect::exactly(original),
            Some(found) if is_faithful(&found) => expect::exactly(found),
            // With the locked bytes not at hand, only a copy that follows a local source shows anything:
            // that the lockfile is what lags.
            None if file.hash.is_some() => {
                let following = self.deployed(file).filter(|found| self.source.folder.is_some() && is_faithful(found));
                following.map_or(Supplied::Unknown, expect::exactly)
            }
            _ if !is_converted && !conversion.has_links_leaving(path::parent(from)) => expect::exactly(original),
            _ => expect::roughly(renderings().next().unwrap_or(original)),
        }
    }
}
