//! The grammar of a source in `package.json`. The forms are tried in the order in which the tool tries them.

use percent_encoding::percent_decode_str;

use crate::sources::Remote;

const ALIASES: [(&str, &str); 2] = [
    ("coinbase/agentWallet", "coinbase/agentic-wallet-skills"),
    ("vercel-labs/vercel-skills", "vercel-labs/agent-skills"),
];

#[derive(Debug, PartialEq, Eq)]
pub struct Source {
    /// The repository's identity, or `npm:` and a package's name.
    pub identity: String,
    pub reference: Option<String>,
    pub skill: Option<String>,
}

/// A repository's address, and the ref that its spelling names.
type Place<'a> = (String, Option<&'a str>);

pub fn is_local(text: &str) -> bool {
    lockdrift_checks::path::is_absolute(text) || matches!(text.split('/').next(), Some("." | ".."))
}

/// Reads a git or npm source. Other kinds are never locked from the manifest.
pub fn parse(text: &str) -> Option<Source> {
    let host = std::env::var("GH_HOST").ok().filter(|host| !host.trim().is_empty() && !host.contains(['/', ':', '@']));
    parse_for(text, host.as_deref().map_or("github.com", str::trim))
}

fn parse_for(text: &str, github_host: &str) -> Option<Source> {
    if text.starts_with("npm:") {
        return Some(Source { identity: text.to_owned(), reference: None, skill: None });
    }
    let (written, fragment) = text.split_once('#').unwrap_or((text, ""));
    let (reference, skill) = fragment.split_once('@').map_or((fragment, None), |(name, skill)| (name, Some(skill)));
    let written = written.trim_start_matches("github:");
    let aliased = ALIASES.iter().find(|(alias, _)| *alias == written).map_or(written, |(_, source)| source);
    let location =
        aliased.strip_prefix("gitlab:").map_or(aliased.to_owned(), |path| format!("https://gitlab.com/{path}"));
    if is_local(&location) || is_download(&location) {
        return None;
    }

    let hosted = on_github(&location, github_host).or_else(|| on_gitlab(&location)).or_else(|| on_azure(&location));
    let (address, named_reference, named_skill) = match hosted {
        Some((address, reference)) => (address, reference, None),
        None if !location.contains(':') => shorthand(&location, github_host).map(|(url, skill)| (url, None, skill))?,
        // Any other web address is a site that lists skills.
        None if location.starts_with("http") && !location.ends_with(".git") => return None,
        None => (location.clone(), None, None),
    };
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    Some(Source {
        identity: Remote::parse(&address).ok()?.identity(),
        reference: named_reference.or(Some(reference).filter(|name| !name.is_empty())).map(decode),
        skill: skill.or(named_skill).map(decode),
    })
}

fn is_download(location: &str) -> bool {
    let parts: Vec<&str> = location.split('/').skip(2).collect();
    match parts[..] {
        [host, ..] if host == "codeload.github.com" || host.ends_with(".githubusercontent.com") => true,
        ["github.com", _, _, "archive" | "raw" | "releases", _, ..] => true,
        ["gitlab.com", ..] => location.contains("/-/archive/") || location.contains("/-/raw/"),
        _ => false,
    }
}

fn on_github<'a>(location: &'a str, own_host: &str) -> Option<Place<'a>> {
    let on = |host: &str| Some((host.to_owned(), location.split_once(&format!("{host}/"))?.1));
    let (host, path) = on(own_host).filter(|_| location.starts_with("http")).or_else(|| on("github.com"))?;
    let parts: Vec<&str> = path.split('/').collect();
    let [owner, name, rest @ ..] = &parts[..] else { return None };
    let reference = if let ["tree", reference, ..] = rest { Some(*reference) } else { None };
    Some((format!("https://{host}/{owner}/{name}"), reference))
}

fn on_gitlab(location: &str) -> Option<Place<'_>> {
    if let Some((repository, rest)) = location.split_once("/-/tree/").filter(|_| location.starts_with("http")) {
        return Some((repository.to_owned(), rest.split('/').next()));
    }
    let path = location.split_once("gitlab.com/")?.1.trim_end_matches('/');
    path.contains('/').then(|| (format!("https://gitlab.com/{path}"), None))
}

fn on_azure(location: &str) -> Option<Place<'_>> {
    let (address, query) = location.split_once('?').unwrap_or((location, ""));
    let (project, rest) = address.split_once("/_git/").filter(|_| location.starts_with("http"))?;
    let version = query.split('&').find_map(|pair| pair.strip_prefix("version="));
    let is_branch_or_tag = |kind: &str| kind.eq_ignore_ascii_case("GB") || kind.eq_ignore_ascii_case("GT");
    let named = version.and_then(|version| version.split_at_checked(2)).filter(|(kind, _)| is_branch_or_tag(kind));
    Some((format!("{project}/_git/{}", rest.split('/').next()?), named.map(|(_, name)| name)))
}

/// The address that `owner/name`, perhaps with a folder or `@skill`, stands for, and that skill.
fn shorthand<'a>(location: &'a str, host: &str) -> Option<(String, Option<&'a str>)> {
    let (path, skill) = location.split_once('@').map_or((location, None), |(path, skill)| (path, Some(skill)));
    let mut parts = path.split('/');
    let (owner, name) = (parts.next()?, parts.next()?);
    let is_sound = !owner.starts_with('.') && !owner.is_empty() && !name.is_empty() && !path.contains(' ');
    (is_sound && parts.all(|part| part != "..")).then(|| (format!("https://{host}/{owner}/{name}"), skill))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sources_are_read_as_the_tool_reads_them() {
        for (text, wanted) in [
            ("github:o/r", "github.com/o/r None None"),
            ("https://github.com/o/r.git#v1", "github.com/o/r Some(\"v1\") None"),
            ("o/r@a", "github.com/o/r None Some(\"a\")"),
            ("o/r#v1@a", "github.com/o/r Some(\"v1\") Some(\"a\")"),
            ("o/r/s/a#feat%2Fx", "github.com/o/r Some(\"feat/x\") None"),
            ("https://github.com/o/r/tree/feat/x/a", "github.com/o/r Some(\"feat\") None"),
            ("https://www.github.com/o/r/blob/main/a", "github.com/o/r None None"),
            ("github.com/o/r", "github.com/o/r None None"),
            ("git@github.com:o/r.git#v1", "github.com/o/r Some(\"v1\") None"),
            ("vercel-labs/vercel-skills", "github.com/vercel-labs/agent-skills None None"),
            ("gitlab:g/sub/r", "gitlab.com/g/sub/r None None"),
            ("gitlab.com/g/r/", "gitlab.com/g/r None None"),
            ("https://gitlab.com/g/r/-/tree/v1/s/a", "gitlab.com/g/r Some(\"v1\") None"),
        ] {
            let source = parse_for(text, "github.com").unwrap();
            assert_eq!(format!("{} {:?} {:?}", source.identity, source.reference, source.skill), wanted);
        }
        for other in ["./x", "Rust", "x/y/../z", "https://git.example.com/o/r", "https://github.com/o/r/archive/v1.zip"]
        {
            assert_eq!(parse_for(other, "github.com"), None, "{other}");
        }
    }

    #[test]
    fn other_hosts_have_forms_of_their_own() {
        let address = "https://dev.azure.com/org/project/_git/repo";
        let source = parse_for(&format!("{address}?path=/a&version=GTv1"), "github.com").unwrap();
        assert_eq!(
            (source.identity, source.reference),
            (Remote::parse(address).unwrap().identity(), Some("v1".into()))
        );
        assert_eq!(parse_for("o/r", "git.example.com").unwrap().identity, "git.example.com/o/r");
    }
}
