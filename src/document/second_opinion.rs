//! Holds our YAML tree against `yaml_serde`, a port of the libyaml that the managers' parsers follow.
//!
//! If both accept a document and read it differently, an audit could prove one lockfile while the
//! manager installs another.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use yaml_serde::Value;

use super::{Document, Node, Syntax};

/// Whether `ours` says what `theirs` says. Our scalars stay text, so theirs are compared by spelling.
fn agree(ours: Node<'_>, theirs: &Value) -> bool {
    match theirs {
        Value::Null => ours.is_null(),
        Value::String(text) => ours.as_text() == Some(text),
        Value::Bool(_) | Value::Number(_) => {
            let retyped = ours.as_text().and_then(|text| yaml_serde::from_str::<Value>(text).ok());
            retyped.as_ref() == Some(theirs)
        }
        Value::Sequence(items) => {
            let same_length = ours.is_list() && ours.items().count() == items.len();
            same_length && ours.items().zip(items).all(|(ours, theirs)| agree(ours, theirs))
        }
        Value::Mapping(entries) => {
            let same_length = ours.is_map() && ours.entries().count() == entries.len();
            let mut pairs = ours.entries().zip(entries);
            same_length && pairs.all(|(ours, (key, value))| agree(ours.0, key) && agree(ours.1, value))
        }
        Value::Tagged(tagged) => agree(ours, &tagged.value),
    }
}

#[derive(Debug, Default)]
struct Tally {
    compared: usize,
    only_we_accept: usize,
}

/// Compares the two readings of each of `count` generated documents that we accept.
fn compare(documents: impl Strategy<Value = String>, count: usize) -> Tally {
    let mut runner = TestRunner::new(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() });
    let mut tally = Tally::default();
    let mut disputed = Vec::new();
    for _ in 0..count {
        let text = documents.new_tree(&mut runner).unwrap().current();
        let Ok(ours) = Document::parse("f", text.clone().into(), Syntax::Yaml) else { continue };
        match yaml_serde::from_str::<Value>(&text) {
            Ok(theirs) if agree(ours.root(), &theirs) => tally.compared += 1,
            Ok(theirs) => disputed.push(format!("{text:?} is {} to us and {theirs:?} to them", ours.root().value())),
            Err(_) => tally.only_we_accept += 1,
        }
    }
    disputed.sort_by_key(String::len);
    assert!(disputed.is_empty(), "{} differ:\n{}", disputed.len(), disputed[..disputed.len().min(30)].join("\n"));
    tally
}

fn scalar() -> impl Strategy<Value = String> {
    let spellings = [
        "a",
        "b c",
        "é",
        "1.10",
        "12e4567",
        "010",
        "0x1f",
        "yes",
        "true",
        "~",
        "null",
        "''",
        "'it''s'",
        "\"a\\tb\"",
        "\"\\u00e9\"",
        "\"null\"",
        "!!str 1",
        "a:b",
        "a#b",
        "sha256:00ff",
        "https://h/a?b=c",
        "../x/*.md",
    ];
    select(spellings.to_vec()).prop_map(str::to_owned)
}

fn keyed(values: Vec<String>, separator: &str) -> Vec<String> {
    values.iter().enumerate().map(|(index, value)| format!("k{index}:{separator}{value}")).collect()
}

/// Well-formed documents in every style that a lockfile or manifest is written in.
fn well_formed() -> impl Strategy<Value = String> {
    let flow = scalar().prop_recursive(2, 8, 3, |inner| {
        let items = || prop::collection::vec(inner.clone(), 0..3);
        prop_oneof![
            items().prop_map(|items| format!("[{}]", items.join(", "))),
            items().prop_map(|items| format!("{{{}}}", keyed(items, " ").join(", "))),
        ]
    });
    let block_scalar = select(vec!["|", ">", "|-", ">+"]).prop_map(|head| format!("{head}\n  one\n\n   two # kept"));
    let block = prop_oneof![4 => flow, 1 => block_scalar].prop_recursive(3, 16, 4, |inner| {
        let items = || prop::collection::vec(inner.clone().prop_map(|item| item.replace('\n', "\n  ")), 1..4);
        prop_oneof![
            items().prop_map(|items| items.iter().map(|item| format!("- {item}")).collect::<Vec<_>>().join("\n")),
            items().prop_map(|items| keyed(items, "\n  ").join("\n")),
        ]
    });
    let frames = vec![("", "\n"), ("---\n", "\n...\n"), ("# top\n", ""), ("%YAML 1.1\n---\n", "\n")];
    (block, select(frames), select(vec!["\n", "\r\n"]))
        .prop_map(|(body, (head, tail), line_end)| format!("{head}{body}{tail}").replace('\n', line_end))
}

/// Pieces of YAML's syntax in any order, which reach the corners where parsers part ways.
fn scrambled() -> impl Strategy<Value = String> {
    let pieces = [
        "a", "b", "é", "1", "~", ": ", ":", "- ", "-", "? ", "?", "\n", "\n", "\n  ", "\r\n", "\r", " ", "\t", "[",
        "]", "{", "}", ",", "&x ", "*x", "*x ", "!!str ", "\"", "'", "\\", "|", ">", " #", "#", "---", "...", "<<",
    ];
    // Every file that we read is a collection, so each document starts as one.
    let start = select(vec!["k: ", "k:\n", "k:\n  ", "k: v\n", "- ", "[", "{"]);
    (start, prop::collection::vec(select(pieces.to_vec()), 1..10))
        .prop_map(|(start, pieces)| format!("{start}{}", pieces.concat()))
}

#[test]
fn well_formed_documents_are_all_accepted_and_read_alike() {
    let tally = compare(well_formed(), 3000);
    assert_eq!(tally.compared, 3000, "{tally:?}");
}

#[test]
fn odd_documents_that_we_accept_are_never_read_otherwise() {
    let tally = compare(scrambled(), 100_000);
    assert!(tally.compared > 20_000 && tally.only_we_accept < tally.compared / 5, "{tally:?}");
}
