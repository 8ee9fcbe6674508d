//! One item of the lockfile's `dependencies`.

use lockdrift_checks::{Digest, Finding, Origin, Package, path};
use rustc_hash::FxHashSet;

use super::dependency::{self, Address, Kind};
use crate::document::{HeldNode, Node};
use crate::formats::{Context, admits, intake};
use crate::git;
use crate::sources::Remote;

pub struct Entry {
    record: HeldNode,
    /// Its position in `dependencies`.
    pub index: usize,
    pub key: String,
    pub kind: Kind,
    pub host: String,
    /// Without the host.
    pub repository: String,
    pub commit: Option<String>,
    pub content_hash: Option<Digest>,
}

/// Where an entry's content really comes from, replacements considered.
pub enum Supplier {
    Git { address: String, subpath: String },
    Local(String),
    Registry,
}

pub fn read_all(root: Node<'_>, faults: &mut Vec<Finding>) -> Vec<Entry> {
    let (mut entries, mut keys) = (Vec::new(), FxHashSet::default());
    for (index, record) in root.list("dependencies").enumerate() {
        match Entry::read(index, record, faults) {
            None => {
                faults.push(Finding::error("malformed", &record.at(), "an entry of `dependencies` has no `repo_url`"))
            }
            Some(entry) if keys.insert(entry.key.clone()) => entries.push(entry),
            Some(entry) => {
                faults.push(intake::bad_record("contradiction", &record.at(), &entry.key, "it is locked twice"))
            }
        }
    }
    entries
}

impl Entry {
    pub fn record(&self) -> Node<'_> {
        self.record.node()
    }

    fn read(index: usize, record: Node<'_>, faults: &mut Vec<Finding>) -> Option<Self> {
        let written = record.text("repo_url")?;
        let host = record.text("host").map(str::to_lowercase);
        // The published description of the lockfile has the host in `repo_url`.
        let first = written.split('/').next().unwrap_or(written);
        let has_host = written.contains(':')
            || first.contains('.') && host.as_ref().is_none_or(|host| first.eq_ignore_ascii_case(host));
        let spelt_out =
            Address::parse(written).filter(|_| has_host && written.matches('/').count() > 1 || written.contains(':'));
        let (host, repository) =
            spelt_out.map_or_else(|| (host.unwrap_or("github.com".into()), written.to_owned()), |a| (a.host, a.path));

        let kind = match record.text("source") {
            Some("local") => Kind::Local,
            Some("registry") => Kind::Registry,
            _ => Kind::Git,
        };
        let key = match (record.text("anchored_local_path"), record.text("local_path")) {
            (Some(anchored), _) if kind == Kind::Local => format!("local:{anchored}"),
            (_, Some(written)) if kind == Kind::Local => written.to_owned(),
            _ => {
                let is_proxied = kind == Kind::Registry || record.get("registry_prefix").is_some();
                dependency::key(&host, &repository, &subpath(record), is_proxied)
            }
        };

        // Old releases wrote these words where they had no commit at hand.
        let is_unresolved = matches!(record.text("resolved_commit"), Some("cached" | "unknown" | "local"));
        let commit = if is_unresolved { None } else { intake::commit_at(record, "resolved_commit", &key, faults) };
        let content_hash = intake::hash_at(record, "content_hash", &key, faults);
        let entry = Self { record: record.hold(), index, key, kind, host, repository, commit, content_hash };
        faults.extend(entry.contradiction());
        Some(entry)
    }

    fn contradiction(&self) -> Option<Finding> {
        let record = self.record();
        let fault =
            |key: &str, what: String| Some(intake::bad_record("contradiction", &record.at_key(key), &self.key, &what));
        let (requested, tag) = (record.text("resolved_ref"), record.text("resolved_tag"));
        let version = tag.and_then(|tag| tag.rsplit(['v', '@', '/']).next());
        if path::resolve("", &subpath(record)).is_none() {
            Some(intake::unsafe_path(&record.at_key("virtual_path"), &self.key, &subpath(record), "leaves the package"))
        } else if record.text("constraint").zip(version).and_then(|(range, version)| admits(range, version))
            == Some(false)
        {
            fault("resolved_tag", "its tag is outside its range".to_owned())
        } else if requested
            .filter(|name| git::is_object_id(name))
            .zip(self.commit.as_ref())
            .is_some_and(|(a, b)| !a.eq_ignore_ascii_case(b))
            && record.get("resolved_by").is_some()
        {
            // For a declared package, the comparison with the manifest says this.
            fault("resolved_commit", "its commit is not the one that was asked for".to_owned())
        } else {
            None
        }
    }

    /// The package's own name, by which servers and hooks refer to it.
    pub fn name(&self) -> &str {
        self.record().text("name").unwrap_or_else(|| path::name(self.key.trim_end_matches('/')))
    }

    /// Its path in its repository.
    pub fn subpath(&self) -> String {
        subpath(self.record())
    }

    pub fn supplier(&self) -> Supplier {
        let record = self.record();
        if let Some(replacement) = record.dig(&["replacement", "source"]) {
            let written = replacement.text("path").unwrap_or_default().to_owned();
            return match replacement.text("git") {
                Some(address) => Supplier::Git { address: address.to_owned(), subpath: written },
                None => Supplier::Local(written),
            };
        }
        match self.kind {
            Kind::Local => Supplier::Local(
                record.text("anchored_local_path").or(record.text("local_path")).unwrap_or_default().to_owned(),
            ),
            Kind::Registry => Supplier::Registry,
            _ => Supplier::Git { address: self.address(), subpath: subpath(record) },
        }
    }

    fn address(&self) -> String {
        let (record, host) = (self.record(), &self.host);
        let repository = record
            .text("materialization_repo_url")
            .filter(|r| r.eq_ignore_ascii_case(&self.repository))
            .unwrap_or(&self.repository);
        let scheme = if record.flag("is_insecure") { "http" } else { "https" };
        let path = match repository.rsplit_once('/').filter(|_| dependency::is_azure(host)) {
            Some((project, name)) if host == "dev.azure.com" => format!("{project}/_git/{name}"),
            Some((project, name)) => format!("{}/_git/{name}", path::name(project)),
            None => format!("{}.git", path::join(record.text("registry_prefix").unwrap_or_default(), repository)),
        };
        match record.text("port") {
            // The lockfile has no scheme, and these ports are the usual ones for ssh.
            Some(port @ ("22" | "2222" | "7999")) => format!("ssh://git@{host}:{port}/{path}"),
            Some(port) => format!("{scheme}://{host}:{port}/{path}"),
            None => format!("{scheme}://{host}/{path}"),
        }
    }

    /// What the manifest asked for, which under a replacement is not what was resolved.
    pub fn requested(&self) -> Option<&str> {
        let requests = self.record().get("replacement").map(|replacement| replacement.list("requests"));
        match requests {
            Some(mut requests) => requests.find(|request| request.get("parent").is_none())?.text("ref"),
            None => self.record().text("constraint").or(self.record().text("resolved_ref")),
        }
    }

    /// Its folder under `apm_modules/`.
    pub fn module(&self) -> Option<String> {
        let record = self.record();
        let repository = record.text("materialization_repo_url").unwrap_or(&self.repository);
        let subpath = subpath(record);
        let folder = match (record.text("alias"), record.text("anchored_local_path")) {
            (Some(alias), _) => alias.to_owned(),
            (_, Some(anchored)) => {
                format!("_local/{}/{}", &Digest::of(anchored.as_bytes()).to_string()[..12], path::name(repository))
            }
            _ if subpath.ends_with(".md") => {
                format!("{repository}-{}", path::name(&subpath).split('.').next()?)
            }
            _ => path::join(repository, &subpath),
        };
        intake::safe_path(&folder).ok().map(|folder| format!("apm_modules/{folder}"))
    }

    pub fn package(&self, context: &Context<'_>) -> Package {
        let record = self.record();
        let origin = match self.supplier() {
            Supplier::Git { address, .. } => match Remote::origin_of(&address) {
                Origin::Remote(name) if dependency::is_azure(&self.host) => Origin::Remote(name.replace("/_git/", "/")),
                origin => origin,
            },
            Supplier::Local(written) => {
                super::home(context).local(&written).map_or(Origin::Outside(written), |_| Origin::Repository)
            }
            Supplier::Registry => match record.text("resolved_url").map(Remote::parse) {
                Some(Ok(remote)) if remote.is_plain_http() => {
                    Origin::Insecure(format!("{}/{}", remote.host, self.repository))
                }
                Some(Ok(remote)) => Origin::Remote(format!("{}/{}", remote.host, self.repository)),
                _ => Origin::Remote(self.key.clone()),
            },
        };
        let mut package = Package::new(&self.key, record.at(), origin);
        let version = record.text("version").filter(|_| self.kind == Kind::Registry);
        // A source outside the repository has no commit, so its hash is all that pins it.
        let by_hash =
            || self.content_hash.filter(|_| matches!(package.origin, Origin::Outside(_))).map(|hash| hash.to_string());
        package.pin.id = self.commit.clone().or(record.text("resolved_hash").map(str::to_owned)).or_else(by_hash);
        package.pin.is_commit = self.commit.is_some();
        package.pin.label = record.text("resolved_ref").or(version).map(str::to_owned);
        package.pin.requested = record.text("constraint").map(str::to_owned).or(package.pin.label.clone());
        package.skills =
            record.list("skill_subset").next().map(|_| record.texts("skill_subset").map(str::to_owned).collect());
        package.hash = self.content_hash;
        package
    }
}

fn subpath(record: Node<'_>) -> String {
    let written =
        record.text("virtual_path").filter(|_| record.get("is_virtual").is_none() || record.flag("is_virtual"));
    written.unwrap_or_default().replace('\\', "/").trim_matches('/').to_owned()
}
