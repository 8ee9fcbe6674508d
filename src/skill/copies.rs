//! Decides which of a skill's places are copies of it, and which are links to them.

use lockdrift_checks::{Doubt, LockedLink, Package, path};

use super::judge::Surroundings;
use super::places::Places;
use super::subject::Subject;
use super::{Absence, Provenance, Whereabouts};
use crate::agents::SHARED_SKILLS;

/// The folders of one skill, sorted by what they are.
#[derive(Default)]
pub struct Folders {
    /// Each should hold the skill.
    pub copies: Vec<String>,
    /// Folders of its name that are rewritten, or may be the project's own source.
    pub lookalikes: Vec<String>,
    /// What is not the installer's to change.
    pub reserved: Vec<String>,
}

/// Adds the skill's links to `package`, and sorts its folders. `local` is its source in the repository.
pub fn sort_places(
    subject: &Subject<'_>,
    local: Option<&str>,
    surroundings: &Surroundings<'_>,
    package: &mut Package,
) -> Folders {
    let (workspace, directories) = (subject.workspace(), &subject.shelf.directories);
    if let Whereabouts::Exactly(copies) = &subject.skill.whereabouts {
        return Folders { copies: copies.clone(), ..Folders::default() };
    }
    let mut places = directories.places(workspace, &subject.skill.folder);
    if directories.is_of_a_home() {
        set_outward_links_aside(subject, &mut places, package);
    }
    let rewritten = subject.skill.installer.rewritten_copies(workspace, directories.root(), &subject.skill.folder);
    let mut lookalikes = [&places.doubtful[..], &rewritten].concat();
    let reserved = local.map(str::to_owned).into_iter().chain(lookalikes.iter().cloned()).collect();

    let mut copies = with_link_targets(subject, &places, local);
    if copies.is_empty()
        && let Some(doubt) = excuse_for_absence(subject, surroundings, package)
    {
        package.doubt(doubt);
        package.shared.extend(places.links);
        return Folders { reserved, ..Folders::default() };
    }
    let home = copies.is_empty().then(|| directories.home_of(workspace, subject.skill, &subject.shelf.skills));
    let home = home.flatten();
    for folder in &places.doubtful {
        let is_the_only_one = copies.is_empty() && home.is_some() && places.links.is_empty();
        if !copies.contains(folder) && (is_the_only_one || subject.has_hash(folder)) {
            copies.push(folder.clone());
        }
    }

    if copies.is_empty() {
        let canonical = path::join(&directories.canonical(), &subject.skill.folder);
        match (home, places.links.is_empty()) {
            (_, true) if !rewritten.is_empty() => {
                let reason = "its only copy is one that the installer rewrites";
                package.doubt(Doubt::new(reason, "install it for another agent too"));
            }
            (Some(home), true) => copies.push(home),
            (None, true) if surroundings.audience.is_some() => {
                copies.push(directories.ignored_home_of(workspace, subject.skill));
            }
            (None, _) if !places.links.contains(&canonical) && surroundings.audience.is_none() => {
                package.doubt(surroundings.not_installed.clone());
                package.shared.extend(places.links.iter().cloned());
            }
            _ => copies.push(canonical),
        }
    }
    if let Some(first_copy) = copies.first() {
        for link in places.links.into_iter().filter(|link| !copies.contains(link)) {
            let leads_to_a_copy = workspace.follow_folder(&link).ok().filter(|real| copies.contains(real));
            let target = leads_to_a_copy.unwrap_or_else(|| first_copy.clone());
            package.links.push(LockedLink::new(link, &package.at, Some(target)));
        }
    }

    if let Some(audience) = surroundings.audience {
        audience.serve(workspace, subject.skill, &mut copies, package);
    }

    lookalikes.retain(|folder| !copies.contains(folder) && Some(folder.as_str()) != local);
    Folders { copies, lookalikes, reserved }
}

/// Why a skill without a copy is not missing. `package` must have its outward links.
fn excuse_for_absence(subject: &Subject<'_>, surroundings: &Surroundings<'_>, package: &Package) -> Option<Doubt> {
    match &subject.skill.absence {
        _ if !package.shared.is_empty() => {
            Some(Doubt::new("its links lead to a folder that is not read", "run `lockdrift audit --user`"))
        }
        Absence::Elsewhere(doubt) => Some(doubt.clone()),
        Absence::NotInstalled(doubt) if surroundings.audience.is_none() => Some(doubt.clone()),
        _ => None,
    }
}

/// Dotfile managers link a home folder's copy back to the home folder, which is outside the repository.
fn set_outward_links_aside(subject: &Subject<'_>, places: &mut Places, package: &mut Package) {
    let (workspace, usual_end) = (subject.workspace(), format!("/{SHARED_SKILLS}/{}", subject.skill.folder));
    for link in places.links.extract_if(.., |link| workspace.follow_folder(link).is_err()) {
        if !workspace.link_text(&link).is_ok_and(|text| text.trim_end_matches('/').ends_with(&usual_end)) {
            package.doubt(Doubt::new(format!("{link} leads to a folder that is not read"), "review where it leads"));
        }
        package.shared.push(link);
    }
}

/// The real folders in agents' directories, and those elsewhere to which a link rightly leads.
fn with_link_targets(subject: &Subject<'_>, places: &Places, local: Option<&str>) -> Vec<String> {
    let is_node_module = matches!(subject.skill.provenance, Provenance::NodeModule(_));
    let is_rightful = |real: &String| {
        is_node_module && real.split('/').any(|part| part == "node_modules")
            || Some(real.as_str()) == local
            || subject.skill.cached.as_ref() == Some(real)
            || places.doubtful.contains(real)
            || subject.has_hash(real)
    };
    let mut copies = places.copies.clone();
    for real in places.links.iter().filter_map(|link| subject.workspace().follow_folder(link).ok()) {
        if !copies.contains(&real) && is_rightful(&real) {
            copies.push(real);
        }
    }
    copies
}
