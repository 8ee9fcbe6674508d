//! Where reports and messages go.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

use clap::ColorChoice;

use super::args::{Display, Reporting};
use crate::error::{Doing, Error, Result};
use crate::report::{Output, Paint, Report, Style, inert, mask};
use crate::workspace::Workspace;

/// Writes to stdout. A reader that has gone, as after `| head`, is no failure.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.doing("write to stdout"),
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

    fn uses_color(&self, is_terminal: bool) -> bool {
        let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
        match self.color {
            ColorChoice::Always => true,
            ColorChoice::Never => false,
            ColorChoice::Auto => {
                is_terminal && !is_set("NO_COLOR") && env::var_os("TERM").is_none_or(|term| term != "dumb")
            }
        }
    }

    /// Prints the outcome of a command that has no report, and passes.
    pub fn say(&self, text: &str) -> Result<bool> {
        print(if self.is_quiet() { "" } else { text }).map(|()| true)
    }

    /// Writes what `render` gives to `file`, or with none or `-` to stdout.
    pub fn write(&self, file: Option<&Path>, render: impl FnOnce(Style) -> String) -> Result<()> {
        let file = file.filter(|file| *file != Path::new("-"));
        let text = render(Style { color: self.uses_color(file.is_none() && io::stdout().is_terminal()), ..self.style });
        file.map_or_else(|| print(&text), |file| fs::write(file, &text).doing(format_args!("write {}", file.display())))
    }

    pub fn notice(&self, text: &str) {
        // With stderr closed there is nobody left to tell.
        let _ = io::stderr().write_all(text.as_bytes());
    }

    pub fn error(&self, error: &Error) {
        let style = Style { color: self.uses_color(io::stderr().is_terminal()), ..self.style };
        let label = style.paint(Paint::Red, "error:");
        let help = error.help().map(|help| format!("  help: {}\n", inert(&mask::sentence(help)))).unwrap_or_default();
        self.notice(&format!("{label} {}\n{help}", inert(&mask::sentence(&error.to_string()))));
    }
}

/// Each report to write, with its file or `None` for stdout.
pub struct Outputs(Vec<(Output, Option<PathBuf>)>);

impl Outputs {
    /// Refuses what could not be written, before any repair is made.
    pub fn new(reporting: &Reporting) -> Result<Self> {
        let further = reporting.report.iter().map(|(format, file)| (*format, Some(file.clone())));
        let all = further.chain([(reporting.format, reporting.output.clone())]);
        let outputs: Vec<_> = all.map(|(format, file)| (format, file.filter(|file| file != Path::new("-")))).collect();
        for file in outputs.iter().filter_map(|(_, file)| file.as_ref()) {
            if file.is_dir() || file.parent().is_some_and(|folder| folder != Path::new("") && !folder.is_dir()) {
                return Err(Error::new(format_args!(
                    "cannot write {}: it is a folder, or its folder does not exist",
                    file.display()
                )));
            }
        }
        Ok(Self(outputs))
    }

    /// Writes them all, even if one fails.
    pub fn write(&self, report: &Report, workspace: &Workspace, console: &Console) -> Result<()> {
        let write = |(format, file): &(Output, Option<PathBuf>)| {
            console.write(file.as_deref(), |style| report.render(*format, style, workspace))
        };
        self.0.iter().map(write).fold(Ok(()), Result::and)
    }
}
