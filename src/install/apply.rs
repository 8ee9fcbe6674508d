//! Takes a plan's steps, and takes them back.

use std::io;
use std::path::{Path, PathBuf};

use lockdrift_checks::{path, wording};

use super::Plan;
use super::disk::{self, Disk, State};
use super::guard::{self, WriteGuard};
use super::journal::{self, Journal, Journals, Progress};
use super::steps::Step;
use crate::audit::Session;
use crate::error::{Doing, Error, Result};
use crate::progress;

pub struct Installer {
    pub(super) disk: Disk,
    pub(super) journals: Journals,
    shows_progress: bool,
}

/// What was put back as it had been.
#[derive(Debug)]
pub struct Undone {
    /// The files and links.
    pub paths: Vec<String>,
    /// Whether it was a repair or an undo that had been cut short.
    pub was_interrupted: bool,
    /// What was not put back, because it is in `.git`.
    pub git_changes: Vec<GitChange>,
}

/// A file or link that an earlier release changed in `.git`. Only the user can revert it.
#[derive(Debug)]
pub struct GitChange {
    pub path: String,
    /// The saved copy of the file that was there before, if there was one.
    pub backup: Option<PathBuf>,
}

/// The changes that `journal` made in `.git`. Its saved files are in `folder`.
fn git_changes(journal: &Journal, folder: &Path) -> Vec<GitChange> {
    let mut changes = Vec::new();
    for step in journal.steps.iter().filter(|step| !guard::may_undo(&step.path) && !step.is_folder_only()) {
        let backup = match &step.before {
            State::File { sha256, .. } => Some(folder.join(sha256)),
            _ => None,
        };
        changes.push(GitChange { path: step.path.clone(), backup });
    }
    changes
}

impl Installer {
    /// Locks the work tree against other repairs.
    pub fn open(session: &Session<'_>) -> Result<Self> {
        if session.lacks_git() {
            return Err(Error::new("a repair of a repository needs the `git` program, to find its journals"));
        }
        let folder = journal::folder_for(&session.root.folder, session.git.as_ref());
        let homeless = || Error::new("there is no folder to keep a journal in").with_help("set XDG_STATE_HOME");
        let folder = folder.ok_or_else(homeless)?;
        // `.git` is not the repository's content, and may well be the user's own link.
        if session.git.is_none() {
            session.root.check_write_path(&folder.join(journal::LOCK))?;
        }
        let installer = Self::at(&session.root.folder, folder)?;
        Ok(Self { shows_progress: session.settings.shows_progress, ..installer })
    }

    /// Undoes the newest repair of the session's root, even one that was made before `git init`.
    pub fn undo_newest(session: &Session<'_>) -> Result<Option<Undone>> {
        let installer = Self::open(session)?;
        let undone = installer.undo()?;
        if undone.is_some() || session.git.is_none() {
            return Ok(undone);
        }
        // Without git, the root was the folder that the command ran in, which may be below today's root.
        for former_root in session.root.searched.iter().flat_map(|folder| path::holders(folder)) {
            let root: PathBuf = session.root.folder.join(former_root).components().collect();
            let Some(journals) = journal::folder_for(&root, None).filter(|folder| folder.is_dir()) else { continue };
            if let Some(undone) = Self::at(&root, journals)?.undo()? {
                return Ok(Some(undone));
            }
        }
        Ok(None)
    }

    pub(super) fn at(root: &Path, journals: PathBuf) -> Result<Self> {
        Ok(Self {
            journals: Journals::open(journals)?,
            disk: Disk::open(root).doing("open the repository")?,
            shows_progress: false,
        })
    }

    /// Whether a repair was cut short here. This only reads.
    pub fn is_interrupted(session: &Session<'_>) -> bool {
        journal::folder_for(&session.root.folder, session.git.as_ref())
            .is_some_and(|folder| journal::is_interrupted(&folder))
    }

    /// Rolls back a repair, or finishes an undo, that was cut short.
    pub fn recover(&self) -> Result<Option<Undone>> {
        let unfinished = self.journals.newest()?.filter(|journal| journal.progress != Progress::Applied);
        unfinished.map(|journal| self.roll_back_interrupted(journal)).transpose()
    }

    /// What the newest repair changed in `.git`.
    pub fn last_git_changes(&self) -> Result<Vec<GitChange>> {
        let Some(journal) = self.journals.newest()? else { return Ok(Vec::new()) };
        Ok(git_changes(&journal, &self.journals.place_of(&journal)))
    }

    /// Takes all of the plan's steps, or none.
    pub fn apply(&self, plan: &Plan) -> Result<()> {
        if plan.steps.is_empty() {
            return Ok(());
        }
        let is_read_only = |step: &&Step| matches!(step.before, State::File { mode, .. } if mode & 0o222 == 0);
        if let Some(step) = plan.steps.iter().find(is_read_only) {
            return Err(Error::new(format_args!("{} is read-only, so nothing was changed", step.path))
                .with_help("make it writable, and run the repair again"));
        }
        let mut journal = self.journals.begin(&self.disk, plan.steps.clone()).map_err(|cause| {
            // This clears the unfinished folder away, to free the disk again.
            let _ = self.journals.newest();
            Error::new(format_args!("cannot save what the repair would replace, so nothing was changed: {cause}"))
        })?;

        let bar = progress::Progress::new("writing files", self.shows_progress);
        bar.expect(journal.steps.len());
        let take =
            |step: &Step| bar.step("", || self.take(step, &plan.guard)).doing(format_args!("change {}", step.path));
        let taken = journal.steps.iter().try_for_each(take);
        bar.finish();
        let recorded =
            taken.and_then(|()| self.journals.mark(&mut journal, Progress::Applied).doing("write the journal"));
        if let Err(error) = recorded {
            return Err(match self.roll_back(journal) {
                Ok(_) => error.with_help("the repair was rolled back, and nothing has changed"),
                Err(_) => error.with_help(
                    "the repair could not be rolled back in full: remove the cause, then run `lockdrift undo`",
                ),
            });
        }
        // The repair stands whether or not old journals can be removed.
        let _ = self.journals.drop_oldest();
        Ok(())
    }

    fn take(&self, step: &Step, guard: &WriteGuard) -> io::Result<()> {
        guard.check_step(step).map_err(|denial| io::Error::other(format!("it {denial}")))?;
        if !self.disk.state(&step.path)?.holds_same(&step.before) {
            return Err(io::Error::other("it changed after the repair was planned"));
        }
        self.disk.set(&step.path, &step.after, &mut step.bytes.as_deref().unwrap_or_default())?;
        self.disk.give(&step.path, &step.after, step.owner)
    }

    /// Takes back the newest repair. `None` if there is none.
    pub(super) fn undo(&self) -> Result<Option<Undone>> {
        let Some(mut journal) = self.journals.newest()? else { return Ok(None) };
        if journal.progress != Progress::Applied {
            return self.roll_back_interrupted(journal).map(Some);
        }
        self.refuse_if_edited(&journal)?;
        self.journals.mark(&mut journal, Progress::Undoing).doing("write the journal")?;
        self.roll_back(journal).map(Some)
    }

    fn refuse_if_edited(&self, journal: &Journal) -> Result<()> {
        let mut edited = Vec::new();
        for step in journal.steps.iter().filter(|step| guard::may_undo(&step.path)) {
            if self.is_edited(step, journal).doing(format_args!("read {}", step.path))? {
                edited.push(&step.path);
            }
        }
        if edited.is_empty() {
            return Ok(());
        }
        let message = format!(
            "cannot take the repair back: {} changed after it, and would be overwritten",
            wording::list(&edited)
        );
        let saved = self.journals.place_of(journal);
        Err(Error::new(message).with_help(format_args!(
            "move your version aside and run `lockdrift undo` again; what the repair replaced is in {}",
            saved.display()
        )))
    }

    /// Whether putting `step` back would overwrite something that the repair did not put there.
    fn is_edited(&self, step: &Step, journal: &Journal) -> io::Result<bool> {
        let now = self.disk.state(&step.path)?;
        if matches!((&now, &step.before), (State::Folder { .. }, State::File { .. } | State::Link { .. })) {
            let is_ours =
                |name: &String| disk::is_temporary(name) || journal.has_step_for(&path::join(&step.path, name));
            return Ok(!self.disk.names(&step.path)?.iter().all(is_ours));
        }
        Ok(now != State::Absent && !now.holds_same(&step.before) && !now.holds_same(&step.after))
    }

    /// After a crash, an edit made since must not be lost either.
    fn roll_back_interrupted(&self, journal: Journal) -> Result<Undone> {
        self.refuse_if_edited(&journal)?;
        Ok(Undone { was_interrupted: true, ..self.roll_back(journal)? })
    }

    /// Puts back all but what has been edited: during a run, that is what stopped the run.
    fn roll_back(&self, journal: Journal) -> Result<Undone> {
        let mut paths = Vec::new();
        for step in journal.steps.iter().rev().filter(|step| guard::may_undo(&step.path)) {
            let has_changed = self.put_back(step, &journal).doing(format_args!("put back {}", step.path))?;
            if has_changed && !step.is_folder_only() {
                paths.push(step.path.clone());
            }
        }
        paths.sort();

        let mut undone = Undone { paths, was_interrupted: false, git_changes: Vec::new() };
        if journal.steps.iter().all(|step| guard::may_undo(&step.path)) {
            self.journals.discard(&journal).doing("remove the journal")?;
        } else {
            let folder = self.journals.archive(&journal).doing("keep the journal")?;
            undone.git_changes = git_changes(&journal, &folder);
        }
        Ok(undone)
    }

    fn put_back(&self, step: &Step, journal: &Journal) -> io::Result<bool> {
        self.disk.sweep(&step.path)?;
        let is_in_use = step.before == State::Absent && !self.disk.names(&step.path)?.is_empty();
        if self.disk.state(&step.path)?.holds_same(&step.before) || is_in_use || self.is_edited(step, journal)? {
            return Ok(false);
        }
        if step.before != State::Absent {
            // The user may have removed the folder that the repair left empty.
            for above in path::ancestors(&step.path).collect::<Vec<_>>().into_iter().rev() {
                if self.disk.state(above)? == State::Absent {
                    self.disk.set(above, &State::Folder { mode: None }, &mut io::empty())?;
                }
            }
        }
        self.disk.set(&step.path, &step.before, &mut self.journals.saved(journal, &step.before)?)?;
        self.disk.give(&step.path, &step.before, step.owner).map(|()| true)
    }
}
