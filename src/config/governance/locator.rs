//! Finds the file that a reference names. Its shape decides, so that no new file can stand in for a repository's.

use std::path::Path;

use lockdrift_checks::{Finding, Location, PolicyRemark, path};

use crate::config::{read_from_disk, text_hash};
use crate::error::{Doing, Error, Result};
use crate::git::Git;
use crate::limits;
use crate::sources::{Commit, Miss, Remote, Sources};
use crate::workspace::{Item, Root, Workspace};

const FILE: &str = "apm-policy.yml";
const GITHUB: &str = "github.com";
/// Where an owner's policy is looked for, in this order.
const GITHUB_REPOSITORIES: [&str; 4] = [".github-private", ".github", ".apm", "_apm"];
/// What hosts and git say of a repository that is not there, or is not ours to see.
const SIGNS_OF_ABSENCE: [&str; 5] =
    ["not found", "not be found", "not appear to be a git repository", "could not read username", "does not exist"];

pub struct Locator<'a> {
    pub root: &'a Root,
    pub git: Option<&'a Git>,
    pub audited: &'a Workspace,
    pub base: Option<&'a Workspace>,
    pub sources: &'a Sources,
}

#[derive(Default)]
pub struct PolicyFile {
    pub name: String,
    pub bytes: Vec<u8>,
    /// `None` unless it was fetched.
    pub host: Option<String>,
    /// Whether the audited version of the repository has these bytes under this name.
    pub is_as_audited: bool,
    /// Whether it is neither fetched nor part of what is audited.
    is_the_callers: bool,
    /// Under `--base`, that the change under review alters it.
    pub change: Option<PolicyRemark>,
}

impl Locator<'_> {
    pub fn first(&self, reference: &str) -> Result<PolicyFile> {
        if names_a_file(reference) { self.file(reference, true) } else { self.fetched(reference, None) }
    }

    /// What the last of `chain` extends.
    pub fn parent(&self, reference: &str, chain: &[PolicyFile]) -> Result<PolicyFile> {
        if names_a_file(reference) {
            return self.file(reference, chain.iter().all(|file| file.is_the_callers));
        }
        let host = chain.iter().find_map(|file| file.host.clone()).or_else(|| Some(self.origin().ok()?.host));
        self.fetched(reference, host.as_deref())
    }

    fn file(&self, written: &str, may_be_outside: bool) -> Result<PolicyFile> {
        let reading = format!("read the policy {written}");
        let name = self.path_in_root(written);
        let is_tracked = |name: &&String| self.audited.is_tracked(name) || self.base.is_some_and(|it| it.exists(name));
        if let Some(name) = name.as_ref().filter(is_tracked) {
            return self.versioned(name)?.ok_or("there is no such file").doing(reading);
        }
        let bytes = match &name {
            _ if may_be_outside => read_from_disk(Path::new(written), limits::POLICY_BYTES).doing(reading)?,
            Some(name) => read(self.audited, name)?.ok_or("there is no such file").doing(reading)?,
            None => return Err("it is outside the repository").doing(reading),
        };
        let is_as_audited = name.as_ref().is_some_and(|name| self.audited.exists(name));
        let name = name.unwrap_or_else(|| written.to_owned());
        Ok(PolicyFile { name, bytes, is_as_audited, is_the_callers: may_be_outside, ..PolicyFile::default() })
    }

    /// Taken as it is written, since a change could turn a folder above it into a link.
    fn path_in_root(&self, written: &str) -> Option<String> {
        let here = self.root.path_of(Path::new("./name"));
        let as_written =
            here.filter(|_| !path::is_absolute(written)).and_then(|here| path::resolve(path::parent(&here), written));
        as_written.or_else(|| self.root.path_of(Path::new(written)))
    }

    fn versioned(&self, name: &str) -> Result<Option<PolicyFile>> {
        let own = read(self.audited, name);
        // Were a broken base fatal, no pull request could mend it.
        let is_sound = |bytes: &Vec<u8>| super::parse(name, bytes.clone(), false).is_ok();
        let trusted = self.base.map(|base| read(base, name)).transpose()?.flatten().filter(is_sound);
        let file = |bytes| PolicyFile { name: name.to_owned(), bytes, is_as_audited: true, ..PolicyFile::default() };
        let Some(trusted) = trusted else { return Ok(own?.map(file)) };

        let own = own.ok().flatten();
        if own.as_deref().map(text_hash) == Some(text_hash(&trusted)) {
            return Ok(Some(file(trusted)));
        }
        // Merged, a broken policy would stop every later audit.
        own.clone().map(|bytes| super::parse(name, bytes, false)).transpose()?;
        let message = format!("{name} changed; the base's version applies to this change");
        let finding = Finding::warning("policy-changed", &Location::start_of(name), message).path(name);
        let finding = finding.help("review it: it applies to every later change");
        let change = Some(PolicyRemark { finding, is_in_repository: own.is_some() });
        Ok(Some(PolicyFile { is_as_audited: false, change, ..file(trusted) }))
    }

    /// `host` is the one that the chain must stay on.
    fn fetched(&self, reference: &str, host: Option<&str>) -> Result<PolicyFile> {
        let refuse = |cause: &str| Error::new(format_args!("cannot fetch the policy {reference}: {cause}"));
        let addresses = match reference.split('/').collect::<Vec<_>>()[..] {
            ["org"] => self.owners_repositories().map_err(refuse)?,
            ["http:", ..] => return Err(refuse("it is not an https address")),
            ["https:", ..] => vec![reference.to_owned()],
            [_, _] => vec![format!("https://{}/{reference}.git", host.unwrap_or(GITHUB))],
            [_, _, "_git", _] | [_, _, _, "_git", _] => vec![format!("https://{reference}")],
            _ => vec![format!("https://{}.git", reference.trim_end_matches(".git"))],
        };
        let mut absence = format!("there is no {FILE} there");
        for address in &addresses {
            let remote = Remote::parse(address).map_err(|cause| refuse(&cause))?;
            if let Some(host) = host.filter(|host| *host != remote.host) {
                return Err(refuse(&format!("a chain stays on one host, and this one is on {host}")));
            }
            let found = if address == reference { self.download(&remote) } else { self.on_default_branch(&remote) };
            match found {
                Ok(Some((name, bytes))) => {
                    return Ok(PolicyFile { name, bytes, host: Some(remote.host), ..PolicyFile::default() });
                }
                Ok(None) => {}
                // A passing fault must not let the next, milder policy stand in.
                Err(Miss::Unreachable(cause)) if means_absence(&cause) => absence = cause,
                Err(Miss::Offline) => {
                    return Err(refuse("that takes the network").with_help("add `--online`, or name a file as ./FILE"));
                }
                Err(Miss::NotAllowed(host)) => {
                    let help = format!("if you trust it, add `--allow-host {host}`");
                    return Err(refuse(&format!("{host} is not an allowed host")).with_help(help));
                }
                Err(Miss::Unreachable(cause) | Miss::Refused(cause) | Miss::Unproven(cause)) => {
                    return Err(refuse(&cause));
                }
                Err(Miss::Contradicts(_)) => return Err(refuse("its repository changed while it was read")),
            }
        }
        Err(match addresses.len() {
            1 => refuse(&absence),
            _ => refuse(&format!("none of {} has an {FILE} that can be read", addresses.join(", "))),
        })
    }

    fn download(&self, remote: &Remote) -> Result<Option<(String, Vec<u8>)>, Miss> {
        Ok(Some((remote.identity(), self.sources.download_unchecked(&remote.url())?.to_vec())))
    }

    /// A cached copy never serves, as the policy may have been tightened since.
    fn on_default_branch(&self, remote: &Remote) -> Result<Option<(String, Vec<u8>)>, Miss> {
        let mirror = self.sources.mirror(remote)?;
        let Some(tip) = mirror.refs().ok_or(Miss::Offline)?.default_tip() else { return Ok(None) };
        mirror.mending(|| {
            mirror.fetch_commits([tip])?;
            let commit = Commit::new(&mirror, tip);
            let Some(entry) = commit.entry(FILE)? else { return Ok(None) };
            let files = commit.load(vec![entry])?;
            let bytes = files.values().find_map(Item::bytes).ok_or(Miss::Refused(format!("its {FILE} is a link")))?;
            Ok(Some((path::join(&remote.identity(), FILE), bytes.to_vec())))
        })
    }

    fn origin(&self) -> Result<Remote, &'static str> {
        self.git.and_then(Remote::of_origin).ok_or("the repository has no `origin` on a host")
    }

    fn owners_repositories(&self) -> Result<Vec<String>, &'static str> {
        let origin = self.origin()?;
        let repository = origin.repository();
        let owner = repository.trim_start_matches("v3/").split('/').next().unwrap_or_default();
        let host = if origin.is_ssh() { origin.host.trim_start_matches("ssh.").to_owned() } else { origin.authority() };
        Ok(match host.as_str() {
            "dev.azure.com" => vec![format!("https://{host}/{owner}/apm/_git/apm-policy")],
            _ if host.ends_with(".visualstudio.com") => vec![format!("https://{host}/apm/_git/apm-policy")],
            _ if host.starts_with("gitlab.") => vec![format!("https://{host}/{owner}/apm-policy.git")],
            _ => GITHUB_REPOSITORIES.map(|name| format!("https://{host}/{owner}/{name}.git")).into(),
        })
    }
}

fn names_a_file(reference: &str) -> bool {
    let is_a_path = ["./", "../"].iter().any(|start| reference.starts_with(start))
        || path::is_absolute(reference)
        || reference.contains('\\');
    let has_ending = [".yml", ".yaml"].iter().any(|ending| reference.ends_with(ending));
    reference != "org" && !reference.contains("://") && (is_a_path || has_ending || !reference.contains('/'))
}

fn means_absence(cause: &str) -> bool {
    let cause = cause.to_lowercase();
    SIGNS_OF_ABSENCE.iter().any(|sign| cause.contains(sign))
}

fn read(workspace: &Workspace, name: &str) -> Result<Option<Vec<u8>>> {
    let found = workspace.read(name, limits::POLICY_BYTES).transpose().doing(format_args!("read the policy {name}"))?;
    Ok(found.map(|(_, bytes)| bytes))
}
