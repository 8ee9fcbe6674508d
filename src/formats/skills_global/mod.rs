//! The global lock of Vercel's `skills`, which describes a home folder. `gh skill` writes to it too.

mod entry;

use lockdrift_checks::{Doubt, Manager, Project, path};

use super::skill_lock::{self, Place, Writer};
use super::{Context, Reader, Reading, intake};
use crate::document::{Document, ParseError, Syntax};
use crate::skill::{Absence, Directories, Skill};
use crate::workspace::{SKILL_FILE, View, Workspace};
use crate::{agents, home};

const MANAGER: Manager =
    Manager::new("skills-global", "run `npx skills add SOURCE -g`", "run `npx skills add SOURCE -g`");

pub struct SkillsGlobal(pub Place);

impl Reader for SkillsGlobal {
    fn lockfiles(&self) -> &'static [&'static str] {
        self.0.lockfiles()
    }

    fn has_user_scope(&self) -> bool {
        self.0 == Place::InAgentsFolder
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        let mut project = Project::new(MANAGER, context.root, &context.path(self.lockfiles()[0]));
        let parsed = in_state_folder(context).or_else(|| self.0.document(context))?;
        if let Some(document) = parsed.as_ref().ok().filter(|document| document.root().is_map()) {
            let has_no_own_entry = skill_lock::entries(document.root(), Writer::Skills).next().is_none();
            match skill_lock::main_writer(document.root()) {
                None => return Some(intake::foreign(project, document.file()).into()),
                Some(Writer::TechLeadsClub) if has_no_own_entry => return None,
                Some(_) => {}
            }
        }
        let lock = intake::take_lockfile(&mut project, parsed);
        let Some(lock) =
            lock.filter(|lock| intake::check_version(&mut project, lock.root(), "version", &["1", "2", "3"]))
        else {
            return Some(project.into());
        };

        let directories = self.0.directories(context, agents::home_skills_folders(), true);
        let mut faults = Vec::new();
        let entries = skill_lock::entries(lock.root(), Writer::Skills);
        let (packages, mut skills): (_, Vec<Skill>) =
            entries.map(|(key, record)| entry::read(context, &directories, key, record, &mut faults)).unzip();
        project.packages = packages;
        intake::report_records(&mut project, faults);
        if !context.user {
            excuse_if_committed_alone(context.workspace, &directories, &mut skills, &mut project);
        }
        project.managed_folders = directories.managed_folders();
        directories.report_dangling_links(context.workspace, &skills, &mut project);
        Some(Reading::shelved(project, directories, skills))
    }
}

/// With `XDG_STATE_HOME` set the tool keeps its lock there, while the skills stay where they are.
fn in_state_folder(context: &Context<'_>) -> Option<Result<Document, ParseError>> {
    const LOCKFILE: &str = "skills/.skill-lock.json";
    let folder = home::from("XDG_STATE_HOME").filter(|_| context.user)?.canonicalize().ok()?;
    let written = folder.to_string_lossy().replace('\\', "/");
    if let Some(inside) = context.workspace.inside(&written) {
        return context.workspace.document(&path::join(&inside, LOCKFILE), Some(Syntax::Json));
    }
    let (file, outside) = (path::join(&written, LOCKFILE), Workspace::open(&folder, None, View::WorkTree).ok()?);
    let read = outside.read(LOCKFILE, Syntax::Json.size_limit())?.map_err(|error| ParseError::whole(&file, error));
    Some(read.and_then(|(_, bytes)| Document::parse(&file, bytes, Syntax::Json)))
}

/// Many dotfiles repositories keep the lock, and none of its skills.
fn excuse_if_committed_alone(
    workspace: &Workspace,
    directories: &Directories,
    skills: &mut [Skill],
    project: &mut Project,
) {
    let is_here = |skill: &Skill| {
        let canonical = path::join(&directories.canonical(), &skill.folder);
        directories.entries_for(&skill.folder).any(|place| workspace.folder_at(&place).is_some())
            || workspace.is_tracked(&canonical)
    };
    if skills.iter().any(is_here) {
        return;
    }
    // An ignore rule for the skills shows that they are meant to be installed here.
    let mut installs = skills.iter().map(|skill| path::join(&directories.canonical(), &skill.folder));
    project.may_describe_a_home =
        !installs.any(|folder| workspace.is_ignored_by_name(&path::join(&folder, SKILL_FILE)));
    let help = if project.may_describe_a_home {
        "run `lockdrift audit --user` to audit the home folder"
    } else {
        "run `lockdrift audit --user` to audit the home folder, or `lockdrift restore --online` to install them here"
    };
    let doubt = Doubt::new("not installed: none of this lockfile's skills is here", help);
    for skill in skills.iter_mut().filter(|skill| matches!(skill.absence, Absence::Missing)) {
        skill.absence = Absence::NotInstalled(doubt.clone());
    }
}
