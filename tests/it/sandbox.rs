//! A repository, a home folder and upstreams of a test's own. Every git address leads to a local mirror.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use lockdrift::checks::Digest;
use serde_json::Value;
use tempfile::TempDir;

pub use crate::outcome::{Outcome, Run};

pub const WORKSPACES: [&str; 18] = [
    "apm-0.8",
    "apm-0.12",
    "apm-basic",
    "apm-conversions",
    "apm-corners",
    "apm-forms",
    "apm-hooks",
    "capa-json",
    "capa-yaml",
    "ccpkg-basic",
    "ccpkg-linked",
    "clawhub-basic",
    "gh-skill-basic",
    "skills-basic",
    "skills-copy",
    "skills-global-basic",
    "spm-basic",
    "tlc-skills-basic",
];

pub fn testdata(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata").join(name)
}

pub fn file_url(path: &Path) -> String {
    format!("file://{}", path.display()).replace('\\', "/")
}

/// The bundles as bare repositories, shared by the tests that do not change them.
fn mirrors() -> &'static Path {
    static MIRRORS: OnceLock<PathBuf> = OnceLock::new();
    MIRRORS.get_or_init(|| {
        let top = Path::new(env!("CARGO_TARGET_TMPDIR")).join("mirrors");
        let lock = fs::create_dir_all(&top).and_then(|()| fs::File::create(top.join("lock"))).unwrap();
        lock.lock().unwrap();
        let list = |folder: PathBuf| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        for bundle in list(testdata("upstreams")).flat_map(list).flat_map(list) {
            let mirror = top.join(bundle.strip_prefix(testdata("upstreams")).unwrap()).with_extension("git");
            if !mirror.exists() {
                assert!(
                    isolated("git")
                        .args(["-c", "init.defaultBranch=main", "clone", "-q", "--mirror"])
                        .args([&bundle, &mirror])
                        .status()
                        .unwrap()
                        .success()
                );
            }
        }
        top
    })
}

/// A command that no setting of the user's, and no surrounding git hook, can reach.
pub fn isolated(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    let kept = ["PATH", "SystemRoot", "TMP", "TEMP", "TMPDIR", "LLVM_PROFILE_FILE"];
    command.env_clear().envs(kept.iter().filter_map(|name| Some((name, std::env::var_os(name)?))));
    command.env("GIT_CONFIG_NOSYSTEM", "1").env("GIT_ALLOW_PROTOCOL", "file");
    command
}

pub struct Sandbox {
    top: TempDir,
    /// The folder that commands run in and paths start from.
    pub repo: PathBuf,
}

impl Sandbox {
    pub fn empty() -> Self {
        let top = tempfile::tempdir().unwrap();
        let sandbox = Self { repo: top.path().join("repo"), top };
        fs::create_dir(&sandbox.repo).unwrap();
        let config = "[user]\nname = Test\nemail = test@example.com\n[init]\ndefaultBranch = main\n[gc]\nauto = 0\n\
                      [maintenance]\nauto = false\n[uploadpack]\nallowFilter = true\n";
        sandbox
            .put("../home/.gitconfig", &format!("{config}[url \"{}/\"]\ninsteadOf = https://\n", file_url(mirrors())));
        sandbox
    }

    /// A workspace that is not yet in git.
    pub fn unpacked(workspace: &str) -> Self {
        let sandbox = Self::empty();
        sandbox.unpack(workspace, ".");
        sandbox
    }

    /// A workspace, committed and tagged `base`.
    pub fn with(workspace: &str) -> Self {
        Self::unpacked(workspace).committed()
    }

    pub fn committed(self) -> Self {
        self.git("init -q").commit().git("tag base");
        self
    }

    pub fn unpack(&self, workspace: &str, folder: &str) -> &Self {
        self.unpack_archive(&format!("workspaces/{workspace}.tar.gz"), folder)
    }

    /// Unpacks `archive`, a path in `testdata/`.
    pub fn unpack_archive(&self, archive: &str, folder: &str) -> &Self {
        let archive = fs::File::open(testdata(archive)).unwrap();
        tar::Archive::new(flate2::read::GzDecoder::new(archive)).unpack(self.repo.join(folder)).unwrap();
        self
    }

    /// Goes on in a clone, made with `options`.
    pub fn cloned(mut self, options: &str) -> Self {
        self.git(&format!("clone -q {options} {} ../clone", file_url(&self.repo)));
        self.repo = self.top.path().join("clone");
        self
    }

    /// Gives the test its own copy of one of GitHub's repositories, at `../upstream.git`.
    pub fn own_upstream(&self, name: &str) -> &Self {
        self.git(&format!("clone -q --mirror https://github.com/{name}.git ../upstream.git"));
        let rule = format!(
            "[url \"{}\"]\ninsteadOf = https://github.com/{name}.git\n",
            file_url(&self.top.path().join("upstream.git"))
        );
        self.put("../home/.gitconfig", &(self.read("../home/.gitconfig") + &rule))
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let (mut command, home) = (isolated(program), self.top.path().join("home"));
        command
            .current_dir(&self.repo)
            .env("HOME", &home)
            .env("USERPROFILE", &home)
            .env("XDG_CACHE_HOME", home.join(".cache"));
        command.env("GIT_CEILING_DIRECTORIES", self.top.path());
        command
    }

    /// What git printed. Arguments are split at spaces.
    pub fn ask_git(&self, arguments: &str) -> String {
        let output = self.command("git").args(arguments.split_whitespace()).output().unwrap();
        assert!(output.status.success(), "git {arguments}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).trim().to_owned()
    }

    pub fn git(&self, arguments: &str) -> &Self {
        self.ask_git(arguments);
        self
    }

    pub fn commit(&self) -> &Self {
        self.git("add -A").git("commit -q --allow-empty -m change")
    }

    pub fn exists(&self, path: &str) -> bool {
        self.repo.join(path).symlink_metadata().is_ok()
    }

    pub fn bytes(&self, path: &str) -> Vec<u8> {
        fs::read(self.repo.join(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    pub fn read(&self, path: &str) -> String {
        String::from_utf8(self.bytes(path)).unwrap()
    }

    pub fn digest(&self, path: &str) -> String {
        Digest::of(&self.bytes(path)).to_string()
    }

    pub fn write(&self, path: &str, bytes: &[u8]) -> &Self {
        let path = self.repo.join(path);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
        self
    }

    pub fn put(&self, path: &str, text: &str) -> &Self {
        self.write(path, text.as_bytes())
    }

    pub fn append(&self, path: &str, text: &str) -> &Self {
        self.write(path, &[self.bytes(path), text.into()].concat())
    }

    pub fn edit(&self, path: &str) -> &Self {
        self.append(path, "An extra line.\n")
    }

    /// Replaces text, which must be there.
    pub fn replace(&self, path: &str, old: &str, new: &str) -> &Self {
        let text = self.read(path);
        assert!(text.contains(old), "{path} lacks {old}");
        self.put(path, &text.replace(old, new))
    }

    pub fn json(&self, path: &str, change: impl FnOnce(&mut Value)) -> &Self {
        let mut value = serde_json::from_str(&self.read(path)).unwrap();
        change(&mut value);
        self.put(path, &format!("{value:#}\n"))
    }

    /// Removes the key or item that a JSON pointer names.
    pub fn drop_json(&self, path: &str, pointer: &str) -> &Self {
        let (parent, last) = pointer.rsplit_once('/').unwrap();
        self.json(path, |root| match root.pointer_mut(parent).unwrap() {
            Value::Array(items) => drop(items.remove(last.parse().unwrap())),
            object => drop(object.as_object_mut().unwrap().shift_remove(last).unwrap()),
        })
    }

    /// Edits copies of one deployed file, and makes APM's lockfile agree.
    pub fn forge(&self, copies: &[&str]) -> &Self {
        let old = self.digest(copies[0]);
        copies.iter().fold(self, |sandbox, copy| sandbox.edit(copy)).replace(
            "apm.lock.yaml",
            &old,
            &self.digest(copies[0]),
        )
    }

    /// Removes each of the space-separated paths.
    pub fn remove(&self, paths: &str) -> &Self {
        for path in paths.split(' ').map(|path| self.repo.join(path)) {
            fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
        }
        self
    }

    pub fn rename(&self, from: &str, to: &str) -> &Self {
        fs::rename(self.repo.join(from), self.repo.join(to)).unwrap();
        self
    }

    /// Puts a link at `path`, in place of whatever is there.
    pub fn link(&self, path: &str, target: &str) -> &Self {
        #[cfg(unix)]
        use std::os::unix::fs::symlink;
        #[cfg(windows)]
        use std::os::windows::fs::symlink_dir as symlink;
        if self.exists(path) {
            self.remove(path);
        }
        let link = self.repo.join(path);
        fs::create_dir_all(link.parent().unwrap()).and_then(|()| symlink(target, link)).unwrap();
        self
    }

    /// Writes a skill of one file in `folder`, and a `skills-lock.json` in `project` that locks it as `tea`.
    pub fn lock_tea(&self, project: &str, folder: &str, text: &str) -> &Self {
        let hash = Digest::of(format!("SKILL.md{text}").as_bytes()).to_string();
        let entry = serde_json::json!({"source": "acme/tea", "sourceType": "github", "computedHash": hash});
        let lock = serde_json::json!({"version": 1, "skills": {"tea": entry}});
        self.put(&format!("{folder}/SKILL.md"), text).put(&format!("{project}/skills-lock.json"), &format!("{lock:#}"))
    }

    /// Has git ignore the space-separated paths, and removes them from the work tree and from history.
    pub fn uninstalled(self, paths: &str) -> Self {
        let old = if self.exists(".gitignore") { self.read(".gitignore") } else { String::new() };
        let lines: String = paths.split(' ').map(|path| format!("/{path}\n")).collect();
        self.put(".gitignore", &(old + &lines)).remove(paths);
        if self.exists(".git") {
            self.remove(".git");
        }
        self.committed()
    }

    /// Gives every text file Windows line ends.
    pub fn crlf(&self) -> &Self {
        for (path, state) in self.tree() {
            if let Some(text) =
                String::from_utf8(state.bytes).ok().filter(|text| !state.is_link && !text.contains('\0'))
            {
                self.put(&path, &text.replace("\r\n", "\n").replace('\n', "\r\n"));
            }
        }
        self
    }

    /// Every file and link outside `.git`.
    pub fn tree(&self) -> BTreeMap<String, State> {
        let (mut tree, mut pending) = (BTreeMap::new(), vec![self.repo.clone()]);
        while let Some(path) = pending.pop() {
            let metadata = path.symlink_metadata().unwrap();
            if metadata.is_dir() {
                pending.extend(
                    fs::read_dir(path)
                        .unwrap()
                        .map(|entry| entry.unwrap().path())
                        .filter(|path| !path.ends_with(".git")),
                );
                continue;
            }
            #[cfg(unix)]
            let executable = metadata.is_file() && std::os::unix::fs::MetadataExt::mode(&metadata) & 0o100 != 0;
            #[cfg(not(unix))]
            let executable = false;
            let bytes = match fs::read_link(&path) {
                Ok(target) => target.to_string_lossy().replace('\\', "/").into_bytes(),
                Err(_) if metadata.is_file() => fs::read(&path).unwrap_or_default(),
                Err(_) => Vec::new(),
            };
            let name = path.strip_prefix(&self.repo).unwrap().to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
            tree.insert(name, State { bytes, is_link: metadata.is_symlink(), executable });
        }
        tree
    }

    #[track_caller]
    pub fn assert_tree(&self, wanted: &BTreeMap<String, State>) {
        let found = self.tree();
        let differing: Vec<&String> =
            wanted.keys().chain(found.keys()).filter(|path| wanted.get(*path) != found.get(*path)).collect();
        assert!(differing.is_empty(), "these differ: {differing:?}");
    }

    pub fn lockdrift(&self, arguments: &str) -> Command {
        let mut command = self.command(assert_cmd::cargo::cargo_bin!("lockdrift"));
        command.args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(self.lockdrift(arguments))
    }

    /// Runs a command that writes a report, and checks what must hold of every report.
    #[track_caller]
    pub fn report(&self, arguments: &str) -> Outcome {
        let is_read_only = arguments.contains("--dry-run")
            || !(arguments.contains("--fix") || ["prune", "restore"].iter().any(|it| arguments.starts_with(it)));
        let before = is_read_only.then(|| self.tree());
        let outcome = Outcome::of(self.run(&format!("{arguments} --format=json")));
        before.iter().for_each(|before| self.assert_tree(before));
        for finding in
            outcome.findings().filter(|_| !["--rev", "--staged", "--user"].iter().any(|flag| arguments.contains(flag)))
        {
            let file = self.repo.join(finding["location"]["file"].as_str().unwrap());
            assert!(file.symlink_metadata().is_ok_and(|metadata| metadata.is_file()), "bad location: {finding}");
        }
        outcome
    }

    #[track_caller]
    pub fn audit(&self) -> Outcome {
        self.report("audit")
    }

    /// Fills the cache with each source that has a mirror. ClawHub's registry has none.
    #[track_caller]
    pub fn warm(&self) -> &Self {
        let outcome = self.report("audit --online --allow-host git.example.com");
        let is_of_the_registry = |finding: &&Value| finding["message"].to_string().contains("clawhub.ai");
        let mut others = outcome.findings().filter(|finding| !is_of_the_registry(finding));
        assert!(outcome.code == 0 && others.all(|finding| finding["level"] == "note"), "{:#}", outcome.json);
        self
    }

    /// The line that the first error or warning of `outcome` points at.
    pub fn line_at(&self, outcome: &Outcome) -> String {
        let place = &outcome.findings().find(|finding| finding["level"] != "note").unwrap()["location"];
        self.read(place["file"].as_str().unwrap())
            .lines()
            .nth(place["line"].as_u64().unwrap() as usize - 1)
            .unwrap()
            .trim()
            .to_owned()
    }
}

#[derive(Debug, PartialEq)]
pub struct State {
    pub bytes: Vec<u8>,
    pub is_link: bool,
    pub executable: bool,
}
