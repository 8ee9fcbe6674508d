//! Unpacks a ZIP or a gzipped tar in memory, within limits.

use std::io::{self, Cursor, Read};

use lockdrift_checks::path;

use crate::limits;
use crate::workspace::{Blob, Item, Tree};

const TOO_LARGE: &str = "it unpacks to more than the limit on size or ratio";

/// The files of `archive`, or why it is refused.
pub fn unpack(archive: &[u8]) -> Result<Tree, String> {
    let by_ratio = (archive.len() as u64 * limits::ARCHIVE_RATIO).max(limits::ARCHIVE_RATIO_FROM);
    let mut unpacked = Unpacked { tree: Tree::new(), entries: 0, room: by_ratio.min(limits::UNPACKED_BYTES) };
    let result = if archive.starts_with(b"PK") { unzip(archive, &mut unpacked) } else { untar(archive, &mut unpacked) };
    match result {
        Ok(()) => Ok(unpacked.tree),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Err(error.to_string()),
        Err(error) => Err(format!("it is damaged: {error}")),
    }
}

/// `tree` without the first component of each path, as npm and others wrap a package in a folder.
pub fn unwrapped(tree: Tree) -> Tree {
    tree.into_iter().filter_map(|(path, item)| Some((path.split_once('/')?.1.to_owned(), item))).collect()
}

struct Unpacked {
    tree: Tree,
    entries: usize,
    room: u64,
}

/// The error's kind tells a refusal from damage.
fn refuse<T>(why: String) -> io::Result<T> {
    Err(io::Error::new(io::ErrorKind::PermissionDenied, why))
}

impl Unpacked {
    /// The path to keep the entry `name` under.
    fn admit(&mut self, name: &str) -> io::Result<String> {
        self.entries += 1;
        if self.entries > limits::SOURCE_FILES {
            return refuse(format!("it has over {} entries", limits::SOURCE_FILES));
        }
        match path::resolve("", name).filter(|_| !name.split(['/', '\\']).any(|part| part == "..")) {
            Some(path) if self.tree.contains_key(&path) => refuse(format!("it holds {path} twice")),
            Some(path) => Ok(path),
            None => refuse(format!("its entry {name} climbs out of the archive")),
        }
    }

    fn read(&mut self, entry: impl Read, declared: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if declared <= self.room {
            bytes.reserve_exact(declared as usize + 1);
            entry.take(declared + 1).read_to_end(&mut bytes)?;
        }
        match self.room.checked_sub(declared) {
            Some(room) if bytes.len() as u64 == declared => self.room = room,
            Some(_) => return Err(io::Error::other("an entry does not have its stated size")),
            None => return refuse(TOO_LARGE.to_owned()),
        }
        Ok(bytes)
    }

    fn keep(&mut self, path: String, item: Item) {
        if !path.is_empty() && !path::has_git_component(&path) {
            self.tree.insert(path, item);
        }
    }
}

fn unzip(archive: &[u8], unpacked: &mut Unpacked) -> io::Result<()> {
    let mut zip = zip::ZipArchive::new(Cursor::new(archive))?;
    for index in 0..zip.len() {
        let mut entry = zip.by_index(index)?;
        let path = unpacked.admit(&entry.name()?)?;
        if !entry.is_dir() {
            let size = entry.size();
            let bytes = unpacked.read(&mut entry, size)?;
            let item = match entry.is_symlink() {
                true => Item::Link(String::from_utf8_lossy(&bytes).into_owned()),
                false => Item::File(Blob::new(bytes, entry.unix_mode().is_some_and(|mode| mode & 0o100 != 0))),
            };
            unpacked.keep(path, item);
        }
    }
    Ok(())
}

fn untar(archive: &[u8], unpacked: &mut Unpacked) -> io::Result<()> {
    // Headers and long names count too, or they would be a way around the limit.
    let stream = flate2::read::GzDecoder::new(archive).take(unpacked.room + limits::ARCHIVE_RATIO_FROM);
    let mut tar = tar::Archive::new(stream);
    for entry in tar.entries()? {
        let mut entry = entry?;
        let path = unpacked.admit(&String::from_utf8_lossy(&entry.path_bytes()))?;
        let (kind, size) = (entry.header().entry_type(), entry.size());
        if kind.is_symlink() {
            let target = String::from_utf8_lossy(&entry.link_name_bytes().unwrap_or_default()).into_owned();
            unpacked.keep(path, Item::Link(target));
        } else if kind.is_file() {
            let executable = entry.header().mode()? & 0o100 != 0;
            let bytes = unpacked.read(&mut entry, size)?;
            unpacked.keep(path, Item::File(Blob::new(bytes, executable)));
        }
    }
    // The checksum comes last, and a cut stream must not pass for a short archive.
    let mut rest = tar.into_inner();
    io::copy(&mut rest, &mut io::sink())?;
    if rest.limit() == 0 { refuse(TOO_LARGE.to_owned()) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn tarball(name: &str, bytes: &[u8]) -> Vec<u8> {
        let mut header = tar::Header::new_old();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(bytes.len() as u64);
        header.set_mode(0o755);
        header.set_cksum();
        let mut tar = tar::Builder::new(flate2::write::GzEncoder::new(Vec::new(), Default::default()));
        tar.append(&header, bytes).unwrap();
        tar.into_inner().unwrap().finish().unwrap()
    }

    fn zipped(name: &str, bytes: &[u8]) -> Vec<u8> {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        zip.start_file(name, zip::write::SimpleFileOptions::default().unix_permissions(0o755)).unwrap();
        zip.write_all(bytes).unwrap();
        zip.finish().unwrap().into_inner()
    }

    #[test]
    fn sound_archives_open_and_unsound_ones_are_refused_by_cause() {
        for pack in [tarball, zipped] {
            let sound = pack("./p/a.sh", b"x");
            let tree = unwrapped(unpack(&sound).unwrap());
            assert!(tree["a.sh"].bytes() == Some(b"x") && tree["a.sh"].blob().unwrap().executable);

            let cause = |archive: &[u8]| unpack(archive).err().unwrap();
            assert!(cause(&pack("p/../../a", b"x")).contains("p/../../a climbs out"));
            assert!(cause(&pack("/etc/a", b"x")).contains("climbs out"));
            assert!(cause(&sound[..sound.len() - 9]).contains("damaged"));
            assert!(cause(&pack("a", &vec![0; 17 << 20])).contains("limit"));
        }
    }
}
