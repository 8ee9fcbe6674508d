//! Where reports and messages go.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::{env, fs};

use clap::ColorChoice;

use super::args::{Display, Reporting};
use crate::error::{Doing, Error, Result};
use crate::report::{Output, Paint, Report, Style, inert, mask};
use crate::workspace::{Root, Workspace};

/// Writes to stdout. A reader that has gone, as after `| head`, is no failure.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.doing("write to stdout"),
    }
}

#[derive(Clone, Copy)]
pub enum Destination<'a> {
    Stdout,
    File(&'a Path),
}

impl<'a> Destination<'a> {
    /// No name, or `-`, means stdout.
    pub fn named(file: Option<&'a Path>) -> Self {
        file.filter(|file| *file != Path::new("-")).map_or(Self::Stdout, Self::File)
    }

    pub fn check(self, root: &Root) -> Result<()> {
        let Self::File(file) = self else { return Ok(()) };
        root.check_write_path(file)?;
        let lacks_folder = file.parent().is_some_and(|folder| folder != Path::new("") && !folder.is_dir());
        if file.is_dir() || lacks_folder {
            return Err("it is a folder, or its folder does not exist").doing(format_args!("write {}", file.display()));
        }
        Ok(())
    }
}

pub struct Console {
    color: ColorChoice,
    style: Style,
}

impl Console {
    pub fn new(display: &Display) -> Self {
        Self { color: display.color, style: Style { color: false, quiet: display.quiet, verbose: display.verbose } }
    }

    pub fn is_quiet(&self) -> bool {
        self.style.quiet
    }

    fn style_for(&self, is_terminal: bool) -> Style {
        let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
        let color = match self.color {
            ColorChoice::Always => true,
            ColorChoice::Never => false,
            ColorChoice::Auto => {
                is_terminal && !is_set("NO_COLOR") && env::var_os("TERM").is_none_or(|term| term != "dumb")
            }
        };
        Style { color, ..self.style }
    }

    /// Prints the outcome of a command that has no report.
    pub fn say(&self, text: &str) -> Result<()> {
        if self.is_quiet() { Ok(()) } else { print(text) }
    }

    pub fn write(&self, destination: Destination<'_>, render: impl FnOnce(Style) -> String) -> Result<()> {
        match destination {
            Destination::Stdout => print(&render(self.style_for(io::stdout().is_terminal()))),
            Destination::File(file) => {
                fs::write(file, render(self.style_for(false))).doing(format_args!("write {}", file.display()))
            }
        }
    }

    pub fn notice(&self, text: &str) {
        // With stderr closed there is nobody left to tell.
        let _ = io::stderr().write_all(text.as_bytes());
    }

    /// `text` must already be safe to print.
    pub fn warning(&self, text: &str) {
        let label = self.style_for(io::stderr().is_terminal()).paint(Paint::Yellow, "warning:");
        self.notice(&format!("{label} {text}\n"));
    }

    pub fn error(&self, error: &Error) {
        let label = self.style_for(io::stderr().is_terminal()).paint(Paint::Red, "error:");
        let help = error.help().map(|help| format!("  help: {}\n", inert(&mask::sentence(help)))).unwrap_or_default();
        self.notice(&format!("{label} {}\n{help}", inert(&mask::sentence(&error.to_string()))));
    }
}

/// Each report to write.
pub struct Outputs<'a> {
    reports: Vec<(Output, Destination<'a>)>,
    root: &'a Root,
}

impl<'a> Outputs<'a> {
    /// Refuses what could not be written, before any repair is made.
    pub fn new(reporting: &'a Reporting, root: &'a Root) -> Result<Self> {
        let further = reporting.report.iter().map(|(format, file)| (*format, Destination::named(Some(file))));
        let main = (reporting.format, Destination::named(reporting.output.as_deref()));
        let reports: Vec<_> = further.chain([main]).collect();
        reports.iter().try_for_each(|(_, destination)| destination.check(root))?;
        Ok(Self { reports, root })
    }

    /// Writes them all, even if one fails.
    pub fn write(&self, report: &Report, workspace: &Workspace, console: &Console) -> Result<()> {
        let write = |&(format, destination): &(Output, Destination<'_>)| {
            // A repair may have made a link since the first check.
            destination.check(self.root)?;
            console.write(destination, |style| report.render(format, style, workspace))
        };
        self.reports.iter().map(write).fold(Ok(()), Result::and)
    }
}
