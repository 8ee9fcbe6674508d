//! The grammar of a skill's specifier.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Git,
    Link,
    File,
    Npm,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Specifier<'a> {
    pub kind: Kind,
    /// With its prefix.
    pub source: String,
    pub reference: Option<&'a str>,
    pub path: &'a str,
}

impl Kind {
    /// Its name as a resolution's `type`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Git => "git",
            Self::Link => "link",
            Self::File => "file",
            Self::Npm => "npm",
        }
    }
}

impl<'a> Specifier<'a> {
    pub fn parse(text: &'a str) -> Result<Self, &'static str> {
        let (source, fragment) = text.split_once('#').unwrap_or((text, ""));
        let prefix = source.split_once(':').map(|(prefix, _)| prefix);
        let kind = [Kind::Link, Kind::File, Kind::Npm]
            .into_iter()
            .find(|kind| Some(kind.name()) == prefix)
            .unwrap_or(Kind::Git);
        if source.is_empty() {
            return Err("it has no source");
        } else if fragment.contains('#') {
            return Err("it has a second `#`");
        } else if kind == Kind::Link && !fragment.is_empty() {
            return Err("a `link:` takes no `#` part");
        }
        let parts = || fragment.split('&').filter(|part| !part.is_empty());
        let path = parts().filter_map(|part| part.strip_prefix("path:")).next_back().filter(|path| !path.is_empty());
        let source = match kind {
            Kind::Link => source.replace('\\', "/").trim_end_matches('/').to_owned(),
            _ => source.to_owned(),
        };
        Ok(Self { kind, source, reference: parts().find(|part| !part.starts_with("path:")), path: path.unwrap_or("/") })
    }

    /// The source without its prefix.
    pub fn location(&self) -> &str {
        if self.kind == Kind::Git { &self.source } else { &self.source[self.kind.name().len() + 1..] }
    }

    /// An npm source's package name, which may itself start with `@`.
    pub fn npm_name(&self) -> &str {
        let text = self.location();
        text.match_indices('@').find(|(at, _)| *at > 0).map_or(text, |(at, _)| &text[..at])
    }

    pub fn npm_range(&self) -> Option<&str> {
        self.location()[self.npm_name().len()..].strip_prefix('@')
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn specifiers_are_read_as_the_tool_reads_them() {
        for (text, kind, source, reference, path) in [
            ("U#path:", Kind::Git, "U", None, "/"),
            ("U#path:/s/a&v1", Kind::Git, "U", Some("v1"), "/s/a"),
            ("U#v1&v2&path:/a&path:/b", Kind::Git, "U", Some("v1"), "/b"),
            ("U#feat/x%20y&&path:s/a/", Kind::Git, "U", Some("feat/x%20y"), "s/a/"),
            (r"link:.\x\a\", Kind::Link, "link:./x/a", None, "/"),
            ("file:///srv/r.git#path:/a", Kind::File, "file:///srv/r.git", None, "/a"),
            ("npm:p#2.0.0&path:/a", Kind::Npm, "npm:p", Some("2.0.0"), "/a"),
        ] {
            assert_eq!(Specifier::parse(text), Ok(Specifier { kind, source: source.into(), reference, path }));
        }
        for text in ["U#a#b", "#v1", "", "link:./x#path:/a"] {
            assert!(Specifier::parse(text).is_err(), "{text}");
        }
        let scoped = Specifier::parse("npm:@sc/p@^1.0.0").unwrap();
        assert_eq!((scoped.npm_name(), scoped.npm_range()), ("@sc/p", Some("^1.0.0")));
    }
}
