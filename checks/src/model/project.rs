use rustc_hash::FxHashSet;

use crate::{
    ClientEntry, Digest, Doubt, Finding, Found, Hook, Level, Location, Package, Remedy, Server, Setting, WaiverScope,
    path, wording,
};

/// Advice for what is locked and not installed.
pub(crate) const RESTORE: &str = "run `lockdrift restore --online`";

/// The package manager that wrote a project, as far as a finding's advice needs it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Manager {
    /// The format's id in reports.
    pub id: &'static str,
    /// Advice that deploys the locked packages again, such as "run `tool install`".
    pub reinstall: &'static str,
    /// Advice that brings the lockfile in line with the manifest.
    pub relock: &'static str,
}

impl Manager {
    /// Describes a manager.
    pub const fn new(id: &'static str, reinstall: &'static str, relock: &'static str) -> Self {
        Self { id, reinstall, relock }
    }
}

/// One lockfile, with its manifest and everything that they say should be on disk.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Project {
    /// Who wrote it.
    pub manager: Manager,
    /// The folder that it describes.
    pub root: String,
    /// The lockfile's path, if there is one.
    pub lockfile: Option<String>,
    /// Where to report what has no line of its own.
    pub at: Location,
    /// The release of the manager that wrote the lockfile.
    pub writer: Option<String>,
    /// A hash of the manifest's choices that decide which files every package deploys.
    pub choices: Option<Digest>,
    /// What went wrong while reading.
    pub problems: Vec<Problem>,
    /// What the manifest asks for. `None` if a manifest is needed and cannot be read.
    pub declarations: Option<Vec<Declaration>>,
    /// What the lockfile holds.
    pub packages: Vec<Package>,
    /// The servers in the manifest, the lockfile or both.
    pub servers: Vec<Server>,
    /// What the manager put in files that it shares with the user.
    pub settings: Vec<Setting>,
    /// Every server in the project's client files, managed or not.
    pub client_entries: Vec<ClientEntry>,
    /// Whether this format has a say about servers at all.
    pub manages_servers: bool,
    /// The hooks that clients load, and those that packages merged in.
    pub hooks: Vec<Hook>,
    /// What is marked as the manager's but is not locked.
    pub leftovers: Vec<Leftover>,
    /// The folders that the manager deploys to. A repair writes files nowhere else.
    pub managed_folders: Vec<String>,
    /// The manager's own state files and the project's local sources. No repair touches them.
    pub reserved: Vec<String>,
    /// Whether packages may own files that the model cannot name.
    pub has_unknown_files: bool,
    /// Managed folders that the lockfile chose. The write guard decides whether a repair may use them.
    #[doc(hidden)]
    pub configured_folders: Vec<String>,
    /// Whether a sparse checkout leaves it out, so that only its packages' names and pins are known.
    #[doc(hidden)]
    pub is_left_out: bool,
    /// The folders of clients that have locked files, although the manifest does not name them.
    #[doc(hidden)]
    pub untargeted_folders: Vec<String>,
    /// Whether it looks like the copy that a dotfiles repository keeps of a home folder's lockfile.
    #[doc(hidden)]
    pub may_describe_a_home: bool,
    /// Whether users keep their own things in its managed folders, so that nothing there is unclaimed.
    #[doc(hidden)]
    pub shares_its_folders: bool,
    /// Whether its sources were sought online, so that advice must not suggest that.
    #[doc(hidden)]
    pub was_read_online: bool,
}

impl Project {
    /// A project with nothing in it, reported at the start of `file`.
    pub fn new(manager: Manager, root: &str, file: &str) -> Self {
        Self {
            manager,
            root: root.to_owned(),
            lockfile: None,
            at: Location::start_of(file),
            writer: None,
            choices: None,
            problems: Vec::new(),
            declarations: Some(Vec::new()),
            packages: Vec::new(),
            servers: Vec::new(),
            settings: Vec::new(),
            client_entries: Vec::new(),
            manages_servers: false,
            hooks: Vec::new(),
            leftovers: Vec::new(),
            managed_folders: Vec::new(),
            reserved: Vec::new(),
            has_unknown_files: false,
            configured_folders: Vec::new(),
            is_left_out: false,
            untargeted_folders: Vec::new(),
            may_describe_a_home: false,
            shares_its_folders: false,
            was_read_online: false,
        }
    }

    /// Records something that went wrong while reading.
    pub fn report(&mut self, topic: Topic, finding: Finding) {
        self.problems.push(Problem { topic, finding });
    }

    /// The package of this name.
    pub fn package(&self, name: &str) -> Option<&Package> {
        self.packages.iter().find(|package| package.name == name)
    }

    /// Advice that brings the lockfile in line with the manifest, with the folder to do it in.
    pub fn relock(&self) -> String {
        self.placed(self.manager.relock)
    }

    /// Advice that deploys the locked packages, or one of them, again.
    pub fn reinstall(&self, package: Option<&Package>) -> String {
        self.placed(package.and_then(|p| p.reinstall.as_deref()).unwrap_or(self.manager.reinstall))
    }

    /// Advice that takes `package` out of the lockfile.
    pub(crate) fn removal(&self, package: &Package) -> String {
        let by_manifest = || format!("take it out of the manifest and {}", self.relock());
        package.removal.as_deref().map_or_else(by_manifest, |advice| self.placed(advice))
    }

    /// The doubt about a package whose files are in a submodule that is not at hand.
    #[doc(hidden)]
    pub fn not_checked_out(&self) -> Doubt {
        let help = "run `git submodule update --init`, then audit the work tree";
        Doubt::new("its files are in a submodule, which is not at hand", help)
    }

    /// Whether it has a lockfile that could not be read, so that nothing is known of its packages' files.
    #[doc(hidden)]
    pub fn is_unreadable(&self) -> bool {
        self.is_left_out || self.lockfile.is_some() && self.packages.is_empty() && self.has_unknown_files
    }

    /// The doubt about a package whose files, or some of them, are ignored and absent.
    #[doc(hidden)]
    pub fn not_installed(&self, partly: bool) -> Doubt {
        let reason = match partly {
            true => "partly installed: git ignores some of its files, and they are absent",
            false => "not installed: git ignores its files, and they are absent",
        };
        Doubt::new(reason, format!("{RESTORE}, then audit the work tree"))
    }

    fn placed(&self, advice: &str) -> String {
        match self.root.as_str() {
            "" => advice.to_owned(),
            root => format!("{advice} in {}", wording::shell_word(path::display(root))),
        }
    }

    /// The servers in its clients' files that no setting accounts for.
    pub(crate) fn unmanaged_entries(&self) -> impl Iterator<Item = &ClientEntry> {
        let found = self.settings.iter().map(|setting| &setting.found);
        let managed: FxHashSet<&Location> =
            found.filter_map(|found| if let Found::Entry(entry) = found { Some(&entry.at) } else { None }).collect();
        self.client_entries.iter().filter(move |client| !managed.contains(&client.entry.at))
    }

    pub(crate) fn problems_with(&self, topic: Topic) -> impl Iterator<Item = Finding> {
        self.problems
            .iter()
            .filter(move |p| p.topic == topic)
            .map(|p| p.finding.clone().waiver_covers(p.waiver_scope()))
    }
}

/// Which check a [`Problem`] belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Topic {
    /// The lockfile as a whole is absent or cannot be read.
    Lockfile,
    /// The manifest, or an item of it, is absent or cannot be read.
    Manifest,
    /// A record of the lockfile is malformed, unsafe or contradicts another.
    Record,
    /// The selection of skills contradicts the package.
    Selection,
    /// A record of a server contradicts another.
    Server,
    /// Something is amiss among the deployed paths, though with no locked one.
    Deployment,
    /// It breaks a rule of the organisation's policy that only its format can judge.
    #[doc(hidden)]
    Policy,
}

/// Something that went wrong while reading a project. Its check supplies any help that it lacks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem {
    /// Which check reports it.
    pub topic: Topic,
    /// What to report.
    pub finding: Finding,
}

impl Problem {
    fn waiver_scope(&self) -> WaiverScope {
        let has_package = self.finding.package.is_some();
        match self.topic {
            // Without its lockfile, no file of the project is checked.
            Topic::Lockfile if self.finding.level == Level::Error => WaiverScope::Project,
            Topic::Record => WaiverScope::Package,
            Topic::Selection | Topic::Policy if has_package => WaiverScope::Package,
            Topic::Lockfile | Topic::Manifest | Topic::Server | Topic::Selection | Topic::Policy => WaiverScope::File,
            Topic::Deployment => WaiverScope::Path,
        }
    }
}

/// A dependency that the manifest asks for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Declaration {
    /// The name of the package that answers it, or would.
    pub name: String,
    /// Its place in the manifest.
    pub at: Location,
    /// A hash of what it asks for, which changes with its meaning but not with its layout.
    pub meaning: Digest,
    /// What must agree with the lockfile.
    pub terms: Vec<Term>,
    /// The skills that it selects, if it does not take them all.
    pub skills: Option<Vec<String>>,
}

impl Declaration {
    /// A declaration with no terms. `meaning` is any text that stands for what it asks for.
    pub fn new(name: &str, at: Location, meaning: &str) -> Self {
        let meaning = Digest::of(meaning.as_bytes());
        Self { name: name.to_owned(), at, meaning, terms: Vec::new(), skills: None }
    }

    /// Adds a value that must be the same in manifest and lockfile.
    pub fn term(&mut self, field: &'static str, declared: Option<&str>, locked: Option<&str>) {
        let (declared, locked) = (declared.map(str::to_owned), locked.map(str::to_owned));
        self.terms.push(Term { field, declared, locked, at: None });
    }
}

/// A value that must be the same in manifest and lockfile.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Term {
    /// What a reader would call it.
    pub field: &'static str,
    /// The manifest's value.
    pub declared: Option<String>,
    /// The lockfile's value.
    pub locked: Option<String>,
    /// Its line, if that is not the declaration's first.
    pub at: Option<Location>,
}

/// Something installed and marked as managed that the lockfile does not account for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Leftover {
    /// The file or folder, or the file that holds the entry.
    pub path: String,
    /// What it is, as the subject of a sentence.
    pub what: String,
    /// Where to report it.
    pub at: Location,
    /// How to remove it.
    pub removal: Vec<Remedy>,
    /// Whether removing it would take files that nothing can verify.
    pub holds_files: bool,
}

impl Leftover {
    /// A leftover that takes one remedy to remove.
    pub fn new(path: &str, what: String, at: Location, removal: Remedy) -> Self {
        Self { path: path.to_owned(), what, at, removal: vec![removal], holds_files: false }
    }
}
