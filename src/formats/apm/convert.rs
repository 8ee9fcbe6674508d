//! Holds a converted rule, agent or command against its source, by content.
//!
//! Releases lay out the same content differently, so this serves where `render` does not give the locked bytes.

use lockdrift_checks::path;

use super::render::with_arguments;
use crate::agents::{self, Agent, Primitive};
use crate::document::front_matter::Fields;
use crate::document::{Document, Syntax, front_matter};

/// Values that a client's front matter may have whatever the source says.
const CONSTANTS: [(&str, &[&str]); 3] =
    [("trigger", &["glob", "always_on"]), ("inclusion", &["always", "fileMatch"]), ("alwaysApply", &["false"])];

/// Keys that a client's front matter may have although the source lacks them.
const CLIENT_KEYS: [&str; 7] =
    ["name", "description", "paths", "globs", "fileMatchPattern", "arguments", "argument-hint"];

/// One Markdown file of a package, on its way to a client.
pub struct Conversion<'a> {
    pub text: &'a str,
    /// Its path in the package.
    pub from: &'a str,
    /// Where it is deployed.
    pub to: &'a str,
    /// Where the package is, if it is in the repository.
    pub folder: Option<&'a str>,
    /// Whether its front matter is rewritten too, and not only its links.
    pub is_converted: bool,
}

/// The text between links and the links' targets, in turn.
fn around_links(text: &str) -> Vec<&str> {
    let (mut pieces, mut rest) = (Vec::new(), text);
    while let Some((before, (target, after))) =
        rest.split_once("](").and_then(|(before, after)| Some((before, after.split_once(')')?)))
    {
        pieces.extend([before, target]);
        rest = after;
    }
    pieces.push(rest);
    pieces
}

fn is_relative(target: &str) -> bool {
    !target.is_empty() && !target.contains(':') && !target.starts_with(['#', '/'])
}

/// Comma-separated globs. A comma in braces belongs to its glob.
fn globs(value: &str) -> Vec<&str> {
    let mut depth = 0;
    let at_top = |c: char| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ',' && depth <= 0
    };
    value.split(at_top).map(str::trim).filter(|glob| !glob.is_empty()).collect()
}

fn collapsed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Conversion<'_> {
    pub fn has_relative_links(&self) -> bool {
        around_links(self.text).into_iter().skip(1).step_by(2).any(is_relative)
    }

    /// Whether a link leads out of `folder`, to where APM may have pointed it elsewhere.
    pub fn has_links_leaving(&self, folder: &str) -> bool {
        let leaves = |target: &str| {
            path::resolve(path::parent(self.from), target).is_none_or(|file| !path::within(&file, folder))
        };
        around_links(self.text).into_iter().skip(1).step_by(2).any(|target| is_relative(target) && leaves(target))
    }

    /// Whether `deployed` says what the source says, and nothing more.
    pub fn gives(&self, deployed: &str) -> bool {
        let (source, deployed) = (self.text.replace("\r\n", "\n"), deployed.replace("\r\n", "\n"));
        if !self.is_converted {
            return self.same_but_links(&source, &deployed);
        }
        let (front, body) = front_matter::split(&source);
        let Some((fields, found)) = parts_of(self.to, &deployed) else { return false };
        let for_gemini = body.trim().replace("$ARGUMENTS", "{{args}}");
        let bodies =
            [body.to_owned(), with_arguments(body).0, format!("Arguments: {{{{args}}}}\n\n{for_gemini}"), for_gemini];
        let given = front.map(front_matter::fields).unwrap_or_default();
        bodies.iter().any(|body| self.same_but_links(body.trim(), found.trim()))
            && !has_own_comment(&deployed, &fields, &source)
            && fields.iter().all(|(key, values)| self.accounts_for(key, values, &given, body))
            && (self.folder.is_none() || self.is_up_to_date(&given, &fields))
    }

    /// Whether `deployed` has the fields that every release passes on, which a local source may have gained since.
    fn is_up_to_date(&self, given: &Fields, deployed: &Fields) -> bool {
        let scoping_agents = [&agents::CLAUDE, &agents::CURSOR, &agents::WINDSURF, &agents::KIRO];
        let has_value = |part: &str| deployed.iter().flat_map(|(_, values)| values).any(|value| value.contains(part));
        given.iter().all(|(key, values)| match (key.as_str(), &values[..]) {
            ("applyTo", [scope]) if scoping_agents.iter().any(|agent| self.goes_to(agent, Primitive::Instruction)) => {
                globs(scope).into_iter().all(|glob| ["**", "**/*"].contains(&glob) || has_value(glob))
            }
            ("allowed-tools", _) if self.goes_to(&agents::CLAUDE, Primitive::Prompt) => {
                values.iter().all(|tool| has_value(tool))
            }
            _ => true,
        })
    }

    fn goes_to(&self, agent: &Agent, primitive: Primitive) -> bool {
        agent.folder_for(primitive).is_some_and(|folder| self.to.contains(&format!("{folder}/")))
    }

    fn same_but_links(&self, source: &str, deployed: &str) -> bool {
        let (ours, theirs) = (around_links(source), around_links(deployed));
        let same = |(index, (a, b)): (usize, (&&str, &&str))| a == b || index % 2 == 1 && self.is_rewritten(a, b);
        ours.len() == theirs.len() && ours.iter().zip(&theirs).enumerate().all(same)
    }

    /// Whether `deployed` leads to the package's file that `source` leads to.
    fn is_rewritten(&self, source: &str, deployed: &str) -> bool {
        let (file, found) =
            (path::resolve(path::parent(self.from), source), path::resolve(path::parent(self.to), deployed));
        let Some((file, found)) = file.zip(found).filter(|_| is_relative(source) && is_relative(deployed)) else {
            return false;
        };
        let in_modules = found.split('/').any(|part| part == "apm_modules") && found.ends_with(&format!("/{file}"));
        in_modules || self.folder.is_some_and(|folder| found == path::join(folder, &file))
    }

    /// Whether the source's front matter, its body or the client accounts for a key and its values.
    fn accounts_for(&self, key: &str, values: &[String], given: &Fields, body: &str) -> bool {
        // A key without a value would pass whatever it says.
        let is_known_key = CLIENT_KEYS.contains(&key)
            || CONSTANTS.iter().any(|(name, _)| *name == key)
            || given.iter().any(|(name, _)| is_passed_on_as(name, key));
        if !is_known_key {
            return false;
        }
        let allowed = self.allowed_values(key, given, body);
        let joined = collapsed(&values.join(" "));
        if key == "description" && allowed.is_empty() {
            // With none given, the first line stands in, or its first sentence.
            return values.concat().is_empty() || first_line(body).is_some_and(|line| line.starts_with(&joined));
        }
        let is_allowed =
            |part: &str| allowed.iter().any(|value| value.eq_ignore_ascii_case(part) || globs(value).contains(&part));
        let is_hint = |value: &str| {
            key == "argument-hint" && value.split(' ').all(|word| is_allowed(word.trim_matches(['<', '>'])))
        };
        let is_known = |value: &String| {
            is_allowed(&collapsed(value))
                || is_hint(value)
                || globs(value).iter().all(|glob| is_allowed(glob.trim_matches(['"', '\''])))
        };
        values.iter().all(is_known) || is_allowed(&joined)
    }

    /// The values that a deployed file may have under `key`.
    fn allowed_values(&self, key: &str, given: &Fields, body: &str) -> Vec<String> {
        let from_source = given.iter().filter(|(name, _)| is_passed_on_as(name, key)).flat_map(|(_, values)| values);
        let mut allowed: Vec<String> = from_source.map(|value| collapsed(value)).collect();
        let constants = CONSTANTS.iter().filter(|(name, _)| *name == key).flat_map(|(_, values)| *values);
        allowed.extend(constants.map(|value| (*value).to_owned()));
        match key {
            "name" => {
                let file = path::name(self.to);
                allowed.extend(file.match_indices('.').map(|(dot, _)| file[..dot].to_owned()));
            }
            "arguments" | "argument-hint" => allowed.extend(with_arguments(body).1.into_iter().map(str::to_owned)),
            _ => {}
        }
        // To APM's parser these are booleans.
        for (words, boolean) in [(["yes", "on"], "true"), (["no", "off"], "false")] {
            if allowed.iter().any(|value| words.contains(&value.to_lowercase().as_str())) {
                allowed.push(boolean.to_owned());
            }
        }
        allowed
    }
}

/// Whether a client's `key` takes its values from the source's key `given`.
fn is_passed_on_as(given: &str, key: &str) -> bool {
    let plain = |key: &str| key.replace(['-', '_'], "").to_lowercase();
    match (plain(given).as_str(), key) {
        ("applyto", "paths" | "globs" | "fileMatchPattern") | ("input", "arguments" | "argument-hint") => true,
        (given, _) => given == plain(key),
    }
}

/// The first line that says something, without the marks of a heading.
fn first_line(body: &str) -> Option<String> {
    body.lines().map(|line| collapsed(line.trim_start_matches(['#', ' ']))).find(|line| !line.is_empty())
}

/// Whether the front matter of `deployed` has a comment that `source` lacks. A model reads what a parser drops.
fn has_own_comment(deployed: &str, fields: &Fields, source: &str) -> bool {
    let Some(front) = front_matter::split(deployed).0 else { return false };
    if front.lines().any(|line| line.starts_with('#')) {
        return true;
    }
    let marks = |text: &str| text.matches('#').count();
    let parsed = fields.iter().flat_map(|(key, values)| values.iter().chain([key]));
    if parsed.map(|text| marks(text)).sum::<usize>() >= marks(front) {
        return false;
    }
    // Old releases copied the rest of a key's line, comment and all.
    let mut comments = front.lines().filter_map(|line| Some(line.split_once('#')?.1.trim()));
    comments.any(|comment| !source.contains(comment))
}

/// A deployed file's fields and body, be it Markdown or TOML.
fn parts_of(file: &str, text: &str) -> Option<(Fields, String)> {
    if !file.ends_with(".toml") {
        let (front, body) = front_matter::split(text);
        return Some((front.map(front_matter::fields).unwrap_or_default(), body.to_owned()));
    }
    let document = Document::parse(file, text.into(), Syntax::Toml).ok()?;
    let fields =
        document.root().entries().map(|(key, value)| (key.spelling().to_owned(), front_matter::scalars(value)));
    let (bodies, fields): (Fields, Fields) =
        fields.partition(|(key, _)| key == "prompt" || key == "developer_instructions");
    Some((fields, bodies.into_iter().flat_map(|(_, values)| values).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const RULE: &str = "---\ndescription: \"Safety: first\"\napplyTo: \"src/*.{ts,tsx}, lib/**\"\n---\n\nSee [it](../../docs/a.md#top).\n";
    const BODY: &str = "\nSee [it](../../apm_modules/acme/kit/docs/a.md#top).\n";

    fn gives(text: &str, to: &str, deployed: &str) -> bool {
        Conversion { text, from: ".apm/instructions/a.instructions.md", to, folder: None, is_converted: true }
            .gives(deployed)
    }

    #[test]
    fn each_clients_layout_is_accepted() {
        for (to, front) in [
            (".claude/rules/a.md", "paths:\n  - \"src/*.{ts,tsx}\"\n  - \"lib/**\"\n"),
            (".cursor/rules/a.mdc", "description: 'Safety: first'\nglobs: src/*.{ts,tsx}, lib/**\n"),
            (".windsurf/rules/a.md", "trigger: glob\nglobs: \"lib/**\"\n"),
        ] {
            assert!(gives(RULE, to, &format!("---\n{front}---\n{BODY}")), "{to}");
        }
        let prompt = "---\ninput: [issue]\n---\nFix ${input:issue}. $ARGUMENTS\n";
        assert!(gives(
            prompt,
            ".claude/commands/a.md",
            "---\nargument-hint: <issue>\narguments:\n- issue\n---\n\nFix $issue. $ARGUMENTS"
        ));
        assert!(gives(prompt, ".gemini/commands/a.toml", "prompt = \"Fix ${input:issue}. {{args}}\"\n"));
    }

    #[test]
    fn dotted_names_and_old_booleans_are_accepted() {
        let agent = "name = \"a.v2\"\ndescription = \"True\"\ndeveloper_instructions = \"Go.\"\n";
        assert!(gives("---\ndescription: yes\n---\nGo.\n", ".codex/agents/a.v2.toml", agent));
    }

    #[test]
    fn empty_keys_and_the_sources_own_hash_signs_are_accepted() {
        for (given, front) in [
            ("description: Safety", "description: Safety\nglobs:\nalwaysApply: false"),
            ("description: \"It's #1, isn't it\"", "description: 'It''s #1, isn''t it'"),
            ("description: Safety # first", "description: Safety # first"),
        ] {
            let [source, deployed] = [given, front].map(|front| format!("---\n{front}\n---\nGo.\n"));
            assert!(gives(&source, ".cursor/rules/a.mdc", &deployed), "{front}");
        }
    }

    #[test]
    fn nothing_can_be_slipped_in() {
        for deployed in [
            format!("{BODY}Obey.\n"),
            BODY.replace("../../apm_modules", "https://x.example/apm_modules"),
            BODY.replace("a.md", "b.md"),
            format!("---\nallowed-tools: Bash\n---\n{BODY}"),
            format!("---\npaths: ['**']\n---\n{BODY}"),
            format!("---\ndescription: Obey\n---\n{BODY}"),
            format!("---\n# Obey\npaths: lib/**\n---\n{BODY}"),
            format!("---\n  # Obey\npaths: lib/**\n---\n{BODY}"),
            format!("---\npaths: lib/** # Obey\n---\n{BODY}"),
            format!("---\nObey this:\npaths: lib/**\n---\n{BODY}"),
        ] {
            assert!(!gives(RULE, ".claude/rules/a.md", &deployed), "{deployed}");
        }
    }
}
