//! An HTTPS server on the loopback address.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use rustls::pki_types::PrivateKeyDer;

use crate::sandbox::{Outcome, Run, Sandbox};

pub struct Server {
    pub address: String,
    /// Each with its lines.
    pub requests: Arc<Mutex<Vec<Vec<String>>>>,
}

pub fn ok(body: &[u8]) -> Vec<u8> {
    [format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

/// Answers each path with its responses in turn, and then with the last again. The sandbox gets the certificate.
pub fn serve(sandbox: &Sandbox, mut responses: Vec<(&'static str, Vec<u8>)>) -> Server {
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    sandbox.put("../ca.pem", &identity.cert.pem());
    let key = PrivateKeyDer::try_from(identity.signing_key.serialize_der()).unwrap();
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = Arc::new(
        rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![identity.cert.der().clone()], key)
            .unwrap(),
    );
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let server = Server { address: format!("https://{}", listener.local_addr().unwrap()), requests: Arc::default() };
    let requests = server.requests.clone();
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let mut stream = rustls::StreamOwned::new(rustls::ServerConnection::new(config.clone()).unwrap(), socket);
            let request: Vec<String> =
                BufReader::new(&mut stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
            let asked = request.first().and_then(|line| line.split(' ').nth(1));
            let fitting: Vec<usize> = (0..responses.len()).filter(|index| Some(responses[*index].0) == asked).collect();
            let response = match fitting[..] {
                [] => b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n".to_vec(),
                [last] => responses[last].1.clone(),
                [first, ..] => responses.remove(first).1,
            };
            requests.lock().unwrap().push(request);
            let _ = stream.write_all(&response).and_then(|()| stream.flush());
        }
    });
    server
}

pub fn trusting(sandbox: &Sandbox, arguments: &str) -> Outcome {
    with_variables(sandbox, arguments, &[("SSL_CERT_FILE", "../ca.pem")])
}

pub fn with_variables(sandbox: &Sandbox, arguments: &str, variables: &[(&str, &str)]) -> Outcome {
    let mut command = sandbox.lockdrift(&format!("{arguments} -f json"));
    command.envs(variables.iter().copied());
    Outcome::of(Run::of(command))
}
