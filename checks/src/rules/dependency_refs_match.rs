use crate::{Check, Distrust, Draft, Finding, Rule, Subject, Topic, WaiverScope};

pub struct DependencyRefsMatch;

impl Check for DependencyRefsMatch {
    fn rule(&self) -> Rule {
        let summary = "Each declared dependency is locked, with the same source, path and ref.";
        Rule {
            aliases: &["ref-consistency", "manifest-missing", "manifest-parse"],
            marks_drift: true,
            ..Rule::new("dependency-refs-match", summary, include_str!("dependency_refs_match.md"))
        }
    }

    fn run(&self, Subject { project, .. }: &Subject<'_>) -> Vec<Finding> {
        let mut findings = super::problems(project, Topic::Manifest, "mend this line of the manifest");
        let packages = project.packages_by_name();
        let help = format!("if the manifest is right, {}", project.relock());
        for declaration in project.declarations.iter().flatten() {
            let name = &declaration.name;
            let Some(package) = packages.named(name) else {
                let message = format!("{name} is declared but not locked");
                let scope = WaiverScope::values("not-locked", [name.clone(), declaration.meaning.to_string()]);
                let finding = Draft::error("not-locked", &declaration.at, message).waiver_covers(scope);
                findings.push(finding.owner(Some(name)).help(&help));
                continue;
            };
            // One wrong source explains every other difference, so the first term speaks for all.
            if let Some(term) = declaration.terms.iter().find(|term| term.declared != term.locked) {
                let show = |value: &Option<String>| value.as_ref().map_or("none".into(), |v| format!("`{v}`"));
                let (field, declared, locked) = (term.field, show(&term.declared), show(&term.locked));
                let message = format!("{name}: the declared {field} is {declared}, the locked one {locked}");
                let at = term.at.as_ref().unwrap_or(&declaration.at);
                let values = [&term.declared, &term.locked].map(|value| value.as_deref().unwrap_or(""));
                let scope = WaiverScope::values("differs", [declaration.meaning, package.record_digest()]);
                let finding = Draft::error("differs", at, message).waiver_covers(scope).saw(values.join("\0"));
                findings.push(finding.package(package).key(field).help(&help));
            }
        }
        super::distrusting(Distrust::Manifest, findings)
    }
}
