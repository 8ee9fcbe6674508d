//! Runs the git commands that talk to an upstream, within limits of time and size.

use std::io::{self, Read, Seek};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use crate::git::{self, Family, Git};
use crate::limits;
use crate::sources::retry::{Fault, FaultKind, with_retries};
use crate::sources::{Remote, hosts};

/// The first release that can fetch objects by id into a partial clone.
const OLDEST_GIT: (u32, u32) = (2, 29);
/// The variables from which APM takes a token, each with the one host that gets it.
const TOKENS: [(&str, &str); 2] = [("github.com", "GITHUB_APM_PAT"), ("gitlab.com", "GITLAB_APM_PAT")];
/// Where git's errors and its trace of HTTP headers go.
const STDERR: &str = "2";

pub struct Transport {
    pub remote: Remote,
    pub time_limit: Duration,
}

impl Transport {
    /// What the command printed.
    pub fn ask(&self, git: &Git, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>, Fault> {
        let result = with_retries(self.time_limit, |time_left| {
            let mut command = self.command(git);
            command.args(arguments);
            self.run(git, command, input, time_left).map_err(Fault::other)?
        });
        result.map_err(|fault| too_old(git).unwrap_or(fault))
    }

    fn run(
        &self,
        git: &Git,
        mut command: Command,
        input: &[u8],
        time_left: Duration,
    ) -> io::Result<Result<Vec<u8>, Fault>> {
        // Files, so that no pipe can fill up or be held open.
        let (output, errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
        command.stdin(git::spooled(input)?).stdout(output.try_clone()?).stderr(errors.try_clone()?);
        let (mut family, started) = (Family::start(&mut command)?, Instant::now());
        let status = loop {
            if let Some(status) = family.status()? {
                break status;
            }
            if started.elapsed() > time_left {
                return Ok(Err(Fault::too_slow(self.time_limit)));
            }
            let sizes = [(output.metadata()?.len(), limits::ARCHIVE_BYTES), (size_of_packs(git), limits::MIRROR_BYTES)];
            if let Some((_, limit)) = sizes.into_iter().find(|(size, limit)| size > limit) {
                return Ok(Err(Fault { cause: limits::too_large(limit), kind: FaultKind::OverLimit }));
            }
            thread::sleep((started.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(100)));
        };
        Ok(match status.success() {
            true => Ok(contents(output, u64::MAX)?),
            false => Err(fault_in(&String::from_utf8_lossy(&contents(errors, limits::MIB)?))),
        })
    }

    fn command(&self, git: &Git) -> Command {
        let mut command = git.command();
        command.env("GIT_ALLOW_PROTOCOL", env::var_os("GIT_ALLOW_PROTOCOL").unwrap_or("https:ssh".into()));
        // Releases before 2.46 start this program even with prompts switched off.
        command.env("GIT_ASKPASS", "").env("LC_ALL", "C");
        // Only its trace shows a response's status and `Retry-After`.
        command.env("GIT_TRACE_CURL", STDERR).env("GIT_TRACE_CURL_NO_DATA", "1").env("GIT_TRACE_REDACT", "1");
        command.env_remove("GIT_TRACE_BARE");
        let has_own_ssh = ["GIT_SSH_COMMAND", "GIT_SSH"].iter().any(|name| env::var_os(name).is_some());
        if !has_own_ssh && git.lines(&["config", "core.sshCommand"]).is_empty() {
            let ssh = format!("ssh -o BatchMode=yes -o ConnectTimeout={}", limits::SILENCE.as_secs());
            command.env("GIT_SSH_COMMAND", ssh);
        }
        // Forges redirect a renamed repository to themselves; any other host could send us anywhere.
        let redirects = if hosts::is_forge(&self.remote.host) { "initial" } else { "false" };
        let own = [format!("remote.origin.url={}", self.remote.url()), format!("http.followRedirects={redirects}")];
        let fixed = ["credential.interactive=false", "gc.auto=0", "maintenance.auto=false"];
        for setting in own.iter().chain(&token_helpers()).map(String::as_str).chain(fixed).chain(super::store::PARTIAL)
        {
            command.args(["-c", setting]);
        }
        command
    }
}

/// Settings that offer a token after the user's own helpers. Each names its variable, so no argument holds the value.
fn token_helpers() -> Vec<String> {
    let set = TOKENS.iter().filter(|(_, variable)| env::var_os(variable).is_some_and(|token| !token.is_empty()));
    let helper = |(host, variable): &(&str, &str)| {
        format!("credential.https://{host}.helper=!printf 'username=oauth2\\npassword=%s\\n' \"${variable}\" #")
    };
    set.map(helper).collect()
}

fn too_old(git: &Git) -> Option<Fault> {
    let (major, minor) = git.version().filter(|version| *version < OLDEST_GIT)?;
    Some(Fault::other(format!(
        "fetching takes git {}.{} or newer, and this is {major}.{minor}",
        OLDEST_GIT.0, OLDEST_GIT.1
    )))
}

fn size_of_packs(git: &Git) -> u64 {
    let packs = fs::read_dir(git.folder().join("objects/pack")).into_iter().flatten().flatten();
    packs.filter_map(|pack| pack.metadata().ok()).map(|metadata| metadata.len()).sum()
}

fn contents(mut file: fs::File, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn fault_in(stderr: &str) -> Fault {
    let (trace, said): (Vec<&str>, Vec<&str>) = stderr.lines().partition(|line| line.contains(" http.c:"));
    let (mut status, mut retry_after) = (None, None);
    for (_, header) in trace.iter().filter_map(|line| line.split_once("<= Recv header: ")) {
        match header.split_once(' ') {
            Some((version, rest)) if version.starts_with("HTTP/") => {
                (status, retry_after) = (rest.get(..3).and_then(|code| code.parse().ok()), None);
            }
            Some((name, value)) if name.eq_ignore_ascii_case("retry-after:") => retry_after = Some(value),
            _ => {}
        }
    }
    let said = said.join("\n");
    let kind = match status {
        Some(200) if said.contains("RPC failed") => FaultKind::Busy(None),
        Some(status) => FaultKind::of_response(status, retry_after),
        None => FaultKind::Other,
    };
    let refusal = said.lines().find(|line| refuses_ids(line));
    Fault { cause: git::complaint(refusal.unwrap_or(&said).as_bytes()), kind }
}

/// Whether git's complaint says that the upstream does not give out objects by id.
pub fn refuses_ids(complaint: &str) -> bool {
    ["not our ref", "unadvertised object"].iter().any(|words| complaint.contains(words))
}
