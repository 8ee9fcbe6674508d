//! Keeps secrets out of reports. Every text that a report shows passes through here, and only here.
//!
//! Nobody can list what secrets look like, so the rule is an allow-list: in a `command`, an `address`
//! and a `structured` file, a word is shown only if it is plainly harmless. Only `prose`, which has no
//! grammar to go by, is shown unless something marks it as a secret.

mod address;
mod command;
mod prose;
mod structured;

use lockdrift_checks::diff::{Diff, Line};
use lockdrift_checks::path;

pub use address::{endpoint, sentence};
pub use command::commands;
use prose::Prose;
use structured::Structured;

const MASK: &str = "***";

/// The lines of `file` as a report may show them, one for one. The file may be malformed.
pub fn lines<'a>(file: &str, text: &'a str) -> impl Iterator<Item = String> + use<'a> {
    lines_where(file, text, |_| true)
}

/// Like [`lines`], but prose whose index is not wanted is only read for what it says of later lines.
fn lines_where<'a, F: Fn(usize) -> bool>(
    file: &str,
    text: &'a str,
    is_wanted: F,
) -> impl Iterator<Item = String> + use<'a, F> {
    let name = path::name(file).to_ascii_lowercase();
    let holds_only_values = name.starts_with(".env") || name.ends_with(".env");
    let mut structured = Structured::for_file(&name);
    let mut prose = Prose::default();
    let mut is_in_front_matter = false;
    text.lines().enumerate().map(move |(index, line)| {
        if ["<<<<<<<", "=======", ">>>>>>>"].iter().any(|marker| line.starts_with(marker)) {
            return line.to_owned();
        }
        if holds_only_values {
            return MASK.to_owned();
        }
        let is_fence = line.trim_start_matches('\u{FEFF}').trim_end() == "---";
        if is_fence && (is_in_front_matter || index == 0 && structured.is_none()) {
            is_in_front_matter = index == 0;
            structured = is_in_front_matter.then(Structured::for_front_matter);
            return line.to_owned();
        }
        match &mut structured {
            Some(structured) => structured.mask(line),
            None if is_wanted(index) => prose.mask(line),
            None => prose.pass_over(line),
        }
    })
}

/// The lines of `diff`, each starting with `-` or `+`.
pub fn diff(diff: &Diff) -> Vec<String> {
    let indices = || diff.lines.iter().map(|(Line::Removed(index) | Line::Added(index))| *index);
    let (first, needed) = (indices().min().unwrap_or(0), indices().max().map_or(0, |last| last + 1));
    let masked = |bytes: &[u8]| {
        lines_where(&diff.file, &String::from_utf8_lossy(bytes), |index| index >= first)
            .take(needed)
            .collect::<Vec<_>>()
    };
    let (old, new) = (masked(&diff.old), masked(&diff.new));
    let show = |line: &Line| match *line {
        Line::Removed(index) => format!("- {}", old[index]),
        Line::Added(index) => format!("+ {}", new[index]),
    };
    diff.lines.iter().map(show).chain(diff.is_cut.then(|| "  ...".to_owned())).collect()
}

/// Whether `word` has a long run of mixed letters and digits, or a prefix that marks a key.
fn looks_generated(word: &str) -> bool {
    let is_random = |run: &str| run.len() >= 12 && run.contains(|c: char| c.is_ascii_digit());
    has_key_prefix(word) || word.split(|c: char| !c.is_ascii_alphanumeric()).any(is_random)
}

fn has_key_prefix(word: &str) -> bool {
    let prefixes = ["sk-", "sk_", "ghp_", "gho_", "ghs_", "github_pat_", "glpat-", "xox", "AKIA", "eyJ"];
    word.len() >= 16
        && prefixes.iter().any(|prefix| word.starts_with(prefix))
        && word.contains(|c: char| c.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_masked_in_every_layout() {
        for (file, text) in [
            ("a.yml", "- env:\n    name: SECRET\n  name: shown"),
            ("a.yml", "args:\n- SECRET\n- SECRET: x\nname: shown"),
            ("a.yml", "env:\n<<<<<<< a\n  A: SECRET\n=======\n  A: SECRET\nname: shown"),
            ("a.yml", "name: shown # SECRET\nnew_key: SECRET\nx: {type: shown, y: [SECRET]}"),
            ("a.json", "{\"shown\": 1, \"headers\": {\"A\": \"SECRET\"}, \"apiKey\": \"SECRET\"}"),
            ("a.json", "\"env\": {\n\"name\": \"SECRET\"\n},\n\"name\": \"shown\""),
            ("a.json", "\"command\": \"shown --token SECRET\","),
            ("a.json", "\"shown\": {\"command\": [\n\"SECRET\"\n]}"),
            ("a.json", "\"url\": \"https://shown.example/mcp#SECRET\" // SECRET"),
            ("settings.json", "\"packages\": {\n\"p\": {\n\"path\": \"SECRET\"}},\n\"shown\": 1"),
            ("a.toml", "[s.env]\nname = \"SECRET\"\n[shown]\ntoken = 'SECRET'\nx = \"\"\"\nSECRET\n\"\"\""),
            ("a.md", "---\nname: shown\nmcp-servers:\n  x:\n    env:\n      TOKEN: SECRET\n---\n"),
            ("a.md", "shown\n```json\n\"env\": {\n\"A\": \"SECRET\"\n}\n```\n!`run SECRET`"),
            ("a.sh", "export API_URL=SECRET\nshown --password SECRET\ncurl -H 'Authorization: Bearer SECRET'"),
            ("a.env", "A=SECRET"),
        ] {
            let shown: Vec<_> = lines(file, text).collect();
            assert_eq!(shown.len(), text.lines().count());
            assert!(!shown.concat().contains("SECRET"), "{shown:?}");
            assert_eq!(shown.concat().contains("shown"), text.contains("shown"), "{shown:?}");
        }
    }
}
