//! Which clients should have an entry for a locked server, under which key, and of what shape.

use lockdrift_checks::{Digest, Found, Located, Server, Setting, Shape, path};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::Value;

use super::Protocol;
use crate::agents::{Section, SettingsReader};
use crate::document::Node;
use crate::formats::Context;
use crate::formats::apm::Lock;
use crate::formats::apm::client::{self, Client, Renderer};
use crate::formats::apm::render::python;

/// One server in one client, by APM's names for both.
#[derive(PartialEq, Eq, Hash)]
struct Placement<'a> {
    runtime: &'a str,
    server: &'a str,
}

/// What one of a client's files has, or should have, for a server.
struct Candidate {
    runtime: &'static str,
    /// Whether the lockfile says that the client got the server.
    was_given: bool,
    setting: Setting,
}

impl Candidate {
    fn is_there(&self) -> bool {
        matches!(self.setting.found, Found::Entry(_))
    }
}

/// The clients' files, with what the lockfile says about them for one protocol.
pub struct ClientFiles<'a> {
    reader: &'a SettingsReader<'a>,
    protocol: Protocol,
    lock: &'a Lock,
    is_user_scope: bool,
    clients: Vec<Client>,
    /// `None` if the lockfile does not say which clients got which server.
    given: Option<FxHashSet<Placement<'a>>>,
    /// The hash of each entry that the ledger has a row for.
    hashes: FxHashMap<Placement<'a>, Option<Digest>>,
}

impl<'a> ClientFiles<'a> {
    pub fn new(context: &Context<'_>, reader: &'a SettingsReader<'a>, protocol: Protocol, lock: &'a Lock) -> Self {
        let clients = match protocol {
            Protocol::Mcp => client::mcp_clients(),
            Protocol::Lsp => client::lsp_clients(),
        };
        let given = protocol.section(lock, "target_servers").map(placements);
        let hashes = ledger_hashes(protocol, lock);
        Self { reader, protocol, lock, is_user_scope: context.user, clients, given, hashes }
    }

    /// The entries that clients have for `server`, and those that are due but absent.
    pub fn settings(&self, server: &Server) -> Vec<Setting> {
        let Some(locked) = &server.locked else { return Vec::new() };
        let all: Vec<Candidate> =
            self.clients.iter().filter_map(|client| self.candidate(client, server, locked)).collect();
        let counts = |index: &usize| all[*index].is_there() || self.is_due(&all, *index);
        let counted: Vec<usize> = (0..all.len()).filter(counts).collect();
        let kept = all.into_iter().enumerate().filter(|(index, _)| counted.contains(index));
        kept.map(|(_, candidate)| candidate.setting).collect()
    }

    /// `None` if the client neither has the server nor may have been given it.
    fn candidate(&self, client: &Client, server: &Server, locked: &Located) -> Option<Candidate> {
        let section = if self.is_user_scope { client.at_home } else { client.in_project }?;
        let placement = Placement { runtime: client.runtime, server: &server.name };
        let route = self.route(section, &placement);
        let was_given = self.given.as_ref().is_some_and(|given| given.contains(&placement));
        if self.given.is_some() && !was_given && !self.reader.has(section.file, &route) {
            return None;
        }
        let mut setting = self.reader.setting(self.protocol.describe(&server.name), &locked.at, section.file, &route);
        setting.package.clone_from(&server.package);
        let is_as_declared = server.declared.as_ref().is_some_and(|it| Shape::of(&locked.value).accepts(&it.value));
        // Only the lockfile can say that a client without a file is in use.
        let is_in_use = self.given.is_some() || self.reader.document(section.file).is_some();
        setting.vouched = is_as_declared && is_in_use;
        self.expect(&placement, &locked.value, &mut setting);
        Some(Candidate { runtime: client.runtime, was_given, setting })
    }

    /// Most clients get only the last part of a name such as `io.example/notes`. The client's own spelling comes first.
    fn route<'s>(&self, section: Section, placement: &Placement<'s>) -> Vec<&'s str> {
        let (short, whole) = (path::name(placement.server), placement.server);
        let keys = if placement.runtime == "vscode" { [whole, short] } else { [short, whole] };
        let [own, other] =
            keys.map(|key| [section.key, key].into_iter().filter(|step| !step.is_empty()).collect::<Vec<_>>());
        if !self.reader.has(section.file, &own) && self.reader.has(section.file, &other) { other } else { own }
    }

    /// Notes on `setting` what the entry should be.
    fn expect(&self, placement: &Placement<'_>, locked: &Value, setting: &mut Setting) {
        let hash = self.hashes.get(placement).copied().flatten();
        let has_hash =
            matches!(&setting.found, Found::Entry(found) if hash.is_some_and(|hash| hash == entry_hash(&found.value)));
        let renderer = Renderer {
            runtime: placement.runtime,
            may_be_resolved: has_hash || !self.lock.since([0, 35, 0]),
            may_keep_old_keys: !self.lock.since([0, 29, 0]),
        };
        let is_self_defined = locked["registry"] == false;
        match self.protocol {
            Protocol::Lsp if locked.get("command").is_some() => setting.expected = renderer.lsp(locked),
            Protocol::Mcp if is_self_defined => setting.expected = renderer.mcp(locked),
            // A registry supplied the entry, and only the ledger's hash says what it was.
            _ if has_hash => setting.opaque = false,
            _ => {
                setting.opaque = true;
                if hash.is_some() {
                    setting.expected = Shape::Never;
                }
            }
        }
    }

    /// Whether the one of `all` at `index`, which is absent, should be there.
    fn is_due(&self, all: &[Candidate], index: usize) -> bool {
        if self.given.is_none() {
            // The lockfile does not say which clients got it, but some client should have it.
            let is_excused = all.iter().any(|it| it.is_there() || matches!(it.setting.found, Found::Ignored));
            return !is_excused && index == 0 && !self.is_user_scope;
        }
        let runtime = all[index].runtime;
        let has_it = |runtime: &str| all.iter().any(|it| it.runtime == runtime && it.is_there());
        // Copilot was served through VS Code's file before it had its own.
        let is_served = has_it(runtime) || runtime == "copilot" && !self.lock.since([0, 35, 0]) && has_it("vscode");
        let is_first_file = all[..index].iter().all(|earlier| earlier.runtime != runtime);
        all[index].was_given && is_first_file && !is_served
    }
}

/// `table` lists the servers of each client.
fn placements(table: Node<'_>) -> FxHashSet<Placement<'_>> {
    let mut placements = FxHashSet::default();
    for (runtime, servers) in table.entries() {
        let names = servers.items().filter_map(Node::as_text);
        placements.extend(names.map(|server| Placement { runtime: runtime.spelling(), server }));
    }
    placements
}

fn ledger_hashes(protocol: Protocol, lock: &Lock) -> FxHashMap<Placement<'_>, Option<Digest>> {
    let is_servers = |row: &Node<'_>| row.text("kind") == Some("uri") && row.text("target") == Some(protocol.key());
    let mut hashes = FxHashMap::default();
    for row in lock.root().list("deployments").filter(is_servers) {
        if let Some((runtime, server)) = row.text("runtime").zip(row.text("value")) {
            hashes.entry(Placement { runtime, server }).or_insert(row.text("content_hash").and_then(Digest::parse));
        }
    }
    hashes
}

/// The hash that the ledger has of a client's entry: JSON with sorted keys, no spaces, and only ASCII.
fn entry_hash(entry: &Value) -> Digest {
    let mut sorted = entry.clone();
    sorted.sort_all_objects();
    Digest::of(python::in_ascii(&sorted.to_string()).as_bytes())
}
