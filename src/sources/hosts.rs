//! Which hosts `--online` may ask. No file in the audited repository has a say.

use super::Remote;

const FORGES: [&str; 6] =
    ["github.com", "ssh.github.com", "gitlab.com", "bitbucket.org", "dev.azure.com", "ssh.dev.azure.com"];
/// Where those forges serve files and archives from.
const FORGE_DOMAINS: [&str; 3] = [".githubusercontent.com", ".github.com", ".visualstudio.com"];

#[derive(Clone, Debug, Default)]
pub struct Hosts(Vec<String>);

impl Hosts {
    /// The well-known forges and `others`, each a host or `host:port`.
    pub fn new(others: &[String]) -> Self {
        let names = others.iter().flat_map(|list| list.split([',', ' ', '\n'])).map(str::trim);
        Self(names.filter(|name| !name.is_empty()).map(str::to_ascii_lowercase).collect())
    }

    pub fn allow(&self, remote: &Remote) -> bool {
        is_forge(&remote.host) || self.0.contains(&remote.host) || self.0.contains(&remote.authority())
    }
}

pub fn is_forge(host: &str) -> bool {
    FORGES.contains(&host) || FORGE_DOMAINS.iter().any(|domain| host.ends_with(domain))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn look_alikes_are_not_allowed() {
        let hosts = Hosts::new(&["Git.Example.com, other.example:8443".to_owned()]);
        let allow = |url| hosts.allow(&Remote::parse(url).unwrap());
        assert!(
            allow("https://github.com/a/b")
                && allow("git@git.example.com:a/b")
                && allow("https://other.example:8443/a")
        );
        for url in ["https://github.com.example/a", "https://github.com@x.example/a", "https://other.example/a"] {
            assert!(!allow(url), "{url}");
        }
    }
}
