//! Runs the `git` program, with the precautions that untrusted input calls for.

mod family;
mod log;
mod objects;

use std::env;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub use family::Family;
pub use log::{Change, FileVersion, Log};
pub use objects::{Mode, NotInClone, Objects, TreeEntry, has_id};

/// The variables that tie git to one repository, as `git rev-parse --local-env-vars` lists them,
/// less the `GIT_CONFIG_*` ones, which may carry credentials. The first five are paths.
const REPOSITORY_VARIABLES: [&str; 12] = [
    "GIT_DIR",
    "GIT_INDEX_FILE",
    "GIT_WORK_TREE",
    "GIT_COMMON_DIR",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_GRAFT_FILE",
    "GIT_REPLACE_REF_BASE",
    "GIT_PREFIX",
    "GIT_SHALLOW_FILE",
    "GIT_CONFIG",
];
const NULL_DEVICE: &str = if cfg!(windows) { "NUL" } else { "/dev/null" };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    /// The audited repository, around the current folder: a hook's variables are about it.
    Current,
    Other,
    Bare,
    NoRepository,
}

/// One repository, or none.
#[derive(Clone, Debug)]
pub struct Git {
    folder: PathBuf,
    role: Role,
    /// Whether a partial clone may fetch what it lacks from its own remote.
    lazy_fetch: bool,
}

impl Git {
    pub fn work_tree(root: &Path, lazy_fetch: bool) -> Self {
        let here = env::current_dir().and_then(std::fs::canonicalize).is_ok_and(|cwd| cwd.starts_with(root));
        Self { folder: root.to_owned(), role: if here { Role::Current } else { Role::Other }, lazy_fetch }
    }

    pub fn bare(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), role: Role::Bare, lazy_fetch: false }
    }

    /// Git run in a plain folder, blind to any repository above it.
    pub fn outside(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), role: Role::NoRepository, lazy_fetch: false }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// A command that runs no hook, asks nothing, and connects nowhere unless it is told to.
    pub fn command(&self) -> Command {
        let mut command = Command::new("git");
        command.current_dir(&self.folder).stdin(Stdio::null());
        command.args(["-c", "core.fsmonitor=false", "-c", &format!("core.hooksPath={NULL_DEVICE}")]);
        command.args(["-c", "log.showSignature=false", "-c", "log.follow=false"]);
        for name in ["GIT_NO_REPLACE_OBJECTS", "GIT_LITERAL_PATHSPECS"] {
            command.env(name, "1");
        }
        command.env("GIT_OPTIONAL_LOCKS", "0").env("GIT_TERMINAL_PROMPT", "0").env("GCM_INTERACTIVE", "never");
        for name in ["GIT_GLOB_PATHSPECS", "GIT_NOGLOB_PATHSPECS", "GIT_ICASE_PATHSPECS"] {
            command.env_remove(name);
        }
        if !self.lazy_fetch {
            // The empty list of protocols stops releases of git that lack the first variable.
            command.env("GIT_NO_LAZY_FETCH", "1").env("GIT_ALLOW_PROTOCOL", "");
        }
        for (index, name) in REPOSITORY_VARIABLES.into_iter().enumerate() {
            match (env::var_os(name), self.role) {
                (Some(path), Role::Current) if index < 5 => command.env(name, self.anchored(path.as_ref())),
                (None, _) | (_, Role::Current) => continue,
                _ => command.env_remove(name),
            };
        }
        match self.role {
            Role::Bare => command.env("GIT_DIR", "."),
            Role::NoRepository => command.env("GIT_DIR", NULL_DEVICE),
            _ => &mut command,
        };
        command
    }

    /// Where a hook's variable leads. Unless `GIT_DIR` is set, git reads it from the top of the work tree.
    fn anchored(&self, path: &Path) -> PathBuf {
        let from_here = env::var_os("GIT_DIR").and_then(|_| std::path::absolute(path).ok());
        from_here.unwrap_or_else(|| self.folder.join(path))
    }

    /// The index that `GIT_INDEX_FILE` names, if there is no such file. Git would read it as empty.
    pub fn absent_index(&self) -> Option<PathBuf> {
        let named = env::var_os("GIT_INDEX_FILE").filter(|_| self.role == Role::Current)?;
        Some(self.anchored(named.as_ref())).filter(|index| !index.exists())
    }

    /// Runs git and returns what it printed, or its complaint.
    pub fn run(&self, arguments: &[&str]) -> io::Result<Vec<u8>> {
        self.run_with(arguments, None)
    }

    pub fn run_with(&self, arguments: &[&str], input: Option<&[u8]>) -> io::Result<Vec<u8>> {
        let mut command = self.command();
        if let Some(input) = input {
            command.stdin(spooled(input)?);
        }
        let output = command.args(arguments).output().map_err(not_started)?;
        if output.status.success() { Ok(output.stdout) } else { Err(io::Error::other(complaint(&output.stderr))) }
    }

    /// The lines that git printed. A failure prints none.
    pub fn lines(&self, arguments: &[&str]) -> Vec<String> {
        let output = self.run(arguments).unwrap_or_default();
        String::from_utf8_lossy(&output).lines().map(str::to_owned).collect()
    }

    /// The commit that `revision` names.
    pub fn commit(&self, revision: &str) -> Option<String> {
        self.lines(&["rev-parse", "--verify", "--quiet", "--end-of-options", &format!("{revision}^{{commit}}")]).pop()
    }

    /// The commits that changed `path`, newest first, even on a side that a merge dropped.
    /// `head` must not be user input.
    pub fn commits_touching(&self, head: &str, path: &str, most: usize) -> Vec<String> {
        let path = if path.is_empty() { "." } else { path };
        self.lines(&["rev-list", "--full-history", &format!("--max-count={most}"), head, "--", path])
    }

    /// The program's major and minor version.
    pub fn version(&self) -> Option<(u32, u32)> {
        let line = self.lines(&["version"]).pop()?;
        let mut numbers = line.strip_prefix("git version ")?.split('.').map(str::parse);
        Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
    }

    /// A path in this work tree's git folder.
    pub fn own_path(&self, name: &str) -> Option<PathBuf> {
        self.lines(&["rev-parse", "--git-path", name]).pop().map(|path| self.folder.join(path))
    }
}

/// Input for a child, in a file so that neither side can block the other.
pub fn spooled(input: &[u8]) -> io::Result<std::fs::File> {
    use io::Seek;
    let mut file = tempfile::tempfile()?;
    file.write_all(input)?;
    file.rewind()?;
    Ok(file)
}

/// Looks along the search path, which spares starting it. Without one, the system has a default.
pub fn is_installed() -> bool {
    let has_git = |folder: PathBuf| folder.join(format!("git{}", env::consts::EXE_SUFFIX)).is_file();
    env::var_os("PATH").is_none_or(|path| env::split_paths(&path).any(has_git))
}

pub fn not_started(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("the `git` program cannot be run: {error}"))
}

/// The line of git's error output that says most.
pub fn complaint(stderr: &[u8]) -> String {
    let text = String::from_utf8_lossy(stderr);
    let telling = text.lines().find_map(|line| line.strip_prefix("fatal: ").or(line.strip_prefix("error: ")));
    let line = telling.or(text.lines().next()).unwrap_or("git failed");
    line.trim().to_owned()
}

/// Whether `text` is a full commit id.
pub fn is_object_id(text: &str) -> bool {
    matches!(text.len(), 40 | 64) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Bytes as lower-case hex.
pub fn hex(bytes: &[u8]) -> String {
    let digit = |value: u8| char::from(b"0123456789abcdef"[usize::from(value)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}
