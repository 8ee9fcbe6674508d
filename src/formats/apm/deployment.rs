//! Holds each package against its source, and settles what only the packages' own manifests can say.

use lockdrift_checks::{Doubt, Finding, Hook, Origin, Package, Project, Topic, Upstream, path};
use rayon::prelude::*;

use super::contents::{Contents, Declared, has_content_hash};
use super::entry::{Entry, Supplier};
use super::identity::Identity;
use super::merge::{self, Audience, Definitions};
use super::source::has_unhashed_files;
use super::supply::{self, Comparison};
use super::{Lock, MANIFEST, graph, servers};
use crate::document::Document;
use crate::formats::{Context, Deployment};
use crate::skill::expect;
use crate::sources::{Answer, Found, Miss, Proof, archive};
use crate::workspace::{Tree, subtree};

pub struct ApmDeployment {
    pub lock: Lock,
    pub manifest: Option<Document>,
    /// Paths that came from a bundle, and so from no source in the project.
    pub unsourced: Vec<String>,
    pub is_packed: bool,
}

/// What one package's source had to say beyond its files.
#[derive(Default)]
struct Learnt {
    declared: Option<Declared>,
    local_folder: Option<String>,
    absent_skills: Vec<Finding>,
    /// Its source, if it claims a path that another package claims too.
    contested: Option<Tree>,
    /// Its hooks, if they are to be restored.
    hooks: Option<Definitions>,
}

impl Deployment for ApmDeployment {
    fn expect(self: Box<Self>, context: &Context<'_>, answers: Vec<Answer>, project: &mut Project) {
        let hooks = &project.hooks;
        let packages = project.packages.par_iter_mut().enumerate().zip(answers);
        let learnt: Vec<Learnt> = packages
            .map(|((index, package), answer)| {
                self.compare(context, self.lock.entries.get(index), answer, hooks, package)
            })
            .collect();

        credit_other_claimants(&learnt, project);
        for package in project.packages.iter_mut().filter(|package| needs_new_lock(package)) {
            package.reinstall = Some(project.manager.relock.to_owned());
        }
        let (mut manifests, mut definitions) = (Vec::new(), Vec::new());
        for (index, Learnt { declared, local_folder, absent_skills, hooks, .. }) in learnt.into_iter().enumerate() {
            definitions.push(hooks);
            manifests.push(declared);
            let local_source = local_folder.map(|folder| reserved_part(context, folder));
            project.reserved.extend(local_source.clone());
            project.packages[index].local_source = local_source;
            for finding in absent_skills {
                project.report(Topic::Selection, finding);
            }
        }
        let manifest = self.manifest.as_ref().map(Document::root);
        if context.restoring.is_some() {
            let audience = Audience::new(context, manifest, &project.packages);
            merge::expect(context, &self.lock, &audience, &definitions, project);
        }
        if self.is_packed {
            servers::expect_where_configured(context, &self.lock, project);
        } else {
            graph::link(&self.lock, &manifests, project);
            servers::expect(context, &context.settings(), &self.lock, manifest, &manifests, project);
        }
    }
}

/// A frozen install never writes the lockfile, and refuses a local source that has changed.
fn needs_new_lock(package: &Package) -> bool {
    package.files.is_empty()
        || has_unhashed_files(package)
        || matches!(package.upstream, Some(Upstream::Differs(_)))
        || package.files.iter().any(|file| file.contradicts_source() == Some(true))
}

/// A lockfile without a ledger gives every claimant of a path the winner's hash, so any of their sources may supply it.
fn credit_other_claimants(learnt: &[Learnt], project: &mut Project) {
    let pairs = learnt.iter().zip(&project.packages);
    let claimants: Vec<(&Tree, Vec<String>)> =
        pairs.filter_map(|(learnt, package)| Some((learnt.contested.as_ref()?, package.shared.clone()))).collect();
    let files = project.packages.iter_mut().flat_map(|package| &mut package.files);
    for file in files.filter(|file| file.contradicts_source() == Some(true)) {
        let sources = claimants.iter().filter(|(_, claimed)| claimed.contains(&file.path));
        let mut contents = sources.flat_map(|(source, _)| supply::rebuild(source, file));
        if let Some(content) = contents.find(|content| file.hash.is_some_and(|hash| content.has_hash(hash))) {
            file.source = expect::exactly(content);
        }
    }
}

/// APM points a file's links into `apm_modules/`, in a spelling that varies between its releases.
fn mark_rewritten_links(context: &Context<'_>, package: &mut Package) {
    for file in package.files.iter_mut().filter(|file| file.hash.is_some() && file.path.ends_with(".md")) {
        file.converted |= context.workspace.text(&file.path).is_some_and(|text| text.contains("../apm_modules/"));
    }
}

/// Where the project is its own source, only `.apm/` is.
fn reserved_part(context: &Context<'_>, source: String) -> String {
    if path::within(super::home(context).root, &source) { path::join(&source, ".apm") } else { source }
}

impl ApmDeployment {
    fn compare(
        &self,
        context: &Context<'_>,
        entry: Option<&Entry>,
        answer: Answer,
        merged_hooks: &[Hook],
        package: &mut Package,
    ) -> Learnt {
        let (is_for_files, is_online) = (answer.is_for_files, answer.was_online);
        let Some(source) = self.contents(entry, answer, package) else {
            if is_for_files {
                mark_rewritten_links(context, package);
            }
            return Learnt::default();
        };
        let declared = source.declared();
        let (mut absent_skills, mut hooks) = (Vec::new(), None);
        if is_for_files {
            let identity = Identity::of(context, entry, self.manifest.as_ref().map(Document::root));
            let installed = identity.installed(context, &source);
            let (identity, installed, unsourced) = (&identity, &installed, &self.unsourced);
            let comparison = Comparison { source: &source, installed, identity, merged_hooks, unsourced, is_online };
            absent_skills = supply::compare(context, &self.lock, entry, comparison, package);
            let manifest = declared.as_ref().and_then(|declared| declared.manifest.as_ref()).map(Document::root);
            hooks = context.restoring.map(|_| Definitions::of(installed, identity, manifest));
        }
        let contested = Some(source.tree).filter(|_| !package.shared.is_empty());
        Learnt { declared, local_folder: source.folder, absent_skills, contested, hooks }
    }

    /// The package's files, if they were found. What was learnt on the way is noted on `package`.
    fn contents(&self, entry: Option<&Entry>, answer: Answer, package: &mut Package) -> Option<Contents> {
        let (miss, is_online) = (answer.miss.clone(), answer.was_online);
        let found = answer.note_pin(package).ok();
        if package.origin != Origin::Repository && !package.matched_to_pin {
            explain(miss.unwrap_or(Miss::Offline), found.is_some(), is_online, package);
        }
        let Found { tree, proof, may_be_filtered, .. } = found?;
        match (proof, entry) {
            (Proof::Local(folder), _) => Some(Contents { tree, folder: Some(folder) }),
            (Proof::Pin, Some(entry)) => {
                let tree = match entry.supplier() {
                    Supplier::Git { subpath, .. } => {
                        if !may_be_filtered && !subpath.ends_with(".md") {
                            self.hold_against_content_hash(entry, &tree, package);
                        }
                        tree
                    }
                    _ => in_registry_archive(entry, tree),
                };
                Some(Contents { tree, folder: None })
            }
            _ => Some(Contents { tree, folder: None }),
        }
    }

    fn hold_against_content_hash(&self, entry: &Entry, committed: &Tree, package: &mut Package) {
        // APM hashes what it generates for plugins too, and what checkout filters make.
        let changes_checkout =
            |name: &str| ["plugin.json", ".gitattributes", ".gitmodules"].iter().any(|end| name.ends_with(end));
        let is_hashed_as_committed =
            committed.iter().all(|(name, item)| !changes_checkout(name) && item.blob().is_some());
        let kind = entry.record().text("package_type");
        let is_plain_package = matches!(kind, Some("apm_package" | "claude_skill" | "skill_bundle" | "hybrid"));
        if is_plain_package
            && is_hashed_as_committed
            && self.lock.since([0, 8, 12])
            && entry.content_hash.is_some_and(|hash| !has_content_hash(committed, hash))
        {
            let how = "its `content_hash` is not that of the pinned commit";
            package.upstream.get_or_insert(Upstream::Differs(how.to_owned()));
        }
    }
}

/// Says why the pinned source is not at hand, where that leaves something unproven.
fn explain(miss: Miss, has_verified_copy: bool, is_online: bool, package: &mut Package) {
    let has_all_hashes = !has_unhashed_files(package);
    match miss {
        Miss::Offline if has_verified_copy || has_all_hashes => {}
        Miss::Offline if matches!(package.origin, Origin::Outside(_)) => {
            let reason = "its source is outside the repository, and its files have no hashes";
            package.doubt(Doubt::new(reason, "run `apm install` with a newer release"));
        }
        Miss::Refused(_) if has_all_hashes && !is_online => {}
        miss => miss.explain(package, "this old lockfile has no hash of its skills' files"),
    }
}

fn in_registry_archive(entry: &Entry, unpacked: Tree) -> Tree {
    let is_wrapped = !unpacked.contains_key(MANIFEST) && unpacked.keys().all(|name| name.contains('/'));
    let whole = if is_wrapped { archive::unwrapped(unpacked) } else { unpacked };
    let part = subtree(&whole, entry.record().text("virtual_path").unwrap_or_default());
    if part.is_empty() { whole } else { part }
}
