//! Writes a waiver for each of today's findings.

use std::io::Write;
use std::{fs, io};

use lockdrift_checks::{Cause, Level};

use super::{Config, waiver};
use crate::audit::{Audit, Session};
use crate::document;
use crate::error::{Doing, Error, Result};

/// Appends the waivers to the configuration file, and returns the findings' messages with that file's name.
pub fn accept(session: &Session<'_>, audit: &Audit, reason: &str) -> Result<(Vec<String>, String)> {
    let file = Config::file(session);
    let name = session.root.path_of(&file).unwrap_or_else(|| file.display().to_string());
    let quoted = |text: &str| toml_edit::Value::from(text).to_string();
    let (mut tables, mut messages) = (Vec::new(), Vec::new());
    let findings = audit.projects.iter().flat_map(|audited| &audited.findings);
    // A network that is down today is nothing to sign off.
    for judged in findings.filter(|judged| {
        judged.level.is_some_and(|level| level != Level::Note) && judged.finding.facts.cause != Cause::Unreachable
    }) {
        // A pattern takes `\` for a separator, so a name that has one needs a wildcard there.
        let pattern = globset::escape(waiver::path_of(&judged.finding)).replace('\\', "?");
        let (check, digest) = (judged.rule.id, waiver::digests_of(&judged.finding)[0]);
        let table = format!(
            "[[waive]]\ncheck = \"{check}\"\npath = {}\nreason = {}\ndigest = \"sha256:{digest}\"\n",
            quoted(&pattern),
            quoted(reason)
        );
        tables.extend((!tables.contains(&table)).then_some(table));
        messages.push(judged.finding.message.clone());
    }
    if tables.is_empty() {
        return Ok((messages, name));
    }

    let metadata = fs::symlink_metadata(&file).ok();
    if metadata.as_ref().is_some_and(|metadata| !metadata.is_file() || metadata.permissions().readonly()) {
        return Err(Error::new(format_args!("cannot write {name}: it is read-only, or not a regular file")));
    }
    let old = if metadata.is_some() { fs::read(&file).doing(format_args!("read {name}"))? } else { Vec::new() };
    let (mut text, encoding) = document::decode(old).map_err(|(_, cause)| cause).doing(format_args!("read {name}"))?;
    let gap =
        ["", "\n", "\n\n"][usize::from(!text.is_empty()) + usize::from(!text.is_empty() && !text.ends_with('\n'))];
    let added = format!("{gap}{}", tables.join("\n"));
    text += &if text.contains("\r\n") { added.replace('\n', "\r\n") } else { added };
    let bytes = encoding.encode(&text);
    super::parse::parse(session.auditor, &name, bytes.clone())
        .map_err(|error| error.with_help("write the existing waivers as `[[waive]]` tables"))?;

    let write = || -> io::Result<()> {
        let folder = std::path::absolute(&file)?.with_file_name("");
        let mut temporary = tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
        temporary.write_all(&bytes)?;
        metadata.map_or(Ok(()), |metadata| temporary.as_file().set_permissions(metadata.permissions()))?;
        temporary.persist(&file)?;
        Ok(())
    };
    write().doing(format_args!("write {name}"))?;
    Ok((messages, name))
}
