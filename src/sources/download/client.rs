//! Makes one HTTP request.

use std::sync::{Arc, LazyLock};
use std::time::Duration;
use std::{env, fs};

use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig};

use super::proxy;
use crate::limits;
use crate::sources::Remote;
use crate::sources::retry::{Fault, FaultKind};

/// The variables through which Node, git and curl are given a company's certificates.
const FURTHER_BUNDLES: [&str; 3] = ["NODE_EXTRA_CA_CERTS", "GIT_SSL_CAINFO", "CURL_CA_BUNDLE"];

pub enum Response {
    Body(Vec<u8>),
    Redirect(String),
    TooLarge,
}

/// `time_left` is what remains of `limit`.
pub fn get(
    remote: &Remote,
    authorization: Option<&str>,
    limit: Duration,
    time_left: Duration,
) -> Result<Response, Fault> {
    let fault = |error| fault_of(error, limit);
    let mut request = agent(remote, time_left)?.get(remote.url());
    if let Some(value) = authorization {
        request = request.header("authorization", value);
    }
    let mut response = request.call().map_err(fault)?;
    let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
    let status = response.status();
    if let Some(location) = header("location").filter(|_| status.is_redirection()) {
        return Ok(Response::Redirect(location.to_owned()));
    }
    if !status.is_success() {
        let about_token = match (status.as_u16(), authorization) {
            (401 | 403 | 404, Some(_)) => ", although your token was sent",
            (401 | 403 | 404, None) => ", and no token was sent: ~/.npmrc or ~/.apm/config.json can name one",
            _ => "",
        };
        let kind = FaultKind::of_response(status.as_u16(), header("retry-after"));
        return Err(Fault { cause: format!("it answered {status}{about_token}"), kind });
    }
    if response.body().content_length().is_some_and(|length| length > limits::ARCHIVE_BYTES) {
        return Ok(Response::TooLarge);
    }
    match response.body_mut().with_config().limit(limits::ARCHIVE_BYTES).read_to_vec() {
        Err(ureq::Error::BodyExceedsLimit(_)) => Ok(Response::TooLarge),
        Err(ureq::Error::Io(cut_short)) => Err(Fault { cause: cut_short.to_string(), kind: FaultKind::Busy(None) }),
        result => result.map(Response::Body).map_err(fault),
    }
}

fn fault_of(error: ureq::Error, limit: Duration) -> Fault {
    match error {
        ureq::Error::Timeout(ureq::Timeout::Global) => Fault::too_slow(limit),
        ureq::Error::Timeout(_) => Fault::other(format!("it was silent for {} seconds", limits::SILENCE.as_secs())),
        other if other.to_string().contains("UnknownIssuer") => {
            Fault::other("its certificate is not trusted: add its issuer to the system's, or name it in SSL_CERT_FILE")
        }
        other => Fault::other(other),
    }
}

fn agent(remote: &Remote, time_left: Duration) -> Result<ureq::Agent, Fault> {
    static ROOTS: LazyLock<RootCerts> = LazyLock::new(trusted_roots);
    // The default provider also needs CMake or NASM on some targets, which `cargo install` cannot count on.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let unusable = |_| Fault::other("the proxy that your environment names is not one that lockdrift can use");
    let proxy = proxy::for_remote(remote, &|name| env::var(name).ok());
    let config = ureq::Agent::config_builder()
        .tls_config(TlsConfig::builder().root_certs(ROOTS.clone()).unversioned_rustls_crypto_provider(provider).build())
        .proxy(proxy.map(|address| ureq::Proxy::new(&address)).transpose().map_err(unusable)?)
        .user_agent(concat!("lockdrift/", env!("CARGO_PKG_VERSION")))
        .http_status_as_error(false)
        .max_redirects(0)
        .timeout_connect(Some(limits::SILENCE))
        .timeout_per_read(Some(limits::SILENCE))
        .timeout_global(Some(time_left));
    Ok(config.build().into())
}

/// The system's, or those of `SSL_CERT_FILE` and `SSL_CERT_DIR`. The built-in ones serve a system that has none.
fn trusted_roots() -> RootCerts {
    let native = rustls_native_certs::load_native_certs().certs;
    let mut certificates: Vec<Certificate<'static>> =
        native.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
    for pem in FURTHER_BUNDLES.iter().filter_map(|name| fs::read(env::var_os(name)?).ok()) {
        certificates.extend(ureq::tls::parse_pem(&pem).filter_map(|item| match item {
            Ok(PemItem::Certificate(certificate)) => Some(certificate),
            _ => None,
        }));
    }
    if certificates.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&certificates) }
}
