//! A git server on the loopback address, which counts its requests and can be made to fail.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Stdio;
use std::sync::{Arc, Mutex};

use crate::sandbox::{Outcome, Run, Sandbox, isolated};

/// What a request is answered with in place of the repository. The empty answer never comes.
pub type Fault = Box<dyn FnMut(&Request) -> Option<&'static str> + Send>;

pub struct Request {
    line: String,
    headers: Vec<(String, String)>,
    body: Vec<u8>,
}

impl Request {
    pub fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map_or("", |(_, value)| value)
    }

    pub fn asks_for_a_pack(&self) -> bool {
        self.line.starts_with("POST") && !String::from_utf8_lossy(&self.body).contains("command=ls-refs")
    }
}

#[derive(Default)]
struct Log {
    requests: usize,
    fault: Option<Fault>,
    /// The connections that get no answer.
    stalled: Vec<TcpStream>,
}

pub struct GitServer(Arc<Mutex<Log>>);

impl GitServer {
    /// Serves `../up` as GitHub's `galley/recipes`.
    pub fn of(sandbox: &Sandbox) -> Self {
        let (listener, log) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Log>>::default());
        let address = format!("http://{}/up", listener.local_addr().unwrap());
        sandbox.git(&format!("config --global url.{address}.insteadOf https://github.com/galley/recipes.git"));
        let (top, shared) = (sandbox.repo.join(".."), log.clone());
        std::thread::spawn(move || listener.incoming().flatten().for_each(|socket| answer(socket, &top, &shared)));
        Self(log)
    }

    /// The report of a run that may use this server, and how many requests that took.
    pub fn report(&self, sandbox: &Sandbox, arguments: &str) -> (Outcome, usize) {
        self.0.lock().unwrap().requests = 0;
        let mut command = sandbox.lockdrift(&format!("{arguments} -f json"));
        command.env("GIT_ALLOW_PROTOCOL", "http");
        let outcome = Outcome::of(Run::of(command));
        (outcome, self.0.lock().unwrap().requests)
    }

    pub fn fail(&self, fault: impl FnMut(&Request) -> Option<&'static str> + Send + 'static) {
        self.0.lock().unwrap().fault = Some(Box::new(fault));
    }

    /// Waits until the other end of a connection that got no answer is closed.
    pub fn is_hung_up_on(&self) -> bool {
        let mut socket = self.0.lock().unwrap().stalled.pop().unwrap();
        socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        matches!(socket.read(&mut [0]), Ok(0))
    }
}

fn read_request(socket: &TcpStream) -> Option<Request> {
    let mut reader = BufReader::new(socket);
    let mut lines = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let line = lines.next()?;
    let headers =
        lines.filter_map(|line| line.split_once(": ").map(|(key, value)| (key.into(), value.into()))).collect();
    let mut request = Request { line, headers, body: Vec::new() };
    reader.take(request.header("content-length").parse().unwrap_or(0)).read_to_end(&mut request.body).ok()?;
    Some(request)
}

fn answer(mut socket: TcpStream, top: &Path, log: &Mutex<Log>) {
    let Some(request) = read_request(&socket) else { return };
    let mut log = log.lock().unwrap();
    log.requests += 1;
    let response = match log.fault.as_mut().and_then(|fault| fault(&request)) {
        Some("") => return log.stalled.push(socket),
        Some(head) => format!("HTTP/1.1 {head}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n").into_bytes(),
        None => [b"HTTP/1.1 200 OK\r\nConnection: close\r\n", &backend(top, &request)[..]].concat(),
    };
    let _ = socket.write_all(&response);
}

fn backend(top: &Path, request: &Request) -> Vec<u8> {
    let [method, target, _] = request.line.split(' ').collect::<Vec<_>>()[..] else { panic!("{}", request.line) };
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let mut command = isolated("git");
    command
        .arg("http-backend")
        .env("HOME", top.join("home"))
        .env("GIT_PROJECT_ROOT", top)
        .env("GIT_HTTP_EXPORT_ALL", "1");
    command.envs([("REQUEST_METHOD", method), ("PATH_INFO", path), ("QUERY_STRING", query)]);
    let passed_on = [
        ("CONTENT_TYPE", "content-type"),
        ("GIT_PROTOCOL", "git-protocol"),
        ("HTTP_CONTENT_ENCODING", "content-encoding"),
    ];
    command.envs(passed_on.map(|(variable, header)| (variable, request.header(header))));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let _ = child.stdin.take().unwrap().write_all(&request.body);
    child.wait_with_output().unwrap().stdout
}
