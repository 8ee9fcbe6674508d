//! The agents, and the files from which they load instructions, servers and hooks.
//!
//! `table` is the one place that spells those paths, and a new agent is a row there. `settings` reads
//! the files that agents share with their users. What a package manager does differently from an
//! agent's own conventions stays with that manager.

mod settings;
mod table;

use lockdrift_checks::path;

pub use settings::{SettingsReader, hook_items};
pub use table::*;

/// A kind of content that agents load from a folder of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    Skill,
    Instruction,
    Agent,
    Prompt,
    Hook,
    Other,
}

/// A file that an agent shares with its user, and the key that holds one kind of entry in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Section {
    pub file: &'static str,
    /// Empty if the entries stand at the top.
    pub key: &'static str,
}

/// One agent. Its paths start from a project, or where they say so from the home folder.
#[derive(Debug)]
pub struct Agent {
    pub id: &'static str,
    pub folder: &'static str,
    pub home_folder: &'static str,
    /// What its folder holds, with the usual subfolder of a kind before any older one.
    subfolders: &'static [(Primitive, &'static str)],
    /// Where it finds MCP servers, the usual place first.
    pub servers: &'static [Section],
    pub home_servers: Option<Section>,
    pub language_servers: Option<Section>,
    pub home_language_servers: Option<Section>,
    /// Where it finds hooks, the usual place first.
    pub hooks: &'static [Section],
}

impl Agent {
    /// The names of its subfolders for `primitive`.
    pub fn subfolders(&self, primitive: Primitive) -> impl Iterator<Item = &'static str> + use<> {
        self.subfolders.iter().filter(move |(kind, _)| *kind == primitive).map(|(_, name)| *name)
    }

    /// Its usual folder for `primitive` in a project.
    pub fn folder_for(&self, primitive: Primitive) -> Option<String> {
        self.subfolders(primitive).next().map(|name| path::join(self.folder, name))
    }
}

/// The agent with this id.
pub fn named(id: &str) -> Option<&'static Agent> {
    all().find(|agent| agent.id == id)
}

/// Every agent's skills folder in a project, the commonest first.
pub fn skills_folders() -> impl Iterator<Item = String> {
    all().filter_map(|agent| agent.folder_for(Primitive::Skill))
}

/// Every place in a project from which some agent loads MCP servers, each once.
pub fn server_sections() -> Vec<Section> {
    let mut sections = Vec::new();
    for section in all().flat_map(|agent| agent.servers) {
        if !sections.contains(section) {
            sections.push(*section);
        }
    }
    sections
}
