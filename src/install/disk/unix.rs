//! Modes, owners and links on Unix.

use std::io;
use std::path::Path;

use cap_std::fs::{Dir, Metadata, MetadataExt, Permissions, PermissionsExt};

use super::{Disk, Owner};

pub fn mode(metadata: &Metadata) -> u32 {
    metadata.mode() & 0o7777
}

pub fn owner(metadata: &Metadata) -> Option<Owner> {
    Some((metadata.uid(), metadata.gid()))
}

pub fn set_owner(path: &Path, (user, group): Owner) -> io::Result<()> {
    std::os::unix::fs::lchown(path, Some(user), Some(group))
}

pub fn set_mode(dir: &Dir, path: &str, mode: u32) -> io::Result<()> {
    dir.set_permissions(path, Permissions::from_mode(mode & 0o7777))
}

pub fn make_link(disk: &Disk, target: &str, path: &str) -> io::Result<()> {
    disk.dir.symlink_contents(target, path)
}

pub fn link_target(_: &Disk, _: &str, written: String) -> String {
    written
}
