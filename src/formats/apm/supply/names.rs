//! What a file's name says: which primitive it is, and which of a source's files it may come from.

use lockdrift_checks::path;

use crate::formats::apm::targets::Primitive;
use crate::workspace::SKILL_FILE;

/// The primitive that a source file is, with its name.
pub fn primitive_of(file: &str) -> Option<(Primitive, &str)> {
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
pub fn may_be_deployed(file: &str) -> bool {
    let is_hook_script = file.split('/').any(|part| part == "hooks") && !file.ends_with(".json");
    path::name(file) == SKILL_FILE
        || primitive_of(file).is_some()
        || is_hook_script
        || file.starts_with(".apm/extensions/")
}

/// A deployed file's name without the endings that clients add.
pub fn stem(file: &str) -> &str {
    let name = path::name(file);
    let bare = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    [".instructions", ".prompt", ".agent", ".chatmode"]
        .iter()
        .find_map(|suffix| bare.strip_suffix(suffix))
        .unwrap_or(bare)
}

/// The names that the original of a deployed file may have. Releases up to 0.7 marked what they deployed with `-apm`.
pub fn original_stems(file: &str) -> [&str; 2] {
    [stem(file), stem(file).trim_end_matches("-apm")]
}
