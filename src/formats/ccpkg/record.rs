//! One package's record in the lockfile, and where its archive may be.

use lockdrift_checks::{Digest, Doubt, Finding, LockedLink, Origin, Package, Project, path};

use super::PLUGINS;
use crate::document::{HeldNode, Node};
use crate::formats::{Context, intake};
use crate::sources::{Checksum, Need, PinnedArchive, Remote, Request, Source};

pub struct Record {
    pub name: String,
    node: HeldNode,
    /// Where it is installed, unless it belongs to the other scope or has an unsafe name.
    pub folder: Option<String>,
    checksum: Option<Digest>,
}

impl Record {
    /// Reads the record under `key`, and adds its package to `project`.
    pub fn read(context: &Context<'_>, key: Node<'_>, node: Node<'_>, project: &mut Project) -> Self {
        let (name, mut faults) = (key.spelling(), Vec::new());
        let mut package = Package::new(name, key.at(), origin(context, node.text("source").unwrap_or_default()));
        let checksum = intake::hash_at(node, "checksum", name, &mut faults);
        intake::hash_at(node, "config_hash", name, &mut faults);
        package.pin.id = checksum.map(|checksum| checksum.to_string());
        package.pin.label = node.text("version").map(str::to_owned);
        package.pin.requested.clone_from(&package.pin.label);

        let folder = install_folder(context, node, &mut package, &mut faults);
        if let Some(link) = folder.clone().filter(|_| node.flag("linked")) {
            let authors_folder = context.workspace.follow_folder(&link).ok().filter(|real| *real != link);
            project.reserved.extend(authors_folder.clone());
            expect_link(context, link, authors_folder, &mut package);
        }
        intake::report_records(project, faults);
        project.packages.push(package);
        Self { name: name.to_owned(), node: node.hold(), folder, checksum }
    }

    pub fn node(&self) -> Node<'_> {
        self.node.node()
    }

    pub fn source(&self) -> &str {
        self.node().text("source").unwrap_or_default()
    }

    /// The folder that its archive should have been unpacked to. A development link has none.
    pub fn unpacked_in(&self) -> Option<&str> {
        self.folder.as_deref().filter(|_| !self.node().flag("linked"))
    }

    pub fn archive_request(&self, context: &Context<'_>, package: &Package) -> Request {
        Request::always(package, self.unpacked_in().map(|_| self.archive(context)).into_iter().collect())
    }

    fn archive(&self, context: &Context<'_>) -> Source {
        let Some(checksum) = self.checksum else { return Source::Unusable("the lockfile has no checksum for it") };
        let source = self.source();
        let mut archive = PinnedArchive::new(path::name(source), Checksum::Sha256(checksum));
        match source.contains("://") {
            true => archive.address = Some(source.to_owned()),
            false => archive.vendored = context.local(source),
        }
        if let Some(version) = self.node().text("version") {
            archive.cached_in_repository =
                context.local(&format!(".ccpkg/cache/archives/{}-{version}.ccpkg", self.name));
        }
        Source::Archive(archive)
    }

    /// A remote component has its own hash, so it is downloaded only to supply a file that is not intact.
    pub fn component_requests(&self, package: &Package) -> Vec<Request> {
        let request = |(_, component): (Node<'_>, Node<'_>)| {
            let hash = Digest::parse(component.text("checksum")?)?;
            let file = Source::File { address: component.text("url")?.to_owned(), hash };
            Some(Request { need: Need::ForOriginals, ..Request::always(package, vec![file]) })
        };
        self.node().table("remote_sources").filter_map(request).collect()
    }
}

fn install_folder(
    context: &Context<'_>,
    node: Node<'_>,
    package: &mut Package,
    faults: &mut Vec<Finding>,
) -> Option<String> {
    let name = package.name.clone();
    let unsafety = match intake::safe_path(&name) {
        Ok(safe) if safe == name && !name.contains('/') => None,
        Ok(_) => Some("is not a folder's name"),
        Err(why) => Some(why),
    };
    if let Some(why) = unsafety {
        faults.push(intake::unsafe_path(&package.at, &name, &name, why));
        return None;
    }
    // A record cannot take what is in the project out of the audit by naming the other scope.
    let plugins = context.path(PLUGINS);
    if node.text("scope") == Some("user") && !context.user && !context.workspace.names_in(&plugins).contains(&name) {
        let reason = "it is installed in the home folder, not in the project";
        package.doubt(Doubt::new(reason, "run `lockdrift audit --user`"));
        return None;
    }
    Some(path::join(&plugins, &name))
}

fn expect_link(context: &Context<'_>, link: String, authors_folder: Option<String>, package: &mut Package) {
    // The author's folder is on one machine only, so elsewhere the link may well be absent.
    match context.workspace.exists(&link) {
        true => package.links.push(LockedLink::new(link, &package.at, authors_folder)),
        false => package.shared.push(link),
    }
    package.doubt(Doubt::new("it is a development link, which no checksum covers", "install a packed version of it"));
}

fn origin(context: &Context<'_>, source: &str) -> Origin {
    let written = source.trim_start_matches("link:");
    match Remote::parse(source) {
        Ok(remote) => remote.origin(),
        Err(_) if context.local(written).is_some() => Origin::Repository,
        Err(_) => Origin::Outside(written.to_owned()),
    }
}
