//! Vercel's `skills`: `skills-lock.json`, with one hash per source folder.
//!
//! Each `entry` becomes a skill, with the recipes in `hash` and the `installer`'s way of copying. If `package.json`
//! asks for skills, `manifest` pairs each `source` there with the entries.

pub(super) mod entry;
pub(super) mod hash;
mod installer;
mod manifest;
pub(crate) mod source;

use lockdrift_checks::{Manager, Project, Remedy};

use super::{Context, Reader, Reading, intake};
use crate::agents;
use crate::document::{Node, Syntax};
use crate::skill::Directories;
use entry::Entry;

const LOCKFILE: &str = "skills-lock.json";
const MANAGER: Manager =
    Manager::new("skills-cli", "run `npx skills experimental_install`", "run `npx skills experimental_sync`");

pub struct SkillsCli;

impl Reader for SkillsCli {
    fn lockfiles(&self) -> &'static [&'static str] {
        &[LOCKFILE]
    }

    fn read(&self, context: &Context<'_>) -> Option<Reading> {
        let mut project = Project::new(MANAGER, context.root, &context.path(LOCKFILE));
        let Some(parsed) = context.document(LOCKFILE, Some(Syntax::Json)) else {
            let at = manifest::call_for_lockfile(context)?;
            intake::lockfile_missing(context, &mut project, &at, LOCKFILE);
            project.at = at;
            return Some(project.into());
        };
        if let Some(document) = parsed.as_ref().ok().filter(|document| is_foreign(document.root())) {
            return Some(intake::foreign(project, document.file()).into());
        }
        let lock = intake::take_lockfile(&mut project, parsed);
        let Some(lock) = lock.filter(|lock| intake::check_skills_outline(lock.root(), &mut project)) else {
            return Some(project.into());
        };

        let mut faults = Vec::new();
        let records = lock.root().table("skills");
        let entries: Vec<Entry<'_>> = records.map(|(key, record)| Entry::read(key, record, &mut faults)).collect();
        intake::report_records(&mut project, faults);
        project.packages = entries.iter().map(|entry| entry.package(context)).collect();
        manifest::read(context, &entries, &mut project);

        let skills: Vec<_> = entries.iter().map(|entry| entry.skill(context)).collect();
        let directories = Directories::survey(context.workspace, context.root, agents::skills_folders());
        project.managed_folders = directories.managed_folders();
        directories.report_dangling_links(context.workspace, &skills, &mut project);
        Some(Reading::shelved(project, directories, skills))
    }

    fn forget(&self, _: &Context<'_>, project: &Project, packages: &[&str]) -> Option<Vec<Remedy>> {
        let lockfile = project.lockfile.as_ref()?;
        let removal = |name: &&str| Remedy::Edit(lockfile.clone(), vec!["skills".into(), (*name).into()], None);
        Some(packages.iter().map(removal).collect())
    }
}

fn is_foreign(root: Node<'_>) -> bool {
    let has = |key: &str| root.table("skills").any(|(_, record)| record.get(key).is_some());
    let is_first_version = root.text("version") == Some("1");
    let is_empty = root.get("skills").is_none_or(|skills| skills.is_map() && skills.entries().next().is_none());
    let ours = has("computedHash") || is_first_version && has("sourceType") || is_empty && root.entries().count() <= 2;
    !ours || root.items().next().is_some()
}
