//! The lockfile's entries.

use lockdrift_checks::Finding;
use rustc_hash::FxHashSet;

use super::repo::{self, Request};
use crate::document::Node;
use crate::formats::intake;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Section {
    Skills,
    Plugins,
    Hooks,
}

impl Section {
    pub fn key(self) -> &'static str {
        match self {
            Self::Skills => "skills",
            Self::Plugins => "plugins",
            Self::Hooks => "hooks",
        }
    }
}

/// One entry of the lockfile.
pub struct Entry<'a> {
    pub section: Section,
    pub index: usize,
    pub id: &'a str,
    /// Its id, with its section in front if a skill has the same one.
    pub name: String,
    pub record: Node<'a>,
}

impl<'a> Entry<'a> {
    pub fn source(&self) -> &'a str {
        self.record.text("source").unwrap_or_default()
    }

    pub fn request(&self) -> Request<'a> {
        let text = |key| self.record.text(key);
        let old = text("uri").and_then(repo::uri).map(|(_, request)| request).unwrap_or_default();
        Request {
            repo: text("url").filter(|_| self.source() == "git").or(text("repo")).unwrap_or(old.repo),
            target: text("skillName").or(text("requestedSearchName")).or(text("subpath")).unwrap_or(old.target),
            is_search: text("requestedSearchName").is_some(),
            version: text("requestedVersion").or(old.version),
            commit: text("requestedRef").or(old.commit),
        }
    }

    pub fn address(&self) -> String {
        match self.source() {
            host @ ("github" | "gitlab") => {
                format!("https://{host}.com/{}.git", self.request().repo.trim_end_matches(".git"))
            }
            _ => self.record.text("url").unwrap_or_default().to_owned(),
        }
    }
}

pub fn read_all<'a>(lock: Node<'a>, manifest: Option<Node<'a>>, faults: &mut Vec<Finding>) -> Vec<Entry<'a>> {
    let declared = manifest.into_iter().flat_map(|root| root.list("skills"));
    let own_skills = declared.filter(|item| item.text("type") != Some("plugin"));
    let mut names: FxHashSet<String> = own_skills.filter_map(|item| item.text("id")).map(str::to_owned).collect();
    let mut entries: Vec<Entry<'a>> = Vec::new();
    for section in [Section::Skills, Section::Plugins, Section::Hooks] {
        let mut ids = FxHashSet::default();
        for (index, record) in lock.list(section.key()).enumerate() {
            let Some(id) = record.text("id") else {
                faults.push(Finding::error(
                    "malformed",
                    &record.at(),
                    format!("an entry of `{}` has no id", section.key()),
                ));
                continue;
            };
            if !ids.insert(id) {
                faults.push(intake::bad_record("contradiction", &record.at(), id, "it is locked twice"));
                continue;
            }
            let is_taken = section != Section::Skills && names.contains(id);
            let name = if is_taken { format!("{}/{id}", section.key()) } else { id.to_owned() };
            names.insert(name.clone());
            entries.push(Entry { section, index, id, name, record });
        }
    }
    entries
}
