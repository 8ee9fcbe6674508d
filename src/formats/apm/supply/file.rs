//! Holds one deployed file against the source's file that it was made from.

use std::collections::BTreeSet;

use lockdrift_checks::{Content, LockedFile, Supplied, path};

use super::commands::Commands;
use super::names::{original_stems, primitive_of, stem};
use super::{Supply, rebuild};
use crate::formats::apm::convert::Conversion;
use crate::formats::apm::targets::{self, Primitive, Target};
use crate::skill::expect;
use crate::workspace::{Blob, Item};

impl Supply<'_> {
    /// What the source supplies for a file outside the skills.
    pub(super) fn file(&self, file: &LockedFile, commands: &Commands) -> Supplied {
        let from_project = path::below(&file.path, self.context.root);
        let target = from_project.and_then(|name| targets::of(self.context, name)).map(|(target, _)| target);
        let primitive = target.map_or(Primitive::Other, |target| target.primitive);
        if let Some(made) = target.and_then(|target| self.made_for_hooks(file, target)) {
            return expect::exactly(made);
        }
        let made_from = |name| Some(self.made_from(file, name, self.tree.get(name)?.blob()?, target));
        let mut candidates: Vec<Supplied> = self.originals(file, primitive).into_iter().filter_map(made_from).collect();
        let fits = |supplied: &Supplied| supplied.content().is_some_and(|content| self.agrees(file, content));
        if let Some(fitting) = candidates.iter().position(fits) {
            return candidates.swap_remove(fitting);
        }
        // APM makes up a `package.json` beside JavaScript hooks.
        let may_be_made_up = primitive == Primitive::Hook && path::name(&file.path) == "package.json";
        match primitive {
            Primitive::Other => Supplied::Unknown,
            _ if !candidates.is_empty() && !may_be_made_up => candidates.swap_remove(0),
            Primitive::Hook if file.path.ends_with(".json") => match self.as_locked(file) {
                Some(found) if commands.supply_file(&found) => expect::exactly(found),
                Some(_) => Supplied::Nothing,
                None => Supplied::Unknown,
            },
            Primitive::Skill => Supplied::Unknown,
            _ if self.may_have_other_original(file) => Supplied::Unknown,
            _ => Supplied::Nothing,
        }
    }

    /// The source's files that `file` may have been made from.
    fn originals(&self, file: &LockedFile, primitive: Primitive) -> BTreeSet<&str> {
        if !matches!(primitive, Primitive::Instruction | Primitive::Agent | Primitive::Prompt) {
            let name = path::name(&file.path);
            let namesakes = self.index.files_named(name).iter().copied();
            return namesakes.filter(|original| path::name(original) == name && !file.is_hook).collect();
        }
        let wanted = original_stems(&file.path);
        let only_file = self.tree.keys().next().filter(|_| self.tree.len() == 1).map(String::as_str);
        let is_original = |original: &&str| match primitive_of(original) {
            Some((kind, name)) => kind == primitive && wanted.contains(&name),
            None if only_file.is_some() => true,
            // A plugin can name any file as a command or an agent.
            None => original.ends_with(".md") && wanted.contains(&stem(original)) && self.is_plugin,
        };
        let namesakes = wanted.iter().flat_map(|name| self.index.files_named(name)).copied();
        namesakes.chain(only_file).filter(is_original).collect()
    }

    /// A marketplace, too, can name any file as a command or an agent, and a link can stand for one.
    fn may_have_other_original(&self, file: &LockedFile) -> bool {
        let wanted = stem(&file.path);
        let mut namesakes = self.index.files_named(wanted).iter().filter(|name| stem(name) == wanted);
        namesakes.any(|name| self.source.folder.is_none() || self.tree.get(*name).and_then(Item::blob).is_none())
    }

    /// The deployed file, if it is what the lockfile says and so can stand for the lockfile's word.
    fn as_locked(&self, file: &LockedFile) -> Option<Content> {
        self.deployed(file).filter(|found| file.hash.is_none_or(|hash| found.has_hash(hash)))
    }

    /// What the source's file `from` supplies for `file`: itself, or what it was converted into.
    pub(super) fn made_from(&self, file: &LockedFile, from: &str, blob: &Blob, target: Option<&Target>) -> Supplied {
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
