//! The bare repository on disk.

use std::fs::{self, File};
use std::io;

use crate::git::Git;
use crate::sources::retry::Fault;

/// Given to single commands and never stored, so that no other command tries to fetch what the copy lacks.
pub const PARTIAL: [&str; 2] = ["remote.origin.promisor=true", "remote.origin.partialclonefilter=blob:none"];
/// The copy's own refs, each named after its id: commits that were fetched alone, and those with their history.
pub const TIPS: &str = "refs/tips";
pub const HISTORY: &str = "refs/history";

/// Keeps other runs, and other threads, from writing to the copy at the same time.
pub struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough: a child that another thread is starting shares the lock until it runs its program.
        let _ = self.0.unlock();
    }
}

pub fn lock(git: &Git) -> Result<Lock, Fault> {
    let file = File::create(git.folder().with_extension("lock")).map_err(Fault::other)?;
    file.lock().map_err(Fault::other)?;
    Ok(Lock(file))
}

/// Makes the repository, or clears away what a killed fetch left in it.
pub fn prepare(git: &Git, object_format: &str) -> io::Result<()> {
    let folder = git.folder();
    if !folder.join("HEAD").is_file() {
        fs::create_dir_all(folder)?;
        git.run(&["init", "-q", "--bare", "--template=", &format!("--object-format={object_format}")])?;
    }
    let listings =
        ["", "objects/pack", TIPS, HISTORY].into_iter().filter_map(|name| fs::read_dir(folder.join(name)).ok());
    for entry in listings.flatten().flatten() {
        if entry.file_name().to_str().is_some_and(|name| name.ends_with(".lock") || name.starts_with("tmp_")) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

pub fn is_sound(git: &Git, object_format: &str) -> bool {
    git.lines(&["rev-parse", "--show-object-format"]) == [object_format]
        && git.run(&["-c", PARTIAL[0], "fsck", "--no-dangling", "--no-progress"]).is_ok()
}

/// The ids of the copy's own refs in `folder`.
pub fn own_refs(git: &Git, folder: &str) -> Vec<String> {
    git.lines(&["for-each-ref", "--format=%(objectname)", folder])
}

/// Those of `ids` that the copy lacks, each once.
pub fn absent<'a>(git: &Git, ids: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut ids: Vec<&str> = ids.into_iter().collect();
    ids.sort_unstable();
    ids.dedup();
    if ids.is_empty() {
        return Vec::new();
    }
    let listed = git.run_with(&["cat-file", "--batch-check"], Some(ids.join("\n").as_bytes()));
    let Ok(listed) = listed else { return ids.into_iter().map(str::to_owned).collect() };
    String::from_utf8_lossy(&listed)
        .lines()
        .filter_map(|line| Some(line.strip_suffix(" missing")?.to_owned()))
        .collect()
}
