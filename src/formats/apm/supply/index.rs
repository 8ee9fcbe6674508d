//! Finds a source's files and skills by name, so that no deployed file needs a search of the whole source.

use lockdrift_checks::path;
use rustc_hash::FxHashMap;

use super::names::{primitive_of, stem};
use crate::formats::apm::targets;
use crate::workspace::{SKILL_FILE, Tree};

/// Every list is in the order of the source's tree.
#[derive(Default)]
pub struct Index<'a> {
    /// Each file, under its file name, its stem and its name as a primitive.
    files: FxHashMap<&'a str, Vec<&'a str>>,
    /// The folders that are skills.
    pub skills: Vec<&'a str>,
    /// Each skill, under its folder's name and the name that it is deployed under.
    skills_by_name: FxHashMap<String, Vec<&'a str>>,
}

impl<'a> Index<'a> {
    pub fn new(tree: &'a Tree) -> Self {
        let mut index = Self::default();
        for file in tree.keys() {
            let as_primitive = primitive_of(file).map(|(_, name)| name);
            for name in [path::name(file), stem(file)].into_iter().chain(as_primitive) {
                push_once(index.files.entry(name).or_default(), file);
            }
            let (folder, name) = path::split(file);
            if name == SKILL_FILE {
                index.skills.push(folder);
                for name in [targets::skill_folder_name(folder), path::name(folder).to_owned()] {
                    push_once(index.skills_by_name.entry(name).or_default(), folder);
                }
            }
        }
        index
    }

    /// The files that have `name` in one of the three ways.
    pub fn files_named(&self, name: &str) -> &[&'a str] {
        self.files.get(name).map_or(&[], Vec::as_slice)
    }

    /// The skill folders that would be deployed under `name`.
    pub fn skills_named(&self, name: &str) -> &[&'a str] {
        self.skills_by_name.get(name).map_or(&[], Vec::as_slice)
    }
}

fn push_once<'a>(list: &mut Vec<&'a str>, item: &'a str) {
    if list.last() != Some(&item) {
        list.push(item);
    }
}
