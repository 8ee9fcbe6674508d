//! Git's ignore rules, read through the workspace so that they hold for a snapshot and without git.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use ignore::gitignore::{Gitignore, GitignoreBuilder, Glob};
use lockdrift_checks::path;
use rustc_hash::FxHashMap;

use super::{Kind, SKILL_FILE, View, Workspace};
use crate::git::Git;
use crate::limits;

#[derive(Default)]
pub struct Rules {
    by_folder: RwLock<FxHashMap<String, Option<Arc<Gitignore>>>>,
    settings: OnceLock<Settings>,
    may_be_sparse: OnceLock<bool>,
}

#[derive(Default)]
struct Settings {
    ignore_case: bool,
    /// `info/exclude`, then the user's own file.
    excludes: Vec<Gitignore>,
}

impl Workspace {
    /// Whether git ignores `path`. What it tracks is never ignored.
    pub fn is_ignored(&self, path: &str, is_folder: bool) -> bool {
        // Unlike git, the matcher would re-include a file below an ignored folder.
        let matched = path::ancestors(path).any(|folder| self.matches(folder, true)) || self.matches(path, is_folder);
        matched && !self.is_tracked(path)
    }

    /// Whether the absence of `path` is by design: git ignores it, or a sparse checkout or a submodule omits it.
    pub fn may_be_absent(&self, path: &str, is_folder: bool) -> bool {
        self.is_left_out(path) || self.is_ignored(path, is_folder) || self.is_in_absent_submodule(path)
    }

    /// Whether a sparse checkout leaves `path` out of the work tree.
    pub fn is_left_out(&self, path: &str) -> bool {
        // Reading the index costs a process, which a plain clone can do without.
        let is_plain = || self.root.join(".git").is_dir() && !self.root.join(".git/info/sparse-checkout").exists();
        let may_be_sparse = *self.rules.may_be_sparse.get_or_init(|| self.view == View::WorkTree && !is_plain());
        may_be_sparse && self.index().get(path).or(self.index().below(path).first()).is_some_and(|entry| entry.sparse)
    }

    /// Whether running or browsing a package left `path` behind. What git tracks is there on purpose.
    pub fn is_by_product(&self, path: &str) -> bool {
        path::is_by_product(path) && !self.is_tracked(path)
    }

    /// Whether git ignores `path` although it does not ignore the `folder` around it, as with `.env`.
    pub fn is_private(&self, path: &str, folder: &str) -> bool {
        let is_skill_ignored = || self.is_ignored(&path::join(folder, SKILL_FILE), false) && !self.is_tracked(folder);
        self.is_ignored(path, self.kind(path) == Some(Kind::Folder)) && !is_skill_ignored()
    }

    /// The line of the repository's own ignore files that makes git ignore the file `path`.
    pub fn ignoring_line(&self, path: &str) -> Option<String> {
        let folders = path::ancestors(path).map(|folder| (folder, true));
        let mut decisions = folders.chain([(path, false)]).filter_map(|(path, is_folder)| {
            self.nearest_rule(path, is_folder, |rule| (!rule.is_whitelist()).then(|| rule.original().to_owned()))
        });
        decisions.find_map(|line| line)
    }

    /// Whether the repository ignores the file `path` on purpose, and not through a catch-all such as `*`.
    pub fn is_ignored_by_name(&self, path: &str) -> bool {
        self.ignoring_line(path).is_some_and(|line| line.contains(char::is_alphanumeric))
    }

    /// The entries of `folder`, by full path, that no `.gitignore` names. Whether it is ignored itself is not asked.
    pub(super) fn unignored_in(&self, folder: &str) -> Vec<(String, Kind)> {
        let rules: Vec<_> = path::holders(folder).filter_map(|above| Some((above, self.rules_in(above)?))).collect();
        let is_ignored = |path: &str, is_folder: bool| {
            let decision = rules.iter().find_map(|(above, rules)| {
                rules.matched(path::below(path, above)?, is_folder).inner().map(|rule| !rule.is_whitelist())
            });
            decision.unwrap_or(false)
        };
        let listed = self.list(folder).unwrap_or_default();
        let entries = listed.entries.iter().map(|(name, kind)| (path::join(folder, name), *kind));
        entries.filter(|(path, kind)| !is_ignored(path, *kind == Kind::Folder)).collect()
    }

    fn matches(&self, path: &str, is_folder: bool) -> bool {
        let ignores = |rule: &Glob| !rule.is_whitelist();
        let excluded = || {
            let mut files = self.settings().excludes.iter();
            files.find_map(|rules| rules.matched(path, is_folder).inner().map(|rule| ignores(rule)))
        };
        self.nearest_rule(path, is_folder, ignores).or_else(excluded).unwrap_or(false)
    }

    /// What `read` makes of the rule for `path` in the nearest `.gitignore` that has one.
    fn nearest_rule<T>(&self, path: &str, is_folder: bool, read: impl Fn(&Glob) -> T) -> Option<T> {
        path::ancestors(path).chain([""]).find_map(|folder| {
            let rules = self.rules_in(folder)?;
            rules.matched(path::below(path, folder)?, is_folder).inner().map(|rule| read(rule))
        })
    }

    fn rules_in(&self, folder: &str) -> Option<Arc<Gitignore>> {
        // Git does not follow a `.gitignore` that is a link.
        let file = Some(path::join(folder, ".gitignore")).filter(|file| self.kind(file) == Some(Kind::File))?;
        if let Some(known) = self.rules.by_folder.read().unwrap_or_else(PoisonError::into_inner).get(folder) {
            return known.clone();
        }
        let bytes = self.open_file(&file).and_then(|opened| opened.bytes(limits::MIB));
        let rules = bytes.ok().and_then(|bytes| compile(&bytes, self.settings().ignore_case)).map(Arc::new);
        self.rules.by_folder.write().unwrap_or_else(PoisonError::into_inner).insert(folder.to_owned(), rules.clone());
        rules
    }

    fn settings(&self) -> &Settings {
        self.rules.settings.get_or_init(|| self.objects().map(|objects| settings(&objects.git)).unwrap_or_default())
    }
}

fn settings(git: &Git) -> Settings {
    let config = git.lines(&["config", "--type=path", "--get-regexp", r"^core\.(excludesfile|ignorecase)$"]);
    let value = |key: &str| config.iter().rev().find_map(|line| line.strip_prefix(key));
    let ignore_case = value("core.ignorecase ") == Some("true");
    let usual = || Some(crate::home::folder("XDG_CONFIG_HOME", ".config")?.join("git/ignore"));
    let own = value("core.excludesfile ").map(|file| git.folder().join(file)).or_else(usual);
    let plain: PathBuf = git.folder().join(".git/info/exclude");
    let shared = if git.folder().join(".git").is_dir() { Some(plain) } else { git.own_path("info/exclude") };
    let files = [shared, own].into_iter().flatten().filter(|file| file.is_file());
    Settings {
        ignore_case,
        excludes: files.filter_map(|file| compile(&std::fs::read(file).ok()?, ignore_case)).collect(),
    }
}

fn compile(bytes: &[u8], ignore_case: bool) -> Option<Gitignore> {
    let mut builder = GitignoreBuilder::new(".");
    builder.case_insensitive(ignore_case).ok()?.allow_unclosed_class(false);
    for line in String::from_utf8_lossy(bytes).trim_start_matches('\u{FEFF}').lines() {
        // Braces are alternatives to the matcher, but plain characters to git.
        let line = ["{", "}"].iter().fold(line.to_owned(), |line, brace| {
            line.replace(&format!(r"\{brace}"), brace).replace(brace, &format!(r"\{brace}"))
        });
        // Git, too, passes over a malformed pattern.
        let _ = builder.add_line(None, &line);
    }
    builder.build().ok()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn the_rules_agree_with_git() {
        let folder = tempfile::tempdir().unwrap();
        let git = Git::work_tree(folder.path(), false);
        git.run(&["init", "-q"]).unwrap();
        let rules = "\u{feff}a/\r\n!a/kept\n*.{x,y}\n/top\nd/*\n!d/e\n**/deep/f\nspace \n[bad\n\\#hash\n";
        fs::create_dir(folder.path().join("sub")).unwrap();
        for (file, text) in
            [(".gitignore", rules), ("sub/.gitignore", "!space\nown\n"), (".git/info/exclude", "mine\n")]
        {
            fs::create_dir_all(folder.path().join(file).parent().unwrap()).unwrap();
            fs::write(folder.path().join(file), text).unwrap();
        }
        let workspace = Workspace::open(folder.path(), Some(git.clone()), View::WorkTree).unwrap();
        let paths = "a/kept a f.x f.{x,y} top sub/top d/x d/e/f g/deep/f space sub/space sub/own own [bad #hash x/mine";
        let ask_git =
            |path: &str| git.command().env_remove("GIT_LITERAL_PATHSPECS").args(["check-ignore", "-q", path]).status();
        for path in paths.split(' ') {
            assert_eq!(workspace.is_ignored(path, false), ask_git(path).unwrap().success(), "{path}");
        }
    }
}
