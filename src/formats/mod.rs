//! One folder per package manager, each turning its files into the model.

pub(crate) mod apm;
pub(crate) mod capa;
pub(crate) mod ccpkg;
mod clawhub;
mod context;
mod gh_skill;
mod intake;
mod reader;
mod skill_lock;
pub(crate) mod skills_cli;
mod skills_global;
pub(crate) mod spm;
mod tlc_skills;

use lockdrift_checks::{Project, Remedy};

pub use context::Context;
pub(crate) use context::Restoring;
pub(crate) use reader::{Contents, Deployment, Reader, Reading};
use skill_lock::Place;

/// A package manager's lockfile format.
pub trait Format: Send + Sync {
    /// The paths, from a project's root, whose presence reveals a project of this format.
    fn lockfiles(&self) -> &'static [&'static str];

    /// Reads the project in the context's folder, if there is one.
    ///
    /// It is called wherever a lockfile was found, and for each audited path, where a manifest
    /// alone may make a project. Bad input is a problem of the project, never a panic.
    fn read(&self, context: &Context<'_>) -> Option<Project>;

    /// The changes, beyond removing their files and links, that make the project forget `packages`.
    /// `None` if the format cannot prune.
    fn forget(&self, _context: &Context<'_>, _project: &Project, _packages: &[&str]) -> Option<Vec<Remedy>> {
        None
    }

    /// Whether the manager also installs into the home folder, for `--user` to audit.
    fn has_user_scope(&self) -> bool {
        false
    }
}

pub(crate) fn builtin() -> Vec<Box<dyn Reader>> {
    vec![
        Box::new(apm::Apm),
        Box::new(skills_cli::SkillsCli),
        Box::new(spm::Spm),
        Box::new(capa::Capa),
        Box::new(ccpkg::Ccpkg),
        Box::new(skills_global::SkillsGlobal(Place::InAgentsFolder)),
        Box::new(skills_global::SkillsGlobal(Place::Bare)),
        Box::new(tlc_skills::TlcSkills(Place::InAgentsFolder)),
        Box::new(tlc_skills::TlcSkills(Place::Bare)),
        Box::new(clawhub::ClawHub),
        // Last, since its skills are whichever no other format claims.
        Box::new(gh_skill::GhSkill),
    ]
}

/// Whether an npm-style `range` admits `version`. `None` if either is something else, such as a tag.
fn admits(range: &str, version: &str) -> Option<bool> {
    let version = nodejs_semver::Version::parse(version).ok()?;
    let is_range = range.contains(|c: char| c.is_ascii_digit() || c == '*');
    Some(nodejs_semver::Range::parse(range).ok().filter(|_| is_range)?.satisfies_with_prerelease(&version, true))
}
