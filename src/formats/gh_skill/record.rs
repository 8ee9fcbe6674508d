//! The record in a skill's front matter.

use lockdrift_checks::{Doubt, Finding, Location, Origin, Package, path, wording};

use super::installer::GhInstaller;
use super::page::Page;
use super::rebuild::RewrittenTreeId;
use crate::document::{self, HeldNode, Node, ParseError};
use crate::formats::intake;
use crate::limits;
use crate::skill::{FolderHash, GitSource, Mismatch, Provenance, Skill, tree_id};
use crate::sources::Remote;
use crate::workspace::{Kind, SKILL_FILE, Workspace};

const ID: &str = "github-tree-sha";

pub struct Record(HeldNode);

/// What the records of one package's copies have in common.
#[derive(PartialEq, Eq, Hash)]
pub struct Identity {
    repository: Option<String>,
    folder: Option<String>,
    id: Option<String>,
}

pub fn unknown_origin() -> Origin {
    Origin::Remote("an unknown repository".to_owned())
}

impl Record {
    /// The record in `file`, or why it cannot be read. `None` if it has none.
    pub fn at(workspace: &Workspace, file: &str) -> Option<Result<Self, ParseError>> {
        let (real, bytes) = match workspace.read(file, limits::IN_MEMORY_BYTES)? {
            Ok(found) => found,
            Err(_) => start_of_large_file(workspace, file)?,
        };
        // A file that was saved in another way must not lose its record unnoticed.
        let is_utf16 = matches!(bytes[..], [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
        let bytes = if is_utf16 { document::decode(bytes).ok()?.0.into_bytes() } else { bytes };
        memchr::memmem::find(&bytes, ID.as_bytes())?;
        let mut text = String::from_utf8_lossy(&bytes).into_owned();
        if !text.contains('\n') {
            text = text.replace('\r', "\n");
        }
        let has_key = |text: &str| {
            text.lines().any(|line| line.starts_with(' ') && line.trim_start().starts_with(&format!("{ID}:")))
        };
        if text.starts_with("<<<<<<<") && has_key(&text) {
            return Some(Err(ParseError::whole(&real, "it has a conflict marker")));
        }
        let page = Page::split(&text);
        match page.parse_front(&real) {
            Ok(document) => {
                let metadata = document.root().get("metadata").filter(|metadata| metadata.entry(ID).is_some())?;
                Some(Ok(Self(metadata.hold())))
            }
            Err(error) => has_key(&page.front).then_some(Err(error)),
        }
    }

    fn node(&self) -> Node<'_> {
        self.0.node()
    }

    fn at_id(&self) -> Location {
        self.node().at_key(ID)
    }

    pub fn id(&self) -> Option<String> {
        self.node().text(ID).filter(|id| tree_id::is_id(id)).map(str::to_ascii_lowercase)
    }

    /// Development builds wrote the owner and the name apart.
    fn repository(&self) -> Option<Remote> {
        let written = self.node().text("github-repo").filter(|text| !text.contains(char::is_whitespace))?;
        let by_parts = self.node().text("github-owner").filter(|_| !written.contains('/'));
        let address = by_parts.map_or(written.to_owned(), |owner| format!("https://github.com/{owner}/{written}"));
        let remote = Remote::parse(&format!("{}.git", address.trim_end_matches('/').trim_end_matches(".git"))).ok()?;
        (remote.is_https() && remote.repository().matches('/').count() == 1).then_some(remote)
    }

    fn folder(&self) -> Option<String> {
        let folder = path::resolve("", self.node().text("github-path").unwrap_or_default())?;
        Some(path::above(&folder, SKILL_FILE).unwrap_or(&folder).to_owned())
    }

    fn reference(&self) -> Option<&str> {
        self.node().text("github-ref")
    }

    pub fn identity(&self) -> Identity {
        Identity { repository: self.repository().map(|remote| remote.identity()), folder: self.folder(), id: self.id() }
    }

    pub fn faults(&self, name: &str) -> Vec<Finding> {
        let fault = |key: &str, what: &str| {
            let at = self.node().at_key(key);
            intake::bad_record("malformed", &at, name, &format!("`{key}` {what}")).path(&at.file)
        };
        let mut faults = Vec::new();
        faults.extend(self.id().is_none().then(|| fault(ID, "is not a git id")));
        faults.extend(self.repository().is_none().then(|| fault("github-repo", "is not a repository's address")));
        faults.extend(self.folder().is_none().then(|| fault("github-path", "leaves the repository")));
        // No hash covers these, so they must have no room for a sentence.
        let is_word = |node: Node<'_>| node.as_text().is_some_and(|text| !text.contains(char::is_whitespace));
        for key in ["github-ref", "github-pinned", "github-owner", "github-sha"] {
            faults.extend(self.node().get(key).filter(|node| !is_word(*node)).map(|_| fault(key, "is not a name")));
        }
        faults
    }

    pub fn package(&self, name: &str) -> Package {
        let origin = self.repository().map_or_else(unknown_origin, |remote| remote.origin());
        let mut package = Package::new(name, self.at_id(), origin);
        let reference = self.reference().unwrap_or_default();
        package.pin.id = self.id();
        package.pin.is_tag = reference.starts_with("refs/tags/");
        package.pin.label = self.short_reference().map(str::to_owned);
        package.pin.requested = package.pin.label.clone().filter(|_| !reference.starts_with("refs/heads/"));
        package.pin.part = self.folder();
        package
    }

    fn short_reference(&self) -> Option<&str> {
        self.reference().map(|name| name.trim_start_matches("refs/tags/").trim_start_matches("refs/heads/"))
    }

    /// Has `skill` judged as one that `gh skill` installed from this record.
    pub fn describe_rewriting(&self, package: &mut Package, skill: &mut Skill) {
        let reason = "its source's front matter cannot be rebuilt, and its source is not at hand";
        skill.installer = &GhInstaller;
        skill.hash = self.id().map(|id| FolderHash::new(&id, RewrittenTreeId));
        skill.mismatch = Mismatch::DriftIfChanged(Doubt::new(reason, "run `lockdrift audit --online`"));
        let Some((remote, folder)) = self.repository().zip(self.folder()) else { return };

        let pinned = self.short_reference().filter(|name| self.reference() != Some(&format!("refs/heads/{name}")));
        let pin = pinned.map(|name| format!(" --pin {}", wording::shell_word(name))).unwrap_or_default();
        let (repository, place) = (remote.repository(), path::join(&folder, SKILL_FILE));
        let words = [&repository, &place].map(|word| wording::shell_word(word));
        let is_safe = ![&repository, &place].iter().any(|word| word.starts_with('-'));
        package.reinstall = is_safe.then(|| format!("run `gh skill install {} {}{pin} --force`", words[0], words[1]));
        package.removal = Some("delete its folder".to_owned());
        if !matches!(skill.provenance, Provenance::Git(_)) {
            let reference = self.reference().map(str::to_owned);
            skill.provenance = Provenance::Git(GitSource {
                address: remote.url(),
                reference,
                folder: Some(folder),
                ..GitSource::default()
            });
        }
    }
}

/// Where `file` really is, and as much of it as may be held. Padding must not make a skill lose its record.
fn start_of_large_file(workspace: &Workspace, file: &str) -> Option<(String, Vec<u8>)> {
    let real = workspace.follow(file).ok().filter(|real| workspace.kind(real) == Some(Kind::File))?;
    let mut start = Vec::new();
    let mut keep = |piece: &[u8]| {
        if (start.len() as u64) < limits::IN_MEMORY_BYTES {
            start.extend_from_slice(piece);
        }
    };
    workspace.stream(&real, &mut keep).ok()?;
    Some((real, start))
}
