//! Chooses a proxy as curl does, and so as git does.

use std::net::Ipv4Addr;

use crate::sources::Remote;

/// The address of the proxy for `remote`, given the environment's `variable`s.
pub fn for_remote(remote: &Remote, variable: &dyn Fn(&str) -> Option<String>) -> Option<String> {
    let first_of = |names: &[&str]| names.iter().find_map(|name| variable(name).filter(|value| !value.is_empty()));
    let exceptions = first_of(&["no_proxy", "NO_PROXY"]).unwrap_or_default();
    if exceptions == "*" || exceptions.split([',', ' ', '\t']).any(|exception| covers(exception, &remote.host)) {
        return None;
    }
    // `HTTP_PROXY` is left out, since a web server sets it from a request's header.
    let own: &[&str] = if remote.is_https() { &["https_proxy", "HTTPS_PROXY"] } else { &["http_proxy"] };
    first_of(own).or_else(|| first_of(&["all_proxy", "ALL_PROXY"]))
}

fn covers(exception: &str, host: &str) -> bool {
    if let Ok(address) = host.parse::<Ipv4Addr>() {
        return is_in_range(address, exception).unwrap_or(false);
    }
    let domain = exception.trim_matches('.').to_ascii_lowercase();
    let before = host.trim_end_matches('.').strip_suffix(&domain);
    !domain.is_empty() && before.is_some_and(|before| before.is_empty() || before.ends_with('.'))
}

fn is_in_range(address: Ipv4Addr, range: &str) -> Option<bool> {
    let (start, bits) = range.split_once('/').unwrap_or((range, "32"));
    let differing = start.parse::<Ipv4Addr>().ok()?.to_bits() ^ address.to_bits();
    Some(differing.leading_zeros() >= bits.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rules_are_curls() {
        for (host, environment, wanted) in [
            ("a.corp.x", "http_proxy=p", None),
            ("a.corp.x", "all_proxy=socks5://s;HTTPS_PROXY=p", Some("p")),
            ("a.corp.x", "https_proxy=;ALL_PROXY=s", Some("s")),
            ("a.corp.x", "https_proxy=p;no_proxy=b, Corp.x", None),
            ("corp.x", "https_proxy=p;NO_PROXY=.corp.x", None),
            ("notcorp.x", "https_proxy=p;no_proxy=corp.x,,*.x", Some("p")),
            ("a.corp.x", "https_proxy=p;no_proxy=*", None),
            ("10.1.2.3", "https_proxy=p;no_proxy=10.0.0.0/8", None),
            ("10.1.2.3", "https_proxy=p;no_proxy=2.3,10.1.2.4", Some("p")),
        ] {
            let variable = |name: &str| {
                environment.split(';').find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
            };
            let remote = Remote::parse(&format!("https://{host}/a")).unwrap();
            assert_eq!(for_remote(&remote, &variable).as_deref(), wanted, "{host} {environment}");
        }
    }
}
