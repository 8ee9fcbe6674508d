//! Where a package's bytes may be, and what would prove them. Describing a source touches nothing.

use std::path::PathBuf;

use base64::Engine;
use lockdrift_checks::Digest;
use sha2::Digest as _;

use crate::workspace::Tree;

#[derive(Clone)]
pub enum Source {
    Commit(PinnedCommit),
    Archive(PinnedArchive),
    /// One file, which is found under the last part of its address.
    File {
        address: String,
        hash: Digest,
    },
    Local(LocalFolder),
    Copy(HashedCopy),
    /// The lockfile's description cannot be used, for this reason.
    Unusable(&'static str),
}

/// A part of a commit that a lockfile names.
#[derive(Clone)]
pub struct PinnedCommit {
    pub address: String,
    pub commit: String,
    /// The name that it was resolved from, which may be a tag.
    pub label: Option<String>,
    /// A bare repository in which the manager may have cached it.
    pub cache: Option<PathBuf>,
    pub part: Part,
}

#[derive(Clone)]
pub enum Part {
    /// A folder, or a single file.
    Path(String),
    /// A skill's folder, by its path, by its name, or by either.
    Skill { target: String, by_path: bool, by_name: bool },
}

/// A ZIP or gzipped tar, and the places where it may be, in the order in which they are tried.
#[derive(Clone)]
pub struct PinnedArchive {
    /// Its name in messages.
    pub name: String,
    pub checksum: Checksum,
    /// The file in the repository that the lockfile names.
    pub vendored: Option<String>,
    pub cached_in_repository: Option<String>,
    pub cached_at_home: Option<PathBuf>,
    pub address: Option<String>,
}

impl PinnedArchive {
    /// An archive with no place yet.
    pub fn new(name: &str, checksum: Checksum) -> Self {
        let name = name.to_owned();
        Self { name, checksum, vendored: None, cached_in_repository: None, cached_at_home: None, address: None }
    }
}

#[derive(Clone)]
pub enum Checksum {
    Sha256(Digest),
    /// Of the bytes with this text after them.
    Sha256WithSuffix(Digest, String),
    /// A Subresource Integrity value.
    Integrity(String),
}

impl Checksum {
    pub fn accepts(&self, bytes: &[u8]) -> bool {
        match self {
            Self::Sha256(hash) => Digest::of(bytes) == *hash,
            Self::Sha256WithSuffix(hash, suffix) => {
                let found = sha2::Sha256::new().chain_update(bytes).chain_update(suffix).finalize();
                Digest::from(<[u8; 32]>::from(found)) == *hash
            }
            Self::Integrity(integrity) => has_integrity(bytes, integrity),
        }
    }

    /// Tells versions of one address apart in the cache.
    pub fn spelling(&self) -> String {
        match self {
            Self::Sha256(hash) | Self::Sha256WithSuffix(hash, _) => hash.to_string(),
            Self::Integrity(integrity) => integrity.clone(),
        }
    }
}

/// Whether `bytes` have the strongest hash in a Subresource Integrity value.
fn has_integrity(bytes: &[u8], integrity: &str) -> bool {
    let strongest = ["sha512-", "sha384-", "sha256-", "sha1-"].into_iter().find(|prefix| integrity.contains(prefix));
    let Some(prefix) = strongest else { return false };
    let hash = match prefix {
        "sha512-" => sha2::Sha512::digest(bytes).to_vec(),
        "sha384-" => sha2::Sha384::digest(bytes).to_vec(),
        "sha256-" => sha2::Sha256::digest(bytes).to_vec(),
        _ => sha1::Sha1::digest(bytes).to_vec(),
    };
    let wanted = format!("{prefix}{}", base64::engine::general_purpose::STANDARD.encode(hash));
    integrity.split_whitespace().any(|one| one == wanted)
}

/// A folder of the repository. It needs no proof, since a change to it is reviewed like any other.
#[derive(Clone)]
pub struct LocalFolder {
    pub folder: String,
    /// Which paths in it are the package's. `None` for all but what its user left there.
    pub takes: Option<fn(&str) -> bool>,
    /// A subfolder that may be a link to where its files really are.
    pub linked_subfolder: Option<&'static str>,
}

impl LocalFolder {
    pub fn whole(folder: &str) -> Self {
        Self { folder: folder.to_owned(), takes: None, linked_subfolder: None }
    }
}

/// A folder that counts as the source if it has the hash of the whole package.
#[derive(Clone)]
pub struct HashedCopy {
    pub place: CopyPlace,
    pub hash: Digest,
    pub has_hash: fn(&Tree, Digest) -> bool,
}

#[derive(Clone)]
pub enum CopyPlace {
    /// Everything in this folder, which the manager keeps for itself.
    Cache(String),
    /// This folder, less what its user left there.
    Folder(String),
    /// Any committed version of this folder.
    History(String),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weak_hash_cannot_stand_in_for_a_strong_one() {
        let sha1 = "sha1-EfatjsUqKYSrqv18O1FlA3hcIHI=";
        assert!(has_integrity(b"x", sha1));
        assert!(!has_integrity(b"x", &format!("sha512-AAAA {sha1}")));
    }
}
