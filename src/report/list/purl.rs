//! Package URLs, for locked packages and for what servers launch.

use lockdrift_checks::{Channel, Package, path};
use packageurl::PackageUrl;

use super::source_of;
use crate::agents::{Launched, Registry};
use crate::report::mask;

/// The parts of a package URL. Empty ones are left out.
#[derive(Default)]
struct Parts<'a> {
    kind: &'a str,
    /// The namespace and the name.
    path: &'a str,
    version: &'a str,
    qualifiers: Vec<(&'a str, String)>,
    subpath: &'a str,
}

impl Parts<'_> {
    fn spelt(self) -> Option<String> {
        let (namespace, name) = path::split(self.path);
        let mut purl = PackageUrl::new(self.kind, Some(name).filter(|name| !name.is_empty())?).ok()?;
        if !namespace.is_empty() {
            purl.with_namespace(namespace).ok()?;
        }
        if !self.version.is_empty() {
            purl.with_version(self.version).ok()?;
        }
        if !self.subpath.is_empty() {
            purl.with_subpath(self.subpath).ok()?;
        }
        for (key, value) in self.qualifiers {
            purl.add_qualifier(key, value).ok()?;
        }
        Some(purl.to_string())
    }
}

/// `None` for a local package.
pub fn of_package(package: &Package) -> Option<String> {
    if !package.origin.is_remote() {
        return None;
    }
    let (source, pin) = (source_of(package), &package.pin);
    let commit = pin.id.as_deref().filter(|_| pin.is_commit);
    let version = &commit.or(pin.label.as_deref()).or(pin.requested.as_deref()).map(mask::sentence).unwrap_or_default();
    if let Some(name) = source.strip_prefix("npm:") {
        return Parts { kind: "npm", path: name, version, ..Parts::default() }.spelt();
    }
    let (host, on_host) = source.split_once('/')?;
    let parts = match (&package.channel, host) {
        (Some(Channel::Git { part, .. }), "github.com") => {
            Parts { kind: "github", path: on_host, subpath: part, ..Parts::default() }
        }
        (Some(Channel::Git { part, .. }), "bitbucket.org") => {
            Parts { kind: "bitbucket", path: on_host, subpath: part, ..Parts::default() }
        }
        (Some(Channel::Git { part, .. }), _) => Parts { kind: "git", path: &source, subpath: part, ..Parts::default() },
        (Some(Channel::Archive { address, sha256 }), _) => {
            let checksum = sha256.map(|hash| ("checksum", format!("sha256:{hash}")));
            let qualifiers =
                checksum.into_iter().chain(plain_address(address).map(|it| ("download_url", it))).collect();
            Parts { kind: "generic", path: &package.name, qualifiers, ..Parts::default() }
        }
        _ => Parts {
            kind: "generic",
            path: on_host,
            qualifiers: vec![("repository_url", format!("https://{host}"))],
            ..Parts::default()
        },
    };
    Parts { version, ..parts }.spelt()
}

/// `address` without its user and query. `None` if what is left would need a mask, or is no address.
pub fn plain_address(address: &str) -> Option<String> {
    let masked = mask::endpoint(address).replacen("://***@", "://", 1);
    let plain = masked.split(['?', '#', ';']).next()?;
    plain.bytes().all(|byte| byte.is_ascii_alphanumeric() || b":/._~@+-".contains(&byte)).then(|| plain.to_owned())
}

/// `None` for anything but a registry's plain name, since an address may hold a secret.
pub fn of_launched(Launched { registry, specifier, is_pinned, .. }: &Launched) -> Option<String> {
    let name_end =
        specifier.char_indices().skip(1).find(|(_, c)| "@=<>~![".contains(*c)).map_or(specifier.len(), |(at, _)| at);
    let (name, rest) = specifier.split_at(name_end);
    let version = if *is_pinned { rest.rsplit(['@', '=']).next()? } else { "" };
    let is_plain = |text: &str, others: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || others.contains(c));
    if !is_plain(version, ".+-:") || name.starts_with(['.', '/']) || specifier.contains("://") {
        return None;
    }
    match registry {
        Registry::Npm if is_plain(name, "@/._-") && name.matches('/').count() == usize::from(name.starts_with('@')) => {
            Parts { kind: "npm", path: name, version: version.trim_start_matches('v'), ..Parts::default() }.spelt()
        }
        Registry::Python if is_plain(name, "._-") => {
            Parts { kind: "pypi", path: name, version, ..Parts::default() }.spelt()
        }
        Registry::Images if is_plain(name, "/._-:") => image(name, version),
        _ => None,
    }
}

fn image(name: &str, digest: &str) -> Option<String> {
    let name = name.rsplit_once(':').filter(|(_, tag)| !tag.contains('/')).map_or(name, |(name, _)| name);
    let hosted = name.split_once('/').filter(|(host, _)| host.contains(['.', ':']));
    let qualifiers = hosted.map(|(host, _)| ("repository_url", host.to_owned())).into_iter().collect();
    Parts { kind: "docker", path: hosted.map_or(name, |(_, rest)| rest), version: digest, qualifiers, subpath: "" }
        .spelt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::agents::launched_package;

    #[test]
    fn a_launcher_has_a_version_only_if_it_is_exact() {
        let purl = |command: &str| {
            of_launched(&launched_package(&Vec::from_iter(command.split(' ').map(str::to_owned))).unwrap())
        };
        for (command, wanted) in [
            ("npx -y @scope/name@1.2.3", "pkg:npm/%40scope/name@1.2.3"),
            ("npx name@latest", "pkg:npm/name"),
            ("uvx Mail_MCP[all]==1.2", "pkg:pypi/mail-mcp@1.2"),
            ("docker run ghcr.io/a/b:1@sha256:ab", "pkg:docker/a/b@sha256:ab?repository_url=ghcr.io"),
            ("docker run mcp/time:latest", "pkg:docker/mcp/time"),
        ] {
            assert_eq!(purl(command).as_deref(), Some(wanted));
        }
        for command in ["npx ./local", "npx owner/repository", "uvx git+https://user:key@host/a", "npx é"] {
            assert_eq!(purl(command), None, "{command}");
        }
    }
}
