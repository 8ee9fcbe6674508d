//! The line ends that an upstream's `.gitattributes` give its files in a checkout.

use globset::{GlobBuilder, GlobMatcher};
use lockdrift_checks::{line_ends, path};

use crate::workspace::{Blob, Item, Tree};

pub const ATTRIBUTES_FILE: &str = ".gitattributes";
/// Git passes over a line of this many bytes or more. The matcher panics on a pattern that is far longer.
const OVERLONG_LINE: usize = 2048;

/// Where a checkout is made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum System {
    Unix,
    Windows,
    /// With `core.autocrlf`, which also turns the files that no attribute calls text.
    WindowsTurningAll,
}

/// The rules for one folder's files. Later ones win.
pub struct Attributes {
    folder: String,
    rules: Vec<Rule>,
}

struct Rule {
    /// The folder of its file.
    home: String,
    pattern: GlobMatcher,
    words: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Text {
    Unspecified,
    Always,
    IfItSeemsSo,
    Never,
}

impl Attributes {
    /// The files that may have rules for `folder`, besides those in it.
    pub fn files_above(folder: &str) -> Vec<String> {
        let above = path::ancestors(folder).chain([""]).filter(|_| !folder.is_empty());
        above.map(|above| path::join(above, ATTRIBUTES_FILE)).collect()
    }

    /// `above` has attribute files by their paths from the top, and `files` is what `folder` holds.
    pub fn new(above: &Tree, folder: &str, files: &Tree) -> Self {
        let inside = files.iter().filter(|(name, _)| path::name(name) == ATTRIBUTES_FILE);
        let mut all: Vec<(String, &Item)> = above.iter().map(|(file, item)| (file.clone(), item)).collect();
        all.extend(inside.map(|(name, item)| (path::join(folder, name), item)));
        all.sort_by_key(|(file, _)| file.matches('/').count());

        let mut rules = Vec::new();
        for (file, item) in all {
            let lines = item.text().unwrap_or_default().lines().filter(|line| line.len() < OVERLONG_LINE);
            rules.extend(lines.filter_map(|line| Rule::parse(path::parent(&file), line)));
        }
        Self { folder: folder.to_owned(), rules }
    }

    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty()
    }

    pub fn checked_out(&self, files: &Tree, system: System) -> Tree {
        let mut turned = files.clone();
        for (name, item) in &mut turned {
            let Some((blob, bytes)) = item.blob().zip(item.bytes()) else { continue };
            if self.gets_crlf(name, bytes, system)
                && let Some(bytes) = line_ends::with_crlf(bytes)
            {
                *item = Item::File(Blob::new(bytes, blob.executable));
            }
        }
        turned
    }

    fn gets_crlf(&self, name: &str, bytes: &[u8], system: System) -> bool {
        let (file, mut text, mut eol) = (path::join(&self.folder, name), Text::Unspecified, None);
        let matches = |rule: &&Rule| path::below(&file, &rule.home).is_some_and(|rest| rule.pattern.is_match(rest));
        for word in self.rules.iter().filter(matches).flat_map(|rule| &rule.words) {
            match word.as_str() {
                "text" | "crlf" => text = Text::Always,
                "text=auto" => text = Text::IfItSeemsSo,
                "-text" | "-crlf" | "binary" => text = Text::Never,
                "!text" => text = Text::Unspecified,
                "-eol" | "!eol" => eol = None,
                other => eol = other.strip_prefix("eol=").or(eol),
            }
        }
        // Left to guess, git keeps a file that was committed with a CR as it is.
        let has_no_cr = || !bytes.contains(&b'\r');
        match (text, eol) {
            (Text::Never, _) | (_, Some("lf")) => false,
            (Text::IfItSeemsSo, Some("crlf")) => has_no_cr(),
            (_, Some("crlf")) => true,
            (Text::Always, _) => system != System::Unix,
            (Text::IfItSeemsSo, _) => system != System::Unix && has_no_cr(),
            (Text::Unspecified, _) => system == System::WindowsTurningAll && has_no_cr(),
        }
    }
}

impl Rule {
    fn parse(home: &str, line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        let written = words.next().filter(|word| !word.starts_with(['#', '!']) && !word.starts_with("[attr]"))?;
        let anchored = match written.contains('/') {
            true => written.trim_start_matches('/').to_owned(),
            false => format!("**/{written}"),
        };
        // Braces are alternatives to the matcher, but plain characters to git.
        let literal = anchored.replace('{', "[{]").replace('}', "[}]");
        let pattern = GlobBuilder::new(&literal).literal_separator(true).build().ok()?.compile_matcher();
        Some(Self { home: home.to_owned(), pattern, words: words.map(str::to_owned).collect() })
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::git::Git;

    #[test]
    fn an_overlong_line_is_no_rule() {
        let has_rules = |length: usize| {
            let line = format!("{} text\n", "?".repeat(length));
            let files = Tree::from([(ATTRIBUTES_FILE.to_owned(), Item::File(Blob::new(line.as_bytes(), false)))]);
            Attributes::new(&Tree::new(), "", &files).has_rules()
        };
        assert_eq!([2000, 600_000].map(has_rules), [true, false]);
    }

    #[test]
    fn checkouts_agree_with_git() {
        let top = "*.txt text=auto\n*.md text eol=lf\n*.bat eol=crlf\n/s/raw/** -text\n*.{x,y} eol=crlf\n*.c text\n";
        let names = ["a.md", "a.bat", "raw/b.bat", "a.x", "a.txt", "a.c", "own/a.md", "own/a.bat"];
        let mixed =
            [("m.txt", "1\r\n2\n"), ("m.x", "1\r\n2\n"), ("own/.gitattributes", "*.md eol=crlf\n*.bat binary\n")];
        let texts = names.map(|name| (name, "1\n2\n")).into_iter().chain(mixed);
        let file = |text: &str| Item::File(Blob::new(text.as_bytes(), false));
        let files: Tree = texts.map(|(name, text)| (name.to_owned(), file(text))).collect();
        let above = Tree::from([(ATTRIBUTES_FILE.to_owned(), file(top))]);

        let folder = tempfile::tempdir().unwrap();
        let git = Git::work_tree(folder.path(), false);
        git.run(&["init", "-q"]).unwrap();
        for (name, item) in
            files.iter().map(|(name, item)| (path::join("s", name), item)).chain([(ATTRIBUTES_FILE.into(), &file(top))])
        {
            let id = git.run_with(&["hash-object", "-w", "--stdin"], item.bytes()).unwrap();
            let entry = format!("100644,{},{name}", String::from_utf8(id).unwrap().trim());
            git.run(&["update-index", "--add", "--cacheinfo", &entry]).unwrap();
        }
        for (system, autocrlf, eol) in
            [(System::Unix, false, "lf"), (System::Windows, false, "crlf"), (System::WindowsTurningAll, true, "crlf")]
        {
            let settings = [format!("core.autocrlf={autocrlf}"), format!("core.eol={eol}")];
            let _ = fs::remove_dir_all(folder.path().join("s"));
            git.run(&["-c", &settings[0], "-c", &settings[1], "checkout-index", "-a", "-f"]).unwrap();
            for (name, item) in Attributes::new(&above, "s", &files).checked_out(&files, system) {
                assert_eq!(
                    item.bytes().unwrap(),
                    fs::read(folder.path().join("s").join(&name)).unwrap(),
                    "{name} {settings:?}"
                );
            }
        }
    }
}
