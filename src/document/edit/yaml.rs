//! Edits YAML by cutting and replacing spans.

use std::collections::BTreeMap;
use std::ops::Range;

use lockdrift_checks::Step;
use serde_json::Value;

use super::Edit;
use crate::document::{Document, Node};

/// An edit with what is left of its route.
type Pending<'a> = (&'a [Step], &'a Option<Value>);

type Splice = (Range<usize>, String);

/// A child of a collection: its first node (the key, in a mapping) and its value.
type Child<'a> = (Node<'a>, Node<'a>);

pub fn apply(document: &Document, edits: &[&Edit]) -> Option<String> {
    let edits: Vec<Pending<'_>> = edits.iter().map(|(route, value)| (&route[..], value)).collect();
    let mut splices = Vec::new();
    collect(&document.text, None, document.root(), &edits, &mut splices)?;
    splices.sort_by_key(|(range, _)| range.start);
    let (mut text, mut kept_from) = (String::new(), 0);
    for (range, replacement) in splices {
        text.push_str(document.text.get(kept_from..range.start)?);
        text.push_str(&replacement);
        kept_from = range.end;
    }
    Some(text + document.text.get(kept_from..)?)
}

fn collect(
    text: &str,
    key: Option<Node<'_>>,
    node: Node<'_>,
    edits: &[Pending<'_>],
    out: &mut Vec<Splice>,
) -> Option<()> {
    let mut by_step: BTreeMap<&Step, Vec<Pending<'_>>> = BTreeMap::new();
    for (route, value) in edits {
        let (first, rest) = route.split_first()?;
        by_step.entry(first).or_default().push((rest, value));
    }
    let children: Vec<Child<'_>> = node.items().map(|item| (item, item)).chain(node.entries()).collect();
    let mut removed = vec![false; children.len()];
    for (index, (head, child)) in children.iter().enumerate() {
        let step = if node.is_map() { head.spelling().into() } else { Step::Index(index) };
        match by_step.get(&step).map(Vec::as_slice) {
            None => {}
            Some([([], None)]) => removed[index] = true,
            Some([([], Some(value))]) => out.push((child.span(), scalar(value))),
            Some(inner) => collect(text, node.is_map().then_some(*head), *child, inner, out)?,
        }
    }
    match node.is_flow() {
        true => cut_flow(&children, &removed, out),
        false => cut_block(text, key, node, &children, &removed, out)?,
    }
    Some(())
}

fn scalar(value: &Value) -> String {
    let plain =
        |text: &&str| text.contains('/') && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"./_-".contains(&b));
    value.as_str().filter(plain).map_or_else(|| value.to_string(), str::to_owned)
}

fn end_of((head, value): &Child<'_>) -> usize {
    let unwritten = value.is_null() && value.span().len() != value.spelling().len();
    if unwritten { head.span().end } else { value.span().end.max(head.span().end) }
}

fn cut_flow(children: &[Child<'_>], removed: &[bool], out: &mut Vec<Splice>) {
    let last_kept = removed.iter().rposition(|removed| !removed);
    for index in (0..last_kept.unwrap_or(0)).filter(|index| removed[*index]) {
        out.push((children[index].0.span().start..children[index + 1].0.span().start, String::new()));
    }
    // Those at the end go with the comma before them.
    if let (Some(first), Some(last), Some(true)) = (children.first(), children.last(), removed.last()) {
        let start = last_kept.map_or(first.0.span().start, |index| end_of(&children[index]));
        out.push((start..end_of(last), String::new()));
    }
}

fn cut_block(
    text: &str,
    key: Option<Node<'_>>,
    node: Node<'_>,
    children: &[Child<'_>],
    removed: &[bool],
    out: &mut Vec<Splice>,
) -> Option<()> {
    let marker = if node.is_map() { '?' } else { '-' };
    let start_of = |(head, _): &Child<'_>| {
        let before = text.get(..head.span().start)?;
        Some(before.trim_end().strip_suffix(marker).map_or(before.len(), str::len))
    };
    let line_start = |offset: usize| text[..offset].rfind('\n').map_or(0, |at| at + 1);
    let first_kept = removed.iter().position(|removed| !removed);
    let mut index = 0;
    while let Some(child) = children.get(index) {
        index += 1;
        if !removed[index - 1] {
            continue;
        }
        let start = start_of(child)?;
        if text[line_start(start)..start].trim().is_empty() {
            let end = text.get(..end_of(child))?.trim_end().len();
            let line_end = text[end..].find('\n').map_or(text.len(), |at| end + at + 1);
            out.push((line_start(start)..line_end, String::new()));
        } else {
            // It shares its line with its parent's dash, so the first survivor moves up there.
            index = first_kept.filter(|kept| *kept >= index)?;
            out.push((start..start_of(&children[index])?, String::new()));
        }
    }
    if first_kept.is_none() && !children.is_empty() {
        let key_end = key?.span().end;
        let after_colon = key_end + text.get(key_end..)?.find(':')? + 1;
        out.push((after_colon..after_colon, if node.is_map() { " {}" } else { " []" }.to_owned()));
    }
    Some(())
}
