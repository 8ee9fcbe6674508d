//! Archives, from an HTTPS server on the loopback address.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;

use base64::Engine;
use lockdrift::checks::Digest;
use serde_json::json;
use sha2::Digest as _;

use crate::https_server::{Server, ok, serve, trusting, with_variables};
use crate::sandbox::Sandbox;

const ONLINE: &str = "audit --online --allow-host 127.0.0.1";
const CCPKG_LOCK: &str = ".ccpkg/ccpkg-lock.json";

/// A workspace whose `doc-tools` can only come from `/a.ccpkg`, which `respond` answers given the archive.
fn remote_package(respond: impl Fn(&[u8]) -> Vec<u8>) -> (Sandbox, Server) {
    remote_package_after(&[], respond)
}

/// The same, once each of `heads` has been the whole answer.
fn remote_package_after(heads: &[&str], respond: impl Fn(&[u8]) -> Vec<u8>) -> (Sandbox, Server) {
    let sandbox = Sandbox::with("ccpkg-basic");
    let archive = sandbox.bytes("vendor/doc-tools-0.4.1.ccpkg");
    let first = heads.iter().map(|head| ("/a.ccpkg", format!("HTTP/1.1 {head}\r\nContent-Length: 0\r\n\r\n").into()));
    let server = serve(&sandbox, first.chain([("/a.ccpkg", respond(&archive)), ("/moved", ok(&archive))]).collect());
    let address = format!("{}/a.ccpkg", server.address);
    sandbox.remove(".ccpkg/cache").replace(CCPKG_LOCK, "vendor/doc-tools-0.4.1.ccpkg", &address);
    (sandbox, server)
}

#[test]
fn nothing_connects_unless_online_and_allowed() {
    let (sandbox, server) = remote_package(ok);
    for arguments in ["audit", "audit --allow-host 127.0.0.1", "audit --fix", "audit --online"] {
        trusting(&sandbox, arguments).is_clean().has("unverified", &["doc-tools"]);
    }
    assert_eq!(server.requests.lock().unwrap().len(), 0);
    trusting(&sandbox, ONLINE).all_verified();
    sandbox.audit().all_verified();
    assert_eq!(server.requests.lock().unwrap().len(), 1);

    let cached =
        std::fs::read_dir(sandbox.repo.join("../home/.cache/lockdrift/files")).unwrap().next().unwrap().unwrap().path();
    std::fs::write(cached, "tampered").unwrap();
    sandbox.audit().is_clean().has("unverified", &["doc-tools"]);
}

#[test]
fn a_download_must_be_what_was_locked_from_whom_it_claims() {
    trusting(&remote_package(|_| ok(b"other")).0, ONLINE).finds(&["upstream-match/content-differs doc-tools"]);
    trusting(&remote_package(|_| b"HTTP/1.1 500 Oops\r\nRetry-After: 0\r\n\r\n".into()).0, ONLINE)
        .finds(&["?upstream-match/unreachable doc-tools"]);
    remote_package(ok).0.report(ONLINE).finds(&["?upstream-match/unreachable doc-tools"]);
    let huge = b"HTTP/1.1 200 OK\r\nContent-Length: 9999999999\r\n\r\n";
    trusting(&remote_package(|_| huge.into()).0, ONLINE)
        .has("unverified", &["doc-tools"])
        .says("a.ccpkg: it is over the limit");
}

#[test]
fn a_redirect_may_lead_only_to_an_allowed_host() {
    let redirect = |to: &'static str| {
        remote_package(move |_| format!("HTTP/1.1 302 Found\r\nLocation: {to}\r\nContent-Length: 0\r\n\r\n").into()).0
    };
    trusting(&redirect("/moved"), ONLINE).all_verified();
    trusting(&redirect("moved"), ONLINE).all_verified();
    trusting(&redirect("https://localhost:1/moved"), ONLINE)
        .has("unverified", &["doc-tools"])
        .says("localhost, which is not an allowed host");
}

#[test]
fn an_archive_that_climbs_out_is_refused_by_name() {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    zip.start_file("../../x", zip::write::SimpleFileOptions::default()).unwrap();
    let archive = zip.finish().unwrap().into_inner();
    let (sandbox, _server) = remote_package(|_| ok(&archive));
    sandbox.json(CCPKG_LOCK, |lock| {
        lock["packages"]["doc-tools"]["checksum"] = format!("sha256:{}", Digest::of(&archive)).into()
    });
    trusting(&sandbox, ONLINE).has("unverified", &["doc-tools"]).says("a.ccpkg: its entry ../../x climbs out");
}

#[test]
fn an_npm_tarball_is_verified_by_its_integrity() {
    let sandbox = Sandbox::with("spm-basic");
    let tarball = sandbox
        .git("clone -q https://github.com/acme/spm-notes-pack.git ../pack")
        .bytes("../pack/published/spm-notes-pack-1.2.0.tgz");
    let server = serve(&sandbox, vec![("/@acme/spm-notes-pack/-/spm-notes-pack-1.2.0.tgz", ok(&tarball))]);
    let integrity =
        format!("sha512-{}", base64::engine::general_purpose::STANDARD.encode(sha2::Sha512::digest(&tarball)));
    let digest = |host: &str| {
        let covered = format!(
            "@acme/spm-notes-pack:1.2.0:{host}/@acme/spm-notes-pack/-/spm-notes-pack-1.2.0.tgz:{integrity}:{host}/:/skills/release-notes"
        );
        Digest::of(covered.as_bytes()).to_string()
    };
    for file in ["skills-lock.yaml", ".agents/skills/release-notes/.skills-pm.json"] {
        sandbox.replace(file, &digest("https://npm.example.com"), &digest(&server.address));
    }
    sandbox.replace("skills-lock.yaml", "https://npm.example.com", &server.address);
    let pristine = sandbox.tree();
    trusting(sandbox.edit(".agents/skills/release-notes/SKILL.md"), &format!("{ONLINE} --fix")).all_verified();
    sandbox.assert_tree(&pristine);
}

#[test]
fn a_registrys_archive_is_verified_by_its_hash() {
    let sandbox = Sandbox::with("spm-basic");
    let archive = sandbox.bytes("vendor/diagram-pack.tgz");
    let server = serve(&sandbox, vec![("/kit.tgz", ok(&archive))]);
    let entry = json!({
        "repo_url": "acme/kit", "source": "registry", "version": "1.0.0", "deployed_files": [".claude/skills/diagram-tips"],
        "resolved_url": format!("{}/kit.tgz", server.address), "resolved_hash": format!("sha256:{}", Digest::of(&archive)),
    });
    sandbox
        .put("app/apm.yml", "dependencies: {apm: [{id: acme/kit, version: ^1.0.0}]}")
        .put("app/apm.lock.yaml", &json!({"dependencies": [entry]}).to_string());
    trusting(&sandbox, &format!("{ONLINE} app --fix")).all_verified();
    assert!(sandbox.exists("app/.claude/skills/diagram-tips/examples/swatch.png"));
}

#[test]
fn a_busy_server_is_asked_again() {
    let (sandbox, _) = remote_package_after(&["429 Slow\r\nRetry-After: 0", "503 Busy"], ok);
    trusting(&sandbox, ONLINE).all_verified();
}

#[test]
fn certificates_and_proxies_are_those_that_other_tools_use() {
    for variables in [
        &[("SSL_CERT_DIR", "../certificates")][..],
        &[("NODE_EXTRA_CA_CERTS", "../ca.pem")],
        &[("GIT_SSL_CAINFO", "../ca.pem"), ("http_proxy", "http://127.0.0.1:1")],
    ] {
        let (sandbox, _) = remote_package(ok);
        sandbox.put("../certificates/a.pem", &sandbox.read("../ca.pem")).report(ONLINE).says("SSL_CERT_FILE");
        with_variables(&sandbox, ONLINE, variables).all_verified();
    }

    let ((sandbox, server), proxy) = (remote_package(ok), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = format!("http://{}", proxy.local_addr().unwrap());
    let asked = std::thread::spawn(move || BufReader::new(proxy.accept().unwrap().0).lines().next().unwrap().unwrap());
    with_variables(&sandbox, ONLINE, &[("https_proxy", &address)]).has("unverified", &["doc-tools"]);
    assert!(asked.join().unwrap().starts_with("CONNECT 127.0.0.1:") && server.requests.lock().unwrap().is_empty());
}

#[test]
fn only_the_users_own_token_is_sent_and_never_after_a_redirect() {
    let sent_with = |file: &str, text: &str| {
        let (sandbox, server) = remote_package_after(&["302 Found\r\nLocation: /moved"], ok);
        sandbox.put(file, &text.replace("HOST", server.address.trim_start_matches("https://")));
        let variables = [("SSL_CERT_FILE", "../ca.pem"), ("OWN", "n"), ("APM_REGISTRY_TOKEN_CORP_MAIN", "a")];
        with_variables(&sandbox, ONLINE, &variables).all_verified();
        let token =
            |lines: &Vec<String>| lines.iter().find_map(|line| Some(line.strip_prefix("authorization: ")?.to_owned()));
        let requests = server.requests.lock().unwrap();
        assert_eq!(token(&requests[1]), None);
        token(&requests[0])
    };
    assert_eq!(sent_with("../home/.npmrc", "//HOST/:_authToken=${OWN}\r\n").as_deref(), Some("Bearer n"));
    let registries = r#"{"registries": {"corp-main": {"url": "https://HOST/"}}}"#;
    assert_eq!(sent_with("../home/.apm/config.json", registries).as_deref(), Some("Bearer a"));
    assert_eq!(sent_with("../home/.npmrc", "//HOST/other/:_authToken=x\n//127.0.0.1/:_authToken=x\n"), None);
    assert_eq!(sent_with(".npmrc", "//HOST/:_authToken=${OWN}\n"), None);
}
