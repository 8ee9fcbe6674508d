//! What must hold of our own parsers on any input. The targets in `fuzz/` and the seeded tests below both call these.

use std::sync::LazyLock;

use lockdrift_checks::{CommandPattern, PolicyName, Step, command::CommandLine, path};
use serde_json::json;
use tempfile::TempDir;

use crate::audit::{self, Occasion, Registry, Session, Settings};
use crate::document::{self, Document, Edit, Node, Syntax};
use crate::formats::apm::dependency::{self, Dependency};
use crate::formats::spm::specifier::Specifier;
use crate::formats::{capa, skills_cli};
use crate::inventory::Inventory;
use crate::report::list::purl;
use crate::report::{mask, message_of};
use crate::sources::Remote;
use crate::workspace::{Blob, Planned, View};
use crate::{agents, config};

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
    mask::sentence(text);
    mask::endpoint(text);
    purl::plain_address(text);
}

/// Command lines: their words, what they launch, their masks, and a policy's patterns for them.
pub fn commands(text: &str) {
    let line = CommandLine::Shell(text.to_owned());
    let words = CommandLine::Words(text.split(' ').map(str::to_owned).collect());
    let lines = [line, words];
    mask::commands(&lines);
    for launched in agents::launched_by(&lines) {
        assert!(purl::of_launched(&launched).is_none_or(|url| url.starts_with("pkg:")));
    }
    let is_plain = !text.contains([';', '&', '|', '<', '>', '(', ')', '`', '$', '\n', '\r']) && !text.contains("../");
    assert_eq!(CommandPattern("*".to_owned()).matches(text), is_plain);
}

/// An organisation's policy, `lockdrift.toml`, and their patterns. The first line is a pattern, and the rest a name.
pub fn policies(text: &str) {
    let _ = config::governance::parse("f", text.into(), true);
    let _ = config::parse(&Registry::builtin().rules(), "f", text.into());
    let (pattern, name) = text.split_once('\n').unwrap_or((text, text));
    let is_match = PolicyName::exactly(name).matches(pattern);
    let fixed_parts: Vec<&str> = pattern.split('*').collect();
    assert!(!is_match || fixed_parts.iter().all(|part| name.contains(part)));
    assert!(is_match || name.is_empty() || name != pattern);
}

/// The files in which the newer managers record skills, and those in which agents are told what to run.
const RECORD_FILES: [&str; 11] = [
    ".clawhub/lock.json",
    "skills/a/.clawhub/origin.json",
    ".agents/.skill-lock.json",
    ".claude/skills/a/SKILL.md",
    ".claude/settings.json",
    ".mcp.json",
    ".vscode/tasks.json",
    ".codex/config.toml",
    ".gemini/commands/a.toml",
    ".devcontainer/devcontainer.json",
    "CLAUDE.md",
];

/// A whole audit and inventory of a repository in which the file that `choice` picks holds `bytes`.
pub fn records(choice: u8, bytes: &[u8]) {
    static EMPTY_FOLDER: LazyLock<TempDir> =
        LazyLock::new(|| tempfile::tempdir().expect("a folder for temporary files"));
    let chosen = RECORD_FILES[usize::from(choice) % RECORD_FILES.len()];
    let files = [("skills/a/SKILL.md", &b"a\n"[..]), (".agents/skills/a/SKILL.md", b"a\n"), (chosen, bytes)];
    let folders = files.iter().flat_map(|(file, _)| path::ancestors(file)).map(|it| (it.to_owned(), Planned::Folder));
    let planned = files.map(|(file, bytes)| (file.to_owned(), Planned::File(Blob::new(bytes, false))));

    let registry = Registry::builtin();
    let settings = Settings { paths: vec![EMPTY_FOLDER.path().into()], is_listing: true, ..Settings::default() };
    let session = Session::open(&registry, settings).expect("the folder exists");
    let empty = session.workspace(View::WorkTree).expect("the folder exists");
    let workspace = empty.as_planned(folders.chain(planned).collect());
    let audit = audit::run_on(&session, workspace, Occasion::default()).expect("bad input is a finding, not an error");
    for (_, judged) in audit.findings() {
        message_of(&judged.finding);
    }
    Inventory::of(&session, &audit);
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
    document::compare_readings(&text);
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
            commands(&text);
            policies(&text);
        }

        #[test]
        fn any_record_is_audited(choice: u8, text in pieces(&["{", "}", "\"skills\":", "\"version\":1,", "\"a\":", "[", "]", "1", "---\n", "metadata:\n", "  github-repo: a\n", "!{", "@a"])) {
            records(choice, text.as_bytes());
        }

        #[test]
        fn documents_parse_or_name_a_line(choices: u64, text in pieces(&["a", "é", ": ", "- ", "\n", "\r\n", "  ", "[", "]", "{", "}", ",", "&x ", "*x", "? ", "\"", "|", "=", "#", "env"])) {
            documents(text.as_bytes());
            edits(choices, text.as_bytes());
        }
    }
}
