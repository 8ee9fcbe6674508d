//! The user's own token for a registry.
//!
//! Only the user's files say which address a token is for. One in the audited repository could name any variable.

use std::{env, fs};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use lockdrift_checks::path;
use serde_json::Value;

use crate::home;
use crate::sources::Remote;

/// The `Authorization` header for `remote`, if the user has a token for it.
pub fn authorization(remote: &Remote) -> Option<String> {
    let npmrc = home::from("npm_config_userconfig").or_else(|| home::folder("NPM_CONFIG_USERCONFIG", ".npmrc"));
    let in_npmrc = npmrc.and_then(|file| from_npmrc(&fs::read_to_string(file).ok()?, remote));
    in_npmrc.or_else(|| {
        let config = fs::read(env::home_dir()?.join(".apm/config.json")).ok()?;
        from_apm_config(&serde_json::from_slice(&config).ok()?, remote)
    })
}

/// How closely the registry at `address` encloses `remote`, if it does.
fn closeness(address: &str, remote: &Remote) -> Option<usize> {
    let registry = Remote::parse(address).ok()?;
    let is_same_server = registry.host == remote.host
        && registry.web_port() == remote.web_port()
        && registry.is_https() == remote.is_https();
    let folder = registry.path.trim_matches('/');
    (is_same_server && path::within(&remote.path, folder)).then_some(folder.len())
}

fn from_npmrc(text: &str, remote: &Remote) -> Option<String> {
    let scheme = if remote.is_https() { "https:" } else { "http:" };
    let candidate = |line: &str| {
        let (key, value) = line.split_once('=')?;
        let (registry, field) = key.trim().rsplit_once(':').filter(|(registry, _)| registry.starts_with("//"))?;
        let kind = [("_authToken", "Bearer"), ("_auth", "Basic")].into_iter().find(|(name, _)| *name == field)?.1;
        let token = expanded(value.trim().trim_matches(['"', '\'']))?;
        Some((closeness(&format!("{scheme}{registry}"), remote)?, format!("{kind} {token}")))
    };
    let candidates = text.trim_start_matches('\u{FEFF}').lines().filter_map(candidate);
    candidates.max_by_key(|(closeness, _)| *closeness).map(|(_, header)| header)
}

/// `value` with each `${NAME}` filled in. `None` if one is not set.
fn expanded(value: &str) -> Option<String> {
    let Some((before, rest)) = value.split_once("${") else { return Some(value.to_owned()) };
    let (name, after) = rest.split_once('}')?;
    Some(format!("{before}{}{}", variable(name.trim_end_matches('?'))?, expanded(after)?))
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn from_apm_config(config: &Value, remote: &Remote) -> Option<String> {
    let registries = config["registries"].as_object()?.iter();
    let enclosing =
        registries.filter_map(|(name, entry)| Some((closeness(entry["url"].as_str()?, remote)?, name, entry)));
    let (_, name, entry) = enclosing.max_by_key(|(closeness, ..)| *closeness)?;
    let own = |kind: &str| variable(&format!("APM_REGISTRY_{kind}_{}", name.to_uppercase().replace(['-', '.'], "_")));
    if let Some(token) = own("TOKEN").or_else(|| entry["token"].as_str().map(str::to_owned)) {
        return Some(format!("Bearer {token}"));
    }
    Some(format!("Basic {}", STANDARD.encode(format!("{}:{}", own("USER")?, own("PASS")?))))
}
