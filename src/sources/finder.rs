//! Looks for a described source, and accepts only what has its proof.

use std::sync::Arc;

use lockdrift_checks::path;

use super::source::{Checksum, CopyPlace, HashedCopy, LocalFolder, PinnedArchive, PinnedCommit};
use super::{Answer, Found, Miss, Need, Proof, Request, Source, Sources, archive, history, pinned, read_limited};
use crate::limits;
use crate::workspace::{Blob, Item, Kind, Tree, Workspace};

/// Everywhere that a source may be: one view of the repository, the caches, and online the network.
#[derive(Clone, Copy)]
pub struct Finder<'a> {
    pub workspace: &'a Arc<Workspace>,
    pub sources: &'a Sources,
}

impl Finder<'_> {
    /// Online, fetches the commits that `requests` will be answered from.
    pub fn prefetch(&self, requests: &[Request]) {
        let needed = requests.iter().filter(|request| request.need != Need::ForOriginals);
        let pins = needed.filter_map(|request| match request.candidates.first()? {
            Source::Commit(pinned) => Some(pinned),
            _ => None,
        });
        self.prefetch_commits(pins);
    }

    pub fn prefetch_commits<'p>(&self, pins: impl Iterator<Item = &'p PinnedCommit>) {
        self.sources.for_each_upstream(pins.map(|pinned| (pinned.address.as_str(), pinned)), pinned::prefetch);
    }

    /// The first of `candidates` that is at hand.
    pub fn find(&self, candidates: &[Source]) -> Answer {
        let mut answer = Answer { was_online: self.sources.is_online(), ..Answer::default() };
        for source in candidates {
            match self.try_source(source, &mut answer) {
                Ok(found) => return Answer { found: Some(found), ..answer },
                Err(miss) => answer.miss = answer.miss.or(Some(miss)),
            }
        }
        answer
    }

    fn try_source(&self, source: &Source, answer: &mut Answer) -> Result<Found, Miss> {
        match source {
            Source::Commit(pinned) => self.sources.part_of_commit(pinned, &mut answer.objection),
            Source::Archive(pinned) => {
                let bytes = self.archive_bytes(pinned, &mut answer.mismatched_archive)?;
                let tree =
                    archive::unpack(&bytes).map_err(|cause| Miss::Refused(format!("{}: {cause}", pinned.name)))?;
                Ok(Found::new(tree, Proof::Pin))
            }
            Source::File { address, hash } => {
                let bytes = self.download(address, &Checksum::Sha256(*hash))?;
                let file = (path::name(address).to_owned(), Item::File(Blob::new(bytes, false)));
                Ok(Found::new(Tree::from([file]), Proof::Pin))
            }
            Source::Local(local) => {
                let tree = self.local_files(local).ok_or(Miss::Offline)?;
                Ok(Found::new(tree, Proof::Local(local.folder.clone())))
            }
            Source::Copy(copy) => self.hashed_copy(copy).ok_or(Miss::Offline),
            Source::Unusable(why) => Err(Miss::Refused((*why).to_owned())),
        }
    }

    fn download(&self, address: &str, checksum: &Checksum) -> Result<Arc<[u8]>, Miss> {
        self.sources.download(address, &checksum.spelling(), &|bytes| checksum.accepts(bytes))
    }

    fn archive_bytes(&self, pinned: &PinnedArchive, mismatched: &mut Option<String>) -> Result<Arc<[u8]>, Miss> {
        let read = |file: &Option<String>| self.workspace.read(file.as_ref()?, limits::ARCHIVE_BYTES);
        let mut miss = Miss::Offline;
        match read(&pinned.vendored) {
            Some(Ok((_, bytes))) if pinned.checksum.accepts(&bytes) => return Ok(bytes.into()),
            Some(Ok((file, _))) => *mismatched = Some(file),
            Some(Err(cause)) => miss = Miss::Refused(format!("{}: {cause}", pinned.name)),
            None => {}
        }
        let in_repository = match read(&pinned.cached_in_repository) {
            Some(Err(cause)) => {
                miss = Miss::Refused(format!("{}: {cause}", pinned.name));
                None
            }
            other => other.and_then(Result::ok).map(|(_, bytes)| bytes),
        };
        let cached = in_repository.or_else(|| read_limited(pinned.cached_at_home.as_ref()?));
        if let Some(bytes) = cached.filter(|bytes| pinned.checksum.accepts(bytes)) {
            return Ok(bytes.into());
        }
        match &pinned.address {
            Some(address) => self.download(address, &pinned.checksum),
            None => Err(miss),
        }
    }

    fn local_files(&self, local: &LocalFolder) -> Option<Tree> {
        let workspace = self.workspace;
        let Some(takes) = local.takes else { return workspace.own_files(&local.folder) };
        let is_taken = |file: &str| takes(path::below(file, &local.folder).unwrap_or(file));
        let mut tree = workspace.tree(&local.folder, &is_taken).ok()?;

        let Some(top) = local.linked_subfolder else { return Some(tree) };
        let inside = workspace.names_in(&path::join(&local.folder, top)).into_iter().map(|name| path::join(top, &name));
        for name in std::iter::once(top.to_owned()).chain(inside) {
            let link = path::join(&local.folder, &name);
            let is_link = workspace.locate(&link).is_ok_and(|real| workspace.kind_as_folder(&real) == Some(Kind::Link));
            if let Some(real) = workspace.folder_at(&link).filter(|_| is_link) {
                let behind = workspace.tree(&real, &|_| true).ok()?;
                tree.extend(behind.into_iter().map(|(file, item)| (path::join(&name, &file), item)));
            }
        }
        Some(tree)
    }

    fn hashed_copy(&self, copy: &HashedCopy) -> Option<Found> {
        let workspace = self.workspace;
        let verify = |tree: Tree| (copy.has_hash)(&tree, copy.hash).then_some(tree);
        let (folder, tree) = match &copy.place {
            CopyPlace::Cache(folder) => {
                (folder, verify(workspace.tree(&workspace.folder_at(folder)?, &|_| true).ok()?)?)
            }
            CopyPlace::Folder(folder) => (folder, verify(workspace.own_files(folder)?)?),
            CopyPlace::History(folder) => (folder, history::find_folder(workspace, folder, verify)?),
        };
        Some(Found::new(tree, Proof::Hash(folder.clone())))
    }
}
