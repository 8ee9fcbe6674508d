//! Finds the loaded hook that a record stands for, although it may have been edited.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use lockdrift_checks::{Hook, Shape};
use rustc_hash::FxHashMap;

use super::Record;

/// The loaded hooks that have no record yet. By event: each one's JSON, and its position among all hooks.
pub struct Unpaired(FxHashMap<String, BTreeSet<(String, usize)>>);

impl Unpaired {
    pub fn new(hooks: &[Hook]) -> Self {
        let mut by_event: FxHashMap<String, BTreeSet<_>> = FxHashMap::default();
        for (position, hook) in hooks.iter().enumerate() {
            if let Some(loaded) = &hook.loaded {
                by_event.entry(hook.event.clone()).or_default().insert((loaded.value.to_string(), position));
            }
        }
        Self(by_event)
    }

    /// Gives `record` to the first of the hooks that fit `shape` and are most like it. Returns whether there was one.
    pub(super) fn pair_off(&mut self, record: &Record, hooks: &mut [Hook], shape: &Shape) -> bool {
        let Some(candidates) = self.0.get_mut(&record.event) else { return false };
        let recorded = record.hook.value.to_string();
        let identical = candidates.range((recorded.clone(), 0)..).next().filter(|(json, _)| *json == recorded);
        let fits = |position: usize| hooks[position].loaded.as_ref().is_some_and(|it| shape.accepts(&it.value));
        let most_alike = || {
            let fitting = candidates.iter().filter(|(_, position)| fits(*position));
            fitting.max_by_key(|(json, position)| (shared_start(json, &recorded), Reverse(*position)))
        };
        let Some(chosen) = identical.or_else(most_alike).cloned() else { return false };
        candidates.remove(&chosen);
        let (_, position) = chosen;
        hooks[position].record = Some(record.hook.clone());
        hooks[position].package.clone_from(&record.package);
        true
    }
}

fn shared_start(a: &str, b: &str) -> usize {
    a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count()
}
