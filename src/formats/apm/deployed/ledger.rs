//! The ledger, which has a row for each deployed path.

use lockdrift_checks::Finding;
use rustc_hash::FxHashMap;

use super::{BUNDLE_OWNER, Claims, outside_doubt};
use crate::document::Node;
use crate::formats::apm::OWN;
use crate::formats::intake;

/// A row of the ledger, read in one pass: a large lockfile has 100,000 of them.
struct Row<'a> {
    node: Node<'a>,
    kind: &'a str,
    value: Option<Node<'a>>,
    owners: Option<Node<'a>>,
    active: Option<Node<'a>>,
    hash: Option<Node<'a>>,
}

impl<'a> Row<'a> {
    fn read(node: Node<'a>) -> Self {
        let mut row = Self { node, kind: "", value: None, owners: None, active: None, hash: None };
        for (key, value) in node.entries().filter(|(_, value)| !value.is_null()) {
            match key.spelling() {
                "kind" => row.kind = value.spelling(),
                "value" => row.value = Some(value),
                "owners" => row.owners = Some(value),
                "active_owner" => row.active = Some(value),
                "content_hash" => row.hash = Some(value),
                _ => {}
            }
        }
        row
    }
}

impl<'a> Claims<'a, '_> {
    pub(super) fn add_ledger(&mut self, root: Node<'a>) {
        let mut owners: FxHashMap<String, usize> = FxHashMap::default();
        for (index, package) in self.packages.iter().enumerate() {
            owners.insert(package.name.clone(), index);
            owners.entry(package.name.to_lowercase()).or_insert(index);
        }
        let find = |name: &str| {
            let name = if name == BUNDLE_OWNER { OWN } else { name };
            owners.get(name).or_else(|| owners.get(&name.to_lowercase())).copied()
        };
        for row in root.list("deployments") {
            let row = Row::read(row);
            let named = row.owners.into_iter().flat_map(Node::items).chain(row.active);
            for node in
                named.filter(|node| !matches!(node.spelling(), OWN | BUNDLE_OWNER) && find(node.spelling()).is_none())
            {
                if self.refused.insert(node.spelling()) {
                    let message = format!("the ledger has records of {}, which is not locked", node.spelling());
                    self.faults.push(Finding::error("unknown-owner", &node.at(), message).key(node.spelling()));
                }
            }
            let Some((value, active)) = row.value.zip(row.active) else {
                self.faults.push(Finding::error(
                    "malformed",
                    &row.node.at(),
                    "a row of the ledger has no value or no owner",
                ));
                continue;
            };
            let Some(owner) = find(active.spelling()) else { continue };
            let others =
                row.owners.into_iter().flat_map(Node::items).filter(|node| node.spelling() != active.spelling());
            if others.clone().count() == row.owners.map_or(0, |owners| owners.items().count()) {
                self.faults.push(intake::bad_record(
                    "contradiction",
                    &active.at(),
                    &self.packages[owner].name,
                    "it is a row's active owner, but not among its owners",
                ));
            }
            match row.kind {
                "project-relative" => {
                    self.add_row(value, row.hash, owner, others.filter_map(|node| find(node.spelling())))
                }
                "uri" => {}
                _ => self.packages[owner].doubt(outside_doubt()),
            }
            if active.spelling() == BUNDLE_OWNER {
                self.unsourced.extend(intake::safe_path(value.spelling()));
            }
        }
    }

    fn add_row(&mut self, value: Node<'a>, hash: Option<Node<'a>>, owner: usize, others: impl Iterator<Item = usize>) {
        let recorded = hash.and_then(|node| self.hash(node, owner));
        let Some(claim) = self.claim(value, owner) else { return };
        if claim.owner != owner {
            let own =
                claim.rivals.iter().position(|(rival, _)| *rival == owner).and_then(|at| claim.rivals.remove(at).1);
            claim.rivals.push((std::mem::replace(&mut claim.owner, owner), std::mem::replace(&mut claim.hash, own)));
        }
        for other in others {
            if claim.rivals.iter().all(|(rival, _)| *rival != other) {
                claim.rivals.push((other, None));
            }
        }
        let disagrees = claim.hash.zip(recorded).is_some_and(|(listed, recorded)| listed != recorded);
        (claim.hash, claim.in_ledger) = (recorded.or(claim.hash), true);
        if disagrees {
            let what = format!("the ledger and the list of hashes disagree about {}", claim.name);
            self.faults.push(intake::bad_record(
                "contradiction",
                &hash.unwrap_or(value).at(),
                &self.packages[owner].name,
                &what,
            ));
        }
    }
}
