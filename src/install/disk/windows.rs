//! Modes and links on Windows.

use std::io;
use std::path::Path;

use cap_std::fs::{Dir, Metadata};
use lockdrift_checks::path;

use super::{Disk, Owner};

pub fn mode(metadata: &Metadata) -> u32 {
    if metadata.permissions().readonly() && !metadata.is_dir() { 0o444 } else { 0o644 }
}

pub fn owner(_: &Metadata) -> Option<Owner> {
    None
}

pub fn set_owner(_: &Path, _: Owner) -> io::Result<()> {
    Ok(())
}

pub fn set_mode(_: &Dir, _: &str, _: u32) -> io::Result<()> {
    Ok(())
}

/// A symbolic link takes a privilege. A junction takes none, but leads only to a folder, by its absolute path.
pub fn make_link(disk: &Disk, target: &str, link: &str) -> io::Result<()> {
    let native = |text: &str| text.replace('/', "\\");
    let place = disk.folder.join(native(link));
    let leads_to = disk.folder.join(native(path::parent(link))).join(native(target));
    if leads_to.is_file() {
        return std::os::windows::fs::symlink_file(native(target), &place);
    }
    std::os::windows::fs::symlink_dir(native(target), &place).or_else(|_| junction::create(&leads_to, &place))
}

/// A link's target as plans and journals spell it: with `/`, and for a junction into the folder relative.
pub fn link_target(disk: &Disk, link: &str, written: String) -> String {
    let plain = |text: &str| text.trim_start_matches(r"\\?\").replace('\\', "/");
    let (target, folder) = (plain(&written), plain(&disk.folder.to_string_lossy()));
    path::below(&target, &folder).map_or(target.clone(), |inside| path::relative(path::parent(link), inside))
}
