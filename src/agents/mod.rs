//! The agents, and the files from which they load instructions, servers and hooks.
//!
//! `table` is the one place that spells those paths, and a new agent is a row there; `watched` lists the
//! settings of theirs that matter. `classify` says what a path is to the agents, and `reading` turns such
//! a file into `directives`: what it has them run or trust. `hooks`, `tasks`, `marketplace` and `prompts` each
//! read one kind, and `scripts` and `launcher` say what a command starts and fetches.
//!
//! `settings` serves the formats, which compare single entries, and `relocation` finds the files that the user
//! has moved. `install_paths` lists where a repair may write. Whatever else a package manager does differently
//! from an agent stays with that manager.

mod classify;
mod directives;
mod hooks;
mod ids;
mod install_paths;
mod launcher;
mod marketplace;
mod prompts;
mod reading;
mod relocation;
mod scripts;
mod settings;
mod table;
mod tasks;
mod watched;

use lockdrift_checks::path;

pub use classify::{AgentFile, classify, is_entrance, may_be_loaded};
pub use hooks::SOURCE_KEY;
pub use ids::{ids, reads_shared_skills, skills_folder_of};
pub use install_paths::{
    install_folders, is_install_folder, is_settings_file, leads_to_an_install_path, settings_files,
};
pub use launcher::{Launched, Registry, launched_by, launched_package, program_name};
pub use prompts::imports;
pub use reading::{Loaded, read};
pub use relocation::Relocations;
pub use scripts::{has_script_ending, is_interpreter, is_shell};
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
    /// In a file's or folder's name, `*` stands for any text.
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
    /// The environment variable that names another folder for its files in the home folder.
    home_variable: Option<&'static str>,
    /// What its folder holds, with the usual subfolder of a kind before any older one.
    subfolders: &'static [(Primitive, &'static str)],
    /// Where it finds MCP servers, the usual place first.
    pub servers: &'static [Section],
    pub home_servers: Option<Section>,
    pub language_servers: Option<Section>,
    pub home_language_servers: Option<Section>,
    /// Where it finds hooks, the usual place first.
    pub hooks: &'static [Section],
    /// The files that it reads as instructions, besides those in its subfolders.
    instruction_files: &'static [&'static str],
    /// Its other settings that run something, redirect it, or let it act unasked.
    watched: &'static [watched::Watch],
    /// Whether it loads a subfolder's servers in addition to those of the folders above.
    loads_several_folders: bool,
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

    pub fn home_skills_folder(&self) -> Option<String> {
        self.subfolders(Primitive::Skill).next().map(|name| path::join(self.home_folder, name))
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

/// Every skills folder that a home folder may have. Tools disagree on some agents', so a project's are among them.
pub fn home_skills_folders() -> impl Iterator<Item = String> {
    let of_no_row = [".config/agents", ".gemini/antigravity", ".pi/agent", ".qoder-cn", ".trae-cn"];
    let own = all().filter_map(Agent::home_skills_folder).chain(of_no_row.map(|folder| path::join(folder, "skills")));
    own.chain(skills_folders().filter(|folder| folder.starts_with('.')))
}

/// The settings and instruction files that agents have in the home folder.
pub fn home_files() -> impl Iterator<Item = String> {
    all().flat_map(|agent| {
        let sections = agent.home_servers.iter().chain(agent.hooks).map(|section| section.file);
        let settings = sections.filter(|file| !file.contains('*')).map(str::to_owned);
        settings.chain(agent.instruction_files.iter().map(|name| path::join(agent.home_folder, name)))
    })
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
