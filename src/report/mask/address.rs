//! An address is cut to its scheme, host and path.

use super::{MASK, looks_generated};

/// `text`, which is ours but for the names in it, with each address cut.
pub fn sentence(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("://") {
        let end = after.find(|c: char| c.is_whitespace() || "\"'`".contains(c)).unwrap_or(after.len());
        let address = after[..end].trim_end_matches([',', '.', ':', ')']);
        // A source's fragment is its ref, and advice must be fit to paste.
        let (address_part, fragment) = match address.split_once('#') {
            Some((source, name)) if !name.contains(['=', '@', '?']) => (source, &address[source.len()..]),
            _ => (address, ""),
        };
        shown.extend([before, "://", &cut(address_part, false), fragment]);
        rest = &after[address.len()..];
    }
    shown + rest
}

/// `word`, which holds an address that something connects to. Such a path may itself be a key.
pub fn endpoint(word: &str) -> String {
    let is_scheme =
        |text: &str| text.len() <= 24 && text.chars().all(|c| c.is_ascii_alphanumeric() || "+.:-".contains(c));
    match word.split_once("://") {
        Some((scheme, rest)) if is_scheme(scheme) => format!("{scheme}://{}", cut(rest, true)),
        _ => MASK.to_owned(),
    }
}

/// What follows `://`, without its user, password, parameters, query and fragment.
fn cut(address: &str, may_have_key_in_path: bool) -> String {
    let Some((user, rest)) = split_user(address) else { return MASK.to_owned() };
    let (host, path) = rest.split_at(rest.find(['/', '?', '#', ';']).unwrap_or(rest.len()));
    if !is_host(host) {
        return MASK.to_owned();
    }
    let is_in_path = |c: char| c.is_alphanumeric() || "/._~@%+-*${}".contains(c);
    let (path, tail) = path.split_at(path.find(|c| !is_in_path(c)).unwrap_or(path.len()));
    let segments = path.split('/').map(|part| if may_have_key_in_path && looks_generated(part) { MASK } else { part });
    let path = segments.collect::<Vec<_>>().join("/");
    let tail = tail.chars().next().map(|mark| format!("{mark}{MASK}")).unwrap_or_default();
    format!("{user}{host}{path}{tail}")
}

/// What to show for the user, and the rest. `None` if there is no telling where a password ends.
fn split_user(address: &str) -> Option<(&'static str, &str)> {
    let authority_end = address.find('/').unwrap_or(address.len());
    let (authority, path) = address.split_at(authority_end);
    // A password may itself hold a slash.
    let path = path.split(['?', '#']).next().unwrap_or_default();
    if authority.contains([':', '@']) && path.replace("/@", "/").contains('@') {
        return None;
    }
    Some(match authority.rfind('@') {
        Some(at) if &address[..at] == "git" => ("git@", &address[at + 1..]),
        Some(at) => ("***@", &address[at + 1..]),
        None => ("", address),
    })
}

fn is_host(text: &str) -> bool {
    let name = text.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(text, |(name, _)| name);
    let is_numeric = name.starts_with('[') && name.chars().all(|c| c.is_ascii_hexdigit() || "[]:.".contains(c));
    is_numeric || name.chars().all(|c| c.is_alphanumeric() || "._-*${}".contains(c))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_scheme_host_and_path_are_left() {
        for (address, shown) in [
            ("https://me:pw@h/a?k=v", "https://***@h/a?***"),
            ("https://me:p/w@h/a", "https://***"),
            ("https://me:1/w@h/a", "https://***"),
            ("https://me:pw?@h/a", "https://***@h/a"),
            ("https://h/mcp#token=pw", "https://h/mcp#***"),
            ("jdbc:sqlserver://db:1433;password=pw", "jdbc:sqlserver://db:1433;***"),
            ("ssh://git@h:22/@scope/a", "ssh://git@h:22/@scope/a"),
            ("https://h/s/a1b2c3d4e5f6a7b8/mcp", "https://h/s/***/mcp"),
        ] {
            assert_eq!(endpoint(address), shown);
        }
        assert_eq!(
            sentence("add 'https://me:pw@h/a.git#v1', or http://."),
            "add 'https://***@h/a.git#v1', or http://."
        );
    }
}
