//! What a skill, agent or command has an agent run: by its front matter, and by commands in its text.

use lockdrift_checks::command::CommandLine;
use lockdrift_checks::{Directive, Location, path};
use rustc_hash::FxHashSet;

use super::directives::{Site, reach};
use super::watched::FRONT_MATTER;
use crate::document::{Document, ParseError, Syntax, front_matter};

pub fn read(site: &Site<'_>, file: &str, text: &str) -> Result<Vec<Directive>, ParseError> {
    let mut directives = inline_commands(site, file, text);
    let Some(front) = front_matter::split(text).0.filter(|front| may_have_watched_key(front)) else {
        return Ok(directives);
    };
    // The opening line is left empty, so that lines keep their numbers.
    let parse = |front: &str| Document::parse(file, format!("\n{front}").into(), Syntax::Yaml);
    let document = parse(front).or_else(|_| parse(&only_watched_keys(front)))?;
    for watch in FRONT_MATTER {
        for reached in watch.routes.iter().flat_map(|route| reach(document.root(), route)) {
            // `mcpServers/*` is for a list of mappings. In a mapping it would reach each server's own fields.
            if !reached.route.contains('.') {
                directives.extend(site.read(watch.holds, &reached));
            }
        }
    }
    Ok(directives)
}

fn watched_keys() -> impl Iterator<Item = &'static str> {
    FRONT_MATTER.iter().flat_map(|watch| watch.routes).copied()
}

fn may_have_watched_key(front: &str) -> bool {
    front.contains('\\') || watched_keys().any(|key| front.contains(key))
}

/// Agents forgive front matter that is not valid YAML, and the fault is usually in the description.
fn only_watched_keys(front: &str) -> String {
    let mut is_watched = false;
    let keep = |line| {
        if !str::starts_with(line, [' ', '\t', '-', '#']) && !str::is_empty(line) {
            let key = str::split(line, ':').next().unwrap_or_default().trim_matches([' ', '"', '\'']);
            is_watched = watched_keys().any(|watched| watched == key);
        }
        if is_watched { line } else { "" }
    };
    front.lines().map(keep).collect::<Vec<_>>().join("\n")
}

/// Commands whose output an agent puts in the prompt before the model sees it.
fn inline_commands(site: &Site<'_>, file: &str, text: &str) -> Vec<Directive> {
    let is_toml = file.to_ascii_lowercase().ends_with(".toml");
    let lists = match is_toml {
        true => vec![in_braces(text)],
        false => vec![between(text, "!`", "`"), between(text, "```!", "```")],
    };
    let mut directives = if is_toml { escaped_commands(site, file, text).unwrap_or_default() } else { Vec::new() };
    for list in lists {
        let (mut line, mut counted) = (1, 0);
        for Inline { start, command } in list {
            line += text[counted..start].matches('\n').count() as u32;
            counted = start;
            let commands = vec![CommandLine::Shell(command.replace("\r\n", "\n"))];
            directives.push(site.helper(site.place, Location::new(file, line, 1), commands));
        }
    }
    directives
}

/// The commands of a TOML prompt that read otherwise once its escapes are decoded, as `\u003b` is to a `;`.
fn escaped_commands(site: &Site<'_>, file: &str, text: &str) -> Option<Vec<Directive>> {
    let document = text.contains('\\').then(|| Document::parse(file, text.into(), Syntax::Toml).ok())??;
    let prompt = document.root().get("prompt")?;
    let without_quoting = |inline: &Inline<'_>| inline.command.replace(['\\', '\r'], "");
    let as_written: FxHashSet<String> = in_braces(text).iter().map(without_quoting).collect();
    let decoded = in_braces(prompt.as_text()?).into_iter();
    let hidden = decoded.filter(|inline| !as_written.contains(&without_quoting(inline)));
    let directive =
        |inline: Inline<'_>| site.helper(site.place, prompt.at(), vec![CommandLine::Shell(inline.command.into())]);
    Some(hidden.map(directive).collect())
}

struct Inline<'a> {
    /// Where its opening mark is in the text.
    start: usize,
    command: &'a str,
}

/// The commands whose `opening` mark stands apart from the word before it.
fn between<'a>(text: &'a str, opening: &str, closing: &str) -> Vec<Inline<'a>> {
    let stands_apart = |start: &usize| text[..*start].chars().next_back().is_none_or(char::is_whitespace);
    let inline = |start: usize| {
        let (command, _) = text[start + opening.len()..].split_once(closing)?;
        Some(Inline { start, command })
    };
    text.match_indices(opening).map(|(start, _)| start).filter(stands_apart).map_while(inline).collect()
}

/// Each `!{command}`. Braces nest, as in `!{grep {{args}} .}`.
fn in_braces(text: &str) -> Vec<Inline<'_>> {
    const OPENING: &str = "!{";
    let (mut found, mut searched) = (Vec::new(), 0);
    while let Some(distance) = text[searched..].find(OPENING) {
        let start = searched + distance;
        let rest = &text[start + OPENING.len()..];
        // One that is never closed must not hide those after it.
        let Some(length) = closing_brace(rest).or_else(|| rest.rfind('}')) else { break };
        found.push(Inline { start, command: &rest[..length] });
        searched = start + OPENING.len() + length;
    }
    found
}

/// Where the brace that was opened just before `text` is closed.
fn closing_brace(text: &str) -> Option<usize> {
    let mut depth = 1;
    text.bytes().position(|byte| {
        depth += i32::from(byte == b'{') - i32::from(byte == b'}');
        depth == 0
    })
}

/// The paths that the instruction file `file` names as `@path`, which agents load with it.
pub fn imports<'a>(file: &'a str, text: &'a str) -> impl Iterator<Item = String> + 'a {
    let named = text.split_whitespace().filter_map(|word| word.strip_prefix('@'));
    named.filter_map(|written| path::resolve(path::parent(file), written.trim_end_matches([',', '.', ';', ')'])))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn commands(text: &str) -> Vec<&str> {
        in_braces(text).into_iter().map(|inline| inline.command).collect()
    }

    #[test]
    fn a_command_ends_at_the_brace_that_matches() {
        assert_eq!(commands("!{a {{args}} b} and {c} !{d}"), ["a {{args}} b", "d"]);
        assert_eq!(commands("!{a !{b} c"), ["a !{b"]);
    }

    #[test]
    fn many_openings_are_read_once() {
        let openings = "!{".repeat(500_000);
        assert_eq!([commands(&openings).len(), commands(&format!("{openings}}}")).len()], [0, 1]);
    }
}
