//! Finds the loaded hook that a record stands for, although it may have been edited.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use lockdrift_checks::{Hook, Shape};
use rustc_hash::FxHashMap;
use serde_json::Value;

use super::Record;

/// In sorted order the most alike hooks lie next to a record, so only this many on either side are weighed.
const NEIGHBOURS: usize = 32;

/// Gives each record to its hook, and returns those that have none.
pub(super) fn pair_off(mut records: Vec<Record>, hooks: &mut [Hook]) -> Vec<Record> {
    // Exact matches pair off first, so that an edited hook is left with its own record.
    let mut unpaired = Unpaired::new(hooks, loose_spelling);
    records.retain(|record| !unpaired.pair_off(record, hooks, &Shape::of(&record.hook.value)));
    let mut unpaired = Unpaired::new(hooks, |_| String::new());
    records.retain(|record| !unpaired.pair_off(record, hooks, &Shape::Any));
    records
}

/// The loaded hooks that have no record yet.
struct Unpaired {
    /// Only a hook and a record of one kind can pair off.
    kind_of: fn(&Value) -> String,
    /// By event and kind: each hook's JSON, and its position among all hooks.
    groups: FxHashMap<(String, String), BTreeSet<(String, usize)>>,
}

impl Unpaired {
    fn new(hooks: &[Hook], kind_of: fn(&Value) -> String) -> Self {
        let mut groups: FxHashMap<_, BTreeSet<_>> = FxHashMap::default();
        for (position, hook) in hooks.iter().enumerate() {
            if let (Some(loaded), None) = (&hook.loaded, &hook.record) {
                let group = groups.entry((hook.event.clone(), kind_of(&loaded.value))).or_default();
                group.insert((loaded.value.to_string(), position));
            }
        }
        Self { kind_of, groups }
    }

    /// Gives `record` to the first of the hooks that fit `shape` and are most like it. Returns whether there was one.
    fn pair_off(&mut self, record: &Record, hooks: &mut [Hook], shape: &Shape) -> bool {
        let group = (record.event.clone(), (self.kind_of)(&record.hook.value));
        let Some(candidates) = self.groups.get_mut(&group) else { return false };
        let place = (record.hook.value.to_string(), 0);
        let before = candidates.range(..&place).rev().take(NEIGHBOURS);
        let after = candidates.range(&place..).take(NEIGHBOURS);
        let fits = |position: usize| hooks[position].loaded.as_ref().is_some_and(|it| shape.accepts(&it.value));
        let fitting = before.chain(after).filter(|(_, position)| fits(*position));
        let most_alike = fitting.max_by_key(|(json, position)| (shared_start(json, &place.0), Reverse(*position)));
        let Some(chosen) = most_alike.cloned() else { return false };
        candidates.remove(&chosen);
        let (_, position) = chosen;
        hooks[position].record = Some(record.hook.clone());
        hooks[position].package.clone_from(&record.package);
        true
    }
}

/// The same for all values that [`Shape::of`] takes for one: the order of keys, quotes and letter case are left out.
fn loose_spelling(value: &Value) -> String {
    let mut sorted = value.clone();
    sorted.sort_all_objects();
    sorted.to_string().replace('"', "").to_ascii_lowercase()
}

fn shared_start(a: &str, b: &str) -> usize {
    a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count()
}
