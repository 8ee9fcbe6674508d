use std::cell::LazyCell;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::unicode::Hidden;
use crate::{Content, Digest, Location, LockedFile, LockedLink, Package, Project, Supplied, path};

/// What is at a path.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Entry {
    /// Nothing.
    #[default]
    Absent,
    /// A regular file.
    File(Content),
    /// A folder.
    Folder,
    /// A symbolic link with this text, and where it leads if that is inside the repository.
    Link(String, Option<String>),
    /// A pipe, socket or device, or a name that is not UTF-8.
    Special,
    /// Unknown, because the link at this path, above it, leaves the repository or loops.
    Behind(String),
    /// A file that cannot be read, for this reason.
    Unreadable(String),
}

impl Entry {
    /// Text that changes whenever the entry does. Waivers store its hash.
    #[doc(hidden)]
    pub fn identity(&self) -> String {
        match self {
            Self::File(content) => content.canonical().to_string(),
            Self::Link(text, _) => format!("-> {text}"),
            _ => String::new(),
        }
    }

    /// What a reader would call it.
    pub fn noun(&self) -> &'static str {
        match self {
            Self::Absent => "nothing",
            Self::File(_) | Self::Unreadable(_) => "a file",
            Self::Folder => "a folder",
            Self::Link(..) | Self::Behind(_) => "a symbolic link",
            Self::Special => "a special file",
        }
    }
}

/// One observation of a path.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Seen {
    /// What is there.
    pub entry: Entry,
    /// Whether git ignores it. Looked up only where it matters.
    pub ignored: bool,
    /// Whether it is the user's own, ignored addition to a package that git does not ignore.
    pub private: bool,
    /// Where it really is, if a folder above it is a link or its name is spelt otherwise.
    pub real: Option<String>,
    #[doc(hidden)]
    pub hidden: Vec<Hidden>,
    /// Whether it is unreadable only because a partial clone has not fetched it.
    #[doc(hidden)]
    pub is_not_in_clone: bool,
    /// Whether another lockfile claims this addition, so that no repair may remove it.
    #[doc(hidden)]
    pub is_anothers: bool,
    /// Whether it is absent because its submodule is.
    #[doc(hidden)]
    pub is_in_absent_submodule: bool,
}

impl Seen {
    /// The content, if it is a readable regular file.
    pub fn content(&self) -> Option<&Content> {
        match &self.entry {
            Entry::File(content) => Some(content),
            _ => None,
        }
    }

    /// Whether nothing is there.
    pub fn is_absent(&self) -> bool {
        matches!(self.entry, Entry::Absent)
    }
}

/// How a locked file or link compares with what is on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It is as locked.
    Intact,
    /// It is as locked, but for its line ends.
    LineEnds,
    /// It has other content, or leads elsewhere.
    Modified,
    /// It is another kind of thing.
    Replaced,
    /// It should be there, and is not or leads nowhere.
    Missing,
    /// It is absent and ignored, like the rest of what git ignores of its package.
    NotInstalled,
    /// It is there, and nothing says what it should hold.
    Unproven,
    /// It is there, and cannot be read.
    Unreadable,
}

/// What is on disk, for one project. Each file was read once.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Evidence {
    /// Every path that was looked at.
    pub paths: FxHashMap<String, Seen>,
    /// For each locked folder, what it holds beyond its package's files.
    pub unlisted: FxHashMap<String, Vec<String>>,
    /// The topmost paths in managed folders that no lockfile claims.
    pub unclaimed: Vec<String>,
    /// Under `--base`, the paths locked at the base that no lockfile claims any more.
    pub abandoned: FxHashSet<String>,
    /// Verified bytes for files that are edited or missing, by their locked hash.
    pub originals: FxHashMap<Digest, Content>,
}

impl Evidence {
    /// What is at `path`. A path that was not looked at is absent.
    pub fn seen(&self, path: &str) -> &Seen {
        static UNSEEN: Seen = Seen {
            entry: Entry::Absent,
            ignored: false,
            private: false,
            real: None,
            hidden: Vec::new(),
            is_not_in_clone: false,
            is_anothers: false,
            is_in_absent_submodule: false,
        };
        self.paths.get(path).unwrap_or(&UNSEEN)
    }

    /// What `folder` holds beyond its package's files.
    pub fn unlisted_in(&self, folder: &str) -> &[String] {
        self.unlisted.get(folder).map_or(&[], Vec::as_slice)
    }

    /// A line of the regular file at `path`.
    pub fn line_of(&self, path: &str, line: u32) -> Location {
        Location::new(self.seen(path).real.as_deref().unwrap_or(path), line, 1)
    }

    /// The verified bytes that `file` should hold, if they are at hand.
    pub fn original<'a>(&'a self, file: &'a LockedFile) -> Option<&'a Content> {
        let content = match (&file.source, file.hash) {
            (Supplied::Exactly(content), hash) if hash.is_none_or(|h| content.has_hash(h)) => content,
            (_, hash) => self.originals.get(&hash?)?,
        };
        content.bytes.is_some().then_some(content)
    }

    /// Judges each file of `package`.
    pub fn files<'a>(&self, package: &'a Package) -> impl Iterator<Item = (&'a LockedFile, Verdict)> {
        let installed = LazyCell::new(|| self.is_installed(package));
        package.files.iter().map(move |file| {
            let seen = self.seen(&file.path);
            let verdict = match &seen.entry {
                Entry::Absent => absence(seen, *installed),
                Entry::File(found) => compare(file, found),
                Entry::Unreadable(_) => Verdict::Unreadable,
                _ => Verdict::Replaced,
            };
            (file, verdict)
        })
    }

    /// The files of `project` that are as locked, but perhaps for their line ends.
    #[doc(hidden)]
    pub fn intact_files<'a>(&self, project: &'a Project) -> impl Iterator<Item = &'a LockedFile> {
        let files = project.packages.iter().flat_map(|package| self.files(package));
        files.filter(|(_, verdict)| matches!(verdict, Verdict::Intact | Verdict::LineEnds)).map(|(file, _)| file)
    }

    /// Judges each link of `package`.
    pub fn links<'a>(&self, package: &'a Package) -> impl Iterator<Item = (&'a LockedLink, Verdict)> {
        let installed = LazyCell::new(|| self.is_installed(package));
        package.links.iter().map(move |link| {
            let seen = self.seen(&link.path);
            let verdict = match (&seen.entry, &link.target) {
                (Entry::Absent, _) => absence(seen, *installed),
                (Entry::Link(..), None) => Verdict::Unproven,
                (Entry::Link(text, leads), Some(target)) => self.judge_link(package, text, leads.as_deref(), target),
                _ => Verdict::Replaced,
            };
            (link, verdict)
        })
    }

    fn judge_link(&self, package: &Package, text: &str, leads: Option<&str>, target: &str) -> Verdict {
        let aim = self.seen(target);
        let through = match &aim.entry {
            Entry::Link(_, further) => further.as_deref(),
            _ => aim.real.as_deref(),
        };
        // A fault in what the package itself deploys at the target has its own finding.
        let is_own = || package.paths().any(|path| path == target);
        match leads {
            Some(leads) if leads == target || Some(leads) == through => match aim.entry {
                Entry::Absent if is_own() => Verdict::Intact,
                Entry::Absent => absence(aim, false),
                _ => Verdict::Intact,
            },
            Some(leads) if self.seen(leads).is_absent() => Verdict::Missing,
            None if matches!(aim.entry, Entry::Link(_, None)) && is_own() => Verdict::Unproven,
            // An absolute link made in another checkout of the same project.
            None if path::is_absolute(text) && text.ends_with(target) => absence(aim, !aim.is_absent()),
            _ => Verdict::Modified,
        }
    }

    /// Whether something of the package that git ignores is present.
    fn is_installed(&self, package: &Package) -> bool {
        let files = package.files.iter().map(|file| &file.path);
        let mut paths = files.chain(package.links.iter().map(|link| &link.path));
        paths.any(|path| {
            let seen = self.seen(path);
            seen.ignored && !seen.is_absent() && !path::is_by_product(path)
        })
    }
}

fn absence(seen: &Seen, installed: bool) -> Verdict {
    if seen.ignored && !installed || seen.is_in_absent_submodule { Verdict::NotInstalled } else { Verdict::Missing }
}

fn compare(file: &LockedFile, found: &Content) -> Verdict {
    let source = file.source.content();
    match (file.hash, source) {
        (Some(hash), _) if found.raw == hash => Verdict::Intact,
        (Some(hash), _) if found.has_hash(hash) => Verdict::LineEnds,
        // Only the source can bridge line ends that were mixed when they were hashed.
        (Some(hash), Some(s)) if s.same_text(found) && s.has_hash(hash) => Verdict::LineEnds,
        (None, Some(source)) if source.raw == found.raw => Verdict::Intact,
        (None, Some(source)) if source.same_text(found) => Verdict::LineEnds,
        (None, None) if matches!(file.source, Supplied::Unknown) => Verdict::Unproven,
        _ => Verdict::Modified,
    }
}
