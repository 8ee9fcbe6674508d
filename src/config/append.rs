//! Adds waivers to the configuration file, and keeps every byte that is there.

use std::fs::{self, Metadata};
use std::io::{self, Write};
use std::path::Path;

use lockdrift_checks::{Digest, Rule};
use rustc_hash::FxHashSet;

use super::{ConfigFile, parse, read_from_disk, waiver};
use crate::error::{Doing, Error, Result};
use crate::{document, limits};

/// A waiver to write. It cannot be made without a digest.
pub struct NewWaiver {
    pub check: &'static str,
    pub path: String,
    pub digest: Digest,
    /// Whether its finding appears only under `--policy`.
    pub needs_policy: bool,
}

pub fn append_waivers(file: &ConfigFile, rules: &[Rule], waivers: &[NewWaiver], reason: &str) -> Result<()> {
    let mut tables: Vec<String> = waivers.iter().map(|waiver| table_for(waiver, reason)).collect();
    let mut seen = FxHashSet::default();
    tables.retain(|table| seen.insert(table.clone()));
    if tables.is_empty() {
        return Ok(());
    }

    let name = file.name();
    let metadata = fs::symlink_metadata(&file.on_disk).ok();
    let old = match &metadata {
        Some(metadata) if !metadata.is_file() || metadata.permissions().readonly() => {
            return Err(Error::new(format_args!("cannot write {name}: it is read-only, or not a regular file")));
        }
        Some(_) => read_from_disk(&file.on_disk, limits::TOML_BYTES).doing(format_args!("read {name}"))?,
        None => Vec::new(),
    };
    let (text, encoding) = document::decode(old).map_err(|(_, cause)| cause).doing(format_args!("read {name}"))?;
    let bytes = encoding.encode(&appended(text, &tables.join("\n")));
    if bytes.len() as u64 > limits::TOML_BYTES {
        let cause = limits::too_large(limits::TOML_BYTES);
        let error = Error::new(format_args!("cannot write {name}: with the new waivers, {cause}"));
        return Err(error.with_help("waive whole folders by hand, or repair some findings first"));
    }
    parse::parse(rules, &name, bytes.clone())
        .map_err(|error| error.with_help("write the existing waivers as `[[waive]]` tables"))?;
    replace(&file.on_disk, &bytes, metadata).doing(format_args!("write {name}"))
}

fn table_for(NewWaiver { check, path, digest, needs_policy }: &NewWaiver, reason: &str) -> String {
    let path = toml_edit::Value::from(waiver::pattern_for(path));
    let reason = toml_edit::Value::from(reason);
    let occasion = if *needs_policy { "with-policy = true\n" } else { "" };
    format!(
        "[[waive]]\ncheck = \"{check}\"\npath = {path}\nreason = {reason}\ndigest = \"sha256:{digest}\"\n{occasion}"
    )
}

/// `text`, an empty line and `more`, all with the line ends that `text` has.
fn appended(text: String, more: &str) -> String {
    let gap = match text.chars().last() {
        None => "",
        Some('\n') => "\n",
        Some(_) => "\n\n",
    };
    let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    text + &format!("{gap}{more}").replace('\n', line_end)
}

/// Writes in one step, and keeps the permissions of the file that was there.
fn replace(file: &Path, bytes: &[u8], old: Option<Metadata>) -> io::Result<()> {
    let folder = std::path::absolute(file)?.with_file_name("");
    let mut temporary = tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
    temporary.write_all(bytes)?;
    if let Some(old) = old {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    temporary.persist(file)?;
    Ok(())
}
