//! The two grammars of a repo string.

/// What a skill, hook or plugin asks for.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Request<'a> {
    pub repo: &'a str,
    /// A name to search for, or else a path.
    pub target: &'a str,
    pub is_search: bool,
    pub version: Option<&'a str>,
    pub commit: Option<&'a str>,
}

/// `owner/repo@name` or `owner/repo::path`, then `:version` or `#commit`.
pub fn skill(text: &str) -> Option<Request<'_>> {
    let exact = text.split_once("::");
    let (repo, rest) = exact.or_else(|| text.split_once('@'))?;
    let (target, version, commit) = match (rest.rsplit_once('#'), rest.rsplit_once(':')) {
        (Some((target, commit)), _) => (target, None, Some(commit)),
        (None, Some((target, version))) => (target, Some(version), None),
        (None, None) => (rest, None, None),
    };
    let is_search = exact.is_none();
    let has_gap = [Some(repo), Some(target), version, commit].contains(&Some(""));
    (!(has_gap || is_search && target.contains('/'))).then_some(Request { repo, target, is_search, version, commit })
}

/// `owner/repo`, `owner/repo::path` or `owner/repo@name`. Pins go elsewhere.
pub fn plugin(text: &str) -> Option<Request<'_>> {
    let (repo, target, is_search) = match (text.split_once("::"), text.split_once('@')) {
        (Some((repo, path)), _) => (repo, path, false),
        (None, Some((repo, name))) => (repo, name, true),
        (None, None) => (text, "", false),
    };
    let is_sound = repo.contains('/') && !repo.contains([':', '#', '@']) && (is_search || !target.contains([':', '#']));
    is_sound.then(|| Request {
        repo: repo.strip_suffix(".git").unwrap_or(repo),
        target,
        is_search,
        ..Request::default()
    })
}

/// Release 1.7's `github:owner/repo[:tag][#commit]`, with its source first.
pub fn uri(text: &str) -> Option<(&str, Request<'_>)> {
    let (source, rest) = text.split_once(':')?;
    let (rest, commit) = rest.split_once('#').map_or((rest, None), |(rest, commit)| (rest, Some(commit)));
    let (path, version) = rest.split_once(':').map_or((rest, None), |(path, version)| (path, Some(version)));
    let cut = path.match_indices('/').nth(1).filter(|_| source == "github");
    let (repo, target) = cut.map_or((path, ""), |(at, _)| (&path[..at], &path[at + 1..]));
    Some((source, Request { repo, target, is_search: false, version, commit }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skills_are_read_as_the_tool_reads_them() {
        for (text, repo, target, is_search, version, commit) in [
            ("acme/kit@lint:v1.2.0", "acme/kit", "lint", true, Some("v1.2.0"), None),
            ("acme/kit::skills/lint:release/2", "acme/kit", "skills/lint", false, Some("release/2"), None),
            ("grp/sub/kit::a/b#1a2b3c4", "grp/sub/kit", "a/b", false, None, Some("1a2b3c4")),
            ("acme/kit@lint:pkg@1.0", "acme/kit", "lint", true, Some("pkg@1.0"), None),
            ("acme/kit@lint:v1#1a2b3c4", "acme/kit", "lint:v1", true, None, Some("1a2b3c4")),
            ("acme/kit@x::a/b", "acme/kit@x", "a/b", false, None, None),
        ] {
            assert_eq!(skill(text), Some(Request { repo, target, is_search, version, commit }));
        }
        for text in
            ["acme/kit", "acme/kit:v1", "acme/kit@a/b", "acme/kit@lint:", "acme/kit@lint#", "acme/kit@", "@lint"]
        {
            assert_eq!(skill(text), None, "{text}");
        }
    }

    #[test]
    fn plugins_take_no_pins() {
        assert_eq!(plugin("acme/kit.git"), plugin("acme/kit::"));
        assert_eq!(plugin("acme/kit@x:v1").unwrap().target, "x:v1");
        for text in ["acme/kit:v1", "acme/kit#abc", "acme/kit::plugins/x:v1", "acme/kit@x::a"] {
            assert_eq!(plugin(text), None, "{text}");
        }
    }
}
