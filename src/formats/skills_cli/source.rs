//! The grammar of a source in `package.json`.

use percent_encoding::percent_decode_str;

use crate::sources::Remote;

#[derive(Debug, PartialEq, Eq)]
pub struct Source {
    /// The repository's identity, or `npm:` and a package's name.
    pub identity: String,
    pub reference: Option<String>,
    pub skill: Option<String>,
}

/// Reads a git or npm source. Other kinds are never locked from the manifest.
pub fn parse(text: &str) -> Option<Source> {
    if text.starts_with("npm:") {
        return Some(Source { identity: text.to_owned(), reference: None, skill: None });
    }
    let (location, fragment) = text.split_once('#').unwrap_or((text, ""));
    let (reference, mut skill) = fragment.split_once('@').map_or((fragment, None), |(name, skill)| (name, Some(skill)));
    let mut reference = Some(reference).filter(|name| !name.is_empty());

    let address = if let Some(path) = location.strip_prefix("gitlab:") {
        format!("https://gitlab.com/{path}")
    } else if let Some((repository, rest)) =
        location.split_once("/-/tree/").or(location.split_once("/tree/")).filter(|_| location.contains("://"))
    {
        reference = rest.split('/').next();
        repository.to_owned()
    } else if location.contains(':') && !location.starts_with("github:") {
        let is_forge = ["https://github.com/", "https://gitlab.com/"].iter().any(|forge| location.starts_with(forge));
        Some(location).filter(|url| is_forge || url.ends_with(".git") || !url.starts_with("http"))?.to_owned()
    } else {
        let shorthand = location.trim_start_matches("github:");
        let (path, named) = shorthand.split_once('@').map_or((shorthand, None), |(path, skill)| (path, Some(skill)));
        skill = skill.or(named);
        let mut parts = path.split('/');
        let (owner, name) = (parts.next()?, parts.next()?);
        if owner.starts_with('.')
            || owner.is_empty()
            || name.is_empty()
            || path.contains(' ')
            || parts.any(|part| part == "..")
        {
            return None;
        }
        format!("https://github.com/{owner}/{name}")
    };
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    Some(Source {
        identity: Remote::parse(&address).ok()?.identity(),
        reference: reference.map(decode),
        skill: skill.map(decode),
    })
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
            ("git@github.com:o/r.git#v1", "github.com/o/r Some(\"v1\") None"),
            ("gitlab:g/sub/r", "gitlab.com/g/sub/r None None"),
            ("https://gitlab.com/g/r/-/tree/v1/s/a", "gitlab.com/g/r Some(\"v1\") None"),
        ] {
            let source = parse(text).unwrap();
            assert_eq!(format!("{} {:?} {:?}", source.identity, source.reference, source.skill), wanted);
        }
        for other in ["./x", "Rust", "x/y/../z", "https://git.example.com/o/r"] {
            assert_eq!(parse(other), None, "{other}");
        }
    }
}
