//! Refusals that need no parser, and so take next to no time or memory.

use super::Syntax;
use super::builder::Fault;
use crate::limits;

pub fn screen(text: &str, syntax: Syntax) -> Result<(), Fault> {
    conflict_marker(text)?;
    separators(text.as_bytes(), syntax)
}

fn conflict_marker(text: &str) -> Result<(), Fault> {
    let markers = ["<<<<<<<", ">>>>>>>"].map(|marker| {
        memchr::memmem::find_iter(text.as_bytes(), marker).find(|at| *at == 0 || text[..*at].ends_with('\n'))
    });
    match markers.into_iter().flatten().min() {
        Some(offset) => Err(Fault::new(offset, "it has a merge conflict marker")),
        None => Ok(()),
    }
}

/// Bounds what a parser can be made to allocate before it shows us a single value.
fn separators(bytes: &[u8], syntax: Syntax) -> Result<(), Fault> {
    let limit = if syntax == Syntax::Yaml { limits::YAML_SEPARATORS } else { limits::JSON_SEPARATORS };
    let count = |separator: &u8| memchr::memchr_iter(*separator, bytes).count();
    if bytes.len() > limit && b"\n,[{".iter().map(count).sum::<usize>() > limit {
        return Err(Fault::new(0, format!("it is over the limit of {limit} lines, commas and brackets")));
    }
    Ok(())
}
