//! The forms of a dependency in a manifest, and the key that pairs it with a lockfile's entry.

use lockdrift_checks::path;
use percent_encoding::percent_decode_str;

use crate::document::Node;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Git,
    Local,
    Registry,
    Marketplace,
    /// Another folder of the declaring package's repository.
    Sibling,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dependency {
    pub kind: Kind,
    /// For a sibling, only its path.
    pub key: String,
    pub reference: Option<String>,
    pub port: Option<u16>,
    pub is_insecure: bool,
}

/// A repository's address taken apart. The path may go on into a subfolder.
#[derive(Debug)]
pub struct Address {
    pub host: String,
    pub path: String,
    pub port: Option<u16>,
    pub is_insecure: bool,
    has_proxy_prefix: bool,
}

fn default_host() -> String {
    std::env::var("GITHUB_HOST").ok().filter(|host| !host.is_empty()).unwrap_or("github.com".into()).to_lowercase()
}

pub fn is_github(host: &str) -> bool {
    host == "github.com" || host.ends_with(".ghe.com") || host == default_host()
}

pub fn is_azure(host: &str) -> bool {
    host == "dev.azure.com" || host.ends_with(".visualstudio.com")
}

pub fn is_local(text: &str) -> bool {
    ["./", "../", ".\\", "..\\"].iter().any(|start| text.starts_with(start)) || path::is_absolute(text)
}

/// The key of `repository` on `host`, where the repository's path goes on to `subpath`.
pub fn key(host: &str, repository: &str, subpath: &str, is_proxied: bool) -> String {
    let repository = if is_proxied || is_github(host) { repository.to_lowercase() } else { repository.to_owned() };
    let host = if is_proxied || host == "github.com" { "" } else { host };
    path::join(host, &path::join(&repository, subpath.trim_matches('/')))
}

impl Address {
    pub fn parse(text: &str) -> Option<Self> {
        let (scheme, rest) = text.split_once("://").unwrap_or(("", text));
        let scp =
            rest.split_once(':').filter(|(user, _)| scheme.is_empty() && user.contains('@') && !user.contains('/'));
        let (first, after) = scp.or_else(|| rest.split_once('/'))?;
        let has_host =
            !scheme.is_empty() || scp.is_some() || first.contains('.') && after.trim_matches('/').contains('/');
        let (authority, written) =
            if has_host { (first.rsplit('@').next()?.to_lowercase(), after) } else { (default_host(), rest) };
        let (host, port) = match authority.split_once(':') {
            Some((host, port)) => (host.to_owned(), Some(port.parse().ok()?)),
            None => (authority, None),
        };

        let mut parts: Vec<String> = written.split('/').filter(|part| !part.is_empty()).map(str::to_owned).collect();
        let has_proxy_prefix = has_host && parts.len() >= 4 && parts[0].eq_ignore_ascii_case("artifactory");
        if has_proxy_prefix {
            parts.drain(..2);
        }
        if is_azure(&host) {
            parts.retain(|part| part != "_git");
            parts.iter_mut().for_each(|part| *part = percent_decode_str(part).decode_utf8_lossy().into_owned());
            parts.splice(..0, host.strip_suffix(".visualstudio.com").map(str::to_owned));
        }
        if let Some(part) = parts.iter_mut().skip(1).find(|part| part.ends_with(".git")) {
            part.truncate(part.len() - ".git".len());
        }
        let is_sound =
            parts.len() >= 2 && !host.is_empty() && parts.iter().all(|part| part != ".." && !part.contains('@'));
        is_sound.then(|| Self {
            host,
            path: parts.join("/"),
            port,
            is_insecure: scheme.eq_ignore_ascii_case("http"),
            has_proxy_prefix,
        })
    }

    /// Off GitHub the split between repository and subfolder is guesswork, but there it does not affect the key.
    pub fn key(&self, subpath: &str) -> String {
        let cut = self.path.match_indices('/').nth(1).map_or(self.path.len(), |(at, _)| at);
        let (repository, rest) = self.path.split_at(cut);
        key(
            &self.host,
            repository,
            &path::join(rest.trim_matches('/'), subpath.trim_matches('/')),
            self.has_proxy_prefix,
        )
    }
}

impl Dependency {
    fn new(kind: Kind, key: String, reference: Option<&str>) -> Self {
        let reference = reference.map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned);
        Self { kind, key, reference, port: None, is_insecure: false }
    }

    pub fn from_text(text: &str, subpath: &str) -> Option<Self> {
        let text = text.trim();
        if is_local(text) {
            return Some(Self::new(Kind::Local, text.to_owned(), None));
        }
        let is_ssh = text.starts_with("ssh://")
            || text.split_once('@').is_some_and(|(user, rest)| !user.contains(['/', '#']) && rest.contains(':'));
        // Only an ssh address can end in `@alias`.
        let aliased = text
            .rsplit_once('@')
            .filter(|(before, alias)| is_ssh && before.contains('@') && !alias.contains([':', '/']));
        let text = aliased.map_or(text, |(before, _)| before);
        let (location, reference) =
            text.split_once('#').map_or((text, None), |(location, name)| (location, Some(name)));
        let address = Address::parse(location)?;
        Some(Self {
            port: address.port,
            is_insecure: address.is_insecure,
            ..Self::new(Kind::Git, address.key(subpath), reference)
        })
    }

    /// Reads a string or a mapping. `None` if it is malformed.
    pub fn from_item(item: Node<'_>) -> Option<Self> {
        if let Some(text) = item.as_text() {
            return Self::from_text(text, "");
        }
        let subpath = item.text("path").unwrap_or_default();
        let tidy = subpath.replace('\\', "/");
        let version = item.text("version");
        match (item.text("git"), item.text("marketplace"), item.text("id")) {
            (Some("parent"), ..) => Some(Self::new(Kind::Sibling, tidy.trim_matches('/').to_owned(), item.text("ref"))),
            (Some(address), ..) => {
                let mut dependency = Self::from_text(address, &tidy)?;
                dependency.reference = item.text("ref").map(|name| name.trim().to_owned()).or(dependency.reference);
                Some(dependency)
            }
            (_, Some(market), _) => {
                Some(Self::new(Kind::Marketplace, format!("_marketplace/{market}/{}", item.text("name")?), version))
            }
            (.., Some(id)) => Some(Self::new(Kind::Registry, key("", id, &tidy, true), version)),
            _ => is_local(subpath.trim()).then(|| Self::new(Kind::Local, subpath.trim().to_owned(), None)),
        }
    }
}

/// Whether a ref is a range of versions. A bare `1.2.3` is one; `v1.2.3` and `1.x` are names.
pub fn is_range(reference: &str) -> bool {
    let is_part = |part: &str| {
        let version = part.trim_start_matches(['^', '~', '=', '>', '<']);
        let core = version.split(['-', '+']).next().unwrap_or(version);
        let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        matches!(core.split('.').collect::<Vec<_>>()[..], [a, b, c] if is_number(a) && is_number(b) && (is_number(c) || c == "x"))
    };
    !reference.trim().is_empty() && reference.split_whitespace().all(is_part)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::document::{Document, Syntax};

    fn read(item: &str) -> Option<Dependency> {
        Dependency::from_item(Document::parse("", item.into(), Syntax::Yaml).unwrap().root())
    }

    #[test]
    fn every_form_has_the_key_that_the_tool_gives_it() {
        for (item, key, reference) in [
            ("acme/tools.git", "acme/tools", None),
            ("acme/tools/", "acme/tools", None),
            ("acme/tools#", "acme/tools", None),
            ("Acme/Tools#V1", "acme/tools", Some("V1")),
            ("GitHub.com/Acme/Tools", "acme/tools", None),
            ("https://github.com/Acme/Tools.git#v1", "acme/tools", Some("v1")),
            ("git@github.com:Acme/Tools.git#main@mine", "acme/tools", Some("main")),
            ("acme/tools#pkg@1.2.0", "acme/tools", Some("pkg@1.2.0")),
            ("Acme/Tools/Skills/Review#v1", "acme/tools/Skills/Review", Some("v1")),
            ("acme/tools/prompts/a.prompt.md", "acme/tools/prompts/a.prompt.md", None),
            ("{git: 'acme/tools#a', path: skills/v1.2, ref: b}", "acme/tools/skills/v1.2", Some("b")),
            ("corp.ghe.com/Acme/Tools/skills/X", "corp.ghe.com/acme/tools/skills/X", None),
            ("ssh://git@Git.Example.com:7999/Team/Tools.git#v2", "git.example.com/Team/Tools", Some("v2")),
            ("git.example.com:8443/Team/Tools", "git.example.com/Team/Tools", None),
            ("https://user:pw@git.example.com/team/tools", "git.example.com/team/tools", None),
            ("gitlab.com/group/repo/.claude/skills/x", "gitlab.com/group/repo/.claude/skills/x", None),
            (
                "{git: 'https://gitlab.com/Group/Sub/Repo.git', path: /skills/x/}",
                "gitlab.com/Group/Sub/Repo/skills/x",
                None,
            ),
            ("dev.azure.com/Org/Proj/_git/Repo/skills/x", "dev.azure.com/Org/Proj/Repo/skills/x", None),
            ("https://dev.azure.com/Org/My%20Proj/_git/Repo", "dev.azure.com/Org/My Proj/Repo", None),
            ("https://org.visualstudio.com/Proj/_git/Repo", "org.visualstudio.com/org/Proj/Repo", None),
            ("art.example.com/artifactory/github/acme/tools", "acme/tools", None),
            ("./packages/style/", "./packages/style/", None),
            ("{name: Plug, marketplace: Shop}", "_marketplace/Shop/Plug", None),
            ("{id: Acme/Tools, version: ^1.0.0, registry: corp}", "acme/tools", Some("^1.0.0")),
        ] {
            let dependency = read(item).unwrap();
            assert_eq!((dependency.key.as_str(), dependency.reference.as_deref()), (key, reference), "{item}");
        }
        for item in ["tools", "acme/tools@mine", "plug@market", "{ref: v1}"] {
            assert_eq!(read(item), None, "{item}");
        }
    }

    #[test]
    fn ranges_are_told_from_names() {
        assert!(["1.2.3", "^1.0.0", ">=1.0.0 <2.0.0", "1.2.x"].into_iter().all(is_range));
        assert!(!["v1.2.3", "1.x", "*", "main", ""].into_iter().any(is_range));
    }
}
