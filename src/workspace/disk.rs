//! The work tree's side of listing and opening.

use std::fs::{self, Metadata, OpenOptions};
use std::io;
use std::path::Path;

use super::{Folder, Kind, Opened};

pub fn list(folder: &Path) -> Folder {
    let describe = |entry: io::Result<fs::DirEntry>| {
        let entry = entry?;
        let kind = match entry.file_type()? {
            kind if kind.is_file() => Kind::File,
            kind if kind.is_dir() => Kind::Folder,
            kind if kind.is_symlink() => Kind::Link,
            _ => Kind::Special,
        };
        let name = entry.file_name().into_string();
        Ok(name.map_or_else(|odd| (odd.to_string_lossy().into_owned(), Kind::Special), |name| (name, kind)))
    };
    match fs::read_dir(folder).and_then(|entries| entries.map(describe).collect()) {
        Ok(entries) => Folder { entries, error: None },
        Err(error) => Folder { entries: Vec::new(), error: Some(format!("its folder cannot be listed: {error}")) },
    }
}

pub fn open(file: &Path) -> io::Result<Opened<'static>> {
    let mut options = OpenOptions::new();
    // The file may have been swapped for a link or a pipe since its folder was listed.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NOFOLLOW | libc::O_NONBLOCK);
    let file = options.read(true).open(file)?;
    let metadata = file.metadata()?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    Ok(Opened { size: metadata.len(), executable: is_executable(&metadata), reader: Box::new(file) })
}

#[cfg(unix)]
fn is_executable(metadata: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(metadata) & 0o100 != 0
}

#[cfg(not(unix))]
fn is_executable(_: &Metadata) -> bool {
    false
}
