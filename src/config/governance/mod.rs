//! APM's `apm-policy.yml`, as `--policy` names it.
//!
//! The `locator` reads each file of the chain. `parse` takes its rules from its typed `fields`, with `remarks` on
//! what can have no effect, and `merge` lets a child only tighten its parent.

mod fields;
mod locator;
mod merge;
mod parse;
mod remarks;

use lockdrift_checks::{Governance, Stance};

use super::parse::placed;
use crate::error::{Error, Result};
pub use locator::Locator;
use locator::PolicyFile;
pub use parse::parse;

const LONGEST_CHAIN: usize = 5;

/// The policy that `reference` names. `None` if it is switched off.
pub fn load(locator: &Locator<'_>, reference: &str) -> Result<Option<Governance>> {
    let mut files: Vec<PolicyFile> = vec![locator.first(reference)?];
    let mut chain = Vec::new();
    while let Some(file) = files.get(chain.len()) {
        let layer = parse(&file.name, file.bytes.clone(), file.is_as_audited)?;
        if let Some((at, reference)) = &layer.extends {
            let at_its_line = |cause: &str| placed(at, cause);
            if files.len() == LONGEST_CHAIN {
                return Err(Error::new(at_its_line(&format!("a chain holds {LONGEST_CHAIN} policies at most"))));
            }
            let parent = locator.parent(reference, &files).map_err(|error| error.reworded(at_its_line))?;
            if files.iter().any(|earlier| earlier.name == parent.name) {
                return Err(Error::new(at_its_line(&format!("{} extends itself", parent.name))));
            }
            files.push(parent);
        }
        chain.push(layer);
    }

    let mut governance = merge::chain(chain);
    let first = files.swap_remove(0);
    governance.fetched = first.host.map(|_| first.bytes);
    governance.name = first.name;
    governance.remarks.extend(files.iter().filter_map(|file| file.change.clone()).chain(first.change));
    Ok(Some(governance).filter(|governance| governance.enforcement != Stance::Allow))
}
