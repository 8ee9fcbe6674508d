#!/usr/bin/env python3
"""Count what `--online` asks of a git server on the loopback address. docs/performance.md has the method.

Prints a Markdown table.
"""

import argparse
import hashlib
import json
import os
import subprocess
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from benchmark import git, write

SKILLS = 30


class Server(HTTPServer):
    """Serves one repository at every path, and counts."""

    repository = Path()
    requests = 0
    bytes_sent = 0


class Handler(BaseHTTPRequestHandler):
    server: Server

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        variables = {
            "GIT_PROJECT_ROOT": str(self.server.repository),
            "GIT_HTTP_EXPORT_ALL": "1",
            "REQUEST_METHOD": self.command,
            "PATH_INFO": path.partition(".git")[2],
            "QUERY_STRING": query,
            "CONTENT_TYPE": self.headers.get("Content-Type", ""),
            "HTTP_CONTENT_ENCODING": self.headers.get("Content-Encoding", ""),
            "GIT_PROTOCOL": self.headers.get("Git-Protocol", ""),
        }
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        backend = ["git", "-c", "uploadpack.allowFilter=true", "http-backend"]
        answer = subprocess.run(backend, input=body, env=os.environ | variables, capture_output=True, check=True).stdout
        self.server.requests += 1
        self.server.bytes_sent += len(answer)
        self.wfile.write(b"HTTP/1.0 200 OK\r\n" + answer)

    def do_POST(self) -> None:
        self.do_GET()


def count(program: str, server: Server, project: Path, situation: str) -> None:
    """Print the row for a restore into an empty project, with an empty cache."""
    server.requests = server.bytes_sent = 0
    with tempfile.TemporaryDirectory() as cache:
        variables = {
            "LOCKDRIFT_CACHE_DIR": cache,
            "GIT_ALLOW_PROTOCOL": "http",
            "GIT_CONFIG_COUNT": "1",
            "GIT_CONFIG_KEY_0": f"url.http://127.0.0.1:{server.server_port}/.insteadOf",
            "GIT_CONFIG_VALUE_0": "https://github.com/",
            "no_proxy": "127.0.0.1",
        }
        arguments = [program, "restore", "--online", "--dry-run"]
        subprocess.run(arguments, cwd=project, env=os.environ | variables, stdout=subprocess.DEVNULL, check=True)
    print(f"| {situation} | {server.requests} | {server.bytes_sent / 1000:,.0f} KB |", flush=True)


def start_project(project: Path) -> None:
    write(project / ".gitignore", ".agents/\n.github/\n")
    git(project, "init", "--quiet")


def thirty_skills(program: str, server: Server, scratch: Path) -> None:
    upstream, project, locked = scratch / "upstream", scratch / "skills", {}
    upstream.mkdir()
    git(upstream, "init", "--quiet")
    server.repository = upstream

    def publish(name: str, text: str) -> None:
        write(upstream / f"skills/{name}/SKILL.md", text)
        git(upstream, "add", "--all")
        git(upstream, "commit", "--quiet", f"--message=Write {name}")

    for name in (f"skill-{number}" for number in range(SKILLS)):
        text = f"---\nname: {name}\n---\n"
        publish(name, text)
        digest = hashlib.sha256(f"SKILL.md{text}".encode()).hexdigest()
        place = {"source": "acme/skills", "sourceType": "github", "skillPath": f"skills/{name}/SKILL.md"}
        locked[name] = place | {"computedHash": digest}
    start_project(project)
    write(project / "skills-lock.json", json.dumps({"version": 1, "skills": locked}))
    count(program, server, project, f"{SKILLS} skills at their upstream's tip")

    for version in range(3):
        for name in locked:
            publish(name, f"Version {version} of {name}.\n")
    count(program, server, project, "The same, once each has changed three times")


def one_file_of(program: str, server: Server, scratch: Path, repository: Path) -> None:
    server.repository = repository
    for revision, situation in [("HEAD", "at its tip"), ("HEAD~", "one commit behind")]:
        project = scratch / revision.replace("~", "-parent")
        commit = subprocess.check_output(["git", "rev-parse", revision], cwd=repository, text=True).strip()
        entry = {"repo_url": "acme/large", "virtual_path": "README.md", "resolved_commit": commit}
        start_project(project)
        write(project / "apm.yml", json.dumps({"dependencies": {"apm": [{"git": "acme/large", "path": "README.md"}]}}))
        write(project / "apm.lock.yaml", json.dumps({"dependencies": [entry]}))
        count(program, server, project, f"One file of the large repository, {situation}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lockdrift", type=Path, default=Path("target/release/lockdrift"))
    parser.add_argument("--large", type=Path, help="a clone of a large repository that has a README.md")
    options = parser.parse_args()
    program = str(options.lockdrift.resolve(strict=True))
    server = Server(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print("| Fetch | Requests | Sent |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        thirty_skills(program, server, Path(scratch))
        if options.large:
            one_file_of(program, server, Path(scratch), options.large.resolve(strict=True))


if __name__ == "__main__":
    main()
