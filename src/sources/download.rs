//! Downloads a file, or takes it from the cache.
//!
//! The `client` makes each request, through the user's `proxy` and with the user's `tokens`. Redirects are followed here.

mod client;
mod proxy;
mod tokens;

use std::fs;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use lockdrift_checks::Upstream;

use super::retry::with_retries;
use super::{Commit, Miss, Remote, Sources};
use crate::limits;
use client::Response;

const REDIRECTS: usize = 5;

impl Sources {
    /// The bytes at `address`, once `verify` accepts them. `checksum` tells versions of it apart.
    pub fn download(&self, address: &str, checksum: &str, verify: &dyn Fn(&[u8]) -> bool) -> Result<Arc<[u8]>, Miss> {
        let remote = Remote::parse(address).map_err(Miss::Refused)?;
        let key = format!("{} {checksum}", remote.url());
        self.downloads.get_or_fetch(&key, || {
            let cached = self.cached("files", &key);
            // A checksum vouches for the bytes, so a cached copy spares the download even online.
            if let Some(bytes) = cached.as_deref().and_then(read_limited).filter(|bytes| verify(bytes)) {
                return Ok(bytes.into());
            }
            self.permit(&remote)?;
            let bytes = match raw_file(&remote) {
                Some((repository, rest)) => self.through_git(&repository, rest)?,
                None => self.with_progress(&remote, || self.get(remote.clone()))?,
            };
            if !verify(&bytes) {
                let how = format!("what {} serves does not have the locked checksum", remote.host);
                return Err(Miss::Contradicts(Upstream::Differs(how)));
            }
            // A cache that cannot be written costs only a later download.
            let _ = cached.map(|file| store(&file, &bytes));
            Ok(bytes.into())
        })
    }

    /// The bytes at `address`, which nothing vouches for but the server. So they are never cached.
    pub fn download_unchecked(&self, address: &str) -> Result<Arc<[u8]>, Miss> {
        let remote = Remote::parse(address).map_err(Miss::Refused)?;
        self.permit(&remote)?;
        self.downloads
            .get_or_fetch(&remote.url(), || Ok(self.with_progress(&remote, || self.get(remote.clone()))?.into()))
    }

    fn get(&self, mut remote: Remote) -> Result<Vec<u8>, Miss> {
        // Only the first request has it: a redirect may lead to a store that others can read the logs of.
        let mut authorization = tokens::authorization(&remote);
        for _ in 0..=REDIRECTS {
            let limit = self.permit(&remote)?.time_limit;
            let is_loopback = matches!(remote.host.as_str(), "127.0.0.1" | "localhost");
            if !(remote.is_https() || remote.is_plain_http() && is_loopback) {
                return Err(Miss::Refused("it is not served over https".to_owned()));
            }
            let authorization = authorization.take();
            match with_retries(limit, |time_left| client::get(&remote, authorization.as_deref(), limit, time_left))? {
                Response::Body(bytes) => return Ok(bytes),
                // Followed by hand, so that each host on the way must be an allowed one.
                Response::Redirect(location) => remote = remote.resolve(&location).map_err(Miss::Refused)?,
                Response::TooLarge => {
                    return Err(Miss::Refused(format!(
                        "{}: {}",
                        remote.identity(),
                        limits::too_large(limits::ARCHIVE_BYTES)
                    )));
                }
            }
        }
        Err(Miss::Unreachable("it redirects too often".to_owned()))
    }

    /// Reads `ref/path` from a repository, so that the user's git credentials and mirrors apply.
    fn through_git(&self, repository: &Remote, rest: &str) -> Result<Vec<u8>, Miss> {
        let mirror = self.mirror(repository)?;
        let refs = mirror.refs().ok_or(Miss::Offline)?;
        let rest = rest.trim_start_matches("refs/heads/").trim_start_matches("refs/tags/");
        let commit = |name| {
            let by_id = crate::git::is_object_id(name).then_some(name);
            by_id.or_else(|| refs.named("tags", name)).or_else(|| refs.named("heads", name))
        };
        let found = rest.match_indices('/').find_map(|(at, _)| Some((commit(&rest[..at])?, &rest[at + 1..])));
        let (id, path) = found.ok_or_else(|| Miss::Unreachable(format!("there is no {rest}")))?;
        let tree = mirror.mending(|| mirror.fetch_commits([id]).and_then(|()| Commit::new(&mirror, id).tree(path)))?;
        Ok(tree.values().next().and_then(|item| item.bytes()).unwrap_or_default().to_vec())
    }
}

/// The repository behind one of GitHub's raw addresses, and the `ref/path` in it.
fn raw_file(remote: &Remote) -> Option<(Remote, &str)> {
    let mut parts = remote.path.splitn(3, '/').filter(|_| remote.host == "raw.githubusercontent.com");
    let (owner, name, rest) = (parts.next()?, parts.next()?, parts.next()?);
    Some((Remote::parse(&format!("https://github.com/{owner}/{name}.git")).ok()?, rest))
}

/// A file in a cache, unless it is absent or too large to be an archive of ours.
pub fn read_limited(file: &Path) -> Option<Vec<u8>> {
    let metadata = fs::metadata(file).ok()?;
    (metadata.is_file() && metadata.len() <= limits::ARCHIVE_BYTES).then(|| fs::read(file).ok())?
}

/// Writes in one step, so that another run sees the whole file or none.
fn store(file: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let folder = file.parent().unwrap_or(file);
    fs::create_dir_all(folder)?;
    let mut temporary = tempfile::NamedTempFile::new_in(folder)?;
    temporary.write_all(bytes)?;
    temporary.persist(file)?;
    Ok(())
}
