//! Says what each skill and plugin should have put in the providers' folders.

use lockdrift_checks::{Doubt, Finding, Origin, Package, Requirement, path};

use super::source::{self, Filter};
use super::{Entry, Section, manifest, providers};
use crate::document::Node;
use crate::formats::{Context, context};
use crate::home;
use crate::skill::expect;
use crate::sources::{Miss, Pinned, Remote};
use crate::workspace::{Blob, Item, SKILL_FILE, Tree};

const LACKING: &str = "the lockfile has no hash of its files";

pub struct Installer<'a> {
    pub context: &'a Context<'a>,
    pub manifest: Option<Node<'a>>,
    /// The folders that should each hold every skill.
    pub folders: Vec<String>,
    /// The ids of the declared and locked skills, which overwrite a plugin's.
    pub ids: Vec<&'a str>,
}

/// Whether `id` can name a skill's folder.
pub fn is_id(id: &str) -> bool {
    let is_plain = id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    is_plain && id.starts_with(|c: char| c.is_ascii_alphanumeric()) && !id.contains("..")
}

impl Installer<'_> {
    fn expect(&self, package: &mut Package, id: &str, source: Option<&Tree>, own_source: Option<&str>) {
        for folder in self
            .folders
            .iter()
            .map(|folder| path::join(folder, id))
            .filter(|folder| Some(folder.as_str()) != own_source)
        {
            expect::skill_from(package, &folder, source);
            expect::unknown_links(package, &folder, source, "it holds a symbolic link into the manager's cache");
        }
    }

    pub fn locked(&self, entry: &Entry<'_>) -> (Package, Vec<Finding>) {
        let (mut faults, request, address) = (Vec::new(), entry.request(), entry.address());
        let mut package = Package::new(&entry.name, entry.record.at_key("id"), Remote::origin_of(&address));
        package.requirement = Requirement::DeclaredOr(Vec::new());
        let commit = context::commit_at(entry.record, "resolvedRef", &entry.name, &mut faults);
        let label = request.version.or(entry.record.text("resolvedVersion"));
        (package.pin.id, package.pin.is_commit) = (commit.clone(), true);
        package.pin.label = label.map(str::to_owned);
        package.pin.part = Some(request.target.to_owned());
        package.pin.requested = request.commit.or(request.version).map(str::to_owned);

        if entry.section == Section::Hooks {
            package.hash = context::hash_at(entry.record, "bodySha256", &entry.name, &mut faults);
            package.doubt(Doubt::new(
                "its body is kept in the home folder, outside the project",
                "review the hook's source",
            ));
            return (package, faults);
        } else if entry.section == Section::Skills && !is_id(entry.id) {
            faults.push(context::unsafe_path(&package.at, &entry.name, entry.id, "is not a folder's name"));
            return (package, faults);
        } else if entry.record.get("resolvedRef").is_none() {
            faults.push(context::bad_record("malformed", &package.at, &entry.name, "it has no `resolvedRef`"));
        }

        let cache = path::resolve(
            "git",
            &format!("{}/{}/mirror", entry.source(), entry.record.text("repo").unwrap_or_default()),
        );
        let caches = home::folder("CAPA_CACHE_DIR", ".capa/cache").zip(cache).map(|(root, cache)| root.join(cache));
        // The tool's note of a version is not a promise; a requested one is.
        let label = request.version.filter(|_| request.commit.is_none());
        let pinned = Pinned {
            address: &address,
            commit: commit.as_deref().unwrap_or_default(),
            label,
            caches: caches.into_iter().collect(),
        };
        let result = Filter::of(self.manifest).and_then(|filter| match entry.section {
            Section::Plugins => self.plugin(entry, &pinned, &filter, &mut package),
            _ => self.skill(entry, &pinned, &filter, &mut package),
        });
        package.matched_to_pin = result.is_ok();
        if let Err(miss) = result {
            miss.explain(&mut package, LACKING);
            if entry.section == Section::Skills {
                self.expect(&mut package, entry.id, None, None);
            }
        }
        (package, faults)
    }

    fn skill(
        &self,
        entry: &Entry<'_>,
        pinned: &Pinned<'_>,
        filter: &Filter,
        package: &mut Package,
    ) -> Result<(), Miss> {
        let target = entry.request().target;
        let item = self.manifest.and_then(|root| root.list("skills").find(|item| item.text("id") == Some(entry.id)));
        let declared = item
            .and_then(|item| manifest::request(item, Section::Skills))
            .filter(|(_, request)| request.target == target);
        let is_search = declared.map(|(_, request)| request.is_search);
        let candidates = self
            .context
            .sources
            .at_commit(pinned, &mut package.upstream, |commit| source::skill_candidates(commit, target, is_search))?;
        let likeness = |tree: &Tree| {
            self.folders.iter().map(|folder| self.context.workspace.likeness(&path::join(folder, entry.id), tree)).max()
        };
        let best = candidates.into_iter().map(|tree| filter.apply(tree)).max_by_key(likeness);
        self.expect(package, entry.id, best.as_ref(), None);
        Ok(())
    }

    fn plugin(
        &self,
        entry: &Entry<'_>,
        pinned: &Pinned<'_>,
        filter: &Filter,
        package: &mut Package,
    ) -> Result<(), Miss> {
        let written =
            entry.record.text("subpath").unwrap_or(if entry.request().is_search { "" } else { entry.request().target });
        let folder =
            path::resolve("", written).ok_or_else(|| Miss::Refused(format!("the path {written} leaves it")))?;
        let tree = self.context.sources.at_commit(pinned, &mut package.upstream, |commit| commit.tree(&folder))?;
        let prefers_cursor =
            providers::is_declared(self.manifest, "cursor") && !providers::is_declared(self.manifest, "claude-code");
        for (id, skill) in source::plugin_skills(&tree, prefers_cursor, filter, entry.id) {
            if !self.ids.contains(&id.as_str()) && context::safe_path(&id).is_ok_and(|safe| !safe.contains('/')) {
                self.expect(package, &id, Some(&skill), None);
            }
        }
        Ok(())
    }

    /// A declared skill that is never locked, and its folder if the project holds its source.
    pub fn unlocked(&self, id: &str, item: Node<'_>) -> (Package, Option<String>) {
        let field = |key| item.get("def").and_then(|def| def.text(key)).unwrap_or_default();
        let mut package = Package::new(id, item.at(), Origin::Repository);
        let (mut source, mut folder) = (None, None);
        match item.text("type") {
            Some("inline") => {
                source = Some(Tree::from([(
                    SKILL_FILE.to_owned(),
                    Item::File(Blob::new(field("content").as_bytes(), false)),
                )]))
            }
            Some("local") => {
                folder = self.context.local(field("path"));
                source = folder
                    .as_ref()
                    .and_then(|folder| self.context.workspace.own_files(folder))
                    .filter(|tree| !tree.is_empty());
                if folder.is_none() {
                    package.origin = Origin::Outside(field("path").to_owned());
                }
                if source.is_none() {
                    package
                        .doubt(Doubt::new("its source is not in the repository", "move the skill into the repository"));
                }
            }
            Some("remote") => {
                package.origin = Remote::origin_of(field("url"));
                package.doubt(Doubt::new(
                    "it is downloaded anew by every install, and never locked",
                    "declare it from a git repository",
                ));
            }
            _ => {
                package.shared = self.folders.iter().map(|folder| path::join(folder, id)).collect();
                package.doubt(Doubt::new(
                    "it was installed by other means, and is never locked",
                    "declare it from a git repository",
                ));
                return (package, None);
            }
        }
        let source = source.zip(Filter::of(self.manifest).ok()).map(|(tree, filter)| filter.apply(tree));
        self.expect(&mut package, id, source.as_ref(), folder.as_deref());
        (package, folder)
    }
}
