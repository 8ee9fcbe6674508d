//! A process that ends together with all that it has started.

use std::io;
use std::process::{Child, Command, ExitStatus, Stdio};

pub struct Family {
    child: Child,
    /// Leads the process group, and kills it when its input closes. That happens however this program ends.
    guard: Option<Child>,
}

impl Family {
    pub fn start(command: &mut Command) -> io::Result<Self> {
        let guard = guard(command);
        Ok(Self { child: command.spawn().map_err(super::not_started)?, guard })
    }

    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.child.try_wait()
    }
}

#[cfg(unix)]
fn guard(command: &mut Command) -> Option<Child> {
    use std::os::unix::process::CommandExt;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", "read -r _; kill -s KILL 0"]).env_clear().process_group(0);
    let guard = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()?;
    command.process_group(guard.id().try_into().ok()?);
    Some(guard)
}

#[cfg(not(unix))]
fn guard(_: &mut Command) -> Option<Child> {
    None
}

impl Drop for Family {
    fn drop(&mut self) {
        // Each of these fails only if its process has ended already.
        if cfg!(windows) && matches!(self.child.try_wait(), Ok(None)) {
            let arguments = ["/T", "/F", "/PID", &self.child.id().to_string()];
            let _ = Command::new("taskkill").args(arguments).stdout(Stdio::null()).stderr(Stdio::null()).status();
        }
        // Waiting closes its input first.
        let _ = self.guard.as_mut().map(Child::wait);
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
