//! What must hold of our own parsers on any input. The targets in `fuzz/` and the seeded tests below both call these.

use lockdrift_checks::{Step, command::CommandLine, path};
use serde_json::json;

use crate::agents;
use crate::document::{self, Document, Edit, Node, Syntax};
use crate::formats::apm::dependency::{self, Dependency};
use crate::formats::spm::specifier::Specifier;
use crate::formats::{capa, skills_cli};
use crate::report::mask;
use crate::sources::Remote;

/// The grammars of dependencies: APM's, spm's and that of `skills`.
pub fn specifiers(text: &str) {
    dependency::is_range(text);
    skills_cli::source::parse(text);
    if let Some(dependency) = Dependency::from_text(text, "") {
        assert!(!dependency.key.is_empty());
    }
    if let Ok(specifier) = Specifier::parse(text) {
        assert!(specifier.source.ends_with(specifier.location()) && !specifier.path.is_empty());
        specifier.npm_range();
    }
}

/// Repository strings, and the addresses that are handed to git.
pub fn repositories(text: &str) {
    let requests =
        [capa::repo::skill(text), capa::repo::plugin(text), capa::repo::uri(text).map(|(_, request)| request)];
    assert!(requests.iter().flatten().all(|request| text.contains(request.repo) && text.contains(request.target)));
    if let Ok(remote) = Remote::parse(text) {
        let url = remote.url();
        assert!(!url.starts_with('-') && !url.contains(char::is_control));
        assert_eq!(Remote::parse(&url).map(|again| again.authority()), Ok(remote.authority()), "{url}");
    }
    assert!(path::resolve("a", text).is_none_or(|inside| inside.split('/').all(|part| part != "..")));
    let line = CommandLine::Shell(text.to_owned());
    mask::commands(std::slice::from_ref(&line));
    mask::sentence(text);
    line.programs().for_each(|words| drop(agents::launched_package(&words)));
}

/// The guarded parsers, and the masking of what they read.
pub fn documents(bytes: &[u8]) {
    let lines = bytes.split(|byte| *byte == b'\n').count() as u32;
    for syntax in [Syntax::Yaml, Syntax::Jsonc, Syntax::Toml] {
        match Document::parse("f", bytes.into(), syntax) {
            Ok(document) => {
                assert!(document.root().located(document.root()).parts.iter().all(|(_, at)| at.line <= lines))
            }
            Err(error) => assert!((1..=lines).contains(&error.at.line)),
        }
    }
    let text = String::from_utf8_lossy(bytes);
    assert_eq!(mask::lines("f.json", &text).count(), text.lines().count());
    assert_eq!(mask::lines("f.md", &text).count(), text.lines().count());
}

/// Edits by span. `choices` picks which values to remove or replace.
pub fn edits(choices: u64, bytes: &[u8]) {
    for file in ["f.yaml", "f.json", "f.toml"] {
        let Ok(document) = Document::parse(file, bytes.into(), Syntax::of(file, bytes)) else { continue };
        let mut routes = Vec::new();
        collect_routes(document.root(), &mut Vec::new(), &mut routes);
        let choose = |(index, route)| match choices.rotate_right(index as u32 * 3) & 7 {
            0 => Some((route, None)),
            1 => Some((route, Some(json!("a/b")))),
            _ => None,
        };
        let edits: Vec<Edit> = routes.into_iter().enumerate().filter_map(choose).collect();
        if let Ok(edited) = document::edit(file, bytes.into(), &edits) {
            assert!(!edits.is_empty() || file == "f.toml" || edited == bytes, "no edit must change no byte");
            assert!(Document::parse(file, edited.clone(), Syntax::of(file, &edited)).is_ok());
        }
    }
}

fn collect_routes(node: Node<'_>, route: &mut Vec<Step>, routes: &mut Vec<Vec<Step>>) {
    let items = node.items().enumerate().map(|(index, item)| (Step::Index(index), item));
    for (step, child) in items.chain(node.entries().map(|(key, value)| (key.spelling().into(), value))) {
        route.push(step);
        routes.push(route.clone());
        collect_routes(child, route, routes);
        route.pop();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn pieces(alphabet: &'static [&'static str]) -> impl Strategy<Value = String> {
        prop::collection::vec(prop::sample::select(alphabet), 0..14).prop_map(|pieces| pieces.concat())
    }

    #[test]
    fn a_tagged_item_after_a_kept_one_is_refused_and_does_not_loop() {
        let removal = [(vec!["l".into(), Step::Index(1)], None)];
        assert!(document::edit("f.yaml", b"l:\n- a\n- ! b\n".into(), &removal).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(1000) })]

        #[test]
        fn grammars_hold_on_any_text(text in pieces(&["https://", "git@", "npm:", "link:", "a", "b.c", "é", "/", ":", "::", "#", "@", "&", "path:", "..", "-", " "])) {
            specifiers(&text);
            repositories(&text);
        }

        #[test]
        fn documents_parse_or_name_a_line(choices: u64, text in pieces(&["a", "é", ": ", "- ", "\n", "\r\n", "  ", "[", "]", "{", "}", ",", "&x ", "*x", "? ", "\"", "|", "=", "#", "env"])) {
            documents(text.as_bytes());
            edits(choices, text.as_bytes());
        }
    }
}
