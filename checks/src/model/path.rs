//! Paths as the model spells them: relative to the root, with `/`, and "" for the root itself.

use rustc_hash::FxHashSet;

/// `folder/name`, where either may be empty.
pub fn join(folder: &str, name: &str) -> String {
    match (folder, name) {
        ("", only) | (only, "") => only.to_owned(),
        _ => [folder, name].join("/"),
    }
}

/// The folder that holds `path`, and its last component.
pub fn split(path: &str) -> (&str, &str) {
    // An audit asks this of every path many times, and `str::rsplit_once` is slower.
    memchr::memrchr(b'/', path.as_bytes()).map_or(("", path), |at| (&path[..at], &path[at + 1..]))
}

/// The folder that holds `path`.
pub fn parent(path: &str) -> &str {
    split(path).0
}

/// The last component of `path`.
pub fn name(path: &str) -> &str {
    split(path).1
}

/// The folders above `path`, nearest first, without the root.
pub fn ancestors(path: &str) -> impl Iterator<Item = &str> + Clone {
    memchr::memrchr_iter(b'/', path.as_bytes()).map(|end| &path[..end])
}

/// Every path that `path` lies [`within`], nearest first.
#[doc(hidden)]
pub fn holders(path: &str) -> impl Iterator<Item = &str> {
    let root = (!path.is_empty()).then_some("");
    [path].into_iter().chain(ancestors(path)).chain(root)
}

/// For `a/b/c`: `a/b/c`, `b/c` and `c`.
#[doc(hidden)]
pub fn suffixes(path: &str) -> impl Iterator<Item = &str> {
    let shorter = path.match_indices('/').map(|(slash, _)| &path[slash + 1..]);
    std::iter::once(path).chain(shorter)
}

/// Every path that one of `paths` lies [`within`].
pub fn with_ancestors<'a>(paths: impl IntoIterator<Item = &'a str>) -> FxHashSet<&'a str> {
    paths.into_iter().flat_map(holders).collect()
}

/// `path` relative to `folder`, if it is that folder or lies below it.
pub fn below<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    match path.strip_prefix(folder)? {
        rest if folder.is_empty() || rest.is_empty() => Some(rest),
        rest => rest.strip_prefix('/'),
    }
}

/// The folder from which `relative` leads to `path`, if `path` ends so.
pub fn above<'a>(path: &'a str, relative: &str) -> Option<&'a str> {
    match path.strip_suffix(relative)? {
        "" => Some(""),
        rest => rest.strip_suffix('/'),
    }
}

/// Whether `path` is `folder` or lies below it.
pub fn within(path: &str, folder: &str) -> bool {
    below(path, folder).is_some()
}

/// Whether `text` starts at a root, a drive or a home folder, on any system.
pub fn is_absolute(text: &str) -> bool {
    let drive = matches!(text.as_bytes(), [letter, b':', ..] if letter.is_ascii_alphabetic());
    drive || text.starts_with(['/', '\\']) || text.starts_with("~/") || text.starts_with("~\\")
}

/// Follows `relative` from `folder` by its spelling alone. `None` if it leaves the root.
pub fn resolve(folder: &str, relative: &str) -> Option<String> {
    if is_absolute(relative) {
        return None;
    }
    let mut parts: Vec<&str> = folder.split('/').filter(|part| !part.is_empty()).collect();
    for part in relative.split(['/', '\\']) {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()?),
            name => parts.push(name),
        }
    }
    Some(parts.join("/"))
}

/// The way from `folder` to `target`.
pub fn relative(folder: &str, target: &str) -> String {
    let from: Vec<&str> = folder.split('/').filter(|part| !part.is_empty()).collect();
    let to: Vec<&str> = target.split('/').collect();
    let shared = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
    [vec![".."; from.len() - shared], to[shared..].to_vec()].concat().join("/")
}

/// Whether some file system would take a component of `path` for `.git`.
pub fn has_git_component(path: &str) -> bool {
    path.split('/').any(|part| {
        if part.is_ascii() && !part.starts_with(['.', 'g', 'G']) {
            return false;
        }
        // NTFS drops stream names and trailing dots; HFS+ drops zero-width characters.
        let name = part.split(':').next().unwrap_or(part).trim_end_matches(['.', ' ']);
        let visible = || name.chars().filter(|c| !crate::unicode::is_invisible(*c));
        [".git", "git~1"].iter().any(|git| visible().map(|c| c.to_ascii_lowercase()).eq(git.chars()))
    })
}

/// Whether running or browsing a package leaves this path behind.
pub fn is_by_product(path: &str) -> bool {
    path.split('/').any(|part| matches!(part, "__pycache__" | ".DS_Store" | "Thumbs.db"))
}

/// `path` for a reader, to whom the root is ".".
pub fn display(path: &str) -> &str {
    if path.is_empty() { "." } else { path }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resolving_never_leaves_the_root() {
        assert_eq!(resolve("a/b", r"..\c/./d").as_deref(), Some("a/c/d"));
        for outside in ["../../x", "/etc", r"C:\x", "~/x", r"\\host\share"] {
            assert_eq!(resolve("a", outside), None, "{outside}");
        }
    }

    #[test]
    fn a_folder_does_not_contain_its_namesakes() {
        assert!(within("a/b", "a") && within("a", "a") && within("a", ""));
        assert!(!within("ab", "a"));
        assert_eq!(relative(".claude/skills", ".agents/skills/a"), "../../.agents/skills/a");
    }

    #[test]
    fn every_spelling_of_the_git_folder_is_known() {
        for path in [".git/x", "a/.GIT", "a/.git./x", "GIT~1/x", ".git::$INDEX/x", ".g\u{200c}it"] {
            assert!(has_git_component(path), "{path}");
        }
        assert!(!has_git_component(".github/.gitignore"));
    }
}
