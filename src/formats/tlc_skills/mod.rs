//! Tech Leads Club's `agent-skills`: a hash for each skill, all of which come from one catalogue.

mod installer;

use lockdrift_checks::{Finding, Manager, Package, Project, path, wording};

use super::skill_lock::{self, Place, Writer};
use super::{Context, Reader, Reading, intake};
use crate::agents;
use crate::document::Node;
use crate::skill::{FolderHash, GitSource, Provenance, Skill, Whereabouts};
use crate::sources::Remote;
use installer::{ContentHash, TlcInstaller};

const PROGRAM: &str = "npx @tech-leads-club/agent-skills";
const MANAGER: Manager = Manager::new(
    "tlc-skills",
    "run `npx @tech-leads-club/agent-skills install`",
    "run `npx @tech-leads-club/agent-skills install`",
);
const CATALOGUE: &str = "https://github.com/tech-leads-club/agent-skills.git";
/// The tool's downloads, from the home folder.
const CACHE: &str = ".cache/agent-skills/skills";

/// An agent whose folder is not its id after a dot.
struct Folders {
    id: &'static str,
    in_project: &'static str,
    at_home: &'static str,
}

const FOLDERS: [Folders; 7] = [
    Folders { id: "amazon-q", in_project: ".amazonq", at_home: ".amazonq" },
    Folders { id: "antigravity", in_project: ".agent", at_home: ".gemini/antigravity" },
    Folders { id: "claude-code", in_project: ".claude", at_home: ".claude" },
    Folders { id: "droid", in_project: ".factory", at_home: ".factory" },
    Folders { id: "github-copilot", in_project: ".github", at_home: ".copilot" },
    Folders { id: "opencode", in_project: ".opencode", at_home: ".config/opencode" },
    Folders { id: "windsurf", in_project: ".windsurf", at_home: ".codeium/windsurf" },
];
/// Its agents that the table of agents does not know.
const FURTHER_AGENTS: [&str; 4] = ["aider", "amazon-q", "sourcegraph", "tabnine"];

pub struct TlcSkills(pub Place);

impl Reader for TlcSkills {
    fn lockfiles(&self) -> &'static [&'static str] {
        self.0.lockfiles()
    }

    fn has_user_scope(&self) -> bool {
        self.0 == Place::InAgentsFolder
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        // The other format of this name reports a file that cannot be read.
        let document = self.0.document(context)?.ok()?;
        skill_lock::entries(document.root(), Writer::TechLeadsClub).next()?;
        let mut project = Project::new(MANAGER, context.root, document.file());
        let lock = intake::take_lockfile(&mut project, Ok(document))?;
        if !intake::check_version(&mut project, lock.root(), "version", &["1", "2"]) {
            return Some(project.into());
        }

        let entries = || skill_lock::entries(lock.root(), Writer::TechLeadsClub);
        let listed: Vec<String> = entries().flat_map(|(_, record)| directories_of(record)).collect();
        let further = FURTHER_AGENTS.iter().filter_map(|id| directory_of(id, false));
        let known = agents::home_skills_folders().filter(|folder| folder.starts_with('.')).chain(further);
        let is_a_home = context.user || entries().all(|(_, record)| record.flag("global"));
        let directories = self.0.directories(context, known.chain(listed.iter().cloned()), is_a_home);

        let mut faults = Vec::new();
        let (packages, skills) = entries().map(|(key, record)| self.entry(context, key, record, &mut faults)).unzip();
        project.packages = packages;
        intake::report_records(&mut project, faults);
        project.may_describe_a_home = is_a_home && !context.user;
        project.managed_folders = directories.managed_folders();
        project.managed_folders.extend(listed.iter().map(|directory| context.path(directory)));
        project.managed_folders.sort();
        project.managed_folders.dedup();
        Some(Reading::shelved(project, directories, skills))
    }
}

impl TlcSkills {
    fn entry(
        &self,
        context: &Context<'_>,
        key: Node<'_>,
        record: Node<'_>,
        faults: &mut Vec<Finding>,
    ) -> (Package, Skill) {
        let (name, at) = (key.spelling(), key.at());
        let mut package = Package::new(name, at.clone(), Remote::origin_of(CATALOGUE));
        let mut skill = Skill::new(name, name, &at.file, &TlcInstaller);
        if !intake::safe_path(name).is_ok_and(|safe| safe == name && !name.contains('/')) {
            faults.push(intake::unsafe_path(&at, name, name, "is not a folder's name"));
            skill.whereabouts = Whereabouts::Exactly(Vec::new());
            return (package, skill);
        }
        if !record.is_map() {
            faults.push(intake::bad_record("malformed", &at, name, "its record is not a mapping"));
        }

        let hash = intake::hash_at(record, "contentHash", name, faults);
        package.pin.id = hash.map(|hash| hash.to_string());
        if !name.starts_with('-') {
            let (word, scope) = (wording::shell_word(name), if record.flag("global") { " -g" } else { "" });
            package.reinstall = Some(format!("run `{PROGRAM} install{scope} -s {word} --force`"));
            package.removal = Some(format!("run `{PROGRAM} remove{scope} -s {word}`"));
        }
        skill.hash = hash.map(|hash| FolderHash::new(&hash.to_string(), ContentHash));
        skill.marker = hash.map(|hash| installer::marker(hash, record.text("updatedAt")));
        skill.provenance =
            Provenance::Git(GitSource { address: CATALOGUE.to_owned(), is_catalogue: true, ..GitSource::default() });
        skill.cached = context.user.then(|| path::join(CACHE, name));
        if self.0 == Place::InAgentsFolder {
            let directories = directories_of(record).map(|directory| context.path(&directory)).collect();
            skill.whereabouts =
                Whereabouts::Agents { directories, are_linked: record.text("method") == Some("symlink") };
        }
        (package, skill)
    }
}

fn directories_of<'a>(record: Node<'a>) -> impl Iterator<Item = String> + use<'a> {
    record.texts("agents").filter_map(move |id| directory_of(id, record.flag("global")))
}

/// The set of agents is open, and a new one's folder has so far been its id.
fn directory_of(id: &str, is_at_home: bool) -> Option<String> {
    let is_plain =
        !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-');
    let folder = match FOLDERS.iter().find(|known| known.id == id) {
        Some(known) if is_at_home => known.at_home.to_owned(),
        Some(known) => known.in_project.to_owned(),
        None => format!(".{id}"),
    };
    (is_plain && !path::has_git_component(&folder)).then(|| path::join(&folder, "skills"))
}
