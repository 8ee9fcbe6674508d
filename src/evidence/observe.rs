//! Looks at one path.

use std::cell::{Cell, RefCell};
use std::io;

use lockdrift_checks::unicode::Hidden;
use lockdrift_checks::{Content, Digest, Entry, LockedFile, Seen, line_ends};

use super::scan::{PiecewiseScan, scan};
use crate::git::NotInClone;
use crate::limits;
use crate::workspace::{Kind, Obstacle, Workspace, summarise_large};

thread_local!(static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });

/// What is at a path that should be a folder or a link to one.
pub fn place(workspace: &Workspace, path: &str) -> Seen {
    look(workspace, path, None, &|real| workspace.kind_as_folder(real))
}

/// What is at a path that should be a file.
pub fn file(workspace: &Workspace, path: &str, locked: Option<&LockedFile>) -> Seen {
    look(workspace, path, locked, &|real| workspace.kind(real))
}

/// The summary of the regular file at `path`, unless it is past `limit` or has hidden characters.
pub fn plain_summary(workspace: &Workspace, path: &str, limit: u64) -> Option<Content> {
    let (opened, mut hidden) = (workspace.open_file(path).ok()?, Vec::new());
    let executable = opened.executable;
    let examined = BUFFER.with_borrow_mut(|buffer| {
        opened.read_into(buffer, limit)?;
        examine(workspace, path, buffer, executable, None, &mut hidden)
    });
    examined.ok().filter(|_| hidden.is_empty())
}

fn look(workspace: &Workspace, path: &str, locked: Option<&LockedFile>, kind: &dyn Fn(&str) -> Option<Kind>) -> Seen {
    let mut seen = Seen::default();
    let mut found = kind(path);
    if found.is_none() {
        match workspace.locate(path) {
            Ok(real) => (found, seen.real) = (kind(&real), Some(real).filter(|real| real != path)),
            Err(Obstacle::Link(link)) => seen.entry = Entry::Behind(link),
            Err(Obstacle::Unlistable(cause)) => seen.entry = Entry::Unreadable(cause),
        }
    }
    let real = seen.real.as_deref().unwrap_or(path);
    match found {
        None => {}
        Some(Kind::Folder) => seen.entry = Entry::Folder,
        Some(Kind::Special) => seen.entry = Entry::Special,
        Some(Kind::Link) => {
            seen.entry = Entry::Link(workspace.link_text(real).unwrap_or_default(), workspace.follow_folder(real).ok())
        }
        Some(Kind::File) => match read(workspace, real, locked, &mut seen.hidden) {
            Ok(content) => seen.entry = Entry::File(content),
            Err(error) => {
                seen.is_not_in_clone = NotInClone::is_cause_of(&error);
                seen.entry = Entry::Unreadable(error.to_string());
            }
        },
    }
    seen
}

fn read(
    workspace: &Workspace,
    path: &str,
    locked: Option<&LockedFile>,
    hidden: &mut Vec<Hidden>,
) -> io::Result<Content> {
    if let Some((bytes, executable)) =
        workspace.held(path).as_ref().and_then(|blob| Some((blob.bytes()?, blob.executable)))
    {
        return examine(workspace, path, bytes, executable, locked, hidden);
    }
    if let Some(content) =
        workspace.take_summary(path).filter(|content| locked.is_none_or(|it| is_as_locked(content, it)))
    {
        return Ok(content);
    }
    let opened = workspace.open_file(path)?;
    let executable = opened.executable;
    if opened.size > limits::IN_MEMORY_BYTES {
        drop(opened);
        return stream(workspace, path, executable, locked.and_then(|file| file.hash), hidden);
    }
    BUFFER.with_borrow_mut(|buffer| {
        opened.read_into(buffer, limits::IN_MEMORY_BYTES)?;
        examine(workspace, path, buffer, executable, locked, hidden)
    })
}

fn examine(
    workspace: &Workspace,
    path: &str,
    bytes: &[u8],
    executable: bool,
    locked: Option<&LockedFile>,
    hidden: &mut Vec<Hidden>,
) -> io::Result<Content> {
    scan(path, bytes, hidden);
    let mut content = Content::summary(bytes, executable);
    let Some(locked) = locked else { return Ok(content) };
    let source = locked.source.content();
    if is_as_locked(&content, locked) {
        return Ok(content);
    }
    let wanted = locked.hash.or(source.map(|source| source.raw));
    if wanted.is_some_and(|hash| is_lfs_pointer_to(bytes, hash)) {
        return Err(io::Error::other("it is a Git LFS pointer, and its content is not here"));
    }
    content.crlf = line_ends::with_crlf(bytes).map(|turned| Digest::of(&turned));
    if workspace.may_keep(bytes.len()) {
        content.bytes = Some(bytes.into());
    }
    Ok(content)
}

fn is_as_locked(content: &Content, locked: &LockedFile) -> bool {
    let source = locked.source.content();
    locked.hash.is_none_or(|hash| content.has_hash(hash)) && source.is_none_or(|source| source.same_text(content))
}

fn is_lfs_pointer_to(bytes: &[u8], hash: Digest) -> bool {
    let pointer = format!("version https://git-lfs.github.com/spec/v1\noid sha256:{hash}\nsize ");
    bytes.strip_prefix(pointer.as_bytes()).is_some_and(|size| size.trim_ascii_end().iter().all(u8::is_ascii_digit))
}

fn stream(
    workspace: &Workspace,
    path: &str,
    executable: bool,
    wanted: Option<Digest>,
    hidden: &mut Vec<Hidden>,
) -> io::Result<Content> {
    // The file may be read twice, and is scanned the first time.
    let (scan, failure) = (Cell::new(Some(PiecewiseScan::new(path, hidden))), Cell::new(None));
    let feed = |sink: &mut dyn FnMut(&[u8])| {
        let mut scan = scan.take();
        let result = workspace.stream(path, &mut |bytes| {
            sink(bytes);
            scan.iter_mut().for_each(|scan| scan.update(bytes));
        });
        scan.into_iter().for_each(PiecewiseScan::finish);
        if let Err(error) = result {
            failure.set(Some(error));
        }
    };
    let content = summarise_large(&feed, executable, wanted);
    failure.into_inner().map_or(Ok(content), Err)
}
