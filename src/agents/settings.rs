//! Reads the files from which agents load their servers, hooks and settings. Users write in them too.

use std::cell::RefCell;
use std::collections::BTreeMap;

use lockdrift_checks::{ClientEntry, Found, Location, Setting, path};

use super::{PROJECT_SERVERS, Relocations, Section};
use crate::document::{Document, Node, ParseError};
use crate::workspace::Workspace;

/// `None` if the file is absent.
type Parsed = Option<Result<Document, ParseError>>;

/// Parses each settings file of one folder once. Files are named by their paths from that folder.
pub struct SettingsReader<'a> {
    workspace: &'a Workspace,
    folder: &'a str,
    relocations: &'a Relocations,
    parsed: RefCell<BTreeMap<String, Parsed>>,
}

impl<'a> SettingsReader<'a> {
    pub fn new(workspace: &'a Workspace, folder: &'a str, relocations: &'a Relocations) -> Self {
        Self { workspace, folder, relocations, parsed: RefCell::default() }
    }

    /// The path that reports and repairs know `file` by.
    pub fn path(&self, file: &str) -> String {
        self.relocations.actual(&path::join(self.folder, file))
    }

    fn parse(&self, file: &str) -> Parsed {
        let parse = || match self.path(file) {
            outside if path::is_absolute(&outside) => self.relocations.document_outside(&outside),
            inside => self.workspace.document(&inside, None),
        };
        self.parsed.borrow_mut().entry(file.to_owned()).or_insert_with(parse).clone()
    }

    /// `file`, if it is there and parses.
    pub fn document(&self, file: &str) -> Option<Document> {
        self.parse(file)?.ok()
    }

    /// Why `file` cannot be read, if it is there.
    pub fn fault(&self, file: &str) -> Option<ParseError> {
        self.parse(file)?.err()
    }

    /// What `file` holds at `route`.
    pub fn found(&self, file: &str, route: &[&str]) -> Found {
        match self.parse(file) {
            None if self.workspace.may_be_absent(&self.path(file), false) => Found::Ignored,
            None => Found::NoFile,
            Some(Err(error)) => Found::Unreadable(error.at, error.cause),
            Some(Ok(document)) => match entry_at(&document, route) {
                Some((key, value)) => Found::Entry(value.located(key)),
                None => Found::NoEntry,
            },
        }
    }

    pub fn has(&self, file: &str, route: &[&str]) -> bool {
        self.document(file).is_some_and(|document| entry_at(&document, route).is_some())
    }

    /// A setting at `route` in `file`, which so far may have any value.
    pub fn setting(&self, what: String, at: &Location, file: &str, route: &[&str]) -> Setting {
        let steps = route.iter().map(|key| (*key).into()).collect();
        let mut setting = Setting::new(what, at, &self.path(file), steps, self.found(file, route));
        setting.is_in_ignored_file =
            matches!(setting.found, Found::NoEntry) && self.workspace.is_ignored(&setting.file, false);
        setting
    }

    /// Every MCP server that some agent would load from the folder.
    pub fn servers(&self) -> Vec<ClientEntry> {
        let mut entries = Vec::new();
        for section in super::server_sections() {
            let Some(document) = self.document(section.file) else { continue };
            for (name, definition) in server_entries(document.root(), section) {
                entries.push(ClientEntry::new(name.spelling(), definition.located(name)));
            }
        }
        entries
    }
}

/// The servers in `section` of a file. The one that agents share may also be a bare mapping of servers.
pub(super) fn server_entries(root: Node<'_>, section: Section) -> Vec<(Node<'_>, Node<'_>)> {
    let mut entries: Vec<_> = root.table(section.key).collect();
    if section == PROJECT_SERVERS {
        let is_server =
            |(_, value): &(Node<'_>, Node<'_>)| ["command", "url"].iter().any(|key| value.text(key).is_some());
        entries.extend(root.entries().chain(root.table("servers")).filter(is_server));
    }
    entries
}

fn entry_at<'d>(document: &'d Document, route: &[&str]) -> Option<(Node<'d>, Node<'d>)> {
    let (last, above) = route.split_last()?;
    document.root().dig(above)?.entry(last)
}

/// Each hook in a mapping from events to lists of hooks, with its event.
pub fn hook_items(events: Node<'_>) -> impl Iterator<Item = (&str, Node<'_>)> {
    events.entries().flat_map(|(event, items)| items.items().map(move |item| (event.spelling(), item)))
}
