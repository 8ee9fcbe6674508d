//! An address from a lockfile, parsed and rebuilt before git or the network sees it.

use lockdrift_checks::{Origin, path};

use crate::git::Git;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remote {
    /// `https`, `http`, `ssh`, or empty for ssh's `user@host:path`.
    scheme: &'static str,
    /// Kept for ssh only: in an HTTP address it is a credential.
    user: Option<String>,
    pub host: String,
    port: Option<u16>,
    /// Without a leading slash, with any query.
    pub path: String,
}

impl Remote {
    pub fn parse(address: &str) -> Result<Self, String> {
        let refuse = |why: &str| Err(format!("its address {why}"));
        let (scheme, authority, path) = match (address.split_once("://"), address.split_once(':')) {
            (Some((scheme, rest)), _) => {
                let scheme = scheme.to_ascii_lowercase();
                let known =
                    ["https", "http", "ssh"].into_iter().find(|known| *known == scheme.trim_start_matches("git+"));
                let Some(scheme) = known else { return refuse("is neither https nor ssh") };
                let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
                (scheme, authority, path)
            }
            (None, Some((authority, path))) if authority.contains(['@', '.']) && !path.starts_with(':') => {
                ("", authority, path)
            }
            _ => return refuse("is not a URL"),
        };
        let (user, host) = authority.rsplit_once('@').map_or((None, authority), |(user, host)| (Some(user), host));
        let (host, port) = match host.rsplit_once(':').map(|(host, port)| (host, port.parse::<u16>())) {
            Some((host, Ok(port))) => (host, Some(port)),
            _ => (host, None),
        };
        let is_name = |text: &str| {
            let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
            plain && !text.is_empty() && !text.starts_with('-')
        };
        let user = user.filter(|_| !scheme.starts_with("http"));
        let climbs = path.to_ascii_lowercase().replace("%2e", ".").split('/').any(|part| part == "..");
        if !is_name(host) || !user.is_none_or(is_name) {
            return refuse("has a malformed host or user");
        } else if climbs || path.starts_with('-') || path.contains(|c: char| c.is_control() || "\\#".contains(c)) {
            return refuse("has a malformed path");
        }
        Ok(Self { scheme, user: user.map(str::to_owned), host: host.to_ascii_lowercase(), port, path: path.to_owned() })
    }

    /// The repository's `origin`, as it is written and before any `insteadOf`.
    pub fn of_origin(git: &Git) -> Option<Self> {
        Self::parse(git.lines(&["config", "--get", "remote.origin.url"]).first()?).ok()
    }

    pub fn authority(&self) -> String {
        self.port.map_or_else(|| self.host.clone(), |port| format!("{}:{port}", self.host))
    }

    pub fn url(&self) -> String {
        let user = self.user.as_ref().map_or(String::new(), |user| format!("{user}@"));
        match self.scheme {
            "" => format!("{user}{}:{}", self.host, self.path),
            scheme => {
                format!("{scheme}://{user}{}/{}", self.authority(), self.path.replace(' ', "%20"))
            }
        }
    }

    /// The same repository over ssh if this is https, and the other way round.
    pub fn by_other_transport(&self) -> Option<Self> {
        let (user, path) = (Some("git".to_owned()), self.path.trim_start_matches('/').to_owned());
        match (self.scheme, self.port) {
            ("https", None) => Some(Self { scheme: "", user, path, ..self.clone() }),
            ("https", Some(_)) => Some(Self { scheme: "ssh", user, path, ..self.clone() }),
            ("ssh" | "", None) => Some(Self { scheme: "https", user: None, path, ..self.clone() }),
            _ => None,
        }
    }

    /// The address to which a redirect from this one leads.
    pub fn resolve(&self, location: &str) -> Result<Self, String> {
        let location = location.split('#').next().unwrap_or_default();
        let (target, query) = location.split_at(location.find('?').unwrap_or(location.len()));
        if target.starts_with("//") {
            return Self::parse(&format!("{}:{location}", self.scheme));
        } else if target.split('/').next().is_some_and(|first| first.contains(':')) {
            return Self::parse(location);
        }
        let own = self.path.split('?').next().unwrap_or_default();
        let path = match target.strip_prefix('/') {
            Some(from_top) => Some(from_top.to_owned()),
            None if target.is_empty() => Some(own.to_owned()),
            None => path::resolve(path::parent(own), target),
        };
        let path = path.ok_or("its address has a malformed path")?;
        Self::parse(&format!("{}://{}/{path}{query}", self.scheme, self.authority()))
    }

    /// The port that is asked, which for https need not be written.
    pub fn web_port(&self) -> u16 {
        self.port.unwrap_or(if self.is_https() { 443 } else { 80 })
    }

    pub fn is_https(&self) -> bool {
        self.scheme == "https"
    }

    pub fn is_ssh(&self) -> bool {
        matches!(self.scheme, "ssh" | "")
    }

    pub fn is_plain_http(&self) -> bool {
        self.scheme == "http"
    }

    /// The path without query, slashes or `.git`, in lower case where the host ignores case.
    pub fn repository(&self) -> String {
        let path = self.path.split('?').next().unwrap_or_default().trim_matches('/');
        let path = path.strip_suffix(".git").unwrap_or(path);
        if self.host == "github.com" { path.to_lowercase() } else { path.to_owned() }
    }

    /// The same for every spelling of one repository.
    pub fn identity(&self) -> String {
        format!("{}/{}", self.authority(), self.repository())
    }

    pub fn origin(&self) -> Origin {
        let name = format!("{}/{}", self.host, self.repository());
        if self.is_plain_http() { Origin::Insecure(name) } else { Origin::Remote(name) }
    }

    /// The origin of a package at `address`, which need not be one that can be fetched.
    pub fn origin_of(address: &str) -> Origin {
        Self::parse(address).map_or_else(|_| Origin::Remote(without_credentials(address)), |remote| remote.origin())
    }
}

/// `text` without the user, password and query of any URL in it. Waivers store hashes of this, so it cannot change.
pub fn without_credentials(text: &str) -> String {
    let mut masked = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = rest.find("://").map(|at| at + 3) {
        masked.push_str(&rest[..start]);
        rest = &rest[start..];
        let length = rest.find(|c: char| c.is_whitespace() || "\"'`".contains(c)).unwrap_or(rest.len());
        let url = rest[..length].split('?').next().unwrap_or_default();
        let has_query = url.len() < length;
        let authority = url.split('/').next().unwrap_or(url);
        // A password may itself hold a slash, which then looks like the end of a bad port.
        let odd_port = authority.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_err());
        match authority.rfind('@').or_else(|| url.find('@').filter(|_| odd_port)) {
            Some(at) if &url[..at] != "git" => masked.extend(["***", &url[at..]]),
            _ => masked.push_str(url),
        }
        if has_query {
            masked.extend(["?", "***"]);
        }
        rest = &rest[length..];
    }
    masked + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_share_an_identity_and_lose_their_credentials() {
        for address in
            ["https://me:pw@GitHub.com/Acme/Kit.git", "git@github.com:acme/kit", "ssh://git@github.com/acme/kit/"]
        {
            let remote = Remote::parse(address).unwrap();
            assert_eq!(remote.identity(), "github.com/acme/kit");
            assert!(!remote.url().contains("pw"));
        }
    }

    #[test]
    fn redirects_resolve_against_the_request() {
        let from = Remote::parse("https://h:8/a/b.tgz?x=/y").unwrap();
        for (location, to) in [
            ("real.tgz", "https://h:8/a/real.tgz"),
            ("../c?u=https://x#f", "https://h:8/c?u=https://x"),
            ("/c", "https://h:8/c"),
            ("//other/c", "https://other/c"),
            ("?z", "https://h:8/a/b.tgz?z"),
            ("http://other/c", "http://other/c"),
        ] {
            assert_eq!(from.resolve(location).unwrap().url(), to);
        }
    }

    #[test]
    fn what_could_steer_git_is_refused() {
        for address in [
            "ext::sh -c x",
            "fd.x::1",
            "file:///etc",
            "/etc",
            "-u.x:y",
            "ssh://-oProxyCommand=x/y",
            "ssh://-o@h/y",
            "git@h:-y",
            "https://h/a\nb",
            "https://h/a/../b",
            "https://h/a/%2E%2e/b",
        ] {
            assert!(Remote::parse(address).is_err(), "{address}");
        }
    }
}
