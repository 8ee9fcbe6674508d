//! Holds `skills.json` against the lockfile, as a frozen install does and a little further.

use lockdrift_checks::{Content, Declaration, Digest, Finding, Project, Topic, path};
use rustc_hash::FxHashMap;

use super::source;
use super::specifier::{Kind, Specifier};
use crate::agents::SHARED_SKILLS;
use crate::document::Node;
use crate::formats::Context;

const SCHEMA_MARK: &str = "skills-package-manager@";

/// Whether a `skills.json` is this manager's.
pub fn is_ours(root: Node<'_>) -> bool {
    let is_specifier = |(_, value): (Node<'_>, Node<'_>)| {
        let prefixes = ["link:", "file:", "npm:", "github:", "local:", "git@"];
        value.as_text().is_some_and(|text| {
            prefixes.iter().any(|p| text.starts_with(p)) || text.contains("path:") || text.contains(".git")
        })
    };
    let keys = ["$schema", "installDir", "linkTargets", "skills", "patchedSkills", "selfSkill"];
    let only_ours = root.entries().all(|(key, _)| keys.contains(&key.spelling()));
    let has_settings = ["installDir", "linkTargets"].iter().any(|key| root.get(key).is_some());
    let by_schema = root.text("$schema").map(|schema| schema.contains("skills-package-manager"));
    by_schema.unwrap_or(only_ours && (has_settings || root.table("skills").any(is_specifier)))
}

/// Whether the manifest is for a release that writes no lockfile.
pub fn is_lockless(root: Node<'_>) -> bool {
    let release = root.text("$schema").and_then(|schema| schema.split_once(SCHEMA_MARK)?.1.split('/').next());
    let is_newer = release
        .and_then(|text| nodejs_semver::Version::parse(text).ok())
        .is_some_and(|v| (v.major(), v.minor()) > (0, 9));
    let mut specifiers = root.table("skills").filter_map(|(_, value)| value.as_text());
    is_newer || specifiers.any(|text| text.starts_with("github:") || text.starts_with("local:"))
}

pub fn compare(context: &Context<'_>, manifest: Node<'_>, lock: Node<'_>, project: &mut Project) {
    compare_settings(manifest, lock, project);
    compare_skills(context, manifest, lock, project);
}

fn compare_settings(manifest: Node<'_>, lock: Node<'_>, project: &mut Project) {
    let settings = |root: Node<'_>, or: Node<'_>| {
        // The published example of a lockfile has no `linkTargets`.
        let targets = if root.entry("linkTargets").is_some() { root } else { or };
        [
            root.text("installDir").unwrap_or(SHARED_SKILLS).to_owned(),
            targets.texts("linkTargets").collect::<Vec<_>>().join(", "),
        ]
    };
    let (declared, locked) = (settings(manifest, manifest), settings(lock, manifest));
    project.choices = Some(Digest::of(declared.join("\0").as_bytes()));
    for ((key, declared), locked) in ["installDir", "linkTargets"].into_iter().zip(declared).zip(locked) {
        if declared != locked {
            let message = format!("the declared {key} is `{declared}`, the locked one `{locked}`");
            let finding = Finding::error("differs", &manifest.at_key(key), message).key(key);
            project.report(Topic::Manifest, finding.help(format!("if the manifest is right, {}", project.relock())));
        }
    }
}

/// The values in the mapping under `key`, but for null ones.
fn by_name<'a>(root: Node<'a>, key: &str) -> FxHashMap<&'a str, Node<'a>> {
    root.table(key).filter(|(_, value)| !value.is_null()).map(|(name, value)| (name.spelling(), value)).collect()
}

fn compare_skills(context: &Context<'_>, manifest: Node<'_>, lock: Node<'_>, project: &mut Project) {
    let (skills, patches) = (by_name(manifest, "skills"), by_name(manifest, "patchedSkills"));
    let records = by_name(lock, "skills");
    for (key, _) in manifest.table("patchedSkills").filter(|(key, _)| !skills.contains_key(key.spelling())) {
        let message = format!("`patchedSkills` names {}, which is not a skill", key.spelling());
        project.report(Topic::Manifest, Finding::unreadable(&key.at(), message).key(key.spelling()));
    }

    let mut declarations = Vec::new();
    for (key, value) in manifest.table("skills") {
        let (name, text) = (key.spelling(), value.as_text().unwrap_or_default());
        let patch = patches.get(name).and_then(|patch| patch.as_text());
        let mut declaration = Declaration::new(name, value.at(), &format!("{text} {patch:?}"));
        match (Specifier::parse(text), records.get(name).copied()) {
            (Ok(declared), Some(record)) => {
                specifier_terms(&mut declaration, &declared, record);
                patch_terms(context, &mut declaration, patch, record);
            }
            (Ok(_), None) => {}
            (Err(cause), _) => {
                let finding =
                    Finding::unreadable(&value.at(), format!("the specifier of {name} cannot be read: {cause}"));
                project.report(Topic::Manifest, finding.key(name));
            }
        }
        declarations.push(declaration);
    }
    project.declarations = Some(declarations);
}

fn specifier_terms(declaration: &mut Declaration, declared: &Specifier<'_>, record: Node<'_>) {
    let Some(locked) = record.text("specifier").and_then(|text| Specifier::parse(text).ok()) else {
        return declaration.term("specifier", Some(&declared.source), None);
    };
    declaration.term("source", Some(&declared.source), Some(&locked.source));
    declaration.term("path", Some(declared.path), Some(locked.path));
    if declared.reference.is_some() {
        declaration.term("ref", declared.reference, locked.reference);
    }

    // The tool never looks at the resolution, although that is what it installs.
    let Some(resolution) = record.get("resolution") else { return };
    declaration.term("type of source", Some(declared.kind.name()), resolution.text("type"));
    let mut same_file = |key| {
        if let Some(written) = tidy(declared.location()) {
            declaration.term("source", Some(&written), resolution.text(key).and_then(tidy).as_deref());
        }
    };
    match declared.kind {
        Kind::Link => return same_file("path"),
        Kind::File if source::is_early_folder(resolution) => return,
        Kind::File => same_file("tarball"),
        Kind::Git => {
            declaration.term("source", Some(&declared.source), resolution.text("url"));
            let commit = resolution.text("commit").unwrap_or_default();
            let is_commit = |name: &&str| {
                name.len() >= 7 && name.bytes().all(|b| b.is_ascii_hexdigit()) && name.parse::<u64>().is_err()
            };
            if let Some(name) = locked
                .reference
                .filter(is_commit)
                .filter(|name| !commit.to_lowercase().starts_with(&name.to_lowercase()))
            {
                declaration.term("commit", Some(name), Some(commit));
            }
        }
        Kind::Npm => {
            let (range, version) = (declared.npm_range(), resolution.text("version"));
            declaration.term("package", Some(declared.npm_name()), resolution.text("packageName"));
            if range.zip(version).and_then(|(range, version)| crate::formats::admits(range, version)) == Some(false) {
                declaration.term("version", range, version);
            }
        }
    }
    declaration.term("path", Some(declared.path), Some(resolution.text("path").unwrap_or("/")));
}

/// A relative path as the lockfile writes it.
fn tidy(written: &str) -> Option<String> {
    path::resolve("", written)
}

fn patch_terms(context: &Context<'_>, declaration: &mut Declaration, patch: Option<&str>, record: Node<'_>) {
    let locked = record.get("patch");
    let spelt = |written: &str| tidy(written).unwrap_or(written.to_owned());
    declaration.term("patch", patch.map(spelt).as_deref(), locked.and_then(|p| p.text("path")).map(spelt).as_deref());
    let Some((file, digest)) =
        patch.and_then(|written| context.local(written)).zip(locked.and_then(|p| p.text("digest")))
    else {
        return;
    };
    let found: Option<Content> = context.workspace.blob(&file).ok().map(|blob| blob.content());
    if !found.as_ref().zip(Digest::parse(digest)).is_some_and(|(found, digest)| found.has_hash(digest)) {
        declaration.term("patch's digest", found.map(|found| format!("sha256-{}", found.raw)).as_deref(), Some(digest));
    }
}
