//! Resolves `--rev` and `--base`, and says how to fetch what a clone lacks.

use lockdrift_checks::wording;

use crate::error::{Error, Result};
use crate::git::{self, Git};
use crate::workspace::View;

/// The id of the commit that `revision` names.
pub fn resolve(git: &Git, revision: &str) -> Result<String> {
    if let Some(commit) = git.commit(revision) {
        return Ok(commit);
    }
    // Git may be refusing the repository, and not the revision.
    if let Err(cause) = git.run(&["rev-parse", "--git-dir"]) {
        return Err(Error::new(format_args!("cannot read the repository: {cause}")));
    }
    let help = format!("check the name, or fetch it with `{}`", fetch_command(git, revision));
    Err(Error::new(format_args!("this clone has no commit `{revision}`")).with_help(help))
}

/// The newest commit that `revision` and `view` share.
pub fn merge_base(git: &Git, revision: &str, view: &View) -> Result<View> {
    let base = resolve(git, revision)?;
    let head = if let View::Commit(id) = view { id } else { "HEAD" };
    if let Some(shared) = git.lines(&["merge-base", &base, head]).pop() {
        return Ok(View::Commit(shared));
    }
    let head = wording::short(head);
    let error = Error::new(format_args!("this clone has no commit that `{revision}` and {head} share"));
    if is_shallow(git) {
        return Err(error.with_help("it is shallow: fetch the rest with `git fetch --unshallow origin`"));
    }
    Err(error)
}

fn is_shallow(git: &Git) -> bool {
    git.lines(&["rev-parse", "--is-shallow-repository"]) == ["true"]
}

fn fetch_command(git: &Git, revision: &str) -> String {
    let fetch = if is_shallow(git) { "git fetch --unshallow origin" } else { "git fetch origin" };
    let name = revision.strip_prefix("origin/").unwrap_or(revision);
    if name.contains(['~', '^']) || name.starts_with('-') {
        return fetch.to_owned();
    }
    if git::is_object_id(name) {
        return format!("{fetch} {name}");
    }
    let destination = if name == revision { name.to_owned() } else { format!("refs/remotes/origin/{name}") };
    format!("{fetch} {}", wording::shell_word(&format!("{name}:{destination}")))
}
