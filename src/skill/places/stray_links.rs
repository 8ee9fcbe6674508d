//! Links that no locked skill accounts for, and those that an agent lacks.

use lockdrift_checks::{Finding, Leftover, Location, Package, Project, Remedy, Topic, path};
use rustc_hash::FxHashSet;

use super::Directories;
use crate::skill::Skill;
use crate::workspace::{Kind, SKILL_FILE, Workspace};

impl Directories {
    /// Reports links into the canonical directory for skills that are neither there nor among `skills`.
    pub fn report_dangling_links(&self, workspace: &Workspace, skills: &[Skill], project: &mut Project) {
        let is_gone = |real: String| {
            workspace.kind(&real).is_none() && !workspace.may_be_absent(&path::join(&real, SKILL_FILE), false)
        };
        let dangles = |link: &String| {
            workspace.kind(link) == Some(Kind::Link)
                && self.leads_to_canonical(workspace, link)
                && workspace.follow_folder(link).is_ok_and(is_gone)
        };
        let locked: FxHashSet<&String> = skills.iter().map(|skill| &skill.folder).collect();
        for directory in &self.dotted {
            let mut names = workspace.names_in(directory);
            names.retain(|name| !locked.contains(name));
            for link in names.iter().map(|name| path::join(directory, name)).filter(dangles) {
                if let Some(finding) = mistyped_link(workspace, &link, &project.at) {
                    project.report(Topic::Deployment, finding);
                    continue;
                }
                let what = format!("the dangling link {link}");
                project.leftovers.push(Leftover::new(&link, what, project.at.clone(), Remedy::Remove(link.clone())));
            }
        }
    }

    /// Notes each agent that has a link to every installed skill but one.
    pub fn note_lone_gaps(&self, workspace: &Workspace, skills: &[Skill], project: &mut Project) {
        let canonical = self.canonical();
        let is_installed =
            |(skill, _): &(&Skill, _)| workspace.folder_at(&path::join(&canonical, &skill.folder)).is_some();
        let installed: Vec<(&Skill, &Package)> = skills.iter().zip(&project.packages).filter(is_installed).collect();
        let mut notes = Vec::new();
        for directory in &self.dotted {
            let place = |skill: &Skill| path::join(directory, &skill.folder);
            let is_linked = |(skill, _): &&(&Skill, _)| workspace.kind_as_folder(&place(skill)) == Some(Kind::Link);
            let others: Vec<_> = installed.iter().filter(|it| !is_linked(it)).take(2).collect();
            let [(skill, package)] = others[..] else { continue };
            let link = place(skill);
            if installed.len() > 1 && workspace.kind(&link).is_none() && !workspace.may_be_absent(&link, false) {
                let message = format!("{directory} has a link to every skill but {}", skill.name);
                let help = format!("if that agent should have it, {}", project.reinstall(Some(package)));
                notes.push(Finding::note("unlinked", &package.at, message).package(package).path(&link).help(help));
            }
        }
        notes.into_iter().for_each(|note| project.report(Topic::Deployment, note));
    }
}

/// A link that would lead to a skill, but for a newline at the end of its text.
fn mistyped_link(workspace: &Workspace, link: &str, at: &Location) -> Option<Finding> {
    let text = workspace.link_text(link).ok().filter(|text| text.ends_with(['\n', '\r']))?;
    let target = workspace.folder_at(&path::resolve(path::parent(link), text.trim_end())?)?;
    let message = format!("the link {link} dangles, because its text ends in a newline");
    let mut finding =
        Finding::error("dangling", at, message).path(link).help("run `lockdrift audit --fix` to remake it");
    finding.remedies.push(Remedy::Link(link.to_owned(), target));
    Some(finding)
}
