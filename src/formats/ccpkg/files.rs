//! What a package's folder should hold, given its archive.

use std::collections::{BTreeMap, BTreeSet};

use lockdrift_checks::{
    Content, Digest, Doubt, Finding, Listing, Location, LockedFile, LockedFolder, Package, Shape, Supplied, path,
};
use rustc_hash::FxHashSet;
use serde_json::{Map, Value};

use super::installed::Installed;
use super::template::with_markers_open;
use crate::document::{Document, Syntax};
use crate::formats::{Context, intake};
use crate::skill::expect;
use crate::workspace::Tree;

/// Where hosts want the manifest that the installer generates.
const HOST_MANIFESTS: [&str; 4] =
    [".claude-plugin/plugin.json", "plugin.json", "plugin-manifest.json", "gemini-extension.json"];

pub fn expect(
    context: &Context<'_>,
    record: &Installed<'_>,
    folder: &str,
    package: &mut Package,
    faults: &mut Vec<Finding>,
) {
    let mut listed = listed_files(record, faults);
    let listing = if listed.is_empty() && record.archive.is_none() { Listing::Unknown } else { Listing::Complete };
    package.folders.push(LockedFolder::new(folder.to_owned(), &package.at, listing));

    // What the archive holds or a remote source supplied belongs there too, listed or not.
    let is_present = |name: &String| context.workspace.exists(&path::join(folder, name));
    let names: FxHashSet<&String> = listed.iter().map(|(name, _)| name).collect();
    let remotes = remote_files(record, &|name| names.contains(name) || is_present(name), package, faults);
    let is_optional = |name: &str| HOST_MANIFESTS.contains(&name) || record.is_for_some_hosts(name);
    let is_unlisted_but_due =
        |name: &&String| !names.contains(name) && (names.is_empty() || is_present(name) || !is_optional(name));
    let shipped = record.archive.iter().flat_map(Tree::keys).filter(is_unlisted_but_due);
    let mut unlisted: BTreeSet<String> = shipped.chain(remotes.keys()).cloned().collect();
    unlisted.insert("manifest.json".to_owned());
    unlisted.retain(|name| !names.contains(name));
    listed.extend(unlisted.into_iter().map(|name| (name, package.at.clone())));

    let hooks_file = record.component_file("hooks");
    let manifest = record.manifest.as_ref().map(|document| document.root().value()).unwrap_or_default();
    for (name, at) in listed {
        let mut file = LockedFile::new(path::join(folder, &name), &at);
        file.is_hook = hooks_file.as_ref() == Some(&name);
        if let Some(hash) = remotes.get(&name) {
            file.hash = Some(*hash);
        } else if record.archive.is_some() {
            file.source = supplied(context, record, &manifest, &name, &file, package);
        }
        package.files.push(file);
    }
}

/// The files among its `installed_files`, each with its place in the lockfile.
fn listed_files(record: &Installed<'_>, faults: &mut Vec<Finding>) -> Vec<(String, Location)> {
    let mut listed = Vec::new();
    for item in record.node.list("installed_files") {
        let written = item.as_text().unwrap_or_default();
        match intake::safe_path(written) {
            Ok(name) if !written.ends_with(['/', '\\']) => listed.push((name, item.at())),
            Ok(_) => {}
            Err(why) => faults.push(intake::unsafe_path(&item.at(), record.name, written, why)),
        }
    }
    listed
}

/// The hash of each remote component that has a file in the folder, by its name there.
fn remote_files(
    record: &Installed<'_>,
    belongs: &dyn Fn(&String) -> bool,
    package: &mut Package,
    faults: &mut Vec<Finding>,
) -> BTreeMap<String, Digest> {
    let mut files = BTreeMap::new();
    for (id, remote) in record.node.table("remote_sources") {
        let address = remote.text("url").unwrap_or_default();
        let places = [format!("{}/{}", id.spelling(), path::name(address)), id.spelling().to_owned()];
        let name = places.iter().filter_map(|place| intake::safe_path(place).ok()).find(belongs);
        match name.zip(intake::hash_at(remote, "checksum", record.name, faults)) {
            Some((name, hash)) => _ = files.entry(name).or_insert(hash),
            None => package.doubt(Doubt::new(
                format!("its remote component {} is not in its folder", id.spelling()),
                "have the installer keep remote components in the package's folder",
            )),
        }
    }
    files
}

fn supplied(
    context: &Context<'_>,
    record: &Installed<'_>,
    manifest: &Value,
    name: &str,
    file: &LockedFile,
    package: &mut Package,
) -> Supplied {
    let shipped = record.archive.as_ref().and_then(|archive| archive.get(name)?.blob()).map(|blob| blob.content());
    let is_generated = HOST_MANIFESTS.contains(&name)
        && ["generated_plugin_manifest", "generated_plugin_json"].iter().any(|key| record.node.flag(key));
    let is_template = ["mcp", "lsp"].iter().any(|kind| record.component_file(kind).as_deref() == Some(name));
    if !(is_generated || is_template || file.is_hook) {
        let is_instructions = manifest["targets"]
            .as_object()
            .is_some_and(|targets| targets.values().any(|target| target["instructions_file"] == name));
        if is_instructions && shipped.is_none() {
            package.doubt(Doubt::new(
                "its instructions are merged for the host, in a way that is not specified",
                "review that file by hand",
            ));
            return Supplied::Unknown;
        }
        return shipped.map_or(Supplied::Nothing, expect::exactly);
    }

    let parse =
        |bytes: &[u8]| Document::parse(name, bytes.into(), Syntax::Json).ok().map(|document| document.root().value());
    let found = context.workspace.blob(&file.path).ok();
    let original = shipped.as_ref().and_then(|content| parse(content.bytes.as_ref()?));
    let is_faithful = found.as_ref().and_then(|blob| parse(blob.bytes()?)).is_some_and(|found| match &original {
        _ if is_generated => is_generated_from(&found, manifest) || original.as_ref() == Some(&found),
        Some(template) if is_template => Shape::from_strings(template, &with_markers_open).accepts(&found),
        Some(hooks) => has_same_hooks(&found, hooks),
        None => false,
    });
    match (found, shipped) {
        (Some(found), _) if is_faithful => expect::exactly(found.content()),
        // A rendered template has no verified bytes, but one with nothing to render does.
        (_, Some(shipped)) if !is_generated && stays_as_shipped(record, name, &shipped) => expect::exactly(shipped),
        (_, Some(shipped)) if !is_generated => expect::roughly(shipped),
        _ if is_generated && context.restoring.is_some() => expect::exactly(generated_from(manifest)),
        _ => expect::roughly(generated_from(manifest)),
    }
}

/// The host's manifest as the specification describes it.
fn generated_from(manifest: &Value) -> Content {
    let field = |key: &str| Some((key.to_owned(), manifest.get(key)?.clone()));
    let fields: Value = ["name", "version", "description", "author"].into_iter().filter_map(field).collect();
    Content::new(format!("{fields:#}\n").as_bytes(), false)
}

/// Whether the installer has nothing to fill in or translate in this file, or may leave it be.
fn stays_as_shipped(record: &Installed<'_>, name: &str, shipped: &Content) -> bool {
    let text = String::from_utf8_lossy(shipped.bytes.as_deref().unwrap_or_default());
    let has_neutral_events = ["\"session-", "\"pre-", "\"post-", "\"user-"].iter().any(|event| text.contains(event));
    record.component("mcp") == Some(name) || !text.contains("${config.") && !has_neutral_events
}

/// A host's manifest can also declare hooks and servers, so it may hold nothing but the package's own fields.
fn is_generated_from(found: &Value, manifest: &Value) -> bool {
    let is_copied = |(key, value): (&String, &Value)| {
        *value == manifest[key] || key == "author" && *value == manifest["author"]["name"]
    };
    found.as_object().is_some_and(|fields| fields.contains_key("name") && fields.iter().all(is_copied))
}

/// Event names may have been translated for the host; what they run may not change.
fn has_same_hooks(found: &Value, shipped: &Value) -> bool {
    let (Some(found_events), Some(shipped_events)) = (events_of(found), events_of(shipped)) else { return false };
    let has_neutral_names = shipped_events.keys().any(|event| event.contains('-'));
    let meaning = |events: &Map<String, Value>| {
        let name = |event: &String| (!has_neutral_names).then(|| event.clone());
        let mut hooks: Vec<_> = events.iter().map(|(event, body)| (body.to_string(), name(event))).collect();
        hooks.sort();
        hooks
    };
    let key_count = |file: &Value| file.as_object().map(Map::len);
    key_count(found) == key_count(shipped) && meaning(found_events) == meaning(shipped_events)
}

fn events_of(hooks_file: &Value) -> Option<&Map<String, Value>> {
    hooks_file.get("hooks").unwrap_or(hooks_file).as_object()
}
