//! Makes deployed files anew from their source, with the line ends and modes that APM gives them.

use lockdrift_checks::{Content, LockedFile, line_ends, path};

use super::Supply;
use super::names::{original_stems, stem};
use crate::formats::apm::render::Installed;
use crate::formats::apm::render::hooks::{self, Client};
use crate::formats::apm::targets::{self, Primitive, Target};
use crate::workspace::Tree;

/// The contents that `source` may have become as `file`. Links stay as they are, since its place is not known here.
pub fn rebuild(source: &Tree, file: &LockedFile) -> Vec<Content> {
    let (installed, target) = (Installed::new(source), targets::at_any_depth(&file.path));
    let wanted = original_stems(&file.path);
    let mut contents = Vec::new();
    for (from, item) in source.iter().filter(|(name, _)| source.len() == 1 || wanted.contains(&stem(name))) {
        let Some(blob) = item.blob() else { continue };
        contents.push(as_written(blob.content(), file, target));
        if let Some(text) = item.text().filter(|_| from.ends_with(".md")) {
            contents.extend(renderings(&installed, from, text, blob.executable, file, target));
        }
    }
    if let Some(target) = target {
        // A hook file's name starts with its package's.
        let file_name = path::name(&file.path);
        let names: Vec<&str> = file_name.match_indices('-').map(|(hyphen, _)| &file_name[..hyphen]).collect();
        contents.extend(hook_files(&installed, &names, file, target));
    }
    contents
}

/// Rules, agents and prompts are written as new text, where skills and scripts are copied.
fn is_written_anew(target: Option<&Target>) -> bool {
    target
        .is_some_and(|target| [Primitive::Instruction, Primitive::Agent, Primitive::Prompt].contains(&target.primitive))
}

/// What becomes of `original` where its words stay as they are.
pub(super) fn as_written(original: Content, file: &LockedFile, target: Option<&Target>) -> Content {
    if !is_written_anew(target) {
        return original;
    }
    // Old releases kept CRLF, and hashed it.
    let turned = original.bytes.as_deref().filter(|_| original.lf == file.hash).and_then(line_ends::with_lf);
    let mut written = turned.map_or(original, |bytes| Content::new(bytes, false));
    written.executable = false;
    written
}

pub(super) fn renderings<'a>(
    installed: &'a Installed<'a>,
    from: &'a str,
    text: &str,
    is_executable: bool,
    file: &'a LockedFile,
    target: Option<&Target>,
) -> impl Iterator<Item = Content> + use<'a> {
    let stays_executable = is_executable && !is_written_anew(target);
    let texts = installed.renderings(from, text, &file.path, target);
    texts.map(move |text| Content::new(text.into_bytes(), stays_executable))
}

/// What APM may have made up as `file` in a folder of hooks, for a package with one of `names`.
fn hook_files(installed: &Installed<'_>, names: &[&str], file: &LockedFile, target: &Target) -> Vec<Content> {
    let file_name = path::name(&file.path);
    let texts: Vec<String> = match Client::holding(&target.folder) {
        Some(client) if file.is_hook => {
            let files = names.iter().flat_map(|name| installed.hook_files(client, name));
            files.filter(|(name, _)| name == file_name).map(|(_, text)| text).collect()
        }
        _ if target.primitive == Primitive::Hook && file_name == "package.json" => hooks::module_markers().into(),
        _ => Vec::new(),
    };
    texts.into_iter().map(|text| Content::new(text.into_bytes(), false)).collect()
}

impl Supply<'_> {
    /// The file of a hooks folder that has the locked hash, where it is no copy of one in the source's tree.
    pub(super) fn made_for_hooks(&self, file: &LockedFile, target: &Target) -> Option<Content> {
        let hash = file.hash.filter(|_| target.primitive == Primitive::Hook)?;
        let made_up = hook_files(self.installed, &[&self.identity.name], file, target);
        let is_locked = |content: &Content| content.has_hash(hash);
        made_up.into_iter().find(is_locked).or_else(|| self.project_script(file, target).filter(is_locked))
    }

    /// The project's own hooks may start scripts from any of its folders.
    fn project_script(&self, file: &LockedFile, target: &Target) -> Option<Content> {
        let scripts = self.context.path(&Client::holding(&target.folder)?.scripts_folder(&self.identity.name));
        let name = path::below(&file.path, &scripts)?;
        if self.tree.contains_key(name) || self.is_ignored(name) {
            return None;
        }
        let original = path::join(self.source.folder.as_ref()?, name);
        self.context.workspace.blob(&original).ok().map(|blob| blob.content())
    }
}
