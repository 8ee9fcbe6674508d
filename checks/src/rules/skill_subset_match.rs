use std::collections::BTreeSet;

use crate::{Check, Distrust, Draft, Finding, Rule, Subject, Topic, WaiverScope, wording};

pub struct SkillSubsetMatch;

impl Check for SkillSubsetMatch {
    fn rule(&self) -> Rule {
        let summary = "The manifest and the lockfile select the same skills from each package.";
        Rule {
            aliases: &["skill-subset-consistency"],
            marks_drift: true,
            ..Rule::new("skill-subset-match", summary, include_str!("skill_subset_match.md"))
        }
    }

    fn run(&self, Subject { project, .. }: &Subject<'_>) -> Vec<Finding> {
        let help = format!("if the manifest is right, {}", project.relock());
        let mut findings = super::problems(project, Topic::Selection, &help);
        let packages = project.packages_by_name();
        for declaration in project.declarations.iter().flatten() {
            let Some(package) = packages.named(&declaration.name) else { continue };
            let difference = match (&declaration.skills, &package.skills) {
                (None, None) => continue,
                (Some(some), None) => {
                    format!("the manifest selects {}, the lockfile all", wording::list(some))
                }
                (None, Some(some)) => {
                    format!("the manifest selects all, the lockfile {}", wording::list(some))
                }
                (Some(declared), Some(locked)) => {
                    let sides = [only_in("manifest", declared, locked), only_in("lockfile", locked, declared)];
                    sides.into_iter().flatten().collect::<Vec<_>>().join("; ")
                }
            };
            if !difference.is_empty() {
                let message = format!("{}: the selected skills differ: {difference}", package.name);
                let sides = [&declaration.skills, &package.skills].map(|s| s.as_ref().map(|s| s.join(",")));
                let finding = Draft::error("differs", &declaration.at, message).waiver_covers(WaiverScope::Seen);
                let finding = finding.saw(sides.map(Option::unwrap_or_default).join("\0"));
                findings.push(finding.package(package).help(&help));
            }
        }
        super::distrusting(Distrust::Entry, findings)
    }
}

fn only_in(side: &str, these: &[String], those: &[String]) -> Option<String> {
    let others: BTreeSet<&String> = those.iter().collect();
    let only: Vec<&String> = these.iter().filter(|name| !others.contains(name)).collect();
    (!only.is_empty()).then(|| format!("only the {side} has {}", wording::list(&only)))
}
