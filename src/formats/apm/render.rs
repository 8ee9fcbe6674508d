//! Makes a deployed file out of a package's source, byte for byte as APM does.
//!
//! A `rule`, `command` or `agent` is read by `matter`, laid out for its client, and has its `links` rewritten.
//! `hooks` become files of their own or entries in a client's settings. All of it is guesswork until a hash agrees.

mod agent;
mod command;
pub mod hooks;
mod links;
mod matter;
mod older;
mod plugin;
pub mod python;
mod rule;
mod yaml;

use std::sync::OnceLock;

use lockdrift_checks::path;

use super::targets::{Primitive, Target};
use crate::agents;
use crate::workspace::{Item, Kind, Tree, Workspace};
pub use command::with_arguments;
use links::Links;
use plugin::Staged;

/// A package as APM sees it when it deploys.
pub struct Installed<'a> {
    tree: &'a Tree,
    /// Its folder from the repository root: in `apm_modules/`, unless it is the project itself.
    folder: Option<String>,
    /// For a source in the repository, whose tree has only what can be deployed.
    on_disk: Option<(&'a Workspace, &'a str)>,
    may_be_plugin: bool,
    staged: OnceLock<Staged>,
}

impl<'a> Installed<'a> {
    /// A package of which only the files are known.
    pub fn new(tree: &'a Tree) -> Self {
        Self { tree, folder: None, on_disk: None, may_be_plugin: true, staged: OnceLock::new() }
    }

    pub fn at(self, folder: Option<String>) -> Self {
        Self { folder, ..self }
    }

    pub fn read_from(self, workspace: &'a Workspace, folder: Option<&'a str>) -> Self {
        Self { on_disk: folder.map(|folder| (workspace, folder)), ..self }
    }

    pub fn maybe_plugin(self, may_be_plugin: bool) -> Self {
        Self { may_be_plugin, ..self }
    }

    fn staged(&self) -> &Staged {
        self.staged.get_or_init(|| if self.may_be_plugin { Staged::of(self.tree) } else { Staged::default() })
    }

    fn has_file(&self, name: &str) -> bool {
        let is_on_disk =
            |(workspace, folder): (&Workspace, &str)| workspace.kind(&path::join(folder, name)) == Some(Kind::File);
        self.tree.get(name).and_then(Item::blob).is_some()
            || self.staged().has_file(name)
            || self.on_disk.is_some_and(is_on_disk)
    }

    /// The texts that the Markdown file `from` may have become at `to`, the likeliest first.
    pub fn renderings<'s>(
        &'s self,
        from: &'s str,
        text: &str,
        to: &'s str,
        target: Option<&Target>,
    ) -> impl Iterator<Item = String> + use<'s, 'a> {
        let layout = Layout::of(target);
        let text = python::with_universal_newlines(text);
        // Some releases rewrite no links, and a plugin's parts are deployed from their copies.
        let places = self.staged().copies_of(from).chain([from]).map(Some).chain([None]);
        let older = std::iter::once(text.clone()).flat_map(move |text| older::renderings(layout, &text));
        let present = places.flat_map(move |place| {
            let links = Links::new(self, place, to, layout == Layout::InSkill);
            layout.render(&text, path::name(from), &links)
        });
        let links = Links::new(self, Some(from), to, false);
        present.chain(older.flat_map(move |text| [links.rewrite(&text), text]))
    }
}

/// What a client gets of a Markdown file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    Copy,
    InSkill,
    Rule(rule::Client),
    Command,
    GeminiCommand,
    KiroPrompt,
    CodexAgent,
    KiroAgent,
}

impl Layout {
    fn of(target: Option<&Target>) -> Self {
        let Some(target) = target.filter(|target| target.primitive != Primitive::Skill) else { return Self::InSkill };
        let is_for = |agent: &agents::Agent| path::parent(&target.folder) == agent.folder;
        match target.primitive {
            _ if !target.converted => Self::Copy,
            Primitive::Instruction if is_for(&agents::CLAUDE) => Self::Rule(rule::Client::Claude),
            Primitive::Instruction if is_for(&agents::CURSOR) => Self::Rule(rule::Client::Cursor),
            Primitive::Instruction if is_for(&agents::KIRO) => Self::Rule(rule::Client::Kiro),
            Primitive::Instruction if is_for(&agents::WINDSURF) => Self::Rule(rule::Client::Windsurf),
            Primitive::Instruction => Self::Rule(rule::Client::Antigravity),
            Primitive::Agent if is_for(&agents::CODEX) => Self::CodexAgent,
            Primitive::Agent => Self::KiroAgent,
            _ if is_for(&agents::GEMINI) => Self::GeminiCommand,
            _ if is_for(&agents::KIRO) => Self::KiroPrompt,
            _ => Self::Command,
        }
    }

    fn render(self, text: &str, file_name: &str, links: &Links<'_>) -> Vec<String> {
        match self {
            Self::Copy | Self::InSkill => vec![links.rewrite(text)],
            Self::Rule(client) => {
                matter::readings(text).iter().map(|source| links.rewrite(&rule::render(client, source))).collect()
            }
            Self::Command => {
                matter::readings(text).iter().flat_map(|source| command::markdown(source, links)).collect()
            }
            Self::GeminiCommand => matter::readings(text).iter().map(command::for_gemini).collect(),
            Self::KiroPrompt => matter::readings(text).iter().map(|source| links.rewrite(source.body)).collect(),
            Self::CodexAgent => {
                matter::agent_readings(text).iter().flat_map(|source| agent::for_codex(source, file_name)).collect()
            }
            Self::KiroAgent => matter::agent_readings(text).iter().map(agent::for_kiro).collect(),
        }
    }
}
