//! Programs that fetch a package and run it, and whether they are told which version.

use lockdrift_checks::command::CommandLine;
use lockdrift_checks::path;

use super::is_shell;
use crate::git;

/// The package that a command fetches.
#[derive(Debug, PartialEq, Eq)]
pub struct Launched {
    pub registry: Registry,
    pub specifier: String,
    pub is_pinned: bool,
    /// Its name, if the launcher prefers a copy that the project has installed.
    pub may_be_installed_as: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Registry {
    Npm,
    Python,
    Images,
}

/// Which of a launcher's options take a value, so that it is not taken for the package.
enum Values {
    After(&'static str),
    AfterAllBut(&'static str),
}

struct Launcher {
    /// Each way to call it: the program and its subcommands.
    spellings: &'static [&'static str],
    registry: Registry,
    /// Options that name the package in place of the first operand.
    naming: &'static str,
    values: Values,
    prefers_installed: bool,
}

static LAUNCHERS: [Launcher; 6] = [
    Launcher {
        spellings: &["npx", "npm exec", "npm x"],
        registry: Registry::Npm,
        naming: "-p --package",
        values: Values::AfterAllBut(
            "-y --yes --no -q --quiet -s --silent --no-install --offline --prefer-offline --prefer-online --ignore-scripts",
        ),
        prefers_installed: true,
    },
    Launcher {
        spellings: &["pnpm dlx", "pnpx", "pnx", "yarn dlx"],
        registry: Registry::Npm,
        naming: "-p --package",
        values: Values::After("--allow-build --reporter --dir -C"),
        prefers_installed: false,
    },
    Launcher {
        spellings: &["bunx", "bun x"],
        registry: Registry::Npm,
        naming: "-p --package",
        values: Values::After(""),
        prefers_installed: true,
    },
    Launcher {
        spellings: &["uvx", "uv tool run"],
        registry: Registry::Python,
        naming: "--from",
        values: Values::AfterAllBut(
            "-q --quiet -v --verbose -n --no-cache -U --upgrade --isolated --offline --refresh --reinstall --native-tls \
             --no-progress --no-config --no-index --no-build --no-env-file --managed-python --compile-bytecode",
        ),
        prefers_installed: false,
    },
    Launcher {
        spellings: &["pipx run"],
        registry: Registry::Python,
        naming: "--spec",
        values: Values::After(
            "--with --python --python-args --pip-args -i --index-url --fetch-python --cooldown --backend",
        ),
        prefers_installed: false,
    },
    Launcher {
        spellings: &["docker run", "docker container run", "podman run"],
        registry: Registry::Images,
        naming: "",
        values: Values::AfterAllBut(
            "-d -i -t -P -q --detach --interactive --tty --publish-all --quiet --rm --init --privileged \
             --read-only --no-healthcheck",
        ),
        prefers_installed: false,
    },
];

/// A program's name without its folder and its ending on Windows, in lower case.
pub fn program_name(word: &str) -> String {
    let name = path::name(&word.replace('\\', "/")).to_lowercase();
    [".cmd", ".exe", ".bat"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name).to_owned()
}

/// Each package that `commands` fetch.
pub fn launched_by(commands: &[CommandLine]) -> impl Iterator<Item = Launched> {
    commands.iter().flat_map(programs_through_shells).filter_map(|words| launched_package(&words))
}

/// The package that the program and arguments `words` fetch, if they are a launcher's.
pub fn launched_package(words: &[String]) -> Option<Launched> {
    let (program, arguments) = behind_wrappers(words).split_first()?;
    let program = program_name(program);
    LAUNCHERS.iter().find_map(|launcher| {
        let mut spellings = launcher.spellings.iter().map(|spelling| spelling.split(' '));
        spellings.find_map(|mut spelling| {
            (spelling.next()? == program).then_some(())?;
            launcher.read(&spelling.collect::<Vec<_>>(), arguments)
        })
    })
}

/// Each program that `line` starts, and those that it has a shell start.
fn programs_through_shells(line: &CommandLine) -> Vec<Vec<String>> {
    let mut programs = Vec::new();
    for words in line.programs().map(without_preamble) {
        let arguments = arguments_of_shell(&words).or_else(|| arguments_of_shell(behind_wrappers(&words)));
        for argument in arguments.unwrap_or_default() {
            // Each level doubles the quoting of the next, so no line nests deep.
            programs.extend(programs_through_shells(&CommandLine::Shell(argument.clone())));
        }
        programs.push(words);
    }
    programs
}

fn arguments_of_shell(words: &[String]) -> Option<&[String]> {
    let (program, arguments) = words.split_first()?;
    is_shell(&program_name(program)).then_some(arguments)
}

/// `words` less the assignments and the `exec` that a shell takes before a program.
fn without_preamble(words: Vec<String>) -> Vec<String> {
    words.into_iter().skip_while(|word| word.contains('=') || word == "exec").collect()
}

/// `words` from the program that any leading `cmd` and `env` start.
fn behind_wrappers(mut words: &[String]) -> &[String] {
    while let [program, arguments @ ..] = words
        && matches!(program_name(program).as_str(), "cmd" | "env")
    {
        words = behind_options(arguments);
    }
    words
}

/// `arguments` of `cmd` or `env`, less its own options and assignments.
fn behind_options(mut arguments: &[String]) -> &[String] {
    let is_own = |word: &str| word.starts_with('-') || word.contains('=') || word.starts_with('/') && word.len() == 2;
    loop {
        arguments = match arguments {
            [option, _, rest @ ..] if is_among("-u --unset -C --chdir", option) => rest,
            [word, rest @ ..] if is_own(word) => rest,
            _ => return arguments,
        };
    }
}

fn is_among(options: &str, option: &str) -> bool {
    options.split_whitespace().any(|known| known == option)
}

impl Values {
    fn follows(&self, option: &str) -> bool {
        match self {
            Self::After(options) => is_among(options, option),
            Self::AfterAllBut(switches) => {
                // Short switches can be joined, as in `-it`.
                let is_switch = |letter: char| is_among(switches, &format!("-{letter}"));
                let are_joined = option.len() > 2 && option.chars().skip(1).all(is_switch);
                !is_among(switches, option) && !are_joined
            }
        }
    }
}

impl Launcher {
    fn read(&self, mut subcommands: &[&str], arguments: &[String]) -> Option<Launched> {
        let mut named: Vec<&str> = Vec::new();
        let mut words = arguments.iter().map(String::as_str);
        while let Some(word) = words.next() {
            let (option, attached) = word.split_once('=').map_or((word, None), |(option, value)| (option, Some(value)));
            if !word.starts_with('-') {
                match subcommands.split_first() {
                    Some((next, rest)) if *next == word => subcommands = rest,
                    Some(_) => return None,
                    None => {
                        named.extend(named.is_empty().then_some(word));
                        break;
                    }
                }
            } else if is_among(self.naming, option) {
                named.extend(attached.or_else(|| words.next()));
            } else if attached.is_none() && word != "--" && self.values.follows(option) {
                words.next();
            }
        }
        let all = named.into_iter().filter(|_| subcommands.is_empty()).map(|specifier| self.launched(specifier));
        all.min_by_key(|launched| launched.is_pinned)
    }

    fn launched(&self, specifier: &str) -> Launched {
        let is_bare_name = !specifier.trim_start_matches('@').contains(['@', ':']);
        Launched {
            registry: self.registry,
            specifier: specifier.to_owned(),
            is_pinned: is_pinned(self.registry, specifier),
            may_be_installed_as: (self.prefers_installed && is_bare_name).then(|| specifier.to_owned()),
        }
    }
}

fn is_pinned(registry: Registry, specifier: &str) -> bool {
    if registry == Registry::Images {
        return specifier.contains("@sha256:");
    }
    let is_local = specifier.starts_with(['.', '$']) || specifier.starts_with("file:") || path::is_absolute(specifier);
    let names_commit = specifier.split(['#', '@']).skip(1).any(git::is_object_id);
    if is_local || names_commit || specifier.contains("://") {
        return is_local || names_commit;
    }
    let version = specifier.rsplit_once("==").or_else(|| specifier.rsplit_once('@')).map_or("", |(_, version)| version);
    let release = version.trim_start_matches(['v', '=']).split(['-', '+']).next().unwrap_or_default();
    match registry {
        Registry::Npm => release.split('.').count() == 3 && release.split('.').all(|part| part.parse::<u64>().is_ok()),
        _ => release.starts_with(|c: char| c.is_ascii_digit()) && !release.contains(['*', ',']),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Option<(String, bool)> {
        let words: Vec<String> = line.split(' ').map(str::to_owned).collect();
        launched_package(&words).map(|launched| (launched.specifier, launched.is_pinned))
    }

    #[test]
    fn the_package_is_found_behind_options_and_wrappers() {
        for (line, package, is_pinned) in [
            ("npx -y @acme/mcp --port 1.2.3", "@acme/mcp", false),
            ("npx --registry https://r.example a@1.2", "a@1.2", false),
            ("cmd /c C:\\node\\NPX.cmd -y a@1.2.3-rc.1", "a@1.2.3-rc.1", true),
            ("npx -p a@1.0.0 --package=b@latest a", "b@latest", false),
            ("npm exec --yes -- a@^1.2.3", "a@^1.2.3", false),
            ("pnpm --package a@1.2.3 dlx tool", "a@1.2.3", true),
            ("bun x github:o/r", "github:o/r", false),
            ("uvx --python 3.12 --from a[x]==2.0 tool", "a[x]==2.0", true),
            ("uv tool run -q a>=1", "a>=1", false),
            ("uvx --from git+https://h/r@v1.0 a", "git+https://h/r@v1.0", false),
            ("pipx run --spec a==1.* a", "a==1.*", false),
            ("docker run -i --rm -e T -v a:b acme/mcp:1 x@sha256:0", "acme/mcp:1", false),
            ("docker run -di a:1", "a:1", false),
            ("docker run -dp 80:80 a:1", "a:1", false),
            ("env -u A B=1 npx a", "a", false),
            ("podman run --pull=never a@sha256:00", "a@sha256:00", true),
        ] {
            assert_eq!(read(line), Some((package.to_owned(), is_pinned)), "{line}");
        }
        for line in ["node server.js", "npm run mcp", "docker exec a b", "uv run a", "npx"] {
            assert_eq!(read(line), None, "{line}");
        }
    }

    #[test]
    fn the_package_is_found_in_what_a_shell_is_told_to_run() {
        for line in [
            "sh -c 'exec npx a'",
            "sh -c 'A=1 npx a'",
            "env A=1 sh -c 'npx a'",
            "cmd /c 'npx a'",
            "sh -c 'sh -c \"npx a\"'",
        ] {
            let commands = [CommandLine::Shell(line.to_owned())];
            let packages: Vec<String> = launched_by(&commands).map(|launched| launched.specifier).collect();
            assert_eq!(packages, ["a"], "{line}");
        }
    }

    #[test]
    fn wrappers_may_be_any_number() {
        assert_eq!(read(&format!("{}npx a", "env ".repeat(100_000))), Some(("a".to_owned(), false)));
    }
}
